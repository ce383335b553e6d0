"""The robot's body, cut into convex pieces that can be grown by a box of error."""

import itertools
from typing import NamedTuple

import numpy as np
import shapely

from imdp_planner.arrays import Floats, Ints

_QUADRANTS = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
_TINY = 1e-6  # m


class Body(NamedTuple):
    """Convex pieces in the robot's frame. The last is the origin alone.

    Attributes:
        corners: Each piece's corners, anticlockwise: x and y (m), then the sign with which each
            moves when the piece is grown by a box. A corner may stand for several of the grown
            piece, and then repeats.
        starts: Where each piece begins in ``corners``, and where the last ends.
        half_length: How far the body reaches forward or back (m).
        half_width: How far it reaches to either side (m).
        radius: How far it reaches in any direction (m).
    """

    corners: Floats
    starts: Ints
    half_length: float
    half_width: float
    radius: float

    def scaled(self, factor: float) -> "Body":
        corners = self.corners * [factor, factor, 1.0, 1.0]
        sizes = self.half_length * factor, self.half_width * factor, self.radius * factor
        return Body(corners, self.starts, *sizes)


def make_body(footprint: tuple[float, ...] | None) -> Body:
    """The body with these corners: x1, y1, x2, y2, ... Without any, it is a point."""
    outline = np.reshape(footprint or (0.0, 0.0), (-1, 2))
    parts = _convex_parts(shapely.Polygon(outline)) if footprint else []
    pieces = [_growable(part) for part in (*parts, np.zeros((1, 2)))]
    half_length, half_width = np.abs(outline).max(axis=0).tolist()
    starts = np.cumsum([0, *map(len, pieces)])
    return Body(
        np.vstack(pieces), starts, half_length, half_width, float(np.hypot(*outline.T).max())
    )


def _convex_parts(polygon: shapely.Polygon) -> list[Floats]:
    """Between the levels of two neighbouring corners, a polygon is made of trapezoids."""
    if polygon.covers(polygon.convex_hull):
        return [shapely.get_coordinates(polygon)]
    left, _, right, _ = polygon.bounds
    levels = np.unique(shapely.get_coordinates(polygon)[:, 1])
    strips = [shapely.box(left, low, right, high) for low, high in itertools.pairwise(levels)]
    parts = shapely.get_parts(shapely.intersection(polygon, strips))
    return [shapely.get_coordinates(part) for part in parts if part.area > 0]


def _growable(points: Floats) -> Floats:
    """The corners of the piece's Minkowski sum with a box, each as a point and the box's corner."""
    pairs = np.array([[*point, *signs] for point in points for signs in _QUADRANTS])
    sums = pairs[:, :2] + _TINY * pairs[:, 2:]
    ring = shapely.MultiPoint(sums).convex_hull.exterior
    corners = shapely.get_coordinates(ring if ring.is_ccw else ring.reverse())[:-1]
    return pairs[np.abs(corners[:, None] - sums).sum(axis=2).argmin(axis=1)]


POINT = make_body(None)
