"""A rolling rover crosses the ditch on hills that it has never driven, beside pure pursuit.

The planner's model is fitted to ten minutes of driving at the row's speed on another site, whose
hills reach 25°. Both get the same poses, and a referee judges the whole body.
"""

import argparse
import logging
import statistics
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from rolling_ditch_site import TIME_LIMIT, fitted_model, pursue, site

from imdp_planner import Planner, Scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot
from imdp_planner.simulation.rolling.run import roll
from imdp_planner.simulation.survey import surveyed

ROWS = {
    "0.4 m/s, 15°, 1.0 m": ((0.4, 15, 1.0), {}),
    "1 m/s, 15°, 1.0 m": ((1.0, 15, 1.0), {}),
    "1 m/s, 25°, 1.0 m": ((1.0, 25, 1.0), {}),
    "0.4 m/s, 25°, 0.8 m": ((0.4, 25, 0.8), {}),
    "1 m/s, 15°, 1.0 m, silences of 1.5 s": ((1.0, 15, 1.0), {"simulator.silence": 1.5}),
    "1 m/s, 32°, 1.0 m": ((1.0, 32, 1.0), {}),
    "1 m/s, 15°, 0.8 m, poses 12 cm wrong": ((1.0, 15, 0.8, 0.12), {}),
}
LOG_SEED = 1_000_000


class Result(NamedTuple):
    outcome: str
    seconds: float
    room: float
    broken: int
    calls: list[float]
    reason: str


def cross(scenario: Scenario, seed: int) -> Result:
    logging.getLogger("imdp_planner").setLevel(logging.ERROR)
    with surveyed(scenario, build_world(scenario), seed) as (mapped, world):
        robot, planner = RollingRobot(scenario, world, seed), Planner(mapped, world=world)
    drive = roll(planner, robot, Localiser(scenario.simulator, seed), limit=2 * TIME_LIMIT)
    status = planner.status
    outcome = {"satisfied": "arrive", "no_safe_move": "stand"}.get(status.outcome, status.outcome)
    if robot.violated:
        outcome = "VIOLATE"
    elif outcome == "arrive" and not robot.referee.satisfied:
        outcome = "FALSE CLAIM"
    room, calls = robot.referee.least_room, drive.calls[1:]
    return Result(
        outcome or "never end", drive.seconds, room, status.widenings, calls, status.reason
    )


def counted(outcomes) -> str:
    return ", ".join(f"{count} {outcome}" for outcome, count in Counter(outcomes).most_common())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=100, help="in each row")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(ROWS)))
    parser.add_argument("--logs", type=Path, help="a folder to keep the logs and their fits in")
    parser.add_argument("--workers", type=int, default=-1, help="processes; -1 is one a core")
    parser.add_argument("--why", action="store_true", help="list the runs that did not arrive")
    arguments = parser.parse_args()
    seeds, times = range(arguments.first, arguments.first + arguments.sites), []
    print("| Speed, hills, gap | This planner | Pure pursuit | Time over pursuit's | Least room |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, joblib.Parallel(arguments.workers) as parallel:
        for name, (row, more) in (list(ROWS.items())[index] for index in arguments.rows):
            model = fitted_model(arguments.logs or Path(folder), row[0], 10, LOG_SEED + seeds[0])
            scenario = site(*row, **more, **model, **{"simulator.survey": True})
            ours = parallel(joblib.delayed(cross)(scenario, seed) for seed in seeds)
            theirs = parallel(joblib.delayed(pursue)(site(*row, **more), seed) for seed in seeds)
            mine = statistics.median([r.seconds for r in ours if r.outcome == "arrive"] or [np.nan])
            other = statistics.median(
                [run.robot_seconds for run in theirs if run.outcome == "satisfied"] or [np.nan]
            )
            stood = [run.seconds for run in ours if run.outcome == "stand"]
            print(
                f"| {name} | {counted(run.outcome for run in ours)}; {mine:.1f} s"
                + (f"; the last stands by {max(stood):.0f} s" if stood else "")
                + f"; {sum(run.broken > 0 for run in ours)} break a bound "
                f"| {counted(run.outcome for run in theirs)}; {other:.1f} s | {mine / other:.2f} "
                f"| {min(run.room for run in ours):.2f} m |",
                flush=True,
            )
            times += [seconds for run in ours for seconds in run.calls]
            for seed, run in zip(seeds, ours, strict=True):
                if arguments.why and (run.outcome != "arrive" or run.seconds > 1.5 * other):
                    print(f"  seed {seed}: {run.outcome} at {run.seconds:.0f} s. {run.reason}")
    median, most = 1e3 * np.percentile(times, [50, 99])
    print(
        f"\nA call of drive: {median:.1f} ms at the median, {most:.1f} ms at the 99th percentile."
    )


if __name__ == "__main__":
    main()
