"""What the page of a rolling run draws, cut down to a size that a browser takes at once."""

from typing import Any, NamedTuple

import numpy as np

from imdp_planner.report import wording
from imdp_planner.report.pages.world_data import numbers, world_data
from imdp_planner.report.runs.curves import spare_room
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.room import find_room
from imdp_planner.report.runs.stretches import thin

_MAX_SWEEPS, _MAX_ROUTES = 2000, 500  # of a long run; they are evenly spread


class Event(NamedTuple):
    """A line in the table of what happened."""

    moment: int
    kind: str
    text: str


def drive_data(drive: Drive) -> dict[str, Any]:
    """Arrays have one entry for each moment, unless they come with their own ``step``."""
    track, rolls, ends = drive.track, drive.rolls, drive.ends.tolist()
    braked = set(thin([i for i, roll in enumerate(rolls) if roll.braking], _MAX_SWEEPS))
    routed = [i for i, roll in enumerate(rolls) if roll.route is not None]
    kept, room = set(thin(routed, _MAX_ROUTES)), numbers(spare_room(drive), 3)
    return world_data(drive) | {
        "seconds": numbers(drive.seconds, 2),
        "headings": numbers(drive.poses[:, 2], 3),
        "speeds": numbers(drive.speeds, 3),
        "trueSpeeds": None if drive.true_speeds is None else numbers(drive.true_speeds, 3),
        "truth": numbers(track.poses, 3) if track.basis == "true" else None,
        "rows": drive.track_rows.tolist(),  # of the truth, and of what follows
        "room": {"steps": track.moments.tolist(), "metres": numbers(find_room(drive), 3)},
        "bodies": [
            {"step": task.steps.start, "outline": numbers(drive.outline(task.steps.start))}
            for task in drive.tasks
        ],
        "routes": [
            {"step": ends[i], "points": numbers(drive.route_at(ends[i]), 3) if i in kept else []}
            for i in routed
        ],
        "entries": [
            {
                "step": ends[i],
                "activity": wording.activity(roll),
                "reason": "" if roll.outcome else roll.reason,
                "overall": float(wording.lower_bound(roll.p_overall)),
                "left": None if roll.seconds_left is None else wording.duration(roll.seconds_left),
                "spare": room[i],
                "laps": roll.laps,
                "learned": " ".join(roll.lessons),
                "blocking": numbers(np.reshape(roll.blocking_cells, (-1, 2)), 3),
                "sweep": numbers(drive.sweep(i), 3) if i in braked else [],
            }
            for i, roll in enumerate(rolls)
        ],
        "waits": [[wait.first, wait.last] for wait in drive.waits],
        "broken": [moment for moment, _ in drive.surprises],
    }


def drive_events(drive: Drive) -> list[Event]:
    """The waits and the broken bounds, in their order."""
    events = [Event(i, "Broken bound", wording.broken_bound(each)) for i, each in drive.surprises]
    for first, last, reason in drive.waits:
        waited = wording.duration(drive.seconds[last] - drive.seconds[first])
        events.append(Event(first, f"Wait of {waited}", reason))
    return sorted(events, key=lambda event: event.moment)
