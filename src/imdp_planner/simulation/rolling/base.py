"""A wheeled base with no physics, whose slip is drawn from the scenario's own rolling model."""

import math

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World
from imdp_planner.motion.rolling.model import rolling_model
from imdp_planner.motion.rolling.prediction import predict_end
from imdp_planner.motion.rolling.terrain import make_terrain
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.plant import start_of
from imdp_planner.simulation.site import true_relief

_USUAL = 0.35  # the deviation of the slip, as a share of its bound
_MOST = 0.8
_PATCH = 1.0  # m, or twice as many radians, over which the slip changes


class SlippingBase:
    """On ``simulator.terrain: flat`` it does just what is expected. On any other it slips too.

    Attributes:
        position: Where it truly is (m).
        heading: Where it truly faces (rad).
        wheel_position: Where its wheels place it, in a frame that starts at its first pose.
        wheel_heading: Its heading in that frame.
    """

    overturned = False

    def __init__(self, scenario: Scenario, world: World, seed: int) -> None:
        self.position, self.heading = start_of(scenario), scenario.simulator.heading
        self.wheel_position, self.wheel_heading = np.zeros(2), 0.0
        relief = true_relief(scenario, world.grid, seed, smooth=True) or world.relief
        self._terrain, self._model = make_terrain(relief, world.grid), rolling_model(scenario)
        self._usual = 0.0 if scenario.simulator.terrain == "flat" else _USUAL
        self._rng = np.random.default_rng([seed, 1])
        self._shares = self._rng.normal(0, self._usual, 3)

    def advance(self, forward: float, left: float, turn: float, dt: float) -> None:
        """Run at these velocities (m/s, m/s, rad/s) for ``dt`` seconds."""
        if not (forward or left or turn):
            return
        length, angle = math.hypot(forward, left) * dt, abs(turn) * dt
        kept = math.exp(-(length + angle / 2) / _PATCH)
        fresh = self._rng.normal(0, self._usual * math.sqrt(1 - kept**2), 3)
        self._shares = kept * self._shares + fresh
        slope = float(self._terrain.slopes_at(*self.position))
        terms = np.array([0.0, length, angle, slope * length, slope * angle])
        slip = self._model.bounds @ terms * np.clip(self._shares, -_MOST, _MOST)
        motion = np.array([[dt, forward, left, turn, forward, left, turn]])
        pose = np.append(self.position, self.heading)
        end = predict_end(pose, motion, self._model, self._terrain)[0]
        self.position = end[:2] + _turned(slip[0], slip[1], end[2])
        self.heading = end[2] + slip[2]
        rolled = _turned(forward * dt, left * dt, self.wheel_heading + turn * dt / 2)
        self.wheel_position = self.wheel_position + rolled
        self.wheel_heading += turn * dt


def _turned(x: float, y: float, angle: float) -> Floats:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([cos * x - sin * y, sin * x + cos * y])
