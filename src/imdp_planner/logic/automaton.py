"""The deterministic automaton that follows a run's progress through a task."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Bools, Ints
from imdp_planner.errors import InputError
from imdp_planner.logic.conjunction import Conjunction, conjoin
from imdp_planner.logic.formula import Formula, parse_task
from imdp_planner.logic.reading import Valuation, settle_unsure
from imdp_planner.logic.tables import MAX_STATES, TooLargeError, determinize
from imdp_planner.logic.translation import MAX_SECONDS, translate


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

    With no recurring goal, it accepts on the first letter at which the co-safe part is done and
    standing there, reading that letter for ever, breaks no rule. With one it never accepts: a word
    satisfies the formula exactly if it never rejects and completes infinitely many laps.

    Attributes:
        transitions: The next state, shape (states, letters).
        initial: The state before any letter is read, that of the first cell included.
        accepting: The absorbing state in which the task is complete.
        rejecting: The absorbing state in which no word over these letters can satisfy it.
        recurring: Whether the formula has recurring goals.
        laps: Whether each transition completes a lap: the co-safe part is done, and every
            recurring goal has been met once more. Up to five goals may come in any order while the
            automaton stays small; otherwise they count in the order written.
        done: Whether each state has nothing left to do but laps, if any.
        ends_under_obligation: Whether a letter that ends the task can bring a rule into force,
            which a robot that moved on might break.
    """

    transitions: Ints
    initial: int
    accepting: int
    rejecting: int
    recurring: bool
    laps: Bools
    done: Bools
    ends_under_obligation: bool

    @property
    def size(self) -> int:
        return len(self.transitions)


def build_automaton(formula: str, atoms: Collection[str], letters: Sequence[Letter]) -> Automaton:
    """Translates a task over ``atoms`` into an automaton that reads ``letters``.

    Raises:
        InputError: If ``parse_task`` refuses the formula, or the automaton is too large.
    """
    parsed = parse_task(formula, atoms)
    bits = {name: 1 << index for index, name in enumerate(sorted(parsed.atoms))}
    valuations = [
        Valuation(*(sum(bits.get(name, 0) for name in names) for names in letter))
        for letter in letters
    ]
    columns = {valuation: index for index, valuation in enumerate(sorted(set(valuations)))}
    try:
        table, laps, done, ends_under_obligation = _build(parsed, list(columns))
    except TooLargeError:
        raise InputError(
            f"The formula's automaton is too large: the limit is {MAX_STATES} states, and "
            f"{MAX_SECONDS:g} s of processor time to translate. Fix the order of the visits, as in "
            "F(A & F B), use fewer X, or split the task."
        ) from None
    size = len(laps)
    order = np.roll(np.arange(size), -2)  # the accepting and the rejecting state come last
    numbers = np.argsort(order)
    entries = np.ix_(order, np.array([columns[each] for each in valuations], dtype=np.int64))
    return Automaton(
        transitions=np.ascontiguousarray(numbers[table.transitions[entries]], dtype=np.int32),
        initial=int(numbers[table.initial]),
        accepting=size - 2,
        rejecting=size - 1,
        recurring=bool(parsed.goals),
        laps=laps[entries],
        done=done[order],
        ends_under_obligation=ends_under_obligation,
    )


def _build(formula: Formula, valuations: Sequence[Valuation]) -> Conjunction:
    readings = [
        settle_unsure(t, valuations, count=False) for t in (formula.co_safe, *formula.goals)
    ]
    readings += [settle_unsure(term, valuations, count=True) for term in formula.breaches]
    tables = []
    for automaton in translate(readings):
        if automaton is None:
            raise TooLargeError
        tables.append(determinize(automaton, len(valuations)))
    first_breach = 1 + len(formula.goals)
    whole = conjoin(tables[0], tables[first_breach:], tables[1:first_breach])
    if len(whole.laps) > MAX_STATES:
        raise TooLargeError
    return whole
