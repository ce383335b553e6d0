"""The nodes' memory and pace over 10,000 steps, with a run record. Run it in `make shell`.

The robot patrols the west side of the case study. Each task is a goal on satisfy_task of three
laps, certified anew with all the samples so far.
"""

import argparse
import functools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from imdp_planner.action import SatisfyTask
from rclpy.action import ActionClient

from imdp_planner.packaged import packaged_config
from imdp_planner.ros.observer import observe
from imdp_planner.ros.processes import start_node

NODES = ("planner_node", "simulator_node")
PATROL = functools.reduce(
    lambda rest, region: f"!Haz U ({region} & ({rest}))", ["South", "North"] * 3, "true"
)
ALLOWED_GROWTH = 0.05  # from the first tenth of the run to its end


def patrol(observer, steps):
    """Yields the number of steps made so far, after each task."""
    client, made = ActionClient(observer.node, SatisfyTask, "satisfy_task"), 0
    observer.wait(client.server_is_ready)
    while made < steps:
        accepted = client.send_goal_async(SatisfyTask.Goal(formula=PATROL))
        if not observer.wait(accepted.done):
            sys.exit("A node ended.")
        finished = accepted.result().get_result_async()
        if not observer.wait(finished.done):
            sys.exit("A node ended.")
        result = finished.result().result
        if result.error_code:
            sys.exit(f"A task failed after {made} steps: {result.error_msg}")
        made += result.status.steps
        yield made


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    steps = parser.parse_args().steps
    rows, started = [], time.monotonic()
    print("steps samples seconds planner (MB) simulator (MB)")
    with tempfile.TemporaryDirectory() as folder, observe() as observer:
        parameters = {
            "params_file": packaged_config("case_study_assured"),
            "world.boundary": "unsafe",  # with no wall to stop a step, each one is a sample
            "regions.South": [0.0, 0.0, 2.0, 1.0],
            "regions.North": [0.0, 4.0, 2.0, 5.0],
            "planner.wait_for_goal": True,
            "planner.settle_time": 0.0,
            "planner.record": Path(folder, "soak.jsonl"),
        }
        for name in NODES:
            observer.processes.append(start_node(name, parameters, stderr=subprocess.DEVNULL))
        for made in patrol(observer, steps):
            if made >= (len(rows) + 1) * steps / 10:
                rows.append([psutil.Process(p.pid).memory_info().rss for p in observer.processes])
                print(
                    f"{made:5} {observer.status.samples:7} {time.monotonic() - started:7.0f} "
                    f"{rows[-1][0] / 1e6:12.1f} {rows[-1][1] / 1e6:14.1f}",
                    flush=True,
                )
    growths = [last / first - 1 for first, last in zip(rows[0], rows[-1], strict=True)]
    print(", ".join(f"{name} grew by {g:.1%}" for name, g in zip(NODES, growths, strict=True)))
    return int(max(growths) > ALLOWED_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
