"""The slip model's parameters from a log."""

import math
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from imdp_planner.fitting.forecast import Forecast
from imdp_planner.fitting.place_likelihood import thinned
from imdp_planner.fitting.rounding import rounded
from imdp_planner.fitting.slip_likelihood import FIELDS, Deviations, SlipLikelihood
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.slip.belief import Belief, repeats
from imdp_planner.motion.slip.learner import SlipLearner
from imdp_planner.motion.slip.slopes import Slopes
from imdp_planner.motion.slip.terms import (
    NOISES,
    SLOPE_DRIVE,
    Commands,
    Vectors,
    as_points,
    as_vectors,
    commands_of,
)
from imdp_planner.motion.slip.wording import lessons
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.slip_parameters import WEIGHTS, SlipParameters

_MAX_FITTED = 300  # steps in the likelihood, whose cost is cubic in them
_MAX_WEIGHED = 3000  # steps behind the weights
_WILD, _MAX_WILD = 10.0, 5  # times the median error, and the most such steps that are added
_LENGTH_SCALES = (1.0, 2.25, 5.0)  # in median steps
_REFINEMENTS = (2 / 3, 3 / 2)
_TERRAIN_EVIDENCE = 6.0  # in log likelihood, after correlated steps are counted as fewer
_ONE_SIDED = 1.645  # deviations, for 95%
_REOPENED = 2.0  # on a weight's deviation, so that a log that is also loaded counts little twice
_SURE = 3.0  # deviations from zero
_SOIL = 0.05  # of a weight, by which another site may differ
_MOST_CORRELATION = 0.7


@dataclass(frozen=True, eq=False)
class SlipProposal:
    """What a log suggests.

    Attributes:
        slip: The proposed section.
        parameters: What the log changed of it, by dotted key.
        terrain: Whether the error depends on place beyond what the height map shows.
    """

    slip: SlipParameters
    parameters: dict[str, Any]
    terrain: bool

    @property
    def feels_slopes(self) -> bool:
        """Whether the log is sure that the height map's slopes move the robot."""
        weights = np.array([getattr(self.slip, name) for name in WEIGHTS[SLOPE_DRIVE:]])
        sizes, deviations = np.hypot(weights[:, 0], weights[:, 1]), weights[:, 2] / _REOPENED
        return bool(np.any(sizes > _SURE * deviations))

    def lessons(self, slopes: Slopes) -> tuple[str, ...]:
        """In plain words, as sure as the log itself is."""
        return lessons(replace(Belief.prior(self.slip, slopes), widening=1 / _REOPENED))


def with_commands(samples: Samples, scenario: Scenario) -> Samples:
    """The steps with every heading and turn, so that they keep them when the log is cut."""
    commands = commands_of(samples, scenario.driver.base != "holonomic")
    headings = np.where(np.isnan(commands.headings), np.angle(commands.moves), commands.headings)
    return replace(samples, headings=headings, turns=np.nan_to_num(commands.turns))


def forecast_slip(
    slip: SlipParameters, scenario: Scenario, slopes: Slopes, known: Samples, unseen: Samples
) -> Forecast:
    """By the planner's own learner. A fixed β is left out, as it is from the proposal."""
    drift = scenario.drift.model_copy(update={"beta": None})
    learner = SlipLearner(scenario.model_copy(update={"slip": slip, "drift": drift}), slopes)
    learner.extend(known)
    motion = learner.motion(1 / scenario.max_steps)
    belief = motion.belief
    expected = belief.expect(commands_of(unseen, belief.turning))
    radii = np.array(
        [
            belief.deviation(expected.noises, expected.variances),
            belief.bounds(motion.end_betas, expected),
            motion.beta * np.sqrt(expected.noises),
        ]
    )
    deviations, bounds, noise_bounds = radii[..., None].repeat(2, axis=-1)
    misses = unseen.drifts - as_points(expected.errors)
    return Forecast(misses, deviations, bounds, noise_bounds, motion.beta, round=True)


def propose_slip(
    samples: Samples, slopes: Slopes, given: SlipParameters, *, blank: bool = False
) -> SlipProposal:
    """Fit the model, and lean its deviations toward safety.

    Args:
        samples: The steps, from ``with_commands``.
        slopes: The ground under them.
        given: Supplies what a log cannot show.
        blank: Trust the wheels: expect no error, and take all of it for noise.
    """
    commands, errors = commands_of(samples, turning=True), as_vectors(samples.drifts)
    # A wild step must not escape the fit by being thinned out: the planner would refuse it.
    sizes = np.abs(errors)
    wildest = np.argsort(sizes)[-_MAX_WILD:]
    wild = wildest[sizes[wildest] > _WILD * np.median(sizes)]
    chosen = np.union1d(thinned(len(commands), _MAX_FITTED), wild)
    some = commands[chosen]
    likelihood = SlipLikelihood(some, slopes.downhill(some.probes), errors[chosen])
    best = likelihood.maximise(with_terms=not blank)
    if not blank:
        best = _with_terrain(likelihood, best, some)

    correlation = _correlation(best, some)
    values: dict[str, Any] = {"correlation": round(correlation, 2)}
    # A deviation from n independent vectors of the plane is known to one part in 2√n.
    noises = best.noises * (1 + _ONE_SIDED / 2 / math.sqrt(len(some) / repeats(correlation)))
    values |= zip(NOISES, rounded(noises, math.ceil).tolist(), strict=True)
    values |= dict.fromkeys(FIELDS, 0.0)
    if best.length_scale is not None:
        patches = len(np.unique(np.round(some.starts / (2 * best.length_scale))))
        fields = best.fields * (1 + _ONE_SIDED / 2 / math.sqrt(patches))
        values |= zip(FIELDS, rounded(fields, math.ceil).tolist(), strict=True)
        values["length_scale"] = float(f"{best.length_scale:.2g}")
    values |= {name: (0.0, 0.0, std) for name, std in zip(WEIGHTS, best.weights, strict=True)}
    values |= _weights(commands, errors, slopes, given.model_copy(update=values), blank)
    if slopes.relief is None:
        for name in (*WEIGHTS[SLOPE_DRIVE:], *NOISES[3:]):
            del values[name]
    else:
        values["known_slope"] = math.floor(10 * slopes.steepest_under(samples)) / 10
    parameters = {
        f"slip.{name}": list(values[name]) if name in WEIGHTS else values[name]
        for name in SlipParameters.model_fields
        if name in values
    }
    return SlipProposal(given.model_copy(update=values), parameters, best.length_scale is not None)


def _with_terrain(likelihood: SlipLikelihood, level: Deviations, commands: Commands) -> Deviations:
    """The likeliest fit with fields if the log is sure of them, and else the one without."""
    step, score = max(float(np.median(np.abs(commands.moves))), 0.25), attrgetter("score")
    best = max((likelihood.maximise(step * steps) for steps in _LENGTH_SCALES), key=score)
    if (best.score - level.score) / repeats(_correlation(best, commands)) < _TERRAIN_EVIDENCE:
        return level
    length = best.length_scale or step
    return max(best, *(likelihood.maximise(length * part) for part in _REFINEMENTS), key=score)


def _correlation(fit: Deviations, commands: Commands) -> float:
    """Of neighbouring steps, in the world's frame or the move's, and one standard error more."""
    directions = np.exp(1j * np.angle(commands.moves))
    total = max(float(np.vdot(fit.surprises, fit.surprises).real), 1e-300)
    seen = max(abs(np.vdot(z[:-1], z[1:])) for z in (fit.surprises, fit.surprises / directions))
    return min(float(seen) / total + 1 / math.sqrt(2 * len(commands)), _MOST_CORRELATION)


def _weights(
    commands: Commands, errors: Vectors, slopes: Slopes, slip: SlipParameters, blank: bool
) -> dict[str, tuple[float, ...]]:
    """Each term's weight, as the planner itself would learn it."""
    chosen = thinned(len(commands), _MAX_WEIGHED)
    own = Belief.prior(slip, slopes).taught(commands[chosen], errors[chosen]).own
    deviations = np.sqrt(np.maximum(own.covariance.diagonal().real, 1e-12))
    if blank:
        means, stds = 0 * own.mean, np.hypot(deviations, np.abs(own.mean) / 2)
    else:
        widest = [getattr(slip, name)[2] for name in WEIGHTS]
        means = own.mean
        stds = np.hypot(np.minimum(_REOPENED * deviations, widest), _SOIL * np.abs(means))
    weights: dict[str, tuple[float, ...]] = {}
    for name, mean, std in zip(WEIGHTS, means, rounded(stds, math.ceil).tolist(), strict=True):
        digits = 1 - math.floor(math.log10(std))
        weights[name] = (
            round(float(mean.real), digits) + 0,
            round(float(mean.imag), digits) + 0,
            std,
        )
    return weights
