"""The sections of a tube, and the hull between two of them."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.grid import LENGTH_TOLERANCE, Grid

_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_ANGLES = (np.arange(16) + 0.5) * math.pi / 8
_DISC = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / math.cos(math.pi / 16)  # around it


class Sections(NamedTuple):
    """Closed boxes or balls, one a row.

    Attributes:
        centers: In metres.
        widths: The half-widths on each axis (m), which are all alike for a ball.
        round: Whether they are balls.
    """

    centers: Floats
    widths: Floats
    round: bool

    @classmethod
    def point(cls, position: Floats, round: bool) -> "Sections":
        return cls(position[None], np.zeros((1, len(position))), round)

    @property
    def lower(self) -> Floats:
        return self.centers - self.widths

    @property
    def upper(self) -> Floats:
        return self.centers + self.widths

    @property
    def radii(self) -> Floats:
        """How far each one's furthest point is from its centre."""
        return self.widths[:, 0] if self.round else np.linalg.norm(self.widths, axis=1)

    def rows(self, rows: Ints | Bools | slice) -> "Sections":
        return Sections(self.centers[rows], self.widths[rows], self.round)

    def repeated(self, count: int) -> "Sections":
        """The only section, so many times."""
        return self.rows(np.zeros(count, dtype=np.int64))

    def widened(self, extra: float) -> "Sections":
        """Sections that hold all within this distance (m) of these."""
        return self._replace(widths=self.widths + extra) if extra else self

    def clipped(self, grid: Grid) -> "Sections":
        """The boxes in which walls leave a robot that was headed for these sections."""
        lower, upper = (np.clip(side, grid.lower, grid.upper) for side in (self.lower, self.upper))
        return Sections((lower + upper) / 2, (upper - lower) / 2, False)

    def within(self, grid: Grid) -> Bools:
        """Whether each keeps off the world's edge."""
        clearance = np.minimum(self.lower - grid.lower, grid.upper - self.upper)
        return np.asarray((clearance > LENGTH_TOLERANCE).all(axis=1))

    def holds(self, point: Floats) -> Bools:
        """Whether each holds the point."""
        gaps = np.abs(point - self.centers)
        gaps = np.linalg.norm(gaps, axis=1, keepdims=True) if self.round else gaps
        return np.asarray((gaps <= self.widths + LENGTH_TOLERANCE).all(axis=1))

    def outlines(self) -> Floats:
        """In two dimensions, the corners of a convex polygon around each."""
        return self.centers[:, None] + self.widths[:, None] * (_DISC if self.round else _SQUARE)


def hull_corners(first: Sections, last: Sections, walls: Grid | None) -> Floats:
    """In two dimensions, points whose hull holds every straight path from first to last.

    With ``walls`` it holds the part in the world of every path that slides along one, too.
    """
    corners = np.hstack([first.outlines(), last.outlines()])
    if walls is not None and not (inside := last.within(walls)).all():
        stopped = np.where(inside[:, None, None], corners[:, :1], last.clipped(walls).outlines())
        corners = np.hstack([corners, stopped])
    return corners


def hulls(corners: Floats) -> NDArray[np.object_]:
    """The convex hull of each row of points, as Shapely's shapes."""
    return shapely.convex_hull(shapely.linestrings(corners))


def boxes_met(first: Sections, last: Sections, boxes: Floats) -> Bools:
    """For each pair of box sections and each of the boxes, whether their hull meets it.

    The hull is the union of the boxes that lie a fraction t of the way from the first to the last.
    Each side of those moves linearly, and so leaves a half-line of t for which it overlaps.
    """
    start = np.concatenate([first.lower, -first.upper], axis=1)
    change = np.concatenate([last.lower, -last.upper], axis=1) - start
    limits = np.concatenate([boxes[:, 1], -boxes[:, 0]], axis=1) + LENGTH_TOLERANCE
    earliest, latest = np.zeros((len(start), len(boxes))), np.ones((len(start), len(boxes)))
    with np.errstate(divide="ignore", invalid="ignore"):
        for side in range(start.shape[1]):
            rate = change[:, side, None] + 0.0  # never -0
            time = (limits[:, side] - start[:, side, None]) / rate
            np.fmin(latest, time, out=latest, where=rate >= 0)
            np.fmax(earliest, time, out=earliest, where=rate < 0)
    return earliest <= latest
