"""Immutable GP posteriors for output axes that share a kernel and a noise level.

Both kinds condition by Cholesky factors in float64, with no iterative solve, and keep their
variance on a fixed lattice of probes up to date, so that bounding a cell takes no solve at all.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import lapack, solve_triangular

from imdp_planner.arrays import Floats, Ints
from imdp_planner.learning.kernels import Kernel

MAX_EXACT_SAMPLES = 4000
"""An exact posterior ignores later samples, which leaves its bounds true but no tighter."""
_MAX_WEIGHED = 2000  # with more samples, a sparse posterior bounds its leverage without them


class Posterior(Protocol):
    """A belief about the drift, given the samples so far."""

    @property
    def information(self) -> float:
        """log det(I + K/σ_ν²) over the samples: twice the information gained."""

    def condition(self, positions: Floats, drifts: Floats) -> "Posterior":
        """The posterior after these samples too."""

    def foretell(self, positions: Floats, drifts: Floats) -> tuple[Floats, Floats, "Posterior"]:
        """The Cholesky factor L of the samples' covariance, L⁻¹ times their errors, and that."""

    def mean(self, point: Floats) -> Floats:
        """The mean alone at one point, which is quicker."""

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean (a column for each axis) and a bound on its error's deviation."""

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """The covariance of the points ``a`` (rows) with the points ``b``."""

    def leverage(self, points: Floats) -> Floats:
        """A bound on ‖w(x)‖₁, where the mean is wᵀY: how far errors of 1 in Y can move it."""

    def probe_leverage(self, probes: Ints, slack: float) -> Floats:
        """The same at these probes, such that its largest at a cube's corners holds in the cube.

        w(x) is linear in κ(x, ·), and its norm convex. What interpolation leaves has a norm of at
        most ``slack``, and moves the n weights by at most √n slack / σ_ν in all.
        """

    def without_probes(self) -> "Posterior":
        """The same belief, which is quicker to condition and bounds no cell."""

    def probe_deviation(self, slack: float) -> Floats:
        """At each probe, a bound whose largest value over a cube's corners holds in the cube.

        ``slack`` is the kernel's interpolation slack for the probes' spacing.
        """


def _factor(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)


def _whiten(factor: Floats, values: Floats) -> Floats:
    if len(factor) <= 1:
        return values / factor if len(factor) else values
    return solve_triangular(factor, values, lower=True, check_finite=False)


def _root(variance: Floats) -> Floats:
    return np.sqrt(np.maximum(variance, 0.0))


@dataclass(frozen=True, eq=False)
class ExactPosterior:
    """The textbook posterior, grown by blocks of its Cholesky factor L of K + σ_ν² I."""

    kernel: Kernel
    noise: float
    probes: Floats
    positions: Floats
    factor: Floats
    whitened_drifts: Floats  # L⁻¹ Y
    whitened_probes: Floats  # L⁻¹ κ(X, probes)
    probe_variance: Floats

    @classmethod
    def prior(cls, kernel: Kernel, noise: float, probes: Floats, axes: int) -> "ExactPosterior":
        return cls(
            kernel,
            noise,
            probes,
            positions=probes[:0],
            factor=np.zeros((0, 0)),
            whitened_drifts=np.zeros((0, axes)),
            whitened_probes=np.zeros((0, len(probes))),
            probe_variance=np.full(len(probes), kernel.std**2),
        )

    @property
    def information(self) -> float:
        return 2 * float(np.log(np.diag(self.factor) / self.noise).sum())

    def condition(self, positions: Floats, drifts: Floats) -> "ExactPosterior":
        capacity = MAX_EXACT_SAMPLES - len(self.positions)
        return self.foretell(positions[:capacity], drifts[:capacity])[2] if capacity else self

    def foretell(
        self, positions: Floats, drifts: Floats
    ) -> tuple[Floats, Floats, "ExactPosterior"]:
        old = self._project(positions).T
        gram = self.kernel(positions, positions) + self.noise**2 * np.eye(len(positions))
        corner = _factor(gram - old @ old.T)
        drifts = _whiten(corner, drifts - old @ self.whitened_drifts)
        if len(self.positions) + len(positions) > MAX_EXACT_SAMPLES:
            return corner, drifts, self
        probes = _whiten(corner, self.kernel(positions, self.probes) - old @ self.whitened_probes)
        return (
            corner,
            drifts,
            replace(
                self,
                positions=np.vstack([self.positions, positions]),
                factor=np.block([[self.factor, np.zeros(old.T.shape)], [old, corner]]),
                whitened_drifts=np.vstack([self.whitened_drifts, drifts]),
                whitened_probes=np.vstack([self.whitened_probes, probes]),
                probe_variance=self.probe_variance - np.square(probes).sum(axis=0),
            ),
        )

    def mean(self, point: Floats) -> Floats:
        return self.kernel.row(point, self.positions).dot(self._coefficients)

    @cached_property
    def _coefficients(self) -> Floats:
        return solve_triangular(self.factor, self.whitened_drifts, lower=True, trans="T")

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        projected = self._project(points)
        variance = self.kernel.std**2 - np.square(projected).sum(axis=0)
        return projected.T @ self.whitened_drifts, _root(variance)

    def covariance(self, a: Floats, b: Floats) -> Floats:
        return self.kernel(a, b) - self._project(a).T @ self._project(b)

    def probe_deviation(self, slack: float) -> Floats:
        return _root(self.probe_variance) + slack

    def leverage(self, points: Floats) -> Floats:
        return self._leverage(self._project(points))

    def probe_leverage(self, probes: Ints, slack: float) -> Floats:
        extra = len(self.positions) ** 0.5 * slack / self.noise
        return self._leverage(self.whitened_probes[:, probes]) + extra

    def without_probes(self) -> "ExactPosterior":
        none = {"probes": self.probes[:0], "probe_variance": self.probe_variance[:0]}
        return replace(self, whitened_probes=self.whitened_probes[:, :0], **none)  # type: ignore[arg-type]

    def _leverage(self, projected: Floats) -> Floats:
        if not len(self.factor):
            return np.zeros(projected.shape[1])
        return np.abs(solve_triangular(self.factor, projected, lower=True, trans="T")).sum(axis=0)

    def _project(self, points: Floats) -> Floats:
        return _whiten(self.factor, self.kernel(self.positions, points))


@dataclass(frozen=True, eq=False)
class InducingBasis:
    """Features φ(x) = L⁻¹ κ(Z, x) of inducing points Z, where L Lᵀ = κ(Z, Z)."""

    kernel: Kernel
    points: Floats
    whitening: Floats  # L⁻ᵀ

    @classmethod
    def select(
        cls, kernel: Kernel, candidates: Floats, limit: int, tolerance: float
    ) -> "InducingBasis":
        """Pick the least explained candidate until ``tolerance`` (m²) or ``limit`` is reached."""
        tolerance = max(tolerance, 1e-11 * kernel.std**2)
        factor, pivots, rank, _ = lapack.dpstrf(kernel(candidates, candidates), tolerance, lower=1)
        count = max(1, min(rank, limit))
        whitening = _whiten(np.tril(factor[:count, :count]), np.eye(count)).T
        return cls(kernel, candidates[pivots[:count] - 1], np.ascontiguousarray(whitening))

    def features(self, points: Floats) -> Floats:
        return self.kernel(points, self.points) @ self.whitening

    def unexplained(self, features: Floats) -> Floats:
        """The prior variance ρ² that the inducing points leave at each point."""
        return np.maximum(self.kernel.std**2 - np.square(features).sum(axis=1), 0.0)


@dataclass(frozen=True, eq=False)
class SparsePosterior:
    """Titsias's variational posterior, kept as a Gaussian over the features' weights.

    An update costs the same however many samples came before. The variational variance s² + ρ²
    can be smaller than the exact one, so it is widened to bound the mean's true error. The mean
    is wᵀY, and the part r of the drift that the features miss adds r(x) - wᵀr(X) to its error.
    As σ_ν ‖w‖ ≤ s, that has a deviation of at most ρ(x) + s √(Σ ρ²(X)) / σ_ν.
    """

    basis: InducingBasis
    noise: float
    probe_features: Floats
    probe_unexplained: float  # the largest ρ at a probe
    probe_variance: Floats
    weights: Floats
    weight_covariance: Floats
    unexplained: float = 0.0  # Σ ρ²(X)
    information: float = 0.0
    count: int = 0
    sample_features: Floats | None = None  # of the first samples, where leverage is wanted

    @classmethod
    def prior(
        cls, basis: InducingBasis, noise: float, probes: Floats, axes: int, weighed: bool = False
    ) -> "SparsePosterior":
        features = basis.features(probes)
        return cls(
            basis,
            noise,
            features,
            probe_unexplained=float(np.sqrt(basis.unexplained(features).max())),
            probe_variance=np.square(features).sum(axis=1),
            weights=np.zeros((len(basis.points), axes)),
            weight_covariance=np.eye(len(basis.points)),
            sample_features=features[:0] if weighed else None,
        )

    def condition(self, positions: Floats, drifts: Floats) -> "SparsePosterior":
        return self.foretell(positions, drifts)[2]

    def foretell(
        self, positions: Floats, drifts: Floats
    ) -> tuple[Floats, Floats, "SparsePosterior"]:
        features = self.basis.features(positions)
        cross = features @ self.weight_covariance
        factor = _factor(cross @ features.T + self.noise**2 * np.eye(len(positions)))
        gain = _whiten(factor, cross)
        covariance = self.weight_covariance - gain.T @ gain
        if len(gain) < len(covariance):
            variance = self.probe_variance - np.square(self.probe_features @ gain.T).sum(axis=1)
        else:
            variance = ((self.probe_features @ covariance) * self.probe_features).sum(axis=1)
        kept = self.sample_features
        if kept is not None:
            kept = np.vstack([kept, features]) if self.count < _MAX_WEIGHED else None
        errors = _whiten(factor, drifts - features @ self.weights)
        return (
            factor,
            errors,
            replace(
                self,
                count=self.count + len(positions),
                sample_features=kept,
                weights=self.weights + gain.T @ errors,
                weight_covariance=covariance,
                probe_variance=variance,
                unexplained=self.unexplained + float(self.basis.unexplained(features).sum()),
                information=self.information
                + 2 * float(np.log(np.diag(factor) / self.noise).sum()),
            ),
        )

    def mean(self, point: Floats) -> Floats:
        return self.basis.kernel.row(point, self.basis.points).dot(self._coefficients)

    @cached_property
    def _coefficients(self) -> Floats:
        return self.basis.whitening @ self.weights

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        features = self.basis.features(points)
        explained = _root(((features @ self.weight_covariance) * features).sum(axis=1))
        deviation = self._widen(explained, np.sqrt(self.basis.unexplained(features)))
        return features @ self.weights, deviation

    def covariance(self, a: Floats, b: Floats) -> Floats:
        return self.basis.features(a) @ (self.weight_covariance @ self.basis.features(b).T)

    def probe_deviation(self, slack: float) -> Floats:
        return self._widen(_root(self.probe_variance) + slack, self.probe_unexplained + slack)

    def leverage(self, points: Floats) -> Floats:
        return self._leverage(self.basis.features(points))

    def probe_leverage(self, probes: Ints, slack: float) -> Floats:
        return self._leverage(self.probe_features[probes]) + self.count**0.5 * slack / self.noise

    def without_probes(self) -> "SparsePosterior":
        none = {
            "probe_features": self.probe_features[:0],
            "probe_variance": self.probe_variance[:0],
        }
        return replace(self, **none)  # type: ignore[arg-type]

    def _leverage(self, features: Floats) -> Floats:
        spread = features @ self.weight_covariance
        if self.sample_features is None:  # ‖w‖₁ ≤ √n ‖w‖₂, and σ_ν ‖w‖₂ ≤ s
            return _root(self.count * (spread * features).sum(axis=1)) / self.noise
        return np.abs(spread @ self.sample_features.T).sum(axis=1) / self.noise**2

    def _widen(self, explained: Floats, unexplained: Floats | float) -> Floats:
        return np.hypot(explained, unexplained + explained * (self.unexplained**0.5 / self.noise))
