"""Steers along a route, and proposes velocities to the gate, best first."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.route import GENTLY, SLOWEST, Route, aim_distance
from imdp_planner.geometry.angles import wrap
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.safety.rolling.escape import CREEP_SPEED, CREEP_TURN_RATE
from imdp_planner.safety.rolling.surroundings import Surroundings

_TURN_GAIN = 3.0  # 1/s: the rate of turn for each radian of error
_CALM_GAIN = 2.0  # the same for a robot that is on course, and should not chase its localiser
_SMALL_CORRECTION = 0.25  # rad/s
_WIDEST_ARC = 0.3  # m by which it may swing wide of its route, rather than turn on the spot
_ARRIVED = 0.01  # m
_SEARCHED = 1.5  # m of route in which the robot is looked for


class Steering(NamedTuple):
    """A command that can be given at any speed.

    Attributes:
        speed: The one that is wanted (m/s).
        direction: Of the move in the robot's frame, as forward + i sideways.
        bend: The turn for each metre (rad/m), which follows the route.
        correction: The rate of turn on top of that (rad/s), which closes an error.
    """

    speed: float = 0.0
    direction: complex = 1.0
    bend: float = 0.0
    correction: float = 0.0

    def at(self, speed: float, corrected: float = 1.0) -> Floats:
        """The velocity at this speed, with this share of the correction."""
        move = speed * self.direction
        return np.array([move.real, move.imag, speed * self.bend + corrected * self.correction])

    def proposals(self, last: Floats, change: float, creeping: bool) -> Iterator[Floats]:
        """The wanted velocity, and what to do instead if the gate refuses it.

        Args:
            last: The last command.
            change: How far the speed may differ from the last (m/s).
            creeping: Whether the robot is too near something, and may only creep.
        """
        before = math.hypot(*last[:2])
        top, bottom = min(self.speed, before + change), max(before - change, 0.0)
        # A turn sweeps more ground than a straight move, so putting off a small correction may save
        # slowing. A large one comes first, or the robot would only get further off its course.
        small = 0 < abs(self.correction) < _SMALL_CORRECTION
        for speed in np.linspace(top, bottom, 4).tolist() if top > bottom else (top,):
            yield self.at(speed)
            if small:
                yield self.at(speed, 0.3)
        for share in (0.6, 0.3, 0.1) if abs(self.correction) > 0.05 else ():
            yield self.at(bottom, share * min(CREEP_TURN_RATE / abs(self.correction), 1.0))
        if creeping and before <= max(change, CREEP_SPEED):
            for corrected in (1.0, 0.3, 0.0):
                velocity = self.at(min(top, CREEP_SPEED), corrected)
                yield np.clip(velocity, -CREEP_TURN_RATE, CREEP_TURN_RATE)


class Follower:
    """It turns by the route's own bend, plus the error of its heading. The heading that it wants
    leads back to the route, and makes up for the slide that is expected.

    Attributes:
        index: The route's point that the robot was last nearest to.
        astray: How far from the route it was then (m).
        aside: The part of that which lies across the route (m).
        left: How much was left to do: the way (m), and half a metre for each radian to turn.
        arrived: Whether it has reached the route's end.
    """

    def __init__(self, route: Route, surroundings: Surroundings) -> None:
        self.route, self.index, self.astray, self.left = route, 0, 0.0, math.inf
        self.arrived, self.aside = False, 0.0
        self._limits, self._terrain = surroundings.limits, surroundings.terrain
        self._half_length, self._error = surroundings.body.half_length, surroundings.error
        self._never_turns = not route.turns_first(surroundings)

    def steer(self, pose: Floats, model: RollingModel, last: Floats, period: float) -> Steering:
        """The command for a robot that will be at this pose when it acts."""
        route, limits, (x, y, heading) = self.route, self._limits, pose.tolist()
        speed_gain, turn_gain, veer, swing, slide_drive, slide_turn = model.expected.tolist()
        along, aside = self._locate(x, y)
        remaining, moving = route.length - along, math.hypot(*last[:2]) * speed_gain
        self.arrived |= remaining < _ARRIVED
        if self.arrived:
            self.left = 0.0
            return Steering()
        speed = self._at(route.speeds, along + moving * period / 2, power=2)
        speed = min(max(speed, SLOWEST), remaining / period)
        curvature = self._at(route.curvatures, along + moving * period / 2)

        course = self._at(route.poses[:, 2], along)
        down = self._terrain.downhill[self._terrain.pixel_of(x, y)]
        downhill = math.cos(course) * down[1] - math.sin(course) * down[0]
        drift = (slide_drive + slide_turn * abs(curvature)) * downhill + swing * curvature
        aim = aim_distance(moving, self._half_length)
        bearing = course - math.atan(aside / aim + drift)
        error = wrap((course if limits.holonomic else bearing) - heading) * (not self._never_turns)
        self.left = remaining + abs(error) / 2

        correction = turn_rate(error, limits.turn_acceleration * turn_gain) / turn_gain
        bend = (curvature * speed_gain - veer) / turn_gain * (not self._never_turns)
        if limits.holonomic:
            return Steering(speed / speed_gain, cmath.rect(1, bearing - heading), bend, correction)
        # At speed v and turn rate ω, an error e takes the robot (1 - cos e) v / ω off its course.
        margin = float(route.margins[self.index : self.index + 10].min())
        spare = (margin - self._error) / 3 + min(math.copysign(1, error) * aside, 0.0)
        swerve = min(max(spare, 0.005), _WIDEST_ARC) * max(math.cos(error), 0.0)
        speed = min(speed, limits.turn_rate * turn_gain * swerve / max(1 - math.cos(error), 1e-9))
        return Steering(speed / speed_gain, 1.0, bend, correction)

    def _locate(self, x: float, y: float) -> tuple[float, float]:
        """How far along the route a position lies, and how far to its left (m)."""
        route = self.route
        first = max(self.index - 4, 0)
        ahead = route.poses[first : self.index + 2 + round(_SEARCHED / route.spacing)]
        self.index = first + int(((ahead[:, 0] - x) ** 2 + (ahead[:, 1] - y) ** 2).argmin())
        near_x, near_y, course = route.poses[self.index].tolist()
        cos, sin, dx, dy = math.cos(course), math.sin(course), x - near_x, y - near_y
        self.astray, self.aside = math.hypot(dx, dy), abs(cos * dy - sin * dx)
        return self.index * route.spacing + cos * dx + sin * dy, cos * dy - sin * dx

    def _at(self, values: Floats, along: float, power: int = 1) -> float:
        """A value between the route's points, where its power changes evenly."""
        place = min(max(along / self.route.spacing, 0.0), len(values) - 1.000001)
        low, high = (value**power for value in values[int(place) : int(place) + 2].tolist())
        between = low + (place - int(place)) * (high - low)
        return between if power == 1 else between ** (1 / power)


def turn_rate(error: float, acceleration: float) -> float:
    """The rate (rad/s) that closes an error of heading without overshooting, within this limit."""
    gain = min(_CALM_GAIN + 3 * abs(error), _TURN_GAIN)
    return math.copysign(
        min(gain * abs(error), math.sqrt(GENTLY * acceleration * abs(error))), error
    )
