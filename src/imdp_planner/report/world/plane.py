"""A world of any dimension as a flat picture."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.grid import Grid

AXIS_NAMES = "xyzw"

_STRIP = 0.2  # the height of a world with one axis, as a share of its length


@dataclass(frozen=True)
class Plane:
    """The first two axes. One axis becomes a strip; further axes are cut through at a point.

    Attributes:
        max_arrows: About how many arrows a layer of arrows may have.
    """

    grid: Grid
    max_arrows: int = 650

    @property
    def shape(self) -> tuple[int, int]:
        columns, rows = (*self.grid.shape, 1)[:2]
        return columns, rows

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top (m)."""
        left, right = self.grid.lower[0], float(self.grid.upper[0])
        if self.grid.dimension == 1:
            return left, right, -_STRIP * (right - left) / 2, _STRIP * (right - left) / 2
        return left, right, self.grid.lower[1], float(self.grid.upper[1])

    @property
    def aspect(self) -> float:
        """Height over width."""
        left, right, bottom, top = self.extent
        return (top - bottom) / (right - left)

    @property
    def arrow_stride(self) -> int:
        """Arrows are drawn on every so many cells, so that they stay apart."""
        columns, rows = self.shape
        return math.ceil(max(math.sqrt(columns * rows / self.max_arrows), max(self.shape) / 40))

    def flatten(self, points: ArrayLike) -> Floats:
        """Points or vectors as rows of x and y."""
        rows = np.asarray(points, dtype=np.float64).reshape(-1, self.grid.dimension)
        return np.pad(rows, ((0, 0), (0, 1)))[:, :2]

    def cut(self, values: NDArray[Any], through: ArrayLike) -> NDArray[Any]:
        """One value for each cell, as an array by x and y, in the layer that holds the point."""
        layers = values.reshape(*self.shape, -1)
        return layers[:, :, self.grid.cell_of(through) % layers.shape[2]]

    def arrow_cells(self, through: ArrayLike, among: Bools | None = None) -> Ints:
        """The cells that get an arrow: in each block, the candidate that is nearest its middle."""
        cells = self.cut(np.arange(self.grid.size), through)
        across, up = block = tuple(min(self.arrow_stride, side) for side in self.shape)
        if among is not None:
            cells = np.where(among[cells], cells, -1)
        padding = [(0, -self.shape[0] % across), (0, -self.shape[1] % up)]
        cells = np.pad(cells, padding, constant_values=-1)
        blocks = sliding_window_view(cells, block)[::across, ::up].reshape(-1, across * up)
        offsets = np.add.outer(*(abs(np.arange(side) - side // 2) for side in block))
        nearest_first = blocks[:, np.argsort(offsets, None, "stable")]
        chosen = nearest_first[np.arange(len(blocks)), (nearest_first >= 0).argmax(axis=1)]
        return chosen[chosen >= 0]

    def legs(self, policy: Ints) -> Floats:
        """The line from each cell that the policy aims from to the cell that it aims at."""
        cells, centers = np.flatnonzero(policy >= 0), self.grid.centers
        return np.stack([self.flatten(centers[cells]), self.flatten(centers[policy[cells]])], 1)

    def depth(self, through: ArrayLike) -> Floats:
        """The layer's middle on the axes that are not drawn (m)."""
        return self.grid.centers[self.grid.cell_of(through), 2:]

    def caption(self, through: ArrayLike) -> str:
        """Which layer is drawn, if the world has several."""
        places = [
            f"{name} = {value:.4g} m"
            for name, value in zip(AXIS_NAMES[2:], self.depth(through), strict=False)
        ]
        return f"Layer at {', '.join(places)}" if places else ""
