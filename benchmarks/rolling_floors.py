"""A rolling square base on real robots' maps: its time over the shortest path's at top speed.

The base is 0.3 m square and does 0.5 m/s. Its model is the default one, with no log. FOLDER holds
slam_house/, slam_lab/ and nav2_bringup/, as docs/benchmarks.md says.
"""

import argparse
import logging
import math
import statistics
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from floor_missions import random_mission
from floors import MAPS

from imdp_planner import Planner
from imdp_planner.geometry.world import build_world
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot
from imdp_planner.simulation.rolling.run import roll

SPEED, HALF = 0.5, 0.15  # m/s, m
POSES = {0.02: 0.12, 0.08: 0.2}  # a pose's error, and the room to spare beside the circle (m)
BASE = {
    "task.formula": "F Goal",
    "world.footprint": [HALF, HALF, -HALF, HALF, -HALF, -HALF, HALF, -HALF],
    "driver.mode": "rolling",
    "driver.latency": 0.2,
    "driver.max_speed": SPEED,
    "driver.max_acceleration": 1.0,
    "driver.max_turn_acceleration": 3.0,
    "localisation.heading_error": 0.02,
    "simulator.heading_error": 0.02,
    "simulator.command_delay": 0.1,
    "simulator.pose_delay": 0.1,
    "simulator.terrain": "model",
}


class Result(NamedTuple):
    outcome: str
    ratio: float
    turned: float
    calls: list[float]
    reason: str


def drive(folder: Path, name: str, error: float, seed: int) -> Result:
    logging.getLogger("imdp_planner").setLevel(logging.ERROR)  # the maps' grey is known
    rng = np.random.default_rng([seed, MAPS.index(name)])
    mission = random_mission(folder / f"{name}.yaml", rng, HALF * math.sqrt(2), spare=POSES[error])
    scenario = scenario_from_parameters(
        BASE
        | {"world.map": mission.map, "regions.Goal": mission.goal}
        | {"simulator.start": mission.start, "simulator.heading": mission.heading}
        | {"localisation.error": error, "simulator.pose_error": error}
    )
    world = build_world(scenario)
    planner, robot = Planner(scenario, world=world), RollingRobot(scenario, world, seed)
    best = mission.shortest / SPEED
    run = roll(planner, robot, Localiser(scenario.simulator, seed), limit=100 + 4 * best)
    outcome = str(planner.status.outcome)
    if robot.violated or (outcome == "satisfied" and not robot.referee.satisfied):
        outcome = "violated"
    turned = np.abs(np.diff([pose[2] for pose in run.path])).sum() / robot.distance
    return Result(outcome, run.seconds / best, turned, run.calls, planner.status.reason)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--missions", type=int, default=25, help="on each map")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    maps = [name for name in MAPS if name != "doors"]
    parser.add_argument("--maps", nargs="+", default=maps[:-1], choices=maps)
    parser.add_argument("--errors", nargs="+", type=float, default=list(POSES), choices=POSES)
    parser.add_argument("--workers", type=int, default=-1, help="processes; -1 is one a core")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.missions)
    print(
        "| Map | Poses within | Outcomes | Time over the shortest path's: median, worst "
        "| Turns (rad/m) | First call (ms) | Later calls: median, 99% (ms) |\n" + "|---" * 7 + "|"
    )
    for error in arguments.errors:
        for name in arguments.maps:
            runs = joblib.Parallel(arguments.workers)(
                joblib.delayed(drive)(arguments.folder, name, error, seed) for seed in seeds
            )
            outcomes = Counter(run.outcome for run in runs).most_common()
            ratios = [run.ratio for run in runs if run.outcome == "satisfied"] or [np.nan]
            median, most = 1e3 * np.percentile([s for run in runs for s in run.calls[1:]], [50, 99])
            print(
                f"| {name} | {100 * error:g} cm "
                f"| {', '.join(f'{count} {outcome}' for outcome, count in outcomes)} "
                f"| {statistics.median(ratios):.2f}, {max(ratios):.2f} "
                f"| {statistics.median(run.turned for run in runs):.2f} "
                f"| {1e3 * statistics.median(run.calls[0] for run in runs):.0f} "
                f"| {median:.1f}, {most:.1f} |",
                flush=True,
            )
            for seed, run in zip(seeds, runs, strict=True):
                if run.outcome != "satisfied" or run.ratio > 1.8:
                    print(f"  seed {seed}: {run.outcome} at {run.ratio:.2f} times. {run.reason}")


if __name__ == "__main__":
    main()
