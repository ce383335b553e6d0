"""How a task's uncertainty and its bounds went, from one iteration, step or second to the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.reading import Run
from imdp_planner.report.runs.room import AMPLE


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
ROOM = Measure(
    "Room to spare (m)",
    "From the body to anything forbidden, beyond the localiser's error; up to 1 m.",
    "time (s)",
)


@dataclass(frozen=True, eq=False)
class Curve:
    """The last plan at each time. Time 0 is the plan before any learning.

    Attributes:
        uncertainty: By the measure; NaN without a plan.
        p_lower: NaN for a rolling run.
    """

    times: Ints
    uncertainty: Floats
    p_lower: Floats
    p_overall: Floats
    measure: Measure = INTERVALS


def measure_of(history: History) -> Measure:
    return TUBES if history.piloted else INTERVALS


def learning_curve(run: Run) -> Curve:
    """The curve of the record's last task."""
    return _of_drive(run) if isinstance(run, Drive) else _of_steps(run)


def spare_room(drive: Drive) -> Floats:
    """Of each entry (m), or NaN."""
    return np.array([roll.margin for roll in drive.rolls], dtype=np.float64).clip(max=AMPLE)


def _of_drive(drive: Drive) -> Curve:
    """The least of each second."""
    task = drive.tasks[-1]
    entries = drive.entries_of(task)
    seconds = drive.seconds[drive.ends[entries]] - drive.seconds[task.steps.start]
    times, firsts = np.unique(seconds.round().astype(np.int64), return_index=True)
    chances = [drive.rolls[entry].p_overall for entry in entries]
    room, least = (np.fmin.reduceat(each, firsts) for each in (spare_room(drive)[entries], chances))
    return Curve(times, room, np.full(len(times), np.nan), least, ROOM)


def _of_steps(history: History) -> Curve:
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
    return max(([c for c in curves if c.measure == m] for m in (INTERVALS, TUBES, ROOM)), key=len)


def median_curve(curves: list[Curve]) -> Curve:
    """The median over runs of one measure. A run that has ended keeps its last values."""
    times = np.unique(np.concatenate([curve.times for curve in curves]))
    rows = []
    for curve in curves:
        places = np.maximum(np.searchsorted(curve.times, times, side="right") - 1, 0)
        rows.append([curve.uncertainty[places], curve.p_lower[places], curve.p_overall[places]])
    uncertainty, lower, overall = np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan)
    return Curve(times, uncertainty, lower, overall, curves[0].measure)
