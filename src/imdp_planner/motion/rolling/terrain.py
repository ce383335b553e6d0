"""The slopes of a height map as rasters, in the form that compiled loops can read."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from imdp_planner.arrays import Floats
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.relief import Relief

_MAX_PIXELS = 2_000_000
_WHEELS = 0.25  # m: how far around its origin a robot feels the ground


class Terrain(NamedTuple):
    """Rasters indexed by x, then y. A slope is the tangent of the ground's angle.

    Attributes:
        left: The x of the rasters' lower left corner (m).
        bottom: Its y (m).
        size: The side of a pixel (m).
        downhill: The mean gradient under the wheels, pointing downhill; shape (x, y, 2).
        steepest: The largest slope under the wheels. Voids, which are forbidden, count as level.
        pose_error: If this is 0 or more (m), a bound allows for any ground within it and within
            the path's own errors. Otherwise it takes the ground at the predicted position.
    """

    left: float
    bottom: float
    size: float
    downhill: Floats
    steepest: Floats
    pose_error: float = -1.0

    def pixel_of(self, x: float, y: float) -> tuple[int, int]:
        """The pixel that holds a point, or else the nearest."""
        width, height = self.steepest.shape
        return (
            int(min(max((x - self.left) / self.size, 0), width - 1)),
            int(min(max((y - self.bottom) / self.size, 0), height - 1)),
        )

    def steepest_within(self, x: float, y: float, reach: float) -> float:
        """The largest slope in the square that reaches so far (m) from a point."""
        first, low = self.pixel_of(x - reach, y - reach)
        last, high = self.pixel_of(x + reach, y + reach)
        return float(self.steepest[first : last + 1, low : high + 1].max())

    def slopes_at(self, x: Floats, y: Floats) -> Floats:
        """``steepest`` at many points; x and y are broadcast against each other."""
        width, height = self.steepest.shape
        columns = np.clip((x - self.left) / self.size, 0, width - 1).astype(np.int64)
        rows = np.clip((y - self.bottom) / self.size, 0, height - 1).astype(np.int64)
        return self.steepest[columns, rows]


LEVEL = Terrain(0.0, 0.0, 1.0, np.zeros((1, 1, 2)), np.zeros((1, 1)))


def make_terrain(relief: Relief | None, grid: Grid) -> Terrain:
    """The slopes within the grid. With no height map, the ground is taken to be level."""
    if relief is None:
        return LEVEL
    pixels, slopes = relief.pixels(grid, _MAX_PIXELS)
    known = np.isfinite(slopes)
    window = 2 * math.ceil(_WHEELS / pixels.cell_size - 0.5) + 1
    downhill = -relief.gradients(pixels.centers).reshape(*pixels.shape, 2) * known[..., None]
    return Terrain(
        float(pixels.lower[0]),
        float(pixels.lower[1]),
        float(pixels.cell_size),
        ndimage.uniform_filter(downhill, (window, window, 1), mode="nearest"),
        ndimage.maximum_filter(np.where(known, slopes, 0.0), window, mode="nearest"),
    )
