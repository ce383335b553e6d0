"""What was made of a height map, in figures that its owner can hold against the real ground."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.relief import Relief

_MAX_PIXELS = 2_000_000


@dataclass(frozen=True)
class ReliefSummary:
    """The heights and the slopes are those within the world, and None if it has no data.

    Attributes:
        lower: The height map's lower corner, in the world's frame (m).
        upper: Its upper corner (m).
        spacing: The distance between its heights along x and y (m).
        voids: The share of the world that has no data, in a void or beyond those corners.
        too_steep: The share that is steeper than ``world.max_slope``; None if that is not set.
        lowest: The least height (m).
        highest: The greatest (m).
        median_slope: Half the ground is steeper than this (degrees).
        steepest_slope: None of it is steeper than this (degrees).
    """

    lower: list[float]
    upper: list[float]
    spacing: list[float]
    voids: float
    too_steep: float | None
    lowest: float | None = None
    highest: float | None = None
    median_slope: float | None = None
    steepest_slope: float | None = None

    def describe(self) -> str:
        lines = [
            f"height map: from {_point(self.lower)} to {_point(self.upper)} m, with a height every "
            f"{self.spacing[0]:.3g} x {self.spacing[1]:.3g} m"
        ]
        if self.lowest is not None:
            limit = "world.max_slope is not set, so no slope is forbidden"
            if self.too_steep is not None:
                limit = f"{_share(self.too_steep)} of the world is steeper than world.max_slope"
            lines += [
                f"heights: {self.lowest:.2f} to {self.highest:.2f} m",
                f"slopes: {self.median_slope:.1f}° at the median, and {self.steepest_slope:.1f}° "
                f"at most; {limit}",
            ]
        voids = f"{_share(self.voids)} of the world has no data, and is forbidden"
        return "\n  ".join([*lines, f"voids: {voids if self.voids else 'none'}"])


def summarise_relief(relief: Relief, grid: Grid, max_slope: float | None) -> ReliefSummary:
    """The figures of the ground under a grid. ``max_slope`` is in degrees."""
    pixels, slopes = relief.pixels(grid, _MAX_PIXELS)
    known = np.isfinite(slopes.ravel())
    angles = np.degrees(np.arctan(slopes.ravel()[known]))
    figures = []
    if known.any():
        heights = relief.heights(pixels.centers[known])
        figures = [heights.min(), heights.max(), np.median(angles), angles.max()]
    return ReliefSummary(
        relief.lower.tolist(),
        relief.upper.tolist(),
        relief.spacing.tolist(),
        float(np.mean(~known)),
        None if max_slope is None else np.count_nonzero(angles > max_slope) / known.size,
        *map(float, figures),
    )


def _point(point: list[float]) -> str:
    return str([round(coordinate, 2) for coordinate in point])


def _share(share: float) -> str:
    """Neither a little nor nearly all is rounded away."""
    if share in (0, 1):
        return "all" if share else "none"
    return "under 0.1%" if share < 0.001 else f"{min(share, 0.999):.1%}"
