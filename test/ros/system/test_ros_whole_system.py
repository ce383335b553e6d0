"""The package's nodes with each other."""

import math
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from imdp_planner.msg import PlannerStatus, RegionCommand, StepResult
from nav_msgs.msg import Odometry
from ros_robots import WheeledBase
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from imdp_planner.formats.record import read_record
from imdp_planner.formats.trail import read_true_poses
from imdp_planner.packaged import packaged_config
from imdp_planner.ros.shared.messages import LATCHED, seconds

DEMO = Path(__file__).parents[3] / "scripts" / "demo.py"


def verdict(bench, key):
    def holds(status):
        return any(entry.key == key and entry.value == "True" for entry in status.values)

    return bench.diagnostic("simulator_node", holds)


def start_demo(bench, *arguments):
    log = bench.folder / "demo.log"
    with log.open("w") as file:
        command = [sys.executable, DEMO, "--out", bench.folder, *arguments]
        demo = subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True)
    return bench.adopt(demo, log)


def test_the_demo_certifies_the_case_study_and_names_its_report(bench):
    demo = start_demo(bench, packaged_config("case_study_assured"))
    assert bench.exit_code(demo) == 0, bench.log(demo)
    *_, report, outcome = bench.log(demo).splitlines()
    assert outcome.startswith("Outcome: satisfied") and "at least 0.99 overall" in outcome
    assert Path(report.removeprefix("Report: ")).read_text().lower().startswith("<!doctype html")
    assert "certified in [1, 1]" in outcome
    assert "The true path satisfies the task" in bench.log(demo)
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_the_demo_rolls_through_both_stages_and_leaves_the_true_trail(bench):
    demo = start_demo(bench)
    assert bench.exit_code(demo) == 0, bench.log(demo)
    *_, report, outcome = bench.log(demo).splitlines()
    assert outcome.startswith("Outcome: satisfied") and "of driving" in outcome
    assert "No collision. The true path satisfies the task" in bench.log(demo)
    record = Path(report.removeprefix("Report: ")).with_suffix(".jsonl")
    assert not read_record(record).rolls[-1].widenings
    x, y = read_true_poses(record)[:, 1:3].T
    assert ((x > 6.25) & (y < 1.5)).any() and x[-1] < 1.75 and y[-1] > 3.5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_process(bench, number):
    demo = start_demo(bench)
    bench.wait(lambda: "planner_node" in bench.log(demo))
    nodes = psutil.Process(demo.pid).children()
    assert len(nodes) == 3
    assert bench.exit_code(demo, number) != 0

    def running(node):
        with suppress(psutil.NoSuchProcess):
            return node.status() != psutil.STATUS_ZOMBIE

    bench.wait(lambda: not any(map(running, nodes)))


def test_three_processes_complete_the_case_study_on_tf_in_a_namespace(bench):
    arguments = ["-p", f"params_file:={packaged_config('unicycle')}", "-r", "__ns:=/rover"]
    arguments += ["-p", "planner.pose_from_tf:=true", "-p", "task.commit:=certified"]
    statuses = bench.listen(PlannerStatus, "rover/planner_status", LATCHED)
    for node in ("planner_node", "simulator_node", "step_driver_node"):
        bench.start_bare(node, arguments)
    status = bench.next(statuses, lambda status: status.outcome or status.paused)
    assert (status.outcome, status.p_lower) == ("satisfied", 1.0), status.reason
    assert status.certified and status.samples and 0.9 < status.p_overall < 1
    assert verdict(bench, "satisfied").name == "/rover/simulator_node"
    assert not bench.statuses


def test_the_driver_stops_when_the_planner_pauses_or_dies_and_outlives_a_restart(bench):
    base, commands = WheeledBase(bench, rotation=1.0), bench.listen(RegionCommand, "region_command")
    # One step is then longer than the driver's patience with a silent planner.
    long_steps = {
        "exploration.reach": 10.0,
        "exploration.subdivide": 1,
        "world.upper": [60.0, 6.0],
        "regions.Far": [58.0, 1.0, 60.0, 6.0],
        "planner.record": "r.jsonl",
    }
    long_steps |= {"noise.bound": 0.05, "driver.max_speed": 0.3}
    driver, planner = (
        bench.start(name, long_steps) for name in ("step_driver_node", "planner_node")
    )

    base.wait_until_driving()
    since = len(base.results)
    bench.trigger("pause")
    assert "withdrew" in bench.next(base.results, since=since).reason
    base.wait_until_stopped()
    bench.trigger("resume")

    base.wait_until_driving()
    bench.exit_code(driver, signal.SIGKILL)
    interrupted, since = commands[-1].step, len(base.results)
    bench.start("step_driver_node", long_steps)
    bench.next(commands, lambda command: command.step > interrupted)
    assert not any(result.success for result in base.results[since:])
    base.wait_until_driving()

    since = len(base.results)
    bench.exit_code(planner, signal.SIGKILL)
    bench.next(base.results, lambda result: "fell silent" in result.reason, since)
    base.wait_until_stopped()

    planner = bench.start("planner_node", long_steps)
    base.wait_until_driving()
    since = len(base.results)
    assert bench.exit_code(planner, signal.SIGTERM) == 0
    bench.next(base.results, lambda result: "withdrew" in result.reason, since)
    base.wait_until_stopped()
    assert len(read_record(bench.folder / "r.jsonl").samples) == 0


def test_the_discrete_simulator_takes_its_time_and_moves_once_for_a_repeat(bench):
    poses, results = bench.listen(Odometry, "odom"), bench.listen(StepResult, "step_result")
    commands = bench.node.create_publisher(RegionCommand, "region_command", 10)
    pace = {"simulator.real_time_factor": 1.0, "simulator.step_duration": 0.5}
    bench.start("simulator_node", pace | {"simulator.publish_clock": True})
    bench.wait(commands.get_subscription_count)
    command = RegionCommand(header=bench.next(poses).header, step=1)
    command.displacement.x = 1.0

    def repeated_until_answered_twice():
        commands.publish(command)
        return len(results) >= 2

    bench.wait(repeated_until_answered_twice)
    assert results[0] == results[1] and results[0].success
    assert seconds(results[0].header.stamp) - seconds(command.header.stamp) > 0.49
    assert bench.next(poses).pose.pose.position.x == pytest.approx(2.25, abs=0.08)


def test_the_unicycle_reports_a_collision_on_its_path_and_its_wheels_miss_the_slide(bench):
    truth, wheels = bench.listen(Odometry, "odom"), bench.listen(Odometry, "wheel_odom")
    clock = bench.listen(Clock, "/clock")
    velocities = bench.node.create_publisher(Twist, "cmd_vel", 10)
    twist = Twist()
    twist.linear.x = 1.0
    bench.node.create_timer(0.02, lambda: velocities.publish(twist))
    changes = {"simulator.plant": "unicycle", "simulator.publish_clock": True}
    changes |= {"regions.Haz": [3.0, 0.0, 3.001, 6.0], "stamped_cmd_vel": False}
    bench.start("simulator_node", changes)
    status = verdict(bench, "collided")
    assert status.level == status.ERROR
    true, counted = bench.next(truth).pose.pose.position, bench.next(wheels).pose.pose.position
    assert 3.0 <= true.x < 3.1
    assert counted.y == 0 and true.y != 3.25
    assert seconds(bench.next(clock).clock) < 1e6


def test_the_physics_rover_crosses_the_ditch_on_surveyed_hills_which_the_markers_draw(bench):
    pytest.importorskip("mujoco")
    arguments = ["-p", f"params_file:={packaged_config('rover')}"]
    drawings = bench.listen(MarkerArray, "markers", LATCHED)
    for node in ("planner_node", "step_driver_node", "simulator_node"):
        bench.start_bare(node, [*arguments, "-p", "planner.marker_period:=5.0"])
    status = bench.status(lambda status: status.outcome or status.paused)
    assert status.outcome == "satisfied", status.reason
    assert verdict(bench, "satisfied").level == DiagnosticStatus.OK
    relief = next(m for m in bench.next(drawings, since=0).markers if m.ns == "relief")
    heights = [point.z for point in relief.points]
    assert len(relief.colors) == len(heights) and -3 < min(heights) < -0.2 < max(heights) <= 0


def test_the_driver_aims_the_physics_rover_whose_wheels_overstate_its_turns(bench):
    pytest.importorskip("mujoco")
    truth, wheels = bench.listen(Odometry, "odom", 1), bench.listen(Odometry, "wheel_odom", 1)
    results = bench.listen(StepResult, "step_result")
    commands = bench.node.create_publisher(RegionCommand, "region_command", 10)
    changes = {"simulator.plant": "physics", "simulator.gyro": False, "simulator.terrain": "flat"}
    changes |= {"simulator.publish_clock": True, "use_sim_time": True, "planner.pose_from_tf": True}
    changes |= {"driver.max_speed": 0.4, "driver.max_turn_rate": 1.0, "driver.gain": 2.5}
    changes |= {"world.upper": [8.0, 6.0], "task.formula": "F Near", "driver.max_acceleration": 1.0}
    for node in ("simulator_node", "step_driver_node"):
        bench.start(node, changes)
    for _ in range(2):
        bench.diagnostic("step_driver_node", lambda status: status.level == status.OK)
    start = bench.next(truth)
    command = RegionCommand(header=start.header, step=1)
    command.displacement.y = 1.0
    commands.publish(command)
    assert bench.next(results, since=0).success, results
    before, after = start.pose.pose.position, bench.next(truth).pose.pose.position
    assert (after.x - before.x, after.y - before.y) == pytest.approx((0.0, 1.0), abs=0.06)
    assert bench.next(wheels).pose.pose.orientation.z > math.sin(math.radians(110) / 2)
