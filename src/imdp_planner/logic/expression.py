"""A formula as a tree in negation normal form, which can be taken apart and written out again."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from imdp_planner.logic.grammar import Reader
from imdp_planner.logic.tokens import tokenize

_BOUNDED = {"|": "F[]", "&": "G[]"}


class Expression(NamedTuple):
    """Formulas that differ only in the order of ``&`` and ``|`` are equal.

    Attributes:
        operator: As in ``terms.Node``, or "F[]" and "G[]" for ``F[0:steps]`` and ``G[0:steps]``.
        parts: What it applies to.
        name: An atom's.
        steps: The bound of those two, or the count of ``X[steps]``.
    """

    operator: str
    parts: tuple["Expression", ...] = ()
    name: str = ""
    steps: int = 0

    def __str__(self) -> str:
        if not self.parts:
            constants = {"0": "false", "1": "true"}
            return constants.get(self.operator, f'{self.operator[:-4]}"{self.name}"')
        texts = [f"({part})" if len(part.parts) > 1 else str(part) for part in self.parts]
        if len(texts) > 1:
            return f" {self.operator} ".join(texts)
        prefix = self.operator.replace("[]", f"[0:{self.steps}]").replace("X", f"X[{self.steps}]")
        return f"{prefix} {texts[0]}"

    def nodes(self) -> Iterator["Expression"]:
        """Itself, and all that it is made of."""
        yield self
        for part in self.parts:
            yield from part.nodes()

    def uses(self, *operators: str) -> bool:
        return any(node.operator in operators for node in self.nodes())

    def names(self, *operators: str) -> frozenset[str]:
        """Those of its atoms with one of these operators: "atom", or "!atom" for the negated."""
        return frozenset(node.name for node in self.nodes() if node.operator in operators)

    def split(self, operator: str) -> tuple["Expression", ...]:
        """The parts that this operator joins; or else itself."""
        return self.parts if self.operator == operator else (self,)


FALSE, TRUE = Expression("0"), Expression("1")


def join(operator: str, parts: Collection[Expression]) -> Expression:
    """The parts joined by ``&`` or ``|``, without constants and repeats."""
    neutral, decisive = (TRUE, FALSE) if operator == "&" else (FALSE, TRUE)
    kept = sorted({each for part in parts for each in part.split(operator)} - {neutral})
    if decisive in kept:
        return decisive
    return Expression(operator, tuple(kept)) if len(kept) > 1 else (*kept, neutral)[0]


def read_conjuncts(formula: str, names: Collection[str]) -> list[Expression]:
    """The parts that ``&`` joins, as written, in a formula that ``parse_task`` accepts.

    ``G(a & b)`` counts as ``G a & G b``.
    """
    tokens = tokenize(formula, names)
    used = sorted({token.text for token in tokens if token.kind == "atom"})
    reader = Reader(formula, tokens, used)
    term, trees = reader.terms.term(reader.terms.normal(reader.root)), list[Expression]()
    for node in term:
        parts = tuple(trees[part] for part in node.parts)
        if node.operator in _BOUNDED:
            trees.append(_with_bounds(node.operator, parts))
        elif node.operator == "X":
            inner = parts[0] if parts[0].operator == "X" else Expression("X", parts)
            trees.append(inner._replace(steps=inner.steps + 1))
        else:
            trees.append(
                Expression(node.operator, parts, used[node.atom] if node.atom >= 0 else "")
            )
    written = [trees[part] for part in term[-1].parts]
    whole = sorted(trees[-1].split("&"), key=lambda part: (*written, part).index(part))
    return [each for part in whole for each in _split_always(part)]


def _split_always(part: Expression) -> list[Expression]:
    if part.operator != "G":
        return [part]
    return [
        rule
        for each in part.parts[0].split("&")
        for rule in (_split_always(each) if each.operator == "G" else [Expression("G", (each,))])
    ]


def _with_bounds(operator: str, parts: tuple[Expression, ...]) -> Expression:
    """Joins the parts, and folds ``a | X a`` back into ``F[0:1] a``, and likewise for ``G``."""
    for part in parts:
        if part.operator == "X" and part.steps == 1:
            later = part.parts[0]
            if later.operator != _BOUNDED[operator]:
                later = Expression(_BOUNDED[operator], part.parts)
            if (now := set(later.parts[0].split(operator))) <= set(parts):
                longer = later._replace(steps=later.steps + 1)
                return _with_bounds(operator, (*sorted(set(parts) - now - {part}), longer))
    return join(operator, parts)
