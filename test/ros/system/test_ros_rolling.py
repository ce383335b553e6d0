"""The nodes while rolling, in lock-step with the simulator. test/control has most of the faults."""

import math
import resource
import signal

import pytest
import shapely
import yaml
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Twist, TwistStamped
from imdp_planner.action import SatisfyTask
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from map_msgs.msg import OccupancyGridUpdate
from nav_msgs.msg import OccupancyGrid, Odometry
from ros_bench import CORRIDOR, Goal, run_to_end
from ros_maps import floor, grid
from ros_nav2_robot import LATCHED
from ros_navigation import Navigation, pose_at
from ros_robots import stamp_at
from visualization_msgs.msg import Marker, MarkerArray

from imdp_planner.packaged import packaged_config

PATROL = "G !Pit & G F East & G F West"
CRATE = (6.0, 2.0, 6.4, 4.0)  # only the costmap knows of it, and the way to East leads through it
YARD = dict.fromkeys(CORRIDOR) | {
    "use_sim_time": True,
    "world.lower": [0.0, 0.0],
    "world.upper": [10.0, 6.0],
    "world.cell_size": 0.5,
    "world.footprint": [0.2, 0.15, -0.2, 0.15, -0.2, -0.15, 0.2, -0.15],
    "regions.West": [0.5, 2.5, 1.5, 3.5],
    "regions.East": [8.5, 2.5, 9.5, 3.5],
    "regions.Pit": [2.0, 0.0, 2.5, 2.0],
    "task.formula": "G !Pit & F East",
    "localisation.error": 0.02,
    "localisation.heading_error": 0.02,
    "planner.wait_for_goal": True,
    "planner.obstacles_from_topic": True,
    "planner.record": "run.jsonl",
    "planner.pose_timeout": 3.0,
    "driver.mode": "rolling",
    "driver.max_speed": 0.8,
    "driver.max_acceleration": 2.0,
    "driver.max_turn_rate": 2.0,
    "driver.max_turn_acceleration": 6.0,
    "driver.odom_timeout": 2.0,
    "driver.planner_timeout": 3.0,
    "simulator.start": [1.0, 0.7],
    "simulator.terrain": "model",
    "simulator.command_delay": 0.1,
    "simulator.publish_clock": True,
}


class Yard:
    """The simulator's poses are exact here, so they are the true path."""

    def __init__(self, bench):
        self.bench = bench
        self.poses = bench.listen(Odometry, "odom")
        self.velocities = bench.listen(TwistStamped, "cmd_vel")
        self.costmap = bench.node.create_publisher(OccupancyGrid, "obstacles", LATCHED)
        self.updates = bench.node.create_publisher(
            OccupancyGridUpdate, "obstacles_updates", LATCHED
        )
        self.costmap.publish(self.dated(grid(floor(length=10.0))))
        for node in ("simulator_node", "watchdog_node"):
            bench.start(node, YARD)
        self.driver = bench.start("step_driver_node", YARD)
        self.planner = bench.start("planner_node", YARD)
        bench.status(lambda s: s.guarantee and s.reason == "Waiting for a goal on satisfy_task.")

    def dated(self, message):
        message.header.stamp = self.poses[-1].header.stamp if self.poses else stamp_at(0.01)
        return message

    def paint(self, left, bottom, right, top):
        x, y, width, height = (round(10 * v) for v in (left, bottom, right - left, top - bottom))
        data = [100] * (width * height)
        update = OccupancyGridUpdate(x=x, y=y, width=width, height=height, data=data)
        self.updates.publish(self.dated(update))

    @property
    def point(self):
        position = self.poses[-1].pose.pose.position
        return complex(position.x, position.y)

    def path(self, since):
        positions = [pose.pose.pose.position for pose in self.poses[since:]]
        return shapely.LineString([(position.x, position.y) for position in positions])

    def wait_until_driving(self):
        self.bench.next(self.velocities, lambda message: message.twist.linear.x > 0.7)

    def assert_stands(self):
        self.bench.wait(lambda: self.velocities[-1].twist == Twist())
        self.bench.heartbeats(3)
        point, count = self.point, len(self.velocities)
        self.bench.heartbeats(2)
        assert self.point == point and len(self.velocities) == count

    def assert_unharmed(self):
        values = {e.key: e.value for e in self.bench.diagnostic("simulator_node").values}
        assert values["collided"] == "False" and not self.bench.statuses[-1].widenings


set_up = Yard


@pytest.fixture
def yard(shared):
    return shared.get()


def test_navigate_to_pose_counts_the_way_round_and_ends_at_rest_facing_the_heading(yard):
    point = 3.5 + 0.7j
    goal = Navigation(yard.bench, pose_at(point, 2.0))
    assert goal.end()[0] == GoalStatus.STATUS_SUCCEEDED
    assert yard.velocities[-1].twist == Twist()
    orientation = yard.poses[-1].pose.pose.orientation
    heading = 2 * math.atan2(orientation.z, orientation.w)
    assert abs(yard.point - point) <= 0.25 and abs(math.remainder(heading - 2.0, math.tau)) < 0.25
    left = [message.feedback.distance_remaining for message in goal.feedback]
    assert max(left) > 3.0 and left[-1] < 0.3  # the straight line is 2.5 m
    yard.assert_unharmed()


def test_a_task_with_x_and_a_change_of_the_limits_are_refused_and_the_patrol_goes_on(yard):
    bench = yard.bench
    patrol = Goal(bench, PATROL).started()
    result = Goal(bench, "X East").end()[1]
    assert result.error_code == SatisfyTask.Result.INVALID_TASK and "steps" in result.error_msg
    refusal = bench.set_parameter("step_driver_node", "driver.max_speed", 2.0)
    assert not refusal.successful and "driver.max_speed cannot change" in refusal.reason
    laps = bench.status().laps + 1
    assert bench.set_parameter("planner_node", "task.laps", laps).successful
    result = patrol.end()[1]
    assert result.error_code == SatisfyTask.Result.NONE and result.status.laps >= laps
    assert bench.set_parameter("planner_node", "task.laps", "").successful
    yard.assert_unharmed()


def test_the_markers_show_the_route_and_a_braking_path_around_the_body(yard):
    bench = yard.bench
    Goal(bench, PATROL).started()
    wanted = {"route", "body", "braking", "trail", "forbidden", "regions", "lessons"}
    drawing = bench.next(
        bench.listen(MarkerArray, "markers", LATCHED),
        lambda array: {m.ns for m in array.markers if m.action == Marker.ADD} == wanted,
    )
    hulls = {
        m.ns: shapely.MultiPoint([(p.x, p.y) for p in m.points]).convex_hull
        for m in drawing.markers
    }
    assert hulls["body"].area == pytest.approx(0.4 * 0.3)
    assert hulls["braking"].area > hulls["body"].area and hulls["braking"].intersects(hulls["body"])
    view = yaml.safe_load((packaged_config("demo").parents[1] / "rviz/planner.rviz").read_text())
    assert wanted <= set(view["Visualization Manager"]["Displays"][-1]["Namespaces"])


def test_pause_deactivate_and_cancel_stop_the_robot(yard):
    bench = yard.bench
    goal = Goal(bench, PATROL).started()

    def change_state(number):
        transition = Transition(id=number)
        assert bench.call(ChangeState, "planner_node/change_state", transition=transition).success

    yard.wait_until_driving()
    bench.trigger("pause")
    yard.assert_stands()
    bench.trigger("resume")
    yard.wait_until_driving()
    change_state(Transition.TRANSITION_DEACTIVATE)
    yard.assert_stands()
    change_state(Transition.TRANSITION_ACTIVATE)
    yard.wait_until_driving()
    bench.request(goal.handle.cancel_goal_async)
    assert goal.end()[0] == GoalStatus.STATUS_CANCELED
    yard.assert_stands()
    change_state(Transition.TRANSITION_DEACTIVATE)
    for number in Transition.TRANSITION_CLEANUP, Transition.TRANSITION_CONFIGURE:
        change_state(number)
    change_state(Transition.TRANSITION_ACTIVATE)
    Goal(bench, PATROL).started()
    yard.wait_until_driving()
    yard.assert_unharmed()


def test_a_full_disk_pauses_a_goal_which_then_goes_on(yard):
    bench, unlimited = yard.bench, resource.RLIM_INFINITY
    goal = Goal(bench, PATROL).started()
    yard.wait_until_driving()
    room = (bench.folder / "run.jsonl").stat().st_size
    resource.prlimit(yard.planner.pid, resource.RLIMIT_FSIZE, (room, unlimited))
    bench.status(lambda status: status.paused and "cannot be written" in status.reason)
    yard.assert_stands()
    resource.prlimit(yard.planner.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    bench.trigger("resume")
    yard.wait_until_driving()
    assert not bench.next(goal.feedback).feedback.status.outcome


def test_stands_and_names_another_publisher_of_cmd_vel(yard):
    bench, twist = yard.bench, TwistStamped()
    Goal(bench, PATROL).started()
    yard.wait_until_driving()
    rival = bench.node.create_publisher(TwistStamped, "cmd_vel", 1)
    twist.twist.linear.y = 0.1  # which this base cannot do, so only the driver moves it
    timer = bench.node.create_timer(0.05, lambda: rival.publish(twist))
    bench.reason("the other publishers are bench.")
    bench.heartbeats(4)
    point = yard.point
    bench.heartbeats(2)
    assert yard.point == point
    timer.cancel()
    yard.wait_until_driving()


def test_a_killed_planner_brakes_and_resumes_with_the_obstacles_of_old_updates(yard, shared):
    bench, there_and_back = yard.bench, "G !Pit & F (West & F East)"
    bench.trigger("cancel")
    assert Goal(bench, "G !Pit & F West").end()[1].error_code == SatisfyTask.Result.NONE
    assert Goal(bench, "G !West & F East").end()[1].error_code == SatisfyTask.Result.INVALID_START
    since, late = len(yard.poses), (7.4, 2.6, 7.7, 3.4)
    yard.paint(*CRATE)
    Goal(bench, there_and_back).started()
    yard.wait_until_driving()
    sent = len(yard.velocities) - 1
    bench.exit_code(yard.planner, signal.SIGKILL)
    yard.paint(*late)  # which is latched in place of the crate
    yard.planner = bench.start("planner_node", YARD)
    bench.next(yard.velocities, lambda message: message.twist == Twist(), sent)
    speeds = [message.twist.linear.x for message in yard.velocities[sent:]]
    assert any(0 < speed < 0.5 for speed in speeds), "it brakes by the plan, and not at once"
    bench.status(lambda s: s.guarantee and s.reason == "Waiting for a goal on satisfy_task.")
    start, resumed = yard.point, len(yard.poses)
    assert 1.5 < start.real < CRATE[0]
    assert Goal(bench, there_and_back).end()[1].error_code == SatisfyTask.Result.NONE
    assert yard.path(resumed).bounds[0] > start.real - 0.3, "it has forgotten West"
    assert min(yard.path(since).distance(shapely.box(*box)) for box in (CRATE, late)) > 0.15

    Goal(bench, PATROL).started()
    yard.wait_until_driving()
    bench.exit_code(yard.driver, signal.SIGKILL)
    bench.diagnostic("watchdog_node", lambda status: status.level == status.ERROR)
    assert yard.velocities[-1].twist == Twist()
    bench.reason("No driver is heard")
    shared.close()


def test_a_scenario_whose_task_counts_steps_does_not_start():
    arguments = ["-p", f"params_file:={packaged_config('demo')}", "-p", "task.formula:=X Dock"]
    code, output = run_to_end("planner_node", arguments)
    assert code == 2 and "steps" in output and "Traceback" not in output
