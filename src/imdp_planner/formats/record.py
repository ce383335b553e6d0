"""Run records: JSON lines that are only ever appended to, so a crash tears at most the last."""

import contextlib
import fcntl
import json
import logging
import os
import re
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from imdp_planner.errors import InputError, RecordError
from imdp_planner.formats.record_entries import (
    FORMAT,
    VERSION,
    Entry,
    Header,
    RecordedWorld,
    RollEntry,
    SamplesEntry,
    StepEntry,
    TaskEntry,
    WorldEntry,
)
from imdp_planner.formats.record_paths import with_absolute_paths, with_relative_paths
from imdp_planner.formats.record_samples import derived_samples, recorded_samples
from imdp_planner.formats.record_world import check_world, differences
from imdp_planner.geometry.grid import Grid
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.dynamics import Dynamics, linear_dynamics

_LOGGER = logging.getLogger(__name__)
_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="type")])
_OPENING = f'{{"format":"{FORMAT}"'.encode()
_MAX_LINE = 1 << 27  # bytes
_SYNC_SECONDS = 0.25


@dataclass(frozen=True, eq=False)
class RunRecord:
    """A record as it was read.

    Attributes:
        path: The file.
        world: The world that it began in.
        entries: The lines after the header, in order.
        length: The bytes that they and the header take; a torn line lies beyond.
    """

    path: Path
    world: RecordedWorld
    entries: list[Entry]
    length: int

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.world.lower, self.world.cell_size, self.world.shape)

    @cached_property
    def worlds(self) -> list[RecordedWorld]:
        """The first, and each that it changed to."""
        return [self.world, *(e.world for e in self.entries if isinstance(e, WorldEntry))]

    @cached_property
    def steps(self) -> list[StepEntry]:
        return [entry for entry in self.entries if isinstance(entry, StepEntry)]

    @cached_property
    def rolls(self) -> list[RollEntry]:
        """A run either steps or rolls, so it has these or ``steps``."""
        return [entry for entry in self.entries if isinstance(entry, RollEntry)]

    @cached_property
    def tasks(self) -> list[TaskEntry]:
        return [entry for entry in self.entries if isinstance(entry, TaskEntry)]

    @property
    def parameters(self) -> dict[str, Any]:
        """The last task's parameters, by dotted key."""
        return self.tasks[-1].parameters if self.tasks else {}

    @cached_property
    def samples(self) -> Samples:
        """With each drift as it was recorded, against the dynamics of its time."""
        return recorded_samples(self.entries, self.grid.dimension)

    def samples_under(self, dynamics: Dynamics | None) -> Samples:
        """With each drift derived for this known f; by default for the last ``dynamics.matrix``."""
        dimension = self.grid.dimension
        f = dynamics or linear_dynamics(self.parameters.get("dynamics.matrix"), dimension)
        try:
            return derived_samples(self.entries, dimension, f)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def require_same_feedback(record: RunRecord, feedback: str) -> None:
    """A step that is steered by the wheels errs otherwise than one steered by the pose."""
    for task in record.tasks:
        if (recorded := task.parameters.get("driver.feedback", "wheels")) != feedback:
            raise InputError(
                f"{record.path} was driven with driver.feedback: {recorded}, and its samples say "
                f"nothing of steps with {feedback}. Set driver.feedback back, or use a new file."
            )


def find_records(path: Path) -> list[Path]:
    """The file, if it is a record, or the records in the folder."""
    return [
        file
        for file in (sorted(path.glob("*.jsonl")) if path.is_dir() else [path])
        if _opens_as_record(file)
    ]


def is_record(path: str | os.PathLike[str]) -> bool:
    """Whether the path is a run record, or a folder that holds one."""
    return bool(find_records(Path(path)))


def _opens_as_record(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return FORMAT.encode() in file.read(64)
    return False


def read_record(path: str | os.PathLike[str]) -> RunRecord:
    """Read a record, or the only one in a folder. A torn last line is dropped with a warning."""
    found = find_records(Path(path))
    if len(found) != 1:
        problem = f"holds {len(found)} run records" if found else "is not a run record"
        problem = problem if Path(path).exists() else "does not exist"
        raise InputError(f"{path} {problem}. Name one .jsonl file that the planner has written.")
    entries: list[Entry] = []
    with found[0].open("rb") as file:
        world = _read_header(found[0], file.readline(_MAX_LINE))
        length = file.tell()
        for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE), b""), start=2):
            if line.isspace():
                continue
            try:
                entries.append(_read_entry(line, len(world.lower)))
            except ValueError as error:
                if file.read(64).strip():
                    raise _damaged(found[0], number, error) from None
                _LOGGER.warning("%s: dropped the torn last entry, line %d.", found[0], number)
                break
            length = file.tell()
    entries = [with_absolute_paths(e, found[0]) if isinstance(e, TaskEntry) else e for e in entries]
    return RunRecord(found[0], world, entries, length)


def _read_header(path: Path, line: bytes) -> RecordedWorld:
    try:
        fields = json.loads(line)
        version = fields.get("version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > VERSION:
            raise InputError(
                f"{path} is a run record of version {version}, but this release reads up to "
                f"version {VERSION}. Upgrade imdp_planner."
            )
        world = Header.model_validate(fields).world
        check_world(world)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise _damaged(path, 1, error) from None
    return world


def _read_entry(line: bytes, dimension: int) -> Entry:
    if not line.endswith(b"\n"):
        raise ValueError("the line is cut short")
    entry, points = _ENTRY.validate_json(line), []
    if isinstance(entry, SamplesEntry):
        points = [p for pair in zip(entry.positions, entry.drifts, strict=True) for p in pair]
        columns = entry.moves, entry.ends, entry.headings, entry.turns
        if any(column is not None and len(column) != len(entry.positions) for column in columns):
            raise ValueError("the samples' lists differ in length")
        points += [point for column in columns[:2] for point in column or () if point is not None]
    elif isinstance(entry, WorldEntry):
        check_world(entry.world)
        points = [entry.world.lower]
    elif isinstance(entry, StepEntry):
        points = [
            entry.position,
            *entry.blocking_cells,
            *(p for box in entry.tube or () for p in box),
        ]
        points += [entry.displacement] if entry.displacement else []
        if taken := entry.measurement:
            points += [taken.position, taken.drift, taken.residual, taken.allowed]
            points += [taken.move] if taken.move else []
    if any(len(point) != dimension for point in points):
        raise ValueError(f"a point does not have {dimension} coordinates")
    return entry


def _damaged(path: Path, line: int, error: Exception) -> InputError:
    cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
    return InputError(
        f"{path}, line {line}: the run record is damaged ({cause}). It has not been changed. "
        "Restore it, keep a copy of the lines before that one, or record to a new file."
    )


class RecordWriter:
    """Appends to a record, which it creates or resumes. Only one writer can hold a file.

    With ``mapped``, or once the world has changed in it, it is resumed on any map.

    Attributes:
        earlier: What the file held already, or None if it is new.

    Raises:
        InputError: If the file is something else, is in use, or is of another world.
    """

    def __init__(self, path: Path, world: RecordedWorld, mapped: bool = False) -> None:
        self.path = path
        self._place = path.absolute()  # whatever becomes of the working directory
        self._backlog = b""
        self._old_version: int | None = None  # where its digit stands
        self._synced = time.monotonic()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise self._unwritable(error) from None
        try:
            self.earlier = self._resume(world, mapped)
        except BaseException:
            self._file.close()
            raise

    def append(self, *entries: Header | Entry) -> None:
        """Write the entries, after any that an earlier call could not.

        Raises:
            RecordError: If they cannot be written. The file is then as it was before.
        """
        torn = bool(self._backlog)  # a full disk may even have refused to take the remains back
        for entry in entries:
            if isinstance(entry, TaskEntry):
                entry = with_relative_paths(entry, self._place)
            self._backlog += entry.model_dump_json().encode() + b"\n"
        try:
            if torn:
                self._file.truncate(self._length)
            self._upgrade()
            written = 0
            while written < len(self._backlog):
                written += self._file.write(self._backlog[written:])
            # What is written survives the process. Against a power cut it must be synced too,
            # which a real robot's pace allows at every step.
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._length)
            raise self._unwritable(error) from None
        self._length += len(self._backlog)
        self._backlog = b""

    def close(self) -> None:
        """Write what an earlier call could not, or warn that it is lost, and let go of the file."""
        if self._file.closed:
            return
        try:
            if self._backlog:
                self.append()
        except RecordError as error:
            lines = self._backlog.count(b"\n")
            _LOGGER.warning("%s It is closed without its last %d line(s).", error, lines)
        with contextlib.suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()

    def _resume(self, world: RecordedWorld, mapped: bool) -> RunRecord | None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another planner is writing {self.path}. Stop it, or record to another file."
            ) from None
        self._file.seek(0)
        opening = self._file.read(min(os.fstat(self._file.fileno()).st_size, _MAX_LINE))
        unborn = b"\n" not in opening and _OPENING.startswith(opening[: len(_OPENING)])
        earlier = None if unborn else read_record(self.path)
        if earlier is not None:
            _check_same_world(earlier, world, mapped or len(earlier.worlds) > 1)
            old = re.search(rb'"version":\s*([12])\b', opening.partition(b"\n")[0])
            self._old_version = old.start(1) if old else None
        self._length = 0 if earlier is None else earlier.length
        if opening:
            self._file.truncate(self._length)
        if earlier is None:
            self.append(Header(world=world))
        return earlier

    def _upgrade(self) -> None:
        """An older record's lines are valid as they are. One digit says that newer ones follow."""
        if self._old_version is not None:
            with self._place.open("r+b", buffering=0) as file:
                file.seek(self._old_version)
                file.write(str(VERSION).encode())
            self._old_version = None

    def _unwritable(self, error: OSError) -> RecordError:
        return RecordError(
            f"The run record {self.path} cannot be written: {error.strerror or error}. Free some "
            "disk space, or record to another place."
        )


def _check_same_world(record: RunRecord, world: RecordedWorld, mapped: bool) -> None:
    """The world must be one that the record has seen, but for the map if that may change."""
    ignored = {"lower", "shape", "forbidden"} if mapped else set()
    found = ([n for n in differences(each, world) if n not in ignored] for each in record.worlds)
    if differing := min(found, key=len):
        raise InputError(
            f"{record.path} is the record of another world: it differs in {', '.join(differing)}. "
            "Record to a new file. If the ground is the same, set drift.samples to the old one."
        )
