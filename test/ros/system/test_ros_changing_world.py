"""The planner and the driver on a base whose maps change, and which gets Nav2's goals."""

import cmath
import math
import time
from contextlib import contextmanager

import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Twist
from imdp_planner.action import SatisfyTask
from imdp_planner.msg import RegionCommand
from map_msgs.msg import OccupancyGridUpdate
from nav_msgs.msg import OccupancyGrid
from ros_bench import Goal
from ros_maps import PIXEL, floor, grid
from ros_nav2_robot import LATCHED, Localiser, SkidSteer, link, more_samples
from ros_navigation import Navigation, pose_at
from ros_robots import stamp_at
from tf2_msgs.msg import TFMessage

from imdp_planner.formats.record import read_record

SENSOR = 2.0 + 1.0j, math.pi / 2  # the costmap's frame, in the map
SITE = {
    "world.lower": None,
    "world.upper": None,
    "world.robot_radius": 0.1,
    "regions.Far": [37.0, 2.0, 39.0, 5.0],
    "regions.Haz": [0.0, 0.0, 40.0, 1.0],
    "exploration.reach": 0.8,
    "drift.bound": 0.15,
    "drift.std": 0.1,
    "drift.margin": 0.05,
    "planner.map_from_topic": True,
    "planner.keepout_from_topic": True,
    "planner.obstacles_from_topic": True,
    "planner.pose_from_tf": True,
    "planner.record": "run.jsonl",
}


def sensed(data):
    """The floor in the costmap's frame, which is turned by a quarter."""
    corner = (40.0 - SENSOR[0]) * cmath.rect(1, -SENSOR[1])
    return grid(data.T[::-1], corner, "sensor")


class Site:
    def __init__(self, bench):
        self.bench, self.base = bench, SkidSteer(bench)
        self.localiser = Localiser(self.base, frames="")
        self.commands = bench.listen(RegionCommand, "region_command")
        self.map, self.mask, self.costmap = (
            bench.node.create_publisher(OccupancyGrid, topic, LATCHED)
            for topic in ("map", "keepout_filter_mask", "local/costmap")
        )
        self.updates = bench.node.create_publisher(OccupancyGridUpdate, "local/costmap_updates", 10)
        self.path, self.refusals = [], {}
        self.base.on_tick.append(lambda _: self.path.append(self.base.point))

    def paint(self, x, cost):
        """Update the costmap across the whole floor, from x to 0.2 m beyond."""
        row = 400 - round(x / PIXEL) - 2
        update = OccupancyGridUpdate(y=row, width=60, height=2, data=[cost] * 120)
        update.header.stamp = stamp_at(time.time())
        self.updates.publish(update)

    def assert_stands(self):
        self.bench.diagnostic("step_driver_node", lambda status: status.message != "Driving.")
        self.bench.wait(lambda: self.base.twist == Twist())
        point = self.base.point
        self.bench.heartbeats(3)
        assert self.base.point == point

    @contextmanager
    def undisturbed(self):
        since = len(self.base.results)
        yield
        more_samples(self.bench, 2)
        assert all(result.success for result in self.base.results[since:])


def set_up(bench):
    site = Site(bench)
    bench.start("step_driver_node", SITE)
    site.planner = bench.start("planner_node", SITE, ["-r", "obstacles:=local/costmap"])
    bench.reason("latched topic map and keepout_filter_mask")
    site.map.publish(grid(floor(), resolution=1000.0))
    site.refusals["oversized"] = bench.reason("A map on map was dropped")
    site.map.publish(grid(floor(length=10.0)))
    site.mask.publish(grid(floor([0.0, 2.5, 2.0, 4.0])))
    site.costmap.publish(sensed(floor()))
    site.refusals["frame"] = bench.reason("no frame 'sensor'")
    sensor = link("map", "sensor", 0.0, *SENSOR)
    bench.node.create_publisher(TFMessage, "tf_static", LATCHED).publish(
        TFMessage(transforms=[sensor])
    )
    site.refusals["inside"] = bench.status(lambda s: s.phase == "blocked" or "keepout" in s.reason)
    site.map.publish(grid(floor()))  # only now is the goal on it
    site.mask.publish(grid(floor()))
    return site


@pytest.fixture
def site(shared):
    return shared.get()


def test_stands_without_a_usable_map_or_a_place_for_the_costmap_or_in_a_keepout(site):
    assert "cells" in site.refusals["oversized"].reason
    assert "/local/costmap" in site.refusals["frame"].reason
    assert not any(status.steps for status in site.refusals.values())


def test_a_map_that_grows_and_moves_its_origin_in_mid_step_stops_nothing(site):
    bench = site.bench
    before = more_samples(bench)
    with site.undisturbed():
        site.base.wait_until_driving()
        site.map.publish(grid(floor(length=44.0), origin=-2.0 + 0j))
    after = bench.status()
    assert after.steps > before.steps and after.samples >= before.samples + 2
    assert not after.widenings and "The new map" not in after.last_fault
    cells = read_record(bench.folder / "run.jsonl").worlds[-1]
    assert (cells.lower[0], cells.shape[0] * cells.cell_size) == (-2.0, 44.0)
    site.base.assert_samples_are_true()


def test_a_flood_of_far_changes_stops_no_step(site):
    changes = iter(range(10**6))

    def flood():
        x = 30.0 + next(changes) % 50 / 10
        site.map.publish(grid(floor([x + 2, 5.5, x + 2.2, 5.7], length=44.0), origin=-2.0 + 0j))

    with site.undisturbed():
        timer = site.bench.node.create_timer(0.05, flood)
    timer.cancel()
    assert next(changes) > 10


def test_a_malformed_map_is_dropped_and_the_last_good_one_serves(site):
    short, adrift = grid(floor()), grid(floor(), origin=complex(math.nan))
    short.info.width += 1
    with site.undisturbed():
        for message, cause in (
            (short, "values"),
            (adrift, "origin"),
            (grid(floor(), 0j, "x"), "'x'"),
        ):
            since = len(site.bench.statuses)
            site.map.publish(message)
            site.bench.reason(cause, since)


def test_a_bad_mask_or_update_stops_the_robot_until_a_good_one(site):
    site.mask.publish(grid(floor(), resolution=0.0))
    site.bench.reason("keepout_filter_mask was dropped")
    site.assert_stands()
    site.paint(100.0, 100)
    site.bench.reason("always_send_full_costmap")
    site.mask.publish(grid(floor()))
    site.assert_stands()
    site.costmap.publish(sensed(floor()))
    site.base.wait_until_driving()


def test_a_lethal_update_in_the_tube_withdraws_the_step_and_the_robot_waits_for_the_way(site):
    bench, base = site.bench, site.base
    more_samples(bench)
    with site.undisturbed():
        site.paint(base.point.real + 0.5, 99)  # inflation is no obstacle
    command = bench.next(site.commands, lambda command: command.target.x > base.point.real + 0.5)
    base.share = 0.0
    wall = round(command.target.x - 0.05, 1)
    site.paint(wall, 100)
    bench.status(lambda status: status.withdrawn_step == command.step)
    base.share = 1.0
    blocked = bench.status(lambda status: status.phase == "blocked")
    assert not blocked.outcome and blocked.samples
    site.assert_stands()
    assert max(point.real for point in site.path) < wall - 0.1
    site.paint(wall, 0)
    bench.wait(lambda: base.point.real > wall + 0.2)


def test_the_robot_goes_round_a_new_keepout(site):
    bench, base = site.bench, site.base
    x, y = round(base.point.real + 1.5, 1), round(base.point.imag, 1)
    site.mask.publish(grid(floor([x, y - 0.3, x + 0.3, y + 0.3])))
    bench.wait(lambda: base.point.real > x + 0.5)
    assert not any(x < at.real < x + 0.3 and abs(at.imag - y) < 0.39 for at in site.path)


def test_navigate_to_pose_ends_at_the_point_and_the_heading_in_any_frame(site):
    site.bench.trigger("cancel")
    site.assert_stands()
    base, point = site.base, site.base.point + 1.0
    seen = (point - SENSOR[0]) * cmath.rect(1, -SENSOR[1])
    goal = Navigation(site.bench, pose_at(seen, 1.2 - SENSOR[1], "sensor"))
    assert goal.end()[0] == GoalStatus.STATUS_SUCCEEDED
    assert (
        abs(base.point - point) <= 0.26 and abs(math.remainder(base.heading - 1.2, math.tau)) < 0.25
    )
    first, last = goal.feedback[0].feedback, goal.feedback[-1].feedback
    assert first.distance_remaining > 0.5 > 0.26 > last.distance_remaining
    assert last.current_pose.header.frame_id == "map" and last.navigation_time.sec
    assert last.current_pose.pose.position.x == pytest.approx(base.point.real, abs=0.05)
    assert site.bench.statuses[-1].formula.startswith('!("Haz") U')


def test_a_bad_pose_is_refused_and_a_goal_is_cancelled_in_its_last_turn(site):
    bench, base = site.bench, site.base
    base.share = 0.0
    goal = Navigation(bench, pose_at(base.point, base.heading + 3))
    turn = bench.next(site.commands, lambda command: command.turn_only)
    for pose, cause in (pose_at(complex(math.nan), 0), "NaN"), (pose_at(0j, 0, "moon"), "'moon'"):
        state, message = Navigation(bench, pose).end()
        assert state == GoalStatus.STATUS_ABORTED and cause in (message or cause)
    bench.request(goal.handle.cancel_goal_async)
    assert goal.end()[0] == GoalStatus.STATUS_CANCELED
    assert "withdrew" in bench.next(base.results, lambda r: r.step == turn.step, since=0).reason
    base.share = 1.0


def test_goal_pose_replaces_the_running_task(site):
    bench, base = site.bench, site.base
    task, point = Goal(bench).started(), base.point + 0.8
    goals = bench.node.create_publisher(PoseStamped, "goal_pose", LATCHED)
    bench.wait(goals.get_subscription_count)
    goals.publish(pose_at(point, -1.0))
    assert task.end()[1].error_code == SatisfyTask.Result.PREEMPTED
    bench.status(lambda status: status.reason == "The task is complete.")
    assert (
        abs(base.point - point) <= 0.26 and abs(math.remainder(base.heading + 1, math.tau)) < 0.25
    )


def test_a_step_that_the_guard_stops_widens_the_bounds(site):
    bench, base = site.bench, site.base
    Goal(bench).started()
    before, since = bench.status().widenings, len(base.results)

    def push(_):
        if base.twist.linear.x > 0.1 and not any(r.left_tube for r in base.results[since:]):
            base.point += 0.06j
            site.localiser.set_pose(0.05)

    base.on_tick.append(push)
    bench.next(base.results, lambda result: result.left_tube, since)
    base.on_tick.remove(push)
    status = bench.status(lambda status: status.widenings > before)
    assert status.p_overall == 0
