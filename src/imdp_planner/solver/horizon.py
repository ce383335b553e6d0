"""Reachability within a number of steps, by backward induction rounded down and up."""

from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.solver.clock import now
from imdp_planner.solver.rows import Rows, add_down, add_up, compiled, expectation

_TRANSITIONS_A_BATCH = 2_000_000


class Induction:
    """One side of the induction. The two sides share nothing, so each can have a thread.

    Attributes:
        values: A bound on the probability of reaching the target within ``steps`` steps.
        steps: How many steps have been taken.
        settled: Whether further steps would change nothing.
    """

    def __init__(self, rows: Rows, start: Floats, states: Ints, sign: float, upward: bool) -> None:
        self.values = start.copy()
        self.steps = 0
        self.settled = False
        self._rows = rows._replace(pivots=rows.pivots.copy())
        self._states, self._sign, self._upward = states, sign, upward
        self._choices = np.full(len(start), -1)
        self._switches: list[Ints] = [np.empty((0, 3), dtype=np.int64)]

    def advance(self, horizon: int, deadline: float, state: int, enough: float) -> None:
        """Steps until the horizon, the deadline, or a bound of ``enough`` at ``state``."""
        batch = 1 + _TRANSITIONS_A_BATCH // (len(self._rows.successors) + len(self.values))
        while self.steps < horizon and not self.settled and self.values[state] < enough:
            count = min(batch, horizon - self.steps)
            taken, switches = _induce(
                self._rows,
                self._states,
                self.values,
                self._choices,
                self._sign,
                self._upward,
                count,
            )
            switches[:, 0] += self.steps
            self._switches.append(switches)
            self.steps += taken
            self.settled = taken < count
            if now() > deadline:
                return

    def schedule(self) -> "Schedule":
        """The policy that attains the downward side."""
        steps_left, states, choices = np.concatenate(self._switches).T
        return Schedule(steps_left, states, choices - self._rows.state_starts[states])


class Schedule(NamedTuple):
    """A policy that depends on the steps left, stored as its changes in ascending order.

    With ``steps_left[i]`` or more steps left, ``states[i]`` takes its choice ``choices[i]``,
    unless a later entry applies as well.
    """

    steps_left: Ints
    states: Ints
    choices: Ints

    def policy(self, steps_left: int, size: int) -> Ints:
        """Each of the ``size`` states' choice with so many steps left, or -1 if none helps."""
        latest = np.full(size, -1)
        entries = np.flatnonzero(self.steps_left <= steps_left)
        np.maximum.at(latest, self.states[entries], entries)
        return np.append(self.choices, -1)[latest]


@compiled
def _induce(
    rows: Rows, states: Ints, values: Floats, choices: Ints, sign: float, upward: bool, count: int
) -> tuple[int, Ints]:
    """Returns the steps that changed a value, and (step, state, choice) for each new choice."""
    switches = [np.int64(0)][:0]
    following = values.copy()
    taken = 0
    while taken < count:
        changed = False
        for state in states:
            best, rival = values[state], np.int64(-1)
            for choice in range(rows.state_starts[state], rows.state_starts[state + 1]):
                level, shift, error = expectation(rows, choice, values, sign)
                if upward:
                    value = min(add_up(level, shift + error), 1.0)
                else:
                    value = add_down(level, shift - error)
                if value > best:
                    best, rival = value, np.int64(choice)
            following[state] = best
            changed = changed or bool(rival >= 0)
            if not upward and rival >= 0 and rival != choices[state]:
                choices[state] = rival
                switches.extend((np.int64(taken + 1), np.int64(state), np.int64(rival)))
        if not changed:
            break
        for state in states:
            values[state] = following[state]
        taken += 1
    return taken, np.array(switches).reshape(-1, 3)
