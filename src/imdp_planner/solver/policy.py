"""What a policy achieves by itself, and short policies that are good enough."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from imdp_planner.arrays import Bools, Ints
from imdp_planner.solver.clock import now
from imdp_planner.solver.graph import Classes, classify, predecessors, prune
from imdp_planner.solver.linear import factorize, residuals
from imdp_planner.solver.lower import LowerBound
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.reachability import DEFAULT_BUDGET, Nature, check_problem
from imdp_planner.solver.rows import EPSILON, rows_of, select

_PATIENCES = (10, 30, 100, 300, 1e3, 3e3, 1e4, 1e5, 1e6)
"""A candidate policy loses one part in so many of its value at each step."""
_BATCHES_A_CANDIDATE = 10
_SETTLED = 1e-12
_STEP_ITERATIONS = 30
_STEP_SWEEPS = 50
_SLOWEST = -1.0


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy, and what is proven of it from the initial state without help from other choices.

    Attributes:
        policy: The index of a choice within each state, or -1 to stop there.
        lower: A lower bound on its probability of reaching the target.
        expected_steps: An upper bound on its expected steps until it reaches the target or stops,
            whatever nature does. Infinite if nature can keep it going, or none could be proven.
    """

    policy: Ints
    lower: float
    expected_steps: float


def evaluate_policy(
    model: IntervalMDP,
    target: Bools,
    policy: Ints,
    *,
    nature: Nature = "robust",
    budget: float = DEFAULT_BUDGET,
) -> Evaluation:
    """Solves the interval Markov chain that the policy leaves, in about ``budget`` seconds."""
    check_problem(model, target, nature, budget)
    deadline = now() + budget
    target = np.array(target, dtype=np.bool_)
    chain = model.under_policy(np.where(target, -1, policy))
    steps = _worst_expected_steps(chain, deadline)
    return Evaluation(policy, _attained(chain, target, nature == "robust", deadline), steps)


def shorten_policy(
    model: IntervalMDP,
    target: Bools,
    policy: Ints,
    threshold: float,
    *,
    nature: Nature = "robust",
    budget: float = DEFAULT_BUDGET,
) -> Evaluation:
    """A short policy that reaches the target with probability ``threshold``, or else the given one.

    The most probable policy may wait a million steps for a lucky draw. The candidates here discount
    each step, the most impatient first. The first one proven to meet the threshold is taken, if it
    is shorter than the given policy. It need not be the shortest of all.
    """
    deadline = now() + budget
    given = evaluate_policy(model, target, policy, nature=nature, budget=budget)
    target = np.array(target, dtype=np.bool_)
    robust = nature == "robust"
    kept = np.ones(model.choices, dtype=np.bool_)
    rows = rows_of(model)
    classes = classify(rows, target, robust)
    if threshold == 1.0:  # no risk at all, however small, may be traded for time
        prune(rows, predecessors(rows), np.where(classes.sure, 0, -1), kept, target, robust)
        rows = rows_of(model.keep_choices(kept))
        classes = classify(rows, target, robust)
    moving = np.concatenate([np.flatnonzero(classes.sure & ~target), classes.between])
    discounted = LowerBound(rows, Classes(target, moving, classes.choices), 1.0 if robust else -1.0)
    numbers = np.append(np.flatnonzero(kept), -1)

    for patience in _PATIENCES:
        for _ in range(_BATCHES_A_CANDIDATE):
            before = discounted.values[model.initial]
            discounted.sweep(1 - 1 / patience)
            settled = 0 < discounted.values[model.initial] <= before * (1 + 1e-3 / patience)
            if settled or now() > deadline:
                break
        choices = numbers[discounted.choices]
        candidate = np.where(choices >= 0, choices - model.state_starts[:-1], -1)
        chain = model.under_policy(candidate)
        if (lower := _attained(chain, target, robust, deadline, threshold)) >= threshold:
            steps = _worst_expected_steps(chain, deadline)
            return Evaluation(candidate, lower, steps) if steps < given.expected_steps else given
        if now() > deadline:
            break
    return given


def _attained(
    chain: IntervalMDP, target: Bools, robust: bool, deadline: float, wanted: float = 0.0
) -> float:
    """A lower bound on a chain's value, raised until it settles or ``wanted`` is out of reach."""
    rows = rows_of(chain)
    bound = LowerBound(rows, classify(rows, target, robust), 1.0 if robust else -1.0)
    for _ in range(_BATCHES_A_CANDIDATE):
        if bound.sweep() < _SETTLED or now() > deadline:
            break
    while True:
        before = bound.values.copy()
        bound.sweep()
        bound.leap(deadline, thorough=True)
        value, rise = float(bound.values[chain.initial]), np.max(bound.values - before)
        if rise < max(_SETTLED, (wanted - value) / 10) or now() > deadline:
            return value


def _worst_expected_steps(chain: IntervalMDP, deadline: float) -> float:
    """Bounds the expected steps of a chain until a state with no choice, by policy iteration.

    If a vector W ≥ 0 falls by at least r > 0 in expectation at every step, whatever nature does,
    then the expected steps are at most W / r. This holds however the guess W was found.
    """
    stopped = np.diff(chain.state_starts) == 0
    if stopped[chain.initial]:
        return 0.0
    rows = rows_of(chain)
    ends = classify(rows, stopped, robust=True).sure
    if not ends[chain.initial]:
        return math.inf
    states = np.flatnonzero(ends & ~stopped & _reachable(chain, rows.upper > 0))
    steps = np.zeros(chain.states)
    arguments = select(rows, chain.state_starts[states]), states, steps, _SLOWEST
    bound = math.inf
    for _ in range(_STEP_ITERATIONS):
        solve = factorize(*arguments)
        for _ in range(1 if solve else _STEP_SWEEPS):
            missing = 1.0 + residuals(*arguments)[0]
            steps[states] += solve(missing) if solve else missing
        if not np.all((steps >= 0) & (steps < math.inf)):
            break
        gains, slacks = residuals(*arguments)
        fall = float(np.min(-gains - slacks))
        if fall > 0:
            bound = min(bound, float(steps[chain.initial]) / fall * (1 + 4 * EPSILON))
        if gains.max() < -0.999 or now() > deadline:
            break
    return bound


def _reachable(model: IntervalMDP, possible: Bools) -> Bools:
    sources = model.choice_states[model.transition_choices[possible]]
    edges = np.ones(len(sources)), (sources, model.successors[possible])
    graph = csr_matrix(edges, shape=(model.states, model.states))
    order = breadth_first_order(graph, model.initial, return_predecessors=False)
    return np.isin(np.arange(model.states), order)
