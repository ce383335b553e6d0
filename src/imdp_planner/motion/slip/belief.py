"""What the samples have taught, and the rule that turns its variance into a radius."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.motion.slip.lattice import Lattice
from imdp_planner.motion.slip.posterior import EstimateVariances, Posterior, Weights
from imdp_planner.motion.slip.slopes import ALLOWANCE, KnownGround, Slopes, slope_of
from imdp_planner.motion.slip.survey import Survey
from imdp_planner.motion.slip.tails import Betas
from imdp_planner.motion.slip.terms import (
    Commands,
    Vectors,
    noise_terms_of,
    noise_variances,
    terms,
)
from imdp_planner.scenario.slip_parameters import SlipParameters

_BATCH = 32


@dataclass(frozen=True, eq=False)
class Design:
    """Steps as the model sees them.

    Attributes:
        knots: Those that they feel.
        rows: For each, what the terms' weights and then those knots' multiply.
        noises: The variance of each one's noise, on one axis (m²).
        downhill: -∇h at each one's probes.
    """

    knots: Ints
    rows: Vectors
    noises: Floats
    downhill: Vectors


class Expectation(NamedTuple):
    """For each step, in metres.

    Attributes:
        errors: How far it is expected to end from where it was sent.
        noises: The variance of its noise, on one axis.
        variances: That of the estimate.
        priors: That of the estimate before any sample.
        margins: How much of the miss ``drift.margin`` can explain, there and in the samples.
    """

    errors: Vectors
    noises: Floats
    variances: Floats
    priors: Floats
    margins: Floats


@dataclass(frozen=True, eq=False)
class Belief:
    """Immutable.

    Attributes:
        slip: The parameters.
        slopes: The ground.
        turning: Whether the base turns to face its move.
        margin: The longest error that ``drift.margin`` allows on both axes at once (m).
        posterior: The weights.
        steepest: The slope beyond which the ground is unknown.
        widening: The factor on every deviation that contradictions have called for.
    """

    slip: SlipParameters
    slopes: Slopes
    turning: bool
    margin: float
    posterior: Posterior
    steepest: float
    widening: float = 1.0

    @classmethod
    def prior(
        cls, slip: SlipParameters, slopes: Slopes, *, turning: bool = True, margin: float = 0.0
    ) -> "Belief":
        """Before any sample. ``margin`` is ``drift.margin``, which holds on each axis."""
        steepest = slope_of(slip.known_slope + ALLOWANCE)
        return cls(slip, slopes, turning, math.sqrt(2) * margin, Posterior.prior(slip), steepest)

    def forgotten(self) -> "Belief":
        return replace(self, posterior=Posterior.prior(self.slip))

    def taught(self, commands: Commands, errors: Vectors) -> "Belief":
        """After these steps too."""
        posterior = self.posterior
        for rows in _batches(commands):
            design = self.design(commands[rows])
            noises = self.as_independent(design.noises)
            posterior = posterior.learn(
                design.knots, design.rows, errors[rows], noises, keep_gains=self.margin > 0
            )
        return replace(self, posterior=posterior)

    def expect(self, commands: Commands) -> Expectation:
        parts = [self.expect_of(self.design(commands[rows])) for rows in _batches(commands)]
        return Expectation(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def expect_of(self, design: Design) -> Expectation:
        weights = self.posterior.near(design.knots)
        margins = self.margin * (1 + weights.leverages(design.rows))
        variances = weights.variances(design.rows)
        return Expectation(design.rows @ weights.mean, design.noises, *variances, margins)

    def bounds(self, betas: Betas, expected: Expectation) -> Floats:
        variances = EstimateVariances(expected.variances, expected.priors)
        return self.radius(betas, expected.noises, variances) + expected.margins

    def surprises(self, commands: Commands, errors: Vectors) -> Floats:
        """The length of each miss in deviations, less all that the margin can explain."""
        expected = self.expect(commands)
        misses = np.maximum(np.abs(errors - expected.errors) - expected.margins, 0)
        return misses / self.deviation(expected.noises, expected.variances)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.slip)

    @property
    def known(self) -> KnownGround:
        return self.slopes.known(self.steepest)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.lattice, self.posterior)

    @cached_property
    def own(self) -> Weights:
        """The terms' weights alone."""
        return self.posterior.near(np.empty(0, np.int64))

    @cached_property
    def noise(self) -> Floats:
        return noise_variances(self.slip)

    def design(self, commands: Commands) -> Design:
        probes = commands.probes
        downhill = self.slopes.downhill(probes)
        knots, at_start, on_way = self.lattice.shares(probes)
        rows = [terms(commands, downhill), self.lattice.terms(commands, at_start, on_way)]
        noises = noise_terms_of(commands, downhill) @ self.noise
        return Design(knots, np.hstack(rows), noises, downhill)

    def as_independent(self, noises: Floats) -> Floats:
        """The variance at which a sample may be taken for independent of the others.

        No matrix of correlations within ρ^|j-k| has an eigenvalue above (1 + ρ) / (1 - ρ).
        """
        return noises * repeats(self.slip.correlation) + self.margin**2 / 2

    def deviation(self, noises: Floats | float, variances: Floats) -> Floats:
        """Of a miss on one axis, from the variances of the step's noise and of the estimate.

        The noise may correlate with that of the samples behind the estimate. By Cauchy-Schwarz,
        the covariance is at most ρ / (1 + ρ) times the product of the two deviations.
        """
        shared = self.slip.correlation / (1 + self.slip.correlation)
        return self.widening * np.sqrt(
            noises + variances + 2 * shared * np.sqrt(noises * variances)
        )

    def radius(self, betas: Betas, noises: Floats | float, variances: EstimateVariances) -> Floats:
        """How long a miss may be. It never falls as any of the variances grows.

        Of the variance that is left, at least left² / prior comes from the prior and is Gaussian.
        The rest comes from the samples' noise, and has its tails.
        """
        extra = betas.heavy**2 - betas.gaussian**2
        peak = variances.prior * betas.heavy**2 / max(2 * extra, betas.heavy**2)
        left = np.minimum(variances.left, peak)  # beyond the peak, more variance would give less
        spared = extra * left**2 / np.maximum(variances.prior, 1e-300)
        spared += betas.heavy**2 * (variances.left - left)
        whole = (betas.heavy * self.deviation(noises, variances.left)) ** 2
        return np.sqrt(whole - self.widening**2 * spared)


def repeats(correlation: float) -> float:
    """How many correlated samples are worth one that is independent, at worst."""
    return (1 + correlation) / (1 - correlation)


def _batches(commands: Commands) -> list[slice]:
    return [slice(first, first + _BATCH) for first in range(0, len(commands), _BATCH)]
