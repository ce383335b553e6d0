"""``imdp-planner simulate``: runs without ROS."""

import statistics
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from imdp_planner.cli.common import emit_json, json_option, set_option, to_json
from imdp_planner.errors import InputError
from imdp_planner.packaged import packaged_config

if TYPE_CHECKING:
    from imdp_planner.geometry.world import World
    from imdp_planner.planning.status import Status
    from imdp_planner.scenario.parameters import Scenario
    from imdp_planner.simulation.campaign import Summary
    from imdp_planner.simulation.run import RunResult

DEFAULT_SCENARIO = "case_study_assured.yaml"
_MAX_RUNS = 1_000_000
_LISTED_RUNS = 20  # a longer campaign lists only the runs that failed, up to as many


@click.command("simulate")
@click.argument("scenario_path", metavar="[SCENARIO]", required=False)
@click.option(
    "--seed", type=click.IntRange(min=0), help="The first seed. [default: simulator.seed]"
)
@click.option(
    "--runs", type=click.IntRange(1, _MAX_RUNS), default=1, help="Runs, on successive seeds."
)
@click.option(
    "--out", type=click.Path(path_type=Path), help="A folder for the records and results."
)
@click.option(
    "--workers", type=click.IntRange(min=1), help="Processes. [default: one for each core]"
)
@click.option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler, or on a 'local' one.")
@set_option
@json_option
def command(
    scenario_path: str | None,
    seed: int | None,
    runs: int,
    out: Path | None,
    workers: int | None,
    dask: str | None,
    overrides: dict[str, Any],
    as_json: bool,
) -> None:
    """Simulate the robot without ROS; by default on the packaged case study."""
    from imdp_planner.geometry.world import build_world
    from imdp_planner.scenario.loader import load_scenario

    scenario = load_scenario(scenario_path or packaged_config(DEFAULT_SCENARIO), overrides)
    world = build_world(scenario)

    from imdp_planner.formats import campaign_folder
    from imdp_planner.logic.formula import parse_task
    from imdp_planner.planning.preview import COMPILING, check_start, is_compiled
    from imdp_planner.simulation import campaign
    from imdp_planner.simulation.mismatch import warn_of_mismatch
    from imdp_planner.simulation.plant import start_of

    first = scenario.simulator.seed if seed is None else seed
    seeds = range(first, first + runs)
    endless = scenario.task.laps is None and (scenario.rolls or not scenario.exploration.max_steps)
    if endless and parse_task(scenario.task.formula, scenario.region_names).goals:
        raise InputError(
            "The task is a patrol, which has no end. Give it one, as with --set task.laps=10."
        )
    check_start(scenario, world, start_of(scenario))
    warn_of_mismatch(scenario, world, seeds)
    if out is not None:
        campaign_folder.prepare_folder(out, seeds)
    if not is_compiled(scenario):
        click.echo(COMPILING, err=True)
    if runs == 1 and dask is None:
        record = out and campaign_folder.record_path(out, first)
        results = [_run_one(scenario, world, first, record)]
    else:
        from tqdm import tqdm

        running = campaign.run_campaign(
            scenario, seeds, workers=workers, dask=dask, out=out, world=world
        )
        results = list(
            tqdm(running, total=runs, unit="run", delay=1, mininterval=_pace(), leave=False)
        )
    summary = campaign.summarise([r.outcome for r in results], [r.learning_steps for r in results])
    document = {
        "format": campaign_folder.FORMAT,
        "version": campaign_folder.VERSION,
        "runs": results,
        "summary": summary,
    }
    if as_json:
        emit_json(document)
    else:
        _print(results, summary, out)
    if out is not None:
        campaign_folder.write_results(out, to_json(document))
    raise SystemExit(0 if summary.success.count == runs else 1)


def _pace() -> float:
    """Seconds between updates of a progress bar: few, where they would fill a log file."""
    return 0.1 if sys.stderr.isatty() else 5.0


def _run_one(scenario: "Scenario", world: "World", seed: int, record: Path | None) -> "RunResult":
    from tqdm import tqdm

    from imdp_planner.simulation.run import simulate

    with tqdm(unit=" steps", delay=1, mininterval=_pace(), leave=False) as bar:

        def show(status: "Status") -> None:
            done = f"lap {status.laps + 1}" if status.laps else f"p_lower {status.p_lower:.3f}"
            bar.set_postfix_str(f"{status.phase}, {done}", refresh=False)
            bar.update()

        return simulate(scenario, seed, world=world, record=record, on_step=show)


def _print(results: "list[RunResult]", summary: "Summary", out: Path | None) -> None:
    from imdp_planner.planning.status import Outcome, format_bounds, format_overall

    click.echo(results[0].guarantee + "\n")
    failed = [result for result in results if result.outcome is not Outcome.SATISFIED]
    for result in results if len(results) <= _LISTED_RUNS else failed[:_LISTED_RUNS]:
        laps = f"{result.laps} lap{'s' * (result.laps > 1)} in " if result.laps else ""
        overall = f"overall probability {format_overall(result.p_overall)}"
        if result.distance is None:
            how = (
                f"{result.steps} steps ({result.learning_steps} learning), {overall}, in "
                f"{format_bounds(result.p_lower, result.p_upper)} if the bounds hold"
            )
        else:
            how = f"{result.distance:.1f} m, with {result.least_room:.2f} m of room, {overall}"
        click.echo(
            f"seed {result.seed}: {result.outcome} after {laps}{how}, {result.seconds:.1f} s "
            f"({result.robot_seconds:.0f} s for the robot)"
        )
        if result.outcome is not Outcome.SATISFIED:
            click.echo(f"  {result.reason}")
    if len(results) > 1:
        for name, rate in (("satisfied", summary.success), ("violated", summary.violation)):
            click.echo(
                f"{name}: {rate.count} of {summary.runs}, {rate.rate:.1%} "
                f"({summary.confidence:.0%} interval {rate.lower:.1%} to {rate.upper:.1%})"
            )
        if results[0].distance is None:
            click.echo(f"median learning steps: {summary.median_learning_steps:g}")
        else:
            click.echo(f"median time: {statistics.median(r.robot_seconds for r in results):.1f} s")
    if out is not None:
        click.echo(f"To draw it: imdp-planner report {out}")
