"""The relief as a shaded picture with contour lines."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LightSource, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy import ndimage

from imdp_planner.arrays import Floats
from imdp_planner.formats.record_entries import unpack
from imdp_planner.report.style import COLOURS, HEIGHT
from imdp_planner.report.world.plane import Plane
from imdp_planner.report.world.sites import Site

_MAX_PIXELS = 100_000
_CONTOURS = 10
_SHADE = 0.55  # the change of brightness for a change of light


@dataclass(frozen=True, eq=False)
class Hills:
    """The ground, lit from the upper left.

    Attributes:
        colours: Red, green and blue, in rows from the bottom.
        extent: Left, right, bottom and top (m).
        contours: Lines of equal height (m).
        caption: The range of the heights, and the gap between contours.
    """

    colours: NDArray[np.uint8]
    extent: tuple[float, float, float, float]
    contours: list[Floats]
    caption: str


def find_hills(site: Site) -> Hills | None:
    """None if the site has no heights. Raises ``ValueError`` if they are damaged."""
    grid, relief = site.grid, site.world.relief
    if relief is None or grid.dimension != 2:
        return None
    stride = math.ceil(math.sqrt(grid.size / _MAX_PIXELS))
    heights = unpack(relief.heights, "<f4", grid.size).reshape(grid.shape).T.astype(np.float64)
    heights = heights[stride // 2 :: stride, stride // 2 :: stride]
    void, size = ~np.isfinite(heights), stride * grid.cell_size
    if void.all() or min(heights.shape) < 2:
        return None
    nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
    heights = heights[tuple(nearest)]
    low, high = heights.min(), heights.max()
    north, east = np.gradient(heights, size)
    normals = np.dstack([-east, -north, np.ones_like(east)])
    sun = LightSource().direction
    light = normals @ sun / np.linalg.norm(normals, axis=2) - sun[2]
    colours = HEIGHT((heights - low) / max(high - low, 1e-9))[..., :3]
    colours = np.clip(colours * (1 + _SHADE * light[..., None]), 0, 1)
    colours[void] = to_rgb(COLOURS["rule"])

    left, _, bottom, _ = Plane(grid).extent
    rows, columns = heights.shape
    contours, caption = [], f"Height {low:.4g} m"
    if high - low > 1e-3:
        levels = MaxNLocator(_CONTOURS, steps=[1, 2, 5, 10]).tick_values(low, high)
        xs, ys = left + size * (np.arange(columns) + 0.5), bottom + size * (np.arange(rows) + 0.5)
        lines = Figure().add_subplot().contour(xs, ys, np.ma.array(heights, mask=void), levels)
        contours = [line for level in lines.allsegs for line in level if len(line) > 1]
        caption = f"Height {low:.2f} to {high:.2f} m, a line every {levels[1] - levels[0]:.2g} m"
    extent = (left, left + size * columns, bottom, bottom + size * rows)
    return Hills(np.rint(255 * colours).astype(np.uint8), extent, contours, caption)
