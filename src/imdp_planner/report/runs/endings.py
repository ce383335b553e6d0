"""How each task of a record ended."""

from dataclasses import dataclass

from imdp_planner.formats.campaign_folder import Verdict
from imdp_planner.report import wording
from imdp_planner.report.runs.history import History, Task


@dataclass(frozen=True)
class Ending:
    """Fields named as in ``Status`` are those of the task's last step.

    Attributes:
        outcome: One of ``Outcome``, or ``unfinished``.
        promise: What was proven, in words.
        guarantee: What that proof assumes, in words.
        warnings: Why the simulator knows that its ground lies outside those assumptions.
    """

    formula: str
    outcome: str
    reason: str
    steps: int
    learning_steps: int
    iterations: int
    p_lower: float
    p_upper: float
    certified: bool
    risk_spent: float
    widenings: int
    promise: str
    guarantee: str
    p_overall: float
    laps: int
    warnings: tuple[str, ...]


def find_endings(history: History, verdict: Verdict | None) -> list[Ending]:
    """One for each task. The referee's verdict is on the last, if it is of this very run."""
    if verdict is not None and verdict.steps != history.steps[-1].steps:
        verdict = None
    return [
        _ending(history, task, verdict if task is history.tasks[-1] else None)
        for task in history.tasks
    ]


def _ending(history: History, task: Task, verdict: Verdict | None) -> Ending:
    last, claim = history.steps[task.steps[-1]], history.claims[task.steps[-1]]
    outcome, reason = last.outcome, last.reason
    if verdict is not None and verdict.outcome != outcome:
        outcome, reason = verdict.outcome, verdict.reason
    elif outcome is None:
        outcome, reason = wording.UNFINISHED, f"The record stops before the task ends. {reason}"
    certified = [history.steps[index] for index in history.certifications if index in task.steps]
    return Ending(
        formula=task.formula,
        outcome=outcome,
        reason=reason.strip(),
        steps=last.steps,
        learning_steps=last.learning_steps,
        iterations=last.iterations,
        p_lower=last.p_lower,
        p_upper=last.p_upper,
        certified=bool(certified) and last.certified,
        risk_spent=last.risk_spent,
        widenings=last.widenings,
        promise=wording.patrol_promise(last)
        if history.is_patrol(task)
        else wording.promise(outcome, last, certified[-1] if certified else None, task.probability),
        guarantee=claim.guarantee,
        p_overall=claim.p_overall,
        laps=last.laps,
        warnings=() if verdict is None else verdict.warnings,
    )
