"""The blocked pixels of a map, grown by the robot's radius."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.grid import LENGTH_TOLERANCE, Grid
from imdp_planner.scenario.maps import FREE, OccupancyMap

_CELLS_AT_ONCE = 20_000  # bounds the memory of the exact test


class Obstacles:
    """Exact distances to blocked pixels, which count as squares, at any yaw of the map.

    Inside, everything is in pixel coordinates of the map with a border of one pixel around it.
    """

    def __init__(self, source: OccupancyMap, radius: float, *, is_mask: bool) -> None:
        """
        Args:
            source: The map.
            radius: The robot's (m).
            is_mask: A map blocks all but its free pixels, and all that lies beyond it. A keepout
                mask, as in Nav2, says nothing about its unknown pixels or about what lies beyond.
        """
        blocked = source.data > FREE if is_mask else source.data != FREE
        self._blocked = np.pad(blocked, 1, constant_values=not is_mask)
        self._last = np.array(self._blocked.shape[::-1]) - 1
        self._resolution = source.resolution
        self._radius = radius
        self._origin = np.array(source.origin[:2])
        self._axes = _rotation(source.origin[2]) / source.resolution
        self._tree = shapely.STRtree(shapely.box(*_rectangles(self._blocked).T))

    def cells(self, grid: Grid) -> Bools:
        """The cells with a point closer to a blocked pixel than the radius, or inside one."""
        centers = self._to_pixels(grid.centers)
        # Two square windows around its centre settle most cells; the rest take the exact test.
        windows = np.array([self._radius, math.sqrt(2) * self._radius + grid.cell_size])
        forbidden, near = self._any_blocked_within(
            centers, windows / math.sqrt(2) / self._resolution
        )
        undecided = np.flatnonzero(near & ~forbidden)
        half = grid.cell_size / 2 - LENGTH_TOLERANCE
        square = half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ self._axes
        for first in range(0, len(undecided), _CELLS_AT_ONCE):
            batch = undecided[first : first + _CELLS_AT_ONCE]
            squares = shapely.polygons(centers[batch, None] + square)
            hits = self._tree.query(squares, "dwithin", self._radius / self._resolution)
            forbidden[batch[hits[0]]] = True
        return forbidden

    def hit(self, start: Floats, end: Floats) -> bool:
        """Whether the robot's disc meets a blocked pixel anywhere along the segment."""
        ends = self._to_pixels(np.array([start, end]))
        columns, rows = self._index(ends)
        if self._blocked[rows, columns].any():
            return True
        path = shapely.points(ends[0]) if np.array_equal(*ends) else shapely.linestrings(ends)
        # A little less than ``cells`` allows, so that no point of a permitted cell collides.
        clearance = max(self._radius - 2 * LENGTH_TOLERANCE, 0) / self._resolution
        return len(self._tree.query(path, "dwithin", clearance)) > 0

    def _to_pixels(self, points: Floats) -> Floats:
        return (points - self._origin) @ self._axes + 1

    def _index(self, pixels: Floats) -> Ints:
        """Columns and rows. A point beyond the map falls on the border."""
        return np.clip(pixels, 0, self._last).astype(np.int64).T

    def _any_blocked_within(self, pixels: Floats, windows: Floats) -> Iterator[Bools]:
        """For each half-width, whether the square around each point meets a blocked pixel."""
        sums = np.zeros(np.array(self._blocked.shape) + 1, dtype=np.int32)
        np.cumsum(self._blocked, axis=1, dtype=np.int32, out=sums[1:, 1:])
        np.cumsum(sums, axis=0, out=sums)
        for window in windows:
            left, low = self._index(pixels - window)
            right, high = self._index(pixels + window) + 1
            yield sums[high, right] - sums[low, right] - sums[high, left] + sums[low, left] > 0


def map_bounds(source: OccupancyMap) -> tuple[Floats, Floats]:
    """The lower and upper corner of the smallest box in the world's axes that holds the map."""
    height, width = source.data.shape
    corners = source.resolution * np.array([[0, 0], [width, 0], [0, height], [width, height]])
    corners = corners @ _rotation(source.origin[2]).T + source.origin[:2]
    return corners.min(axis=0), corners.max(axis=0)


def _rotation(yaw: float) -> Floats:
    return np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])


def _rectangles(blocked: Bools) -> Ints:
    """Rows (left, bottom, right, top) that tile the blocked pixels: equal runs, stacked."""
    rows, columns = np.nonzero(np.diff(blocked, axis=1, prepend=False, append=False))
    runs = np.column_stack([columns[::2], rows[::2], columns[1::2], rows[::2] + 1])
    runs = runs[np.lexsort((runs[:, 1], runs[:, 2], runs[:, 0]))]
    breaks = np.ones(len(runs) + 1, dtype=bool)
    breaks[1:-1] = np.any(np.diff(runs, axis=0) != (0, 1, 0, 1), axis=1)
    return np.column_stack([runs[breaks[:-1], :2], runs[breaks[1:], 2:]])
