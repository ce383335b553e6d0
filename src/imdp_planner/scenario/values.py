"""Typed values from text or from Python objects. Each reader refuses what it would have to guess.

The readers raise ``ValueError`` with the rest of a sentence whose subject is the parameter.
"""

import difflib
import math
import numbers
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

LARGEST_NUMBER = 1e12
SMALLEST_NUMBER = 1e-100
"""Sizes within these limits can be multiplied and divided without overflow."""

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?\.?(nan|inf|infinity)", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if value is None:
        return "nothing"
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def sentence(text: str) -> str:
    """The text with a full stop, unless it has an ending already."""
    return text if text.endswith((".", "?")) else f"{text}."


def suggestion(word: str, known: Iterable[str]) -> str | None:
    """The known word that was probably meant."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(word.casefold()[:100], by_folded, n=1)
    return by_folded[close[0]] if close else None


def as_number(value: Any) -> float:
    if isinstance(value, str):
        number = _parse_number(value.strip())
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = value
    else:
        raise ValueError(f"must be a number, not {shown(value)}")
    if number != number or abs(number) == math.inf:
        raise ValueError(f"must be a finite number, not {shown(value)}")
    if number and not SMALLEST_NUMBER <= abs(number) <= LARGEST_NUMBER:
        raise ValueError(
            f"must be 0 or between {SMALLEST_NUMBER:g} and {LARGEST_NUMBER:g} in size, "
            f"not {shown(value)}"
        )
    return float(number)


def _parse_number(text: str) -> Any:
    if _NOT_FINITE.fullmatch(text):
        return math.nan
    if re.fullmatch(r"[+-]?0\d+", text):
        raise ValueError(f"is {shown(text)}, which ROS reads as octal. Remove the leading zero")
    if len(text) > 400 or not _DECIMAL.fullmatch(text):
        advice = ". Write a decimal point" if re.fullmatch(r"[+-]?\d+,\d+", text) else ""
        raise ValueError(f"must be a number, not {shown(text)}{advice}")
    return float(text)


def as_integer(value: Any) -> int:
    if isinstance(value, str) and re.fullmatch(r"[+-]?[1-9][0-9]{0,30}", value.strip()):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        value = as_number(value)
        if not value.is_integer():
            raise ValueError(f"must be a whole number, not {value}")
    if not -(2**63) <= int(value) < 2**63:
        raise ValueError(f"must fit in 64 bits, and {shown(value)} does not")
    return int(value)


def as_flag(value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in _FLAGS:
        return _FLAGS[value.strip().lower()]
    raise ValueError(f"must be true or false, not {shown(value)}")


def as_text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text, not {shown(value)}. Put it in quotes")
    return str(value).strip()


def as_choice(value: Any, choices: tuple[str, ...]) -> str:
    if isinstance(value, str) and value.strip().lower() in choices:
        return value.strip().lower()
    meant = suggestion(value, choices) if isinstance(value, str) else None
    advice = f". Did you mean {meant}?" if meant else ""
    raise ValueError(f"must be one of {', '.join(choices)}, not {shown(value)}{advice}")


def as_path(value: Any, base: Path) -> Path:
    """An absolute path; a relative one starts at ``base``."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise ValueError(f"must be a path, not {shown(value)}")
    return Path(os.path.realpath(base / os.path.expanduser(value)))


def as_numbers(value: Any) -> tuple[float, ...]:
    if not is_list(value):
        raise ValueError(f"must be a list of numbers such as [0.0, 1.5], not {shown(value)}")
    if any(is_list(item) or isinstance(item, dict) for item in value):
        raise ValueError(
            "must be one flat list of numbers, since ROS parameters hold no lists of lists or "
            "of mappings. Write the numbers one after another"
        )
    try:
        return tuple(as_number(item) for item in value)
    except ValueError as error:
        raise ValueError(f"holds an entry that {error}") from None


def as_corners(value: Any) -> tuple[float, ...] | None:
    """x1, y1, x2, y2, ... from that list, from a list of points, or from Nav2's string of them."""
    if isinstance(value, str):
        try:
            value = yaml.load(value[:10_000], yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError):
            raise ValueError(
                f'must be points such as "[[0.2, 0.1], [0.2, -0.1], ...]", not {shown(value)}'
            ) from None
    if is_list(value) and any(map(is_list, value)):
        if not all(is_list(point) and len(point) == 2 for point in value):
            raise ValueError(f"needs an x and a y in each point, unlike {shown(value)}")
        value = [number for point in value for number in point]
    return as_numbers(value) or None


def is_list(value: Any) -> bool:
    """Whether the value is a sequence of entries: a list, a tuple or an array."""
    return isinstance(value, list | tuple) or (hasattr(value, "tolist") and np.ndim(value) > 0)
