"""The robot's side of a step: which commands to carry out, and their answers."""

import math
from collections.abc import Callable

import numpy as np
from rclpy.node import Node

from imdp_planner.control.awake import AwakeClock
from imdp_planner.msg import PlannerStatus, RegionCommand, StepResult
from imdp_planner.ros.shared.messages import from_tube, from_vector, seconds, to_header
from imdp_planner.scenario.node_parameters import DriverParameters


class CommandInbox:
    """Hands on each fresh command once, and answers the rest.

    Args:
        node: The node to listen on.
        settings: Gives the time-outs.
        now: Reads the ROS time (s).
        accept: Is given each command to carry out. Its owner must call ``answer`` in the end.

    Attributes:
        problem: Why the last command was refused or failed; empty after a success.
    """

    def __init__(
        self,
        node: Node,
        settings: DriverParameters,
        now: Callable[[], float],
        accept: Callable[[RegionCommand], None],
    ) -> None:
        self.problem = ""
        self._settings = settings
        self._now = now
        self._awake = AwakeClock()
        self._accept = accept
        self._log = node.get_logger()
        self._listening_since = 0.0
        self._command: RegionCommand | None = None
        self._first: RegionCommand | None = None
        self._answer: StepResult | None = None
        self._status = PlannerStatus()
        self._heard_at = -math.inf
        self.note_time()
        self._results = node.create_publisher(StepResult, "step_result", 10)
        node.create_subscription(RegionCommand, "region_command", self._on_command, 10)
        node.create_subscription(PlannerStatus, "planner_status", self._on_status, 1)

    def note_time(self) -> None:
        """Call this regularly: simulated time is zero until /clock has been heard."""
        self._awake()
        now = self._now()
        self._listening_since = self._listening_since or now

    def rewind(self) -> None:
        """The clock went backwards."""
        self._listening_since = 0.0

    def objection(self, command: RegionCommand) -> str:
        """Why a command must not be driven any further, if its planner says so or is gone."""
        if not command.planner_id:
            return ""
        if self._withdrawn(command):
            return "The planner withdrew the command."
        if self._awake() - self._heard_at > self._settings.planner_timeout:
            return f"The planner fell silent for {self._settings.planner_timeout:g} s."
        return ""

    def is_stale(self, command: RegionCommand) -> bool:
        return abs(self._now() - seconds(command.header.stamp)) > self._settings.command_timeout

    def answer(
        self, command: RegionCommand, stamp: float, failure: str = "", *, left_tube: bool = False
    ) -> None:
        """Publish a command's result: success, unless there is a ``failure``."""
        result = StepResult(
            header=to_header(stamp, command.header.frame_id),
            step=command.step,
            success=not failure,
            reason=failure,
            left_tube=left_tube,
        )
        # The planner takes a result stamped before its command for an old one.
        if stamp <= seconds(command.header.stamp):
            result.header.stamp = command.header.stamp
        if command is self._command:
            self._answer = result
        self.problem = failure
        if failure:
            self._log.warning(f"Step {command.step} failed. {failure}")
        self._results.publish(result)

    def _on_status(self, status: PlannerStatus) -> None:
        self._status = status
        if self._command is not None and status.planner_id == self._command.planner_id:
            self._heard_at = self._awake()

    def _on_command(self, command: RegionCommand) -> None:
        self.note_time()
        if not self._listening_since:
            return  # /clock has not been heard yet, and the command will be repeated
        last = self._command
        if last is not None and self._same_planner(command, last) and command.step <= last.step:
            if command.step == last.step and self._answer is not None:
                self._results.publish(self._answer)
        elif refusal := self._refusal(command):
            self.answer(command, self._now(), refusal)
        else:
            self._command, self._answer, self._heard_at = command, None, self._awake()
            if command.step == 1:
                self._first = command
            self._accept(command)

    def _same_planner(self, command: RegionCommand, last: RegionCommand) -> bool:
        """A sender with no planner_id shows a restart by a new and different step 1."""
        restarted = (
            command.step == 1
            and self._first is not None
            and command.displacement != self._first.displacement
            and seconds(command.header.stamp) > seconds(last.header.stamp)
        )
        return command.planner_id == last.planner_id and not restarted

    def _withdrawn(self, command: RegionCommand) -> bool:
        status = self._status
        return status.planner_id == command.planner_id and command.step <= status.withdrawn_step

    def _refusal(self, command: RegionCommand) -> str:
        stamp = seconds(command.header.stamp)
        if not np.isfinite([*from_vector(command.displacement), command.heading]).all():
            return "The heading or the displacement holds NaN or infinity."
        centers, half_widths, _ = from_tube(command)
        if not (np.isfinite([centers, half_widths]).all() and (half_widths >= 0).all()):
            return "The tube holds NaN, infinity or a negative width."
        if self.is_stale(command):
            return (
                f"The command is stale: it is {self._now() - stamp:.1f} s old, and "
                f"driver.command_timeout is {self._settings.command_timeout:g} s."
            )
        if stamp < self._listening_since:
            return "The command is older than this node, so part of it may have been driven."
        if command.planner_id and self._withdrawn(command):
            return "The planner withdrew the command."
        return ""
