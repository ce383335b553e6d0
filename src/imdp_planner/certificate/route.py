"""A line for the robot to follow from one rest to the next, with a speed for each point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.angles import wrap
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.motion.rolling.prediction import NO_MOTION, predict_end
from imdp_planner.safety.rolling.limits import Limits
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings

GENTLY = 0.85
"""The share of each limit that a route uses. The rest is for corrections."""

USUAL_AGE = 0.1
"""The age of a pose (s) that routes and speeds are planned for."""

SLOWEST = 0.08
"""The least speed that a route asks for before its end (m/s)."""

_REJOIN = 1.0  # s in which the robot aims to be back on its route
_NEAREST_AIM = 0.2  # m ahead of the body
_ON_THE_MOVE = 0.5  # rad of its first turn that a robot makes while it sets off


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
        """The turn to the left for each metre (rad/m)."""
        return np.gradient(self.poses[:, 2]) / self.spacing

    def turns_first(self, surroundings: Surroundings) -> bool:
        """Whether the robot must face along the route before it can set off."""
        return not (surroundings.limits.holonomic and surroundings.body.radius == 0)

    def times(self, limits: Limits) -> Floats:
        """When a robot that sets off from rest passes each point (s)."""
        gained = 2 * limits.acceleration * self.spacing * np.arange(len(self.speeds))
        squares = np.append(0.0, np.maximum(self.speeds[1:], SLOWEST) ** 2)
        speeds = np.sqrt(np.minimum.accumulate(squares - gained) + gained)
        return np.append(0.0, np.cumsum(2 * self.spacing / (speeds[1:] + speeds[:-1])))

    def braked(self, surroundings: Surroundings) -> "Route":
        """With its speeds lowered so that the robot can brake from each to all that follow."""
        slopes = surroundings.terrain.slopes_at(*self.poses[:-1, :2].T)
        rates = {slope: surroundings.limits.rates(slope)[0] for slope in set(slopes.tolist())}
        braking = (
            GENTLY * surroundings.scenario.rolling.speed_gain * np.vectorize(rates.get)(slopes)
        )
        gained = 2 * self.spacing * np.append(0.0, np.cumsum(braking))
        squares = np.append(self.speeds[:-1], 0.0) ** 2 + gained
        return replace(
            self, speeds=np.sqrt((np.minimum.accumulate(squares[::-1])[::-1] - gained).clip(0))
        )


def seconds_for(routes: Sequence[Route], heading: float, surroundings: Surroundings) -> list[float]:
    """The expected time for each route: its first turn, its drive, and the wait at its end."""
    limits, seconds = surroundings.limits, []
    rate = limits.turn_rate * surroundings.scenario.rolling.turn_gain
    for route in routes:
        angle = max(abs(wrap(route.poses[0, 2] - heading)) - _ON_THE_MOVE, 0.0)
        turn = angle / rate * route.turns_first(surroundings) * (not limits.holonomic)
        seconds.append(turn + float(route.times(limits)[-1]) + 2 * limits.latency + USUAL_AGE)
        heading = route.poses[-1, 2]
    return seconds


def aim_distance(speed: float, half_length: float) -> float:
    """How far ahead (m) a robot that is off its route aims to rejoin it."""
    return max(_REJOIN * speed, _NEAREST_AIM + half_length)


def standing_margins(
    poses: Floats, surroundings: Surroundings, model: RollingModel, groups: list[int], cap: float
) -> Floats:
    """The gate's margin from these groups (m), up to the cap, for a robot at rest at each pose."""
    return group_margins(poses, surroundings, model, cap)[:, groups].min(axis=1)


def group_margins(
    poses: Floats, surroundings: Surroundings, model: RollingModel, cap: float
) -> Floats:
    """The same from each group on its own."""
    error, terrain = surroundings.error, surroundings.terrain
    errors = predict_end(poses[0], NO_MOTION, model, terrain, surroundings.heading_error)[1]
    return (
        surroundings.hazards.distances_at(poses, surroundings.body, cap + error, (), errors) - error
    )


def poses_along(points: Floats) -> Floats:
    """The points, each with the direction of the line through them."""
    dx, dy = np.gradient(points, axis=0).T
    return np.column_stack([points, np.unwrap(np.arctan2(dy, dx))])


def spacing_of(poses: Floats) -> float:
    return max(float(np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1).mean()), 1e-6)
