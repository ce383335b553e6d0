"""``imdp-planner check``: validates and explains a scenario before anything moves."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from imdp_planner.cli.common import emit_json, json_option, set_option

if TYPE_CHECKING:
    from imdp_planner.geometry.world import World
    from imdp_planner.planning.preview import Preview
    from imdp_planner.scenario.parameters import Scenario


@click.command("check")
@click.argument("scenario_path", metavar="SCENARIO")
@click.option(
    "--plot", type=click.Path(path_type=Path), help="Draw it to a .png, .svg or .pdf file."
)
@set_option
@json_option
def command(
    scenario_path: str, plot: Path | None, overrides: dict[str, Any], as_json: bool
) -> None:
    """Validate a scenario, and say what a run from simulator.start would meet."""
    from imdp_planner.geometry.relief_summary import summarise_relief
    from imdp_planner.geometry.world import build_world
    from imdp_planner.logic.formula import parse_task
    from imdp_planner.logic.library import translator_name
    from imdp_planner.scenario.loader import load_scenario

    scenario = load_scenario(scenario_path, overrides)
    floor = None
    if scenario.rolls:
        from imdp_planner.planning.rolling.preview import OPEN_FLOOR, on_open_floor

        scenario = (floor := on_open_floor(scenario)) or scenario
    world = build_world(scenario)

    from imdp_planner.planning.preview import COMPILING, is_compiled
    from imdp_planner.simulation.mismatch import warn_of_mismatch
    from imdp_planner.simulation.survey import surveyed

    with surveyed(scenario, world, scenario.simulator.seed) as (scenario, world):
        warn_of_mismatch(scenario, world)
    ground = world.relief and summarise_relief(world.relief, world.grid, scenario.world.max_slope)
    if ground and not as_json:  # at once, since it explains a start that is refused
        click.echo(ground.describe())
    if not is_compiled(scenario):
        click.echo(COMPILING, err=True)
    found, robot = (_check_rolling if scenario.rolls else _check_steps)(scenario, world, plot)
    if floor is not None:
        found = replace(found, warnings=(OPEN_FLOOR, *found.warnings))
    maps = {"map": world.occupancy, "keepout": world.keepout}
    pixels = {name: source.counts() for name, source in maps.items() if source is not None}
    named = parse_task(scenario.task.formula, scenario.region_names).atoms
    unnamed = [name for name in scenario.region_names if name not in named]
    if as_json:
        heights = {"height_map": ground} if ground else {}
        more = {"translator": translator_name(), "unnamed_regions": unnamed}
        emit_json(vars(found) | pixels | heights | more)
    else:
        for name, counts in pixels.items():
            click.echo(
                f"{name}: " + ", ".join(f"{n} {kind}" for kind, n in counts.items()) + " pixels"
            )
        click.echo(
            f"world: {found.cells} cells, planned as {found.fine_cells} of "
            f"{found.fine_size:.4g} m\n"
            f"task: {scenario.task.formula}, with {found.automaton_states} automaton states\n"
            f"translator: {translator_name()}\n"
            f"{robot}\n"
            f"guarantee: {found.guarantee}"
        )
        if unnamed:
            click.echo(f"not in the formula, so neither sought nor avoided: {', '.join(unnamed)}")
        for warning in found.warnings:
            click.echo(f"warning: {warning}")
        click.echo(f"start: {found.reason}")
    raise SystemExit(0 if found.outcome in (None, "satisfied") else 1)


def _check_steps(scenario: "Scenario", world: "World", plot: Path | None) -> "tuple[Preview, str]":
    """Plan the first step, and draw the safe cells. Also gives the model in words."""
    from imdp_planner.planning.preview import preview

    found, safe = preview(scenario, world)
    if plot is not None:
        from imdp_planner.report.scenario_plot import plot_scenario

        plot_scenario(scenario, world, plot, safe=safe, blocking_cells=found.blocking_cells)
    model = "slip model" if scenario.drift.model == "slip" else f"{found.model} GP"
    uncertain = f"uncertain by up to {found.uncertainty:.3g} m"
    return found, f"drift: {model}, beta {found.beta:.3g}, {uncertain}"


def _check_rolling(
    scenario: "Scenario", world: "World", plot: Path | None
) -> "tuple[Preview, str]":
    """Plan the route, and draw it. Also gives the robot and the route in words."""
    from imdp_planner.certificate.plan_file import plan_facts
    from imdp_planner.planning.rolling.preview import describe, preview_rolling

    found, plan = preview_rolling(scenario, world)
    if plot is not None:
        from imdp_planner.report.plan import plot_plan
        from imdp_planner.report.scenario_plot import plot_scenario

        if plan is None:
            plot_scenario(scenario, world, plot)
        else:
            plot_plan(scenario, world, plan_facts(plan), plot)
    return found, "\n".join(describe(found, scenario))
