"""The simulator node's robot that rolls, with its localiser and its topics."""

import math
import time
from collections import deque
from dataclasses import astuple

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from imdp_planner.control.pose import TimedPose
from imdp_planner.control.rolling.link import Timing
from imdp_planner.errors import RecordError
from imdp_planner.formats.trail import TrailWriter
from imdp_planner.geometry.world import World
from imdp_planner.ros.shared.clocks import SimulatedTime
from imdp_planner.ros.shared.messages import from_twist, seconds
from imdp_planner.ros.simulator.robots import BASE_TIMEOUT, SimulatedRobot
from imdp_planner.safety.velocity import STILL, Velocity
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.rolling.base import SlippingBase
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot

_LONGEST_WAIT = 3.0  # s of steady time, after which the planner or the driver is taken for dead
_TRAIL_PERIOD, _IDLE_TRAIL_PERIOD = 0.099, 10.0  # s


def tick_period(scenario: Scenario) -> float:
    """The time (s) that is nearest to ``simulator.rate`` and divides the planner's period."""
    period = Timing.of(scenario).period
    return period / min((1, 2, 5, 10), key=lambda n: abs(n - period * scenario.simulator.rate))


class RollingBase(SimulatedRobot):
    """Takes cmd_vel, and publishes what its wheels and its localiser say.

    When it owns the clock and may hurry, each cmd_vel of a moving robot brings on the planner's
    next period, and time waits for the answer. So no command is late on a busy machine. A robot
    that stands does so in real time.
    """

    def __init__(self, node: Node, scenario: Scenario, world: World, clock: SimulatedTime) -> None:
        super().__init__(node, scenario, clock)
        settings, record = scenario.simulator, scenario.planner.record
        self.plant = RollingRobot(scenario, world, settings.seed)
        # Loading the base's compiled loops at its first move would silence it for seconds.
        SlippingBase(scenario, world, settings.seed).advance(0.1, 0.0, 0.0, clock.period)
        self._localiser = Localiser(settings, settings.seed)
        self._trail = None if record is None else TrailWriter(record)
        self._lockstep = self._hurried and settings.publish_clock
        self._period = Timing.of(scenario).period
        self._velocity, self._stamp = STILL, clock.now()
        self._commanded_stamp = self._wait_until = self._traced_at = -math.inf
        self._wheels: deque[TimedPose] = deque(maxlen=int(settings.pose_delay / clock.period) + 9)
        self._measured: tuple[TimedPose, TimedPose] | None = None  # with the wheels at its stamp
        self._publish_pose = self._odometry("odom")
        self._publish_wheels = self._odometry("wheel_odom")
        if scenario.driver.stamped_cmd_vel:
            node.create_subscription(TwistStamped, "cmd_vel", self._on_stamped, 1)
        else:
            node.create_subscription(Twist, "cmd_vel", lambda twist: self._drive(twist, True), 1)

    def tick(self) -> None:
        if time.monotonic() < self._wait_until:
            self._publish()  # the nodes time silence on a steady clock
        else:
            self._advance(1)

    def close(self) -> None:
        """Write the end of the true trail."""
        self._trace(last=True)

    def _on_stamped(self, message: TwistStamped) -> None:
        # An answer to an earlier period must not start a second chain of them.
        waiting = time.monotonic() < self._wait_until
        self._drive(
            message.twist, not waiting or seconds(message.header.stamp) > self._stamp - 1e-6
        )

    def _drive(self, twist: Twist, answers: bool) -> None:
        self._run_until(self._clock.now())
        velocity = from_twist(twist)
        self._command(velocity if all(map(math.isfinite, astuple(velocity))) else STILL)
        self._commanded_stamp = self._stamp
        if self._velocity == STILL:
            self._wait_until = -math.inf
        elif self._lockstep and answers:
            # The planner's timer fires at each multiple of its period.
            gone = round(self._stamp / self._clock.period)
            ticks = round(self._period / self._clock.period)
            self._advance(ticks - gone % ticks)
            self._wait_until = time.monotonic() + _LONGEST_WAIT

    def _command(self, velocity: Velocity) -> None:
        self._velocity = velocity
        self.plant.command(velocity)

    def _advance(self, ticks: int) -> None:
        """The poses go out before the clock, so that the planner has them when its time comes."""
        base, frame, self._measured = self.plant.base, self._scenario.world.frame_id, None
        for tick in range(1, ticks + 1):
            self._run_until(self._clock.after(tick))
            self._wheels.append(
                TimedPose(self._stamp, base.wheel_position, base.wheel_heading, "odom")
            )
            for stamp, pose in self._localiser.measure(self._stamp, self.plant.pose):
                wheels = next((w for w in self._wheels if w.stamp >= stamp), self._wheels[-1])
                self._measured = TimedPose(stamp, pose[:2], pose[2], frame), wheels
        self._publish()
        self._clock.advance(ticks)
        self._trace()

    def _run_until(self, stamp: float) -> None:
        if self._velocity != STILL and stamp - self._commanded_stamp > BASE_TIMEOUT:
            self._command(STILL)
        if self._stamp:  # which is zero until another's /clock has been heard
            self.plant.run(max(stamp - self._stamp, 0.0))
        self._stamp = stamp

    def _publish(self) -> None:
        if self._measured is not None:
            self._publish_pose(self._measured[0])
        self._tf.publish_late(self._wheels[-1], self._measured)
        self._publish_wheels(self._wheels[-1])

    def _trace(self, last: bool = False) -> None:
        idle = self._stamp - self._commanded_stamp > _IDLE_TRAIL_PERIOD
        due = self._stamp - self._traced_at >= (_IDLE_TRAIL_PERIOD if idle else _TRAIL_PERIOD)
        if self._trail is None or not (due or last):
            return
        self._traced_at = self._stamp
        try:
            self._trail.add(self._stamp, self.plant.pose)
            if last:
                self._trail.flush()
        except RecordError as error:
            self._node.get_logger().warning(str(error), throttle_duration_sec=10.0)
