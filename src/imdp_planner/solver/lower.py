"""Lower bounds, and the policy that attains them.

The proof is one invariant: wherever the bound L is positive and the value is not known to be 1,
the policy's choice has an expected next L *strictly* above the state's own. A set of states that
the run never leaves cannot have that at its greatest L. So the policy does not walk in circles,
and its probability of reaching the target is at least L.
"""

import time

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.solver.graph import Classes
from imdp_planner.solver.linear import factorize, residuals
from imdp_planner.solver.rows import EPSILON, Rows, add_down, compiled, gain

_POLICY_SWEEPS = 7
_FACTORIZATIONS = 8
_STEPS_A_FACTORIZATION = 8
_REPAIR_SWEEPS = 2


class LowerBound:
    """A lower bound that only rises.

    Attributes:
        values: The bound at each state.
        choices: The policy, by the choices' numbers in the model, or -1.
    """

    def __init__(self, rows: Rows, classes: Classes, sign: float) -> None:
        self.values = classes.sure.astype(np.float64)
        self.choices = classes.choices.copy()
        self._rows, self._sign = rows, sign
        self._order = classes.between

    def sweep(self, discount: float = 1.0) -> float:
        """Improves the policy once and follows it for a few Gauss-Seidel sweeps.

        Args:
            discount: What is left of a value after each step. Below 1 it favours short policies.

        Returns:
            The largest rise in the first sweep.
        """
        arguments = self._rows, self._order, self.values, self.choices, self._sign, discount
        rise = _raise(*arguments, True)
        for _ in range(_POLICY_SWEEPS if rise else 0):
            _raise(*arguments, False)
        self._order = self._order[np.argsort(-self.values[self._order], kind="stable")]
        return rise

    def leap(self, deadline: float) -> None:
        """Jumps to just below the policy's own value, if a guess at that can be proven."""
        states = self._order[self.values[self._order] > 0]
        guess = self.values.copy()
        arguments = self._rows, states, self.choices, guess, self._sign
        for _ in range(_FACTORIZATIONS if len(states) else 0):
            if time.perf_counter() > deadline or (solve := factorize(*arguments)) is None:
                return
            worst = np.inf
            for _ in range(_STEPS_A_FACTORIZATION):
                gains, slacks = residuals(*arguments)
                previous, worst = worst, np.abs(gains - slacks).max()
                if not worst < previous:
                    break
                guess[states] += solve(gains - slacks)
                if not np.all(np.isfinite(guess)):
                    return
                candidate = np.clip(guess, self.values, 1.0)
                if _repair(self._rows, states, candidate, self.values, self.choices, self._sign):
                    self.values[:] = candidate
                    return


@compiled
def _raise(
    rows: Rows,
    order: Ints,
    values: Floats,
    choices: Ints,
    sign: float,
    discount: float,
    improve: bool,
) -> float:
    """One sweep, over all choices if ``improve`` and otherwise over the policy's."""
    largest = 0.0
    for state in order:
        own, current = values[state], choices[state]
        first = np.int64(rows.state_starts[state]) if improve else current
        last = np.int64(rows.state_starts[state + 1]) if improve else current + 1
        kept = best = 0.0
        rival = current
        for choice in range(first, last):
            change, error = gain(rows, choice, values, sign, own)
            if choice == current:
                kept = max(change - error, 0.0)
            elif change - error > best:
                best, rival = change - error, np.int64(choice)
        if best > kept + min(kept, 8 * EPSILON * own):  # a tie within rounding is no reason
            kept, choices[state] = best, rival
        raised = discount * add_down(own, kept)
        if raised > own:
            values[state] = raised
            largest = max(largest, raised - own)
    return largest


@compiled
def _repair(
    rows: Rows, order: Ints, guess: Floats, proven: Floats, choices: Ints, sign: float
) -> bool:
    """Lowers a guess, never below ``proven``, where it breaks the invariant. True once it holds."""
    for _ in range(_REPAIR_SWEEPS + 1):
        holds = True
        for state in order:
            own = guess[state]
            if own > proven[state]:
                change, error = gain(rows, choices[state], guess, sign, own)
                if change <= error or own == 1.0:
                    holds = False
                    lowered = own + min(change - error, 0.0) - 2 * EPSILON * own
                    guess[state] = max(lowered, proven[state])
        if holds:
            return True
    return False
