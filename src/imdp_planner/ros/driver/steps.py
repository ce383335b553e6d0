"""Turns each region_command into cmd_vel."""

from nav_msgs.msg import Odometry
from rclpy.node import Node

from imdp_planner.control.awake import AwakeClock
from imdp_planner.control.pose import PoseFilter, TimedPose, same_frame
from imdp_planner.control.step_control import Manoeuvre
from imdp_planner.msg import DriverStatus, RegionCommand
from imdp_planner.ros.driver.velocity_output import VelocityOutput
from imdp_planner.ros.shared.clocks import RosTime
from imdp_planner.ros.shared.command_inbox import CommandInbox
from imdp_planner.ros.shared.diagnostics import OK, WARN, Health
from imdp_planner.ros.shared.messages import from_pose, from_tube, topic_name
from imdp_planner.ros.shared.pose_input import PoseInput, best_effort
from imdp_planner.safety.steps.guard import has_left_tube
from imdp_planner.safety.velocity import STILL
from imdp_planner.scenario.parameters import Scenario

_EXTRA_STOPS = 2  # in case a zero is lost; then silence, so that others may drive


class StepDriver:
    """Sends one cmd_vel for each wheel odometry of a move, and zero whenever it is in doubt."""

    def __init__(self, node: Node, scenario: Scenario, output: VelocityOutput) -> None:
        self._node, self._scenario, self._output = node, scenario, output
        self._now, awake = RosTime(node, self._rewind), AwakeClock()
        wheel_topic = topic_name(node, "wheel_odom")
        self._wheels = PoseFilter(wheel_topic, scenario.driver.odom_timeout, awake)
        self._poses = PoseInput(node, scenario, self._now, awake)
        self._localised = scenario.driver.feedback == "localisation"
        self._command: RegionCommand | None = None
        self._move: Manoeuvre | None = None
        self._left_tube = False
        self._stops_owed = 0
        self._statuses = node.create_publisher(DriverStatus, "driver_status", 1)
        node.create_subscription(Odometry, "wheel_odom", self._on_wheels, best_effort(1))
        self._inbox = CommandInbox(node, scenario.driver, self._now, self._accept)

    @property
    def is_busy(self) -> bool:
        """Whether the base is moving by its commands."""
        return self._move is not None and not self._move.held

    def stop(self) -> None:
        self._halt("The step driver was shut down.")
        self._output.publish(STILL, self._now())
        self._output.flush()
        self._publish_status()

    def reconfigure(self, scenario: Scenario) -> None:
        """New limits hold from the next move."""
        self._scenario = scenario
        if scenario.driver.stamped_cmd_vel != self._output.stamped:
            self._halt("The type of cmd_vel was changed.")

    def _accept(self, command: RegionCommand) -> None:
        self._halt("A newer command replaced this one.")
        self._command = command
        frame, world = command.header.frame_id, self._scenario.world.frame_id
        if not same_frame(frame, world):
            self._halt(f"The command is in the frame {frame!r}, but world.frame_id is {world!r}.")

    def _on_wheels(self, message: Odometry) -> None:
        wheels, now = from_pose(message, 2), self._now()
        if refusal := self._wheels.refuse(wheels, now):
            self._node.get_logger().warning(refusal, throttle_duration_sec=5.0)
            return
        localisation = self._poses.localisation
        localisation.roll(wheels)
        command, move, pose = self._command, self._move, localisation.pose
        if command is None:
            return
        if move is None:
            self._begin(command, wheels, pose)
            return
        if objection := self._inbox.objection(command):
            move.abandon(objection)
        if rivalry := self._output.rivalry():
            move.abandon(rivalry, at_once=True)
        if pose is None and self._needs_pose(command):
            move.abandon(localisation.problem)
        if pose is not None and not move.failure and (escape := self._escape(command, pose)):
            self._left_tube = True
            move.abandon(escape, at_once=True)
        velocity = move.update(wheels, pose, localisation.reckoner.turn_ratio)
        self._output.publish(velocity, max(now, wheels.stamp))
        if move.done:
            self._finish(max(now, wheels.stamp), move.failure)

    def _begin(self, command: RegionCommand, wheels: TimedPose, pose: TimedPose | None) -> None:
        if objection := self._inbox.objection(command) or self._output.rivalry():
            self._halt(objection)
        elif pose is None and (
            command.planner_id or self._needs_pose(command) or self._expects_poses()
        ):
            self._poses.ask(needed=True)
        elif not self._inbox.is_stale(command):
            if pose is None:
                self._node.get_logger().warning(
                    f"Nothing publishes {topic_name(self._node, 'odom')}, so the frame "
                    f"{wheels.frame!r} is taken to be aligned with the command's.",
                    once=True,
                )
            displacement = complex(command.displacement.x, command.displacement.y)
            settings, topic = self._scenario.driver, self._output.topic
            facing = command.heading if command.turn_only else None
            self._move = Manoeuvre(settings, wheels, displacement, pose, topic, facing)
            self._publish_status()  # the watchdog is armed before the base moves
            self._output.publish(STILL, wheels.stamp)

    def _expects_poses(self) -> bool:
        self._localised |= self._poses.discover()
        return self._localised

    def _needs_pose(self, command: RegionCommand) -> bool:
        """Whether the step cannot go on by the wheels alone."""
        scenario = self._scenario
        steers = scenario.driver.feedback == "localisation"
        return steers or bool(command.tube) or scenario.planner.max_pose_std is not None

    def _escape(self, command: RegionCommand, pose: TimedPose) -> str:
        """How the robot has left the command's tube, if it has."""
        if not (command.tube and has_left_tube(self._scenario, pose.position, from_tube(command))):
            return ""
        return f"The robot left the step's tube at ({pose.point.real:.2f}, {pose.point.imag:.2f})."

    def supervise(self) -> None:
        """Call this ten times a second."""
        self._inbox.note_time()
        if self._move is None:
            self._expects_poses()
        command, wheels = self._command, self._wheels.current
        if command is None:
            if self._stops_owed:
                self._stops_owed -= 1
                self._output.publish(STILL, self._now())
        elif self._move is not None:
            if wheels is None:
                self._halt(self._wheels.problem)
        elif self._inbox.is_stale(command):
            self._halt((self._wheels if wheels is None else self._poses.localisation).problem)
        self._publish_status()

    def _publish_status(self) -> None:
        status = DriverStatus()
        if self._command is not None and self._move is not None:
            status.driving, status.held = True, self._move.held
            status.planner_id, status.step = self._command.planner_id, self._command.step
        self._statuses.publish(status)

    def _rewind(self) -> None:
        self._wheels.forget()
        self._poses.forget()
        self._inbox.rewind()
        self._halt("The clock went backwards.")

    def _halt(self, reason: str) -> None:
        now = self._now()
        if self._move is not None:
            self._output.publish(STILL, now)
        self._finish(now, reason)

    def _finish(self, stamp: float, failure: str) -> None:
        command, self._command = self._command, None
        left_tube, self._left_tube = self._left_tube, False
        if self._move is not None:
            self._move, self._stops_owed = None, _EXTRA_STOPS
        if command is not None:
            self._inbox.answer(command, stamp, failure, left_tube=left_tube)

    def health(self) -> Health:
        move, localisation = self._move, self._poses.localisation
        blind = self._wheels.problem if self._wheels.current is None else ""
        lost = localisation.problem if self._command and localisation.pose is None else ""
        problem = blind or (self._localised and lost) or self._inbox.problem
        activity = "Standing." if move is None else "Held; waiting." if move.held else "Driving."
        values = {
            "dropped_wheel_odometry": self._wheels.dropped,
            "turn_ratio": round(localisation.reckoner.turn_ratio, 3),
        }
        return Health(WARN if problem else OK, problem or activity, values)
