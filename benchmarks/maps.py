"""Tasks on Nav2's depot and warehouse maps, each with its keepout mask.

The maps are in the folder nav2_bringup/maps of the navigation2 repository.
"""

import argparse
import statistics
from collections import Counter
from pathlib import Path

from imdp_planner import load_scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.packaged import packaged_config
from imdp_planner.simulation.run import simulate

TASKS = {
    # Every way into this aisle is a passage 0.75 m wide or less for the robot's centre.
    "depot": {
        "Bench": [22.25, 8.5, 23.75, 10.0],
        "Dock": [3.0, 3.0, 4.5, 4.5],
        "start": [4.0, 7.0],
    },
    # With this robot, the room in the north-west lies behind one narrow gap.
    "warehouse": {
        "Bench": [-14.0, 10.0, -12.0, 12.0],
        "Dock": [0.0, -21.0, 2.0, -19.0],
        "start": [2.0, -15.0],
    },
}
RADII = {"depot": 0.22, "warehouse": 0.55}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds depot.yaml, depot_keepout.yaml, ...")
    parser.add_argument("--depot-runs", type=int, default=20)
    parser.add_argument("--warehouse-runs", type=int, default=2)
    arguments = parser.parse_args()
    print("| Map | Cells | Outcomes | Learning steps | Median replan (s) | Longest (s) |")
    print("|---|---|---|---|---|---|")
    for name, task in TASKS.items():
        changes = {
            "world.map": arguments.folder / f"{name}.yaml",
            "world.keepout": arguments.folder / f"{name}_keepout.yaml",
            "world.robot_radius": RADII[name],
            "polygons": None,
            "regions.Bench": task["Bench"],
            "regions.Dock": task["Dock"],
            "simulator.start": task["start"],
            "simulator.terrain": "clipped",
        }
        scenario = load_scenario(packaged_config("workshop"), changes)
        world, seeds = build_world(scenario), range(getattr(arguments, f"{name}_runs"))
        runs = [simulate(scenario, seed, world=world) for seed in seeds]
        outcomes = Counter(str(run.outcome) for run in runs).most_common()
        steps = [run.learning_steps for run in runs]
        print(
            f"| {name} | {world.grid.size:,} | {', '.join(f'{n} {o}' for o, n in outcomes)} "
            f"| {min(steps)} to {max(steps)}, median {statistics.median(steps):g} "
            f"| {statistics.median(run.replan_seconds[0] for run in runs):.3f} "
            f"| {max(run.replan_seconds[1] for run in runs):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
