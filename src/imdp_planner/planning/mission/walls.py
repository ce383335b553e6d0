"""Which steps near a wall count as samples of the drift."""

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.grid import LENGTH_TOLERANCE
from imdp_planner.geometry.world import World
from imdp_planner.motion.tubes import Tubes
from imdp_planner.scenario.parameters import DriftParameters, per_axis


class WallWatch:
    """A step that a wall cut short is no sample. But to drop steps for their noise skews the rest.

    So, where the bounds claim a confidence, one such step is all that is ever dropped for its
    noise within a length scale. From then on a step there counts only if its target was out of
    the wall's reach, which is known before the noise is drawn.
    """

    def __init__(self, world: World, drift: DriftParameters) -> None:
        self._world, self._drift = world, drift
        self._lengths = per_axis(drift.length_scale, world.grid.dimension)
        self._stops: list[Floats] = []

    def counts(self, start: Floats, tube: Tubes, end: Floats) -> bool:
        """Whether to learn from a step that relied on the tube."""
        grid, margin = self._world.grid, self._drift.margin
        if not self._world.walls:
            return True
        stopped = abs(grid.clearance(end)) <= margin + LENGTH_TOLERANCE
        if self._drift.beta is not None:
            return not stopped
        if any(np.linalg.norm((start - stop) / self._lengths) <= 1 for stop in self._stops):
            target, miss = tube.ends[0], tube.bounds[0] + LENGTH_TOLERANCE
            clearance = np.minimum(target - grid.lower, grid.upper - target) - margin
            clear = (clearance + 2 * LENGTH_TOLERANCE >= miss).all()
            # A step that breaks its bound must reach the model check in any case.
            return not stopped and bool(clear or (np.abs(end - target) > miss).any())
        if stopped:
            self._stops.append(start)
        return not stopped
