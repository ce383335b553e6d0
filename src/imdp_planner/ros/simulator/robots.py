"""The simulator node's two robots that move in steps, each with its topics."""

import math
import time
from collections.abc import Callable

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from imdp_planner.control.pose import TimedPose
from imdp_planner.geometry.world import World
from imdp_planner.msg import RegionCommand
from imdp_planner.ros.shared.clocks import SimulatedTime
from imdp_planner.ros.shared.command_inbox import CommandInbox
from imdp_planner.ros.shared.messages import from_vector, seconds, to_odometry
from imdp_planner.ros.simulator.tf_output import TfOutput
from imdp_planner.safety.velocity import STILL, Velocity
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.plant import Plant
from imdp_planner.simulation.rover import Rover
from imdp_planner.simulation.unicycle import Unicycle

BASE_TIMEOUT = 0.5
"""The time without cmd_vel after which the base stops, as a real one does (s)."""


class SimulatedRobot:
    """What the robots share."""

    def __init__(self, node: Node, scenario: Scenario, clock: SimulatedTime) -> None:
        self._node = node
        self._scenario = scenario
        self._clock = clock
        self._tf = TfOutput(node, scenario)
        self._hurried = scenario.simulator.real_time_factor == 0

    def _odometry(self, topic: str) -> Callable[[TimedPose], None]:
        publisher = self._node.create_publisher(Odometry, topic, 10)
        return lambda pose: publisher.publish(
            to_odometry(pose, self._scenario.driver.base_frame_id)
        )


class DiscreteRobot(SimulatedRobot):
    """The paper's robot. It takes region_command itself, and makes each step in one leap."""

    def __init__(self, node: Node, scenario: Scenario, world: World, clock: SimulatedTime) -> None:
        super().__init__(node, scenario, clock)
        self.plant = Plant(scenario, world, scenario.simulator.seed)
        self._command: RegionCommand | None = None
        self._ticks_left = self._heading = 0.0
        self._publish = self._odometry("odom")
        self._inbox = CommandInbox(node, scenario.driver, clock.now, self._accept)

    def tick(self) -> None:
        now = self._clock.advance()
        self._inbox.note_time()
        self._ticks_left -= 1
        command, failure = self._command, ""
        if command is not None:
            failure = self._inbox.objection(command)
            if failure or self._ticks_left <= 0:
                self._command = None
            if self._command is None and not failure and command.turn_only:
                self._heading = command.heading
            elif self._command is None and not failure:
                self.plant.move(from_vector(command.displacement)[: self._scenario.dimension])
                self._heading = math.atan2(command.displacement.y, command.displacement.x)
        truth = TimedPose(now, self.plant.position, self._heading, self._scenario.world.frame_id)
        self._publish(truth)
        self._tf.publish(truth)
        if command is not None and self._command is None:
            self._inbox.answer(command, now, failure)

    def _accept(self, command: RegionCommand) -> None:
        settings = self._scenario.simulator
        self._command = command
        self._ticks_left = 0 if self._hurried else settings.step_duration * settings.rate
        if self._hurried:
            self.tick()


class WheeledRobot(SimulatedRobot):
    """A base that takes cmd_vel: the unicycle, or the rover in contact physics.

    When it owns the clock and may hurry, each cmd_vel brings on the next tick, and time waits
    for the driver. The path is then the same on a slow machine as on a fast one.
    """

    def __init__(self, node: Node, scenario: Scenario, world: World, clock: SimulatedTime) -> None:
        super().__init__(node, scenario, clock)
        kind = Rover if scenario.simulator.plant == "physics" else Unicycle
        self.plant = kind(scenario, world, scenario.simulator.seed)
        self._lockstep = self._hurried and scenario.simulator.publish_clock
        self._velocity = STILL
        self._stamp = clock.now()
        self._commanded_stamp = self._commanded_at = -math.inf
        self._publish_truth = self._odometry("odom")
        self._publish_wheels = self._odometry("wheel_odom")
        if scenario.driver.stamped_cmd_vel:
            node.create_subscription(TwistStamped, "cmd_vel", self._on_stamped, 1)
        else:
            node.create_subscription(Twist, "cmd_vel", lambda twist: self._drive(twist, True), 1)
        node.create_subscription(RegionCommand, "region_command", self._on_command, 1)

    def tick(self) -> None:
        if self._lockstep and self._velocity != STILL:
            if time.monotonic() - self._commanded_at < BASE_TIMEOUT:
                return
            self._velocity = STILL
        self._advance()

    def _on_command(self, command: RegionCommand) -> None:
        length = math.hypot(command.displacement.x, command.displacement.y)
        if math.isfinite(length):
            self.plant.expect_step(length)

    def _on_stamped(self, message: TwistStamped) -> None:
        # An answer to an earlier tick must not start a second chain of ticks.
        self._drive(message.twist, seconds(message.header.stamp) > self._stamp - 1e-6)

    def _drive(self, twist: Twist, answers: bool) -> None:
        speeds = (twist.linear.x, twist.linear.y, twist.angular.z)
        self._velocity = Velocity(*speeds) if all(map(math.isfinite, speeds)) else STILL
        self._commanded_stamp, self._commanded_at = self._stamp, time.monotonic()
        if self._lockstep and answers:
            self._advance()

    def _advance(self) -> None:
        previous, self._stamp = self._stamp, self._clock.advance()
        if not 0 <= self._stamp - self._commanded_stamp <= BASE_TIMEOUT + self._clock.period:
            self._velocity = STILL
        robot, velocity = self.plant, self._velocity
        robot.advance(velocity.forward, velocity.sideways, velocity.turn, self._stamp - previous)
        frame = self._scenario.world.frame_id
        truth = TimedPose(self._stamp, robot.position, robot.heading, frame)
        wheels = TimedPose(self._stamp, robot.wheel_position, robot.wheel_heading, "odom")
        self._publish_truth(truth)
        self._tf.publish(truth, wheels)
        self._publish_wheels(wheels)
