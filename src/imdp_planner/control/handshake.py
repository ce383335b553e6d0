"""The planner's side of a step: which pose ends it, and whether it is a sample of the drift."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.control.pose import PoseFilter, TimedPose
from imdp_planner.geometry.angles import wrap
from imdp_planner.geometry.grid import LENGTH_TOLERANCE
from imdp_planner.planning.status import Command
from imdp_planner.scenario.parameters import Scenario

_REST_ANGLE = 0.2  # rad that a standing robot's heading may wander
_SLOWEST = 0.25  # of the top speed, at which a step that the driver reports on is still in time
_STUCK_SHARE = 0.1  # of a step: a robot that covered less did not move


@dataclass(frozen=True, eq=False)
class PositionFix:
    """A position for the planner (m), and its heading (rad).

    Attributes:
        learn: Whether the way here is a sample of the drift.
        finished: Whether a step has ended here as it should.
    """

    position: Floats
    heading: float
    learn: bool
    finished: bool = False


@dataclass(eq=False)
class _Step:
    command: Command
    start: TimedPose
    stamp: float | None = None  # ROS time of the first sending
    sent_at: float = -math.inf  # steady time of the last
    driven_at: float = -math.inf  # steady time at which the driver last reported on it
    held: bool = False
    result_stamp: float | None = None
    clean: bool = True
    withdrawn: bool = False
    leap: Floats | None = None
    poses: deque[TimedPose] = field(default_factory=lambda: deque(maxlen=500))


class Handshake:
    """Follows one command at a time, from the pose it was planned at to the pose that ends it.

    Whatever disturbs a step spoils its sample. The next measurement then waits until the
    robot stands still, and is not learned from.

    Args:
        scenario: Gives the ``planner`` settings, the world and the driver's top speed.
        report: Is told each fault, in words.
        clock: Reads the steady time (s), for silence and for repeats.
        source: Names the poses' topic in messages.

    Attributes:
        poses: The filter on the robot's pose.
        withdrawn_step: The last command that must not be driven any further.
        failures: Steps in a row that the driver or the base did not carry out.
    """

    def __init__(
        self,
        scenario: Scenario,
        report: Callable[[str], None],
        clock: Callable[[], float],
        source: str = "odom",
    ) -> None:
        self._scenario = scenario
        self._settings = scenario.planner
        self._dimension = scenario.dimension
        self._fastest = 2 * scenario.driver.max_speed
        self._report = report
        self._clock = clock
        self.poses = PoseFilter(
            source, self._settings.pose_timeout, clock, scenario.world.frame_id, queued=True
        )
        self.withdrawn_step = 0
        self.failures = 0
        self._step: _Step | None = None
        self._measured: TimedPose | None = None
        self._resting_since: TimedPose | None = None
        self._unanswered = 0
        self._rewound = False

    @property
    def in_flight(self) -> bool:
        """Whether a command has been sent and its step has not ended."""
        return self._step is not None and self._step.stamp is not None

    @property
    def awaits_pose(self) -> bool:
        """Whether the robot stands, as far as is known, and the next plan waits for its pose."""
        step = self._step
        if step is None:
            return self.poses.current is None or self._settled()
        return step.result_stamp is not None or self.poses.current is None

    def waiting_for(self) -> str:
        """What holds the robot up, if that is the pose or the driver."""
        pose, step = self.poses.current, self._step
        if pose is None:
            return self.poses.problem
        if pose.reckoned and self.awaits_pose:
            return "Waiting for the localiser to answer request_nomotion_update."
        if step is None:
            return "" if self._settled() else "Waiting for the robot to stand still."
        if self._is_driven(step):
            return "The base is held. Waiting until it is let go." if step.held else ""
        if self.in_flight and self._rested() > self._settings.result_timeout:
            return f"The robot is not moving, and step {step.command.step} has no result yet."
        return ""

    def see(self, pose: TimedPose, now: float) -> str:
        """Take a pose in. Returns what is wrong with it, if it was dropped."""
        previous = self.poses.current
        if previous is None:
            self._lose_sight()
        if refusal := self.poses.refuse(pose, now):
            return refusal
        anchor = self._resting_since
        if (
            anchor is None
            or pose.distance(anchor) > self._settings.rest_tolerance
            or abs(wrap(pose.heading - anchor.heading)) > _REST_ANGLE
        ):
            self._resting_since = pose
        step = self._step
        if step is not None and step.stamp is not None:
            step.poses.append(pose)
            if previous is not None and step.clean:
                self._look_for_jump(step, previous, pose)
        return ""

    def hear(self, number: int, stamp: float, success: bool, reason: str) -> None:
        """Take a result in."""
        step = self._step
        if step is None or step.stamp is None or stamp < step.stamp:
            return
        if number == step.command.step and step.result_stamp is None:
            step.result_stamp = stamp
            if not success:
                if not step.withdrawn:
                    self._fail(f"Step {number} failed. {reason}".strip())
                self._drop()
        elif number == self._unanswered and step.clean:
            self._spoil(f"Step {number} was carried out late, during step {step.command.step}.")

    def is_undisturbed(self, number: int, stamp: float) -> bool:
        """Whether a result is the first of the present step, whose pose has not leapt."""
        step = self._step
        if step is None or step.stamp is None or step.result_stamp is not None:
            return False
        return (
            number == step.command.step and stamp >= step.stamp and step.clean and step.leap is None
        )

    def hear_driving(self, number: int, held: bool) -> None:
        """The driver is still at work on a step, so the result of that is not lost."""
        if self._step is not None and self._step.command.step == number:
            self._step.driven_at, self._step.held = self._clock(), held

    def offer(self, command: Command) -> None:
        """Hold the command that the planner made of the last measurement."""
        assert self._measured is not None
        self._step = _Step(command, self._measured)
        if self._rewound:
            self._drop()

    def due(self, now: float) -> tuple[Command, float] | None:
        """The command and its stamp, when it is time to send it or to send it again."""
        step, pose = self._step, self.poses.current
        if step is None or pose is None or step.withdrawn or step.result_stamp is not None:
            return None
        if self._clock() - step.sent_at < self._settings.resend_period:
            return None
        if step.stamp is None:
            moved = pose.distance(step.start)
            if moved > self._settings.rest_tolerance:
                self._report(f"The robot was moved, or its pose jumped, by {moved:.2f} m.")
                self._drop()
                return None
            step.stamp = max(now, pose.stamp)
            self._resting_since = pose
            # A planner that starts afresh may count from 1 again.
            self.withdrawn_step = min(self.withdrawn_step, step.command.step - 1)
        step.sent_at = self._clock()
        return step.command, step.stamp

    def withdraw(self) -> None:
        """Tell the driver to stop. If it finishes the step anyway, the sample counts."""
        if self._step is not None and self.in_flight:
            self._step.withdrawn = True
            self.withdrawn_step = self._step.command.step

    def discard(self) -> None:
        """Stop, and learn nothing from the present command."""
        if self._step is not None and self.in_flight:
            self._step.clean = False
            self.withdraw()
        else:
            self._drop()

    def rewind(self) -> None:
        """The clock went backwards, so no stamp taken so far can be compared with a new one."""
        self._report("The clock went backwards.")
        self.poses.forget()
        self._rewound = True
        self._drop()

    def measure(self, now: float, *, afresh: bool) -> PositionFix | None:
        """The position to plan from, if one is ready.

        Args:
            now: The ROS time (s).
            afresh: Whether a position is wanted even if no step has just ended.
        """
        pose, step = self.poses.current, self._step
        if pose is None:
            self._lose_sight()
        elif step is None:
            if afresh and self._settled() and not pose.reckoned:
                return self._take(pose, learn=False)
        elif step.stamp is not None:
            if step.result_stamp is not None:
                for seen in step.poses:
                    if seen.stamp >= step.result_stamp and not seen.reckoned:
                        return self._finish(step, seen)
            self._check_deadlines(step, pose, now - step.stamp)
        return None

    def _finish(self, step: _Step, end: TimedPose) -> PositionFix | None:
        command, start = step.command, step.start.position[: self._dimension]
        wanted = min(math.hypot(*command.displacement), math.dist(command.target, start))
        moved = end.distance(step.start)
        stuck = wanted > self._settings.rest_tolerance and moved < _STUCK_SHARE * wanted
        if step.clean and stuck and not self._at_wall(end):
            step.clean = False
            self._fail(
                f"The robot did not move in step {command.step}, although the driver says it did."
            )
        if not step.clean:
            self._drop()
            return None
        self._step, self.failures = None, 0
        if end.repeats(step.start):
            self._report(
                "The localiser did not change its correction during a step, so that is no sample "
                "of the drift. Let it update after a shorter distance."
            )
        return self._take(end, learn=not end.repeats(step.start), finished=True)

    def _at_wall(self, pose: TimedPose) -> bool:
        """A wall may stop a sound base dead. The planner takes no sample there."""
        world, at = self._scenario.world, pose.position[: self._dimension]
        mapped = world.map is not None or self._settings.map_from_topic
        if world.boundary != "wall" or mapped or world.lower is None or world.upper is None:
            return False
        gap = np.minimum(at - world.lower, world.upper - at).min()
        return bool(abs(gap) <= self._scenario.drift.margin + LENGTH_TOLERANCE)

    def _take(self, pose: TimedPose, *, learn: bool, finished: bool = False) -> PositionFix:
        self._measured, self._rewound = pose, False
        return PositionFix(pose.position[: self._dimension], pose.heading, learn, finished)

    def _check_deadlines(self, step: _Step, pose: TimedPose, elapsed: float) -> None:
        settings, number = self._settings, step.command.step
        # A command that has had no effect may yet have one, so it is repeated, not replaced.
        acted = pose.distance(step.start) > settings.rest_tolerance
        driven, slowest = self._is_driven(step), _SLOWEST * self._scenario.driver.max_speed
        extra = math.hypot(*step.command.displacement) / slowest if driven else 0.0
        if elapsed > settings.step_timeout + extra:
            self._fail(f"Step {number} had no result within planner.step_timeout.")
            self._drop()
        elif step.result_stamp is not None:
            if abs(pose.stamp - step.result_stamp) > settings.result_timeout:
                self._report(f"The localiser gave no pose for the end of step {number}.")
                self._drop()
        elif (acted or step.withdrawn) and not driven and self._rested() > settings.result_timeout:
            if not step.withdrawn:
                self._report(f"The result of step {number} was lost.")
            self._drop()

    def _is_driven(self, step: _Step) -> bool:
        return self._clock() - step.driven_at <= self._settings.result_timeout

    def _settled(self) -> bool:
        return self._rested() >= self._settings.settle_time

    def _look_for_jump(self, step: _Step, previous: TimedPose, pose: TimedPose) -> None:
        """A discrete simulator makes its whole step in one leap. Any other leap is a jump."""
        allowed = self._settings.jump_distance + self._fastest * (pose.stamp - previous.stamp)
        if step.leap is None and pose.distance(previous) > allowed:
            step.leap = pose.position - previous.position
        if step.leap is not None:
            besides = np.linalg.norm(pose.position - step.start.position - step.leap)
            if besides > self._settings.rest_tolerance:
                size = np.linalg.norm(step.leap)
                self._spoil(f"The pose jumped by {size:.2f} m in step {step.command.step}.")

    def _lose_sight(self) -> None:
        self._resting_since = None
        if self._step is not None and self.in_flight and self._step.clean:
            self._spoil(self.poses.problem)

    def _rested(self) -> float:
        """How long the robot has been seen to stand (s)."""
        pose, since = self.poses.current, self._resting_since
        return -math.inf if pose is None or since is None else pose.stamp - since.stamp

    def _spoil(self, fault: str) -> None:
        self._report(fault)
        self.discard()

    def _fail(self, fault: str) -> None:
        self.failures += 1
        self._report(fault)

    def _drop(self) -> None:
        step = self._step
        if step is not None and self.in_flight and step.result_stamp is None:
            self._unanswered = step.command.step
        self.withdraw()
        self._step, self._resting_since = None, self.poses.current
