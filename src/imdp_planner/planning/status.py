"""What the planner tells its caller."""

import math
from dataclasses import dataclass
from enum import Enum

from imdp_planner.arrays import Floats
from imdp_planner.safety.steps.command import Command as Command


class _Text(str, Enum):
    def __str__(self) -> str:
        return str(self.value)


class Phase(_Text):
    """What the planner is doing."""

    WAITING = "waiting"  # for the first position
    EXPLORING = "exploring"
    RETREATING = "retreating"  # back into the safe set
    EXECUTING = "executing"  # the certified policy
    DONE = "done"
    BLOCKED = "blocked"  # the way is closed for now, and the robot waits


class Outcome(_Text):
    """How a run ended."""

    SATISFIED = "satisfied"
    VIOLATED = "violated"
    INFEASIBLE = "infeasible"
    NO_SAFE_MOVE = "no_safe_move"
    BUDGET_EXHAUSTED = "budget_exhausted"
    MODEL_MISMATCH = "model_mismatch"
    CANCELLED = "cancelled"


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the planner expects of a move.

    Attributes:
        end: Where it is expected to end (m).
        bound: The most that it may miss that by, on each of the world's axes (m).
    """

    end: Floats
    bound: Floats


@dataclass(frozen=True)
class Status:
    """The state of the current task.

    Attributes:
        phase: What the planner is doing.
        outcome: How the run ended, or None while it goes on.
        steps: Moves commanded for this task.
        learning_steps: Those of them commanded without a certificate.
        iterations: Rounds of ``exploration.steps_per_iteration`` learning steps.
        samples: Drift samples in the model, from this task and earlier ones.
        p_lower: A lower bound on the probability of completing the task, while the bounds hold.
        p_upper: An upper bound. Once the task is certified, both
            keep their certified values.
        certified: Whether the robot follows, or ended on, a policy proven to reach
            ``task.probability``.
        expected_steps: A bound on the certified policy's expected moves, whatever the drift
            within its bounds; infinite while there is none.
        beta: The width of the drift's bounds, in posterior standard deviations.
        risk_spent: The part of ``exploration.risk`` used so far.
        widenings: How often the samples have contradicted the bounds.
        guarantee: What the bounds mean and what they assume, in words.
        reason: Why the run ended or what last went wrong, and the setting that would help.
        blocking_cells: The centres (m) of the cells that stand in the way after a dead end.
        replan_seconds: The time that the last call of ``step`` took.
        p_overall: ``p_lower``, less the chance that its bounds fail; 0 where no confidence backs
            them.
        laps: Those that a patrol has completed.
        seconds_left: The time that a rolling robot expects to need for the rest of the task, or of
            a patrol's lap; infinite with no route.
    """

    phase: Phase = Phase.WAITING
    outcome: Outcome | None = None
    steps: int = 0
    learning_steps: int = 0
    iterations: int = 0
    samples: int = 0
    p_lower: float = 0.0
    p_upper: float = 1.0
    certified: bool = False
    expected_steps: float = math.inf
    beta: float = 0.0
    risk_spent: float = 0.0
    widenings: int = 0
    guarantee: str = ""
    reason: str = ""
    blocking_cells: tuple[tuple[float, ...], ...] = ()
    replan_seconds: float = 0.0
    p_overall: float = 0.0
    laps: int = 0
    seconds_left: float = math.inf


def format_overall(p_overall: float) -> str:
    """Rounded down, though not for the last bit that a subtraction loses."""
    return f"at least {math.floor(p_overall * 1e6 + 1e-6) / 1e6:g}" if p_overall else "unproven"


def format_bounds(lower: float, upper: float) -> str:
    """An interval of probabilities to four decimals, rounded outward so that it stays true."""
    return f"[{math.floor(lower * 1e4) / 1e4:g}, {math.ceil(upper * 1e4) / 1e4:g}]"
