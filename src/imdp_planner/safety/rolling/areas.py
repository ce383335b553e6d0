"""The areas that a body may have to keep out of, each with its exact outline."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
import shapely

from imdp_planner.arrays import Bools, Floats
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.regions import Region
from imdp_planner.geometry.zones import cut_zones


class PixelArea:
    """The blocked pixels of a map, as squares.

    Args:
        blocked: Rows by columns, with row 0 at the origin.
        resolution: A pixel's side (m).
        origin: The x, y (m) and yaw (rad) of the lower left corner.
        beyond: Whether all that lies beyond the map is blocked too.
    """

    def __init__(
        self, blocked: Bools, resolution: float, origin: tuple[float, float, float], beyond: bool
    ) -> None:
        self._blocked = np.pad(blocked, 1, constant_values=beyond)
        self._corner = complex(*origin[:2])
        self._pixel = resolution * complex(math.cos(origin[2]), math.sin(origin[2]))

    def holds(self, x: Floats | float, y: Floats | float) -> Bools:
        """Whether each point is inside; x and y are broadcast against each other."""
        pixels = (x + 1j * y - self._corner) / self._pixel + (1 + 1j)
        height, width = self._blocked.shape
        rows = np.minimum(np.maximum(pixels.imag, 0), height - 1).astype(np.int64)
        columns = np.minimum(np.maximum(pixels.real, 0), width - 1).astype(np.int64)
        return self._blocked[rows, columns]

    def holds_point(self, x: float, y: float) -> bool:
        """``holds`` for one point, which is many times quicker."""
        pixel, (height, width) = (complex(x, y) - self._corner) / self._pixel, self._blocked.shape
        row, column = (
            min(max(pixel.imag + 1, 0), height - 1),
            min(max(pixel.real + 1, 0), width - 1),
        )
        return self._blocked.item(int(row), int(column))

    @cached_property
    def outline(self) -> Floats:
        """Rows of x1, y1, x2, y2 (m): the straight runs of edge between blocked and free pixels."""
        ends = []
        for blocked, along, across in ((self._blocked, 1, 1j), (self._blocked.T, 1j, 1)):
            edges = blocked[1:] != blocked[:-1]
            lines, places = np.nonzero(np.diff(edges, axis=1, prepend=False, append=False))
            ends.append((places - 1) * along + lines * across)
        points = np.concatenate(ends) * self._pixel + self._corner
        return np.column_stack([points.real, points.imag]).reshape(-1, 4)


class ShapeArea:
    """Polygons, or with ``outside`` all the rest of the plane."""

    def __init__(self, shape: shapely.Geometry, outside: bool = False) -> None:
        self.shape, self.outside, self._bounds = shape, outside, shape.bounds
        shapely.prepare(shape)

    def holds(self, x: Floats | float, y: Floats | float) -> Bools:
        """Whether each point is inside; x and y are broadcast against each other."""
        return np.asarray(shapely.intersects_xy(self.shape, x, y) != self.outside)

    def holds_point(self, x: float, y: float) -> bool:
        """``holds`` for one point."""
        left, bottom, right, top = self._bounds
        near = left <= x <= right and bottom <= y <= top
        return bool(near and shapely.intersects_xy(self.shape, x, y)) != self.outside

    @cached_property
    def outline(self) -> Floats:
        """Rows of x1, y1, x2, y2 (m)."""
        rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(self.shape)))
        return np.vstack([np.zeros((0, 4)), *(np.hstack([r[:-1], r[1:]]) for r in rings)])


Area = PixelArea | ShapeArea


@lru_cache(maxsize=4)
def beyond_edge(grid: Grid) -> ShapeArea:
    return ShapeArea(shapely.box(*grid.lower, *grid.upper), outside=True)


def zone_areas(regions: Mapping[str, Region]) -> dict[frozenset[str], ShapeArea]:
    """The plane cut into zones that each lie in one set of the regions, in a fixed order."""
    zones = cut_zones(regions)
    return {labels: ShapeArea(zones[labels]) for labels in sorted(zones, key=sorted)}
