"""Upper bounds.

Two arguments give them. A Bellman step, rounded up, turns an upper bound into another. And a
vector that no Bellman step can raise is an upper bound, since the value is the least such vector.
Both are applied to a quotient without end components, where they can come close to the value.
"""

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.solver.clock import now
from imdp_planner.solver.graph import Classes
from imdp_planner.solver.linear import factorize, residuals
from imdp_planner.solver.quotient import build_quotient, commit_nature
from imdp_planner.solver.rows import EPSILON, Rows, add_up, compiled, gain, select

_COOPERATIVE = -1.0
_FACTORIZATIONS = 40
_REPAIR_SWEEPS = 4


class UpperBound:
    """An upper bound that only falls. Call ``prepare`` before the other methods.

    Attributes:
        values: The bound at each state.
    """

    def __init__(self, rows: Rows, classes: Classes, robust: bool) -> None:
        self.values = classes.sure.astype(np.float64)
        self.values[classes.between] = 1.0
        self._rows, self._between, self._robust = rows, classes.between, robust

    def prepare(self, lower: Floats, flatness: float) -> None:
        """Builds the quotient. The closer ``lower`` is to the value, the tighter it is."""
        rows = commit_nature(self._rows, lower) if self._robust else self._rows
        self._quotient = build_quotient(rows, self._between, lower, flatness)
        self._estimate = self._merge(lower)
        states = np.unique(self._quotient.representatives[self._between])
        self._order = states[np.argsort(-self._estimate[states], kind="stable")]

    def sweep(self, count: int, deadline: float) -> None:
        """Takes up to so many Gauss-Seidel sweeps."""
        merged = self._merge(self.values)
        for _ in range(count):
            if not _lower(self._quotient.rows, self._order, merged):
                break
            if now() > deadline:
                break
        self._adopt(merged)

    def leap(self, deadline: float) -> None:
        """Jumps to just above the quotient's value, if policy iteration gives a provable guess."""
        rows, states, guess = self._quotient.rows, self._order, self._estimate.copy()
        choices = np.full(len(guess), -1)
        for _ in range(_FACTORIZATIONS):
            if _repair(rows, states, guess, choices):
                self._adopt(guess)
                return
            arguments = select(rows, choices[states]), states, guess, _COOPERATIVE
            if now() > deadline or (solve := factorize(*arguments)) is None:
                return
            for _ in range(2):  # the second step removes the first one's rounding errors
                gains, slacks = residuals(*arguments)
                step = solve(gains + slacks)
                if not np.all(np.isfinite(step)):
                    return
                guess[states] = np.clip(guess[states] + step, 0.0, 1.0)

    def _merge(self, values: Floats) -> Floats:
        merged = values.copy()
        np.maximum.at(merged, self._quotient.representatives, values)
        return merged

    def _adopt(self, merged: Floats) -> None:
        np.minimum(self.values, merged[self._quotient.representatives], out=self.values)


@compiled
def _lower(rows: Rows, order: Ints, values: Floats) -> bool:
    """One sweep from above. Returns whether any bound fell."""
    fell = False
    for state in order:
        own = values[state]
        best = -own
        for choice in range(rows.state_starts[state], rows.state_starts[state + 1]):
            change, error = gain(rows, choice, values, _COOPERATIVE, own)
            best = max(best, change + error)
        if add_up(own, best) < own:
            values[state] = add_up(own, best)
            fell = True
    return fell


@compiled
def _repair(rows: Rows, order: Ints, guess: Floats, choices: Ints) -> bool:
    """Raises a guess where a choice promises more, and takes that choice. True once none does."""
    for _ in range(_REPAIR_SWEEPS):
        holds = True
        for state in order:
            own = guess[state]
            best, rival = -np.inf, np.int64(-1)
            for choice in range(rows.state_starts[state], rows.state_starts[state + 1]):
                change, error = gain(rows, choice, guess, _COOPERATIVE, own)
                if change + error > best:
                    best, rival = change + error, np.int64(choice)
            if best > 0 or choices[state] < 0:
                choices[state] = rival
            if best > 0 and own < 1.0:
                holds = False
                guess[state] = min(add_up(own, best) + EPSILON * own, 1.0)
        if holds:
            return True
    return False
