"""The world as a raster of the room that a body has at each point. It only guides routes."""

import math
from collections.abc import Collection
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numba import njit

from imdp_planner.arrays import Floats, Ints, Singles
from imdp_planner.geometry.grid import Grid
from imdp_planner.safety.rolling.areas import Area, ShapeArea
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.safety.rolling.sweep import squared_distance

_FINEST = 0.05  # m, unless the world is tiny
_LEAST_CELLS, _MOST_CELLS = 3600, 3_000_000


class Raster(NamedTuple):
    """Square cells, indexed by x and then y. ``left`` and ``bottom`` are the first one's centre."""

    left: float
    bottom: float
    size: float
    width: int
    height: int

    @classmethod
    def over(cls, grid: Grid) -> "Raster":
        """One that covers the grid, with a rim of one cell outside it."""
        sides = grid.upper - grid.lower
        size = min(_FINEST, math.sqrt(sides.prod() / _LEAST_CELLS))
        size = max(size, math.sqrt(sides.prod() / _MOST_CELLS))
        width, height = (np.ceil(sides / size - 1e-9).astype(int) + 2).tolist()
        return cls(grid.lower[0] - size / 2, grid.lower[1] - size / 2, size, width, height)

    @property
    def axes(self) -> tuple[Floats, Floats]:
        """The centres' x as a column, and their y as a row (m)."""
        x, y = self.size * np.arange(self.width), self.size * np.arange(self.height)
        return self.left + x[:, None], self.bottom + y[None]

    def centers(self, cells: Ints) -> Floats:
        columns, rows = np.divmod(cells, self.height)
        return np.stack([self.left + self.size * columns, self.bottom + self.size * rows], axis=-1)

    def window(self, lower: Floats, upper: Floats) -> tuple["Raster", tuple[slice, slice], Ints]:
        """The part that covers a box: as a raster, as slices of this one, and as its cells."""
        last = np.array([self.width, self.height]) - 1
        corners = (np.array([lower, upper]) - (self.left, self.bottom)) / self.size
        x, y = np.clip(np.floor(corners[0]), 0, last).astype(int).tolist()
        right, top = (np.clip(np.ceil(corners[1]), 0, last).astype(int) + 1).tolist()
        corner = self.left + x * self.size, self.bottom + y * self.size
        cells = np.arange(x, right)[:, None] * self.height + np.arange(y, top)
        part = Raster(*corner, self.size, right - x, top - y)
        return part, (slice(x, right), slice(y, top)), cells


_DISTANCES: WeakKeyDictionary[Area, tuple[Raster, float, Floats]] = WeakKeyDictionary()


def half_widths(surroundings: Surroundings) -> Floats:
    """How far a robot that drives past each group reaches toward it (m)."""
    return np.maximum(surroundings.body.half_width, surroundings.hazards.radii)


def room(surroundings: Surroundings, raster: Raster, groups: Collection[int], cap: float) -> Floats:
    """The distance (m) from the robot's side to the nearest of these groups, up to the cap.

    It is minus infinity inside one.
    """
    widths = half_widths(surroundings)
    found = np.full((raster.width, raster.height), cap, dtype=np.float32)
    for group in groups:
        area, reach = surroundings.hazards.areas[group], cap + float(widths[group])
        if isinstance(area, ShapeArea) and not area.outside:
            lower, upper = np.reshape(area.shape.bounds, (2, 2))
            part, window, _ = raster.window(lower - reach, upper + reach)
            distances = _distances_outside(area, part, reach)
        else:  # a map's are kept, since most changes are of one small layer
            if (
                area not in _DISTANCES
                or _DISTANCES[area][0] != raster
                or _DISTANCES[area][1] < reach
            ):
                _DISTANCES[area] = raster, reach, _distances_outside(area, raster, reach)
            window, distances = (slice(None), slice(None)), _DISTANCES[area][2]
        np.minimum(found[window], distances - np.float32(widths[group]), out=found[window])
    return found  # type: ignore[return-value]


def distances_to(outline: Floats, raster: Raster, cap: float) -> Floats:
    """From each cell's centre to the nearest segment (m), up to the cap."""
    squares = np.full((raster.width, raster.height), cap * cap, dtype=np.float32)
    _paint(squares, raster.left, raster.bottom, raster.size, outline, cap)
    return np.sqrt(squares)  # type: ignore[return-value]


def _distances_outside(area: Area, raster: Raster, cap: float) -> Floats:
    distances = distances_to(area.outline, raster, cap)
    distances[area.holds(*raster.axes)] = -np.inf
    return distances


@njit(cache=True, nogil=True)
def _paint(
    squares: Singles, left: float, bottom: float, size: float, segments: Floats, cap: float
) -> None:
    width, height = squares.shape
    for index in range(len(segments)):
        ax, ay = segments[index, 0] - left, segments[index, 1] - bottom
        bx, by = segments[index, 2] - left, segments[index, 3] - bottom
        low, high = (
            max((min(ay, by) - cap) / size, 0.0),
            min((max(ay, by) + cap) / size + 1, height),
        )
        first, end = (
            max((min(ax, bx) - cap) / size, 0.0),
            min((max(ax, bx) + cap) / size + 1, width),
        )
        for column in range(int(first), int(end)):
            for row in range(int(low), int(high)):
                square = squared_distance(column * size, row * size, ax, ay, bx, by)
                if square < squares[column, row]:
                    squares[column, row] = square
