"""How far each move missed its target, beside how far the bounds let it."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.report.runs.history import History


@dataclass(frozen=True, eq=False)
class Residuals:
    """One row for each step that gave a sample, and one column for each axis (m).

    Attributes:
        round: Whether the row's bound is a disc, or a box.
    """

    steps: Ints
    missed: Floats
    allowed: Floats
    round: Bools

    @property
    def outside(self) -> Bools:
        """A miss of a disc is put down to the axis that has most of it."""
        sizes = np.abs(self.missed)
        lengths = np.linalg.norm(sizes, axis=1, keepdims=True)
        most = self.round[:, None] & (sizes == sizes.max(axis=1, keepdims=True))
        return np.asarray(np.where(most, lengths, sizes) > self.allowed)


def find_residuals(history: History) -> Residuals:
    taken = {i: step.measurement for i, step in enumerate(history.steps) if step.measurement}
    shape = (-1, history.record.grid.dimension)
    return Residuals(
        np.array(list(taken), dtype=np.int64),
        np.reshape([measurement.residual for measurement in taken.values()], shape),
        np.reshape([measurement.allowed for measurement in taken.values()], shape),
        np.array([history.claims[index].round for index in taken], dtype=np.bool_),
    )
