"""A line for the robot to follow from one rest to the next, with a speed for each point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.safety.rolling.rules import Progress


@dataclass(frozen=True, eq=False)
class Route:
    """Its points are evenly spaced.

    Attributes:
        poses: Each point's x, y (m), and the heading in which the robot passes it (rad), unwrapped.
        speeds: How fast it may pass each (m/s). They allow for braking to the end.
        margins: The gate's margin for a robot that stands at each (m), up to a cap.
        progress: The task's at the start.
    """

    poses: Floats
    speeds: Floats
    margins: Floats
    progress: Progress

    @cached_property
    def spacing(self) -> float:
        return spacing_of(self.poses)

    @cached_property
    def length(self) -> float:
        return self.spacing * (len(self.poses) - 1)

    @cached_property
    def curvatures(self) -> Floats:
        """To the left (1/m)."""
        return np.gradient(self.poses[:, 2]) / self.spacing

    def seconds(self, first: int = 0) -> float:
        """The time that the route takes from this point on."""
        speeds = self.speeds[first:]
        return float((2 * self.spacing / np.maximum(speeds[1:] + speeds[:-1], 0.05)).sum())


def poses_along(points: Floats) -> Floats:
    """The points, each with the direction of the line through them."""
    dx, dy = np.gradient(points, axis=0).T
    return np.column_stack([points, np.unwrap(np.arctan2(dy, dx))])


def spacing_of(poses: Floats) -> float:
    return max(float(np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1).mean()), 1e-6)


def wrapped(angle: float) -> float:
    """The same direction, between -π and π."""
    return math.remainder(angle, math.tau)
