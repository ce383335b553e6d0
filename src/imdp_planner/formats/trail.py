"""The true path of each move of a simulated robot, in a file of JSON lines beside its record."""

import codecs
import logging
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from imdp_planner.arrays import Floats
from imdp_planner.errors import RecordError

_LOGGER = logging.getLogger(__name__)
_POSES_A_LINE = 50


class _Header(BaseModel):
    format: str
    version: int


_HEADER = _Header(format="imdp_planner true trail", version=1)


class _Move(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    command: int
    path: list[tuple[float, float]] = Field(min_length=2)
    times: list[float] | None = None  # of a rolling robot's points (s)
    headings: list[float] | None = None


def trail_path(record: Path) -> Path:
    return record.with_suffix(".trail")


class TrailWriter:
    """Keeps a rolling robot's true poses, some seconds to a line."""

    def __init__(self, record: Path) -> None:
        self._record, self._lines = record, 0
        self._rows: list[list[float]] = []

    def add(self, time: float, pose: Floats) -> None:
        self._rows.append([time, *pose.tolist()])
        if len(self._rows) > _POSES_A_LINE:
            self.flush()

    def flush(self) -> None:
        if len(self._rows) > 1:
            rows, self._rows, self._lines = (
                np.round(self._rows, 4),
                self._rows[-1:],
                self._lines + 1,
            )
            times, headings = rows[:, 0].tolist(), rows[:, 3].tolist()
            line = _Move(
                command=self._lines, path=rows[:, 1:3].tolist(), times=times, headings=headings
            )
            _append(trail_path(self._record), line)


def append_move(record: Path, command: int, path: Floats) -> None:
    """Keep the path (m) that the command of this number led to. The first begins the file anew."""
    _append(trail_path(record), _Move(command=command, path=path.round(4).tolist()))


def _append(file: Path, line: _Move) -> None:
    try:
        with file.open("wb" if line.command == 1 else "ab") as lines:
            entries: list[BaseModel] = [line] if lines.tell() else [_HEADER, line]
            lines.write(b"".join(entry.model_dump_json().encode() + b"\n" for entry in entries))
    except OSError as error:
        raise RecordError(f"{file} cannot be written: {error.strerror}.") from None


def read_trail(record: Path) -> dict[int, Floats]:
    """The paths by their command's number. What cannot be read is left out, with a warning."""
    return {move.command: np.array(move.path) for move in _read(record)}


def read_true_poses(record: Path) -> Floats:
    """A rolling robot's, as rows of time (s), x, y (m) and heading (rad)."""
    rows = [
        np.column_stack([move.times, move.path, move.headings])
        for move in _read(record)
        if move.times and move.headings and len(move.times) == len(move.path) == len(move.headings)
    ]
    return np.vstack([np.zeros((0, 4)), *rows[:1], *(each[1:] for each in rows[1:])])


def _read(record: Path) -> list[_Move]:
    file = trail_path(record)
    try:
        content = file.read_bytes().removeprefix(codecs.BOM_UTF8)
    except FileNotFoundError:
        return []
    except OSError as error:
        _LOGGER.warning("%s cannot be read (%s), and is left out.", file, error.strerror)
        return []
    header, *lines = [line.strip() for line in content.splitlines() if line.strip()] or [b""]
    if not _is_header(header):
        _LOGGER.warning("%s is not a true trail of version 1, and is left out.", file)
        return []
    moves, damaged = [], 0
    for line in lines:
        try:
            moves.append(_Move.model_validate_json(line))
        except ValidationError:
            damaged += 1
    if damaged:
        _LOGGER.warning("%s: left out %d of its lines, which are damaged.", file, damaged)
    return moves


def _is_header(line: bytes) -> bool:
    try:
        return _Header.model_validate_json(line) == _HEADER
    except ValidationError:
        return False
