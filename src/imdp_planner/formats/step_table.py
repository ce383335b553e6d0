"""Steps as a CSV table, as programs and spreadsheets save it."""

import csv
import io
import os
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.steps import Steps
from imdp_planner.learning.samples import Samples
from imdp_planner.scenario.text import read_text
from imdp_planner.scenario.values import LARGEST_NUMBER, shown

MAX_BYTES = 32_000_000
MAX_TITLE_LINES = 50

Dynamics = Callable[[Floats], Floats]
"""The known part f of a step, applied to one position."""

_AXES = "xyzw"
_POSITION, _MOVE, _END, _DRIFT = "{}", "u{}", "next_{}", "drift_{}"
_DELIMITERS = ",;\t| "
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[]\s*(?P<unit>.*?)\s*[)\]])?", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_METRES = (None, "m", "metre", "metres", "meter", "meters")
_EXPECTED = "x, y, ux, uy, next_x, next_y"


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    cells: list[str]
    columns: dict[str, int]


def read_step_table(path: str | os.PathLike[str], dynamics: Dynamics | None = None) -> Steps:
    """Read a table with a position, a move and an end, or a position and a drift, in each row."""
    lines = read_text(path, limit=MAX_BYTES).split("\n")
    header = _find_header(lines, path)
    axes, groups = _layout(header, path)
    names = [group.format(axis) for group in groups for axis in axes]
    table = np.array(_read_numbers(lines, header, names, path)).reshape(-1, len(groups), len(axes))
    if not len(table):
        raise InputError(f"{path} has a header on line {header.line}, but no steps below it.")
    positions = table[:, 0]
    if _DRIFT in groups:
        return Steps(
            Samples(positions, table[:, 1]), np.full(positions.shape, np.nan), "a table of drifts"
        )
    moves, ends = table[:, 1], table[:, 2]
    try:
        unmoved = _apply(dynamics, positions)
    except ValueError:
        raise InputError(
            f"{path} has {len(axes)} axes, which the scenario's dynamics do not take."
        ) from None
    return Steps(Samples(positions, ends - unmoved - moves), moves, "a table")


def format_step_table(steps: Steps, dynamics: Dynamics | None = None) -> str:
    """The text from which ``read_step_table``, given the same dynamics, reads these steps."""
    positions, drifts = steps.samples.positions, steps.samples.drifts
    parts = {_POSITION: positions, _DRIFT: drifts}
    if np.isfinite(steps.moves).all():
        ends = _apply(dynamics, positions) + steps.moves + drifts
        parts = {_POSITION: positions, _MOVE: steps.moves, _END: ends}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(group.format(axis) for group in parts for axis in _AXES[: positions.shape[1]])
    writer.writerows(np.hstack(list(parts.values())).round(9).tolist())
    return text.getvalue()


def _apply(dynamics: Dynamics | None, positions: Floats) -> Floats:
    return positions if dynamics is None else np.array([dynamics(at) for at in positions])


def _split_heading(cell: str) -> tuple[str, str | None]:
    """A heading's letters, so that 'Next X (m)' is next_x, and its unit."""
    match = _HEADING.fullmatch(unicodedata.normalize("NFKC", cell[:100]).casefold().strip())
    assert match is not None
    return re.sub(r"[\W_]", "", match["name"]), match["unit"]


def _rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(lines: list[str], path: str | os.PathLike[str]) -> _Header:
    """The line and the delimiter that give the most known columns."""
    known = {
        _split_heading(name)[0]: name
        for group in (_POSITION, _MOVE, _END, _DRIFT)
        for name in map(group.format, _AXES)
    }
    candidates = []
    for number, line in enumerate(lines[: MAX_TITLE_LINES + 1], start=1):
        for delimiter in _DELIMITERS:
            cells = next(_rows([line[:10_000]], delimiter))
            words = [_split_heading(cell)[0] for cell in cells]
            columns = {known[word]: index for index, word in enumerate(words) if word in known}
            candidates.append(_Header(number, delimiter, cells, columns))
    header = max(candidates, key=lambda candidate: len(candidate.columns))
    if not header.columns:
        found = f"has no header in its first {MAX_TITLE_LINES} lines" if any(lines) else "is empty"
        raise InputError(f"{path} {found}. A table of steps has the columns {_EXPECTED}.")
    for index, cell in enumerate(header.cells):
        word, unit = _split_heading(cell)
        where = f"{path}, line {header.line}: the column {shown(cell.strip())}"
        if word in known and header.columns[known[word]] != index:
            raise InputError(f"{where} appears twice. Keep one.")
        if word in known and unit not in _METRES:
            raise InputError(f"{where} is not in metres. Convert it.")
    return header


def _layout(header: _Header, path: str | os.PathLike[str]) -> tuple[str, tuple[str, ...]]:
    """The axes and the groups of columns that the table holds."""
    columns = header.columns
    has_drifts = "drift_x" in columns and "next_x" not in columns
    groups = (_POSITION, _DRIFT) if has_drifts else (_POSITION, _MOVE, _END)
    # A lone z or w is some other measurement, such as a height or part of a quaternion.
    used = [axis for axis in _AXES if any(group.format(axis) in columns for group in groups[1:])]
    dimension = max(_AXES.index(used[-1]) + 1 if used else 2, 2 if "y" in columns else 1)
    axes = _AXES[:dimension]
    missing = [name for group in groups for name in map(group.format, axes) if name not in columns]
    if missing:
        raise InputError(
            f"{path}, line {header.line}: the header lacks {', '.join(missing)}. It has "
            f"{shown(', '.join(header.cells))}; a table of steps has {_EXPECTED}."
        )
    return axes, groups


def _read_numbers(
    lines: list[str], header: _Header, names: list[str], path: str | os.PathLike[str]
) -> "array[float]":
    numbers = array("d")
    marks: dict[str, int] = {}  # each decimal mark, and the first line that uses it
    line = header.line
    # The line feeds are kept so that a quoted cell may span lines.
    reader = _rows([f"{text}\n" for text in lines[header.line :]], header.delimiter)
    try:
        for row in reader:
            line = header.line + reader.line_num  # type: ignore[attr-defined]
            if not "".join(row).strip() or _is_comment(row, header) or row == header.cells:
                continue
            if "".join(row[len(header.cells) :]).strip():
                raise ValueError(
                    f"{len(row)} cells, but the header has {len(header.cells)}. "
                    "With decimal commas, separate the cells by semicolons"
                )
            row += [""] * (len(header.cells) - len(row))
            if all(row[header.columns[name]].strip(" ()[]").lower() in _METRES for name in names):
                continue  # a row of units
            for name in names:
                number, mark = _parse_number(row[header.columns[name]], name)
                numbers.append(number)
                if mark and marks.setdefault(mark, line) == line and len(marks) > 1:
                    raise ValueError(
                        f"numbers with a point (line {marks['.']}) and with a comma (line "
                        f"{marks[',']}). Use one decimal mark, and no thousands separator"
                    )
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {line}: {error}.") from None
    return numbers


def _is_comment(row: list[str], header: _Header) -> bool:
    """A full row that starts with #N/A or #12 is data, and must not vanish."""
    return row[0].startswith("# " if len(row) == len(header.cells) else "#")


def _parse_number(cell: str, name: str) -> tuple[float, str | None]:
    """The number, and its decimal mark."""
    text = cell.strip().replace("−", "-")
    if not (match := _NUMBER.fullmatch(text)):
        found = shown(text) if text else "empty"
        raise ValueError(f"{name} is {found}, and must be a plain number. Mend or remove the row")
    number = float(text.replace(",", "."))
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"{name} is {shown(text)}, past the limit of {LARGEST_NUMBER:g} m")
    return number, match[1] or match[2]
