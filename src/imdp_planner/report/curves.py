"""How a task's uncertainty and lower bound went from one iteration to the next."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.report.history import History


@dataclass(frozen=True, eq=False)
class Curve:
    """The last plan of each iteration. Iteration 0 is the plan before any learning.

    Attributes:
        total_uncertainty: The summed widths of the transition intervals; NaN without a plan.
    """

    iterations: Ints
    total_uncertainty: Floats
    p_lower: Floats


def learning_curve(history: History) -> Curve:
    """The curve of the record's last task."""
    latest = {int(history.iterations[i]): history.steps[i] for i in history.tasks[-1].steps}
    steps = [latest[iteration] for iteration in sorted(latest)]
    return Curve(
        np.array(sorted(latest)),
        np.array([step.total_uncertainty for step in steps], dtype=np.float64),
        np.array([step.p_lower for step in steps]),
    )


def median_curve(curves: list[Curve]) -> Curve:
    """The median over runs. A run that has ended keeps its last values."""
    iterations = np.unique(np.concatenate([curve.iterations for curve in curves]))
    uncertainties, bounds = [], []
    for curve in curves:
        places = np.maximum(np.searchsorted(curve.iterations, iterations, side="right") - 1, 0)
        uncertainties.append(curve.total_uncertainty[places])
        bounds.append(curve.p_lower[places])
    uncertainty = np.ma.median(np.ma.masked_invalid(uncertainties), axis=0).filled(np.nan)
    return Curve(iterations, uncertainty, np.median(bounds, axis=0))
