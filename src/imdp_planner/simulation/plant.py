"""The paper's robot: x' = f(x) + u + g(x) + ν, a step at a time."""

import math
from collections.abc import Iterator

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.world import World
from imdp_planner.motion.dynamics import make_dynamics
from imdp_planner.motion.noise import make_noise
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.ground import Stride, make_ground
from imdp_planner.simulation.referee import Referee
from imdp_planner.simulation.site import true_relief, true_world

_DRAWS = 512  # of noise at a time


def start_of(scenario: Scenario) -> Floats:
    """Where the simulated robot starts."""
    if scenario.simulator.start is None:
        raise InputError("The simulator does not know where the robot starts. Set simulator.start.")
    return np.array(scenario.simulator.start)


class Plant:
    """A simulated robot. The same seed gives the same terrain and the same noise.

    Attributes:
        position: Where it truly is (m).
        heading: Where it faces (rad): ``simulator.heading``, then its last move's way if it turns.
        ground: The true error of its steps.
        seconds: The time that a base would have taken: a stop, a turn and a drive a step (s).
        referee: The judge of its true path.
    """

    def __init__(self, scenario: Scenario, world: World, seed: int) -> None:
        self.position = start_of(scenario)
        self.heading = scenario.simulator.heading
        self.ground = make_ground(scenario, world, seed)
        relief = true_relief(scenario, world.grid, seed, smooth=False)
        self.referee = Referee(scenario, true_world(scenario, world, relief))
        self.seconds = 0.0
        self._scenario = scenario
        self.referee.start(self.position)
        self._world = world
        self._dynamics = make_dynamics(scenario)
        self._noise = _noise(scenario, seed)

    @property
    def violated(self) -> bool:
        return self.referee.violated

    def draw_noise(self) -> Floats:
        """The next step's noise (m)."""
        self.ground.begin_step()
        return next(self._noise)

    def move(self, displacement: Floats) -> Floats:
        """Make one step, and return where it ends."""
        start, grid = self.position, self._world.grid
        heading = self.heading
        if len(displacement) > 1 and (displacement[0] or displacement[1]):
            self.heading = math.atan2(displacement[1], displacement[0])
        turn = math.remainder(self.heading - heading, math.tau)
        if self._scenario.driver.base == "holonomic":
            self.heading, turn = heading, 0.0
        stride = Stride(start, displacement, heading, turn, start)
        end = self._dynamics(start) + displacement + self.ground.drift(stride)
        end += self.ground.noise(stride, self.draw_noise())
        if self._world.walls and grid.clearance(end) < 0:
            end = np.minimum(np.maximum(end, grid.lower), grid.upper)
        if (slide := self.ground.slide(stride)).any():
            turned = (
                np.clip(start + slide, grid.lower, grid.upper)
                if self._world.walls
                else start + slide
            )
            self.referee.sweep(start, turned)
            self.referee.sweep(turned, end)
            self.referee.arrive(end)
        else:
            self.referee.step(start, end)
        self.position = end
        driver, length = self._scenario.driver, math.hypot(*displacement)
        self.seconds += self._scenario.simulator.step_duration
        self.seconds += _duration(length, driver.max_speed, driver.max_acceleration)
        self.seconds += _duration(abs(turn), driver.max_turn_rate, driver.max_turn_acceleration)
        return end.copy()

    def stand(self) -> None:
        """Stay where it is, once the planner has no more moves."""


def _duration(distance: float, speed: float, acceleration: float) -> float:
    """The least time (s) from rest to rest within these limits, for a length or an angle."""
    peak = min(speed, math.sqrt(distance * acceleration))
    return distance / peak + peak / acceleration if peak else 0.0


def _noise(scenario: Scenario, seed: int) -> Iterator[Floats]:
    rng, noises = np.random.default_rng([seed, 1]), make_noise(scenario.noise, scenario.dimension)
    while True:
        yield from np.column_stack([noise.draw(rng, _DRAWS) for noise in noises])
