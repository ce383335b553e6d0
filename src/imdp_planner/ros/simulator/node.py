"""A simulated robot on a seeded terrain."""

from rclpy.node import Node

from imdp_planner.errors import InputError
from imdp_planner.geometry.world import build_world
from imdp_planner.ros.shared.clocks import SimulatedTime, steady_timer
from imdp_planner.ros.shared.diagnostics import ERROR, OK, Health, publish_diagnostics
from imdp_planner.ros.shared.parameters import read_scenario
from imdp_planner.ros.shared.runner import run
from imdp_planner.ros.simulator.robots import DiscreteRobot, WheeledRobot
from imdp_planner.ros.simulator.rolling_base import RollingBase, tick_period
from imdp_planner.simulation.mismatch import warn_of_mismatch
from imdp_planner.simulation.plant import start_of
from imdp_planner.simulation.rolling.robot import RollingRobot
from imdp_planner.simulation.rover import Rover


class SimulatorNode(Node):
    """Ticks its robot, and reports on /diagnostics what the true path has done to the task."""

    def __init__(self) -> None:
        super().__init__("simulator_node")
        scenario = read_scenario(self)
        settings = scenario.simulator
        factor = settings.real_time_factor or 1.0
        wheeled = settings.plant != "discrete" or scenario.rolls
        if wheeled and factor != 1 and not settings.publish_clock:
            raise InputError(
                f"A wheeled robot at simulator.real_time_factor {factor:g} needs "
                "simulator.publish_clock, and use_sim_time on the other nodes."
            )
        period = tick_period(scenario) if scenario.rolls else 1 / settings.rate
        clock, world = SimulatedTime(self, settings, period), build_world(scenario)
        self._robot: RollingBase | WheeledRobot | DiscreteRobot
        if scenario.rolls:
            self._robot = RollingBase(self, scenario, world, clock)
        else:
            self._robot = (WheeledRobot if wheeled else DiscreteRobot)(self, scenario, world, clock)
        if self._robot.plant.referee.violated:
            raise InputError(
                f"simulator.start {start_of(scenario).tolist()} already violates the task, or "
                "lies in forbidden space. Start the robot elsewhere."
            )
        warn_of_mismatch(scenario, world)
        steady_timer(self, clock.period / factor, self._robot.tick)
        publish_diagnostics(self, self._health)

    def stop(self) -> None:
        if isinstance(self._robot, RollingBase):
            self._robot.close()
        self.get_logger().info(self._health().message)

    def _health(self) -> Health:
        plant = self._robot.plant
        base = plant.base if isinstance(plant, RollingRobot) else plant
        referee, overturned = plant.referee, isinstance(base, Rover) and base.overturned
        values: dict[str, object] = {
            "collided": referee.violated or overturned,
            "satisfied": referee.satisfied,
        }
        if isinstance(plant, RollingRobot):
            values["least_room"] = round(plant.referee.least_room, 3)
        if referee.violated or overturned:
            collided = "The robot has collided: its true path violates the task."
            message = "The rover has overturned." if overturned else collided
            self.get_logger().error(message, once=True)
            return Health(ERROR, message, values)
        progress = "satisfies" if referee.satisfied else "has not yet completed"
        return Health(OK, f"No collision. The true path {progress} the task.", values)


def main() -> None:
    run(SimulatorNode)
