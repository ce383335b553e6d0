"""Measurements of the drift."""

from dataclasses import dataclass

from imdp_planner.arrays import Floats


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
