"""The probability that a plan claims before the rover moves, against how often it then arrives.

The missions are the ditch at 0.4 m/s, with random hills and gaps. The model is fitted on another
site. A band is marked if so few arrive that claims which were true would see it once in a hundred.
"""

import argparse
import logging
import tempfile
from itertools import pairwise
from pathlib import Path

import joblib
import numpy as np
from rolling_ditch import LOG_SEED, cross
from rolling_ditch_site import fitted_model, site
from scipy.stats import binom

from imdp_planner import Plan, Planner, Scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.simulation.survey import surveyed

SPEED = 0.4
BANDS = (0.0, 0.1, 0.5, 0.8, 0.9, 0.95, 0.98, 1.0)
GAPS = (1.0, 1.2, 1.5, 2.0)


def plan(scenario: Scenario, seed: int) -> Plan:
    logging.getLogger("imdp_planner").setLevel(logging.ERROR)
    with surveyed(scenario, build_world(scenario), seed) as (mapped, world):
        return Planner(mapped, world=world).plan(scenario.simulator.start, 0.0)


def mission(model: dict, seed: int) -> tuple[float, float, float]:
    """The claim, 1 if the rover arrived, and its time over the planned one."""
    rng = np.random.default_rng([seed, 5])
    scenario = site(SPEED, rng.uniform(10, 25), rng.uniform(0.95, 1.6), **model)
    planned, result = plan(scenario, seed), cross(scenario, seed)
    return planned.p_overall, result.outcome == "arrive", result.seconds / (planned.seconds or 1)


def calibrate(runs: np.ndarray, plot: Path | None) -> None:
    print("| Claimed | Missions | Mean claim | Arrived |\n|---|---|---|---|")
    points = []
    for low, high in pairwise(BANDS):
        if len(band := runs[(runs[:, 0] >= low) & (runs[:, 0] < high)]):
            claimed, arrived = band[:, 0].mean(), int(band[:, 1].sum())
            mark = " TOO FEW" * bool(binom.cdf(arrived, len(band), claimed) < 0.01)
            print(f"| {low:g} to {high:g} | {len(band)} | {claimed:.3f} | {arrived}{mark} |")
            points.append((claimed, arrived / len(band)))
    ratios = np.percentile(runs[runs[:, 1] == 1, 2], [0, 50, 100])
    print("\nTime over the planned: least {:.2f}, median {:.2f}, most {:.2f}.".format(*ratios))
    if plot is not None:
        from matplotlib.figure import Figure

        axes = (figure := Figure()).subplots(subplot_kw={"xlabel": "claimed", "ylabel": "seen"})
        axes.plot([0, 1], [0, 1], "k:", *zip(*points, strict=True), "o")
        figure.savefig(plot)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=1000)
    parser.add_argument(
        "--minutes", type=int, nargs="+", default=[1, 10, 100], help="of log; the last is driven"
    )
    parser.add_argument("--logs", type=Path, help="a folder to keep the logs and their fits in")
    parser.add_argument("--plot", type=Path, help="draw the claimed against the seen")
    parser.add_argument("--workers", type=int, default=-1, help="processes; -1 is one a core")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, joblib.Parallel(arguments.workers) as parallel:
        print(f"| Median claim on 15° hills | {' | '.join(f'{gap} m gap' for gap in GAPS)} |")
        print("|---" * (1 + len(GAPS)) + "|")
        for minutes in arguments.minutes:
            model = fitted_model(arguments.logs or Path(folder), SPEED, minutes, LOG_SEED)
            model["simulator.survey"] = True
            claims = [
                np.median([plan(site(SPEED, 15, gap, **model), k).p_overall for k in range(11)])
                for gap in GAPS
            ]
            print(f"| {minutes} minutes of log | {' | '.join(f'{p:.3f}' for p in claims)} |")
        print()
        runs = parallel(joblib.delayed(mission)(model, seed) for seed in range(arguments.missions))
    calibrate(np.array(runs), arguments.plot)


if __name__ == "__main__":
    main()
