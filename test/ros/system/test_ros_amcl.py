"""The nodes of robot.launch.py on a skid-steer with AMCL's pose and a collision monitor."""

import cmath
import math
import signal
import time

import pytest
from geometry_msgs.msg import Twist
from ros_nav2_robot import SITE, Localiser, SkidSteer, more_samples

LIMITS = {"planner.max_pose_std": 0.2, "planner.jump_distance": 2.0}
REMAPPINGS = ["-r", "odom:=/amcl_pose", "-r", "wheel_odom:=/odom"]


def set_up(bench):
    amcl = Localiser(SkidSteer(bench, wheels="odom"))
    amcl.silent = True
    for node in ("step_driver_node", "watchdog_node", "planner_node"):
        bench.start(node, SITE | LIMITS, REMAPPINGS)
    bench.reason("No pose has arrived on /amcl_pose.")
    amcl.silent = False
    more_samples(bench)
    return amcl


@pytest.fixture
def amcl(shared):
    return shared.get()


def test_asks_once_for_each_step_and_learns_the_true_slide(amcl):
    bench = amcl.base.bench
    before, asked = more_samples(bench), amcl.requests
    after = more_samples(bench, 3)
    assert 0 < amcl.requests - asked <= after.steps - before.steps + 1
    amcl.base.assert_samples_are_true()


def test_a_push_out_of_the_planners_tube_stops_the_step(amcl):
    base, bench = amcl.base, amcl.base.bench
    base.wait_until_driving()
    base.share = 0.0
    bench.status(lambda status: "held" in status.reason)
    since = len(base.results)
    base.point += cmath.rect(0.8, base.heading + math.pi / 2)
    amcl.set_pose(0.05)
    assert bench.next(base.results, since=since).left_tube
    base.share = 1.0
    bench.reason("tube")
    more_samples(bench)


def test_slowed_steps_finish_and_count(amcl):
    base = amcl.base
    base.share, since = 0.3, len(base.results)
    more_samples(base.bench, 2)
    base.share = 1.0
    assert all(result.success for result in base.results[since:])
    base.assert_samples_are_true()


def test_being_held_for_ten_seconds_is_waiting_and_the_pose_stays_good_unasked(amcl):
    base, bench = amcl.base, amcl.base.bench
    base.wait_until_driving()
    base.share = 0.0
    held = bench.status(lambda status: "held" in status.reason)
    asked = amcl.requests
    time.sleep(9.0)  # after the second that it takes to count as held
    assert (bench.status().steps, amcl.requests) == (held.steps, asked)
    base.share = 1.0
    after = bench.status(lambda status: status.steps > held.steps)
    assert after.faults == held.faults and after.samples > held.samples


def test_stands_while_the_covariance_is_too_large_and_does_not_ask_it_away(amcl):
    base, bench = amcl.base, amcl.base.bench
    base.wait_until_driving()
    amcl.set_pose(0.5)
    bench.status(lambda status: "planner.max_pose_std" in status.reason)
    bench.diagnostic("step_driver_node", lambda status: status.message != "Driving.")
    bench.wait(lambda: base.twist == Twist())
    point, asked = base.point, amcl.requests
    bench.heartbeats(8)
    assert base.point == point and amcl.requests <= asked + 1  # once, for the step's end
    amcl.set_pose(0.05)
    more_samples(bench)


def test_stands_and_names_another_publisher_of_cmd_vel(amcl):
    base, bench = amcl.base, amcl.base.bench
    rival, twist = bench.node.create_publisher(Twist, "cmd_vel", 1), Twist()
    twist.angular.z = 0.001  # less than the base takes, so only the driver can move it
    timer = bench.node.create_timer(0.05, lambda: rival.publish(twist))
    bench.reason("the other publishers are bench.")
    point, failed = base.point, len(base.results)
    bench.wait(lambda: len(base.results) > failed)
    assert abs(base.point - point) < 0.05
    timer.cancel()
    bench.diagnostic("step_driver_node")
    bench.trigger("resume")
    more_samples(bench)


def test_the_watchdog_stops_a_base_with_no_time_out_when_the_driver_is_killed(amcl, shared):
    base, bench = amcl.base, amcl.base.bench
    driver, watchdog, _ = bench.processes
    base.share = 0.0
    bench.status(lambda status: "held" in status.reason)
    base.patience = math.inf
    assert base.twist != Twist()
    bench.exit_code(driver, signal.SIGKILL)
    bench.wait(lambda: base.twist == Twist())
    assert "cmd_vel" in bench.diagnostic("watchdog_node", lambda s: s.level == s.ERROR).message
    base.twist.linear.x = 1.0  # a launch ends the watchdog as soon as the driver has died
    assert bench.exit_code(watchdog, signal.SIGINT) == 0
    bench.wait(lambda: base.twist == Twist())
    shared.close()
