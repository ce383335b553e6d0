"""Carries measurements to the planner's thread, and its commands to the robot."""

import gc
import math
import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING, TypeVar

from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node

from imdp_planner.control.awake import AwakeClock
from imdp_planner.control.handshake import Handshake, PositionFix
from imdp_planner.control.last_turn import LastTurn, turn_command
from imdp_planner.control.pose import PoseFilter, TimedPose
from imdp_planner.errors import PlannerError, RecordError
from imdp_planner.geometry.world import World
from imdp_planner.msg import DriverStatus, PlannerStatus, RegionCommand, StepResult
from imdp_planner.planning.status import Command, Outcome, Phase, Status
from imdp_planner.ros.planner.worker import Worker
from imdp_planner.ros.shared.clocks import RosTime
from imdp_planner.ros.shared.messages import (
    LATCHED,
    from_pose,
    seconds,
    to_command,
    to_header,
    to_status,
    topic_name,
)
from imdp_planner.ros.shared.pose_input import PoseInput, best_effort, pose_source
from imdp_planner.scenario.maps import OccupancyMap
from imdp_planner.scenario.parameters import Scenario

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner

T = TypeVar("T")

_BLOCKED_PERIOD = 0.5  # s between looks at a closed way


class TaskLoop:
    """The planner node's work. Every method runs in the node's thread.

    The ``Planner`` is touched only inside jobs, which the worker runs in order. No command leaves
    while a job is waiting, so none can be sent for a task that has just been replaced.

    Attributes:
        scenario: The node's parameters.
        status: The planner's, as of its last job.
        world: The planner's, likewise.
        error: Why the planner refuses to go on from here, until that changes.
        new_maps: The latest of each layer that the planner has yet to see. They are taken in when
            it has nothing else to do and before each plan, so there is never a backlog.
        last_turn: Follows a satisfied task whose goal has a heading.
        listeners: Are given each status that is published.
        pose_listeners: Are given each good pose.
        command_listeners: Are given each new command.
    """

    _planner: "Planner"

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self.scenario = scenario
        self.status = Status()
        self.world: World | None = None
        self.error: PlannerError | None = None
        self.new_maps: dict[str, OccupancyMap] = {}
        self.last_turn = LastTurn(scenario.planner.heading_tolerance)
        self.listeners: list[Callable[[PlannerStatus], None]] = []
        self.pose_listeners: list[Callable[[TimedPose], None]] = []
        self.command_listeners: list[Callable[[Command], None]] = []
        self.worker = Worker(node, self.advance)
        self._awake = awake = AwakeClock()
        self._look_at = -math.inf
        self.handshake = Handshake(scenario, self._report, awake, pose_source(node, scenario))
        self.now = RosTime(node, self._rewind)
        self.poses = PoseInput(node, scenario, self.now, awake, self)
        wheel_topic = topic_name(node, "wheel_odom")
        self._wheels = PoseFilter(wheel_topic, scenario.planner.pose_timeout, awake, queued=True)
        self._command_topic = topic_name(node, "region_command")
        self._log = node.get_logger()
        self._id = secrets.randbits(63) + 1
        self._last_step = self._turns = 0  # turns are numbered among the planner's steps
        self._formula = scenario.task.formula
        self._holds: dict[str, str] = {}
        self._open = self._sighted = False
        self._fault = self._last_fault = ""
        self._faults = 0
        self._changed = False
        self._commands = node.create_publisher(RegionCommand, "region_command", 10)
        self._statuses = node.create_publisher(PlannerStatus, "planner_status", LATCHED)
        node.create_subscription(StepResult, "step_result", self._on_result, 10)
        node.create_subscription(DriverStatus, "driver_status", self._on_driver, 1)
        if not scenario.planner.pose_from_tf:
            node.create_subscription(Odometry, "wheel_odom", self._on_wheels, best_effort(5))

    @property
    def is_open(self) -> bool:
        """Whether there is a planner for ``call``, or will be by the time of its job."""
        return self._open

    @property
    def paused(self) -> bool:
        return "pause" in self._holds

    @property
    def awaits_goal(self) -> bool:
        return "goal" in self._holds

    @property
    def turning(self) -> bool:
        return self.status.outcome is Outcome.SATISFIED and self.last_turn.heading is not None

    @property
    def may_move(self) -> bool:
        return not self._holds and (self.status.outcome is None or self.turning)

    def hold(self, cause: str, reason: str) -> None:
        """Stop the robot until ``release`` is called with the same cause."""
        self._changed |= self._holds.get(cause) != reason
        self._holds[cause] = reason
        self.handshake.withdraw()

    def release(self, cause: str) -> None:
        if (reason := self._holds.pop(cause, None)) is not None:
            self._fault = "" if self._fault == reason else self._fault
            self.handshake.failures, self.error, self._changed = 0, None, True

    def open(self, build: Callable[[], "Planner"]) -> None:
        """Build the planner in its thread. An error there ends the node."""
        self.hold("planner", "Loading the planner.")
        self._open = True

        def work() -> None:
            self._planner = build()
            # A full collection of all that torch and Numba have loaded would stop the heartbeat.
            if not gc.get_freeze_count():
                gc.freeze()

        def opened(_: None) -> None:
            # A new planner's numbers may be ones that the driver has seen.
            self._id = secrets.randbits(63) + 1
            self._last_step = self._turns = self.handshake.withdrawn_step = 0
            if self._open:
                self.release("planner")

        self.worker.submit(work, lambda _: None)
        self.call(lambda _: None, opened)

    def close(self) -> None:
        """Let go of the planner, and of all that it has not recorded."""
        self.hold("planner", "The node is not configured.")
        if self._open:
            self.call(lambda planner: planner.close(), lambda _: self.handshake.discard())
        self._open = False
        self.last_turn.begin(None)

    def call(
        self,
        job: Callable[["Planner"], T],
        done: Callable[[T], None] = lambda _: None,
        failed: Callable[[PlannerError], None] | None = None,
    ) -> None:
        """Run a job on the open planner, after those already waiting, and take its status."""

        def work() -> tuple[T, Status, World, str]:
            planner = self._planner
            return job(planner), planner.status, planner.world, planner.scenario.task.formula

        def finished(result: tuple[T, Status, World, str]) -> None:
            value, status, self.world, self._formula = result
            self._changed |= status != self.status
            self.status = status
            done(value)

        self.worker.submit(work, finished, failed or self._on_error)

    def cancel(self) -> None:
        self.last_turn.give_up(Outcome.CANCELLED, "The turn to the goal's heading was cancelled.")
        self.handshake.discard()
        self._changed = True
        self.call(lambda planner: planner.cancel(), lambda _: self.handshake.discard())

    def see(self, pose: TimedPose) -> None:
        if refusal := self.handshake.see(pose, self.now()):
            self.warn(refusal)
        else:
            self._sighted = True
            for listener in self.pose_listeners:
                listener(pose)
        self.advance()

    def refuse(self, reason: str, *, lost: bool) -> None:
        poses = self.handshake.poses
        if lost:
            poses.lose(reason)
        else:
            poses.drop(reason)
        if self._sighted or not lost:  # tf's links arrive one by one, which is no fault
            self.warn(reason)
        self.advance()

    def warn(self, refusal: str) -> None:
        """Log and count an input that was dropped."""
        # Simulated time is zero until /clock has been heard.
        if self.now():
            self._log.warning(refusal, throttle_duration_sec=5.0)
            if refusal != self._fault:
                self._note(refusal)

    def advance(self) -> None:
        """Do whatever has become possible."""
        now, handshake = self.now(), self.handshake
        if handshake.failures >= self.scenario.planner.max_failures and not self.paused:
            failures = f"Paused after {handshake.failures} failed steps; call resume."
            self.hold("pause", f"{failures} {self._last_fault}")
        if self._open and not self.worker.busy:
            afresh = self.may_move and self._awake() >= self._look_at
            if fix := handshake.measure(now, afresh=afresh):
                self._take_maps()
                (self._turn if self.turning else self._plan)(fix)
            elif self.may_move and self._commands.get_subscription_count():
                self._send(now)
        if self._open and not self.worker.busy and (self.may_move or handshake.in_flight):
            self.poses.ask(handshake.awaits_pose)
        if self._open and not self.worker.busy:
            self._take_maps()
        if self._changed:
            self.publish_status()

    def publish_status(self) -> None:
        self._changed = False
        now, message = self.now(), to_status(self.status)
        message.header = to_header(now, self.scenario.world.frame_id)
        message.formula, message.paused = self._formula, self.paused
        if self.turning:
            message.reason = self.trouble() or "Turning to the goal's heading."
        elif self.status.outcome is Outcome.SATISFIED and self.last_turn.failure:
            _, message.reason = self.last_turn.failure
        elif self.status.outcome is None:
            trouble, blocked = self.trouble(), self.status.phase is Phase.BLOCKED
            both = f"{self.status.reason} {trouble}".strip()
            message.reason = both if blocked else trouble or self.status.reason
        message.faults, message.last_fault = self._faults, self._last_fault
        message.planner_id, message.withdrawn_step = self._id, self.handshake.withdrawn_step
        self._statuses.publish(message)
        for listener in self.listeners:
            listener(message)

    def flush(self) -> None:
        """Wait, briefly, until the last status has been received."""
        self._statuses.wait_for_all_acked(Duration(seconds=1))

    def trouble(self) -> str:
        """Why the robot is standing, or what spoiled its last step."""
        if self._holds:
            return " ".join(self._holds.values())
        if self.error is not None:
            return str(self.error)
        if not self.now():
            return "use_sim_time is set, but nothing has arrived on /clock."
        if self.handshake.poses.current and not self._commands.get_subscription_count():
            topic = self._command_topic
            return f"Nothing listens on {topic}. Start the step driver or the simulator."
        if self.worker.busy and self.status.phase is Phase.WAITING and not self._fault:
            return "Making the first plan."
        reasons = (self._fault, self.handshake.waiting_for())
        return " ".join(dict.fromkeys(filter(None, reasons)))

    def _send(self, now: float) -> None:
        if due := self.handshake.due(now):
            command, stamp = due
            header = to_header(stamp, self.scenario.world.frame_id)
            message = to_command(command, header, self._id)
            if self.turning:
                message.turn_only, message.heading = True, self.last_turn.heading
            self._commands.publish(message)

    def _on_result(self, result: StepResult) -> None:
        stamp = seconds(result.header.stamp) or self.now()
        if result.left_tube and self._open and self.handshake.is_undisturbed(result.step, stamp):
            self.call(lambda planner: planner.left_tube())
        self.handshake.hear(result.step, stamp, result.success, result.reason)
        self.advance()

    def _on_driver(self, status: DriverStatus) -> None:
        if status.driving and status.planner_id == self._id:
            self.handshake.hear_driving(status.step, status.held)

    def _on_wheels(self, message: Odometry) -> None:
        wheels = from_pose(message, 2)
        if not self._wheels.refuse(wheels, self.now()):
            self.poses.localisation.roll(wheels)

    def _rewind(self) -> None:
        self._wheels.forget()
        self.poses.forget()
        self.handshake.rewind()

    def _take_maps(self) -> None:
        def taken(clear: bool) -> None:
            self._look_at = -math.inf
            if not clear:
                self.handshake.discard()
                self._changed = True

        def refused(layer: str, error: PlannerError) -> None:
            self.warn(reason := f"The new {layer} was dropped. {error}")
            if layer != "map":
                self.hold(layer, reason)

        while self.new_maps:
            layer, grid = self.new_maps.popitem()
            self.call(methodcaller("update_world", **{layer: grid}), taken, partial(refused, layer))

    def _plan(self, fix: PositionFix) -> None:
        def planned(command: Command | None) -> None:
            self.error = None
            if command is not None:
                self._offer(replace(command, step=command.step + self._turns))
            elif self.status.phase is Phase.BLOCKED:
                self._look_at = self._awake() + _BLOCKED_PERIOD

        if fix.learn:
            self._fault = ""
        self.call(lambda p: p.step(fix.position, learn=fix.learn, heading=fix.heading), planned)

    def _turn(self, fix: PositionFix) -> None:
        def checked(command: Command | None) -> None:
            if command is None:
                reason = "The robot is at the goal, but has no room to slide as it turns there."
                self.last_turn.give_up(Outcome.NO_SAFE_MOVE, reason)
            elif self.turning:
                self._turns += 1
                self._offer(command)
            self._changed = True

        self._changed, step = True, self._last_step + 1
        if (turn := self.last_turn.left(fix)) is not None:
            self.call(lambda planner: turn_command(planner, fix, turn, step), checked)

    def _offer(self, command: Command) -> None:
        self._last_step = command.step
        self.handshake.offer(command)
        for listener in self.command_listeners:
            listener(command)

    def _on_error(self, error: PlannerError) -> None:
        """A bad start is tried again at the next rest. A full disk waits for resume."""
        if str(error) != str(self.error):
            self._log.error(str(error))
            self._note(str(error))
        self.handshake.discard()
        if isinstance(error, RecordError):
            self.hold("pause", f"{error} Then call resume.")
        self.error, self._changed = error, True

    def _report(self, fault: str) -> None:
        self._log.warning(fault)
        self._note(fault)

    def _note(self, fault: str) -> None:
        self._fault = self._last_fault = fault
        self._faults += 1
        self._changed = True
