"""Which steps near a wall count as samples of the drift."""

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.grid import LENGTH_TOLERANCE
from imdp_planner.geometry.world import World
from imdp_planner.learning.learner import Learner


class WallWatch:
    """A step that a wall cut short is no sample. But to drop steps for their noise skews the rest.

    So, where the bounds claim a confidence, one such step is all that is ever dropped for its
    noise within a length scale. From then on a step there counts only if its target was out of
    the wall's reach, which is known before the noise is drawn.
    """

    def __init__(self, world: World, learner: Learner) -> None:
        self._world, self._learner = world, learner
        self._stops: list[Floats] = []

    def counts(self, start: Floats, target: Floats, error: Floats, end: Floats) -> bool:
        """Whether to learn from a step that aimed at ``target``, with an error bound ``error``."""
        grid, learner = self._world.grid, self._learner
        if not self._world.walls:
            return True
        margin = learner.rule.drift.margin
        stopped = abs(grid.clearance(end)) <= margin + LENGTH_TOLERANCE
        if learner.rule.drift.beta is not None:
            return not stopped
        lengths = np.array(learner.kernels[0].length_scales)
        if any(np.linalg.norm((start - stop) / lengths) <= 1 for stop in self._stops):
            room = np.minimum(target - grid.lower, grid.upper - target) - margin
            miss = learner.tolerated(error)
            clear = (room + 2 * LENGTH_TOLERANCE >= miss).all()
            # A step that breaks its bound must reach the model check in any case.
            return not stopped and bool(clear or (np.abs(end - target) > miss).any())
        if stopped:
            self._stops.append(start)
        return not stopped
