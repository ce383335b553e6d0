"""A simulated robot that takes velocities late, ramps to them, and is judged on its whole body."""

import math
from collections import deque

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World
from imdp_planner.safety.velocity import Velocity
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.rolling.base import SlippingBase
from imdp_planner.simulation.rolling.referee import BodyReferee
from imdp_planner.simulation.rover import PERIOD, Rover
from imdp_planner.simulation.site import true_relief, true_world

_REST_SPEED = 0.05  # m/s


class RollingRobot:
    """The rover in contact physics, or else a ``SlippingBase``.

    Attributes:
        base: Has the true pose and the wheel odometry.
        referee: The judge of its true path.
        seconds: The simulated time so far.
        distance: How far it has truly gone (m).
    """

    def __init__(self, scenario: Scenario, world: World, seed: int) -> None:
        physics = scenario.simulator.plant == "physics"
        self.base = (
            Rover(scenario, world, seed, judged=False)
            if physics
            else SlippingBase(scenario, world, seed)
        )
        relief = true_relief(scenario, world.grid, seed, smooth=physics)
        self.referee = BodyReferee(scenario, true_world(scenario, world, relief))
        self.referee.start(self.pose)
        self.seconds = self.distance = 0.0
        driver, self._delay = scenario.driver, scenario.simulator.command_delay
        rates = [driver.max_acceleration, driver.max_acceleration, driver.max_turn_acceleration]
        self._change = np.array(rates) * PERIOD
        self._axes = np.array([1.0, driver.base == "holonomic", 1.0])
        self._underway: deque[tuple[float, Floats]] = deque()
        self._wanted, self._velocity = np.zeros(3), np.zeros(3)
        self._ticks, self._rested = 0, True

    @property
    def pose(self) -> Floats:
        """The true x, y (m) and heading (rad)."""
        return np.append(self.base.position, self.base.heading)

    @property
    def violated(self) -> bool:
        return self.referee.violated or self.base.overturned

    def command(self, velocity: Velocity) -> None:
        """Take a velocity. It acts after ``simulator.command_delay``, until the next does."""
        wanted = np.array([velocity.forward, velocity.sideways, velocity.turn]) * self._axes
        self._underway.append((self.seconds + self._delay, wanted))

    def run(self, seconds: float) -> None:
        """Let this time pass. After a violation the robot stays where it is."""
        self.seconds += seconds
        base = self.base
        while (now := self._ticks * PERIOD) < self.seconds - PERIOD / 2:
            self._ticks += 1
            while self._underway and self._underway[0][0] <= now + PERIOD / 2:
                self._wanted = self._underway.popleft()[1]
            gap = self._wanted - self._velocity
            reached = np.abs(gap) <= self._change * (1 + 1e-9)
            self._velocity = np.where(
                reached, self._wanted, self._velocity + np.sign(gap) * self._change
            )
            if self.violated:
                continue
            before = base.position
            forward, left, turn = self._velocity.tolist()
            base.advance(forward, left, turn, PERIOD)
            self.distance += (moved := math.dist(before, base.position))
            self.referee.move(self.pose)
            rests = not self._velocity.any() and moved < _REST_SPEED * PERIOD
            if rests and not self._rested:
                self.referee.rest(self.pose)
            self._rested = rests
