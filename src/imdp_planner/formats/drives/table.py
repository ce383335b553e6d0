"""A continuous drive as a CSV table, with a row for each moment. Cells may be empty."""

import os

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.step_table import MAX_BYTES
from imdp_planner.formats.table_text import METRES, Header, find_header, read_body, split_heading
from imdp_planner.motion.rolling.drive_log import DriveLog, gaps_in
from imdp_planner.scenario.text import UNREADABLE, read_text
from imdp_planner.scenario.values import shown

_POSE = ("x", "y", "heading")
_KINDS = {"cmd": "the commands", "wheel": "the wheels"}
_AXES = ("forward", "sideways", "turn")
_NAMES = ("time", *_POSE, *(f"{kind}_{axis}" for kind in _KINDS for axis in _AXES))
_EXPECTED = "time, x, y, heading, and cmd_forward, cmd_turn or wheel_forward, wheel_turn"
_OF_A_STEP = ("ux", "uy", "next_x", "next_y", "drift_x", "drift_y")
_DEGREE = np.pi / 180
_ANGLES = dict.fromkeys((None, "rad", "radian", "radians"), 1.0) | dict.fromkeys(
    ("deg", "degree", "degrees", "°", "o", UNREADABLE), _DEGREE
)
_UNITS: dict[str, dict[str | None, float]] = {
    "time": dict.fromkeys((None, "s", "sec", "second", "seconds"), 1.0) | {"ms": 1e-3},
    "x": dict.fromkeys(METRES, 1.0),
    "y": dict.fromkeys(METRES, 1.0),
    "heading": _ANGLES,
    "forward": {None: 1.0, "m/s": 1.0},
    "sideways": {None: 1.0, "m/s": 1.0},
    "turn": {unit and f"{unit}/s": factor for unit, factor in _ANGLES.items()},
}
_MOSTLY = 0.8  # of the wheels' time, that the commands must cover to be used instead
_SLOWEST = 2.0  # s between rows


def is_drive_table(path: str | os.PathLike[str]) -> bool:
    """Whether the table has a column of velocities, or else times and nothing of a step's."""
    names = find_header(_lines(path), (*_NAMES, *_OF_A_STEP)).columns.keys()
    has_velocities = any(name.startswith(tuple(_KINDS)) for name in names)
    return has_velocities or ("time" in names and names.isdisjoint(_OF_A_STEP))


def read_drive_table(path: str | os.PathLike[str]) -> DriveLog:
    lines, warnings = _lines(path), list[str]()
    header = find_header(lines, _NAMES)
    kinds = [k for k in _KINDS if {f"{k}_forward", f"{k}_turn"} <= header.columns.keys()]
    missing = [name for name in ("time", *_POSE) if name not in header.columns]
    if missing or not kinds:
        raise InputError(
            f"{path}, line {header.line}: the header lacks {', '.join(missing) or 'a velocity'}. "
            f"It has {shown(', '.join(header.cells))}; a drive has {_EXPECTED}."
        )
    columns = _columns(lines, header, path)
    stamps, poses = _filled(columns, _POSE)
    # A logger may write the last pose again while it has no new one.
    fresh = np.append(True, np.diff(poses, axis=0).any(axis=1))
    found = {kind: _filled(columns, [f"{kind}_{axis}" for axis in _AXES]) for kind in kinds}
    seconds = {kind: _seconds(times) for kind, (times, _) in found.items()}
    kind = "cmd" if seconds.get("cmd", -1) >= _MOSTLY * seconds.get("wheel", 0) else "wheel"
    if kind == "wheel" and "cmd" in kinds:
        warnings.append(
            f"The commands cover {seconds['cmd']:.0f} s and the wheels {seconds['wheel']:.0f} s, "
            "so the wheels are used. Remove their columns to fit the commands."
        )
    elif kind == "wheel" and any(name.startswith("cmd") for name in header.columns):
        warnings.append("The commands need both cmd_forward and cmd_turn, so the wheels are used.")
    times, velocities = found[kind]
    if min(len(times), fresh.sum()) < 2:
        raise InputError(f"{path} has fewer than two poses, or two velocities, that are complete.")
    if np.median(np.diff(stamps)) > _SLOWEST:
        raise InputError(
            f"{path} has a pose every {np.median(np.diff(stamps)):g} s. If its times are "
            "milliseconds, call the column 'time (ms)'. Otherwise log at least one pose a second."
        )
    turns = np.abs(np.diff(poses[:, 2]))
    if np.abs(poses[:, 2]).max() > 7 and (
        turns.max() > 300 or np.quantile(turns[fresh[1:]], 0.9) > 1
    ):
        raise InputError(f"{path}: the headings seem to be degrees. Call them 'heading (deg)'.")
    return DriveLog(
        stamps[fresh],
        poses[fresh],
        times,
        velocities,
        gaps_in(times),
        commanded=kind == "cmd",
        source=f"a table, with {_KINDS[kind]}",
        warnings=tuple(warnings),
    )


def _lines(path: str | os.PathLike[str]) -> list[str]:
    return read_text(path, limit=MAX_BYTES, lenient=True).split("\n")


def _columns(lines: list[str], header: Header, path: str | os.PathLike[str]) -> dict[str, Floats]:
    """Each known column in SI units, with NaN for an empty cell, in order of time."""
    words = [split_heading(cell)[0] for cell in header.cells]
    for name, index in header.columns.items():
        if words.count(words[index]) > 1:
            raise InputError(f"{path}, line {header.line}: the column {name} appears twice.")
    optional = {name: index for name, index in header.columns.items() if name != "time"}
    body = read_body(lines, header, ["time"], optional, path, tuple(_UNITS["time"]))
    for name, strays in body.strays.items():
        if strays:
            raise InputError(
                f"{path}, line {strays[0]}: {name} is not a plain number. Mend it, or empty it."
            )
    columns = dict(zip(["time", *optional], body.numbers.T, strict=True))
    for name, index in header.columns.items():
        unit, known = split_heading(header.cells[index])[1], _UNITS[name.rpartition("_")[2]]
        if (unit := unit or body.units.get(name)) not in known:
            allowed = ", ".join(each for each in known if each and each != UNREADABLE)
            raise InputError(f"{path}: {name} is in {unit!r}. Convert it to one of {allowed}.")
        columns[name] = columns[name] * known[unit]
    if len(back := np.flatnonzero(np.diff(columns["time"]) < -_SLOWEST)):
        raise InputError(
            f"{path}, line {body.lines[back[0] + 1]}: the time goes back. Sort the rows, or "
            "shift the later drive so that it follows the earlier."
        )
    order = np.argsort(columns["time"], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def _filled(
    columns: dict[str, Floats], names: "list[str] | tuple[str, ...]"
) -> tuple[Floats, Floats]:
    """The times and the rows in which these columns are all filled. Of equal times, the last."""
    times = columns["time"]
    rows = np.column_stack([columns.get(name, np.zeros(len(times))) for name in names])
    complete = np.isfinite(rows).all(axis=1)
    times, rows = times[complete], rows[complete]
    last = np.diff(times, append=np.inf) > 0
    return times[last], rows[last]


def _seconds(times: Floats) -> float:
    """For how long the velocities are known."""
    return 0.0 if len(times) < 2 else float(np.ptp(times) - np.diff(gaps_in(times)[1:-1]).sum())
