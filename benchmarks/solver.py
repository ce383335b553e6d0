"""Times the solver beside Storm on grids with random hazards, and prints a Markdown table.

Both read the same DRN file. Storm runs with its defaults. Its answer then becomes our threshold,
so our time is that of proving a lower bound at least as high. Reading the file is not timed.

    python benchmarks/solver.py [--sides 100 200] [--seeds 3] [--keep FOLDER]
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import stormpy

from imdp_planner.formats.models import read_model, write_model
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.product import build_product
from imdp_planner.solver.reachability import solve_reachability
from imdp_planner.solver.warm_up import warm_up

HAZARD_SHARE = 0.08
MOVES = ((1, 0), (-1, 0), (0, 1), (0, -1))
SLIPS = {-1: (0.001, 0.02), 0: (0.97, 0.998), 1: (0.001, 0.02)}


def hazard_grid(side: int, seed: int) -> IntervalMDP:
    """A walled grid from one corner to the opposite one. Hazards and the goal are absorbing."""
    goal = side * side - 1
    hazard = np.random.default_rng(seed).random(side * side) < HAZARD_SHARE
    hazard[[0, goal]] = False

    def landing(aim: int) -> dict[int, tuple[float, float]]:
        bounds: dict[int, tuple[float, float]] = {}
        for slip, (lower, upper) in SLIPS.items():
            index = int(np.clip(np.clip(aim, 0, side - 1) + slip, 0, side - 1))
            least, most = bounds.get(index, (0.0, 0.0))
            bounds[index] = least + lower, min(most + upper, 1.0)
        return bounds

    axis = {aim: landing(aim) for aim in range(-1, side + 1)}

    def choice(x: int, y: int) -> dict[int, tuple[float, float]]:
        return {
            i * side + j: (along[0] * across[0], along[1] * across[1])
            for i, along in axis[x].items()
            for j, across in axis[y].items()
        }

    states = [
        []
        if hazard[cell] or cell == goal
        else [choice(cell // side + dx, cell % side + dy) for dx, dy in MOVES]
        for cell in range(side * side)
    ]
    return IntervalMDP.from_choices(states, 0, {"goal": [goal], "hazard": np.flatnonzero(hazard)})


def run_storm(path: Path) -> tuple[float, float]:
    """Storm's answer and its seconds."""
    model = stormpy.build_model_from_drn[stormpy.Interval](path)
    question = stormpy.parse_properties('Pmax=? [F "goal"]')[0]
    robust = stormpy.UncertaintyResolutionMode.ROBUST
    started = time.perf_counter()
    result = stormpy.model_checking(
        model, question, only_initial_states=True, uncertainty_resolution_mode=robust
    )
    return result.get_value(model.initial_states[0]), time.perf_counter() - started


def run_ours(path: Path, threshold: float) -> tuple[float, float]:
    """Our proven lower bound and its seconds, counted as ``imdp-planner solve`` counts them."""
    model = read_model(path)
    started = time.perf_counter()
    product = build_product(model, "F goal")
    solution = solve_reachability(product.model, product.target, threshold=threshold)
    return float(solution.lower[product.model.initial]), time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--sides", type=int, nargs="+", default=[100, 200])
    parser.add_argument("--seeds", type=int, default=3, help="how many grids of each size, from 0")
    parser.add_argument("--keep", type=Path, help="a folder to leave the DRN files in")
    options = parser.parse_args()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    warm_up()
    print("| Grid | Seed | Storm's answer | Storm (s) | Proven lower bound | Ours (s) | Speed-up |")
    print("|---|---|---|---|---|---|---|")
    speedups = []
    with tempfile.TemporaryDirectory() as scratch:
        for side in options.sides:
            for seed in range(options.seeds):
                path = (options.keep or Path(scratch)) / f"grid_{side}_{seed}.drn"
                write_model(hazard_grid(side, seed), path)
                answer, theirs = run_storm(path)
                lower, ours = run_ours(path, answer)
                speedups.append(theirs / ours if lower >= answer else 0.0)
                verdict = f"{speedups[-1]:.1f}×" if lower >= answer else "not reached"
                print(
                    f"| {side}×{side} | {seed} | {answer:.7f} | {theirs:.2f} | {lower:.7f} "
                    f"| {ours:.2f} | {verdict} |",
                    flush=True,
                )
    print(f"\nSpeed-up: median {statistics.median(speedups):.1f}×, least {min(speedups):.1f}×.")


if __name__ == "__main__":
    main()
