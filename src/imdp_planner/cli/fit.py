"""``imdp-planner fit``: the model of motion that a log supports, and its parameters."""

from __future__ import annotations

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from imdp_planner.cli.common import emit_json, json_option
from imdp_planner.errors import InputError, PlannerError

if TYPE_CHECKING:
    from imdp_planner.fitting.comparison import Comparison
    from imdp_planner.formats.steps import Steps
    from imdp_planner.motion.slip.slopes import Slopes
    from imdp_planner.scenario.parameters import Scenario

_LOGGER = logging.getLogger(__name__)


def _positive(context: click.Context, parameter: click.Parameter, value: float | None) -> Any:
    may_be_infinite = parameter.name == "command_timeout"
    if value is not None and not (value >= 1e-3 and (may_be_infinite or math.isfinite(value))):
        raise click.BadParameter(f"must be a number of at least 0.001, not {value}.")
    return value


@click.command("fit")
@click.argument("log", type=click.Path(path_type=Path))
@click.option(
    "--scenario",
    "base_path",
    type=click.Path(path_type=Path),
    help="Your scenario: --out is a copy of it with the proposal. Default: a run record's own.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="Write this parameter file, and beside it the samples for a warm start.",
)
@click.option("--force", is_flag=True, help="Let --out replace existing files.")
@click.option("--kernel", help="A value of drift.kernel. Default: the scenario's.")
@click.option("--pose-topic", help="Bags: the localised pose, or /tf. Default: found by its type.")
@click.option("--motion-topic", help="Bags: wheel odometry, or else cmd_vel.")
@click.option(
    "--step-length",
    type=float,
    callback=_positive,
    help="Bags: a step's length (m). Default: the reach, or down to a quarter for a short drive.",
)
@click.option(
    "--step-duration", type=float, callback=_positive, help="Bags: cut steps by time instead (s)."
)
@click.option(
    "--command-timeout",
    type=float,
    callback=_positive,
    help="Bags: how long the base follows a cmd_vel (s). Default: 0.5 or inf, as the poses show.",
)
@click.option(
    "--rolling",
    is_flag=True,
    help="Bags: read one continuous drive, and not steps. Default: if the scenario rolls.",
)
@json_option
def command(
    log: Path,
    base_path: Path | None,
    out: Path | None,
    force: bool,
    kernel: str | None,
    rolling: bool,
    as_json: bool,
    **bag_options: Any,
) -> None:
    """Propose a model of the robot's motion from a log.

    LOG is a rosbag2 (a folder, or an .mcap or .db3 file), a run record, or a CSV table. A table of
    a continuous drive has the columns time, x, y, heading, cmd_forward and cmd_turn. One of steps
    has x, y, ux, uy, next_x, next_y, and if known heading and turn. Exits with 1 if the scenario
    that it writes cannot make a step.
    """
    from imdp_planner.formats import fitted_scenario
    from imdp_planner.formats.bags import BagOptions, is_bag
    from imdp_planner.formats.drives.reading import read_drive
    from imdp_planner.scenario.loader import load_scenario

    if out is not None:
        fitted_scenario.check_writable(out, [log, base_path or log], force=force)
    given = [f"--{name.replace('_', '-')}" for name, value in bag_options.items() if value]
    if given and log.exists() and not is_bag(log):
        raise InputError(f"{given[0]} is for bags, and {log} is none. Leave it out.")
    base = load_scenario(base_path) if base_path else None
    options = BagOptions(**bag_options, frame_id=base.world.frame_id if base else None)
    in_steps = bool(options.step_length or options.step_duration or kernel)
    if rolling and in_steps:
        raise InputError("--rolling reads no steps. Leave out --kernel and the size of a step.")
    drive = read_drive(log, options, rolling or bool(base and base.rolls and not in_steps))
    if drive is not None:
        from imdp_planner.cli.fit_rolling import fit_rolling

        fit_rolling(log, drive, base, out, as_json)
    elif rolling:
        raise InputError(f"{log} holds no continuous drive. Leave --rolling out to fit its steps.")
    else:
        _fit_steps(log, base_path, out, kernel, as_json, bag_options)


def _fit_steps(
    log: Path,
    base_path: Path | None,
    out: Path | None,
    kernel: str | None,
    as_json: bool,
    bag_options: dict[str, Any],
) -> None:
    """Compare the models of a step, and propose the best."""
    from imdp_planner.fitting import summary
    from imdp_planner.fitting.place import check_length
    from imdp_planner.formats import fitted_scenario
    from imdp_planner.formats.log_site import find_log_site
    from imdp_planner.scenario.loader import apply_overrides

    steps, given = _read(log, base_path, bag_options)
    check_length(steps.samples)
    base = given or fitted_scenario.placeholder(steps)
    if kernel is not None:
        base = apply_overrides(base, {"drift.kernel": kernel})
    site = find_log_site(steps, base)
    found, caveats = _fit(steps, base, site.slopes)
    warnings = [*steps.warnings, *site.warnings, *caveats]
    parameters = found.parameters | {"simulator.terrain": "model"}
    heading = f"Fitted to {len(steps.samples)} steps from {log} ({steps.source})."
    findings, stuck = summary.findings(found, site.slopes), ""
    if out is not None:
        placeholder = [] if given else [fitted_scenario.PLACEHOLDER_NOTE]
        scenario, notes = fitted_scenario.merge(
            base, steps, parameters, fitted_scenario.samples_path(out), elsewhere=site.elsewhere
        )
        comments = [heading, *findings, *warnings, *placeholder, *notes]
        fitted_scenario.write_fitted(out, scenario, steps, comments)
        warnings += notes
        if given is not None:
            stuck, notes = _try_first_move(out, steps)
            warnings += notes

    for warning in warnings:
        _LOGGER.warning("%s", warning)
    if as_json:
        emit_json(
            {
                "parameters": parameters,
                "coverage": found.proposed.coverage.share,
                "held_out": summary.held_out(found),
                "likeliest": found.place.likeliest,
                "log_likelihood": found.place.log_likelihood,
                "steps": len(steps.samples),
                "step_length": steps.step_length,
                "source": steps.source,
                "frame_id": steps.frame_id,
                "warnings": warnings,
                "out": out,
                "findings": findings,
                "cannot_move": stuck or None,
            }
        )
    else:
        tables = [*summary.comparison_table(found), "", *summary.parameter_table(found)]
        click.echo("\n".join([heading, "", *tables, "", *findings]))
        if out is None:
            click.echo("Give --out FILE to save these values with the samples.")
        else:
            click.echo(f"Wrote {out} and {fitted_scenario.samples_path(out)}.")
        if out is not None and given is None:
            click.echo(
                "Its world and task are placeholders: write yours there, or give --scenario."
            )
    if stuck:
        raise PlannerError(f"{out} is written, but cannot move the robot. {stuck}")


def _read(
    log: Path, base_path: Path | None, bag_options: dict[str, Any]
) -> tuple[Steps, Scenario | None]:
    """The log's steps, and the scenario that they belong to, if there is one."""
    from imdp_planner.formats.bags import BagOptions, is_bag
    from imdp_planner.formats.logs import read_log
    from imdp_planner.motion.dynamics import make_dynamics
    from imdp_planner.scenario.loader import load_scenario, scenario_from_parameters

    if bag_options["step_length"] and bag_options["step_duration"]:
        raise InputError("Give --step-length or --step-duration, not both.")
    if base_path is None:
        steps = read_log(log, None, BagOptions(**bag_options))
        return steps, scenario_from_parameters(steps.parameters) if steps.parameters else None
    base = load_scenario(base_path)
    if base.dynamics.matrix is not None and is_bag(log):
        raise InputError(
            f"{base_path} sets dynamics.matrix, but a bag's steps are those of a robot that "
            "stays where it is unless driven. Remove the matrix, or fit a CSV table."
        )
    if base.driver.feedback != "wheels" and is_bag(log):
        raise InputError(
            f"{base_path} sets driver.feedback: {base.driver.feedback}, but a bag's steps show the "
            "wheels' error. Fit a run record that was driven that way, or set it to wheels."
        )
    options = BagOptions(**bag_options, longest_step=base.reach, frame_id=base.world.frame_id)
    steps = read_log(log, make_dynamics(base), options, base.driver.feedback)
    if (axes := steps.moves.shape[1]) != base.dimension:
        raise InputError(
            f"{log} has {axes} axes, but the world of {base_path} has {base.dimension}."
        )
    return steps, base


def _fit(steps: Steps, base: Scenario, slopes: Slopes) -> tuple[Comparison, list[str]]:
    from tqdm import tqdm

    from imdp_planner.fitting.comparison import FOLDS, compare
    from imdp_planner.fitting.diagnosis import diagnose
    from imdp_planner.threads import single_threaded

    progress = tqdm(total=FOLDS + 1, desc="Fitting", disable=None, leave=False)
    with single_threaded(), progress:
        found = compare(steps.samples, base, slopes, progress.update)
        return found, diagnose(steps.samples, found, base, slopes)


def _try_first_move(out: Path, steps: Steps) -> tuple[str, list[str]]:
    """Why the written scenario cannot move the robot, or else empty; and notes on the trial."""
    from imdp_planner.geometry.world import build_world
    from imdp_planner.planning import preview
    from imdp_planner.planning.planner import Planner
    from imdp_planner.planning.status import Outcome
    from imdp_planner.scenario.loader import load_scenario
    from imdp_planner.simulation.survey import surveyed

    scenario = load_scenario(out)
    untried = "Whether the result moves the robot is not checked: set {} and fit again."
    if scenario.planner.map_from_topic and scenario.world.map is None:
        return "", [untried.format("world.map and simulator.start")]
    world = build_world(scenario)
    start, heading = scenario.simulator.start, scenario.simulator.heading
    if start is None:  # the robot is likely to be where the log left it
        last, faced = steps.samples.positions[-1], float(steps.samples.commands[1][-1])
        placed = steps.frame_id in (None, scenario.world.frame_id) and world.grid.contains(last)
        if not placed or world.collides(last, last):
            return "", [untried.format("simulator.start")]
        start, heading = tuple(last.tolist()), heading if math.isnan(faced) else faced
    if not preview.is_compiled(scenario):
        click.echo(preview.COMPILING, err=True)
    try:
        with surveyed(scenario, world, scenario.simulator.seed) as (scenario, world):
            planner = Planner(scenario, world=world)
        planner.step(start, heading=heading)
    except InputError as error:
        return str(error), []
    status = planner.status
    if status.outcome in (None, Outcome.SATISFIED):
        return "", []
    return f"Its first step ends in {status.outcome}. {status.reason}", []
