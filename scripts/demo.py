"""Run the planner, the driver and the simulator as ROS 2 processes, and draw what happened."""

import argparse
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from imdp_planner import InputError, load_scenario
from imdp_planner.formats.record import read_record
from imdp_planner.packaged import packaged_config
from imdp_planner.planning.status import format_overall
from imdp_planner.ros.observer import observe
from imdp_planner.ros.processes import start_node
from imdp_planner.ros.shared.messages import describe_odds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default=packaged_config("demo"))
    parser.add_argument("--seed", type=int, help="of the terrain and the noise")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="the folder to write to")
    arguments = parser.parse_args()
    signals = []  # rclpy does not survive an exception raised in the middle of taking a message
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    scenario = load_scenario(arguments.scenario)
    wheeled = scenario.rolls or scenario.simulator.plant != "discrete"
    arguments.out.mkdir(parents=True, exist_ok=True)
    record = arguments.out / f"demo-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.jsonl"
    print("Starting the nodes.", flush=True)
    parameters = {"params_file": arguments.scenario, "planner.record": record}
    if arguments.seed is not None:
        parameters["simulator.seed"] = arguments.seed
    with observe() as observer:
        for node in ("simulator_node", "planner_node", *["step_driver_node"] * wheeled):
            observer.processes.append(start_node(node, parameters))
        observer.wait(lambda: observer.stopped or signals)
    if signals:
        raise KeyboardInterrupt
    status = observer.status
    if not status.outcome:
        print(f"Outcome: none. {status.reason if status.paused else 'A node ended early.'}")
        return 1
    report = record.with_suffix(".html")
    command = [sys.executable, "-m", "imdp_planner", "report", str(record), "--out", str(report)]
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode == 0:
        print(f"Report: {report}")
    if scenario.rolls:
        calls = [
            call for entry in read_record(record).rolls for call in entry.calls if any(call[5:])
        ]
        seconds = calls[-1][0] - calls[0][0] if calls else 0.0
        effort = f"{seconds:.0f} s of driving, probability {format_overall(status.p_overall)}"
    else:
        effort = f"{status.steps} steps ({status.learning_steps} learning), {describe_odds(status)}"
    print(f"Outcome: {status.outcome} after {effort}. {status.reason}".strip())
    return int(status.outcome != "satisfied")


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        print("Outcome: cancelled")
        sys.exit(130)
