"""Steers along a route, and proposes velocities to the gate, best first."""

import math
from collections.abc import Iterator

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.planning.rolling.route import Route, wrapped
from imdp_planner.planning.rolling.speeds import GENTLY
from imdp_planner.safety.rolling.escape import CREEP_SPEED, CREEP_TURN_RATE
from imdp_planner.safety.rolling.surroundings import Surroundings

_TURN_GAIN = 3.0  # 1/s: the rate of turn for each radian of error
_REJOIN = 0.8  # s in which the robot aims to be back on its route
_NEAREST_AIM = 0.2  # m
_WIDEST_ARC = 0.3  # m by which it may swing wide of its route, rather than turn on the spot
_ARRIVED = 0.01  # m
_SEARCHED = 1.5  # m of route in which the robot is looked for


class Follower:
    """It turns by the route's own bend, plus the error of its heading. The heading that it wants
    leads back to the route, and makes up for the slide that is expected.

    Attributes:
        index: The route's point that the robot was last nearest to.
        astray: How far from the route it was then (m).
        left: How much was left to do: the way (m), and half a metre for each radian to turn.
        arrived: Whether it has reached the route's end.
    """

    def __init__(self, route: Route, surroundings: Surroundings) -> None:
        self.route, self.index, self.astray, self.left = route, 0, 0.0, math.inf
        self.arrived = False
        self._limits, self._terrain = surroundings.limits, surroundings.terrain
        self._never_turns = self._limits.holonomic and surroundings.body.radius == 0

    def velocity(self, pose: Floats, model: RollingModel, last: Floats, period: float) -> Floats:
        """The command for a robot that will be at this pose when it acts."""
        route, limits, (x, y, heading) = self.route, self._limits, pose.tolist()
        speed_gain, turn_gain, veer, swing, slide_drive, slide_turn = model.expected.tolist()
        along, aside = self._locate(x, y)
        remaining, moving = route.length - along, math.hypot(*last[:2]) * speed_gain
        self.arrived |= remaining < _ARRIVED
        if self.arrived:
            self.left = 0.0
            return np.zeros(3)
        speed = self._at(route.speeds**2, along + moving * period) ** 0.5
        speed = min(max(speed, 0.05), remaining / (1.5 * period))
        curvature = self._at(route.curvatures, along + moving * period / 2)

        course = self._at(route.poses[:, 2], along)
        down = self._terrain.downhill[self._terrain.pixel_of(x, y)]
        downhill = math.cos(course) * down[1] - math.sin(course) * down[0]
        drift = (slide_drive + slide_turn * abs(curvature)) * downhill + swing * curvature
        bearing = course - math.atan(aside / max(_REJOIN * moving, _NEAREST_AIM) + drift)
        error = (
            0.0
            if self._never_turns
            else wrapped((course if limits.holonomic else bearing) - heading)
        )
        self.left = remaining + abs(error) / 2

        top_rate = limits.turn_rate * turn_gain
        turning = turn_rate(error, limits.turn_acceleration * turn_gain)
        if limits.holonomic:
            turn = 0.0 if self._never_turns else speed * curvature + turning
            move = (
                speed
                / speed_gain
                * np.array([math.cos(bearing - heading), math.sin(bearing - heading)])
            )
            return np.array([*move, turn / turn_gain])
        # At speed v and turn rate ω, an error e takes the robot (1 - cos e) v / ω off its course.
        margin = float(route.margins[self.index : self.index + 10].min())
        swerve = min(max(margin / 2, 0.01), _WIDEST_ARC) * max(math.cos(error), 0.0)
        speed = min(speed, top_rate * swerve / max(1 - math.cos(error), 1e-9))
        driven = min(speed, moving + limits.acceleration * period)
        turn = driven * (curvature - veer / speed_gain) + turning
        return np.array([speed / speed_gain, 0.0, turn / turn_gain])

    def _locate(self, x: float, y: float) -> tuple[float, float]:
        """How far along the route a position lies, and how far to its left (m)."""
        route = self.route
        first = max(self.index - 4, 0)
        ahead = route.poses[first : self.index + 2 + round(_SEARCHED / route.spacing)]
        self.index = first + int(((ahead[:, 0] - x) ** 2 + (ahead[:, 1] - y) ** 2).argmin())
        near_x, near_y, course = route.poses[self.index].tolist()
        cos, sin, dx, dy = math.cos(course), math.sin(course), x - near_x, y - near_y
        self.astray = math.hypot(dx, dy)
        return self.index * route.spacing + cos * dx + sin * dy, cos * dy - sin * dx

    def _at(self, values: Floats, along: float) -> float:
        place = min(max(along / self.route.spacing, 0.0), len(values) - 1.000001)
        low, high = values[int(place) : int(place) + 2].tolist()
        return low + (place - int(place)) * (high - low)


def turn_rate(error: float, acceleration: float) -> float:
    """The rate (rad/s) that closes an error of heading without overshooting, within this limit."""
    stoppable = math.sqrt(GENTLY * acceleration * abs(error))
    return math.copysign(min(_TURN_GAIN * abs(error), stoppable), error)


def slower_and_slower(
    wanted: Floats, last: Floats, change: float, creeping: bool
) -> Iterator[Floats]:
    """The wanted velocity, and what to do instead if the gate refuses it.

    Args:
        wanted: The follower's.
        last: The last command.
        change: How far the speed may differ from the last (m/s).
        creeping: Whether the robot is too near something, and may only creep.
    """
    speed, before = math.hypot(*wanted[:2]), math.hypot(*last[:2])
    top, bottom = min(speed, before + change), max(before - change, 0.0)
    direction = wanted[:2] / speed if speed else np.zeros(2)
    yield np.array([*direction * top, wanted[2]])
    for slower in np.linspace(top, bottom, 5)[1:] if top > bottom else ():
        yield np.array([*direction * slower, wanted[2]])
    # Braking harder while it steers more gently sweeps less ground.
    for share in (0.5, 0.2):
        yield np.array([*direction * bottom, share * wanted[2]])
    if before <= change:
        gently = min(max(wanted[2], -CREEP_TURN_RATE), CREEP_TURN_RATE)
        for share in (1.0, 0.3, 0.0) if creeping and speed else ():
            yield np.array([*direction * min(top, CREEP_SPEED), share * gently])
