"""Where to write a name: beside its shape, and clear of the regions, the trail and other names."""

import unicodedata
from typing import NamedTuple

import numpy as np
import shapely

from imdp_planner.report.world.plane import Plane

MAX_LETTERS = 18
"""A longer name is cut short."""

_PICTURE, _LETTER, _LINE, _GAP = 450, 8.5, 17, 3  # pixels of the smallest picture, and of a label
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])
_SHARES = np.array([0.5, 0.3, 0.7, 0.1, 0.9])  # along a side; the middle is best


class Label(NamedTuple):
    """A name is written next to a point of its shape's outline.

    Attributes:
        place: That point (m).
        side: The way from there to the name: -1, 0 or 1 along x and y.
    """

    place: tuple[float, float]
    side: tuple[int, int]


class LabelPlacer:
    """Places one name after the other. Where no place is free, it takes the least covered."""

    def __init__(self, plane: Plane, regions: shapely.Geometry, trail: shapely.Geometry) -> None:
        left, right, bottom, top = plane.extent
        self._picture = shapely.box(left, bottom, right, top)
        self._pixel = max(right - left, top - bottom) / _PICTURE
        self._taken, self._trail = regions, trail
        shapely.prepare(trail)

    def place(self, name: str, piece: shapely.Polygon) -> Label:
        letters = sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in name[:MAX_LETTERS])
        half = self._pixel * np.array([_LETTER * (letters + 1), _LINE]) / 2
        lower, upper = np.reshape(piece.bounds, (2, 2))
        sides = np.tile(_SIDES, (len(_SHARES), 1))
        shares = np.where(sides, sides > 0, _SHARES.repeat(len(_SIDES))[:, None])
        ways = shapely.shortest_line(piece, shapely.points(lower + shares * (upper - lower)))
        places = shapely.get_coordinates(ways)[::2]
        centres = places + sides * (half + _GAP * self._pixel)
        boxes = shapely.box(*(centres - half).T, *(centres + half).T)
        around = shapely.buffer(boxes, _LINE * self._pixel, quad_segs=1)
        taken = self._taken & shapely.box(*shapely.total_bounds(around))
        covered = 1 - shapely.area(boxes & (self._picture - taken)) / shapely.area(boxes)
        crowded = shapely.intersects(around, taken - piece)  # whose name would it be?
        costs = 10 * covered + 2 * shapely.intersects(self._trail, around) + crowded
        best = int(costs.round(3).argmin())
        self._taken = self._taken | boxes[best]
        return Label(tuple(places[best].tolist()), tuple(sides[best].tolist()))
