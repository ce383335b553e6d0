"""The checks on a formula that need no translation."""

from collections.abc import Collection
from dataclasses import dataclass

from imdp_planner.errors import InputError
from imdp_planner.logic.library import load_spot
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


@dataclass(frozen=True)
class Formula:
    """A co-safe formula over known names.

    Attributes:
        atoms: The names that it uses.
        spot_text: The formula for Spot's parser, with ``p<i>`` for the i-th atom in sorted order.
        operators: How many operators it has.
        temporal_operators: How many of those are temporal.
    """

    atoms: frozenset[str]
    spot_text: str
    operators: int
    temporal_operators: int


def parse_formula(formula: str, atoms: Collection[str]) -> Formula:
    """Checks a formula's names, syntax, size and co-safety.

    Raises:
        InputError: With the cause, if any of these is wrong.
    """
    _check_limit(len(formula), MAX_LENGTH, "characters")
    tokens = tokenize(formula, atoms)
    _check_syntax(tokens)
    used = sorted({token.text for token in tokens if token.kind == "atom"})
    _check_limit(len(used), MAX_ATOMS, "different atoms")
    operators = [token for token in tokens if token.kind in ("prefix", "infix")]
    count = sum(token.steps for token in operators)
    _check_limit(count, MAX_OPERATORS, "operators (X[n] and F[0:n] count as n)")
    spot_text = " ".join(
        f"p{used.index(token.text)}" if token.kind == "atom" else token.text for token in tokens
    )
    _check_co_safety(formula, spot_text)
    temporal = sum(token.steps for token in operators if token.text[0].isupper())
    return Formula(frozenset(used), spot_text, count, temporal)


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


def _check_co_safety(formula: str, spot_text: str) -> None:
    spot = load_spot()
    part = spot.negative_normal_form(spot.formula(spot_text))
    if part.is_syntactic_guarantee():
        return
    while part.kindstr() not in _NEVER_DONE:
        part = next(child for child in part if not child.is_syntactic_guarantee())
    raise InputError(
        f"The formula {formula!r} is not co-safe: {_NEVER_DONE[part.kindstr()]}, so no finite "
        'run completes it. Say when the duty ends: "!Haz U Goal" for "G !Haz & F Goal".'
    )
