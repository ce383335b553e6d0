"""One task in one world, and how much room a path leaves in it."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World
from imdp_planner.logic.formula import parse_task
from imdp_planner.motion.rolling.prediction import Path
from imdp_planner.motion.rolling.terrain import Terrain, make_terrain
from imdp_planner.safety.rolling.areas import PixelArea, ShapeArea, zone_areas
from imdp_planner.safety.rolling.body import POINT, Body, make_body
from imdp_planner.safety.rolling.hazards import Hazards, steep_ground
from imdp_planner.safety.rolling.limits import Limits
from imdp_planner.safety.rolling.rules import Progress, Rules
from imdp_planner.safety.rolling.sweep import sweep
from imdp_planner.scenario.parameters import Scenario

AMPLE = 0.1
"""A larger margin than this (m) is not worked out, unless it is asked for."""


class Clearance(NamedTuple):
    """How a path lies among the hazards, with all its errors and the localiser's.

    Attributes:
        margins: The room to spare from each group (m). At 0 or less, the body may touch it.
        touched: The zones that it may touch.
        forbidden: The groups that it must not touch, once those zones have been read.
    """

    margins: list[float]
    touched: list[int]
    forbidden: list[int]

    @property
    def nearest(self) -> int:
        return min(self.forbidden, key=self.margins.__getitem__)

    @property
    def margin(self) -> float:
        """The path is safe if this is above 0."""
        return self.margins[self.nearest]


class Surroundings:
    """It never changes, so it can be made in one thread and used in others.

    Args:
        scenario: Gives the task, the body and the localiser's error.
        world: The current one.
        earlier: Surroundings of the same robot, whose parts are used again where they can be.
        formula: That of a new task, with what its rules have inherited. With none, the task of
            ``earlier`` goes on.

    Raises:
        InputError: If the formula cannot be driven while rolling.
    """

    zones: dict[frozenset[str], ShapeArea]
    rules: Rules
    terrain: Terrain
    _too_steep: PixelArea | None

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        earlier: "Surroundings | None" = None,
        formula: str | None = None,
    ) -> None:
        self.scenario, self.world = scenario, world
        self.error = scenario.localisation.error
        self.heading_error = scenario.localisation.heading_error
        self.limits, self.body = Limits.of(scenario), make_body(scenario.world.footprint)
        if earlier is not None and formula is None:
            self.zones, self.rules = earlier.zones, earlier.rules
        else:
            atoms = parse_task(scenario.task.formula, world.regions).atoms
            self.zones = zone_areas({name: world.regions[name] for name in sorted(atoms)})
            self.rules = Rules(formula or scenario.task.formula, world.regions, list(self.zones))
        if earlier is not None and earlier.world.grid == world.grid:
            self.terrain, self._too_steep = earlier.terrain, earlier._too_steep
        else:
            self.terrain = make_terrain(world.relief, world.grid)._replace(pose_error=self.error)
            self._too_steep = steep_ground(world, self.limits.steepest)
        self.hazards = Hazards(world, self.zones, self._too_steep, scenario.world.robot_radius)
        self._surely_covered = _surely_covered(scenario)

    def for_another_thread(self) -> "Surroundings":
        """A copy that gathers nearby outlines on its own, which is quicker than sharing them."""
        other = copy.copy(self)
        other.hazards = copy.copy(self.hazards)
        return other

    def on_any_slope(self) -> "Surroundings":
        """A copy that does not shun unknown slopes, to tell whether they are what is in the way."""
        other = copy.copy(self)
        other.hazards = Hazards(self.world, self.zones, None, self.scenario.world.robot_radius)
        return other

    def forbidden(self, progress: Progress) -> list[int]:
        """The groups that the body must keep out of."""
        hazards = self.hazards
        return [*self.rules.forbidden(progress), *range(hazards.zones, len(hazards.areas))]

    def harmful(self, progress: Progress) -> list[int]:
        """The zones that it is allowed to touch, but which may make the task harder."""
        zones = range(self.hazards.zones)
        return [zone for zone in zones if self.rules.touch(progress, [zone]) != progress]

    def avoided(self, progress: Progress, end: Floats) -> list[int]:
        """The groups that a route to this pose means to keep off: forbidden ones, and harmful."""
        distances = self.hazards.distances_at(end[None], self.body, AMPLE)[0, : self.hazards.zones]
        entered = {*np.flatnonzero(distances <= 0).tolist(), *self.hazards.holding(*end[:2])}
        progress = self.rules.touch(progress, [z for z in entered if z < self.hazards.zones])
        return [*self.forbidden(progress), *self.harmful(progress)]

    def clearance(
        self, path: Path, progress: Progress, inside: Sequence[int], enough: float = AMPLE
    ) -> Clearance:
        """``inside`` are the groups that hold the path's start; see ``Hazards.holding``."""
        distances = self.hazards.distances(path, self.body, self.error + enough, inside)
        margins = [distance - self.error for distance in distances.min(axis=0).tolist()]
        touched = [zone for zone in range(self.hazards.zones) if margins[zone] <= 0]
        return Clearance(margins, touched, self.forbidden(self.rules.touch(progress, touched)))

    def zones_at_origin(self, path: Path, inside: Sequence[int]) -> list[int]:
        """The zones that the robot's true origin may be in."""
        distances = self.hazards.distances(path, POINT, self.error + AMPLE, inside)
        return np.flatnonzero(distances.min(axis=0)[: self.hazards.zones] <= self.error).tolist()

    def surely_touched(self, pose: Floats) -> list[int]:
        """The groups that the body is in, however wrong this measured pose is."""
        hazards, (x, y, _) = self.hazards, pose
        reach = max(self.body.radius, hazards.radii.max()) + self.error + AMPLE
        where = pose[None], np.zeros((1, 3))
        around = *hazards.near(x, y, reach), np.zeros_like(hazards.radii), reach

        def distances(body: Body) -> Floats:
            arguments = *where, *body, *around
            return np.asarray(sweep(*arguments)[0])

        depths = distances(POINT)
        inside = np.isin(np.arange(len(depths)), hazards.holding(x, y))
        touched = np.where(inside, depths, -depths) + hazards.radii > self.error
        if self._surely_covered is not None:
            touched |= inside | (distances(self._surely_covered) <= 0)
        return np.flatnonzero(touched).tolist()


def _surely_covered(scenario: Scenario) -> Body | None:
    """The part of the footprint that the true body covers at any measured pose, if it holds 0."""
    if scenario.world.footprint is None:
        return None
    localisation = scenario.localisation
    wrong = localisation.error + scenario.body_radius * localisation.heading_error
    core = shapely.Polygon(np.reshape(scenario.world.footprint, (-1, 2))).buffer(-wrong - 1e-3)
    if not isinstance(core, shapely.Polygon) or not shapely.intersects_xy(core, 0.0, 0.0):
        return None
    return make_body(tuple(shapely.get_coordinates(core.simplify(5e-4)).ravel()))
