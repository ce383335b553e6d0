"""A base and a localiser with the habits of real ones. They share no code with the nodes."""

import cmath
import math
import time

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped, Twist
from imdp_planner.msg import StepResult
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_robots import PERIOD, pose_message, stamp_at
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from imdp_planner.formats.record import read_record

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SLIDE = -0.1j  # along the map's axes, for each metre that the wheels roll
SITE = {
    "exploration.reach": 0.5,
    "drift.bound": 0.15,
    "drift.std": 0.1,
    "drift.margin": 0.05,
    "planner.record": "run.jsonl",
}


def link(parent, child, stamp, point=0j, heading=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = stamp_at(stamp), parent
    message.transform.translation.x, message.transform.translation.y = point.real, point.imag
    message.transform.rotation.z = math.sin(heading / 2)
    message.transform.rotation.w = math.cos(heading / 2)
    return message


class SkidSteer:
    """Takes Twist in whole hundredths, turns half as far as its wheels say, and slides.

    Attributes:
        share: What a collision monitor lets through.
        patience: The ticks for which it obeys one command.
        rests: Where it truly was at each step's result.
        on_tick: Are called with the time of each tick.
    """

    def __init__(self, bench, namespace="", wheels="wheel_odom"):
        self.bench, self.namespace = bench, namespace
        self.point, self.heading = 1.25 + 3.25j, 1.5
        self.wheel_point, self.wheel_heading = 0j, 0.0
        self.share, self.patience, self.twist, self._age = 1.0, 2, Twist(), 0
        self.results, self.rests, self.on_tick = [], [self.point], []
        node = bench.node
        self._odometry = node.create_publisher(Odometry, namespace + wheels, 10)
        node.create_subscription(Twist, namespace + "cmd_vel", self._obey, 1)
        node.create_subscription(StepResult, namespace + "step_result", self._note, 10)
        node.create_timer(PERIOD, self._tick)

    def _obey(self, twist):
        self.twist, self._age = twist, 0

    def _note(self, result):
        self.rests.append(self.point)
        self.results.append(result)

    def _tick(self):
        self._age += 1
        share = self.share * (self._age <= self.patience)
        rolled, turned = (
            math.trunc(100 * share * speed) / 100 * PERIOD
            for speed in (self.twist.linear.x, self.twist.angular.z)
        )
        self.point += cmath.rect(rolled, self.heading) + SLIDE * abs(rolled)
        self.wheel_point += cmath.rect(rolled, self.wheel_heading)
        self.heading += turned / 2
        self.wheel_heading += turned
        now, at = time.time(), (self.wheel_point.real, self.wheel_point.imag)
        self._odometry.publish(
            pose_message(Odometry, stamp_at(now), "odom", at, self.wheel_heading)
        )
        for listener in self.on_tick:
            listener(now)

    def wait_until_driving(self):
        self.bench.wait(lambda: self.twist.linear.x > 0.5)

    def assert_samples_are_true(self):
        """Each starts where the robot truly stood, and shows the slide that the wheels missed."""
        samples = read_record(self.bench.folder / "run.jsonl").samples
        assert len(samples)
        for position, drift in zip(samples.positions, samples.drifts, strict=True):
            assert min(abs(complex(*position) - rest) for rest in self.rests) < 0.01
            assert drift[1] < -0.01 and abs(complex(*drift)) < 0.12


class Localiser:
    """As AMCL: it updates after 0.25 m or 0.2 rad of the wheels, or when asked.

    It publishes a pose at each update. With ``frames``, the prefix of the robot's own, it also
    repeats its correction on tf at each scan, dated a second ahead.
    """

    def __init__(self, base, frames=None):
        self.base, self.frames, self.ahead = base, frames, 1.0
        self.deviation, self.requests, self.silent, self.frozen = 0.05, 0, False, False
        self._forced, self._ticks, self._updated, self._correction = True, 0, (0j, 0.0), None
        node, names = base.bench.node, base.namespace
        self._poses = node.create_publisher(PoseWithCovarianceStamped, names + "amcl_pose", LATCHED)
        self.tf = node.create_publisher(TFMessage, names + "tf", 100)
        self._static = node.create_publisher(TFMessage, names + "tf_static", LATCHED)
        node.create_service(Empty, names + "request_nomotion_update", self._force)
        if frames is not None:
            body = link(f"{frames}base_footprint", f"{frames}base_link", 0.0)
            body.transform.translation.z = 0.1
            self._static.publish(TFMessage(transforms=[body]))
        base.on_tick.append(self._tick)

    def set_pose(self, deviation):
        """As from RViz."""
        self.deviation, self._forced = deviation, True

    def _force(self, request, response):
        self.requests += 1
        self._forced = True
        return response

    def _tick(self, now):
        base, frames = self.base, self.frames
        wheels = base.wheel_point, base.wheel_heading
        if frames is not None:
            rolled = link(f"/{frames}odom", f"{frames}base_footprint", now, *wheels)
            self.tf.publish(TFMessage(transforms=[rolled]))
        self._ticks += 1
        if self.silent or self._ticks % 2:
            return
        moved = abs(wheels[0] - self._updated[0]) > 0.25 or abs(wheels[1] - self._updated[1]) > 0.2
        if (moved or self._forced) and not self.frozen:
            self._forced, self._updated = False, wheels
            self._update(now)
        if frames is not None:
            correction = link("/map", f"{frames}odom", now + self.ahead, *self._correction)
            self.tf.publish(TFMessage(transforms=[correction]))

    def _update(self, now):
        base = self.base
        rotation = base.heading - base.wheel_heading
        self._correction = base.point - base.wheel_point * cmath.rect(1, rotation), rotation
        at = (base.point.real, base.point.imag)
        pose = pose_message(PoseWithCovarianceStamped, stamp_at(now), "map", at, base.heading)
        pose.pose.covariance[0], pose.pose.covariance[7] = 0.01**2, self.deviation**2
        self._poses.publish(pose)


def more_samples(bench, count=1):
    wanted = bench.status().samples + count
    status = bench.status(lambda s: s.samples >= wanted or s.outcome or s.paused)
    assert status.samples >= wanted, status
    return status
