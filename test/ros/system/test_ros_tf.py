"""The planner and the driver in a namespace, with the pose on that namespace's tf alone."""

import math
import time

import pytest
from geometry_msgs.msg import Twist
from imdp_planner.msg import PlannerStatus
from ros_nav2_robot import LATCHED, SITE, Localiser, SkidSteer, link, more_samples
from tf2_msgs.msg import TFMessage


def set_up(bench):
    bench.statuses = bench.listen(PlannerStatus, "rover/planner_status", LATCHED)
    localiser = Localiser(SkidSteer(bench, "rover/"), frames="rover/")
    localiser.silent = True
    settings = SITE | {"planner.pose_from_tf": True}, ["-r", "__ns:=/rover"]
    localiser.planner = bench.start("planner_node", *settings)
    localiser.unlinked = bench.reason("no link from 'map' to 'rover/odom'")
    localiser.silent = False
    bench.reason("Nothing listens on /rover/region_command")
    bench.start("step_driver_node", *settings)
    return localiser


@pytest.fixture
def localiser(shared):
    return shared.get()


def test_names_a_missing_link_and_the_frames_seen(localiser):
    status = localiser.unlinked
    assert "/rover/tf" in status.reason and "rover/base_footprint" in status.reason
    assert status.steps == 0


def test_learns_the_true_slide_from_corrections_that_are_dated_ahead(localiser):
    status = more_samples(localiser.base.bench, 3)
    assert localiser.requests <= status.steps + 2
    localiser.base.assert_samples_are_true()


def test_a_repeated_correction_gives_no_sample(localiser):
    bench = localiser.base.bench
    more_samples(bench)
    localiser.frozen = True
    bench.reason("did not change its correction")
    before = bench.status()
    after = bench.status(lambda status: status.steps > before.steps + 1)
    assert after.samples == before.samples
    localiser.frozen = False


def test_drops_a_malformed_transform_and_stands_when_the_localiser_dies(localiser):
    base, bench = localiser.base, localiser.base.bench
    base.wait_until_driving()
    localiser.silent = True
    broken = link("map", "rover/odom", time.time(), complex(math.nan))
    localiser.tf.publish(TFMessage(transforms=[broken]))
    status = bench.status(lambda status: "behind the wheels" in status.reason)
    assert "NaN" in status.reason and "NaN" in bench.log(localiser.planner)
    bench.diagnostic("step_driver_node", lambda status: status.message != "Driving.")
    bench.wait(lambda: base.twist == Twist())
    point = base.point
    bench.heartbeats(5)
    assert base.point == point
    localiser.silent = False
    bench.wait(lambda: base.point != point)


def test_stands_within_the_time_out_when_a_localiser_dies_with_its_clock_ahead(localiser):
    base, bench = localiser.base, localiser.base.bench
    localiser.ahead = 3600.0
    more_samples(bench)
    base.wait_until_driving()
    localiser.silent, start = True, base.point
    bench.status(lambda status: "behind the wheels" in status.reason)
    bench.wait(lambda: base.twist == Twist())
    assert abs(base.point - start) < 3.3  # planner.pose_timeout at the top speed, and braking
    localiser.ahead, localiser.silent, point = 1.0, False, base.point
    bench.wait(lambda: base.point != point)
