"""The physics rover crosses 80 m of the Moon, under `simulate` and then under the three nodes.

Run it in `make shell`. The rover is that of rover.yaml, whose slip was fitted on other hills. Two
keep-out regions lie across the straight way, besides the craters that are too steep.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import yaml

from imdp_planner import load_scenario
from imdp_planner.packaged import packaged_config
from imdp_planner.ros.observer import observe
from imdp_planner.simulation.run import simulate


def write_scenario(heights: Path, path: Path) -> None:
    scenario = yaml.safe_load(packaged_config("rover").read_text())["/**"]["ros__parameters"]
    scenario["world"] |= {"upper": [80.0, 80.0], "cell_size": 1.0, "height_map": str(heights)}
    scenario["regions"] = {
        "Goal": [72.0, 66.0, 75.0, 69.0],
        "Keepout": [12.0, 6.0, 16.0, 24.0, 38.0, 36.0, 48.0, 52.0],
    }
    scenario["task"] = {"formula": "G !Keepout & F Goal"}
    scenario["exploration"]["reach"] = 2.0
    scenario["driver"]["mode"] = "steps"
    del scenario["localisation"], scenario["world"]["footprint"]
    scenario["simulator"] = {
        "plant": "physics",
        "start": [5.0, 12.0],
        "height_map": str(heights),
        "publish_clock": True,
    }
    path.write_text(yaml.safe_dump(scenario))


def under_nodes(path: Path, record: Path) -> tuple[str, bool, int, int, float]:
    parameters = {"params_file": path, "planner.record": record}
    with observe() as observer:
        for node in ("simulator_node", "step_driver_node", "planner_node"):
            observer.start(node, parameters)
        if not observer.wait(lambda: observer.stopped):
            sys.exit("A node ended.")
        status, verdict = observer.status, observer.verdict()
    arrived = verdict["satisfied"] and not verdict["collided"]
    return status.outcome or "paused", arrived, status.steps, status.widenings, status.p_overall


def under_simulate(path: Path, record: Path) -> tuple[str, bool, int, int, float]:
    run = simulate(load_scenario(path), 0, record=record)
    return str(run.outcome), run.outcome == "satisfied", run.steps, run.widenings, run.p_overall


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heights", type=Path, help="dem_moon.tif")
    parser.add_argument("--out", type=Path, help="a new folder, to keep the scenario and records")
    arguments, passed = parser.parse_args(), True
    print("under             outcome arrived steps widenings p_overall seconds")
    with tempfile.TemporaryDirectory() as temporary:
        (folder := arguments.out or Path(temporary)).mkdir(exist_ok=not arguments.out)
        write_scenario(arguments.heights.absolute(), path := folder.absolute() / "moon.yaml")
        for name, run in ("simulate", under_simulate), ("nodes", under_nodes):
            started = time.monotonic()
            outcome, arrived, steps, widenings, overall = run(path, path.with_name(f"{name}.jsonl"))
            print(
                f"{name:8} {outcome:>16} {arrived!s:>7} {steps:5} {widenings:9} {overall:9.3f} "
                f"{time.monotonic() - started:7.1f}",
                flush=True,
            )
            passed &= arrived and outcome == "satisfied"
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
