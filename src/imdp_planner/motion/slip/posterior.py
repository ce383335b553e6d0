"""The joint Gaussian of all weights: the terms' first, then two for each knot that was felt."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from imdp_planner.arrays import Floats, Ints
from imdp_planner.motion.slip.lattice import KNOT_STD
from imdp_planner.motion.slip.terms import TERMS, Vectors, prior_weights
from imdp_planner.scenario.slip_parameters import SlipParameters

MAX_KNOTS = 400
"""Beyond these, the knots that were felt longest ago are forgotten."""


class EstimateVariances(NamedTuple):
    """The variance of an estimate on one axis (m²): what is left of it, and the prior's."""

    left: Floats
    prior: Floats


@dataclass(frozen=True, eq=False)
class Weights:
    """Weights whose two parts are alike in variance, so that every prediction's error is round.

    Attributes:
        mean: The estimates.
        covariance: That of one part, which is half of E[w w*].
        gains: How each estimate depends on each sample (columns), where that is kept.
        priors: Each weight's variance before any sample.
    """

    mean: Vectors
    covariance: Vectors
    gains: Vectors
    priors: Floats

    def variances(self, rows: Vectors) -> EstimateVariances:
        """Of each row's weighted sum."""
        left = np.einsum("ij,ij->i", rows @ self.covariance, rows.conj()).real
        return EstimateVariances(np.maximum(left, 0), (rows.real**2 + rows.imag**2) @ self.priors)

    def leverages(self, rows: Vectors) -> Floats:
        """How far each row's estimate moves, at most, if every sample is moved by up to 1."""
        return np.abs(rows @ self.gains).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Immutable. A knot that no sample has felt is at its prior, and is not stored.

    Attributes:
        weights: The terms' and the stored knots'.
        knots: The keys of those, the one that was felt last at the end.
    """

    weights: Weights
    knots: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def prior(cls, slip: SlipParameters) -> "Posterior":
        mean, stds = prior_weights(slip)
        return cls(Weights(mean, np.diag(stds**2 + 0j), np.empty((TERMS, 0), complex), stds**2))

    def places(self, knots: Ints) -> Ints:
        """Where each knot's two weights (a new last axis) are stored, or -1."""
        slots = self._finder.find(knots)[..., None]
        return np.where(slots < 0, -1, TERMS + 2 * slots + np.arange(2))

    def mean_near(self, knots: Ints) -> Vectors:
        """The mean of ``near`` alone."""
        places = np.append(np.arange(TERMS), self.places(knots))
        return self.weights.mean[places] * (places >= 0)

    def near(self, knots: Ints) -> Weights:
        """The terms' weights, and those of the given knots."""
        places = np.append(np.arange(TERMS), self.places(knots))
        new, stored = np.flatnonzero(places < 0), self.weights
        mean, gains = stored.mean[places], stored.gains[places]
        covariance = stored.covariance.take(places, 0).take(places, 1)
        mean[new] = gains[new] = covariance[new] = covariance[:, new] = 0
        covariance[new, new] = KNOT_STD**2
        return Weights(
            mean, covariance, gains, np.where(places < 0, KNOT_STD**2, stored.priors[places])
        )

    def learn(
        self, knots: Ints, rows: Vectors, errors: Vectors, variances: Floats, keep_gains: bool
    ) -> "Posterior":
        """Condition on errors = rows @ (the weights ``near`` the knots) + independent noise."""
        others = self.knots[~np.isin(self.knots, knots)]
        if not keep_gains:
            others = others[max(len(others) + len(knots) - MAX_KNOTS, 0) :]
        kept = np.append(others, knots)
        old = self.near(kept)
        felt = np.r_[:TERMS, TERMS + 2 * len(others) : len(old.mean)]
        cross = rows @ old.covariance[felt]
        factor = linalg.cholesky(cross[:, felt] @ rows.conj().T + np.diag(variances), lower=True)
        whiten = linalg.solve_triangular(factor, np.eye(len(rows)), lower=True)
        white = whiten @ cross
        gain = white.conj().T @ whiten
        mean = old.mean + gain @ (errors - rows @ old.mean[felt])
        gains = old.gains
        if keep_gains:
            gains = np.hstack([gains - gain @ (rows @ gains[felt]), gain])
        covariance = old.covariance - white.conj().T @ white
        return Posterior(Weights(mean, covariance, gains, old.priors), kept)

    @cached_property
    def _finder(self) -> "Finder":
        return Finder(self.knots)


@dataclass(frozen=True, eq=False)
class Finder:
    """Looks keys up in a list of them."""

    keys: Ints

    def find(self, wanted: Ints) -> Ints:
        """The index of each, or -1."""
        if not len(self.keys):
            return np.full(wanted.shape, -1)
        at = np.searchsorted(self.keys, wanted, sorter=self._order)
        found = self._order[np.minimum(at, len(self.keys) - 1)]
        return np.where(self.keys[found] == wanted, found, -1)

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.keys)
