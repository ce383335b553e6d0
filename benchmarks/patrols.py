"""Patrols: laps in the case study, a pocket, the physics rover, and a run of 100,000 steps."""

import argparse
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import joblib
import psutil
from ditch_site import IN_STEPS

from imdp_planner import Planner, Scenario, load_scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.packaged import packaged_config
from imdp_planner.simulation.plant import Plant
from imdp_planner.simulation.run import simulate

PLACES = {"regions.Far": [3, 4, 5, 5], "regions.Home": [0, 0, 2, 1]}
PARTS = ("laps", "pocket", "rover", "soak")


def patrol(goal: str, steps: int | None) -> Scenario:
    task = {"task.formula": f"G !Haz & G F {goal} & G F Home"}
    limits = {"exploration.max_steps": steps, "exploration.max_iterations": None}
    return load_scenario(packaged_config("case_study_assured"), PLACES | task | limits)


def timed_laps(scenario: Scenario, seed: int) -> tuple[str, list[int]]:
    """The outcome, and the steps that each lap took."""
    ends = {0: 0}
    run = simulate(
        scenario, seed, on_step=lambda status: ends.setdefault(status.laps, status.steps)
    )
    return str(run.outcome), [ends[lap + 1] - ends[lap] for lap in range(run.laps)]


def campaign(name: str, scenario: Scenario, runs: int) -> None:
    results = joblib.Parallel(-1)(joblib.delayed(timed_laps)(scenario, s) for s in range(runs))
    outcomes = ", ".join(f"{n} {outcome}" for outcome, n in Counter(o for o, _ in results).items())
    laps = [len(each) for _, each in results]
    # The first lap begins at Home, and so is only the way out.
    first, last = (
        statistics.mean([lap for _, each in results for lap in each[part]] or [0])
        for part in (slice(1, 2), slice(-5, None))
    )
    print(
        f"| {name} | {outcomes} | {min(laps)}, {statistics.median(laps):g} "
        f"| {first:.1f}, {last:.1f} |",
        flush=True,
    )


def soak(steps: int) -> None:
    scenario = patrol("Far", None)
    plant, process = Plant(scenario, build_world(scenario), 0), psutil.Process()
    print("\n| Steps | Laps | β | Median replan (ms) | Memory (MB) |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        planner, replans = Planner(scenario, record=Path(folder, "run.jsonl")), []
        for step in range(1, steps + 1):
            plant.move(planner.step(plant.position).displacement)
            replans.append((status := planner.status).replan_seconds)
            if step in (steps // 100, steps // 10, steps):
                print(
                    f"| {step:,} | {status.laps:,} | {status.beta:.2f} "
                    f"| {1e3 * statistics.median(replans[-1000:]):.1f} "
                    f"| {process.memory_info().rss / 2**20:.0f} |",
                    flush=True,
                )
        planner.close()
        started = time.perf_counter()
        resumed = Planner(scenario, record=Path(folder, "run.jsonl"))
        moves = resumed.step(plant.position) is not None
        print(
            f"\nViolated: {plant.violated}. Widenings: {status.widenings}. Resumed with "
            f"{resumed.status.laps:,} laps in {time.perf_counter() - started:.0f} s. "
            f"Moves on: {moves}."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, default=100, help="the pocket has a fifth as many")
    parser.add_argument("--steps", type=int, default=100_000, help="of the long run")
    arguments = parser.parse_args()
    print("| Patrol | Outcomes | Laps: fewest, median | Mean steps: second lap, last five |")
    print("|---|---|---|---|")
    if "laps" in arguments.parts:
        campaign("`Far` and `Home`, 600 steps", patrol("Far", 600), arguments.runs)
    if "pocket" in arguments.parts:
        campaign(
            "the pocket `Goal` and `Home`, 300 steps", patrol("Goal", 300), arguments.runs // 5
        )
    if "rover" in arguments.parts:
        task = IN_STEPS | {"task.formula": "G !Ditch & G F Goal & G F Home", "task.laps": 20}
        campaign("the physics rover, 20 laps", load_scenario(packaged_config("rover"), task), 4)
    if "soak" in arguments.parts:
        soak(arguments.steps)


if __name__ == "__main__":
    main()
