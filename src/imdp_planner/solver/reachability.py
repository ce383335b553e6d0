"""The greatest probability of reaching a set of states, as an interval proven to contain it."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.solver.clock import now
from imdp_planner.solver.graph import Classes, classify
from imdp_planner.solver.horizon import Induction, Schedule
from imdp_planner.solver.lower import LowerBound
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.rows import Rows, rows_of
from imdp_planner.solver.upper import UpperBound

Nature = Literal["robust", "cooperative"]

DEFAULT_BUDGET = 30.0
"""Seconds."""
_BATCHES_A_ROUND = 3
_FIRST_BATCHES = 8
_HASTY_ROUNDS = 2
_ROUNDS_AN_UPPER = 16
_UPPER_SWEEPS = 16
_FLATNESSES = (1e-13, 1e-11, 0.0, 1e-9, 1e-7)
"""Tried in turn; see ``build_quotient``."""
_SETTLED = 1e-12
_IDLE = 1e-5
"""A round that closes less than this part of the gap has achieved nothing."""


@dataclass(frozen=True, eq=False)
class Solution:
    """What is proven of each state's value.

    Attributes:
        lower: A lower bound. Unbounded in time, it is 1.0 exactly where the value is 1.
        upper: An upper bound. Unbounded in time, it is 0.0 exactly where the value is 0.
        policy: The index of a choice within each state, or -1 in the target and where no choice
            helps. It attains ``lower``. Within a horizon it is the choice for the first step.
        converged: Whether the bounds are within the precision of each other.
        meets_threshold: Whether the initial state's value is at least the threshold, or None if
            there is none or it is not decided.
        schedule: Within a horizon, the policy for every number of steps left.
    """

    lower: Floats
    upper: Floats
    policy: Ints
    converged: bool
    meets_threshold: bool | None = None
    schedule: Schedule | None = None


@dataclass(frozen=True)
class _Question:
    """When to stop."""

    initial: int
    precision: float
    threshold: float | None
    everywhere: bool
    deadline: float

    def largest(self, amounts: Floats) -> float:
        return float(amounts.max() if self.everywhere else amounts[self.initial])

    def converged(self, lower: Floats, upper: Floats) -> bool:
        return self.largest(upper - lower) <= self.precision

    def verdict(self, lower: Floats, upper: Floats) -> bool | None:
        if self.threshold is None or lower[self.initial] < self.threshold <= upper[self.initial]:
            return None
        return bool(lower[self.initial] >= self.threshold)

    def is_promising(self, before: Floats, lower: Floats) -> bool:
        """Whether the lower bound still rises so fast that the upper one can wait."""
        rise = lower - before
        if self.threshold is None:
            return self.largest(rise) > self.precision
        missing = self.threshold - lower[self.initial]
        return self.threshold < 1 and bool(rise.max() > missing / 100)

    def is_over(self, lower: Floats, upper: Floats) -> bool:
        if now() > self.deadline:
            return True
        if self.threshold is None:
            return self.converged(lower, upper)
        return self.verdict(lower, upper) is not None


def solve_reachability(
    model: IntervalMDP,
    target: Bools,
    *,
    nature: Nature = "robust",
    horizon: int | None = None,
    precision: float = 1e-6,
    threshold: float | None = None,
    budget: float = DEFAULT_BUDGET,
    everywhere: bool = True,
) -> Solution:
    """Bounds the greatest probability, over all policies, of reaching the target.

    The bounds hold whenever the solver stops, rounding included.

    Args:
        model: The model.
        target: The states to reach.
        nature: Whether nature works against the policy or with it.
        horizon: The most steps that a run may take, or None for no limit.
        precision: Stop once the bounds are this close.
        threshold: Stop instead once the initial state's value is proven to be at least this, or
            below it. The bounds may then be far apart.
        budget: Stop after about this many seconds in any case.
        everywhere: Whether the precision is wanted at every state, or at the initial one only.

    Raises:
        InputError: If an argument is out of its range.
    """
    check_problem(model, target, nature, budget)
    _check_limits(horizon, precision, threshold)
    target = np.array(target, dtype=np.bool_)
    rows, robust = rows_of(model), nature == "robust"
    classes = classify(rows, target, robust)
    deadline = now() + budget
    question = _Question(model.initial, precision, threshold, everywhere, deadline)
    if horizon is None:
        return _solve_unbounded(rows, classes, robust, question)
    return _solve_bounded(rows, classes, robust, question, target, horizon)


def _solve_unbounded(rows: Rows, classes: Classes, robust: bool, question: _Question) -> Solution:
    lower = LowerBound(rows, classes, 1.0 if robust else -1.0)
    upper = UpperBound(rows, classes, robust)
    if len(classes.between):
        _close_gap(lower, upper, question)
    verdict = question.verdict(lower.values, upper.values)
    if question.threshold == 1.0:  # the graph knows, even if no float lies between the value and 1
        verdict = bool(classes.sure[question.initial])
    policy = np.where(lower.choices >= 0, lower.choices - rows.state_starts[:-1], -1)
    converged = question.converged(lower.values, upper.values)
    return Solution(lower.values, upper.values, policy, converged, verdict)


def _close_gap(lower: LowerBound, upper: UpperBound, question: _Question) -> None:
    """Works on the lower bound while that pays, then on the upper, until neither moves."""

    def is_over() -> bool:
        return question.is_over(lower.values, upper.values)

    flatnesses = itertools.cycle(_FLATNESSES)
    idle = 0
    for rounds in itertools.count(1):
        before, gaps = lower.values.copy(), upper.values - lower.values
        for _ in range(_FIRST_BATCHES if rounds == 1 else _BATCHES_A_ROUND):
            if is_over():
                return
            if lower.sweep() < _SETTLED:
                break
        if not is_over():
            lower.leap(question.deadline, thorough=rounds > _HASTY_ROUNDS)
        if is_over():
            return
        if rounds % _ROUNDS_AN_UPPER and question.is_promising(before, lower.values):
            continue
        upper.prepare(lower.values, next(flatnesses))
        upper.sweep(_UPPER_SWEEPS, question.deadline)
        if not is_over():
            upper.leap(question.deadline)
        if question.threshold == 1.0 and lower.values[question.initial] < 1.0:
            return  # the graph has decided, and this pass was only to show it in the bound
        narrowed = np.max(gaps - (upper.values - lower.values))
        idle = idle + 1 if narrowed <= _IDLE * question.largest(gaps) + _SETTLED else 0
        if idle == 2 * len(_FLATNESSES):
            return


def _solve_bounded(
    rows: Rows, classes: Classes, robust: bool, question: _Question, target: Bools, horizon: int
) -> Solution:
    states, start = np.flatnonzero(classes.choices >= 0), target.astype(np.float64)
    below, above = (
        Induction(rows, start, states, 1.0 if robust else -1.0, upward) for upward in (False, True)
    )
    enough = math.inf if question.threshold is None else question.threshold
    with ThreadPoolExecutor(max_workers=1) as pool:
        # In growing stretches, so that the upper side never runs far past the lower side's end.
        while below.steps < horizon and not below.settled:
            if now() > question.deadline or below.values[question.initial] >= enough:
                break
            limits = min(horizon, 2 * below.steps + 64), question.deadline, question.initial
            upper_side = pool.submit(above.advance, *limits, math.inf)
            below.advance(*limits, enough)
            upper_side.result()
    if above.steps == horizon or above.settled:
        upper = above.values
    elif below.settled:  # the horizon is as good as none
        upper = _solve_unbounded(rows, classes, robust, replace(question, threshold=None)).upper
    else:
        upper = UpperBound(rows, classes, robust).values
    schedule = below.schedule()
    return Solution(
        below.values,
        upper,
        schedule.policy(below.steps, len(target)),
        question.converged(below.values, upper),
        question.verdict(below.values, upper),
        schedule,
    )


def check_problem(model: IntervalMDP, target: Bools, nature: str, budget: float) -> None:
    """Raises an ``InputError`` that names the argument, if one is out of its range."""
    if np.shape(target) != (model.states,):
        raise InputError(f"target must have shape ({model.states},), not {np.shape(target)}.")
    if nature not in get_args(Nature):
        raise InputError(f"nature must be 'robust' or 'cooperative', not {nature!r}.")
    if not budget > 0:
        raise InputError(f"budget must be a positive number of seconds, not {budget}.")


def _check_limits(horizon: int | None, precision: float, threshold: float | None) -> None:
    if horizon is not None and not (isinstance(horizon, int | np.integer) and horizon >= 0):
        raise InputError(f"horizon must be a whole number of steps, 0 or more, not {horizon}.")
    if not 0 < precision <= 1:
        raise InputError(f"precision must be above 0 and at most 1, not {precision}.")
    if threshold is not None and not 0 <= threshold <= 1:
        raise InputError(f"threshold must be a probability from 0 to 1, not {threshold}.")
