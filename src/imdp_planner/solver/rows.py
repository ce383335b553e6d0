"""The form of a model that the compiled loops read, and nature's answer to one choice."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.solver.model import IntervalMDP

EPSILON = 2.0**-52

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compiles with Numba, cached on disk. Without fastmath: the error bounds need IEEE rules."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """Compiles a function into each of its compiled callers.

    Numba's cache watches only the caller's file. After an edit here, delete ``__pycache__``.
    """
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


class Rows(NamedTuple):
    """A model's arrays, in which a transition can happen exactly if its upper bound is positive.

    Attributes:
        state_starts, choice_starts, successors, lower, upper: As in ``IntervalMDP``.
        fixed: Whether a choice has been narrowed to one distribution, with ``lower == upper``.
        pivots: Each choice's last pivot (see ``expectation``). Only speed depends on it.
    """

    state_starts: Ints
    choice_starts: Ints
    successors: Ints
    lower: Floats
    upper: Floats
    fixed: Bools
    pivots: Ints


def rows_of(model: IntervalMDP) -> Rows:
    """Prepares a model. It shares the model's bounds unless some have to be narrowed."""
    rows = Rows(
        model.state_starts.astype(np.uint32),
        model.choice_starts.astype(np.uint32),
        model.successors.astype(np.uint32),
        model.lower,
        model.upper,
        np.zeros(model.choices, dtype=np.bool_),
        np.zeros(model.choices, dtype=np.uint32),
    )
    if _find_fixed(rows):
        rows = rows._replace(lower=model.lower.copy(), upper=model.upper.copy())
        _narrow_fixed(rows)
    return rows


@compiled
def select(rows: Rows, choices: Ints) -> Rows:
    """Copies some choices, in order, so that sweeps over them read memory from front to back."""
    starts = np.zeros(len(choices) + 1, dtype=np.uint32)
    for row, choice in enumerate(choices):
        starts[row + 1] = starts[row] + rows.choice_starts[choice + 1] - rows.choice_starts[choice]
    successors = np.empty(starts[-1], dtype=np.uint32)
    lower, upper = np.empty(starts[-1]), np.empty(starts[-1])
    pivots = np.empty(len(choices), dtype=np.uint32)
    for row, choice in enumerate(choices):
        first = rows.choice_starts[choice]
        pivots[row] = starts[row] + rows.pivots[choice] - first
        for offset in range(starts[row + 1] - starts[row]):
            successors[starts[row] + offset] = rows.successors[first + offset]
            lower[starts[row] + offset] = rows.lower[first + offset]
            upper[starts[row] + offset] = rows.upper[first + offset]
    one_each = np.arange(len(choices) + 1).astype(np.uint32)
    return Rows(one_each, starts, successors, lower, upper, rows.fixed[choices], pivots)


@inlined
def whole(terms: int) -> float:
    """The least sum of so many floats that counts as 1, as 0.7 + 0.2 + 0.1 should."""
    return 1.0 - terms * EPSILON


@compiled
def _find_fixed(rows: Rows) -> bool:
    """Fills in ``fixed`` and ``pivots``. Returns whether any bound has to change."""
    changes = False
    for choice in range(len(rows.fixed)):
        start, end = rows.choice_starts[choice], rows.choice_starts[choice + 1]
        least = most = 0.0
        likeliest = start
        differ = False
        for edge in range(start, end):
            least += rows.lower[edge]
            most += rows.upper[edge]
            differ |= rows.lower[edge] != rows.upper[edge]
            if rows.lower[edge] > rows.lower[likeliest]:
                likeliest = edge
        rows.pivots[choice] = likeliest
        if least >= whole(end - start) or most < whole(end - start):
            rows.fixed[choice] = True
            changes |= differ or least != 1.0
    return changes


@compiled
def _narrow_fixed(rows: Rows) -> None:
    for choice in np.flatnonzero(rows.fixed):
        start, end = rows.choice_starts[choice], rows.choice_starts[choice + 1]
        lower, upper = rows.lower[start:end], rows.upper[start:end]
        bounds = lower if lower.sum() >= whole(end - start) else upper
        total = bounds.sum()
        rows.pivots[choice] = start + np.argmax(bounds)
        for edge in range(end - start):
            lower[edge] = upper[edge] = bounds[edge] / total


@inlined
def expectation(rows: Rows, choice: int, values: Floats, sign: float) -> tuple[float, float, float]:
    """The least (``sign`` 1) or greatest (``sign`` -1) expected next value of a choice.

    Nature gives the upper bound to the successors that it prefers to a pivot, the lower bound to
    those that it likes less, and the rest to the pivot. With λ the pivot's value, the result is
    λ + Σ p (v - λ). This needs no sorting, since last time's pivot is usually still right. It is
    exact where the values are equal, and its error shrinks with their differences.

    Returns:
        λ, the sum, and a bound on the sum's error. The bound covers the arithmetic and the
        rounding of the model's decimals to floats.
    """
    start, end = rows.choice_starts[choice], rows.choice_starts[choice + 1]
    pivot = np.int64(rows.pivots[choice])
    enough = whole(end - start)
    floor, ceiling = -np.inf, np.inf
    while True:
        level = values[rows.successors[pivot]]
        shift = size = before = through = 0.0
        for edge in range(start, end):
            difference = values[rows.successors[edge]] - level
            low, high = rows.lower[edge], rows.upper[edge]
            mass = high if sign * difference < 0 else low
            before += mass
            through += high if sign * difference <= 0 else low
            shift += mass * difference
            size += mass * abs(difference)
        if before < enough <= through or rows.fixed[choice]:
            break
        if through < enough:
            floor = sign * level
        else:
            ceiling = sign * level
        # As in quickselect; the jump keeps sorted successors from taking quadratic time.
        pivot = start + (pivot * 7919 + 13) % (end - start)
        for _ in range(end - start):
            if floor < sign * values[rows.successors[pivot]] < ceiling:
                break
            pivot = pivot + 1 if pivot + 1 < end else np.int64(start)
        else:
            break
        rows.pivots[choice] = pivot
    return level, shift, (2 * (end - start) + 8) * EPSILON * size


@inlined
def gain(rows: Rows, choice: int, values: Floats, sign: float, own: float) -> tuple[float, float]:
    """How far a choice's ``expectation`` lies above the value ``own``, and the error of that."""
    level, shift, error = expectation(rows, choice, values, sign)
    return (level - own) + shift, error + 2 * EPSILON * abs(level - own)


@inlined
def distribute(rows: Rows, choice: int, values: Floats, sign: float, masses: Floats) -> np.int64:
    """Writes the distribution behind ``expectation`` into the choice's part of ``masses``.

    Returns:
        The one transition whose mass is not copied from a bound, or -1.
    """
    start, end = rows.choice_starts[choice], rows.choice_starts[choice + 1]
    level, _, _ = expectation(rows, choice, values, sign)
    total = 0.0
    for edge in range(start, end):
        preferred = sign * (values[rows.successors[edge]] - level) < 0
        masses[edge] = rows.upper[edge] if preferred else rows.lower[edge]
        total += masses[edge]
    if not rows.fixed[choice]:
        for edge in range(start, end):
            if values[rows.successors[edge]] == level:
                slack = rows.upper[edge] - rows.lower[edge]
                if total + slack >= whole(end - start):
                    masses[edge] += min(slack, 1.0 - total)
                    return np.int64(edge)
                masses[edge] = rows.upper[edge]
                total += slack
    return np.int64(-1)


@inlined
def add_down(value: float, change: float) -> float:
    """A float no greater than the sum, which is exact if the change is 0."""
    total = value + change
    return total if change == 0 else total - EPSILON * abs(total)


@inlined
def add_up(value: float, change: float) -> float:
    """A float no less than the sum, which is exact if the change is 0."""
    total = value + change
    return total if change == 0 else total + EPSILON * abs(total)
