"""The deterministic automaton that follows a run's progress through a co-safe formula."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Ints
from imdp_planner.errors import InputError
from imdp_planner.logic.formula import parse_formula
from imdp_planner.logic.translation import MAX_SECONDS, Nondeterministic, Valuation, translate

MAX_STATES = 1100
"""Enough to visit ten regions in any order."""
_MAX_SUBSETS = 8 * MAX_STATES
_MAX_UNIONS = 10_000_000


class Letter(NamedTuple):
    """What is known of a cell.

    Attributes:
        holds: The atoms that are true in all of it.
        unsure: The atoms that are true in part of it. Neither ``a`` nor ``!a`` counts there.
    """

    holds: frozenset[str]
    unsure: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Automaton:
    """A minimal deterministic automaton. The same inputs always give the same numbering.

    Attributes:
        transitions: The next state, shape (states, letters).
        initial: The state before any letter is read, that of the first cell included.
        accepting: The absorbing state in which the task is complete.
        rejecting: The absorbing state in which no word over these letters can complete it.
    """

    transitions: Ints
    initial: int
    accepting: int
    rejecting: int

    @property
    def size(self) -> int:
        return len(self.transitions)


def build_automaton(formula: str, atoms: Collection[str], letters: Sequence[Letter]) -> Automaton:
    """Translates a co-safe formula over ``atoms`` into an automaton that reads ``letters``.

    Raises:
        InputError: If ``parse_formula`` refuses the formula, or the automaton is too large.
    """
    parsed = parse_formula(formula, atoms)
    bits = {name: 1 << index for index, name in enumerate(sorted(parsed.atoms))}
    valuations = [
        Valuation(*(sum(bits.get(name, 0) for name in names) for names in letter))
        for letter in letters
    ]
    columns = {valuation: index for index, valuation in enumerate(sorted(set(valuations)))}
    nondeterministic = translate(parsed, list(columns))
    if nondeterministic is None:
        raise _too_large()
    table, initial = _minimize(*_determinize(nondeterministic, len(columns)))
    if len(table) > MAX_STATES:
        raise _too_large()
    transitions = table[:, [columns[valuation] for valuation in valuations]]
    return Automaton(
        np.ascontiguousarray(transitions, dtype=np.int32), initial, len(table) - 2, len(table) - 1
    )


def _too_large() -> InputError:
    return InputError(
        f"The formula's automaton is too large: the limit is {MAX_STATES} states, and "
        f"{MAX_SECONDS:g} s to translate. Fix the order of the visits, as in F(A & F B), use "
        "fewer X, or split the task."
    )


def _determinize(automaton: Nondeterministic, letters: int) -> tuple[Ints, int]:
    """The subset construction, breadth first. State 0 accepts and state 1 rejects."""
    subsets: list[int] = []
    numbers = {0: 1}

    def number(subset: int) -> int:
        if subset & automaton.accepting:
            return 0
        if subset not in numbers:
            numbers[subset] = len(subsets) + 2
            subsets.append(subset)
        return numbers[subset]

    initial = number(automaton.initial)
    rows = [[0] * letters, [1] * letters]
    unions = 0
    for subset in subsets:  # grows as new subsets are found
        unions += subset.bit_count() * letters
        if len(subsets) > _MAX_SUBSETS or unions > _MAX_UNIONS:
            raise _too_large()
        following = [0] * letters
        while subset:
            state = subset.bit_length() - 1
            subset ^= 1 << state
            following = [a | b for a, b in zip(following, automaton.successors[state], strict=True)]
        rows.append([number(each) for each in following])
    return np.array(rows, dtype=np.int64), initial


def _minimize(table: Ints, initial: int) -> tuple[Ints, int]:
    """Merges equivalent states (Moore), and puts the accepting and rejecting ones last."""
    classes = (np.arange(len(table)) > 0).astype(np.int64)
    while True:
        signatures = np.column_stack([classes, classes[table]])
        _, first, refined = np.unique(signatures, axis=0, return_index=True, return_inverse=True)
        if refined.max() == classes.max():
            break
        classes = refined.ravel()
    kept = np.roll(np.sort(first), -2)
    numbers = np.argsort(classes[kept])[classes]
    return numbers[table[kept]], int(numbers[initial])
