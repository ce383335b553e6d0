"""Carries measurements to the planner's thread, and its steps to the robot."""

import math
from collections.abc import Callable
from dataclasses import replace

from rclpy.node import Node

from imdp_planner.control.handshake import Handshake, PositionFix
from imdp_planner.control.last_turn import LastTurn, turn_command
from imdp_planner.control.pose import TimedPose
from imdp_planner.msg import DriverStatus, PlannerStatus, RegionCommand, StepResult
from imdp_planner.planning.status import Command, Outcome, Phase
from imdp_planner.ros.planner.task_loop import TaskLoop
from imdp_planner.ros.shared.messages import seconds, to_command, to_header, topic_name
from imdp_planner.ros.shared.pose_input import pose_source
from imdp_planner.scenario.parameters import Scenario

_BLOCKED_PERIOD = 0.5  # s between looks at a closed way


class StepLoop(TaskLoop):
    """No command leaves while a job is waiting, so none is sent for a task that was just replaced.

    Attributes:
        last_turn: Follows a satisfied task whose goal has a heading.
        command_listeners: Are given each new command.
    """

    def __init__(self, node: Node, scenario: Scenario) -> None:
        super().__init__(node, scenario)
        self.last_turn = LastTurn(scenario.planner.heading_tolerance)
        self.command_listeners: list[Callable[[Command], None]] = []
        self.handshake = Handshake(scenario, self._report, self._awake, pose_source(node, scenario))
        self.pose_filter = self.handshake.poses
        self._look_at = -math.inf
        self._last_step = self._turns = 0  # turns are numbered among the planner's steps
        self._command_topic = topic_name(node, "region_command")
        self._commands = node.create_publisher(RegionCommand, "region_command", 10)
        node.create_subscription(StepResult, "step_result", self._on_result, 10)
        node.create_subscription(DriverStatus, "driver_status", self._on_driver, 1)

    @property
    def finishing(self) -> bool:
        return self.status.outcome is Outcome.SATISFIED and self.last_turn.heading is not None

    @property
    def failure(self) -> tuple[Outcome, str] | None:
        return self.last_turn.failure

    @property
    def may_move(self) -> bool:
        return not self._holds and (self.status.outcome is None or self.finishing)

    def hold(self, cause: str, reason: str) -> None:
        super().hold(cause, reason)
        self.handshake.withdraw()

    def close(self) -> None:
        super().close()
        self.last_turn.begin(None)

    def begin_goal(self, heading: float | None) -> None:
        self.last_turn.begin(heading)
        self.handshake.discard()

    def cancel(self) -> None:
        self.last_turn.give_up(Outcome.CANCELLED, "The turn to the goal's heading was cancelled.")
        self.handshake.discard()
        self._changed = True
        self.call(lambda planner: planner.cancel(), lambda _: self.handshake.discard())

    def advance(self) -> None:
        now, handshake = self.now(), self.handshake
        if handshake.failures >= self.scenario.planner.max_failures and not self.paused:
            failures = f"Paused after {handshake.failures} failed steps; call resume."
            self.hold("pause", f"{failures} {self._last_fault}")
        if self._open and not self.worker.busy:
            afresh = self.may_move and self._awake() >= self._look_at
            if fix := handshake.measure(now, afresh=afresh):
                self._take_maps()
                (self._turn if self.finishing else self._plan)(fix)
            elif self.may_move and self._commands.get_subscription_count():
                self._send(now)
        if self._open and not self.worker.busy and (self.may_move or handshake.in_flight):
            self.poses.ask(handshake.awaits_pose)
        if self._open and not self.worker.busy:
            self._take_maps()
        if self._changed:
            self.publish_status()

    def _waiting_for(self) -> str:
        if self.handshake.poses.current and not self._commands.get_subscription_count():
            topic = self._command_topic
            return f"Nothing listens on {topic}. Start the step driver or the simulator."
        if self.worker.busy and self.status.phase is Phase.WAITING and not self._fault:
            return "Making the first plan."
        reasons = (self._fault, self.handshake.waiting_for())
        return " ".join(dict.fromkeys(filter(None, reasons)))

    def _admit(self, pose: TimedPose, now: float) -> str:
        return self.handshake.see(pose, now)

    def _opened(self) -> None:
        self._last_step = self._turns = self.handshake.withdrawn_step = 0

    def _released(self, cause: str) -> None:
        self.handshake.failures = 0

    def _complete(self, message: PlannerStatus) -> None:
        if self.finishing:
            message.reason = self.trouble() or "Turning to the goal's heading."
        elif self.status.outcome is Outcome.SATISFIED and self.last_turn.failure:
            _, message.reason = self.last_turn.failure
        message.withdrawn_step = self.handshake.withdrawn_step

    def _discard(self) -> None:
        self.handshake.discard()

    def _map_taken(self, clear: bool) -> None:
        self._look_at = -math.inf
        if not clear:
            self.handshake.discard()
            self._changed = True

    def _rewind(self) -> None:
        super()._rewind()
        self.handshake.rewind()

    def _send(self, now: float) -> None:
        if due := self.handshake.due(now):
            command, stamp = due
            header = to_header(stamp, self.scenario.world.frame_id)
            message = to_command(command, header, self._id)
            if self.finishing:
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
            elif self.finishing:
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
