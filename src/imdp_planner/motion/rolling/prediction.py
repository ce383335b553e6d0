"""Where a robot goes under given velocities, and how far from there it may truly be.

A *motion* is an array with one row for each short slice of time: its duration (s), then the least
forward, sideways and turning velocity that the base may be running at, then the greatest.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.model import (
    ACROSS,
    ALONG,
    HEADING,
    SLIDE_DRIVE,
    SLIDE_TURN,
    SPEED_GAIN,
    SWING,
    TURN_GAIN,
    VEER,
    RollingModel,
)
from imdp_planner.motion.rolling.terrain import Terrain

SLICE = 0.02
"""The duration of a motion's slices (s). The last may be shorter."""

NO_MOTION = np.zeros((0, 7))


class Path(NamedTuple):
    """One row for the start of a motion, and one for the end of each of its slices.

    Attributes:
        poses: The predicted x, y (m) and heading (rad).
        errors: How far the true pose may lie from that: along the predicted heading, across it (m),
            and in heading (rad). The error of the first position is not included, since it only
            shifts the whole path.
    """

    poses: Floats
    errors: Floats


def predict(
    pose: Floats, motion: Floats, model: RollingModel, terrain: Terrain, heading_error: float = 0.0
) -> Path:
    """The path from a pose whose heading is wrong by at most ``heading_error`` (rad)."""
    arguments = pose, motion, *model, *terrain, float(heading_error), 0
    return Path(*path_of(*arguments))


def predict_end(
    pose: Floats, motion: Floats, model: RollingModel, terrain: Terrain, heading_error: float = 0.0
) -> tuple[Floats, Floats]:
    """The last row of ``predict``, which is quicker to get alone."""
    arguments = pose, motion, *model, *terrain, float(heading_error), len(motion)
    poses, errors = path_of(*arguments)
    return poses[-1], errors[-1]


def miss(predicted: Floats, measured: Floats) -> Floats:
    """How far a pose lies ahead of the predicted one and to its left (m), and is turned (rad).

    Each may also be rows of poses.
    """
    x, y, turn = (measured - predicted).T
    cos, sin = np.cos(predicted.T[2]), np.sin(predicted.T[2])
    return np.array([cos * x + sin * y, cos * y - sin * x, (turn + np.pi) % math.tau - np.pi]).T


def steady_motion(velocity: Floats, seconds: float) -> Floats:
    """The motion of a base that runs at exactly this velocity."""
    count = max(math.ceil(seconds / SLICE), 1)
    return np.tile(np.concatenate([[seconds / count], velocity, velocity]), (count, 1))


@njit(cache=True, nogil=True)
def path_of(
    pose: Floats,
    motion: Floats,
    expected: Floats,
    bounds: Floats,
    known_speed: float,
    other_gains: Floats,
    left_edge: float,
    bottom_edge: float,
    pixel: float,
    downhill: Floats,
    steepest: Floats,
    pose_error: float,
    heading_error: float,
    first_error: int,
) -> tuple[Floats, Floats]:
    """A ``Path``, from a model's and a terrain's fields, which are quicker to pass than they are.

    The errors of position are worked out only from the row ``first_error`` on.

    Each slice adds a box of error that is aligned with the heading of its time. The box holds the
    spread of the velocity, the slip, and what the heading's error makes of the slice's move. A
    row's errors are the extents of the sum of all earlier boxes, seen from that row's heading.
    """
    poses, errors = np.empty((len(motion) + 1, 3)), np.empty((len(motion) + 1, 3))
    boxes = np.empty((len(motion), 4))  # cosine, sine, half-length, half-width
    x, y, heading = pose[0], pose[1], pose[2]
    twist = heading_error + bounds[HEADING, 0]
    astray = math.hypot(bounds[ALONG, 0], bounds[ACROSS, 0])  # the most in any direction (m)
    for row in range(len(motion) + 1):
        poses[row, 0], poses[row, 1], poses[row, 2] = x, y, heading
        errors[row, ALONG], errors[row, ACROSS] = bounds[ALONG, 0], bounds[ACROSS, 0]
        errors[row, HEADING] = twist
        if row >= first_error:
            cos, sin = math.cos(heading), math.sin(heading)
            for box in range(row):
                same = abs(cos * boxes[box, 0] + sin * boxes[box, 1])
                other = abs(sin * boxes[box, 0] - cos * boxes[box, 1])
                errors[row, ALONG] += same * boxes[box, 2] + other * boxes[box, 3]
                errors[row, ACROSS] += other * boxes[box, 2] + same * boxes[box, 3]
        if row == len(motion):
            break

        seconds, gain, other_gain = motion[row, 0], expected[SPEED_GAIN], other_gains[0]
        # Each is the middle of what may be commanded during the slice, and half the spread.
        v, dv = _middle(motion[row, 1], motion[row, 4], seconds, seconds)
        s, ds = _middle(motion[row, 2], motion[row, 5], seconds, seconds)
        w, dw = _middle(motion[row, 3], motion[row, 6], seconds, seconds)
        ahead, d_ahead = _middle(v - dv, v + dv, gain, other_gain)
        left, d_left = _middle(s - ds, s + ds, gain, other_gain)
        turn, d_turn = _middle(w - dw, w + dw, expected[TURN_GAIN], other_gains[1])
        left, d_left = left + expected[SWING] * w, d_left + abs(expected[SWING]) * dw
        turn, d_turn = turn + expected[VEER] * v, d_turn + abs(expected[VEER]) * dv

        column = int(min(max((x - left_edge) / pixel, 0.0), steepest.shape[0] - 1.0))
        line = int(min(max((y - bottom_edge) / pixel, 0.0), steepest.shape[1] - 1.0))
        slope, unevenness = steepest[column, line], 0.0
        span = int((pose_error + astray) / pixel) + 1 if pose_error >= 0 else 0
        for i in range(max(column - span, 0), min(column + span + 1, steepest.shape[0])):
            for j in range(max(line - span, 0), min(line + span + 1, steepest.shape[1])):
                dx = downhill[i, j, 0] - downhill[column, line, 0]
                dy = downhill[i, j, 1] - downhill[column, line, 1]
                slope, unevenness = max(slope, steepest[i, j]), max(unevenness, dx * dx + dy * dy)
        length, angle = math.hypot(abs(v) + dv, abs(s) + ds), abs(w) + dw
        faster = max(length / seconds / known_speed, 1.0)
        d_ahead += faster * _slip(bounds, ALONG, length, angle, slope)
        d_left += faster * _slip(bounds, ACROSS, length, angle, slope)
        twist += faster * _slip(bounds, HEADING, length, angle, slope) + d_turn

        sine, versine = math.sin(min(twist, math.pi / 2)), 1 - math.cos(min(twist, math.pi))
        most_ahead, most_left = abs(ahead) + d_ahead, abs(left) + d_left
        slide = expected[SLIDE_DRIVE] * math.hypot(v, s) + expected[SLIDE_TURN] * abs(w)
        d_slide = abs(expected[SLIDE_DRIVE]) * math.hypot(dv, ds) + abs(expected[SLIDE_TURN]) * dw
        # The slide may go any way, and the box itself turns during the slice.
        around = d_slide * slope + abs(slide) * math.sqrt(unevenness)
        around += (d_ahead + d_left) * abs(turn) / 2
        cos, sin = math.cos(heading + turn / 2), math.sin(heading + turn / 2)
        boxes[row, 0], boxes[row, 1] = cos, sin
        boxes[row, 2] = d_ahead + most_ahead * versine + most_left * sine + around
        boxes[row, 3] = d_left + most_left * versine + most_ahead * sine + around
        astray += math.hypot(boxes[row, 2], boxes[row, 3])

        chord = math.sin(turn / 2) / (turn / 2) if turn else 1.0
        x += chord * (cos * ahead - sin * left) + slide * downhill[column, line, 0]
        y += chord * (sin * ahead + cos * left) + slide * downhill[column, line, 1]
        heading += turn
    return poses, errors


@njit(cache=True, nogil=True)
def _middle(low: float, high: float, factor: float, other: float) -> tuple[float, float]:
    """The middle and the half-width of [low, high] times anything between two positive factors."""
    low, high = min(low * factor, low * other), max(high * factor, high * other)
    return (low + high) / 2, (high - low) / 2


@njit(cache=True, nogil=True)
def _slip(bounds: Floats, axis: int, length: float, angle: float, slope: float) -> float:
    level = bounds[axis, 1] * length + bounds[axis, 2] * angle
    return level + slope * (bounds[axis, 3] * length + bounds[axis, 4] * angle)
