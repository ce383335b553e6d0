"""``imdp-planner export``: a scenario's abstraction as a file for Storm or PRISM."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from imdp_planner.cli.common import emit_json, json_option, set_option
from imdp_planner.errors import InputError

if TYPE_CHECKING:
    from imdp_planner.formats.models import Format
    from imdp_planner.scenario.parameters import Scenario
    from imdp_planner.solver.model import IntervalMDP


@click.command("export")
@click.argument("path", metavar="SCENARIO", type=click.Path(path_type=Path))
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The file to write.")
@click.option(
    "--format",
    "wanted",
    type=click.Choice(["drn", "prism"]),
    help="Storm's .drn, or PRISM's .tra, .lab and .sta. By default --out decides, or else drn.",
)
@click.option(
    "--samples",
    type=click.Path(path_type=Path),
    help="A CSV log or run record to learn the drift from; short for --set drift.samples=FILE.",
)
@click.option(
    "--min-lower",
    type=click.FloatRange(0, 1e-3),
    default=0.0,
    help="Raise lower bounds of 0 to this, say 1e-9, as Storm and PRISM refuse them. Robust "
    "values may then rise and cooperative ones fall.",
)
@set_option
@json_option
def command(
    path: Path,
    out: Path,
    wanted: "Format | None",
    samples: Path | None,
    min_lower: float,
    overrides: dict[str, Any],
    as_json: bool,
) -> None:
    """Write a scenario's interval MDP for Storm or PRISM.

    The states are the grid's cells, the labels are the regions, and the initial state is the cell
    of simulator.start. For a robot that rolls, it is the model behind `imdp-planner plan`, with the
    labels done and failed.
    """
    from imdp_planner.formats.models import format_of, write_model
    from imdp_planner.scenario.loader import load_scenario

    chosen = format_of(out, wanted)
    if samples is not None:
        overrides = {**overrides, "drift.samples": str(samples.absolute())}
    scenario = load_scenario(path, overrides=overrides)

    from imdp_planner.planning.planner import Planner  # slow, so only once the input is accepted

    model = _mission_model(scenario) if scenario.rolls else Planner(scenario).abstraction()
    files = write_model(model, out, format=chosen, min_lower=min_lower)
    zeros = int(((model.lower == 0) & (model.upper > 0)).sum())
    if as_json:
        emit_json(
            {
                "files": files,
                "format": chosen,
                "states": model.states,
                "initial": model.initial,
                "labels": sorted(model.labels),
                "zero_lower_bounds": zeros,
                "min_lower": min_lower,
            }
        )
        return
    click.echo(f"Wrote {', '.join(map(str, files))}: {model.states:,} states.")
    if zeros and min_lower:
        click.echo(
            f"{zeros:,} lower bounds of 0 were raised to at most {min_lower:g}, so a robust value "
            "of this file is no guarantee for the robot."
        )
    elif zeros:
        click.echo(
            f"{zeros:,} lower bounds are 0. Storm and PRISM refuse those: for them, add "
            "--min-lower 1e-9."
        )


def _mission_model(scenario: "Scenario") -> "IntervalMDP":
    from imdp_planner.cli.plan import plan_from_start

    plan = plan_from_start(scenario)[0]
    if plan._odds is None:
        raise InputError(f"There is no interval MDP to write. {plan.reason or plan.advice[0]}")
    return plan._odds.model.mdp
