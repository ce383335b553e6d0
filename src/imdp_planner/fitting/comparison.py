"""Trusting the wheels, ``place`` and ``slip``, compared on steps that none of them has seen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from imdp_planner.arrays import Ints
from imdp_planner.fitting import place
from imdp_planner.fitting.forecast import Forecast
from imdp_planner.fitting.slip import SlipProposal, forecast_slip, propose_slip, with_commands
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.slip.slopes import ALLOWANCE, Slopes
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.rules import slip_obstacle

FOLDS = 5

_LEAST_GAIN = 0.03  # of the error, over trusting the wheels
_LEAST_SIGNIFICANCE = 2.0  # standard errors of that gain


@dataclass(frozen=True, eq=False)
class Comparison:
    """What a log shows.

    Attributes:
        best: "wheels", "place" or "slip".
        forecasts: For each of those that could be tried, its held-out steps.
        proposed: The held-out steps under the parameters that are proposed. With the wheels as
            the best, these still learn a little from the samples.
        place: The proposal for ``place``. It has no terrain unless it beat the wheels.
        slip: The proposal for ``slip``, if that is the model to use.
        no_slip: Why ``slip`` could not be tried, and what would allow it; else empty.
        parameters: All that is proposed, by dotted key.
    """

    best: str
    forecasts: dict[str, Forecast]
    proposed: Forecast
    place: place.Proposal
    slip: SlipProposal | None
    no_slip: str
    parameters: dict[str, Any]

    def ratio(self, forecast: Forecast) -> float:
        """The error left, over that of trusting the wheels."""
        wheels = self.forecasts["wheels"].error
        return forecast.error / wheels if wheels > 0 else 1.0


def compare(
    samples: Samples, scenario: Scenario, slopes: Slopes, on_fold: Callable[[], object] = int
) -> Comparison:
    """Repeat each model's whole fit without each stretch of the log in turn, and test it there.

    Stretches, not scattered steps: a neighbouring step would give the answer away. The scenario
    supplies the kernel, the margin and the confidence.
    """
    no_slip = _why_no_slip(samples, scenario)
    steps = samples if no_slip else with_commands(samples, scenario)
    kernel = scenario.drift.kernel

    def tried(name: str, rest: Ints, stretch: Ints) -> Forecast:
        known, unseen = steps[rest], steps[stretch]
        if name == "place" or no_slip:
            proposal = place.propose(known, kernel, flat=name == "wheels")
            return place.forecast(proposal, scenario, known, unseen)
        slip = propose_slip(known, slopes, scenario.slip, blank=name == "wheels").slip
        return forecast_slip(slip, scenario, slopes, known, unseen)

    names = ("wheels", "place") if no_slip else ("wheels", "place", "slip")
    parts: dict[str, list[Forecast]] = {name: [] for name in names}
    for stretch in np.array_split(np.arange(len(steps)), FOLDS):
        for name in names:
            parts[name].append(tried(name, np.delete(np.arange(len(steps)), stretch), stretch))
        on_fold()
    proposals = {name: Forecast.joined(parts[name]) for name in names}
    forecasts = proposals | {"wheels": replace(proposals["wheels"], misses=samples.drifts)}
    better = [name for name in names[1:] if _beats(forecasts[name], forecasts["wheels"])]
    best = min(better, key=lambda name: forecasts[name].error, default="wheels")

    by_place, slip = place.propose(samples, kernel, flat="place" not in better), None
    parameters = {"drift.model": "place"} | by_place.parameters
    if best != "place" and not no_slip:
        slip = propose_slip(steps, slopes, scenario.slip, blank=best == "wheels")
        parameters |= {"drift.model": "slip"} | slip.parameters
        parameters["slip.logged_steps"] = len(steps)
        if degrees := proposals[best].heavier_tails(scenario.slip.tail_degrees):
            parameters["slip.logged_tail_degrees"] = float(degrees)
    if slopes.relief is not None:
        limit = round(slopes.steepest_under(samples) + ALLOWANCE, 1)
        parameters["world.max_slope"] = min(limit, scenario.world.max_slope or 89.0)
    return Comparison(best, forecasts, proposals[best], by_place, slip, no_slip, parameters)


def _why_no_slip(samples: Samples, scenario: Scenario) -> str:
    if obstacle := slip_obstacle(scenario):
        return f"it {obstacle}"
    if missing := int(np.isnan(samples.commands[0]).any(axis=1).sum()):
        return (
            f"{missing} of the steps lack the move that was commanded. Give a table with the "
            "columns x, y, ux, uy, next_x, next_y."
        )
    return ""


def _beats(forecast: Forecast, wheels: Forecast) -> bool:
    gains = np.sum(wheels.misses**2 - forecast.misses**2, axis=1)
    sure = gains.mean() > _LEAST_SIGNIFICANCE * gains.std(ddof=1) / math.sqrt(len(gains))
    # One huge step can hide a plain gain in the spread, so a large gain needs no second test.
    ratio = forecast.error / wheels.error if wheels.error > 0 else 1.0
    return ratio < 1 - _LEAST_GAIN and (bool(sure) or ratio < 1 - 1 / math.sqrt(len(gains)))
