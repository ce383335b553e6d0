"""Carries a localised pose forward by the wheels, until the next one comes."""

import cmath
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from imdp_planner.control.pose import TimedPose
from imdp_planner.geometry.angles import wrap

_SAME_STAMP = 1e-6  # s
_ECHO = 0.005  # rad: a heading that follows the wheels' this closely may be their own word
_LEAST_TURN = 0.15  # rad of the wheels, for one observation of the turn ratio
_ON_THE_SPOT = 0.05  # m
_RATIOS = (0.15, 1.6)  # anything else is a relocalisation, or a reset of the wheels
_MEMORY = 0.95  # the weight that earlier turns keep at each observation


@dataclass(frozen=True)
class _Wheels:
    stamp: float
    point: complex
    heading: float  # not wrapped


@dataclass(frozen=True)
class _Match:
    """A localised pose, and the wheels at its stamp."""

    pose: TimedPose
    wheels: _Wheels

    @property
    def rotation(self) -> float:
        return self.pose.heading - self.wheels.heading


class Reckoner:
    """The localised pose at the time of the newest wheel odometry.

    A skid-steer turns only about half as far as its wheels say, and a localiser may correct that
    only every half radian. So the ratio is learned from turns on the spot, and applied in between.

    Attributes:
        pose: That pose; None until both have been heard.
    """

    def __init__(self) -> None:
        self.pose: TimedPose | None = None
        self._history: deque[_Wheels] = deque(maxlen=500)
        self._waiting: deque[TimedPose] = deque(maxlen=100)
        self._facing: _Match | None = None
        self._turn_start: _Match | None = None
        self._turned = self._counted = 0.02  # rad: a weak belief in the wheels

    @property
    def turn_ratio(self) -> float:
        """How far the robot turns for each radian of its wheels."""
        return self._turned / self._counted

    def correct(self, pose: TimedPose) -> None:
        """Take a localised pose. It counts once the wheels have reached its stamp."""
        self._waiting.append(pose)

    def roll(self, odometry: TimedPose) -> None:
        """Take wheel odometry."""
        since = self._history[-1] if self._history else None
        heading = odometry.heading
        if since is not None:
            heading = since.heading + wrap(heading - since.heading)
        wheels = _Wheels(odometry.stamp, odometry.point, heading)
        self._history.append(wheels)
        start = self.pose
        while self._waiting and self._waiting[0].stamp <= wheels.stamp + _SAME_STAMP:
            start = self._waiting.popleft()
            since = self._wheels_at(start.stamp)
            self._take_heading(_Match(start, since))
        if start is None or since is None or self._facing is None:
            return
        facing = self._facing
        heading = facing.pose.heading + self.turn_ratio * (wheels.heading - facing.wheels.heading)
        moved = (wheels.point - since.point) * cmath.rect(1, heading - wheels.heading)
        position = start.position + np.array([moved.real, moved.imag, 0.0])
        self.pose = replace(start, stamp=wheels.stamp, position=position, heading=wrap(heading))

    def _wheels_at(self, stamp: float) -> _Wheels:
        after = self._history[-1]
        for before in reversed(self._history):
            if before.stamp <= stamp < after.stamp:
                share = (stamp - before.stamp) / (after.stamp - before.stamp)
                point = before.point + share * (after.point - before.point)
                return _Wheels(
                    stamp, point, before.heading + share * (after.heading - before.heading)
                )
            if before.stamp <= stamp:
                return before
            after = before
        return after

    def _take_heading(self, match: _Match) -> None:
        last = self._facing
        repeated = last is not None and match.pose.repeats(last.pose)
        if last is not None and repeated and abs(wrap(match.rotation - last.rotation)) < _ECHO:
            return
        self._facing, start = match, self._turn_start
        if start is None or abs(match.wheels.point - start.wheels.point) > _ON_THE_SPOT:
            self._turn_start = match
        elif abs(counted := match.wheels.heading - start.wheels.heading) >= _LEAST_TURN:
            expected = self.turn_ratio * counted
            ratio = (expected + wrap(match.pose.heading - start.pose.heading - expected)) / counted
            if _RATIOS[0] < ratio < _RATIOS[1]:
                self._turned = _MEMORY * self._turned + ratio * abs(counted)
                self._counted = _MEMORY * self._counted + abs(counted)
            self._turn_start = match
