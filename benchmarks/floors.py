"""robot.yaml in steps, on real robots' maps and through doors: its time over the shortest path's.

FOLDER holds slam_house/, slam_lab/ and nav2_bringup/, as docs/benchmarks.md says.
"""

import argparse
import itertools
import logging
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import shapely
from floor_missions import SPEED, Base, door_mission, random_mission

from imdp_planner import Planner, load_scenario
from imdp_planner.packaged import packaged_config

MAPS = (
    "slam_house/upstairs",
    "slam_house/downstairs",
    "slam_house/backyard",
    "slam_lab/lab",
    "nav2_bringup/depot",
    "doors",
    "nav2_bringup/warehouse",
)


class Result(NamedTuple):
    outcome: str
    ratio: float
    replans: list[float]
    reason: str


def drive(name: str, seed: int, arguments: argparse.Namespace) -> Result:
    logging.getLogger("imdp_planner").setLevel(logging.ERROR)  # the maps' grey is known
    rng = np.random.default_rng([seed, MAPS.index(name)])
    with tempfile.TemporaryDirectory() as folder:
        if name == "doors":
            mission = door_mission(Path(folder), f"door_{seed}", rng)
        else:
            mission = random_mission(arguments.folder / f"{name}.yaml", rng)
        changes = {"world.map": mission.map, "world.robot_radius": mission.radius}
        changes |= {
            "driver.mode": "steps",
            "localisation.error": 0.0,
            "localisation.heading_error": 0.0,
        }
        planner = Planner(
            load_scenario(arguments.scenario, changes | {"regions.Goal": mission.goal})
        )
    base, replans, tubes_clear = Base(mission, rng, arguments.short, arguments.noise), [], True
    while not base.collided:
        started = time.perf_counter()
        command = planner.step(base.position, heading=base.heading)
        replans.append(time.perf_counter() - started)
        if command is None:
            break
        discs = [
            shapely.Point(center).buffer(widths.min() + 1e-9) for center, widths in command.tube
        ]
        tubes_clear &= not any(
            base.meets((a | b).convex_hull) for a, b in itertools.pairwise(discs)
        )
        base.drive(command.displacement)
    outcome = str(planner.status.outcome)
    if base.collided or not tubes_clear or (outcome == "satisfied" and not base.arrived):
        outcome = "violated"
    ratio = base.seconds / (mission.shortest / SPEED)
    return Result(outcome, ratio, replans, planner.status.reason)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--missions", type=int, default=50, help="on each map")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--maps", nargs="+", default=MAPS[:-1], choices=MAPS)
    parser.add_argument("--scenario", type=Path, default=packaged_config("robot"))
    parser.add_argument("--short", type=float, default=0.03, help="how short the base falls")
    parser.add_argument("--noise", type=float, default=0.005, help="its deviation a step (m)")
    parser.add_argument("--workers", type=int, default=-1, help="processes; -1 is one a core")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.missions)
    print(
        "| Map | Outcomes | Time over the shortest path's: median, worst "
        "| Replan: median, longest (ms) |"
    )
    print("|---|---|---|---|")
    for name in arguments.maps:
        runs = joblib.Parallel(arguments.workers)(
            joblib.delayed(drive)(name, s, arguments) for s in seeds
        )
        outcomes = Counter(run.outcome for run in runs).most_common()
        ratios = [run.ratio for run in runs if run.outcome == "satisfied"] or [np.nan]
        replans = [1e3 * seconds for run in runs for seconds in run.replans[1:]] or [np.nan]
        print(
            f"| {name} | {', '.join(f'{count} {outcome}' for outcome, count in outcomes)} "
            f"| {statistics.median(ratios):.2f}, {max(ratios):.2f} "
            f"| {statistics.median(replans):.0f}, {max(replans):.0f} |",
            flush=True,
        )
        for seed, run in zip(seeds, runs, strict=True):
            if run.outcome != "satisfied" or run.ratio > 2.5:
                print(
                    f"  seed {seed}: {run.outcome} in {run.ratio:.2f} times the time. {run.reason}"
                )


if __name__ == "__main__":
    main()
