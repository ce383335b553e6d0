"""Random layouts with one- to three-stage tasks: goal-directed exploration beside the cycle.

A layout counts as solvable if hazard-free cells join the start to every region. As in the case
study, the robot starts in a free strip two cells wide along a wall: with beta = 2 and no known
bound on the drift, anything less leaves no safe first move.
"""

import argparse
import statistics
from collections import Counter

import joblib
import numpy as np
from scipy import ndimage

from imdp_planner import Scenario, load_scenario
from imdp_planner.packaged import packaged_config
from imdp_planner.simulation.run import simulate

TASKS = (
    "!Haz U A",
    "!Haz U (A & (!Haz U B))",
    "!Haz U (A & (!Haz U (B & (!Haz U C))))",
)
CONFIGS = ("case_study_fast", "case_study_assured", "case_study")
HAZARD_SHARE = 0.16  # as in the case study


def layout(config: str, seed: int, overrides: dict | None = None) -> Scenario:
    """A walled world of 5 to 7 cells a side, with its regions beyond the free strip."""
    rng = np.random.default_rng([seed, 7])
    stages = seed % len(TASKS) + 1
    while True:
        shape = rng.integers(5, 8, size=2)
        start = np.array([0, rng.integers(shape[1])])
        cells = np.argwhere(np.ones(shape))
        cells = rng.permutation(cells[cells[:, 0] >= 2])
        goals, hazards = cells[:stages], cells[stages : stages + round(HAZARD_SHARE * shape.prod())]
        free = np.ones(shape, dtype=bool)
        free[tuple(hazards.T)] = False
        parts = ndimage.label(free)[0]
        if (parts[tuple(goals.T)] == parts[tuple(start)]).all():
            break
    regions = {"Haz": hazards} | {
        name: goal[None] for name, goal in zip("ABC", goals, strict=False)
    }
    changes = {
        f"regions.{name}": np.hstack([corners, corners + 1]).ravel().tolist()
        for name, corners in regions.items()
    }
    changes |= {
        "regions.Goal": None,
        "world.upper": shape.tolist(),
        "task.formula": TASKS[stages - 1],
        "simulator.start": (start + 0.5).tolist(),
    }
    return load_scenario(packaged_config(config), changes | (overrides or {}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="the first layout's seed")
    parser.add_argument("--configs", nargs="+", default=CONFIGS)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.layouts)
    print("| Configuration | Outcomes | Median learning steps |\n|---|---|---|")
    for config in arguments.configs:
        runs = joblib.Parallel(-1)(joblib.delayed(simulate)(layout(config, s), s) for s in seeds)
        outcomes = Counter(str(run.outcome) for run in runs).most_common()
        median = statistics.median(run.learning_steps for run in runs)
        print(f"| `{config}` | {', '.join(f'{n} {name}' for name, n in outcomes)} | {median:g} |")


if __name__ == "__main__":
    main()
