"""A folder of runs, read one at a time so that hundreds fit in memory."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from imdp_planner.errors import InputError
from imdp_planner.formats.campaign_folder import Verdict, read_verdicts
from imdp_planner.formats.record import find_records, read_record
from imdp_planner.report import wording
from imdp_planner.report.runs.curves import ROOM, Curve, comparable, learning_curve
from imdp_planner.report.runs.endings import Ending, find_endings
from imdp_planner.report.runs.reading import Run, has_position, read_run
from imdp_planner.simulation.campaign import Summary, summarise

_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class Row:
    """One run: the name of its record, and how its last task ended; see ``Ending``."""

    record: str
    outcome: str
    learning_steps: int | None
    steps: int
    p_lower: float | None
    reason: str
    p_overall: float
    laps: int
    warnings: tuple[str, ...]
    seconds: float | None
    distance: float | None
    p_stated: float | None
    least_room: float | None
    basis: str | None


@dataclass(frozen=True)
class Campaign:
    """The runs of a folder.

    Attributes:
        rows: Every run that has a record with steps, or a verdict.
        curves: One for each record with steps, of those that have the commonest measure.
        tasks: The different formulas, each with its guarantee.
        first: The first run, which the pictures show, and its ending.
    """

    folder: Path
    rows: list[Row]
    curves: list[Curve]
    tasks: list[tuple[str, str]]
    summary: Summary
    first: tuple[Run, Ending]

    @property
    def warnings(self) -> Counter[str]:
        """Each of the simulator's warnings, with the number of runs that it is about."""
        return Counter(warning for row in self.rows for warning in row.warnings)

    def column(self, name: str) -> list[Any]:
        """One field of the rows that have it."""
        return [value for row in self.rows if (value := getattr(row, name)) is not None]

    @property
    def rolls(self) -> bool:
        return self.curves[0].measure == ROOM

    @property
    def sentences(self) -> list[str]:
        """What the report leads with."""
        runs = wording.count(self.summary.runs, "run")
        stated = wording.overall(min(self.column("p_stated")))
        found = [
            f"{self.summary.success.count:,} of {runs} completed the task.",
            f"Least probability stated before setting off: {stated}.",
        ]
        if not self.rolls:
            found.append(f"At the end: {wording.overall(min(self.column('p_overall')))}.")
        if measured := [row for row in self.rows if row.least_room is not None]:
            room, basis = min((row.least_room or 0.0, row.basis) for row in measured)
            found.append(f"Least room: {wording.room(room)} ({basis}).")
        return found


def read_campaign(
    folder: Path, progress: Callable[[list[Path]], Iterable[Path]] = iter
) -> Campaign:
    """Read every record in the folder. ``progress`` may wrap the list of files, as tqdm does."""
    verdicts = read_verdicts(folder)
    runs: dict[str, Verdict | Ending] = dict(verdicts)
    curves, tasks, first = [], [], None
    for path in progress(find_records(folder)):
        record = read_record(path)
        if not has_position(record):
            _LOGGER.warning("%s holds no steps, and is left out of the plots.", path)
            continue
        run = read_run(record)
        runs[path.name] = ending = find_endings(run, verdicts.get(path.name))[-1]
        first = first or (run, ending)
        curves.append(learning_curve(run))
        tasks.append((ending.formula, ending.guarantee))
    if first is None:
        raise InputError(f"No record in {folder} holds a step, so there is nothing to draw.")
    rows = [_row(name, each) for name, each in sorted(runs.items())]
    learning = [row.steps if row.learning_steps is None else row.learning_steps for row in rows]
    summary = summarise([row.outcome for row in rows], learning)
    return Campaign(folder, rows, comparable(curves), list(dict.fromkeys(tasks)), summary, first)


def _row(name: str, run: Verdict | Ending) -> Row:
    known = dict(vars(run))
    if isinstance(run, Verdict):
        known |= {"seconds": run.robot_seconds, "p_stated": None, "basis": "true"}
    return Row(name, *(known[field.name] for field in fields(Row)[1:]))
