"""The exact distance from a body, anywhere within its errors, to the outlines around it."""

import math

import numpy as np
from numba import njit

from imdp_planner.arrays import Floats, Ints


@njit(cache=True, nogil=True)
def sweep(
    poses: Floats,
    errors: Floats,
    corners: Floats,
    starts: Ints,
    half_length: float,
    half_width: float,
    radius: float,
    segments: Floats,
    groups: Ints,
    radii: Floats,
    cap: float,
) -> Floats:
    """The least distance (m) for each slice of a path and each group of outlines, up to the cap.

    Args:
        poses: As in ``Path``. A single pose counts as a slice in which the robot stands.
        errors: Likewise.
        corners: This and the next four are the fields of the ``Body`` that moves along the path.
        segments: Rows of x1, y1, x2, y2 (m).
        groups: Each segment's group.
        radii: For each group, the radius of a disc around the origin that must keep off it too.
            A distance is negative only where that disc overlaps.
        cap: Longer distances are not worked out.
    """
    slices = max(len(poses) - 1, 1)
    distances, grown = np.empty((slices, len(radii))), np.empty((len(corners), 2))
    for row in range(slices):
        after = min(row + 1, len(poses) - 1)
        x, y = (poses[row, 0] + poses[after, 0]) / 2, (poses[row, 1] + poses[after, 1]) / 2
        heading = (poses[row, 2] + poses[after, 2]) / 2
        cos, sin = math.cos(heading), math.sin(heading)
        # From the slice's middle, half its move and half its turn count as errors too.
        dx, dy = poses[after, 0] - x, poses[after, 1] - y
        turn = abs(poses[after, 2] - heading)
        along, across = max(errors[row, 0], errors[after, 0]), max(errors[row, 1], errors[after, 1])
        turned = (along + across + math.hypot(dx, dy)) * turn
        along += abs(cos * dx + sin * dy) + turned
        across += abs(cos * dy - sin * dx) + turned
        angle = max(errors[row, 2], errors[after, 2]) + turn
        sine, versine = math.sin(min(angle, math.pi / 2)), 1 - math.cos(min(angle, math.pi))
        # What a wrong heading does to the body's furthest point. It does nothing to the origin.
        longer = along + half_width * sine + half_length * versine
        wider = across + half_length * sine + half_width * versine
        for corner in range(len(grown)):
            is_origin = corner >= starts[-2]
            grown[corner, 0] = corners[corner, 0]
            grown[corner, 1] = corners[corner, 1]
            grown[corner, 0] += corners[corner, 2] * (along if is_origin else longer)
            grown[corner, 1] += corners[corner, 3] * (across if is_origin else wider)
        for group in range(len(radii)):
            distances[row, group] = cap
        spread = math.hypot(longer, wider)
        for index in range(len(segments)):
            group = groups[index]
            reach = max(radius, radii[group]) + spread + max(distances[row, group], 0.0)
            ax, ay = segments[index, 0] - x, segments[index, 1] - y
            bx, by = segments[index, 2] - x, segments[index, 3] - y
            if min(ax, bx) > reach or max(ax, bx) < -reach:
                continue
            if min(ay, by) > reach or max(ay, by) < -reach:
                continue
            if squared_distance(0.0, 0.0, ax, ay, bx, by) > reach * reach:
                continue
            ax, ay = cos * ax + sin * ay, cos * ay - sin * ax
            bx, by = cos * bx + sin * by, cos * by - sin * bx
            pieces = len(starts) - 1
            for piece in range(pieces if radii[group] or pieces == 1 else pieces - 1):
                distance = _to_piece(grown, starts[piece], starts[piece + 1], ax, ay, bx, by)
                if piece == pieces - 1:
                    distance -= radii[group]
                distances[row, group] = min(distances[row, group], distance)
    return distances


@njit(cache=True, nogil=True)
def extent(poses: Floats, errors: Floats) -> tuple[float, float, float]:
    """A path's first x and y, and how far from there the origin may get along either axis (m)."""
    x, y, most = poses[0, 0], poses[0, 1], 0.0
    for row in range(len(poses)):
        way = max(abs(poses[row, 0] - x), abs(poses[row, 1] - y))
        most = max(most, way + errors[row, 0] + errors[row, 1])
    return x, y, most


@njit(cache=True, nogil=True)
def _to_piece(
    corners: Floats, first: int, end: int, ax: float, ay: float, bx: float, by: float
) -> float:
    """From a convex polygon, which may have versine to a line or a point, to the segment a-b."""
    least, edges, to_the_left = math.inf, 0, 0
    px, py = corners[end - 1, 0], corners[end - 1, 1]
    for index in range(first, end):
        qx, qy = corners[index, 0], corners[index, 1]
        least = min(least, squared_distance(qx, qy, ax, ay, bx, by))
        if px != qx or py != qy:
            side_a = (qx - px) * (ay - py) - (qy - py) * (ax - px)
            side_b = (qx - px) * (by - py) - (qy - py) * (bx - px)
            side_p = (bx - ax) * (py - ay) - (by - ay) * (px - ax)
            side_q = (bx - ax) * (qy - ay) - (by - ay) * (qx - ax)
            if side_a * side_b < 0 and side_p * side_q < 0:
                return 0.0
            least = min(least, squared_distance(ax, ay, px, py, qx, qy))
            least = min(least, squared_distance(bx, by, px, py, qx, qy))
            edges, to_the_left = edges + 1, to_the_left + (side_a > 0)
        px, py = qx, qy
    return 0.0 if to_the_left == edges > 0 else math.sqrt(least)


@njit(cache=True, nogil=True)
def squared_distance(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    """From a point to the segment a-b."""
    x, y, dx, dy = x - ax, y - ay, bx - ax, by - ay
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0) if dx or dy else 0.0
    return (x - share * dx) ** 2 + (y - share * dy) ** 2
