"""The world as it was for a stretch of a run, and its forbidden pixels."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Bools
from imdp_planner.formats.record_entries import RecordedMap, RecordedWorld, unpack
from imdp_planner.formats.record_world import blocked_pixels
from imdp_planner.geometry.grid import Grid
from imdp_planner.report.world.plane import Plane

PIXEL_NAMES = {
    "forbidden": "forbidden cell",
    "map": "wall or unknown",
    "keepout": "keepout",
    "obstacles": "sensed obstacle",
    "impassable": "impassable",
}
"""Each key names a colour, too."""

_FINEST = 1e-6  # m
_MAX_SIDE = 2000  # pixels of a map that are worth drawing


class Pixels(NamedTuple):
    """One layer of forbidden squares.

    Attributes:
        name: A key of ``PIXEL_NAMES``. All that lies beyond the ``map`` is forbidden too.
        blocked: Rows by columns, with row 0 at the origin.
        size: A square's side (m).
        origin: The first square's corner, and the rows' direction (m, m, rad).
        radius: How far the robot's centre must keep from them (m).
    """

    name: str
    blocked: Bools
    size: float
    origin: tuple[float, float, float]
    radius: float

    def reduced(self) -> "Pixels":
        """With squares merged, if there are too many to draw. A thin wall survives."""
        blocked, stride = self.blocked, -(-max(self.blocked.shape) // _MAX_SIDE)
        for axis in (0, 1) if stride > 1 else ():
            starts = np.arange(0, blocked.shape[axis], stride)
            blocked = np.logical_or.reduceat(blocked, starts, axis)
        return Pixels(self.name, blocked, stride * self.size, self.origin, self.radius)


@dataclass(frozen=True, eq=False)
class Site:
    """A recorded world.

    Attributes:
        step: The first moment in it.
    """

    step: int
    world: RecordedWorld

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.world.lower, self.world.cell_size, self.world.shape)

    def check(self, far: float) -> None:
        """Raise ``ValueError`` if a length is beyond ``far`` (m), or too small to draw."""
        world = self.world
        sizes = [world.cell_size, *(layer.resolution for layer in world.maps)]
        shapes = [*world.regions.values(), *world.polygons.values()]
        points = [world.lower, sizes, *shapes, *(layer.origin for layer in world.maps)]
        largest = max(abs(number) for point in points for number in point)
        if max(largest, world.robot_radius or 0) >= far or min(sizes) < _FINEST:
            raise ValueError("a length is impossible")

    def pixels(self) -> list[Pixels]:
        """The true pixels, or else the forbidden cells. Raises ``ValueError`` if damaged."""
        world, grid = self.world, self.grid
        if grid.dimension != 2:
            return []
        if world.maps:
            radius = max(world.robot_radius or 0.0, 0.0)
            return [_pixels_of(layer, radius) for layer in world.maps]
        cells = unpack(world.forbidden, np.bool_, grid.size).reshape(grid.shape).T != 0
        origin = (grid.lower[0], grid.lower[1], 0.0)
        layer = Pixels("forbidden", cells, grid.cell_size, origin, 0.0)
        return [layer.reduced()] if cells.any() else []


@lru_cache(maxsize=4)
def _pixels_of(layer: RecordedMap, radius: float) -> Pixels:
    """Kept, since most changes of a world leave most of its layers alone."""
    blocked = blocked_pixels(layer)
    return Pixels(layer.name, blocked, layer.resolution, layer.origin, radius).reduced()


def spanning_plane(sites: list[Site]) -> Plane:
    """A picture that holds every one of the sites."""
    grids = list({site.grid for site in sites})
    if len(grids) == 1:
        return Plane(grids[0])
    lower = np.min([grid.lower for grid in grids], axis=0)
    sides = np.max([grid.upper for grid in grids], axis=0) - lower
    size = max(*(grid.cell_size for grid in grids), float(sides.max()) / _MAX_SIDE)
    shape = tuple(math.ceil(side / size - 1e-6) for side in sides)
    return Plane(Grid(tuple(lower.tolist()), size, shape))
