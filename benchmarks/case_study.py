"""The paper's case study with the paper's algorithm: a table over seeds, and its figures."""

import argparse
import resource
import statistics
import tempfile
from pathlib import Path

from imdp_planner import load_scenario
from imdp_planner.formats.record import read_record
from imdp_planner.packaged import packaged_config
from imdp_planner.simulation.run import simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--figures", type=Path, help="a folder for figures of the first 10 seeds")
    arguments = parser.parse_args()
    path, seeds = packaged_config("case_study"), range(arguments.seeds)
    simulate(load_scenario(path), 0)  # loads the compiled loops
    print("| Terrain | Satisfied | Violated | Iterations | Learning steps | Seconds a run |")
    print("|---|---|---|---|---|---|")
    for terrain in ("smooth", "clipped", "rough"):
        runs = [simulate(load_scenario(path, {"simulator.terrain": terrain}), s) for s in seeds]
        cells = [
            sum(run.outcome == outcome for run in runs) for outcome in ("satisfied", "violated")
        ]
        for name, digits in (("iterations", 0), ("learning_steps", 0), ("seconds", 2)):
            values = [getattr(run, name) for run in runs]
            low, middle, high = (f"{f(values):,.{digits}f}" for f in (min, statistics.median, max))
            cells.append(f"{middle} ({low} to {high})")
        print(f"| `{terrain}` | {' | '.join(map(str, cells))} |", flush=True)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")
    if arguments.figures:
        draw(path, seeds[:10], arguments.figures)


def draw(path: Path, seeds: range, folder: Path) -> None:
    from imdp_planner.report.figures import plot_learning, plot_safe_cycle

    with tempfile.TemporaryDirectory() as scratch:
        records = [Path(scratch, f"{seed}.jsonl") for seed in seeds]
        for seed, record in zip(seeds, records, strict=True):
            simulate(load_scenario(path), seed, record=record)
        plot_learning(map(read_record, records), folder / "learning.png")
        plot_safe_cycle(read_record(records[0]), folder / "safe_cycle.png")


if __name__ == "__main__":
    main()
