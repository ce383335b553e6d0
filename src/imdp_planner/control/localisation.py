"""How long a localiser's pose stays good, and when to ask for a new one."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from imdp_planner.control.pose import PoseFilter, TimedPose, wheel_jump
from imdp_planner.control.reckoning import Reckoner
from imdp_planner.geometry.angles import wrap
from imdp_planner.scenario.parameters import Scenario

_STANDING_DISTANCE = 0.005  # m
_STANDING_ANGLE = 0.02  # rad
_STREAM = 3  # poses in a row, at rest and unasked, that show a localiser which never falls silent
_ASK_WITHOUT_WHEELS = 0.3  # s
_ANSWER_TIME = 1.0  # s in which AMCL has processed a scan
_ASK_ON_THE_WAY = 0.75  # of planner.blind_distance, so that the answer comes before that runs out


class PoseListener(Protocol):
    def see(self, pose: TimedPose) -> None:
        """The robot's pose."""

    def refuse(self, reason: str, *, lost: bool) -> None:
        """A pose was dropped. If ``lost``, the earlier ones are void too."""


class Localisation:
    """Turns what a localiser publishes into a pose that is current, or into the reason for none.

    Most localisers publish all the time, and their silence is a fault. AMCL publishes only after
    the wheels have moved, or when it is asked, and each request at rest thins its particles out.
    So its pose is carried by the wheels, and it is asked once at each rest.

    Args:
        scenario: Gives the ``planner`` settings and the world's frame.
        source: Names the poses' topic in messages.
        clock: Reads the steady time (s).
        listener: Is told of each pose and each refusal.

    Attributes:
        on_demand: Whether the localiser can be asked for a pose.
        deviation: The last position's standard deviation along its worst direction (m), if known.
        reckoner: Carries the pose by the wheels.
    """

    def __init__(
        self,
        scenario: Scenario,
        source: str,
        clock: Callable[[], float],
        listener: PoseListener | None = None,
    ) -> None:
        self.on_demand = False
        self.deviation: float | None = None
        self._settings = settings = scenario.planner
        self._rolling_speed = scenario.driver.max_speed if scenario.rolls else None
        self._clock = clock
        self._listener = listener
        frame = scenario.world.frame_id
        self._poses = PoseFilter(source, settings.pose_timeout, clock, frame, queued=True)
        self._streak = 0
        self.forget()

    def forget(self) -> None:
        """Start again, after the clock went backwards."""
        self.reckoner = Reckoner()
        self._poses.forget()
        self._last: TimedPose | None = None
        self._wheels: TimedPose | None = None
        self._anchor: TimedPose | None = None  # the odometry at the last measurement
        self._anchor_due = self._trusted = False
        self._told = self._asked_at = self._rolled_at = self._measured_at = -math.inf

    @property
    def pose(self) -> TimedPose | None:
        """The pose at the newest wheel odometry, unless it is no longer good."""
        return self.reckoner.pose if self._poses.current or self._carries() else None

    @property
    def problem(self) -> str:
        """Why there is no pose."""
        return self._poses.problem

    @property
    def lacks_wheels(self) -> bool:
        """Whether nothing tells if the robot has moved since a pose."""
        silent = self._clock() - self._rolled_at > self._settings.pose_timeout
        return silent and not self._settings.pose_from_tf

    def see(self, pose: TimedPose, now: float) -> None:
        """Take what the localiser says. ``now`` is the ROS time (s)."""
        followed = self._poses.current is not None
        if refusal := self._poses.refuse(pose, now):
            self._trusted = False
            if self._listener is not None:
                self._listener.refuse(refusal, lost=False)
            return
        if self._measures(pose):
            self._note_measurement(pose, followed)
        self._last = pose
        if reason := self._why_unreliable():
            self.lose(reason)
            return
        self._trusted = True
        self.reckoner.correct(pose)
        stale = self._settings.pose_from_tf and self.on_demand and self._has_moved()
        if pose.stamp >= self._told:
            self._tell(replace(pose, reckoned=stale))

    def lose(self, reason: str) -> None:
        """There is no pose from now until the next good one."""
        self._trusted = False
        self._poses.lose(reason)
        if self._listener is not None:
            self._listener.refuse(reason, lost=True)

    def roll(self, wheels: TimedPose) -> None:
        """Take good wheel odometry. A rolling robot has no step whose end would undo its jump."""
        previous, speed = self._wheels, self._rolling_speed
        if previous is not None and speed and (jump := wheel_jump(previous, wheels, speed)):
            self.reckoner, self._anchor = Reckoner(), None
            self.lose(jump)
        self._wheels, self._rolled_at = wheels, self._clock()
        if self._anchor_due and self._rolled_at - self._measured_at <= self._settings.pose_timeout:
            self._anchor = wheels
        self._anchor_due = False
        self.reckoner.roll(wheels)
        pose = self.reckoner.pose
        if pose is not None and pose.stamp > self._told and self._carries():
            self._tell(replace(pose, reckoned=self._has_moved()))

    def should_ask(self, needed: bool) -> bool:
        """Whether to ask the localiser now. ``needed``: the robot stands, and waits for a pose."""
        waited = self._clock() - self._asked_at
        if self.lacks_wheels:
            due = min(waited, self._poses.age) > _ASK_WITHOUT_WHEELS
        else:
            unknown = not self._anchor_due and self._has_moved()
            far = self._blind_way() > _ASK_ON_THE_WAY * self._settings.blind_distance
            due = (needed or far) and unknown and waited > 2 * self._settings.pose_timeout
        if due and self.on_demand:
            self._asked_at = self._clock()
        return due and self.on_demand

    def _measures(self, pose: TimedPose) -> bool:
        """Whether a pose is news. On tf an answer may leave the correction as it was."""
        if pose.correction is None:
            return True
        answered = _ANSWER_TIME < self._clock() - self._asked_at < math.inf
        return answered or (self._last is not None and not pose.repeats(self._last))

    def _note_measurement(self, pose: TimedPose, followed: bool) -> None:
        if self._settings.pose_from_tf:
            self._anchor = pose
        else:
            if self._streak < _STREAM:
                unasked = followed and not self.on_demand and not self._has_moved()
                self._streak = self._streak + 1 if unasked else 0
            self._anchor_due, self._measured_at = True, self._clock()
        self._asked_at = -math.inf

    def _has_moved(self) -> bool:
        """Whether the robot may have moved since the last measurement."""
        anchor, odometry = self._anchor, self._last if self._settings.pose_from_tf else self._wheels
        return (
            anchor is None
            or odometry is None
            or odometry.distance(anchor) > _STANDING_DISTANCE
            or abs(wrap(odometry.heading - anchor.heading)) > _STANDING_ANGLE
        )

    def _carries(self) -> bool:
        """Whether the wheels may stand in for the localiser. On tf they already do."""
        anchor, wheels = self._anchor, self._wheels
        if not self._trusted or self._settings.pose_from_tf or anchor is None or wheels is None:
            return False
        if self.on_demand:
            return self._blind_way() <= self._settings.blind_distance
        return self._streak < _STREAM and not self._has_moved()

    def _blind_way(self) -> float:
        """The wheels' way since the last measurement (m), along one axis, as AMCL counts it."""
        if self._anchor is None or self._wheels is None or self._settings.pose_from_tf:
            return 0.0
        return float(abs(self._wheels.position - self._anchor.position).max())

    def _why_unreliable(self) -> str:
        limit, deviation = self._settings.max_pose_std, self.deviation
        if limit is None or (deviation is not None and deviation <= limit):
            return ""
        if deviation is None:
            return (
                "planner.max_pose_std is set, but no covariance has arrived. Remap odom to the "
                "localiser's PoseWithCovarianceStamped or Odometry, or unset the limit."
            )
        return (
            f"The pose's covariance is too large: its deviation passes planner.max_pose_std "
            f"({limit:g} m). Give the localiser the robot's pose again."
        )

    def _tell(self, pose: TimedPose) -> None:
        self._told = pose.stamp
        if self._listener is not None:
            self._listener.see(pose)
