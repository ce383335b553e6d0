"""How each task of a record ended."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from imdp_planner.formats.campaign_folder import Verdict
from imdp_planner.formats.record_entries import RollEntry, StepEntry
from imdp_planner.report import wording
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.ground_warnings import recall_warnings
from imdp_planner.report.runs.history import History
from imdp_planner.report.runs.reading import Run
from imdp_planner.report.runs.room import find_room
from imdp_planner.report.runs.timeline import Basis, Task, length_of


@dataclass(frozen=True)
class Ending:
    """Fields named as in ``Status`` are the task's last. What a record cannot tell is None.

    Attributes:
        outcome: One of ``Outcome``, or ``unfinished``.
        seconds: The time that the robot took.
        distance: How far it went (m).
        p_stated: The ``p_overall`` that was stated before it set off.
        least_room: The least distance from its body to anything forbidden (m), up to 1.
        basis: Whether the distance and the room are of the ``true`` or the ``measured`` path.
        promise: What was proven, in words.
        guarantee: What that proof assumes, in words.
        warnings: Why the simulator knows that its ground lies outside those assumptions.
    """

    formula: str
    outcome: str
    reason: str
    seconds: float | None
    distance: float
    p_stated: float
    least_room: float | None
    basis: Basis
    steps: int
    laps: int
    widenings: int
    p_overall: float
    promise: str
    guarantee: str
    warnings: tuple[str, ...] = ()
    # Only steps have these.
    learning_steps: int | None = None
    iterations: int | None = None
    p_lower: float | None = None
    p_upper: float | None = None
    certified: bool | None = None
    risk_spent: float | None = None

    @property
    def sentences(self) -> list[str]:
        """What a report leads with."""
        laps = [wording.count(self.laps, "lap")] if self.laps else []
        time = [] if self.seconds is None else [wording.duration(self.seconds)]
        effort = ", ".join([*laps, *time, wording.metres(self.distance)])
        found = [
            f"{wording.headline(self.outcome)}: {effort}.",
            f"Probability stated before setting off: {wording.overall(self.p_stated)}.",
        ]
        steps = self.p_lower is not None
        if steps:
            found.append(f"At the end: {wording.overall(self.p_overall)}.")
        if self.least_room is not None:
            where = ", at the stops" if steps and self.basis == "measured" else ""
            found.append(f"Least room: {wording.room(self.least_room)} ({self.basis}{where}).")
        return found


def find_endings(run: Run, verdict: Verdict | None) -> list[Ending]:
    """One for each task. The referee's verdict is on the last, if it is of this very run."""
    *earlier, task = run.tasks
    if verdict is not None and verdict.steps != _last_status(run, task).steps:
        verdict = None
    warnings = recall_warnings(run, task) if verdict is None else verdict.warnings
    last = replace(find_ending(run, task, verdict), warnings=warnings)
    return [*(find_ending(run, each, None) for each in earlier), last]


def _last_status(run: Run, task: Task) -> StepEntry | RollEntry:
    return run.roll_at(task.steps[-1]) if isinstance(run, Drive) else run.steps[task.steps[-1]]


def find_ending(run: Run, task: Task, verdict: Verdict | None) -> Ending:
    """That of one task, without the warnings."""
    last = _last_status(run, task)
    outcome, reason = last.outcome, last.reason
    if verdict is not None and verdict.outcome != outcome:
        outcome, reason = verdict.outcome, verdict.reason
    elif outcome is None:
        outcome, reason = wording.UNFINISHED, f"The record stops before the task ends. {reason}"
    rows = run.track.during(task.steps)
    fields = _of_drive(run, task) if isinstance(run, Drive) else _of_steps(run, task, outcome)
    if run.track.basis == "true":
        fields["distance"] = length_of(run.track.poses[rows, :2])
    if verdict is not None and verdict.robot_seconds is not None:
        fields["seconds"] = verdict.robot_seconds
    if verdict is not None and verdict.least_room is not None and verdict.distance is not None:
        fields |= {"least_room": verdict.least_room, "distance": verdict.distance, "basis": "true"}
    else:
        room = find_room(run)[rows]
        known = len(room) and np.isfinite(room).all()
        fields |= {"least_room": float(room.min()) if known else None, "basis": run.track.basis}
    return Ending(
        formula=task.formula,
        outcome=outcome,
        reason=reason.strip(),
        steps=last.steps,
        laps=last.laps,
        widenings=last.widenings,
        **fields,
    )


def _of_drive(drive: Drive, task: Task) -> dict[str, Any]:
    entries, first = drive.entries_of(task), task.steps.start
    rolls, ends = [drive.rolls[i] for i in entries], drive.ends[entries]
    under_way = (roll for roll in rolls if roll.route or any(any(c[5:]) for c in roll.calls))
    stated = next(under_way, rolls[-1]).p_overall
    return {
        "seconds": float(drive.seconds[ends[-1]] - drive.seconds[first]),
        # A pose for each entry: from call to call, the localiser's noise would add to the way.
        "distance": length_of(drive.positions[[first, *ends]]),
        "p_stated": stated,
        "p_overall": rolls[-1].p_overall,
        "promise": wording.rolling_promise(stated, sum(len(roll.surprises) for roll in rolls)),
        "guarantee": drive.guarantees[entries[-1]],
    }


def _of_steps(history: History, task: Task, outcome: str) -> dict[str, Any]:
    last, claim = history.steps[task.steps[-1]], history.claims[task.steps[-1]]
    certified = [history.steps[index] for index in history.certifications if index in task.steps]
    return {
        "seconds": None,
        "distance": length_of(np.array([history.steps[index].position for index in task.steps])),
        "p_stated": history.claims[task.steps.start].p_overall,
        "p_overall": claim.p_overall,
        "promise": wording.patrol_promise(last)
        if history.is_patrol(task)
        else wording.promise(outcome, last, certified[-1] if certified else None, task.probability),
        "guarantee": claim.guarantee,
        "learning_steps": last.learning_steps,
        "iterations": last.iterations,
        "p_lower": last.p_lower,
        "p_upper": last.p_upper,
        "certified": bool(certified) and last.certified,
        "risk_spent": last.risk_spent,
    }
