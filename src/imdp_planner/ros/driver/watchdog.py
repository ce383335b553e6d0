"""Stops a base that has no cmd_vel time-out of its own, when the step driver dies."""

from rclpy.node import Node

from imdp_planner.control.awake import AwakeClock
from imdp_planner.msg import DriverStatus
from imdp_planner.ros.driver.velocity_output import VelocityOutput
from imdp_planner.ros.shared.clocks import ros_time, steady_timer
from imdp_planner.ros.shared.diagnostics import ERROR, OK, Health, publish_diagnostics
from imdp_planner.ros.shared.parameters import read_scenario
from imdp_planner.ros.shared.runner import run
from imdp_planner.safety.velocity import STILL

_STOPS = 3  # in case a zero is lost; then silence, so that others may drive


class WatchdogNode(Node):
    """Sends zero when the driver's heartbeat ends in mid-step, and is silent otherwise."""

    def __init__(self) -> None:
        super().__init__("watchdog_node")
        settings = read_scenario(self).driver
        self._timeout = settings.watchdog_timeout
        self._output = VelocityOutput(self, settings)
        self._awake = AwakeClock()
        self._heard_at = 0.0
        self._stops_owed = 0
        self._health = Health(OK, "No step driver has been heard yet.")
        self.create_subscription(DriverStatus, "driver_status", self._on_status, 1)
        steady_timer(self, 0.1, self._check)
        publish_diagnostics(self, lambda: self._health)

    def stop(self) -> None:
        """A launch ends all its nodes when one dies, sooner than the time-out."""
        self._send_zero()
        self._output.flush()

    def _on_status(self, status: DriverStatus) -> None:
        self._heard_at = self._awake()
        self._stops_owed = _STOPS if status.driving else 0
        self._health = Health(OK, "Watching the step driver.")

    def _check(self) -> None:
        self._output.follow_base()
        if self._awake() - self._heard_at <= self._timeout or not self._stops_owed:
            return
        self._send_zero()
        if self._stops_owed == _STOPS:
            message = f"The step driver fell silent in mid-step. Sent zero on {self._output.topic}."
            self._health = Health(ERROR, message)
            self.get_logger().error(message)
        self._stops_owed -= 1

    def _send_zero(self) -> None:
        self._output.publish(STILL, ros_time(self))


def main() -> None:
    run(WatchdogNode)
