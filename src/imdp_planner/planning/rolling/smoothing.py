"""Pulls a way across the raster into a short, smooth line along the middle of its passages."""

import math
from collections.abc import Collection

import numpy as np
from numba import njit
from scipy.linalg import solveh_banded

from imdp_planner.arrays import Floats
from imdp_planner.planning.rolling.needs import Needs, crowding
from imdp_planner.planning.rolling.raster import half_widths
from imdp_planner.safety.rolling.body import Body
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.safety.rolling.sweep import squared_distance

SPACING = 0.05
"""Between a route's points (m)."""

_ROUNDS = 30
_SETTLED = 0.002  # m
_LONGEST_PULL = 0.25  # m in one round
_OPENING = 0.3  # m of room that is asked for on each metre away from a cramped end
_CHUNK = 40  # points that share one look for the segments near them


def smooth(
    points: Floats, surroundings: Surroundings, needs: Needs, groups: Collection[int]
) -> Floats:
    """Minimise length, bending and ``crowding`` by Gauss-Newton steps across the line.

    The ends stay, and no step takes a point through an outline.
    """
    limits, needs = surroundings.limits, needs._replace(wanted=needs.wanted + needs.for_misses)
    bending = max(limits.speed / limits.turn_rate, 0.3) ** 2 / 3
    segments, widths = _outlines_near(points, surroundings, groups, needs.ample)
    points = resample(points, SPACING)
    discs = _discs(surroundings.body)
    for turn in range(_ROUNDS):
        if len(points) < 4:
            break
        normals = _normals(points, 3 if turn < 2 else 1)
        used = discs if turn >= 2 else np.zeros(1)  # at first the line's direction means little
        rooms, leans, gaps = np.empty((3, len(used), 2, len(points)))
        for disc, ahead in enumerate(used):
            centers = points + ahead * normals[:, ::-1] * (1, -1)
            found = rooms[disc], leans[disc], gaps[disc]
            _look_aside(centers, normals, segments, widths, needs.ample, *found)
        free = rooms - needs.standing
        offsets = _offsets(points, normals, used, free, leans, needs.wanted, bending)
        # A point goes at most part of the way to what is beside it, and takes its neighbours along.
        origin = int(np.abs(used).argmin())
        free = np.minimum(np.maximum(free[origin], gaps[origin] / 20) * 0.7, _LONGEST_PULL)
        offsets = np.clip(offsets, -_tapered(free[1]), _tapered(free[0]))
        points = resample(points + offsets[:, None] * normals, SPACING)
        if turn >= 2 and np.abs(offsets).max() < _SETTLED:
            break
    return points


def passage_widths(
    points: Floats, surroundings: Surroundings, groups: Collection[int], cap: float
) -> Floats:
    """The room beside the robot on both sides together (m), where each is counted up to the cap."""
    rooms, leans, gaps = np.empty((3, 2, len(points)))
    outlines = _outlines_near(points, surroundings, groups, cap)
    _look_aside(points, _normals(points, 1), *outlines, cap, rooms, leans, gaps)
    return rooms.sum(axis=0)


def _outlines_near(
    points: Floats, surroundings: Surroundings, groups: Collection[int], room: float
) -> tuple[Floats, Floats]:
    """These groups' segments around the points, each with how far the robot reaches toward it."""
    widths, lower, upper = half_widths(surroundings), points.min(axis=0), points.max(axis=0)
    reach = float((upper - lower).max() / 2 + widths.max()) + room + surroundings.body.radius + 1.0
    x, y = (lower + upper) / 2
    segments, owners = surroundings.hazards.near(x, y, reach)
    kept = np.isin(owners, list(groups))
    return segments[kept], widths[owners[kept]]


def resample(points: Floats, spacing: float) -> Floats:
    """The line through the points, cut into equal parts of about this length (m)."""
    along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    marks = np.linspace(0.0, along[-1], max(round(along[-1] / spacing), 1) + 1)
    return np.column_stack([np.interp(marks, along, axis) for axis in points.T])


def _discs(body: Body) -> Floats:
    """How far ahead of the origin (m) the centres lie of discs that stand for the body."""
    inset = 0.3 * body.half_width
    rear, front = body.corners[:, 0].min() + inset, body.corners[:, 0].max() - inset
    if front <= rear:
        return np.zeros(1)
    return np.unique([*np.linspace(rear, front, 1 + math.ceil((front - rear) / (4 * inset))), 0.0])


def _normals(points: Floats, span: int) -> Floats:
    """Unit vectors to the left of the line, judged over so many points either way."""
    indices = np.arange(len(points))
    ahead = points[np.minimum(indices + span, indices[-1])] - points[np.maximum(indices - span, 0)]
    return ahead[:, ::-1] * (-1, 1) / np.maximum(np.linalg.norm(ahead, axis=1), 1e-9)[:, None]


def _tapered(limits: Floats) -> Floats:
    """The limits, lowered so that they change by at most a third of the distance between points."""
    ramp = np.arange(len(limits)) * SPACING / 3
    forward = np.minimum.accumulate(limits - ramp) + ramp
    return np.minimum(forward, np.minimum.accumulate((limits + ramp)[::-1])[::-1] - ramp)


def _offsets(
    points: Floats,
    normals: Floats,
    discs: Floats,
    free: Floats,
    leans: Floats,
    wanted: float,
    bending: float,
) -> Floats:
    """One Gauss-Newton step to the left for each point (m).

    ``free`` and ``leans`` have an entry for each disc, side and point.
    """
    count, step = len(points), float(np.linalg.norm(np.diff(points, axis=0), axis=1).mean())
    gradient, bands = np.zeros(count), np.zeros((3, count))

    def add(weights: Floats | float, residuals: Floats, slopes: list[Floats]) -> None:
        """Half the weighted squares of residuals that each depend on a few neighbouring points."""
        for first, slope in enumerate(slopes):
            rows = slice(first, first + len(slope))
            gradient[rows] += (weights * slope * residuals).sum(axis=1)
            for band, other in enumerate(slopes[first:]):
                bands[band, rows] += (weights * slope * other).sum(axis=1)

    add(1 / step, np.diff(points, axis=0), [-normals[:-1], normals[1:]])
    bends = [normals[:-2], -2 * normals[1:-1], normals[2:]]
    add(2 * bending / step**3, np.diff(points, 2, axis=0), bends)
    along, ends = np.arange(count) * step, np.maximum(free[..., [0, -1]].min(axis=(0, 1)), 0.03)
    opening = np.minimum(ends[0] + _OPENING * along, ends[1] + _OPENING * along[::-1])
    residuals, slopes = crowding(free, np.minimum(wanted, opening))
    # The cost curves up to three times as much as its slope shows. Without that, the line would
    # swing from side to side in a narrow passage, and never settle.
    curving = np.sqrt(3 - 2 * np.clip(free / np.minimum(wanted, opening), 0, 1))
    residuals, slopes = residuals / curving, slopes * curving
    residuals, slopes = (each.reshape(-1, count).T[1:-1] for each in (residuals, slopes * leans))
    # A disc ahead of a point also swings with the line's direction there.
    swing = slopes * np.repeat(discs, 2) / (2 * step)
    add(2 * step / len(discs), residuals, [-swing, slopes, swing])
    bands[0] += step * 0.02
    return np.pad(solveh_banded(bands[: count - 2, 1:-1], -gradient[1:-1], lower=True), 1)


@njit(cache=True, nogil=True)
def _look_aside(
    points: Floats,
    normals: Floats,
    segments: Floats,
    widths: Floats,
    cap: float,
    rooms: Floats,
    leans: Floats,
    gaps: Floats,
) -> None:
    """For each point's left and right: the room (m), its change as the point goes left, and the
    distance from the point itself (m)."""
    for first in range(0, len(points), _CHUNK):
        end = min(first + _CHUNK, len(points))
        middle, span = (first + end) // 2, 0.0
        for index in range(first, end):
            dx, dy = points[index, 0] - points[middle, 0], points[index, 1] - points[middle, 1]
            span = max(span, math.hypot(dx, dy))
            for side in range(2):
                rooms[side, index], leans[side, index], gaps[side, index] = cap, 0.0, cap
        for segment in range(len(segments)):
            ax, ay = segments[segment, 0], segments[segment, 1]
            dx, dy = segments[segment, 2] - ax, segments[segment, 3] - ay
            square = squared_distance(
                points[middle, 0], points[middle, 1], ax, ay, ax + dx, ay + dy
            )
            if square > (span + cap + widths[segment]) ** 2:
                continue
            for index in range(first, end):
                x, y = points[index, 0] - ax, points[index, 1] - ay
                share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
                x, y = x - share * dx, y - share * dy
                distance = max(math.hypot(x, y), 1e-9)
                lean = (x * normals[index, 0] + y * normals[index, 1]) / distance
                side = 1 if lean > 0 else 0
                if distance - widths[segment] < rooms[side, index]:
                    rooms[side, index], leans[side, index] = distance - widths[segment], lean
                    gaps[side, index] = distance
