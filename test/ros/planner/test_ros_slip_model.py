"""robot.yaml in steps, where Nav2's messages are not installed: patrols, goals and RViz."""

import math
import os
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml
from geometry_msgs.msg import PoseStamped
from imdp_planner.action import SatisfyTask
from nav_msgs.msg import OccupancyGrid
from ros_bench import Goal
from ros_maps import floor, grid
from ros_robots import SteppedRobot, pose_message, stamp_at
from visualization_msgs.msg import Marker, MarkerArray

from imdp_planner.formats.record import read_record
from imdp_planner.packaged import packaged_config
from imdp_planner.ros.shared.messages import LATCHED, seconds

RVIZ = Path(__file__).parents[3] / "rviz" / "planner.rviz"
START, LENGTH, WAIT, CREEP = (1.25, 3.25), 8.0, 1.5, 0.05
PATROL = "G !Haz & G F Goal & G F Home"
OVERRIDES = {
    "driver.mode": "steps",
    "localisation.error": 0.0,
    "localisation.heading_error": 0.0,
    "regions.Goal": [4.0, 2.0, 6.0, 5.0],
    "regions.Home": [0.5, 2.0, 2.0, 5.0],
    "regions.Haz": [0.0, 0.0, LENGTH, 1.0],
    "task.formula": "'!Haz U Goal'",
    "task.wait": WAIT,
    "slip.creep": [CREEP, 0.0, 0.001],
    "planner.obstacles_from_topic": True,
    "planner.record": "{folder}/run.jsonl",
    "planner.pose_timeout": 3.0,
    "planner.settle_time": 0.1,
    "planner.resend_period": 0.05,
    "planner.marker_period": 0.2,
}


class SlippingRobot(SteppedRobot):
    """Creeps forward as it turns to face a move, and then falls 8% short."""

    def __init__(self, bench):
        super().__init__(bench, START)
        self.heading, self.faced = 2.0, []
        self.map, self.costmap = (
            bench.node.create_publisher(OccupancyGrid, topic, LATCHED)
            for topic in ("map", "obstacles")
        )
        self.goals = bench.node.create_publisher(PoseStamped, "goal_pose", 1)

    def true_move(self, command):
        move = np.array([command.displacement.x, command.displacement.y])
        aim = command.heading if command.turn_only else math.atan2(move[1], move[0])
        turn = math.remainder(aim - self.heading, math.tau)
        headings = self.heading + turn * np.linspace(0, 1, 50)
        self.faced.append(self.heading)
        self.heading = aim
        return 0.92 * move + CREEP * abs(turn) * np.mean([np.cos(headings), np.sin(headings)], 1)

    def sense(self, *boxes):
        self.costmap.publish(grid(floor(*boxes, length=LENGTH)))

    def finish(self, goal):
        while self.step():
            pass
        return goal.end()[1]


def set_up(bench):
    robot, absent = SlippingRobot(bench), bench.folder / "absent"
    absent.mkdir()
    for name in ("nav2_msgs", "map_msgs"):
        (absent / f"{name}.py").write_text("raise ModuleNotFoundError(name=__name__)")
    arguments = ["-p", f"params_file:={packaged_config('robot')}"]
    for key, value in OVERRIDES.items():
        arguments += ["-p", f"{key}:={value}".format(folder=bench.folder)]
    env = os.environ | {"PYTHONPATH": f"{absent}:{os.environ['PYTHONPATH']}"}
    bench.start_bare("planner_node", arguments, env=env)
    robot.map.publish(grid(floor(length=LENGTH)))
    robot.sense()
    bench.status(lambda s: s.guarantee and s.reason == "Waiting for a goal on satisfy_task.")
    assert bench.set_parameter("planner_node", "task.laps", 2).successful
    robot.patrol = Goal(bench, PATROL).started()
    robot.result = robot.finish(robot.patrol)
    robot.health = bench.diagnostic("planner_node", lambda s: "satisfied" in s.message)
    robot.samples = read_record(bench.folder / "run.jsonl").samples
    robot.drawings = bench.listen(MarkerArray, "markers", LATCHED)
    return robot


@pytest.fixture
def robot(shared):
    return shared.get()


def place(robot, position=START):
    """Carry the robot to a place on a clear floor."""
    robot.position, robot.heading = np.array(position), 0.0
    robot.sense()
    robot.bench.heartbeats(3)


def points(drawing, name):
    drawn = (m for m in drawing.markers if m.ns == name and m.action == Marker.ADD)
    return np.array([(p.x, p.y) for marker in drawn for p in marker.points]).reshape(-1, 2)


def test_says_what_it_cannot_do_without_nav2s_messages(robot):
    log = robot.bench.log(robot.bench.processes[0])
    assert "navigate_to_pose is not served" in log and "always_send_full_costmap" in log


def test_a_patrol_counts_its_laps_and_ends_after_those_asked_for(robot):
    laps = [message.feedback.status.laps for message in robot.patrol.feedback]
    assert laps == sorted(laps) and {0, 1} <= set(laps)
    result = robot.result
    assert (result.error_code, result.status.laps) == (SatisfyTask.Result.NONE, 2)
    samples = robot.samples
    east = (samples.positions + samples.moves + samples.drifts)[:, 0] >= 4
    assert np.count_nonzero(east[1:] & ~east[:-1]) == 2
    assert ("laps", "2") in [(entry.key, entry.value) for entry in robot.health.values]
    assert "2 laps, " in robot.bench.log(robot.bench.processes[0])


def test_each_sample_has_the_heading_that_the_robot_had(robot):
    steps = robot.result.status.steps
    assert robot.samples.headings == pytest.approx(robot.faced[:steps])


def test_the_markers_show_the_regions_the_trail_in_its_tubes_and_the_slip(robot):
    drawing = robot.bench.next(robot.drawings, since=0)
    texts = {m.text: m.pose.position for m in drawing.markers if m.text}
    assert 4 < texts["Goal"].x < 6 and texts["Haz"].y < 1
    shortfall = re.search(r"falls (.+)% short", "\n".join(texts))[1]
    assert float(shortfall) == pytest.approx(8, abs=1)
    sides = shapely.linestrings(points(drawing, "tubes").reshape(-1, 2, 2))
    tubes = shapely.union_all(shapely.polygonize([shapely.union_all(sides)]).geoms)
    ends = shapely.points(robot.samples.positions[1:])
    assert shapely.dwithin(tubes, ends, 1e-6).all() and tubes.area < 8
    trail = shapely.linestrings(points(drawing, "trail"))
    assert shapely.dwithin(trail, ends, 0.1).all()


def test_the_markers_follow_the_map_while_the_robot_stands(robot):
    def shows_a_chair(drawing):
        return (abs(points(drawing, "forbidden") - [7.0, 3.0]).max(axis=1) < 0.3).any()

    assert not shows_a_chair(robot.bench.next(robot.drawings, since=0))
    since = len(robot.drawings)
    robot.map.publish(grid(floor([6.8, 2.8, 7.2, 3.2], length=LENGTH)))
    robot.bench.next(robot.drawings, shows_a_chair, since)


def test_the_rviz_file_names_our_topics_and_layers_and_has_the_goal_tool(robot):
    view = yaml.safe_load(RVIZ.read_text())["Visualization Manager"]
    parts = {part["Class"].rpartition("/")[2]: part for part in view["Displays"] + view["Tools"]}
    node, drawing = robot.bench.node, robot.bench.next(robot.drawings, since=0)
    for name, kind, ends in (
        ("MarkerArray", "visualization_msgs/msg/MarkerArray", node.get_publishers_info_by_topic),
        ("Map", "nav_msgs/msg/OccupancyGrid", node.get_subscriptions_info_by_topic),
        ("SetGoal", "geometry_msgs/msg/PoseStamped", node.get_subscriptions_info_by_topic),
    ):
        topic = parts[name]["Topic"]
        (ours,) = (end for end in ends(topic["Value"]) if end.node_name == "planner_node")
        latched = topic.get("Durability Policy") == "Transient Local"
        assert ours.topic_type == kind
        assert latched == (ours.qos_profile.durability == LATCHED.durability)
    others = {"relief", "route", "body", "braking"}  # on hills, and while rolling
    assert set(parts["MarkerArray"]["Namespaces"]) == {m.ns for m in drawing.markers} | others
    assert {m.header.frame_id for m in drawing.markers} == {view["Global Options"]["Fixed Frame"]}


def test_a_way_that_stays_closed_ends_the_task_after_the_wait(robot):
    place(robot)
    bench, since = robot.bench, len(robot.bench.statuses)
    goal = Goal(bench).started()
    command = robot.command()
    robot.sense([3.0, 0.0, 3.2, 6.0], [command.target.x, 0.0, command.target.x + 0.2, 6.0])
    bench.status(lambda status: status.withdrawn_step == command.step)
    robot.answer(command, success=False)
    result = goal.end()[1]
    assert result.error_code == SatisfyTask.Result.INFEASIBLE and result.error_msg
    blocked = bench.next(bench.statuses, lambda status: status.phase == "blocked", since)
    assert "closed for now" in blocked.reason and not blocked.outcome
    assert robot.commands[-1].step == command.step
    started = seconds(robot.commands[-1].header.stamp)
    assert seconds(result.status.header.stamp) - started >= WAIT


def test_the_robot_backs_away_from_an_obstacle_within_its_radius(robot):
    place(robot)
    goal = Goal(robot.bench).started()
    command, foot = robot.command(), [1.4, 3.1, 1.6, 3.4]
    robot.position = np.array([1.3, 3.25])
    robot.sense(foot)
    robot.bench.status(lambda status: status.withdrawn_step == command.step)
    robot.heading = math.pi  # so that its creep does not take it nearer
    robot.answer(command, success=False)
    robot.step()
    assert shapely.box(*foot).distance(shapely.Point(robot.position)) > 0.15
    assert robot.finish(goal).error_code == SatisfyTask.Result.NONE


def test_a_map_that_grows_under_a_certificate_is_planned_anew(robot):
    place(robot, (3.6, 3.25))
    bench, goal = robot.bench, Goal(robot.bench).started()
    bench.status(lambda status: status.certified)
    robot.map.publish(grid(floor(length=LENGTH + 3), origin=-1.5 + 0j))
    bench.status(lambda status: not status.certified)
    assert robot.finish(goal).error_code == SatisfyTask.Result.NONE


@pytest.mark.parametrize("cramped", [False, True])
def test_the_last_turn_of_a_goal_pose_is_made_only_with_room_to_slide(robot, cramped):
    place(robot)
    bench = robot.bench
    if cramped:
        robot.sense([0.0, 3.45, 3.0, 3.6])
        bench.heartbeats(2)
    since, sent = len(bench.statuses), len(robot.commands)
    robot.goals.publish(pose_message(PoseStamped, stamp_at(0), "map", START, 3.0))
    if cramped:
        status = bench.next(bench.statuses, lambda s: "no room to slide" in s.reason, since)
        assert status.outcome == "satisfied" and len(robot.commands) == sent
        bench.reason("The goal on goal_pose failed", since)
    else:
        turn = robot.command()
        assert turn.turn_only and turn.heading == pytest.approx(3.0)
        robot.drive(turn)
        robot.answer(turn)
        bench.status(lambda status: status.reason == "The task is complete.")
