"""How a task's uncertainty and its bounds went, from one iteration or step to the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.report.runs.history import History


class Measure(NamedTuple):
    """What stands for a run's uncertainty, and what its time is counted in."""

    title: str
    note: str
    time: str


INTERVALS = Measure(
    "Total uncertainty", "The widths of all transition intervals, added up.", "iteration"
)
TUBES = Measure(
    "Half-width of the tube (m)",
    "The most that each move could miss its target by.",
    "step",
)


@dataclass(frozen=True, eq=False)
class Curve:
    """The last plan at each time. Time 0 is the plan before any learning.

    Attributes:
        uncertainty: By the measure; NaN without a plan.
    """

    times: Ints
    uncertainty: Floats
    p_lower: Floats
    p_overall: Floats
    measure: Measure = INTERVALS


def measure_of(history: History) -> Measure:
    return TUBES if history.piloted else INTERVALS


def learning_curve(history: History) -> Curve:
    """The curve of the record's last task."""
    steps = history.tasks[-1].steps
    latest = {i - steps.start if history.piloted else int(history.iterations[i]): i for i in steps}
    chosen = [latest[time] for time in sorted(latest)]
    return Curve(
        np.array(sorted(latest)),
        history.uncertainties[chosen],
        np.array([history.steps[index].p_lower for index in chosen]),
        np.array([history.claims[index].p_overall for index in chosen]),
        measure_of(history),
    )


def comparable(curves: list[Curve]) -> list[Curve]:
    """Those that have the commonest measure."""
    return max(([c for c in curves if c.measure == m] for m in (INTERVALS, TUBES)), key=len)


def median_curve(curves: list[Curve]) -> Curve:
    """The median over runs of one measure. A run that has ended keeps its last values."""
    times = np.unique(np.concatenate([curve.times for curve in curves]))
    rows = []
    for curve in curves:
        places = np.maximum(np.searchsorted(curve.times, times, side="right") - 1, 0)
        rows.append([curve.uncertainty[places], curve.p_lower[places], curve.p_overall[places]])
    uncertainty, lower, overall = np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan)
    return Curve(times, uncertainty, lower, overall, curves[0].measure)
