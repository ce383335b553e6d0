"""The header and the numbers of a CSV table, as programs and spreadsheets save it."""

import csv
import math
import os
import re
import unicodedata
from array import array
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.scenario.text import UNREADABLE
from imdp_planner.scenario.values import LARGEST_NUMBER, shown

MAX_TITLE_LINES = 50
METRES = (None, "m", "metre", "metres", "meter", "meters")

_DELIMITERS = ",;\t| "
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[]\s*(?P<unit>.*?)\s*[)\]])?", re.DOTALL)
_NUMBER = re.compile(
    r"[+-]?(?=[.,]?\d)\d*(?:(?P<mark>[.,])(?P<decimals>\d*))?(?:[eE](?P<power>[+-]?\d{1,9}))?",
    re.ASCII,
)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_TO_ASCII = str.maketrans("−–－＋．０１２３４５６７８９", "---+.0123456789")
_KEPT_ROWS = 50  # of the cells that are not read


@dataclass(frozen=True)
class Header:
    """A table's header. ``columns`` has the place of each known name."""

    line: int
    delimiter: str
    cells: list[str]
    columns: dict[str, int]


@dataclass(frozen=True, eq=False)
class Body:
    """The rows under a header.

    Attributes:
        numbers: The required columns, then the optional ones, which hold NaN for no number.
        lines: Each row's line in the file.
        places: For each row, the value of the last digit of its most precise required number.
        strays: For each optional column, the lines on which it holds text.
        units: What a row of units says of each optional column.
        last_cells: The last rows' cells in the columns that are not required.
    """

    numbers: Floats
    lines: Ints
    places: Floats
    strays: dict[str, list[int]]
    units: dict[str, str]
    last_cells: list[list[str]]


def split_heading(cell: str) -> tuple[str, str | None]:
    """A heading's letters, so that 'Next X (m)' is next_x, and its unit."""
    match = _HEADING.fullmatch(unicodedata.normalize("NFKC", cell[:100]).casefold().strip())
    assert match is not None
    return re.sub(rf"[^\w{UNREADABLE}]|_", "", match["name"]), match["unit"]


def find_header(lines: list[str], names: Collection[str]) -> Header:
    """The line and the delimiter that give the most of these columns."""
    known = {split_heading(name)[0]: name for name in names}
    candidates = []
    for number, line in enumerate(lines[: MAX_TITLE_LINES + 1], start=1):
        for delimiter in _DELIMITERS:
            cells = next(_rows([line[:10_000]], delimiter))
            words = [split_heading(cell)[0] for cell in cells]
            columns = {known[word]: index for index, word in enumerate(words) if word in known}
            candidates.append(Header(number, delimiter, cells, columns))
    return max(candidates, key=lambda candidate: len(candidate.columns))


def read_body(
    lines: list[str],
    header: Header,
    required: list[str],
    optional: dict[str, int],
    path: str | os.PathLike[str],
    required_units: tuple[str | None, ...] = METRES,
) -> Body:
    """Read the required columns, which are in these units, and the optional ones by place."""
    numbers, numbered, places = array("d"), array("q"), array("d")
    strays: dict[str, list[int]] = {name: [] for name in optional}
    units: dict[str, str] = {}
    last: deque[list[str]] = deque(maxlen=_KEPT_ROWS)
    columns = [header.columns[name] for name in required]
    marks: dict[str, int] = {}  # each decimal mark, and the first line that uses it
    line = header.line
    # The line feeds are kept so that a quoted cell may span lines.
    texts = [f"{_rejoined(text, header)}\n" for text in lines[header.line :]]
    reader = _rows(texts, header.delimiter)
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
            if all(_unit(row[column]) in (*required_units, "-") for column in columns):
                given = {name: _unit(row[column]) for name, column in optional.items()}
                units |= {name: unit for name, unit in given.items() if unit not in _MISSING}
                continue
            digits = -math.inf
            for name, column in zip(required, columns, strict=True):
                number, mark, decimals = _parse_number(row[column], name)
                numbers.append(number)
                digits = max(digits, decimals)
                if mark and marks.setdefault(mark, line) == line and len(marks) > 1:
                    raise ValueError(
                        f"numbers with a point (line {marks['.']}) and with a comma (line "
                        f"{marks[',']}). Use one decimal mark, and no thousands separator"
                    )
            for name, column in optional.items():
                try:
                    numbers.append(_parse_number(row[column], name)[0])
                except ValueError:
                    numbers.append(math.nan)
                    if row[column].strip().lower() not in _MISSING:
                        strays[name].append(line)
            numbered.append(line)
            places.append(10.0 ** -min(max(digits, 0), 12))
            last.append(row)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {line}: {error}.") from None
    others = [column for column in range(len(header.cells)) if column not in columns]
    return Body(
        np.array(numbers).reshape(-1, len(required) + len(optional)),
        np.array(numbered),
        np.array(places),
        strays,
        units,
        [[row[column] for column in others] for row in last],
    )


def _rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rejoined(line: str, header: Header) -> str:
    """In Shift JIS, GBK and Big5 the second byte of a letter may be that of a bar."""
    if header.delimiter == "|" and line.count("|") >= len(header.cells):
        mended = re.sub(r"(?<=[^\x00-\x7f])\|", "", line)
        return mended if mended.count("|") == len(header.cells) - 1 else line
    return line


def _unit(cell: str) -> str:
    return cell.strip(" ()[]").lower()


def _is_comment(row: list[str], header: Header) -> bool:
    """A full row that starts with #N/A or #12 is data, and must not vanish."""
    return row[0].startswith("# " if len(row) == len(header.cells) else ("#", "```"))


def _parse_number(cell: str, name: str) -> tuple[float, str | None, int]:
    """The number, its decimal mark, and its decimal places."""
    text = cell.strip()
    if not text.isascii():
        text = text.translate(_TO_ASCII)
    if not (match := _NUMBER.fullmatch(text)):
        found = shown(text) if text else "empty"
        advice = "Save the file as UTF-8" if UNREADABLE in text else "Mend or remove the row"
        raise ValueError(f"{name} is {found}, and must be a plain number. {advice}")
    number = float(text.replace(",", "."))
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"{name} is {shown(text)}, past the limit of {LARGEST_NUMBER:g} m")
    return number, match["mark"], len(match["decimals"] or "") - int(match["power"] or 0)
