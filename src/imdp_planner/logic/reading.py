"""What a translator is given, and what it gives back."""

from collections.abc import Sequence
from typing import NamedTuple

from imdp_planner.logic.terms import Term

MAX_NONDETERMINISTIC_STATES = 4096


class Valuation(NamedTuple):
    """Bit i of each mask is about the formula's i-th atom, in sorted order."""

    holds: int
    unsure: int


class Reading(NamedTuple):
    """A co-safe term, and letters in which nothing is unsure: bit i says whether atom i holds."""

    term: Term
    letters: list[int]


class Nondeterministic(NamedTuple):
    """An automaton whose sets of states are bit masks.

    Attributes:
        initial: The set that it starts in.
        accepting: The states in which nothing is left to do.
        successors: The next set, for each state and each letter.
    """

    initial: int
    accepting: int
    successors: list[list[int]]


def settle_unsure(term: Term, valuations: Sequence[Valuation], *, count: bool) -> Reading:
    """Reads the term so that every unsure literal holds if they ``count``, and else none does.

    In negation normal form a term only gains from a literal being true. They must so not count
    towards a task, and must count towards a rule's breach. If an unsure atom is both wanted and
    shunned, its negated occurrences become an atom of their own.
    """
    surely = [holds & ~unsure for holds, unsure in valuations]
    possibly = [holds | unsure for holds, unsure in valuations]
    plain, negated = (possibly, surely) if count else (surely, possibly)
    wanted = sum(1 << node.atom for node in term if node.operator == "atom")
    ever_unsure = 0
    for valuation in valuations:
        ever_unsure |= valuation.unsure
    apart = ever_unsure & wanted
    shift = max(node.atom for node in term) + 1
    used = (1 << shift) - 1
    return Reading(
        tuple(
            node._replace(atom=node.atom + shift)
            if node.operator == "!atom" and apart >> node.atom & 1
            else node
            for node in term
        ),
        [
            a & wanted | b & used & ~wanted | (b & apart) << shift
            for a, b in zip(plain, negated, strict=True)
        ],
    )
