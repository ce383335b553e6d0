"""The translator for where Spot is missing.

A state is the set of nodes that must hold from the next letter on, as a bit mask. A letter unfolds
each node by F a = a | X F a,  a U b = b | (a & X(a U b))  and  a M b = b & (a | X(a M b)).

A task must end on the same letter as with Spot. Spot drops an obligation once any next letter would
meet it outright, as with ``a | !a``, and so does this.
"""

from collections.abc import Iterable

from imdp_planner.logic.reading import MAX_NONDETERMINISTIC_STATES, Nondeterministic, Reading
from imdp_planner.logic.terms import Term

_MAX_WORK = 10_000_000

_Ways = list[int]
"""The states that may follow, none of which asks for all that another does."""


class _TooLargeError(Exception):
    pass


def run_tableau(reading: Reading) -> Nondeterministic | None:
    """The term's automaton, or None if it is too large to build."""
    try:
        return _Tableau(reading.term).automaton(reading.letters)
    except _TooLargeError:
        return None


class _Tableau:
    def __init__(self, term: Term) -> None:
        self._term, self._work = term, 0
        wanted = {node.atom for node in term if node.operator == "atom"}
        self._two_sided = {n.atom for n in term if n.operator == "!atom" and n.atom in wanted}
        self._obligations: dict[int, int] = {}

    def automaton(self, letters: list[int]) -> Nondeterministic:
        known = {letter: self._unfold(letter) for letter in letters}
        states = [self._obligation(len(self._term) - 1)]
        numbers, successors = {states[0]: 0}, []
        for state in states:  # grows as new states are found
            row = dict.fromkeys(known, 0)
            for letter, ways in known.items():
                for following in self._ways(state, ways):
                    if following not in numbers:
                        numbers[following] = len(states)
                        states.append(following)
                    row[letter] |= 1 << numbers[following]
            if len(states) > MAX_NONDETERMINISTIC_STATES:
                raise _TooLargeError
            successors.append([row[letter] for letter in letters])
        return Nondeterministic(1, 1 << numbers[0] if 0 in numbers else 0, successors)

    def _unfold(self, letter: int) -> dict[int, _Ways]:
        """The ways on from this letter, for the state of no obligation and for each other."""
        ways: list[_Ways] = []
        for number, (operator, parts, atom) in enumerate(self._term):
            each = [ways[part] for part in parts]
            if not parts:
                truth = "1" if atom < 0 else "atom" if letter >> atom & 1 else "!atom"
                found = [0] if operator == truth else []
            elif operator == "&":
                found = each[0]
                for other in each[1:]:
                    found = self._both(found, other)
            elif operator == "|":
                found = self._least(way for other in each for way in other)
            elif operator == "X":
                found = [self._obligation(parts[0])]
            elif operator == "M":
                found = self._both(each[1], [*each[0], self._obligation(number)])
            else:
                meanwhile = each[0] if operator == "U" else [0]
                found = self._least(each[-1] + self._both(meanwhile, [self._obligation(number)]))
            ways.append(found)
        self._spend(len(ways))
        return {0: [0]} | {1 << number: found for number, found in enumerate(ways)}

    def _ways(self, state: int, known: dict[int, _Ways]) -> _Ways:
        if state not in known:
            first = state & -state
            known[state] = self._both(known[first], self._ways(state ^ first, known))
        return known[state]

    def _both(self, left: _Ways, right: _Ways) -> _Ways:
        self._spend(1 + len(left) * len(right))
        return self._least(a | b for a in left for b in right)

    def _least(self, ways: Iterable[int]) -> _Ways:
        kept: _Ways = []
        for way in sorted(set(ways)):
            self._spend(1 + len(kept))
            if all(other & ~way for other in kept):
                kept.append(way)
        return kept

    def _obligation(self, number: int) -> int:
        """The state in which this node must hold."""
        if number not in self._obligations:
            node = self._term[number]
            parts = node.parts if node.operator == "&" else (number,)
            self._obligations[number] = sum(
                1 << part for part in parts if not self._is_met(part, {})
            )
        return self._obligations[number]

    def _is_met(self, root: int, chosen: dict[int, bool]) -> bool:
        """Whether every letter with these atoms' values leaves nothing of the node to do."""
        self._spend(root + 1)
        # True, False, or an atom on whose value it still depends.
        values: list[bool | int] = []
        for operator, parts, atom in self._term[: root + 1]:
            value: bool | int
            if atom in chosen:
                value = chosen[atom] == (operator == "atom")
            elif atom in self._two_sided:
                value = atom
            elif not parts or operator == "X":
                value = operator == "1"
            else:
                each = [values[part] for part in (parts[-1:] if operator == "U" else parts)]
                decisive = operator == "|"
                undecided = (one for one in each if not isinstance(one, bool))
                decided = any(one is decisive for one in each)
                value = decisive if decided else next(undecided, not decisive)
            values.append(value)
        if isinstance(values[root], bool):
            return bool(values[root])
        return all(self._is_met(root, chosen | {values[root]: truth}) for truth in (False, True))

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MAX_WORK:
            raise _TooLargeError
