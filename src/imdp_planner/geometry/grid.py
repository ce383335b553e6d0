"""A box-shaped world cut into equal cubic cells."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from imdp_planner.arrays import Floats, Ints

LENGTH_TOLERANCE = 1e-9
"""Lengths closer than this (m) are equal: 0.1 + 0.2 lies on the grid line at 0.3."""


@dataclass(frozen=True)
class Grid:
    """Cells are numbered in C order: the last axis varies fastest."""

    lower: tuple[float, ...]
    cell_size: float
    shape: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def upper(self) -> Floats:
        return np.array(self.lower) + self.cell_size * np.array(self.shape)

    @cached_property
    def indices(self) -> Ints:
        """The index of each cell along each axis, shape (size, dimension)."""
        return np.indices(self.shape).reshape(self.dimension, -1).T.copy()

    @cached_property
    def centers(self) -> Floats:
        """Shape (size, dimension), in metres."""
        return np.array(self.lower) + self.cell_size * (self.indices + 0.5)

    def contains(self, point: ArrayLike) -> bool:
        """Whether the point lies in the world or on its boundary."""
        at = np.asarray(point)
        above = at >= np.array(self.lower) - LENGTH_TOLERANCE
        return bool(np.all(above & (at <= self.upper + LENGTH_TOLERANCE)))

    def cell_of(self, point: ArrayLike) -> int:
        """The cell that holds the point; for a point outside the world, the nearest cell."""
        index = np.floor((np.asarray(point) - self.lower) / self.cell_size)
        index = np.clip(index, 0, np.array(self.shape) - 1).astype(np.int64)
        return int(np.ravel_multi_index(tuple(index), self.shape))
