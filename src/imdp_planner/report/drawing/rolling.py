"""A rolling run at one moment, and its course over time, as the figures and the animation draw."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from imdp_planner.report.drawing import layers, robot
from imdp_planner.report.runs.curves import spare_room
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.room import find_room
from imdp_planner.report.style import COLOURS

_MAX_SWEEPS = 40  # the latest


def draw_drive(axes: Axes, drive: Drive, moment: int) -> list[Artist]:
    """The route, the latest braking paths, both trails so far, what happened on them, the body."""
    entry, track, row = drive.entry_at(moment), drive.track, drive.track_rows[moment]
    sweeps = map(drive.sweep, range(max(entry - _MAX_SWEEPS, 0), entry + 1))
    artists = [
        layers.draw_sweeps(axes, [ring for ring in sweeps if len(ring)]),
        robot.draw_line(axes, "route", drive.route_at(moment)),
        robot.draw_line(axes, "measured trail", drive.positions[: moment + 1]),
    ]
    if track.basis == "true":
        artists.append(robot.draw_line(axes, "true trail", track.poses[: row + 1]))
    artists.append(layers.draw_markers(axes, "start", track.poses[:1]))
    artists += robot.draw_body(axes, drive.outline(moment), track.poses[row])
    for kind, moments in _events(drive).items():
        places = drive.positions[[each for each in moments if each <= moment]]
        artists.append(layers.draw_markers(axes, kind, places))
    blocking = np.reshape(drive.rolls[entry].blocking_cells, (-1, 2))
    return [*artists, layers.draw_markers(axes, "in the way", blocking)]


def drive_keys(drive: Drive) -> list[Artist]:
    keys: list[Artist] = [robot.body_key(f"{drive.track.basis} body")]
    keys += [robot.line_key("measured trail")]
    keys += [robot.line_key("true trail")] if drive.track.basis == "true" else []
    if any(roll.route for roll in drive.rolls):
        keys.append(robot.line_key("route"))
    if any(roll.braking for roll in drive.rolls):
        keys.append(
            Patch(
                color=COLOURS["tube"], alpha=layers.SWEEP_OPACITY, lw=0, label="room kept to brake"
            )
        )
    kinds = [kind for kind, moments in _events(drive).items() if moments]
    kinds += ["in the way"] * any(roll.blocking_cells for roll in drive.rolls)
    return [*keys, *map(layers.marker_key, kinds)]


def draw_courses(speed: Axes, room: Axes, chance: Axes, drive: Drive) -> None:
    """Three charts over time, with the waits shaded and the broken bounds marked."""
    seconds, ends, basis = drive.seconds, drive.seconds[drive.ends], drive.track.basis
    main: dict[str, Any] = {"color": COLOURS["curve"], "lw": 2}
    speed.plot(seconds, drive.speeds, label="commanded", **main)
    if drive.true_speeds is not None:
        speed.plot(seconds, drive.true_speeds, color=COLOURS["ink"], lw=0.8, label="true")
    room.plot(ends, spare_room(drive), ".-", label="to spare, by the planner", **main)
    colour = COLOURS["ink" if basis == "true" else "trail"]
    around = seconds[drive.track.moments], find_room(drive)
    room.plot(*around, color=colour, lw=0.8, label=f"around the {basis} body")
    chance.step(ends, [roll.p_overall for roll in drive.rolls], ".-", where="post", **main)
    for axes in (speed, room, chance):
        for number, wait in enumerate(drive.waits):
            label = "waiting" if axes is chance and not number else ""
            span = seconds[wait.first], seconds[wait.last]
            axes.axvspan(*span, color=COLOURS["blocking"], alpha=0.15, lw=0, label=label)
        if broken := [seconds[moment] for moment, _ in drive.surprises]:
            label, upright = "broken bound" * (axes is chance), axes.get_xaxis_transform()
            axes.vlines(broken, 0, 1, COLOURS["broken"], label=label, lw=1, transform=upright)


def _events(drive: Drive) -> dict[str, list[int]]:
    return {"wait": drive.blockages, "broken bound": [moment for moment, _ in drive.surprises]}
