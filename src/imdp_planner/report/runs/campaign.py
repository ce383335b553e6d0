"""A folder of runs, read one at a time so that hundreds fit in memory."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path

from imdp_planner.errors import InputError
from imdp_planner.formats.campaign_folder import Verdict, read_verdicts
from imdp_planner.formats.record import find_records, read_record
from imdp_planner.report.runs.curves import Curve, comparable, learning_curve
from imdp_planner.report.runs.endings import Ending, find_endings
from imdp_planner.report.runs.history import History
from imdp_planner.simulation.campaign import Summary, summarise

_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class Row:
    """One run: the name of its record, and how its last task ended."""

    record: str
    outcome: str
    learning_steps: int
    steps: int
    p_lower: float
    reason: str
    p_overall: float
    laps: int
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Campaign:
    """The runs of a folder.

    Attributes:
        rows: Every run that has a record with steps, or a verdict.
        curves: One for each record with steps, of those that have the commonest measure.
        tasks: The different formulas, each with its guarantee.
    """

    folder: Path
    rows: list[Row]
    curves: list[Curve]
    tasks: list[tuple[str, str]]
    summary: Summary

    @property
    def warnings(self) -> Counter[str]:
        """Each of the simulator's warnings, with the number of runs that it is about."""
        return Counter(warning for row in self.rows for warning in row.warnings)


def read_campaign(
    folder: Path, progress: Callable[[list[Path]], Iterable[Path]] = iter
) -> Campaign:
    """Read every record in the folder. ``progress`` may wrap the list of files, as tqdm does."""
    verdicts = read_verdicts(folder)
    runs: dict[str, Verdict | Ending] = dict(verdicts)
    curves, tasks = [], []
    for path in progress(find_records(folder)):
        record = read_record(path)
        if not record.steps:
            _LOGGER.warning("%s holds no steps, and is left out of the plots.", path)
            continue
        history = History(record)
        runs[path.name] = ending = find_endings(history, verdicts.get(path.name))[-1]
        curves.append(learning_curve(history))
        tasks.append((ending.formula, ending.guarantee))
    if not curves:
        raise InputError(f"No record in {folder} holds a step, so there is nothing to draw.")
    rows = [
        Row(name, *(getattr(run, field.name) for field in fields(Row)[1:]))
        for name, run in sorted(runs.items())
    ]
    summary = summarise([row.outcome for row in rows], [row.learning_steps for row in rows])
    return Campaign(folder, rows, comparable(curves), list(dict.fromkeys(tasks)), summary)
