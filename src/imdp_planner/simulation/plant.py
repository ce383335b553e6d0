"""The paper's robot: x' = f(x) + u + g(x) + ν, a step at a time."""

from collections.abc import Iterator

import numpy as np

from imdp_planner.abstraction.dynamics import make_dynamics
from imdp_planner.abstraction.noise import make_noise
from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.world import World
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.referee import Referee
from imdp_planner.simulation.terrain import Terrain, make_terrain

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
        terrain: The true drift.
        referee: The judge of its true path.
    """

    def __init__(
        self, scenario: Scenario, world: World, seed: int, terrain: Terrain | None = None
    ) -> None:
        self.position = start_of(scenario)
        self.terrain = terrain or make_terrain(scenario, world.grid, seed)
        self.referee = Referee(scenario, world)
        self.referee.start(self.position)
        self._world = world
        self._dynamics = make_dynamics(scenario)
        self._noise = _noise(scenario, seed)

    @property
    def violated(self) -> bool:
        return self.referee.violated

    def draw_noise(self) -> Floats:
        """The next step's noise (m)."""
        return next(self._noise)

    def move(self, displacement: Floats) -> Floats:
        """Make one step, and return where it ends."""
        start, grid = self.position, self._world.grid
        end = self._dynamics(start) + displacement + self.terrain(start) + self.draw_noise()
        if self._world.walls and grid.clearance(end) < 0:
            end = np.minimum(np.maximum(end, grid.lower), grid.upper)
        self.referee.step(start, end)
        self.position = end
        return end.copy()


def _noise(scenario: Scenario, seed: int) -> Iterator[Floats]:
    rng, noises = np.random.default_rng([seed, 1]), make_noise(scenario.noise, scenario.dimension)
    while True:
        yield from np.column_stack([noise.draw(rng, _DRAWS) for noise in noises])
