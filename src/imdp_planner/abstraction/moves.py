"""The targets that the robot may aim at from a cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.neighbourhood import box_offsets


@dataclass(frozen=True, eq=False)
class Moves:
    """A move aims at the centre of a cell (kind 0), or at its upper corner (kind 1).

    With corners, some target lies on the middle of every passage, whether that is an odd or an
    even number of cells wide.

    Attributes:
        offsets: The offset of each move's cell.
        kinds: Each move's kind, in rising order.
    """

    offsets: Ints
    kinds: Ints

    def __len__(self) -> int:
        return len(self.kinds)

    @cached_property
    def kind_starts(self) -> Ints:
        """Kind k has the moves ``kind_starts[k]:kind_starts[k + 1]``."""
        return np.searchsorted(self.kinds, np.arange(self.kinds[-1] + 2))

    @cached_property
    def vectors(self) -> Floats:
        """From the centre of the robot's cell to each target, in cells."""
        return self.offsets + self.kinds[:, None] / 2

    @cached_property
    def reach(self) -> float:
        """The longest move, in cells and in the 1-norm."""
        return float(np.abs(self.vectors).sum(axis=1).max())


def make_moves(dimension: int, reach: int, as_in_paper: bool) -> Moves:
    """The targets at most ``reach`` cells away in the 1-norm, nearest first within each kind.

    The paper's robot aims at centres only, and never at its own.
    """
    box = box_offsets(np.full(dimension, reach))
    offsets, kinds = np.vstack([box, box]), np.repeat([0, 1], len(box))
    vectors = offsets + kinds[:, None] / 2
    usable = np.abs(vectors).sum(axis=1) <= reach
    if as_in_paper:
        usable &= (kinds == 0) & offsets.any(axis=1)
    order = np.lexsort([np.square(vectors).sum(axis=1), kinds])
    order = order[usable[order]]
    return Moves(offsets[order], kinds[order])
