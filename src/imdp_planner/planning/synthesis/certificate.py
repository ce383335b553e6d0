"""Policies with a proven probability of completing the task."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.planning.synthesis.best_case import BestCase
from imdp_planner.planning.synthesis.values import (
    Game,
    count_steps,
    raise_probabilities,
    step_shortfall,
    visited,
)
from imdp_planner.planning.synthesis.winning import winning_set
from imdp_planner.safety.steps.safe_set import SafeSet

FULL_EFFORT = 1_000_000
"""The updates of a state that one replan may spend on values."""
_MAX_SWEEPS = 300
_FIRST_SWEEPS = 3  # mostly enough to settle on a short policy
_SWEEPS_A_ROUND = 4
_MAX_ROUNDS = 80
_SHORTFALL = 0.3  # the bound on the steps is then within 1 / (1 - 0.3) of the counts
_SLOWEST = 0.98


@dataclass(frozen=True, eq=False)
class Certificate:
    """A policy and what it guarantees from one state, while the drift's bounds hold.

    Attributes:
        probability: A lower bound on the probability of success.
        policy: Each state's move, or -1 where the certificate does not apply.
        expected_steps: An upper bound on the expected number of moves; may be infinite.
    """

    probability: float
    policy: Ints
    expected_steps: float


def certify_surely(
    game: Game, best_case: BestCase, safe: SafeSet, progress: float, start: int
) -> tuple[SafeSet, Certificate | None]:
    """The states that win with probability 1, and a short policy if ``start`` is among them."""
    winning, policy = winning_set(*game[:4], safe, progress, start)
    if not winning.members[start]:
        return winning, None
    game = game._replace(landing_limits=winning.landing_limits)
    states = best_case.order[winning.members[best_case.order]]
    values = -np.where(winning.members, best_case.distance, 0.0)
    short = policy.copy()
    for _ in range(_FIRST_SWEEPS):
        count_steps(game, states, values, short, True)
    # A finite bound on its steps proves that the short policy, too, cannot circle for ever.
    certificate = _timed(game, best_case, 1.0, short, start, values, improve=True)
    if math.isinf(certificate.expected_steps):
        certificate = _timed(game, best_case, 1.0, policy, start, values)
    return winning, certificate


class LowerBounds:
    """Each state's proven probability of success, carried over from one replan to the next.

    Attributes:
        values: The probabilities, which the policy attains.
        settled: Whether they had stopped rising at the last call.
    """

    def __init__(self, best_case: BestCase) -> None:
        self._best_case = best_case
        self._levels = best_case.known
        self._turn = 0
        self.settled = False
        self.values: Floats = np.zeros(len(best_case.live))
        self._policy = np.full(len(best_case.live), -1, dtype=np.int32)

    def improve(self, game: Game, start: int, wanted: float, effort: int) -> Certificate | None:
        """Spend up to ``effort`` updates; return a certificate if ``wanted`` (below 1) is met."""
        if (game.levels > self._levels).any():  # what was proven for narrower bounds is void
            self.values[:], self._policy[:] = 0.0, -1
        self.values[game.product.success] = 1.0
        self._levels, order = game.levels, self._best_case.order
        # A tenth of the slack in the probability pays for the length of the way.
        discount = (1 - wanted) / (10 * max(10.0, 2 * self._best_case.distance[start]))
        discount = max(discount, 1e-9)
        for _ in range(_sweeps(effort, len(order))):
            self._turn += 1
            rise = raise_probabilities(game, order, self.values, self._policy, discount, self._turn)
            self.settled = rise < 1e-3 * max(1 - wanted, 0.1)
            if self.settled:
                break
        if self.values[start] < wanted:
            return None
        values, policy = self.values.copy(), self._policy.copy()
        states = _by_distance(self._best_case, visited(game, policy, start))
        for _ in range(_sweeps(FULL_EFFORT, len(states))):
            if raise_probabilities(game, states, values, policy, 0.0, -1) < 1e-6:
                break
        guess = -np.where(policy >= 0, self._best_case.distance, 0.0)
        return _timed(game, self._best_case, float(values[start]), policy, start, guess)


def _timed(
    game: Game,
    best_case: BestCase,
    probability: float,
    policy: Ints,
    start: int,
    values: Floats,
    improve: bool = False,
) -> Certificate:
    """Bound the policy's expected steps, and with ``improve`` shorten it on the way.

    ``values`` are minus a guess of them, and 0 where there is no move. If counts E fall short of
    1 + (the greatest expected E after the move) by at most d < 1 everywhere, then E / (1 - d)
    does not fall short at all, and so is an upper bound, however E was found.
    """
    effort = 0
    for rounds in itertools.count(1):
        states = _by_distance(best_case, visited(game, policy, start))
        changes = []
        for _ in range(_SWEEPS_A_ROUND):
            before = values[states]
            changes.append(count_steps(game, states, values, policy, False))
        shortfall = step_shortfall(game, states, values, policy) + 1e-6
        effort += _SWEEPS_A_ROUND * len(states)
        if shortfall < _SHORTFALL or effort > FULL_EFFORT or rounds == _MAX_ROUNDS:
            break
        # Where nature can stall, the counts creep up geometrically. Leap to that series's sum.
        ratio = min(changes[-1] / max(changes[-2], 1e-12), _SLOWEST)
        values[states] -= np.maximum(before - values[states], 0.0) * ratio / (1 - ratio)
        if improve:
            count_steps(game, states, values, policy, True)
    covered = np.full_like(policy, -1)
    covered[states] = policy[states]
    steps = -float(values[start]) / (1 - shortfall) if shortfall < 1 else math.inf
    return Certificate(probability, covered, steps)


def _by_distance(best_case: BestCase, states: Ints) -> Ints:
    return states[np.argsort(best_case.distance[states], kind="stable")]


def _sweeps(effort: int, states: int) -> int:
    return min(effort // max(states, 1) + (effort >= FULL_EFFORT), _MAX_SWEEPS)
