"""Turns each velocity_command into cmd_vel."""

from nav_msgs.msg import Odometry
from rclpy.node import Node

from imdp_planner.control.awake import AwakeClock
from imdp_planner.control.pose import PoseFilter
from imdp_planner.control.rolling.relay import Relay
from imdp_planner.errors import InputError
from imdp_planner.msg import DriverStatus, VelocityCommand
from imdp_planner.ros.driver.velocity_output import VelocityOutput
from imdp_planner.ros.shared.clocks import RosTime
from imdp_planner.ros.shared.diagnostics import OK, WARN, Health
from imdp_planner.ros.shared.messages import (
    from_pose,
    from_velocity_command,
    to_driver_status,
    topic_name,
)
from imdp_planner.ros.shared.pose_input import best_effort
from imdp_planner.safety.velocity import STILL
from imdp_planner.scenario.parameters import Scenario


class RollingDriver:
    """Puts a ``Relay`` between the topics."""

    def __init__(self, node: Node, scenario: Scenario, output: VelocityOutput) -> None:
        self._settings, self._output, self._log = scenario.driver, output, node.get_logger()
        wheel_topic = topic_name(node, "wheel_odom")
        self._wheels = PoseFilter(wheel_topic, scenario.driver.odom_timeout, AwakeClock())
        self._now = RosTime(node, self._wheels.forget)
        self._relay = Relay(scenario, self._objection)
        self._statuses = node.create_publisher(DriverStatus, "driver_status", 1)
        node.create_subscription(Odometry, "wheel_odom", self._on_wheels, best_effort(1))
        node.create_subscription(VelocityCommand, "velocity_command", self._on_command, 1)
        node.create_timer(self._relay.timing.tick, self._tick)

    @property
    def is_busy(self) -> bool:
        """Whether the base is moving by its commands."""
        return self._relay.report.driving

    def stop(self) -> None:
        """Zero is no point of the braking plan, but the base brakes at least as hard as that."""
        self._output.publish(STILL, self._now())
        self._output.flush()
        self._statuses.publish(DriverStatus(objection="The driver was shut down."))

    def reconfigure(self, scenario: Scenario) -> None:
        """Refuse every change but that of the type of cmd_vel, and that too while driving."""
        for name, value in scenario.driver:
            if name != "stamped_cmd_vel" and value != getattr(self._settings, name):
                raise InputError(
                    f"driver.{name} cannot change while driver.mode is rolling: the planner checks "
                    "each velocity by the limits that it started with. Change the scenario, and "
                    "start the nodes again."
                )
        if self.is_busy and scenario.driver.stamped_cmd_vel != self._output.stamped:
            raise InputError("The base would miss its next commands. Pause the robot first.")

    def supervise(self) -> None:
        """Send the heartbeat."""
        report = self._relay.report._replace(overridden=bool(self._output.rivalry()))
        self._statuses.publish(to_driver_status(report))

    def health(self) -> Health:
        relay = self._relay
        late = "No command has come in time. Braking by the last." if relay.braking else ""
        problem = self._objection() or relay.refusal or late
        values = {"dropped_wheel_odometry": self._wheels.dropped, "refused_commands": relay.refused}
        activity = "Driving." if self.is_busy else "Standing."
        return Health(WARN if problem else OK, problem or activity, values)

    def _objection(self) -> str:
        return self._wheels.problem if self._wheels.current is None else self._output.rivalry()

    def _on_wheels(self, message: Odometry) -> None:
        if refusal := self._wheels.refuse(from_pose(message, 2), self._now()):
            self._log.warning(refusal, throttle_duration_sec=5.0)

    def _on_command(self, message: VelocityCommand) -> None:
        command, now = from_velocity_command(message), self._now()
        velocity = self._relay.take(command, now)
        if velocity is not None:
            self.supervise()  # confirms the command, and arms the watchdog before the base moves
            self._output.publish(velocity, max(now, command.plan.time))
        elif self._relay.refusal and command.plan.velocity.any():
            self._log.warning(self._relay.refusal, throttle_duration_sec=5.0)

    def _tick(self) -> None:
        now = self._now()
        if (velocity := self._relay.tick(now)) is not None:
            self._output.publish(velocity, now)
