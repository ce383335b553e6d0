"""Measurements of the drift."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError


@dataclass(frozen=True, eq=False)
class Samples:
    """One row a step.

    Attributes:
        positions: Where each step began, x[k] (m).
        drifts: How far it ended from where it should have, x[k+1] - f(x[k]) - u[k] (m).
    """

    positions: Floats
    drifts: Floats

    def __len__(self) -> int:
        return len(self.positions)

    def checked(self, dimension: int) -> "Samples":
        """The samples as float arrays, or an ``InputError`` if they do not fit the world."""
        positions, drifts = np.array(self.positions, float), np.array(self.drifts, float)
        if not positions.shape == drifts.shape == (len(positions), dimension):
            raise InputError(
                f"The samples' positions and drifts must both have {dimension} columns, one for "
                f"each axis of the world, not the shapes {positions.shape} and {drifts.shape}."
            )
        if not np.isfinite([positions, drifts]).all():
            raise InputError("The samples hold NaN or infinity. Remove those rows.")
        return Samples(positions, drifts)
