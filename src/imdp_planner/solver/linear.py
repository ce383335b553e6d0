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
    chain: Rows, states: Ints, values: Floats, sign: float
) -> Callable[[Floats], Floats] | None:
    """A solver for (I - P) x = b over ``states``, or None if that is singular or too costly.

    In P, ``states[i]`` takes the chain's i-th choice, and nature answers ``values``.
    """
    size = len(states)
    matrix = csr_matrix(_assemble(chain, states, values, sign), shape=(size, size))
    if not _affordable(matrix, states):
        return None
    try:
        # The matrix is diagonally dominant, so it needs no pivoting.
        factors = splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=4,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    return factors.solve


def _affordable(matrix: csr_matrix, states: Ints) -> bool:
    """Whether the model's own numbering, or a better one, gives the matrix a narrow envelope."""

    def cost(order: Ints) -> float:
        return _envelope_operations(matrix.indptr, matrix.indices, order.astype(np.int64))

    return (
        cost(np.argsort(states)) <= _MAX_OPERATIONS
        or cost(reverse_cuthill_mckee(matrix)) <= _MAX_OPERATIONS
    )


@compiled
def _envelope_operations(starts: Ints, columns: Ints, order: Ints) -> float:
    """The cost of eliminating in this order. SuperLU's minimum-degree order usually does better."""
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    reach = np.arange(len(order))
    for row in range(len(order)):
        for column in columns[starts[row] : starts[row + 1]]:
            later = max(ranks[row], ranks[column])
            reach[later] = min(reach[later], ranks[row], ranks[column])
    heights = np.cumsum(np.bincount(reach, minlength=len(order)) - 1.0)
    return np.sum(heights**2)


@compiled
def _assemble(chain: Rows, states: Ints, values: Floats, sign: float) -> tuple[Floats, Ints, Ints]:
    columns = np.full(len(values), -1, dtype=np.int32)
    capacity = len(states) + len(chain.successors)
    for column, state in enumerate(states):
        columns[state] = column
    entries, indices = np.empty(capacity), np.empty(capacity, dtype=np.int32)
    starts = np.zeros(len(states) + 1, dtype=np.int32)
    masses = np.empty(len(chain.successors))
    count = 0
    for row, state in enumerate(states):
        distribute(chain, row, values, sign, masses)
        leaving = 0.0  # summed, since 1 - (the chance to stay) would lose its digits
        for edge in range(chain.choice_starts[row], chain.choice_starts[row + 1]):
            successor = chain.successors[edge]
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
def residuals(chain: Rows, states: Ints, values: Floats, sign: float) -> tuple[Floats, Floats]:
    """Each state's ``gain`` by its choice, and the slack by which a guess should miss a gain of 0.

    A guess that aims that far to one side is still on that side once it is rounded to floats.
    """
    gains, slacks = np.empty(len(states)), np.empty(len(states))
    for row, state in enumerate(states):
        gains[row], error = gain(chain, row, values, sign, values[state])
        slacks[row] = 2 * error + _rounding(chain, row, state, values)
    return gains, slacks


@inlined
def _rounding(chain: Rows, row: int, state: int, values: Floats) -> float:
    """Several times what rounding the values can do to a gain. A self-loop does nothing to it."""
    leaving = 0.0
    for edge in range(chain.choice_starts[row], chain.choice_starts[row + 1]):
        if chain.successors[edge] != state:
            leaving += chain.upper[edge]
    return 4 * EPSILON * min(leaving, 1.0) * abs(values[state])
