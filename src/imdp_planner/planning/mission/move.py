"""A command that has been given, and where it may have taken the robot."""

import math
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.grid import LENGTH_TOLERANCE
from imdp_planner.geometry.sections import Sections
from imdp_planner.motion.tubes import Tubes


class Move(NamedTuple):
    """Three sections: at the start, after the turn and at the end."""

    tube: Sections

    @classmethod
    def of(cls, start: Floats, tube: Tubes) -> "Move":
        boxes = tube.boxes(start)
        return cls(Sections(boxes[:, 0], boxes[:, 1], tube.round))

    @property
    def start(self) -> Floats:
        return self.tube.centers[0]

    def ends_at(self, position: Floats) -> bool:
        """Whether it may have ended here, or this is at least nearer its target than its start."""
        target, miss = self.tube.centers[-1], self.tube.widths[-1]
        within = bool((abs(position - target) <= miss + LENGTH_TOLERANCE).all())
        return within or math.dist(position, target) < math.dist(position, self.start)

    def chord_to(self, position: Floats) -> Sections:
        """The straight line from its start to there."""
        ends = np.array([self.start, position])
        return Sections(ends, 0 * ends, self.tube.round)

    def way_to(self, position: Floats) -> Sections:
        """Sections whose successive hulls hold the path, if the move was broken off here.

        A robot that is far beyond the move's reach has been carried, perhaps after all of it.
        """
        centers, widths, round = self.tube
        (_, slid, miss), length = self.tube.radii, math.dist(centers[1], centers[2])
        driven = math.dist(position, centers[1]) + slid
        if driven > 2 * (length + slid + miss):
            return self.tube
        part = driven / (length - miss) if driven < length - miss else 1.0
        reached = [rows[1] + part * (rows[2] - rows[1]) for rows in (centers, widths)]
        return Sections(
            np.array([*centers[:2], reached[0], position]),
            np.array([*widths[:2], reached[1], 0 * position]),
            round,
        )
