"""The time from starting Python to the first plan of each example, as after ``pip install``.

Each runs in a new process with an empty cache of compiled loops. With ``--built`` it keeps the
cache that the build filled, and should compile nothing.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

from imdp_planner import load_scenario
from imdp_planner.packaged import packaged_config

CONFIG = packaged_config("robot").parent
EXAMPLES = {path.stem: (path.stem, {}) for path in sorted(CONFIG.glob("*.yaml"))}
EXAMPLES["robot"] = (  # on a robot, the map comes from a topic
    "robot",
    {
        "world.map": str(CONFIG / "maps" / "workshop.yaml"),
        "planner.map_from_topic": False,
        "simulator.start": [1.25, 6.75],
        "regions.Goal": [0.5, 0.5, 2.0, 2.0],
        "driver.mode": "steps",
        "localisation.error": 0.0,
        "localisation.heading_error": 0.0,
    },
)
EXAMPLES["patrol"] = (
    "case_study_assured",
    {
        "regions.Far": [3, 4, 5, 5],
        "regions.Home": [0, 0, 2, 1],
        "task.formula": "G !Haz & G F Far & G F Home",
        "task.laps": 3,
    },
)


def measure(name: str, launched: float) -> None:
    """Prints one row. The process must be new, and have been started at ``launched``."""
    from numba.core import event

    from imdp_planner.simulation.run import simulate

    compiling, steps = event.TimingListener(), []

    def note(_: object) -> None:
        steps.append((time.time() - launched, time.process_time(), seconds_compiling()))

    def seconds_compiling() -> float:
        return compiling.duration if compiling.done else 0.0

    event.register("numba:compile", compiling)
    example, overrides = EXAMPLES[name]
    simulate(load_scenario(packaged_config(example), overrides), seed=0, on_step=note)
    wall, processor, before = steps[0]
    later = seconds_compiling() - before
    print(f"| {name} | {wall:.1f} | {processor:.1f} | {before:.1f} | {later:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXAMPLES, default=list(EXAMPLES))
    parser.add_argument("--built", action="store_true", help="keep the loops already compiled")
    parser.add_argument("--launched", type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.launched is not None:
        measure(*arguments.only, arguments.launched)
        return
    print(
        "| Example | First plan (s) | Processor time (s) | Compiling before it (s) "
        "| Compiling later (s) |\n|---|---|---|---|---|",
        flush=True,
    )
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as empty:
            cache = {} if arguments.built else {"NUMBA_CACHE_DIR": empty}
            command = [sys.executable, __file__, "--only", name, "--launched", str(time.time())]
            subprocess.run(command, env=os.environ | cache, check=True)


if __name__ == "__main__":
    main()
