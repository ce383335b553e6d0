"""Lower bounds, and the policy that attains them.

The proof is one invariant: wherever the bound L is positive and the value is not known to be 1,
the policy's choice has an expected next L *strictly* above the state's own. A set of states that
the run never leaves cannot have that at its greatest L. So the policy does not walk in circles,
and its probability of reaching the target is at least L.
"""

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.solver.clock import now
from imdp_planner.solver.graph import Classes
from imdp_planner.solver.linear import factorize, residuals
from imdp_planner.solver.rows import EPSILON, Rows, add_down, compiled, gain, select

_PAIRS_OF_PASSES = 2
_POLICY_SWEEPS = 7
_FACTORIZATIONS = 12
_REPAIR_SWEEPS = 24
_SPARE = 1e-2
_HASTY_SPARE = 0.2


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
        ascending = np.sort(classes.between)
        self._passes = [classes.between]
        self._both_ways = [ascending[::-1].copy(), ascending] * _PAIRS_OF_PASSES

    def sweep(self, discount: float = 1.0) -> float:
        """Improves the policy, then follows it for a few Gauss-Seidel sweeps.

        Args:
            discount: What is left of a value after each step. Below 1 it favours short policies.

        Returns:
            The largest rise in a pass over all choices.
        """
        values, choices, sign = self.values, self.choices, self._sign
        rise = max(
            _improve(self._rows, states, values, choices, sign, discount) for states in self._passes
        )
        # The first pass follows the graph. Later ones go through memory, which is quicker, and
        # both ways, so that news of a better route travels far whichever way it points.
        self._passes = self._both_ways
        self._order = self._order[np.argsort(-values[self._order], kind="stable")]
        chain = select(self._rows, choices[self._order])
        _follow(chain, self._order, values, sign, discount, _POLICY_SWEEPS if rise else 0)
        return rise

    def leap(self, deadline: float, thorough: bool) -> None:
        """Jumps to just below the policy's own value, if a guess at that can be proven.

        Unless ``thorough``, each factorisation serves twice. That is quicker, but may fall short.
        """
        states = self._order[self.values[self._order] > 0]
        if len(states) == 0:
            return
        chain = select(self._rows, self.choices[states])
        gains, slacks = residuals(chain, states, self.values, self._sign)
        # Giving up a little of the way leaves room to repair a guess that is not quite right.
        spare = (_SPARE if thorough else _HASTY_SPARE) * max(float(np.median(gains)), 0.0)
        if (guess := self._guess(chain, states, spare, deadline, 1 if thorough else 2)) is None:
            return
        # Where the policy waits for ages, the slack of each step adds up and drags down every
        # state that may get there. Such places keep their bounds in a second attempt.
        sunk = guess[states] < self.values[states]
        if thorough and np.any(sunk & (gains > 100 * (slacks + spare))):
            states = states[~sunk | (gains > slacks + spare)]
            self._guess(select(self._rows, self.choices[states]), states, spare, deadline, 1)

    def _guess(
        self, chain: Rows, states: Ints, spare: float, deadline: float, steps: int
    ) -> Floats | None:
        """Iterates on nature's answer until a guess is proven. Adopts it, and returns it raw."""
        guess = self.values.copy()
        arguments = chain, states, guess, self._sign
        for _ in range(_FACTORIZATIONS):
            if now() > deadline or (solve := factorize(*arguments)) is None:
                return None
            for _ in range(steps):
                gains, slacks = residuals(*arguments)
                step = solve(gains - slacks - spare)
                if not np.all(np.isfinite(step)):
                    return None
                guess[states] += step
                candidate = np.clip(guess, self.values, 1.0)
                if _repair(chain, states, candidate, self.values, self._sign, spare):
                    self.values[:] = candidate
                    return guess
        return None


@compiled
def _improve(
    rows: Rows, states: Ints, values: Floats, choices: Ints, sign: float, discount: float
) -> float:
    """One sweep over all choices. Returns the largest rise."""
    largest = 0.0
    for state in states:
        own, current = values[state], choices[state]
        kept = best = 0.0
        rival = current
        for choice in range(rows.state_starts[state], rows.state_starts[state + 1]):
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
def _follow(
    chain: Rows, states: Ints, values: Floats, sign: float, discount: float, sweeps: int
) -> None:
    for _ in range(sweeps):
        for row, state in enumerate(states):
            own = values[state]
            change, error = gain(chain, row, values, sign, own)
            values[state] = max(own, discount * add_down(own, change - error))


@compiled
def _repair(
    chain: Rows, states: Ints, guess: Floats, proven: Floats, sign: float, spare: float
) -> bool:
    """Lowers a guess, never below ``proven``, where it breaks the invariant. True once it holds."""
    for _ in range(_REPAIR_SWEEPS):
        holds = True
        for row, state in enumerate(states):
            own = guess[state]
            if own > proven[state]:
                change, error = gain(chain, row, guess, sign, own)
                if change <= error or own == 1.0:
                    holds = False
                    lowered = own + min(change - error, 0.0) - 2 * EPSILON * own - spare
                    guess[state] = max(lowered, proven[state])
        if holds:
            return True
    return False
