"""The physics rover crosses a ditch on random hills: arrivals, violations and the robot's time."""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import joblib
from ditch_site import (
    IN_STEPS,
    Crossing,
    ditch,
    drive_log,
    follow_waypoints,
    has_gentle_way,
    pursue,
)

from imdp_planner import Scenario, load_scenario
from imdp_planner.packaged import packaged_config
from imdp_planner.scenario.writer import format_scenario
from imdp_planner.simulation.run import RunResult, simulate

REACH = 1.0  # m, as the follower's step


@dataclass(frozen=True)
class Row:
    """Slopes are in degrees, and the gap in metres."""

    hills: float
    gap: float
    mapped: bool  # whether a planner is given the height map; no baseline reads one
    logged_hills: float  # of the other site, which a planner is fitted on


ROWS = [
    Row(15, 1.0, True, 15),
    Row(25, 0.6, True, 25),
    Row(15, 1.0, False, 15),
    Row(32, 0.6, True, 25),
]
BASELINES = {"Follower": follow_waypoints, "Pure pursuit": pursue}


def fitted(row: Row, folder: Path, log_seed: int) -> Scenario:
    """The row's site with what `fit` makes of 200 steps on another, and none of their samples."""
    name = folder / f"{row.logged_hills}_{'mapped' if row.mapped else 'blind'}"
    table, given, out = (Path(f"{name}{end}") for end in (".csv", "_site.yaml", ".yaml"))
    if not out.exists():
        heights = drive_log(ditch(row.logged_hills, 1.0), log_seed, table)
        changes = {"exploration.reach": REACH, "world.height_map": heights if row.mapped else None}
        given.write_text(format_scenario(ditch(row.logged_hills, 1.0, changes), folder))
        command = ["-m", "imdp_planner", "fit", table, "--scenario", given, "--out", out]
        subprocess.run([sys.executable, *command], capture_output=True, check=False)
    site = ditch(row.hills, row.gap)
    changes = {"drift.samples": None, "world.height_map": None, "regions": None}
    changes |= {f"regions.{name}": boxes for name, boxes in site.regions.items()}
    changes |= {"simulator.plant": "physics", "simulator.hills": row.hills}
    return load_scenario(out, changes | {"simulator.survey": row.mapped})


def summary(crossings: list[Crossing] | list[RunResult]) -> str:
    counts = Counter(str(crossing.outcome) for crossing in crossings)
    times = [crossing.robot_seconds for crossing in crossings if crossing.outcome == "satisfied"]
    first = [f"{counts.pop(name, 0)} {name}" for name in ("satisfied", "violated")]
    rest = [f"{count} {name}" for name, count in counts.most_common()]
    return ", ".join(first + rest) + (f"; {statistics.median(times):.1f} s" if times else "")


def explain(runs: list[RunResult], scenario: Scenario) -> None:
    """Tell of each run that did not arrive, and whether it had a way within `world.max_slope`."""
    steepest = scenario.world.max_slope or 90.0
    for run in runs:
        if run.outcome != "satisfied":
            way = "a gentle way" if has_gentle_way(scenario, run.seed, steepest) else "no way"
            print(f"  seed {run.seed}, {way}, {run.steps} steps: {run.reason}", file=sys.stderr)


def large_site() -> None:
    """The same rover at the size of a warehouse."""
    site = {"world.upper": [30, 50], "regions.Goal": [26, 45, 28, 47]}
    site |= {"regions.Ditch": [0, 24, 14, 26, 15, 24, 30, 26]}
    run = simulate(load_scenario(packaged_config("rover"), IN_STEPS | site), 0)
    print(
        f"30 m x 50 m: {run.outcome} in {run.steps} steps. Replan: median "
        f"{run.replan_seconds[0]:.3f} s, longest {run.replan_seconds[1]:.2f} s. Peak memory, with "
        f"the simulator: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=100, help="for each row")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=-1, help="processes; -1 is one a core")
    parser.add_argument("--log-seed", type=int, default=1000, help="of the site that is logged")
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(ROWS)), help="from 0")
    parser.add_argument("--keep", type=Path, help="a folder to keep the logs and the fits in")
    parser.add_argument("--large", action="store_true", help="cross 30 m x 50 m of hills instead")
    arguments = parser.parse_args()
    if arguments.large:
        large_site()
        return
    seeds = range(arguments.first, arguments.first + arguments.sites)
    parallel, baselines = joblib.Parallel(arguments.workers), {}
    print(f"| Hills, gap | Height map | Planner | {' | '.join(BASELINES)} | Median replan (ms) |")
    print("|---" * (4 + len(BASELINES)) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := arguments.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for row in (ROWS[index] for index in arguments.rows):
            site, scenario = (row.hills, row.gap), fitted(row, folder, arguments.log_seed)
            runs = parallel(joblib.delayed(simulate)(scenario, seed) for seed in seeds)
            if site not in baselines:
                baselines[site] = [
                    summary(parallel(joblib.delayed(drive)(ditch(*site), seed) for seed in seeds))
                    for drive in BASELINES.values()
                ]
            replan = 1e3 * statistics.median(run.replan_seconds[0] for run in runs)
            cells = [f"{row.hills}°, {row.gap} m", "yes" if row.mapped else "no", summary(runs)]
            print("| " + " | ".join([*cells, *baselines[site], f"{replan:.0f}"]) + " |", flush=True)
            explain(runs, scenario)


if __name__ == "__main__":
    main()
