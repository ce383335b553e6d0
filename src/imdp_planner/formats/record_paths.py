"""The files that a run record names. Those in its folder move with it."""

import os
from pathlib import Path

from imdp_planner.formats.record_entries import TaskEntry
from imdp_planner.scenario.declarations import declarations


def with_relative_paths(task: TaskEntry, record: Path) -> TaskEntry:
    """The entry to write: a file in the record's folder, or below it, is named from there."""
    folder = _folder(record)
    inside = {key: path for key, path in _paths(task).items() if path.is_relative_to(folder)}
    return _with_paths(task, {key: path.relative_to(folder) for key, path in inside.items()})


def with_absolute_paths(task: TaskEntry, record: Path) -> TaskEntry:
    """The entry as it is read.

    Earlier releases wrote every path in full. A file of that name beside the record is taken to
    have been moved with it, if the original is gone or the two share their name, as a run's own
    height map does.
    """
    folder, found = _folder(record), {}
    for key, path in _paths(task).items():
        moved = path.is_absolute() and (path.stem == record.stem or not os.path.exists(path))
        found[key] = folder / (path.name if moved and os.path.isfile(folder / path.name) else path)
    return _with_paths(task, found)


def _folder(record: Path) -> Path:
    return Path(os.path.realpath(record)).parent  # a scenario's paths follow links too


def _paths(task: TaskEntry) -> dict[str, Path]:
    keys = (declaration.key for declaration in declarations() if declaration.type == "path")
    return {key: Path(text) for key in keys if isinstance(text := task.parameters.get(key), str)}


def _with_paths(task: TaskEntry, paths: dict[str, Path]) -> TaskEntry:
    named = {key: str(path) for key, path in paths.items()}
    return task.model_copy(update={"parameters": task.parameters | named})
