"""What a rolling robot goes by, for each cell of the world's grid."""

import itertools
from collections.abc import Sequence

import numpy as np

from imdp_planner.certificate.route import Route
from imdp_planner.motion.rolling.model import SLIDE_DRIVE, RollingModel
from imdp_planner.planning.rolling.needs import Needs
from imdp_planner.planning.rolling.raster import Raster, room
from imdp_planner.planning.view import View
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings


def rolling_view(
    surroundings: Surroundings, progress: Progress, model: RollingModel, routes: Sequence[Route]
) -> View:
    """Where the robot can pass, its slip and slide for a metre driven, and its current route."""
    grid, terrain = surroundings.world.grid, surroundings.terrain
    raster, needs = Raster.over(grid), Needs.of(surroundings, model)
    rooms = room(surroundings, raster, surroundings.forbidden(progress), needs.ample)
    nearest = np.rint((grid.centers - (raster.left, raster.bottom)) / raster.size).astype(int)
    pixels = (grid.centers - (terrain.left, terrain.bottom)) / terrain.size
    x, y = np.clip(pixels, 0, np.array(terrain.steepest.shape) - 1).astype(int).T
    constant, metre, _, on_slope, _ = model.bounds[:2].T
    slip = constant + metre + terrain.steepest[x, y, None] * on_slope
    policy = np.full(grid.size, -1)
    for route in routes[:1]:
        for cell, after in itertools.pairwise(grid.cells_of(route.poses[:, :2])):
            if cell != after:
                policy[cell] = after
    return View(
        rooms[nearest[:, 0], nearest[:, 1]] >= needs.passing,
        slip.max(axis=1),
        model.expected[SLIDE_DRIVE] * terrain.downhill[x, y],
        policy,
    )
