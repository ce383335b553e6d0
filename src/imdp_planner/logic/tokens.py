"""Cutting a formula into names and operators.

Left alone, Spot reads ``Goal`` as ``G(oal)`` and ``Forest`` as ``F(orest)``. Here the known names
are found first, and any other word is refused.
"""

import difflib
import re
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from imdp_planner.errors import InputError

Kind = Literal["atom", "constant", "prefix", "infix", "open", "close"]

_SPELLINGS: dict[tuple[Kind, str], tuple[str, ...]] = {
    ("prefix", "!"): ("!", "~", "¬", "not"),
    ("prefix", "F"): ("F", "<>", "◇", "◊", "⋄"),
    ("prefix", "G"): ("G", "[]", "□"),
    ("prefix", "X"): ("X", "○", "◯"),
    ("infix", "&"): ("&", "&&", "/\\", "∧", "and"),
    ("infix", "|"): ("|", "||", "\\/", "∨", "or"),
    ("infix", "->"): ("->", "=>", "→"),
    ("infix", "<->"): ("<->", "<=>", "↔"),
    ("infix", "xor"): ("xor", "^"),
    ("infix", "U"): ("U",),
    ("infix", "M"): ("M",),
    ("infix", "R"): ("R",),
    ("infix", "W"): ("W",),
    ("constant", "1"): ("1", "true", "True", "TRUE"),
    ("constant", "0"): ("0", "false", "False", "FALSE"),
    ("open", "("): ("(",),
    ("close", ")"): (")",),
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words}
_SYMBOLS = sorted((word for word in _MEANINGS if not word.isalnum()), key=len, reverse=True)
_OPENING, _CLOSING = "\"“'‘", "\"”'’"
_UNQUOTED = (
    r"(?P<range>\[\s*\d{1,9}\s*(?:(?::|\.\.|,)\s*\d{1,9}\s*)?\])"
    r"|(?P<bad_range>\[[^\]\d]*\d[^\]]*\])"
    r"|(?P<word>\w+(?:[.-]\w+)*)"
    rf"|(?P<symbol>{'|'.join(map(re.escape, _SYMBOLS))})"
    r"|(?P<other>\S)"
)


class Token(NamedTuple):
    """A name or an operator.

    Attributes:
        kind: Its place in the grammar.
        text: An atom's name, or Spot's spelling of anything else.
        column: Where it starts in the formula, from 1.
        steps: How many steps a bounded operator such as ``F[0:5]`` spans; otherwise 1.
    """

    kind: Kind
    text: str
    column: int
    steps: int = 1


def tokenize(formula: str, atoms: Collection[str]) -> list[Token]:
    """The formula's tokens. Raises ``InputError`` for an unknown name or character."""
    pieces = list(re.finditer(f"{_quoted(atoms)}|{_UNQUOTED}", formula))
    tokens: list[Token] = []
    for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
        text, column = piece.group(), piece.start() + 1
        if piece.lastgroup == "quoted":
            if piece["quoted"] not in atoms:
                raise _unknown_name(piece["quoted"], atoms)
            tokens.append(Token("atom", piece["quoted"], column))
        elif piece.lastgroup == "range":
            tokens.append(_with_range(tokens.pop() if tokens else None, text, column))
        elif piece.lastgroup == "bad_range":
            raise InputError(
                f"The formula has a syntax error at column {column}: {text} does not fit here. "
                "Bounds count whole steps, not seconds or metres, as in X[3], F[0:5] or G[0:5]."
            )
        elif piece.lastgroup == "other":
            raise InputError(
                f"The formula has a syntax error at column {column}: unexpected {text!r}. Use "
                'names, parentheses and ! & | -> X F U; put an unusual name in "double quotes".'
            )
        elif text in atoms and not _acts_as_operator(text, tokens, following, atoms):
            tokens.append(Token("atom", text, column))
        elif text in _MEANINGS:
            tokens.append(Token(*_MEANINGS[text], column))
        else:
            tokens.extend(_split_prefixes(text, column, atoms))
    return tokens


def _quoted(atoms: Collection[str]) -> str:
    """The pattern of a name in quotes of any kind. A known name may itself hold quotes."""
    known = sorted((atom for atom in atoms if set(atom) & set(_CLOSING)), key=len, reverse=True)
    unknown = rf"""(?<=["“])[^"”]*(?=["”])|[^{_CLOSING}]*"""
    names = "|".join([*map(re.escape, known), unknown])
    return f"[{_OPENING}](?P<quoted>{names})[{_CLOSING}]"


def _acts_as_operator(
    word: str, before: list[Token], following: re.Match[str] | None, atoms: Collection[str]
) -> bool:
    """Whether a name that is also an operator, such as a region called G, is the operator here."""
    kind = _MEANINGS.get(word, ("atom", word))[0]
    if kind == "infix":
        return bool(before) and before[-1].kind in ("atom", "constant", "close")
    if kind != "prefix" or following is None:
        return False
    after = following.group()
    return after in atoms or _MEANINGS.get(after, ("atom", after))[0] not in ("infix", "close")


def _split_prefixes(word: str, column: int, atoms: Collection[str]) -> Iterator[Token]:
    """Reads ``FGoal`` as ``F Goal``, and ``XX`` as ``X X``."""
    for index, letter in enumerate(word):
        if word[index:] in atoms:
            yield Token("atom", word[index:], column + index)
            return
        if letter not in "FGX":
            raise _unknown_name(word, atoms)
        yield Token("prefix", letter, column + index)


def _with_range(operator: Token | None, text: str, column: int) -> Token:
    ends = [int(number) for number in re.findall(r"\d+", text)]
    if operator is not None and operator.kind == "prefix" and ends[0] <= ends[-1]:
        if operator.text == "X" and len(ends) == 1:
            return operator._replace(text=f"X[{ends[0]}]", steps=max(ends[0], 1))
        if operator.text in ("F", "G") and len(ends) == 2:
            spelling = f"{operator.text}[{ends[0]}:{ends[1]}]"
            return operator._replace(text=spelling, steps=max(ends[1], 1))
    raise InputError(
        f"The formula has a syntax error at column {column}: {text} does not fit here. "
        "Write steps as X[3], F[0:5] or G[0:5]."
    )


def _unknown_name(name: str, atoms: Collection[str]) -> InputError:
    known = sorted(atoms)
    by_lower_case = {atom.lower(): atom for atom in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    if name.upper() in ("F", "G", "X", "U"):
        hint = f" The operator is the capital {name.upper()}."
    listed = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
    return InputError(
        f"The formula has the unknown atom {name!r}.{hint} Known names: {listed or 'none'}."
    )
