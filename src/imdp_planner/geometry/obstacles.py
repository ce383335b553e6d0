"""The blocked pixels of a map, grown by the robot's radius."""

import copy
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.grid import LENGTH_TOLERANCE, Grid
from imdp_planner.geometry.sections import hulls
from imdp_planner.geometry.zones import fitting_width
from imdp_planner.scenario.maps import FREE, OccupancyMap

_CELLS_AT_ONCE = 20_000  # bounds the memory of the exact test


class Obstacles:
    """Exact distances to blocked pixels, which count as squares, at any yaw of the map.

    Inside, everything is in pixel coordinates of the map with a border of one pixel around it.

    Attributes:
        source: The map.
        pixels: Which of its pixels are blocked.
    """

    def __init__(self, source: OccupancyMap, radius: float, *, is_mask: bool) -> None:
        """
        Args:
            source: The map.
            radius: The robot's (m).
            is_mask: A map blocks all but its free pixels, and all that lies beyond it. A keepout
                mask, as in Nav2, says nothing about its unknown pixels or about what lies beyond.
        """
        self._is_mask = is_mask
        self.source, self.pixels = source, self._blocked_in(source)
        self._blocked = np.pad(self.pixels, 1, constant_values=not is_mask)
        self._last = np.array(self._blocked.shape[::-1]) - 1
        self._resolution = source.resolution
        self._radius, self._core = radius, 0.0
        self._grown: dict[tuple[float, float], Obstacles] = {}
        self._origin = np.array(source.origin[:2])
        self._axes = _rotation(source.origin[2]) / source.resolution
        self._cells: tuple[Grid, Bools] | None = None
        self._tree = shapely.STRtree(shapely.box(*_rectangles(self._blocked).T))

    def grown(self, radius: float, core: float = 0.0) -> "Obstacles":
        """The same pixels for another radius (m). Within ``core``, a robot may not back away."""
        if (radius, core) not in self._grown:
            other = self._grown[radius, core] = copy.copy(self)
            other._radius, other._core, other._cells, other._grown = radius, core, None, {}
        return self._grown[radius, core]

    def shows(self, other: OccupancyMap) -> bool:
        """Whether another map blocks just the same."""
        placed = (other.resolution, other.origin) == (self._resolution, self.source.origin)
        return placed and np.array_equal(self._blocked_in(other), self.pixels)

    def cells(self, grid: Grid) -> Bools:
        """The cells with a point closer to a blocked pixel than the radius, or inside one."""
        if self._cells is None or self._cells[0] != grid:
            self._cells = grid, self._find_cells(grid)
        return self._cells[1]

    def _blocked_in(self, source: OccupancyMap) -> Bools:
        return source.data > FREE if self._is_mask else source.data != FREE

    def _find_cells(self, grid: Grid) -> Bools:
        centers = self._to_pixels(grid.centers)
        # Two square windows around its centre settle most cells; the rest take the exact test.
        windows = np.array([self._radius, math.sqrt(2) * self._radius + grid.cell_size])
        forbidden, near = self._any_within(
            self._blocked, centers, windows / math.sqrt(2) / self._resolution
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

    def blocks(self, corners: Floats) -> Bools:
        """Whether the robot meets a blocked pixel anywhere in the hull of each row of points."""
        pixels = self._to_pixels(corners)
        columns, rows = self._index(pixels.reshape(-1, 2))
        blocked = self._blocked[rows, columns].reshape(len(corners), -1).any(axis=1)
        rest = np.flatnonzero(~blocked)
        clearance = (self._radius + LENGTH_TOLERANCE) / self._resolution
        blocked[rest[self._tree.query(hulls(pixels[rest]), "dwithin", clearance)[0]]] = True
        return blocked

    def blocks_escape(
        self, start: Floats, turns: Floats, corners: Floats, landings: Floats
    ) -> Bools:
        """The same for a robot that has a blocked pixel within its radius at the start.

        Its landing must be clear of everything. Within the radius, no path may touch a pixel, and
        none may come nearer to one but by the slide of the turn at its start. ``turns`` has the
        corners of each turn's hull.
        """
        if self._blocked[tuple(self._index(self._to_pixels(start))[::-1])]:
            return np.ones(len(corners), dtype=np.bool_)
        clearance = (self._radius + LENGTH_TOLERANCE) / self._resolution
        paths = hulls(self._to_pixels(corners))
        rows, met = self._tree.query(paths, "dwithin", clearance)
        pixels = self._tree.geometries[met]
        turning = shapely.distance(hulls(self._to_pixels(turns))[rows], pixels)
        drives = hulls(self._to_pixels(np.insert(landings, 0, start, axis=1)))
        gaps = np.minimum(
            shapely.distance(shapely.points(self._to_pixels(start)), pixels), clearance
        )
        nearest = shapely.distance(paths[rows], pixels)
        nearer = (nearest < turning - 1e-6) | (shapely.distance(drives[rows], pixels) < gaps - 1e-6)
        blocked = self.blocks(landings)
        blocked[rows[nearer | (nearest <= self._core / self._resolution)]] = True
        return blocked

    def widths(self, points: Floats, round: bool, within: float = math.inf) -> Floats:
        """About how wide a section fits at each point; roughly, where that is more than ``within``.

        For a ball it is never too small: it is measured to a blocked pixel, if not the nearest.
        """
        if self._nearest is None:
            return np.full(len(points), np.inf)
        pixels = self._to_pixels(points)
        (x, y), (columns, rows) = pixels.T, self._index(pixels)
        inside = self._blocked[rows, columns]
        gaps = self._gaps(x, y, rows, columns)
        near = np.flatnonzero(gaps[2] < ((1.5 * within + self._radius) / self._resolution + 2) ** 2)
        x, y, rows, columns, best = x[near], y[near], rows[near], columns[near], gaps[:, near]
        for up, right in ((0, 1), (1, 0), (1, 1)):
            other = self._gaps(x, y, rows + up, columns + right)
            best = np.where(other[2] < best[2], other, best)
        gaps[:, near] = best
        x, y = self._axes @ gaps[:2] * self._resolution**2
        return np.where(inside, 0.0, fitting_width(x, y, self._radius, round))

    def fills(self, grid: Grid) -> Bools:
        """Cells in which the robot can be nowhere. It may miss some, but names no other."""
        half = grid.cell_size * math.sqrt(0.5)
        if self._radius > half:
            shrunk = copy.copy(self)
            shrunk._radius = self._radius - half - 2 * LENGTH_TOLERANCE
            return shrunk.widths(grid.centers, round=True, within=half) == 0
        window = np.abs(self._axes).sum(axis=0)[:1] * (grid.cell_size / 2 - LENGTH_TOLERANCE)
        return ~next(self._any_within(~self._blocked, self._to_pixels(grid.centers), window))

    @cached_property
    def _nearest(self) -> Ints | None:
        """For each corner of a pixel, the row and the column of the nearest blocked corner."""
        padded = np.pad(self._blocked, 1)
        corners = padded[1:, 1:] | padded[:-1, 1:] | padded[1:, :-1] | padded[:-1, :-1]
        if not corners.any():
            return None
        return np.asarray(
            ndimage.distance_transform_edt(~corners, return_distances=False, return_indices=True)
        )

    def _gaps(self, x: Floats, y: Floats, rows: Ints, columns: Ints) -> Floats:
        """The way to each point from the blocked corner nearest these, and its square."""
        assert self._nearest is not None
        flat = rows * self._nearest.shape[2] + columns
        x, y = x - self._nearest[1].take(flat), y - self._nearest[0].take(flat)
        return np.array([x, y, x * x + y * y])

    def _to_pixels(self, points: Floats) -> Floats:
        return (points - self._origin) @ self._axes + 1

    def _index(self, pixels: Floats) -> Ints:
        """Columns and rows. A point beyond the map falls on the border."""
        return np.clip(pixels, 0, self._last).astype(np.int64).T

    def _any_within(self, marked: Bools, pixels: Floats, windows: Floats) -> Iterator[Bools]:
        """For each half-width, whether the square around each point meets a marked pixel."""
        sums = np.zeros(np.array(self._blocked.shape) + 1, dtype=np.int32)
        np.cumsum(marked, axis=1, dtype=np.int32, out=sums[1:, 1:])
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
