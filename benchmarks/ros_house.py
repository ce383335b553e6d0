"""robot.yaml rolling under the three nodes, from one room of slam_house/upstairs to the other.

Run it in `make shell`. The base drives in real time, with its pose on tf alone, late and as wrong
as robot.yaml allows. The map is published again every 2 s, each time with another speck outside
the house, as under SLAM. The time runs from the goal on goal_pose to the outcome, and is held
against the true path at top speed. `ros2 launch` starts the nodes where it is installed.
"""

import argparse
import itertools
import logging
import math
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from array import array
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid

from imdp_planner import load_scenario
from imdp_planner.formats.trail import read_true_poses
from imdp_planner.packaged import packaged_config
from imdp_planner.ros.observer import Observer, observe
from imdp_planner.ros.shared.messages import LATCHED
from imdp_planner.scenario.maps import OCCUPIED, OccupancyMap, load_map
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.writer import format_scenario

START, GOAL = [-0.8, -7.0], [8.4, -7.0]
MAP_PERIOD = 2.0  # s
LIMIT = 1.4


def with_speck(house: OccupancyMap, number: int) -> OccupancyGrid:
    data = house.data.copy()
    data[-2, number % data.shape[1]] = OCCUPIED
    message = OccupancyGrid(data=array("b", data.tobytes()))
    message.header.frame_id, info = "map", message.info
    info.resolution, (info.height, info.width) = house.resolution, data.shape
    info.origin.position.x, info.origin.position.y = house.origin[:2]
    return message


def house_scenario(path: Path, seed: int, record: Path) -> Scenario:
    localisation = load_scenario(packaged_config("robot")).localisation
    changes = {
        "world.map": path,
        "regions.Goal": [at + side for side in (-0.25, 0.25) for at in GOAL],
        "planner.pose_from_tf": True,
        "planner.record": record,
        "simulator.start": START,
        "simulator.seed": seed,
        "simulator.command_delay": 0.1,
        "simulator.pose_delay": 0.1,
        "simulator.pose_error": localisation.error,
        "simulator.heading_error": localisation.heading_error,
    }
    return load_scenario(packaged_config("robot"), changes)


def start_nodes(observer: Observer, file: Path) -> None:
    if not shutil.which("ros2"):
        for name in ("simulator_node", "step_driver_node", "planner_node"):
            observer.start(name, {"params_file": file})
        return
    command = ["ros2", "launch", "imdp_planner", "simulation.launch.py", f"params_file:={file}"]
    with file.with_suffix(".log").open("w") as log:
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        observer.processes.append(subprocess.Popen(command, text=True, **streams))


def run(path: Path, seed: int, folder: Path) -> bool:
    record, file = folder / f"house_{seed}.jsonl", folder / f"house_{seed}.yaml"
    record.unlink(missing_ok=True)
    house, numbers, scenario = load_map(path), itertools.count(), house_scenario(path, seed, record)
    file.write_text(format_scenario(scenario, folder))
    health: dict[str, str] = {}

    def note_health(message: DiagnosticArray) -> None:
        health.update({entry.key: entry.value for entry in message.status[0].values})

    with observe() as observer:
        node = observer.node
        maps = node.create_publisher(OccupancyGrid, "map", LATCHED)
        goals = node.create_publisher(PoseStamped, "goal_pose", 1)
        node.create_timer(MAP_PERIOD, lambda: maps.publish(with_speck(house, next(numbers))))
        node.create_subscription(DiagnosticArray, "/diagnostics", note_health, 10)
        start_nodes(observer, file)
        observer.wait(lambda: observer.status.guarantee and "collided" in health)
        goal, started = PoseStamped(), time.monotonic()
        goal.pose.position.x, goal.pose.position.y = GOAL
        goal.pose.orientation.w = 0.0  # any heading
        goals.publish(goal)
        if not observer.wait(lambda: observer.stopped):
            sys.exit(f"A node ended on seed {seed}.")
        seconds, collided = time.monotonic() - started, observer.verdict()["collided"]
        for process in observer.processes:
            process.send_signal(signal.SIGINT)  # on SIGTERM, a launch leaves its nodes behind
            process.wait()
    points, status = read_true_poses(record)[:, 1:3], observer.status
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    ratio = seconds * scenario.driver.max_speed / length
    print(
        f"{seed:4} {status.outcome or 'paused':>12} {collided!s:>8} {health['least_room']:>5} "
        f"{status.steps:8} {health['late_commands']:>4} {status.faults:6} {status.widenings:9} "
        f"{length:6.1f} {seconds:7.1f} {ratio:5.2f}",
        flush=True,
    )
    arrived = status.outcome == "satisfied" and math.dist(points[-1], GOAL) <= 0.25
    return arrived and not collided and not status.widenings and ratio <= LIMIT


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path, help="slam_house/upstairs.yaml")
    parser.add_argument("--seeds", type=int, default=3, help="how many, from 0")
    parser.add_argument("--out", type=Path, help="a folder to keep the records and true trails in")
    arguments = parser.parse_args()
    logging.getLogger("imdp_planner").setLevel(logging.ERROR)  # the map's grey is known
    print("seed      outcome collided  room commands late faults widenings metres seconds ratio")
    with tempfile.TemporaryDirectory() as temporary:
        folder = (arguments.out or Path(temporary)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        passed = [run(arguments.map.absolute(), seed, folder) for seed in range(arguments.seeds)]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
