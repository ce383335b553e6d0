"""Poses, and the filter that keeps false ones from the planner and the driver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats

_WHEEL_JUMP = 0.2  # m, beyond what twice the top speed explains


def same_frame(first: str, second: str) -> bool:
    """Whether two frame names agree. An empty name agrees with any."""
    return not first or not second or first.lstrip("/") == second.lstrip("/")


@dataclass(frozen=True, eq=False)
class TimedPose:
    """Where a robot was at a ROS time (s): x, y, z (m) and its heading (rad).

    Attributes:
        correction: On tf, when the localiser last changed its correction of the wheels (s).
        reckoned: Whether it is the wheels' word, and the localiser's own is still to come.
    """

    stamp: float
    position: Floats
    heading: float = 0.0
    frame: str = ""
    correction: float | None = None
    reckoned: bool = False

    @property
    def point(self) -> complex:
        """The position in the plane, as x + iy."""
        return complex(self.position[0], self.position[1])

    def repeats(self, other: "TimedPose") -> bool:
        """Whether both rest on one correction, so that only the wheels tell them apart."""
        return self.correction is not None and self.correction == other.correction

    def distance(self, other: "TimedPose") -> float:
        return math.dist(self.position, other.position)


def wheel_jump(previous: TimedPose, wheels: TimedPose, max_speed: float) -> str:
    """What is wrong with wheel odometry that has leapt, as at a reset; otherwise nothing."""
    moved = wheels.distance(previous)
    if moved > _WHEEL_JUMP + 2 * max_speed * (wheels.stamp - previous.stamp):
        return f"The wheel odometry jumped by {moved:.2f} m."
    return ""


class PoseFilter:
    """Accepts the poses that are finite, recent, in order and in the right frame.

    Silence is timed on a steady clock, so it is noticed when simulated time stops too.

    Args:
        topic: Names the source in messages.
        timeout: How long the last good pose stays usable, and how far a stamp may be off (s).
        clock: Reads that steady clock (s).
        frame: The frame that poses must be in; empty for any.
        queued: Whether a pose may be late if it follows on from the last, as in a queue.
    """

    def __init__(
        self,
        topic: str,
        timeout: float,
        clock: Callable[[], float],
        frame: str = "",
        *,
        queued: bool = False,
    ) -> None:
        self._topic = topic
        self._timeout = timeout
        self._clock = clock
        self._frame = frame
        self._queued = queued
        self._latest: TimedPose | None = None
        self._accepted_at = -math.inf
        self._refusal = ""
        self.dropped = 0

    @property
    def age(self) -> float:
        """The time since a pose was last accepted (s)."""
        return self._clock() - self._accepted_at

    @property
    def current(self) -> TimedPose | None:
        """The latest pose, unless it has timed out."""
        return self._latest if self.age <= self._timeout else None

    @property
    def problem(self) -> str:
        """Why there is no current pose."""
        if self._refusal:
            return self._refusal
        if self._latest is None:
            return f"No pose has arrived on {self._topic}."
        return f"The poses on {self._topic} stopped for more than {self._timeout:g} s."

    def refuse(self, pose: TimedPose, now: float) -> str:
        """Say what is wrong with a pose, or accept it and return nothing."""
        if defect := self._defect(pose, now):
            self.drop(f"A pose on {self._topic} {defect}.")
        else:
            self._latest, self._accepted_at, self._refusal = pose, self._clock(), ""
        return self._refusal

    def drop(self, reason: str) -> None:
        """Count a pose that was refused."""
        self.dropped += 1
        self._refusal = reason

    def lose(self, reason: str) -> None:
        """The latest pose is void from now."""
        self._accepted_at, self._refusal = -math.inf, reason

    def forget(self) -> None:
        """Start again, after the clock went backwards."""
        self._latest, self._accepted_at = None, -math.inf

    def _defect(self, pose: TimedPose, now: float) -> str:
        if not (np.isfinite(pose.position).all() and math.isfinite(pose.heading)):
            return "holds NaN or infinity"
        if not same_frame(pose.frame, self._frame):
            return f"is in the frame {pose.frame!r}, but world.frame_id is {self._frame!r}"
        latest = self.current
        if self._queued and latest is not None and 0 < pose.stamp - latest.stamp <= self._timeout:
            return ""  # a fast simulation's poses queue up behind its clock
        if abs(now - pose.stamp) > self._timeout:
            return (
                f"is stamped more than {self._timeout:g} s from this node's clock; "
                "check use_sim_time and that the clocks are synchronised"
            )
        if latest is not None and pose.stamp < latest.stamp:
            return "came out of order"
        return ""
