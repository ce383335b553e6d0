"""``imdp-planner plan``: the route, its time and its probability, with no move made."""

from math import floor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from imdp_planner.cli.common import emit_json, json_option, set_option
from imdp_planner.errors import InputError

if TYPE_CHECKING:
    from imdp_planner.certificate.plan import Plan
    from imdp_planner.geometry.world import World
    from imdp_planner.scenario.parameters import Scenario

_PATH = click.Path(path_type=Path)


@click.command("plan")
@click.argument("scenario_path", metavar="SCENARIO")
@click.option("--out", type=_PATH, help="Write the plan as JSON, for `imdp-planner verify`.")
@click.option("--plot", type=_PATH, help="Draw it to a .png, .svg or .pdf file, or an .html page.")
@set_option
@json_option
def command(
    scenario_path: str,
    out: Path | None,
    plot: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
) -> None:
    """Say how a rolling robot at simulator.start would do its task, and how likely it is to.

    Exits with 1 if there is no way, or if the probability is below a task.probability under 1.
    """
    from imdp_planner.certificate.plan_file import format_plan, plan_facts
    from imdp_planner.scenario.loader import load_scenario

    scenario = load_scenario(scenario_path, overrides)
    plan, start, world = plan_from_start(scenario)
    if out is not None:
        _write(out, format_plan(plan, start, scenario, world))
    if plot is not None:
        from imdp_planner.report.plan import plan_page, plot_plan

        if plot.suffix.lower() in (".html", ".htm"):
            _write(plot, plan_page(plan_facts(plan), scenario, world))
        else:
            plot_plan(scenario, world, plan_facts(plan), plot)
    if as_json:
        emit_json(plan_facts(plan))
    else:
        click.echo("\n".join(describe(plan)))
    raise SystemExit(0 if plan.is_enough else 1)


def plan_from_start(scenario: "Scenario") -> tuple["Plan", tuple[float, ...], "World"]:
    """The plan from ``simulator.start``, that pose, and the world with any survey in it."""
    from imdp_planner.geometry.world import build_world
    from imdp_planner.planning.planner import Planner
    from imdp_planner.planning.preview import COMPILING, is_compiled
    from imdp_planner.simulation.survey import surveyed

    if scenario.simulator.start is None:
        raise InputError("A plan needs a start. Give it as --set 'simulator.start=[0, 0]'.")
    start = (*scenario.simulator.start, scenario.simulator.heading)
    with surveyed(scenario, build_world(scenario), scenario.simulator.seed) as (mapped, world):
        planner = Planner(mapped, world=world)
    if not is_compiled(scenario):
        click.echo(COMPILING, err=True)
    return planner.plan(start[:2], start[2]), start, world


def describe(plan: "Plan") -> list[str]:
    """The plan in lines of text."""
    from imdp_planner.geometry.grid import format_point
    from imdp_planner.planning.status import format_overall

    if plan.reason:
        return [f"There is no way. {plan.reason}"]
    stops = f"{len(plan.stops)} stop{'s' * (len(plan.stops) > 1)}"
    short = "" if plan.is_enough else f", which is below task.probability, {plan.wanted:g}"
    lines = [
        f"route: {plan.length:.1f} m in about {plan.seconds:.0f} s, with {stops}",
        f"probability of completing it: {format_overall(floor(1e4 * plan.p_overall) / 1e4)}{short}",
    ]
    for place in plan.tightest:
        worst = place.worst_logged_slip
        logged = "" if worst is None else f" (the log's worst: {worst:.2f} m)"
        lines.append(
            f"tight at {format_point(round(x, 2) for x in place.position)}: {place.room:.2f} m "
            f"from {place.beside}, enough for a slip of {place.tolerated_slip:.2f} m{logged} or a "
            f"pose error of {place.tolerated_pose_error:.2f} m"
        )
    if plan.advice:
        lines += [
            f"of the robots that reach {format_point(round(x, 2) for x in loss.position)}, up to "
            f"{loss.probability:.1%} may get no further"
            for loss in plan.losses
        ]
    lines += [f"assumed ({each.basis}): {each.text}" for each in plan.assumptions]
    return [*lines, *plan.advice]


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
