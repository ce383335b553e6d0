"""A run as a looping GIF."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import RollEntry, StepEntry
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.report import wording
from imdp_planner.report.drawing import layers, robot, rolling, scene
from imdp_planner.report.drawing.stage import BANDS, Shot, make_gif
from imdp_planner.report.output import AnyPath, with_suffix_among, write_file
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.runs.history import History, Scales
from imdp_planner.report.runs.reading import read_run
from imdp_planner.report.runs.stretches import thin
from imdp_planner.report.style import UNCERTAINTY

_MAX_PICTURES, _ROLLING_PICTURES = 60, 36
_MAX_TURNS = _MAX_PICTURES // 4  # at which it pauses
_READING = 9  # pictures for which the lessons stay as they are, so that they can be read
_MAX_ARROWS = 150
_PLAY_MS = 8000  # the whole run, without its pauses
_SLOWEST_MS, _CERTIFIED_MS = 350, 450  # the longest that a learning and a certified move show
_PAUSE_MS, _END_MS = 1600, 2500
_OUTCOME_COLOURS = {Outcome.SATISFIED.value: "reach", Outcome.VIOLATED.value: "avoid"}


def write_gif(record: RunRecord, path: AnyPath, *, outcome: str | None = None) -> Path:
    """Animate the run, pausing where a task is certified or blocked. A long run is sampled.

    An ``outcome``, such as the simulator's, replaces the record's in the last picture.

    Raises:
        InputError: If the record has no steps or is damaged, or the path cannot be written.
    """
    file, run = with_suffix_among(path, [".gif"]), read_run(record)
    gif = _of_drive(run, outcome) if isinstance(run, Drive) else _of_steps(run, outcome)
    return write_file(file, gif)


def _of_drive(drive: Drive, outcome: str | None) -> bytes:
    """The pictures are evenly spread over the time."""
    turns = thin(sorted({*drive.blockages, *(task.steps[-1] for task in drive.tasks)}), _MAX_TURNS)
    times = np.linspace(0, drive.seconds[-1], _ROLLING_PICTURES)
    moments = sorted({*np.searchsorted(drive.seconds, times).tolist(), *turns})
    shots, lessons = [], ""
    for number, moment in enumerate(moments):
        roll = drive.roll_at(moment)
        if number % _READING == 0 or not lessons or moment == drive.last:
            lessons = " ".join(roll.lessons)
        lap = f"lap {roll.laps + (not roll.outcome):,}, " if roll.laps else ""
        shots.append(
            Shot(
                moment,
                _PAUSE_MS if moment in turns else _pace(moments),
                *_title(roll, outcome if moment == drive.last else None),
                lap + wording.duration(drive.seconds[moment]),
                roll.p_overall,
                roll.reason if roll.phase == Phase.BLOCKED else lessons,
            )
        )
    keys = rolling.drive_keys(drive)
    return make_gif(drive, _held(shots), keys, lambda axes, i: rolling.draw_drive(axes, drive, i))


def _of_steps(history: History, outcome: str | None) -> bytes:
    ends = [task.steps[-1] for task in history.tasks]
    turns = {*thin(history.certifications, 3), *history.blockages, *ends}
    every, certified = list(range(len(history.steps))), np.flatnonzero(history.executing).tolist()
    chosen = thin(certified, _MAX_TURNS) + thin(sorted(turns), _MAX_TURNS)
    moments = sorted({*thin(every, _MAX_PICTURES), *chosen})
    shots, pace = [], _pace(moments)
    for index in moments:
        step = history.steps[index]
        title = _title(step, outcome if index == history.last else None)
        if index in history.certifications and title[1] == "ink":
            title = "Task certified", "certified"
        shown = min(2 * pace, _CERTIFIED_MS) if history.executing[index] else pace
        shots.append(
            Shot(
                index,
                _PAUSE_MS if index in turns else shown,
                *title,
                f"lap {step.laps + (not step.outcome):,}" if step.laps else f"step {index:,}",
                history.claims[index].p_overall,
                wording.learned(history.lessons(index)),
            )
        )
    frames = sorted({frame for frame in map(history.frame_at, moments) if frame is not None})
    keys = [*scene.move_keys(history), *scene.knowledge_keys(history, frames)]
    if history.shows_uncertainty:
        keys.append(Patch(color=UNCERTAINTY(0.85), label="uncertain drift"))
    if history.piloted:
        keys.append(robot.line_key("route"))
    draw = partial(_draw_step, history, history.scales(frames))
    return make_gif(history, _held(shots), keys, draw)


def _draw_step(history: History, most: Scales, axes: Axes, index: int) -> list[Artist]:
    plane, step = history.plane, history.steps[index]
    artists = scene.draw_knowledge(axes, history, index, most, BANDS, _MAX_ARROWS)[0]
    if history.executing[index] and step.target is not None and not step.tube:
        artists.append(layers.draw_aim(axes, *plane.flatten([step.position, step.target])))
    return [
        *artists,
        *scene.draw_moves(axes, history, index),
        layers.draw_markers(axes, "blocking cell", plane.flatten(step.blocking_cells)),
        layers.draw_markers(axes, "robot", history.positions[index : index + 1]),
    ]


def _title(status: StepEntry | RollEntry, outcome: str | None) -> tuple[str, str]:
    """Its text and its colour."""
    if outcome := outcome or status.outcome:
        return wording.headline(outcome), _OUTCOME_COLOURS.get(outcome, "muted")
    return wording.activity(status), "blocking" if status.phase == Phase.BLOCKED else "ink"


def _pace(moments: list[int]) -> int:
    return min(_PLAY_MS // len(moments) // 10 * 10, _SLOWEST_MS)


def _held(shots: list[Shot]) -> list[Shot]:
    """With the first and the last picture shown for longer."""
    shots[0] = shots[0]._replace(milliseconds=max(shots[0].milliseconds, _PAUSE_MS // 2))
    return [*shots[:-1], shots[-1]._replace(milliseconds=_END_MS)]
