"""What the readers of model files share: lines, numbers, limits, and errors that name a line."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from imdp_planner.arrays import Ints
from imdp_planner.errors import InputError
from imdp_planner.scenario.text import read_text
from imdp_planner.solver.model import InconsistentModelError, IntervalMDP

MAX_BYTES = 500 * 10**6
MAX_STATES = 2_000_000
MAX_TRANSITIONS = 10_000_000
MAX_LABELS = 256
MAX_LINE = 10_000

_CHUNK = 2**20
_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?"
_INTERVAL = re.compile(rf"\[\s*{_NUMBER}\s*,\s*{_NUMBER}\s*\]")
_POINT = re.compile(_NUMBER)


class LineError(Exception):
    """Something is wrong with the line being read. ``ModelText`` adds the file and the line."""


class ModelText:
    """A model file being read. As a context, it turns a ``LineError`` into an ``InputError``.

    Attributes:
        lines: The lines still unread, trimmed, without blank lines and comments.
        number: The number of the line last read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.number = 1
        self.lines = self._split(read_text(path, limit=MAX_BYTES))

    def __enter__(self) -> "ModelText":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, LineError):
            raise self.error(str(error)) from None

    def error(self, problem: str, line: int | None = None) -> InputError:
        """An error at a line, by default the one last read."""
        return InputError(f"{self.path}, line {line or self.number}: {problem}.")

    def _split(self, text: str) -> Iterator[str]:
        start = number = 0
        while start < len(text):  # by chunks: a list of all the lines would triple the memory
            end = text.find("\n", start + _CHUNK)
            end = len(text) if end < 0 else end
            for raw in text[start:end].split("\n"):
                number += 1
                line = raw.strip()
                if line and line[0] != "#" and line[:2] != "//":
                    self.number = number
                    if len(line) > MAX_LINE:
                        raise LineError(f"it is longer than the limit of {MAX_LINE:,} characters")
                    yield line
            start = end + 1


class Transitions:
    """The transitions read so far, each with its line."""

    def __init__(self, text: ModelText) -> None:
        self._text = text
        self._integers = array("q")
        self._bounds = array("d")

    def __len__(self) -> int:
        return len(self._bounds) // 2

    def add(self, state: int, choice: int, successor: int, probability: str) -> None:
        """Adds the transition on the current line. ``choice`` counts within the state."""
        if len(self._bounds) == 2 * MAX_TRANSITIONS:
            raise LineError(f"there are more transitions than the limit of {MAX_TRANSITIONS:,}")
        self._bounds.extend(_parse_probability(probability))
        self._integers.extend((state, choice, successor, self._text.number))

    def to_model(self, size: int, initial: int, labels: Mapping[str, Sequence[int]]) -> IntervalMDP:
        """The model over ``size`` states. The transitions may have come in any order."""
        states, choices, successors, lines = np.array(self._integers).reshape(-1, 4).T
        order = np.lexsort((successors, choices, states))
        states, choices, successors, lines = (
            column[order] for column in (states, choices, successors, lines)
        )
        lower, upper = np.array(self._bounds).reshape(-1, 2)[order].T
        opens = (np.diff(states, prepend=-1) != 0) | (np.diff(choices, prepend=-1) != 0)
        for index in np.flatnonzero(~opens & (np.diff(successors, prepend=-1) == 0))[:1]:
            problem = f"the transition on line {lines[index - 1]} is repeated"
            raise self._text.error(problem, lines[index])
        starts = np.flatnonzero(opens)
        state_starts = np.searchsorted(states[starts], np.arange(size + 1))
        ranks: Ints = np.arange(len(starts)) - state_starts[states[starts]]
        for choice in np.flatnonzero(choices[starts] != ranks)[:1]:
            problem = f"choice {ranks[choice]} of state {states[starts[choice]]} is missing"
            raise self._text.error(problem, lines[starts[choice]])
        members = {name: np.zeros(size, dtype=np.bool_) for name in labels}
        for name, carriers in labels.items():
            members[name][list(carriers)] = True
        choice_starts = np.append(starts, len(successors))
        try:
            return IntervalMDP(
                state_starts, choice_starts, successors, lower, upper, initial, members
            )
        except InconsistentModelError as error:
            raise self._text.error(str(error), lines[error.transition]) from None


def parse_count(word: str, what: str, limit: int) -> int:
    """A whole number from 0 to ``limit``."""
    if not (word.isascii() and word.isdigit()):
        raise LineError(f"{what} must be a whole number, not {quote(word)}")
    if len(word) > 18 or int(word) > limit:
        raise LineError(f"{what} is {word[:20]}, past the limit of {limit:,}")
    return int(word)


def parse_state(word: str, size: int) -> int:
    """The number of one of ``size`` states."""
    if not (word.isascii() and word.isdigit()):
        raise LineError(f"expected the number of a state, not {quote(word)}")
    if len(word) > 18 or (state := int(word)) >= size:
        raise LineError(f"state {word[:20]} is missing: the header declares 0 to {size - 1}")
    return state


def quote(text: str) -> str:
    """The start of a piece of the file, fit for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


@lru_cache(maxsize=4096)
def _parse_probability(text: str) -> tuple[float, float]:
    if interval := _INTERVAL.fullmatch(text):
        lower, upper = _divide(*interval.group(1, 2)), _divide(*interval.group(3, 4))
    elif point := _POINT.fullmatch(text):
        lower = upper = _divide(*point.groups())
    else:
        raise LineError(f"expected a probability such as 0.5, 1/3 or [0.4, 0.6], not {quote(text)}")
    if lower > upper:
        raise LineError(f"the interval {quote(text)} has its lower bound above its upper")
    if not 0 <= lower <= upper < math.inf:
        raise LineError(f"the probability {quote(text)} is not in [0, 1]")
    return lower, upper


def _divide(numerator: str, denominator: str | None) -> float:
    value = float(numerator)
    if denominator is not None:
        value = value / float(denominator) if float(denominator) else math.nan
    # Read as 0, a tiny bound would change which transitions can happen.
    if abs(value) < 2.0**-1074 and numerator.lower().partition("e")[0].strip("+-0."):
        raise LineError(f"{quote(numerator)} is too small for a float; write 0 or 1e-300")
    return value
