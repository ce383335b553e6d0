"""Collects the samples, checks each against the model, and keeps the bounds on the drift."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.grid import LENGTH_TOLERANCE, Grid, format_point
from imdp_planner.learning.caution import MAX_WIDENINGS, Caution, Finding
from imdp_planner.learning.confidence import BetaRule, DriftBounds
from imdp_planner.learning.drift_model import DriftModel
from imdp_planner.learning.kernels import Kernel
from imdp_planner.learning.model_check import InnovationTest, refit, widened_kernel
from imdp_planner.learning.samples import Samples
from imdp_planner.scenario.parameters import per_axis
from imdp_planner.threads import single_threaded

_WIDENING = 1.1  # β's least growth when no other kernel fits the samples better
_MAX_WIDENING = 4.0  # and its most, for one sample
_TESTED_OF_A_LOG = 500  # the last
_TESTED_AT_ONCE = 50  # samples, for a strategy that learns in batches
_IMPLAUSIBLE = 6.0  # prior deviations


class Learner:
    """The samples so far and the bounds that follow from them.

    Args:
        grid: The cells to bound the drift on.
        rule: The ``drift`` parameters, with the rule for β.
        noise_scales: The noise's sub-Gaussian parameter on each axis (m).
        noise_limits: The magnitude that the noise does not exceed on each axis (m).

    Attributes:
        complaint: The last contradiction, in words.
    """

    _model: DriftModel

    def __init__(
        self, grid: Grid, rule: BetaRule, noise_scales: Sequence[float], noise_limits: Floats
    ) -> None:
        drift, dimension = rule.drift, grid.dimension
        lengths = tuple(per_axis(drift.length_scale, dimension).tolist())
        self.rule = rule
        self.kernels = [
            Kernel(drift.kernel, std, lengths) for std in per_axis(drift.std, dimension).tolist()
        ]
        # The margin's errors are in every sample too, so they count as noise.
        self.noises = [math.hypot(scale, drift.margin) for scale in noise_scales]
        self.noise_limits = noise_limits + LENGTH_TOLERANCE
        self.complaint = ""
        self._grid = grid
        self._limit = per_axis(drift.bound or math.inf, dimension)
        self._rows = array("d")  # position, then drift
        self._watch: DriftModel | None = None  # foretells the samples that are not yet tested
        self.adopt(Caution())

    def __len__(self) -> int:
        return len(self._rows) // (2 * self._grid.dimension)

    def beta(self, share: float | None = None) -> float:
        """β for the samples learned so far, and a move that uses this share of 1 - confidence."""
        rule = self.rule if share is None else replace(self.rule, share=share)
        return rule.beta(self._model) * self.caution.beta

    def samples(self, start: int = 0) -> Samples:
        dimension = self._grid.dimension
        rows = np.array(self._rows[2 * dimension * start :]).reshape(-1, 2, dimension)
        return Samples(rows[:, 0], rows[:, 1])

    def extend(self, samples: Samples, vetted: bool = False) -> None:
        """Take samples from an earlier run or a log, unless one is impossible under the model."""
        for position, drift in zip(samples.positions, samples.drifts, strict=True):
            if not vetted and self._impossible(position, drift):
                raise InputError(
                    f"The earlier samples contradict the model: {self.complaint}. Raise that "
                    "setting, or start without these samples."
                )
        self._rows.extend(np.hstack([samples.positions, samples.drifts]).ravel().tolist())
        self._watch, self._tested = None, len(self)
        if not self.caution.widenings and self._contradicted(min(len(samples), _TESTED_OF_A_LOG)):
            self.complaint = "the earlier samples miss by more than the model predicts"
            caution = refit(self.caution, self.kernels, self.noises, self.samples())
            self.adopt(replace(caution, beta=_WIDENING, widenings=1))

    def _contradicted(self, count: int) -> bool:
        """Test the last so many samples as if they had come one by one."""
        first, test = len(self) - count, InnovationTest(self._grid.dimension)
        watch = self._model = self._model.learn(
            self.samples(self._model.count)[: first - self._model.count]
        )
        for start in range(first, len(self), _TESTED_AT_ONCE):
            surprises, watch = watch.foretell(self.samples(start)[:_TESTED_AT_ONCE], *self._excuses)
            if test.alarmed(surprises, self.rule.false_alarm):
                return True
        return False

    @property
    def _excuses(self) -> tuple[float, float]:
        """What the model check must let pass: the margin (m), and so many deviations of g.

        A drift of a known norm is no draw from the prior, and may lie anywhere within its bounds.
        """
        drift = self.rule.drift
        return drift.margin, max(self.beta(), drift.rkhs_norm) if drift.rkhs_norm else 0.0

    def adopt(self, caution: Caution) -> None:
        """Start the model again with these factors; the samples stay."""
        self.caution = caution
        kernels = [widened_kernel(kernel, caution) for kernel in self.kernels]
        inducing_points = self.rule.drift.inducing_points
        weighed = self.rule.drift.margin > 0
        self._model = DriftModel.prior(self._grid, kernels, self.noises, inducing_points, weighed)
        self._watch, self._tested = None, len(self)
        self._test = InnovationTest(self._grid.dimension)

    def regrid(self, grid: Grid) -> None:
        """Learn the samples again, for other cells. The model check keeps its evidence."""
        test, self._grid = self._test, grid
        self.adopt(self.caution)
        self._test = test

    def bounds(self, share: float | None = None) -> DriftBounds:
        """The bounds given every sample so far."""
        self._model = self._model.learn(self.samples(self._model.count))
        beta = self.beta(share)
        return DriftBounds(self._model, beta, self._limit, self.rule.drift.margin, self.caution)

    def observe(
        self,
        position: Floats,
        drift: Floats,
        estimate: Floats,
        error: Floats,
        share: float | None = None,
    ) -> Finding:
        """Check and keep the sample of a step that relied on ``estimate`` ± ``error``."""
        broken = any((abs(drift - estimate) > self.tolerated(error)).tolist())
        if broken and self._impossible(position, drift):
            return Finding.MISMATCH
        self._rows.extend(position.tolist() + drift.tolist())
        surprised = self._surprised(share)
        if not (broken or surprised):
            return Finding.CONSISTENT
        place, miss, allowed = map(
            format_point, (position, drift - estimate, self.tolerated(error))
        )
        self.complaint = (
            f"the step from {place} missed its target by {miss} m, and {allowed} m was allowed"
            if broken
            else f"the steps near {place} miss their targets by more than predicted"
        )
        with single_threaded():
            return self._widen(position, drift, error, share)

    def tolerated(self, error: Floats) -> Floats:
        """How far a step may miss its target when the drift's error is bounded by ``error``."""
        return error + self.noise_limits

    def _surprised(self, share: float | None) -> bool:
        """Test every sample against those before it: at once, or in blocks if learning lags."""
        (margin, leeway), count = self._excuses, len(self)
        if self._watch is None:  # the samples of a log have had their test
            self._model = self._model.learn(self.samples(self._model.count)[:-1])
        if self._watch is None or self._model.count == self._tested:
            self._watch = self._model
        current = self._model.count == count - 1
        if current and self._tested == count - 1:
            sample = self.samples(count - 1)
            (position,), (drift,) = sample.positions, sample.drifts
            mean, deviation = self._model.predict(position)
            excused = margin and margin * (1 + self._model.leverage(position))
            errors = np.maximum(np.abs(drift - mean) - excused - leeway * deviation, 0.0)
            surprises = errors[None] / np.hypot(deviation, self.noises)
        elif current or count - self._tested >= _TESTED_AT_ONCE:
            with single_threaded():
                surprises, self._watch = self._watch.foretell(
                    self.samples(self._watch.count), margin, leeway
                )
            surprises = surprises[self._tested - count :]
        else:
            return False
        self._tested = count
        rule = self.rule if share is None else replace(self.rule, share=share)
        return self._test.alarmed(surprises, rule.false_alarm)

    def _impossible(self, position: Floats, drift: Floats) -> bool:
        """Whether no cautious version of this model could have produced the sample."""
        deviations = max(_IMPLAUSIBLE, self.rule.drift.rkhs_norm or 0.0)
        prior = deviations * self.caution.std * np.array([kernel.std for kernel in self.kernels])
        known = self.rule.drift.bound is not None
        allowed = self.tolerated((self._limit if known else prior) + self.rule.drift.margin)
        if (np.abs(drift) <= allowed).all():
            return False
        setting = "drift.bound" if known else "drift.std"
        self.complaint = (
            f"the step from {format_point(position)} drifted by {format_point(drift)} m, where "
            f"{setting}, the noise and drift.margin together allow {format_point(allowed)} m"
        )
        return True

    def _widen(
        self, position: Floats, drift: Floats, error: Floats, share: float | None
    ) -> Finding:
        before = self.caution
        if before.widenings < MAX_WIDENINGS:
            self.adopt(refit(before, self.kernels, self.noises, self.samples()))
            bounds = self.bounds(share)
            mean, deviation = bounds.model.predict(position)
            excess = np.abs(drift - mean) - self.noise_limits - bounds.margin
            width = np.maximum(bounds.beta * deviation, error - bounds.margin)
            needed = float((excess / width).max())
            if needed <= _MAX_WIDENING:
                factor = max(needed, _WIDENING if self.caution == before else 1.0)
                self.caution = replace(
                    self.caution, beta=before.beta * factor, widenings=before.widenings + 1
                )
                return Finding.WIDENED
        del self._rows[-2 * self._grid.dimension :]
        self.adopt(before)
        return Finding.MISMATCH
