"""The node that sends cmd_vel, for a robot that steps or one that rolls."""

from dataclasses import replace

from rclpy.node import Node
from rclpy.parameter import Parameter

from imdp_planner.control.awake import AwakeClock
from imdp_planner.control.rivals import Rivals
from imdp_planner.ros.driver.rolling import RollingDriver
from imdp_planner.ros.driver.steps import StepDriver
from imdp_planner.ros.driver.velocity_output import VelocityOutput
from imdp_planner.ros.shared.clocks import steady_timer
from imdp_planner.ros.shared.diagnostics import WARN, Health, publish_diagnostics
from imdp_planner.ros.shared.parameters import on_change, read_scenario
from imdp_planner.ros.shared.runner import run
from imdp_planner.scenario.parameters import Scenario

_ADJUSTABLE = (
    "driver.max_speed",
    "driver.max_acceleration",
    "driver.max_turn_rate",
    "driver.max_turn_acceleration",
    "driver.gain",
    "driver.tolerance",
    "driver.stamped_cmd_vel",
)


class DriverNode(Node):
    """Keeps cmd_vel in the type that the base takes, and leaves the rest to its driver."""

    def __init__(self) -> None:
        super().__init__("step_driver_node")
        self._scenario = scenario = read_scenario(self, _ADJUSTABLE)
        self._awake = AwakeClock()
        self._output = output = VelocityOutput(self, scenario.driver, Rivals(self._awake))
        self._driver = (
            RollingDriver(self, scenario, output)
            if scenario.rolls
            else StepDriver(self, scenario, output)
        )
        on_change(self, lambda: self._scenario, self._reconfigure)
        steady_timer(self, 0.1, self._supervise)
        publish_diagnostics(self, self._health)

    def stop(self) -> None:
        self._driver.stop()

    def _reconfigure(self, scenario: Scenario) -> None:
        self._driver.reconfigure(scenario)
        self._scenario = scenario
        if scenario.driver.stamped_cmd_vel != self._output.stamped:
            self._output.insist(scenario.driver.stamped_cmd_vel)

    def _supervise(self) -> None:
        self._awake()
        if not self._driver.is_busy:
            self._follow_base()
        self._driver.supervise()

    def _follow_base(self) -> None:
        """The parameter shows the type in use, so that a dump of the parameters keeps it."""
        self._output.follow_base()
        if self._output.stamped != self._scenario.driver.stamped_cmd_vel:
            self.set_parameters([Parameter("driver.stamped_cmd_vel", value=self._output.stamped)])

    def _health(self) -> Health:
        health = self._driver.health()
        if mismatch := self._output.mismatch():
            self.get_logger().warning(mismatch, throttle_duration_sec=10.0)
            return replace(health, level=WARN, message=mismatch)
        return health


def main() -> None:
    run(DriverNode)
