"""Newton steps: the linear system of the Markov chain that a policy and nature leave.

Sweeps need about as many rounds as a run has steps, which may be millions. One sparse solve does
not. Its result is only ever a guess, which the caller goes on to prove or to drop.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from imdp_planner.arrays import Floats, Ints
from imdp_planner.solver.rows import EPSILON, Rows, compiled, distribute, gain, inlined

_MAX_OPERATIONS = 5e10
"""A factorisation cannot be interrupted, so one that may cost more than this is not begun."""


def factorize(
    rows: Rows, states: Ints, choices: Ints, values: Floats, sign: float
) -> Callable[[Floats], Floats] | None:
    """A solver for (I - P) x = b over ``states``, or None if that is singular or too costly.

    P is the chain in which each state s takes ``choices[s]`` and nature answers ``values``.
    """
    size = len(states)
    matrix = csr_matrix(_assemble(rows, states, choices, values, sign), shape=(size, size))
    matrix.sum_duplicates()
    if size**3 > _MAX_OPERATIONS and _banded_operations(matrix) > _MAX_OPERATIONS:
        return None
    try:
        # The matrix is diagonally dominant, so it needs no pivoting.
        factors = splu(
            matrix.T,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=4,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    return lambda right: factors.solve(right, trans="T")


def _banded_operations(matrix: csr_matrix) -> float:
    """The cost of eliminating within the matrix's envelope; a minimum-degree order does better."""
    ranks = np.argsort(reverse_cuthill_mckee(matrix))
    entries = matrix.tocoo()
    first, second = ranks[entries.row], ranks[entries.col]
    reach = np.arange(len(ranks))
    np.minimum.at(reach, np.maximum(first, second), np.minimum(first, second))
    heights = np.cumsum(np.bincount(reach, minlength=len(ranks)) - 1.0)
    return float(np.sum(heights**2))


@compiled
def _assemble(
    rows: Rows, states: Ints, choices: Ints, values: Floats, sign: float
) -> tuple[Floats, Ints, Ints]:
    columns = np.full(len(values), -1, dtype=np.int32)
    room = len(states)
    for column, state in enumerate(states):
        columns[state] = column
        room += rows.choice_starts[choices[state] + 1] - rows.choice_starts[choices[state]]
    entries, indices = np.empty(room), np.empty(room, dtype=np.int32)
    starts = np.zeros(len(states) + 1, dtype=np.int32)
    masses = np.empty(len(rows.successors))
    count = 0
    for row, state in enumerate(states):
        choice = choices[state]
        distribute(rows, choice, values, sign, masses)
        leaving = 0.0  # summed, since 1 - (the chance to stay) would lose its digits
        for edge in range(rows.choice_starts[choice], rows.choice_starts[choice + 1]):
            successor = rows.successors[edge]
            if successor != state and masses[edge] > 0:
                leaving += masses[edge]
                if columns[successor] >= 0:
                    entries[count], indices[count] = -masses[edge], columns[successor]
                    count += 1
        entries[count], indices[count] = leaving, row
        count += 1
        starts[row + 1] = count
    return entries[:count], indices[:count], starts


@compiled
def residuals(
    rows: Rows, states: Ints, choices: Ints, values: Floats, sign: float
) -> tuple[Floats, Floats]:
    """Each state's ``gain`` by its choice, and the slack by which a guess should miss a gain of 0.

    A guess that aims that far to one side is still on that side once it is rounded to floats.
    """
    gains, slacks = np.empty(len(states)), np.empty(len(states))
    for index, state in enumerate(states):
        gains[index], error = gain(rows, choices[state], values, sign, values[state])
        slacks[index] = 2 * error + _rounding(rows, choices[state], state, values)
    return gains, slacks


@inlined
def _rounding(rows: Rows, choice: int, state: int, values: Floats) -> float:
    """Several times what rounding the values can do to a gain. A self-loop does nothing to it."""
    leaving = 0.0
    for edge in range(rows.choice_starts[choice], rows.choice_starts[choice + 1]):
        if rows.successors[edge] != state:
            leaving += rows.upper[edge]
    return 4 * EPSILON * min(leaving, 1.0) * abs(values[state])
