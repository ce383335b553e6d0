"""``imdp-planner fit`` for a continuous drive: the section ``rolling``."""

import logging
import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from imdp_planner.cli.common import emit_json
from imdp_planner.fitting.rolling.fit import RollingFit, fit_drive
from imdp_planner.fitting.rolling.outliers import in_words
from imdp_planner.formats import fitted_scenario
from imdp_planner.formats.log_site import find_log_site
from imdp_planner.motion.rolling.drive_log import DriveLog
from imdp_planner.scenario.loader import apply_overrides, scenario_from_parameters
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.threads import single_threaded

_LOGGER = logging.getLogger(__name__)


def fit_rolling(
    path: Path, log: DriveLog, given: Scenario | None, out: Path | None, as_json: bool
) -> None:
    """Fit the log, say what it shows, and write the scenario if ``out`` is given."""
    given = given or (scenario_from_parameters(log.parameters) if log.parameters else None)
    base = given or _placeholder(log)
    site = find_log_site(log, base)
    with single_threaded():
        found = fit_drive(log, base, site.world)
    warnings = [*log.warnings, *site.warnings, *found.warnings]
    if found.left_out:
        spans = in_words(found.left_out)
        warnings.append(f"The localiser ran away or jumped, worst at {spans}. That is left out.")
    if not base.rolls:
        warnings.append("These values are for rolling. Set driver.mode: rolling to use them.")
    heading = f"Fitted to {found.seconds:.0f} s of driving from {path} ({log.source})."
    findings = _findings(found)
    if out is not None:
        scenario = apply_overrides(base, found.parameters | {"planner.record": None})
        placeholder = [] if given else [fitted_scenario.PLACEHOLDER_NOTE]
        fitted_scenario.write_fitted(
            out, scenario, None, [heading, *findings, *warnings, *placeholder]
        )
    for warning in warnings:
        _LOGGER.warning("%s", warning)
    if as_json:
        facts = {"source": log.source, "frame_id": log.frame_id, "findings": findings, "out": out}
        emit_json(vars(found) | facts | {"warnings": warnings})
        return
    width = max(map(len, found.parameters))
    table = [f"{key:{width}}  {_shown(value)}" for key, value in found.parameters.items()]
    click.echo("\n".join([heading, "", *table, "", *findings]))
    click.echo("Give --out FILE to save these values." if out is None else f"Wrote {out}.")
    if out is not None and given is None:
        click.echo("Its world and task are placeholders: write yours there, or give --scenario.")


def _shown(value: Any) -> str:
    return f"{len(value)} numbers" if isinstance(value, list) and len(value) > 6 else str(value)


def _findings(found: RollingFit) -> list[str]:
    values = found.parameters
    findings = [
        f"Velocities take effect after {values['rolling.delay']:g} s. The robot then drives "
        f"{values['rolling.speed_gain']:.0%} as fast as they say, and turns "
        f"{values['rolling.turn_gain']:.0%} as fast.",
        f"A second of driving misses by {100 * found.median_miss:.1f} cm at the median, and by "
        f"{100 * found.worst_miss:.1f} cm at worst. The bounds hold every stretch of up to "
        f"{found.horizon:.1f} s that was kept, with a quarter to spare.",
    ]
    if found.coverage is not None:
        findings.append(
            f"Bounds from the first half of the log hold "
            f"{math.floor(1e3 * found.coverage) / 10:g}% of the stretches of the second."
        )
    return findings


def _placeholder(log: DriveLog) -> Scenario:
    """A scenario around the log, with the limits that the log has kept to."""
    speed, _, turn_rate = np.quantile(np.abs(log.velocities), 0.99, axis=0).round(2).tolist()
    changes = {
        "driver.mode": "rolling",
        "driver.base": "holonomic" if log.commanded and log.velocities[:, 1].any() else None,
        "driver.max_speed": speed or None,
        "driver.max_turn_rate": turn_rate or None,
    }
    return apply_overrides(fitted_scenario.box_around(log.poses[:, :2], 1.0, log.frame_id), changes)
