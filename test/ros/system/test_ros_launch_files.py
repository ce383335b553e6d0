"""Both launch files under the real `ros2 launch`."""

import shutil
import signal
import subprocess
from importlib.util import find_spec

import pytest
from ros_nav2_robot import Localiser, SkidSteer
from ros_robots import WheeledBase

from imdp_planner.packaged import packaged_config

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("launch_ros")),
    reason="needs `ros2 launch`, which a sourced ROS has and the wheels lack",
)


def launch(bench, *arguments):
    log = bench.folder / "launch.log"
    with log.open("w") as file:
        command = ["ros2", "launch", "imdp_planner", *arguments]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
    return bench.adopt(process, log)


@pytest.mark.parametrize("arguments", [[], ["plant:=unicycle", "namespace:=rover", "seed:=1"]])
def test_the_simulation_completes_the_case_study(bench, arguments):
    process = launch(bench, "simulation.launch.py", "exit_when_done:=true", *arguments)
    assert bench.exit_code(process) == 0, bench.log(process)
    assert "satisfied: " in bench.log(process)


def test_a_rolling_scenario_gets_the_driver_and_ends_at_rest(bench):
    scenario = f"params_file:={packaged_config('demo')}"
    process = launch(bench, "simulation.launch.py", scenario, "exit_when_done:=true")
    assert bench.exit_code(process) == 0, bench.log(process)
    assert "The true path satisfies the task" in bench.log(process)


def test_a_bad_scenario_fails_the_launch(bench):
    path = bench.scenario({"drift.lenght_scale": 1.0})
    process = launch(bench, "simulation.launch.py", f"params_file:={path}")
    assert bench.exit_code(process) != 0
    assert "Did you mean drift.length_scale?" in bench.log(process)


def test_the_robot_launch_drives_a_base_and_stops_it_on_ctrl_c(bench):
    base = WheeledBase(bench, stamped=False, rotation=1.0)
    path = bench.scenario({"task.formula": "!Haz U Near", "drift.margin": 0.03})
    process = launch(bench, "robot.launch.py", f"params_file:={path}", "stamped_cmd_vel:=false")
    assert bench.status(lambda status: status.outcome).outcome == "satisfied"
    assert base.position.real >= 4
    assert bench.exit_code(process, signal.SIGINT) == 0
    base.wait_until_stopped()


def test_the_robot_launch_rolls_a_skid_steer_by_amcls_sparse_poses(bench):
    base, wanted = SkidSteer(bench, wheels="odom"), []
    amcl, base.patience = Localiser(base), 12
    base.on_tick.append(lambda _: wanted.append((base.point.real, base.twist.linear.x)))
    changes = {
        "task.formula": "!Haz U Near",
        "driver.mode": "rolling",
        "driver.max_speed": 0.4,
        "localisation.error": 0.08,
        "localisation.heading_error": 0.05,
        "rolling.turn_gain": 0.5,
        "rolling.across": [0.02, 0.15, 0.03, 0.5, 0.5],
    }
    topics = "odom_topic:=/amcl_pose", "wheel_odom_topic:=/odom"
    launch(bench, "robot.launch.py", f"params_file:={bench.scenario(changes)}", *topics)
    assert bench.status(lambda status: status.outcome).outcome == "satisfied"
    assert base.point.real >= 4 and amcl.requests <= 3
    speeds = [speed for x, speed in wanted if 2.0 < x < 3.5]
    assert sum(speeds) / len(speeds) > 0.3
    assert bench.exit_code(bench.processes[0], signal.SIGINT) == 0
