"""Finds the latency, the gains and the bounds on slip that a continuous drive supports."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from imdp_planner.arrays import Bools, Floats
from imdp_planner.errors import InputError
from imdp_planner.fitting.rolling.bounds import fit_bounds, slips, usual_misses
from imdp_planner.fitting.rolling.outliers import (
    Outliers,
    find_outliers,
    in_words,
    least_pose_error,
)
from imdp_planner.fitting.rolling.timing import LONGEST_DELAY, Timing, fit_timing
from imdp_planner.fitting.rolling.windows import Response, Windows, merged
from imdp_planner.geometry.world import World
from imdp_planner.motion.rolling.drive_log import DriveLog
from imdp_planner.motion.rolling.model import SPARE, RollingModel, rolling_model
from imdp_planner.motion.rolling.terrain import LEVEL, Terrain, make_terrain
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.rolling_parameters import BOUNDS, EXPECTED

_LEAST_SECONDS = 10.0  # of driving
_PERIOD = 0.1  # s between the planner's commands
_JITTER = 0.05  # s that a latency which was not stated gets on top
_KNOWN_FOR = 0.5  # s for which a speed or a slope must have been driven to count as known
_MOST_WINDOWS = 3000  # for the expected values
# How far each expected value may plausibly be off.
_PRIOR = np.array([1.0, 1.0, 0.1, 0.2, 0.3, 0.5])


@dataclass(frozen=True)
class RollingFit:
    """What a drive supports.

    Attributes:
        parameters: The values to set, by dotted key.
        seconds: How long the robot moved, in the stretches that were used.
        horizon: The longest stretch that the bounds were fitted to (s).
        median_miss: Of the position, after a second (m).
        worst_miss: Likewise.
        coverage: The share of the second half's stretches that bounds from the first half hold.
        left_out: Rows of a start and an end (s), between which the localiser was not believed.
            The one in which it strayed furthest comes first.
        warnings: What else the user should know.
    """

    parameters: dict[str, Any]
    seconds: float
    horizon: float
    median_miss: float
    worst_miss: float
    coverage: float | None
    left_out: list[list[float]]
    warnings: list[str]


def fit_drive(log: DriveLog, scenario: Scenario, site: World | None) -> RollingFit:
    """Fit the section ``rolling`` of a scenario. ``site`` is where the log was driven, if known.

    Raises:
        InputError: If the log is too short, or the robot does not follow its velocities at all.
    """
    driver, warnings = scenario.driver, list[str]()
    terrain = LEVEL if site is None else make_terrain(site.relief, site.grid)
    off_site = _off_site(log, site)
    short = Windows.lasting(log, [0.4], 0.1)
    _require_enough(len(short) * 0.1 if len(short) < 20 else math.inf, log)
    timing = fit_timing(short, (driver.max_acceleration, driver.max_turn_acceleration))
    response = Response(log, timing.delay, timing.rates)

    seconds = Windows.lasting(log, [1.0], 0.1).outside(off_site)
    seconds = seconds[_moving(seconds, response)]
    _require_enough(_covered(seconds.spans), log)
    model = _fit_expected(seconds, response, rolling_model(scenario), terrain)
    outliers = find_outliers(seconds, response, model, terrain, scenario)
    unusable = np.vstack([off_site, *outliers])
    seconds = seconds.outside(unusable)
    _require_enough(_covered(seconds.spans), log)
    model = _fit_expected(seconds, response, model, terrain)

    ramp = min(timing.ramp[0], driver.max_acceleration)
    latency = _latency(log, timing, scenario)
    braking = latency + 2 * _PERIOD + driver.max_speed / ramp
    horizon = min(max(braking + scenario.planner.pose_timeout / 2, 1.5), 6.0)
    windows = Windows.lasting(log, np.geomspace(0.1, horizon, 6).tolist(), 0.1).outside(unusable)
    windows = windows[_moving(windows, response)]
    model = model._replace(known_speed=math.inf)
    pairs = Windows.pose_to_pose(log).outside(unusable)
    pose_error = max(least_pose_error(pairs, response, model, terrain), scenario.localisation.error)
    errors = np.array([pose_error, scenario.localisation.heading_error])
    missed = slips(windows, response, model, terrain, errors)
    bounds, free = fit_bounds(windows, missed, response, model, terrain)
    bounds *= np.where(free, SPARE, 1.0)

    parameters: dict[str, Any] = {"driver.latency": latency, "rolling.delay": timing.delay}
    parameters["rolling.ramp"] = [round(each, 3) for each in timing.ramp]
    for name, found in zip(("max_acceleration", "max_turn_acceleration"), timing.ramp, strict=True):
        if found < getattr(driver, name):
            parameters[f"driver.{name}"] = round(found, 3)
            warnings.append(
                f"driver.{name} is lowered to {found:.3g}, which is all that the base did."
            )
    if pose_error > scenario.localisation.error:
        parameters["localisation.error"] = pose_error
        warnings.append(
            f"localisation.error is raised to {pose_error:g} m, because the pose steps by twice "
            "that where the robot cannot have. A log shows only the least that it must be: state "
            "the true one, and fit again."
        )
    parameters |= {
        f"rolling.{n}": round(v, 4) + 0
        for n, v in zip(EXPECTED, model.expected.tolist(), strict=True)
    }
    parameters |= {
        f"rolling.{name}": (np.ceil(row * 1e4 - 1e-6) / 1e4).tolist()
        for name, row in zip(BOUNDS, bounds, strict=True)
    }
    parameters |= _known(seconds, response, terrain)
    usual, scores = usual_misses(seconds, response, model, terrain)
    parameters["rolling.usual_miss"] = usual.tolist()
    parameters["rolling.logged_misses"] = (np.ceil(scores * 100) / 100).tolist()
    warnings += _notes(log, timing, scenario, parameters, free, off_site, outliers)
    misses = np.hypot(*response.misses(seconds, model, terrain)[0][:, :2].T)
    return RollingFit(
        parameters,
        _covered(seconds.spans),
        horizon,
        float(np.median(misses)),
        float(misses.max()),
        _held_out(windows, missed, response, model, terrain),
        outliers.lost.round(1).tolist(),
        warnings,
    )


def _moving(windows: Windows, response: Response) -> Bools:
    return response.lengths(windows) + response.angles(windows) / 2 > 1e-3


def _require_enough(seconds: float, log: DriveLog) -> None:
    if seconds < _LEAST_SECONDS:
        raise InputError(
            f"The log ({log.source}) has {seconds:.0f} s of driving with poses and velocities, "
            f"and a fit needs {_LEAST_SECONDS:g} s. Record ten minutes, with turns and stops."
        )


def _covered(spans: Floats) -> float:
    return float(np.diff(merged(spans), axis=1).sum())


def _off_site(log: DriveLog, site: World | None) -> Floats:
    """When the robot was where the height map says nothing of the slope."""
    if site is None or site.relief is None:
        return np.zeros((0, 2))
    points = log.poses[:, :2]
    outside = ((points < site.grid.lower) | (points > site.grid.upper)).any(axis=1)
    stamps = log.stamps[outside | np.isinf(site.relief.steepest(points, points))]
    return merged(stamps[:, None] + (-0.01, 0.01), 1.0)


def _fit_expected(
    windows: Windows, response: Response, model: RollingModel, terrain: Terrain
) -> RollingModel:
    """Least squares that outliers hardly move. What the log does not show stays as it was."""
    windows = windows[:: math.ceil(len(windows) / _MOST_WINDOWS)]
    prior, scales = model.expected, np.full(3, 0.2)

    def residuals(expected: Floats) -> Floats:
        missed = response.misses(windows, model.expecting(expected), terrain)[0]
        return np.append((missed / scales).ravel(), (expected - prior) / _PRIOR)

    expected, lowest, steps = prior, [0.0, 0.0, *[-np.inf] * 4], np.full(len(prior), 1e-4)
    for _ in range(2):
        expected = least_squares(
            residuals, expected, bounds=(lowest, np.inf), loss="soft_l1", diff_step=steps, xtol=1e-4
        ).x
        missed = response.misses(windows, model.expecting(expected), terrain)[0]
        scales = 2 * np.median(np.abs(missed), axis=0) + 1e-4
    for gain, what in zip(expected[:2], ("speed", "rate of turn"), strict=True):
        if not 0.05 <= gain <= 20:
            raise InputError(
                f"The robot's {what} is {gain:.2g} times the logged one. Check that velocities are "
                "in m/s and rad/s, forward and anticlockwise, and that headings are in radians."
            )
    return model.expecting(expected)


def _latency(log: DriveLog, timing: Timing, scenario: Scenario) -> float:
    """A stated latency is never lowered, and wheels alone say nothing of it."""
    found, driver = round(timing.delay + _PERIOD, 2), scenario.driver
    if "latency" in driver.model_fields_set or not log.commanded:
        return max(driver.latency, found)
    return round(found + _JITTER, 2)


def _known(seconds: Windows, response: Response, terrain: Terrain) -> dict[str, float]:
    """The speed and the slope up to which the log has driven for a while."""
    rank = min(round(_KNOWN_FOR * len(seconds) / _covered(seconds.spans)), len(seconds) - 1)
    ways = {"speed": response.lengths(seconds), "turn_rate": response.angles(seconds)}
    paces = {
        name: np.sort(way / np.diff(seconds.spans)[:, 0])[-1 - rank] for name, way in ways.items()
    }
    known = {
        f"rolling.known_{n}": max(math.ceil(100 * pace - 1e-6) / 100, 0.01)
        for n, pace in paces.items()
    }
    if terrain is not LEVEL:
        slopes = terrain.slopes_at(*seconds.log.poses[seconds.first, :2].T)
        known["rolling.known_slope"] = round(math.degrees(math.atan(np.sort(slopes)[-1 - rank])), 1)
    return known


def _held_out(
    windows: Windows, missed: Floats, response: Response, model: RollingModel, terrain: Terrain
) -> float | None:
    middle = float(np.median(windows.spans))
    first, second = windows.spans[:, 1] <= middle, windows.spans[:, 0] >= middle
    if min(first.sum(), second.sum()) < 50:
        return None
    bounds = SPARE * fit_bounds(windows[first], missed[first], response, model, terrain)[0]
    allowed = response.misses(windows[second], model._replace(bounds=bounds), terrain)[1]
    return float((missed[second] <= allowed).all(axis=1).mean())


def _notes(
    log: DriveLog,
    timing: Timing,
    scenario: Scenario,
    parameters: dict[str, Any],
    free: Bools,
    off_site: Floats,
    outliers: Outliers,
) -> list[str]:
    notes, driver = [], scenario.driver
    if not log.commanded:
        notes.append(
            "The velocities are the wheels', so this fit cannot show how late and how well the "
            "base follows commands. Check driver.latency and the limits on acceleration, or log "
            "the commands."
        )
    if timing.delay >= LONGEST_DELAY:
        notes.append(
            f"The poses lag by {timing.delay:g} s or more. Check that both are on one clock."
        )
    if (speed := parameters["rolling.known_speed"]) < 0.9 * driver.max_speed:
        notes.append(
            f"The log reaches {speed:g} m/s, and driver.max_speed is {driver.max_speed:g} m/s. "
            "Above the log's speed the bounds are a guess: log faster driving, or lower the limit."
        )
    if not free[2]:
        notes.append("The log hardly turns, so the bounds for turns are not measured.")
    if len(off_site):
        notes.append(f"The robot was off the height map at {in_words(off_site)}. That is left out.")
    if len(outliers.held):
        notes.append(f"The base was held at {in_words(outliers.held)}. That is left out.")
    if len(outliers.pushed):
        notes.append(
            f"At {in_words(outliers.pushed)} the robot turned unasked, and faster than it was ever "
            "told to, as from a bump or a second source of commands. That is left out, so the "
            "bounds do not cover it: find the cause."
        )
    return notes
