"""The parts of a drive that say nothing of slip, because something else moved the pose."""

import math
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Bools, Floats
from imdp_planner.fitting.rolling.windows import Response, Windows, merged
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.motion.rolling.terrain import Terrain
from imdp_planner.scenario.parameters import Scenario

_AROUND = np.array([-1.0, 1.0])  # s: trouble builds up before it shows, and takes time to settle
_HELD = 0.1  # of the commanded way
_HEADING_JUMP = 0.5  # rad
_LEAST_PUSH = 0.4  # rad/s
_POSE_ROUNDING = 0.01  # m
_MOST_NAMED = 12


class Outliers(NamedTuple):
    """Spans of time, as rows of a start and an end (s).

    Attributes:
        lost: The pose went where no slip could take it. The furthest comes first.
        held: The base did not move as it was told to.
        pushed: It turned faster, unasked, than any velocity in the log would turn it.
    """

    lost: Floats
    held: Floats
    pushed: Floats


def find_outliers(
    seconds: Windows, response: Response, model: RollingModel, terrain: Terrain, scenario: Scenario
) -> Outliers:
    """``seconds`` are the windows of one second in which the robot was told to move."""
    log, localisation = seconds.log, scenario.localisation
    jump = max(scenario.planner.jump_distance, 2 * localisation.error)
    leaps = []
    for windows in (Windows.pose_to_pose(log), Windows.lasting(log, [1.0], 0.1)):
        missed = response.misses(windows, model, terrain)[0]
        lengths, angles = response.lengths(windows), response.angles(windows)
        distances = np.hypot(*missed[:, :2].T)
        wild = distances > jump + (lengths + angles / 4) / 2
        wild |= abs(missed[:, 2]) > _HEADING_JUMP + (lengths + angles) / 2
        leaps.append(np.column_stack([windows.spans, distances])[wild])
    spans, sizes = np.vstack(leaps)[:, :2], np.vstack(leaps)[:, 2]
    lost, held = merged(spans + _AROUND), _held(seconds, response, model)
    furthest = [sizes[_overlap(spans, span[None])].max() for span in lost]
    lost = lost[np.argsort(furthest)[::-1]]
    pushed = _pushed(seconds, response, model, terrain, localisation.heading_error)
    # A robot that is held misses by all of its way, through no fault of the localiser.
    was_held = _overlap(lost, held)
    return Outliers(
        lost[~was_held],
        merged(np.vstack([held, lost[was_held]])),
        pushed[~_overlap(pushed, lost)],
    )


def least_pose_error(
    pairs: Windows, response: Response, model: RollingModel, terrain: Terrain
) -> float:
    """The least ``localisation.error`` (m) that explains the steps from each pose to the next.

    Slip can explain as much of a step as the robot drove during it. The two poses share the rest.
    """
    missed = np.hypot(*response.misses(pairs, model, terrain)[0][:, :2].T)
    way = max(model.expected[0], 1.0) * response.lengths(pairs) + response.angles(pairs) / 4
    rest = float((missed - way).max(initial=0.0))
    return math.ceil(100 * rest / 2) / 100 if rest > _POSE_ROUNDING else 0.0


def in_words(spans: Floats | list[list[float]]) -> str:
    """The first dozen of these spans in order of time, as a message lists them."""
    named = sorted(map(tuple, spans[:_MOST_NAMED]))
    text = ", ".join(f"{math.floor(start)} to {math.ceil(end)} s" for start, end in named)
    return text + (f" and {len(spans) - len(named)} more times" if len(spans) > len(named) else "")


def _held(seconds: Windows, response: Response, model: RollingModel) -> Floats:
    moves, gain = np.abs(seconds.moves), model.expected[0]
    meant = gain * response.lengths(seconds)
    net = gain * abs(response.sums(seconds, response.motion[:, 1]))
    held = (net > 0.1) & (np.hypot(*moves[:, :2].T) + moves[:, 2] / 2 < _HELD * meant)
    return merged(seconds[held].spans + _AROUND)


def _pushed(
    seconds: Windows, response: Response, model: RollingModel, terrain: Terrain, error: float
) -> Floats:
    """``error`` is the most that a heading is wrong (rad)."""
    windows = Windows.lasting(seconds.log, [0.5], 0.1)
    fastest = max(np.abs(response.motion[:, 3]).max() * max(model.expected[1], 1.0), _LEAST_PUSH)
    unasked = abs(response.misses(windows, model, terrain)[0][:, 2]) - 2 * error
    return merged(windows[unasked > fastest * np.diff(windows.spans)[:, 0]].spans + _AROUND)


def _overlap(spans: Floats, others: Floats) -> Bools:
    """Whether each span overlaps any of the others."""
    return np.asarray(((spans[:, :1] <= others[:, 1]) & (spans[:, 1:] >= others[:, 0])).any(axis=1))
