"""The rules for β, and the bounds on the drift that follow from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from imdp_planner.arrays import Floats, Ints
from imdp_planner.learning.caution import Caution
from imdp_planner.learning.drift_model import DriftModel
from imdp_planner.scenario.parameters import DriftParameters

DEFAULT_CONFIDENCE = 0.99
_USUAL_LEVERAGE = 1.2  # ‖w‖₁ among the samples; it is 1 for their plain mean


@dataclass(frozen=True)
class BetaRule:
    """Chooses β by the rule that the ``drift`` parameters select.

    Attributes:
        drift: Those parameters.
        max_steps: The most moves that a run may make.
        share: The part of 1 - confidence that each move uses up.
    """

    drift: DriftParameters
    max_steps: int
    share: float

    @property
    def confidence(self) -> float:
        return self.drift.confidence or DEFAULT_CONFIDENCE

    @property
    def bayesian(self) -> bool:
        """Whether the guarantee holds only for the posterior of all samples so far."""
        return self.drift.beta is None and self.drift.rkhs_norm is None

    @property
    def false_alarm(self) -> float:
        """The chance of one that the model check allows itself for each move."""
        return (1 - self.confidence) * self.share

    def bayesian_beta(self, axes: int) -> float:
        """Given the past, g(x[k]) is Gaussian; a union bound covers all steps and axes."""
        return -float(ndtri((1 - self.confidence) * self.share / (2 * axes)))

    def beta(self, model: DriftModel) -> float:
        drift, failure = self.drift, 1 - self.confidence
        axes = model.grid.dimension
        if drift.beta is not None:
            return drift.beta
        if drift.rkhs_norm is None:
            return self.bayesian_beta(axes)
        if drift.paper_beta:
            noise = max(group.noise for group in model.groups)
            spread = math.sqrt(model.information + 2 + 2 * math.log(1 / failure))
            return (
                noise / math.sqrt(1 + 2 / max(model.count, 1)) * (drift.rkhs_norm + noise * spread)
            )
        # The self-normalised martingale bound holds at all points and times, for each GP.
        processes = axes * model.tile_count
        return drift.rkhs_norm + math.sqrt(model.information + 2 * math.log(processes / failure))

    def describe(self) -> str:
        """What the bounds on the drift are worth, in words."""
        drift = self.drift
        if drift.beta is not None or drift.paper_beta:
            source = "by the paper's formula" if drift.paper_beta else f"= {drift.beta:g}"
            text = f"Beta {source} backs no stated confidence that the drift stays within them"
        elif drift.rkhs_norm is None:
            text = (
                f"With confidence {self.confidence:g} they hold at every position visited in the "
                "task, if the drift is a draw from the GP prior and the "
                "noise is as good as Gaussian (a Bayesian statement)"
            )
        else:
            text = (
                f"With confidence {self.confidence:g} they hold everywhere and at all times, if "
                f"the drift's RKHS norm is at most {drift.rkhs_norm:g} (a frequentist statement)"
            )
        limit = "" if drift.bound is None else ", and the drift is taken to respect drift.bound"
        return f"The probabilities assume the bounds on the drift. {text}{limit}."


@dataclass(frozen=True, eq=False)
class DriftBounds:
    """The estimate ĝ with its error bound γ. A plan and its controller share one of these.

    The GP's interval is μ ± (βσ + margin ‖w‖₁). Errors within the margin are in the samples too,
    and the mean wᵀY passes on at most that much of them, whatever their pattern. The interval is
    cut to ±limit, and ĝ is its midpoint. γ is its half-width or the limit, plus the margin for the
    step's own error. So γ does not depend on μ.
    """

    model: DriftModel
    beta: float
    limit: Floats
    margin: float
    caution: Caution

    @cached_property
    def cell_errors(self) -> Floats:
        """γ(q) for each cell and axis (m)."""
        shape = np.array(self.model.grid.shape)
        return self.errors_within(0 * shape, shape).reshape(-1, len(shape))

    def errors_within(self, first: Ints, last: Ints) -> Floats:
        """γ(q) for the cells from the index ``first`` up to ``last``, in the grid's shape."""
        model = self.model
        deviation = model.cell_deviation.reshape(*model.grid.shape, -1)[
            tuple(map(slice, first, last))
        ]
        if not self.margin or (self.beta * deviation >= self.limit).all():
            return self.error(deviation, 0.0)
        return self.error(deviation, model.cell_leverage(first, last))

    @cached_property
    def usual_errors(self) -> Floats:
        """About γ(q), and quicker to find; it guides routes."""
        return self.error(self.model.cell_deviation, _USUAL_LEVERAGE * (self.model.count > 0))

    @cached_property
    def largest_errors(self) -> Floats:
        """γ on each axis where nothing has been learned (m)."""
        stds = np.empty(len(self.limit))
        for group in self.model.groups:
            stds[group.axes] = group.kernel.std
        return self.error(stds, _USUAL_LEVERAGE)

    def error(self, deviation: Floats, leverage: Floats | float) -> Floats:
        return np.minimum(self._width(deviation, leverage), self.limit) + self.margin

    def samples_needed(self, cells: Ints, axis: int, allowed: Floats) -> Floats:
        """About how many more samples in each cell bring γ on the axis down to ``allowed``."""
        noise = next(group.noise for group in self.model.groups if axis in group.axes)
        deviation = np.maximum(allowed - (1 + _USUAL_LEVERAGE) * self.margin, 0.0) / self.beta
        with np.errstate(divide="ignore"):
            needed = (noise / deviation) ** 2 - (
                noise / self.model.cell_deviation[cells, axis]
            ) ** 2
        return np.maximum(needed, 0.1)

    def estimate(self, mean: Floats, deviation: Floats, leverage: Floats | float = 0.0) -> Floats:
        width = self._width(deviation, leverage)
        lower = np.minimum(np.maximum(mean - width, -self.limit), self.limit)
        upper = np.maximum(np.minimum(mean + width, self.limit), -self.limit)
        return (lower + upper) / 2

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """ĝ(x) and γ(x)."""
        mean, deviation = self.model.predict(point)
        leverage = self.model.leverage(point) if self.margin else 0.0
        return self.estimate(mean, deviation, leverage), self.error(deviation, leverage)

    def estimate_at(self, point: Floats, cell: int) -> Floats:
        """ĝ(x) alone, at a point of the cell."""
        return self.at(point)[0] if self._limited else self.model.mean(point, cell)

    def _width(self, deviation: Floats, leverage: Floats | float) -> Floats:
        return self.beta * deviation + self.margin * leverage

    @cached_property
    def _limited(self) -> bool:
        return bool(np.isfinite(self.limit).any())
