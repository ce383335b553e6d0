"""A warehouse map that keeps changing under a running task: the time to take it in, and memory.

FILE is Nav2's warehouse.yaml.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from imdp_planner import OccupancyMap, Planner, load_map, load_scenario
from imdp_planner.packaged import packaged_config

STOPS = {"Bench": [-14.0, 10.0, -12.0, 12.0], "Dock": [0.0, -21.0, 2.0, -19.0]}
CHANGES_A_STEP = 5


def with_pallet(source: OccupancyMap, rng: np.random.Generator) -> OccupancyMap:
    data = source.data.copy()
    row, column = rng.integers(0, np.array(data.shape) - 20)
    data[row : row + 20, column : column + 20] = 100
    return OccupancyMap(data, source.resolution, source.origin)


def changing_map(file: Path, changes: int) -> None:
    keys = {"world.map": file, "regions": STOPS, "task.formula": "G F Bench & G F Dock"}
    keys |= {"driver.mode": "steps", "localisation.error": 0.0, "localisation.heading_error": 0.0}
    source, rng, process = load_map(file), np.random.default_rng(0), psutil.Process()
    position, updates, replans = np.array([2.0, -15.0]), [], []
    print(
        "| Changes | Taken in: median, longest (s) "
        "| Next replan: median, longest (s) | Memory (MB) |"
    )
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        planner = Planner(
            load_scenario(packaged_config("robot"), keys), record=Path(folder, "run.jsonl")
        )
        command = planner.step(position)
        for count in range(1, changes + 1):
            changed, started = with_pallet(source, rng), time.perf_counter()
            command = command if planner.update_world(map=changed) else None
            updates.append(time.perf_counter() - started)
            if command is None or count % CHANGES_A_STEP == 0:
                position = position + (0.97 * command.displacement if command else 0)
                started, command = time.perf_counter(), planner.step(position)
                replans.append(time.perf_counter() - started)
            if count in (changes // 10, changes // 2, changes):
                times = (f"{statistics.median(t):.2f}, {max(t):.2f}" for t in (updates, replans))
                memory = process.memory_info().rss / 2**20
                print(f"| {count:,} | {' | '.join(times)} | {memory:.0f} |", flush=True)
        print(f"\n{planner.status.steps} steps and {planner.status.laps} laps.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--changes", type=int, default=1000)
    arguments = parser.parse_args()
    changing_map(arguments.file, arguments.changes)


if __name__ == "__main__":
    main()
