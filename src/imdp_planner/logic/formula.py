"""The checks on a formula that need no translation, and the parts that a task is made of."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from imdp_planner.errors import InputError
from imdp_planner.logic.grammar import Reader
from imdp_planner.logic.terms import Term, Terms
from imdp_planner.logic.tokens import Token, tokenize

MAX_LENGTH = 2000
MAX_NESTING = 40
MAX_OPERATORS = 200
"""``X[5]`` and ``F[0:5]`` each count as five."""
MAX_ATOMS = 32

_NEVER_DONE = {
    "G": "it asks for something to hold for ever (G, or a negated F)",
    "W": "its weak until (W, or a negated M) may wait for ever",
    "R": "its release (R, or a negated U) may wait for ever",
}
_MUST_COME = frozenset("FUM")

_Kind = Literal["co-safe", "rule", "goal", "outside"]


@dataclass(frozen=True)
class Formula:
    """A conjunction of a co-safe part, safety rules and recurring goals, over known names.

    Each term is co-safe, and numbers the atoms in sorted order.

    Attributes:
        atoms: The names that it uses.
        wanted: Those that it asks for somewhere. The others it only shuns.
        co_safe: What must be done once; true if nothing must.
        breaches: The negation of each safety rule.
        goals: ``F g`` for each ``G F g``, in the order written.
    """

    atoms: frozenset[str]
    wanted: frozenset[str]
    co_safe: Term
    breaches: tuple[Term, ...]
    goals: tuple[Term, ...]

    @property
    def read_once(self) -> list[str]:
        """The names under no temporal operator, in a formula that has one."""
        lasting: set[int] = set()
        for term in (self.co_safe, *self.breaches, *self.goals):
            below: list[set[int]] = []
            for node in term:
                below.append({node.atom}.union(*(below[part] for part in node.parts)))
                if node.parts and node.operator not in ("&", "|"):
                    lasting |= below[-1]
        once = {node.atom for node in self.co_safe} - lasting if lasting else set()
        return [name for number, name in enumerate(sorted(self.atoms)) if number in once]


def parse_formula(formula: str, atoms: Collection[str]) -> Formula:
    """Checks a formula's names, syntax, size and co-safety.

    Raises:
        InputError: With the cause, if any of these is wrong.
    """
    return _parse(formula, atoms, co_safe_only=True)


def parse_task(formula: str, atoms: Collection[str]) -> Formula:
    """As ``parse_formula``, but safety rules and recurring goals may be joined on with ``&``."""
    return _parse(formula, atoms, co_safe_only=False)


def _parse(formula: str, atoms: Collection[str], *, co_safe_only: bool) -> Formula:
    _check_limit(len(formula), MAX_LENGTH, "characters")
    tokens = tokenize(formula, atoms)
    _check_syntax(tokens)
    used = sorted({token.text for token in tokens if token.kind == "atom"})
    _check_limit(len(used), MAX_ATOMS, "different atoms")
    count = sum(token.steps for token in tokens if token.kind in ("prefix", "infix"))
    _check_limit(count, MAX_OPERATORS, "operators (X[n] and F[0:n] count as n)")
    reader = Reader(formula, tokens, used)
    terms, root = reader.terms, reader.terms.normal(reader.root)
    if co_safe_only:
        _check_co_safety(formula, terms.operators(root))
    parts = list(dict.fromkeys(_conjuncts(terms, root)))
    if any(kind == "outside" for kind, _ in parts):
        raise _outside(formula, reader)
    return Formula(
        frozenset(used),
        frozenset(used[node.atom] for node in terms.term(root) if node.operator == "atom"),
        terms.term(terms.make("&", *(part for kind, part in parts if kind == "co-safe"))),
        tuple(terms.term(part) for kind, part in parts if kind == "rule"),
        tuple(terms.term(part) for kind, part in parts if kind == "goal"),
    )


def _check_limit(seen: int, limit: int, what: str) -> None:
    if seen > limit:
        raise InputError(
            f"The formula has {seen} {what}; the limit is {limit}. Split it into shorter tasks."
        )


def _check_syntax(tokens: list[Token]) -> None:
    if not tokens:
        raise InputError('The formula is empty. Write a task such as "!Haz U Goal".')
    opened: list[Token] = []
    wants_operand = True
    for token in tokens:
        if wants_operand == (token.kind in ("infix", "close")):
            wanted = "a name or a formula" if wants_operand else "an operator such as & or U"
            raise _syntax_error(token, f"expected {wanted} before {token.text!r}")
        if token.kind == "open":
            opened.append(token)
            _check_limit(len(opened), MAX_NESTING, "or more levels of nesting")
        elif token.kind == "close":
            if not opened:
                raise _syntax_error(token, "this ')' closes nothing")
            opened.pop()
        wants_operand = token.kind in ("prefix", "infix", "open")
    if wants_operand:
        raise _syntax_error(tokens[-1], f"nothing follows {tokens[-1].text!r}")
    if opened:
        raise _syntax_error(opened[-1], "this '(' is never closed")


def _syntax_error(token: Token, problem: str) -> InputError:
    return InputError(f"The formula has a syntax error at column {token.column}: {problem}.")


def _check_co_safety(formula: str, operators: list[str]) -> None:
    for operator in operators:
        if operator in _NEVER_DONE:
            raise InputError(
                f"The formula {formula!r} is not co-safe: {_NEVER_DONE[operator]}, so no finite "
                'run completes it. Say when the rule ends: "!Haz U Goal" for "G !Haz & F Goal".'
            )


def _conjuncts(terms: Terms, root: int) -> Iterator[tuple[_Kind, int]]:
    """Each part of a normal form that ``&`` joins: its kind, and the term that stands for it."""
    for part in terms.split("&", root):
        node, operators = terms.nodes[part], terms.operators(part)
        endless = [operator for operator in operators if operator in _NEVER_DONE]
        if not endless:
            yield "co-safe", part
        elif _MUST_COME.isdisjoint(operators):
            yield "rule", terms.normal(part, negated=True)
        elif operators[:2] == ["G", "F"] and len(endless) == 1:
            yield "goal", node.parts[0]
        elif operators[:2] == ["G", "&"]:  # G(F a & F b) is G F a & G F b
            for each in terms.split("&", node.parts[0]):
                yield from _conjuncts(terms, terms.make("G", each))
        else:
            yield "outside", part


def _outside(formula: str, reader: Reader) -> InputError:
    terms = reader.terms
    part = next(
        part
        for part in terms.split("&", reader.root)
        if any(kind == "outside" for kind, _ in _conjuncts(terms, terms.normal(part)))
    )
    return InputError(
        f"The part {reader.spellings.get(part, formula)!r} is not a safety rule (G !Haz), a "
        "co-safe task (F Goal) or a recurring co-safe goal (G F Dock). Write the task as parts of "
        "those kinds, joined by &."
    )
