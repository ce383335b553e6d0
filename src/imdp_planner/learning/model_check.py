"""Evidence that the GP is too sure of itself, and more cautious settings that fit the samples."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from imdp_planner.arrays import Floats
from imdp_planner.learning.caution import Caution
from imdp_planner.learning.kernels import Kernel
from imdp_planner.learning.quiet_import import gpytorch
from imdp_planner.learning.samples import Samples

_REFIT_SAMPLES = 200  # the most recent ones
_MIN_LENGTH_FACTOR = 0.2
_MAX_STD_FACTOR = 4.0


class InnovationTest:
    """A CUSUM test on each axis for prediction errors twice as large as predicted.

    It notices a wrong prior from many mild surprises, before any one sample breaks a bound.
    Under a right model, the likelihood ratio from any one step on is a supermartingale. So, by
    Ville's inequality, it ever passes 1/α with a chance of at most α.
    """

    def __init__(self, dimension: int) -> None:
        self._evidence = np.zeros(dimension)

    def alarmed(self, standardised: Floats, false_alarm: float) -> bool:
        """Add some samples' errors, in predicted deviations, with this α for each."""
        sums = self._evidence + np.cumsum(3 / 8 * np.square(standardised) - math.log(2), axis=0)
        evidence = sums - np.minimum(np.minimum.accumulate(sums), 0.0)
        self._evidence = evidence[-1]
        return bool(evidence.max() > math.log(len(self._evidence) / false_alarm))


def widened_kernel(kernel: Kernel, caution: Caution) -> Kernel:
    lengths = tuple(length * caution.length_scale for length in kernel.length_scales)
    return Kernel(kernel.name, kernel.std * caution.std, lengths)


def refit(
    caution: Caution, kernels: Sequence[Kernel], noises: Sequence[float], samples: Samples
) -> Caution:
    """The likeliest of a few settings, none with a longer length scale or a smaller deviation."""
    positions, drifts = samples.positions[-_REFIT_SAMPLES:], samples.drifts[-_REFIT_SAMPLES:]

    def log_likelihood(candidate: Caution) -> float:
        total = 0.0
        for axis, (kernel, noise) in enumerate(zip(kernels, noises, strict=True)):
            gram = widened_kernel(kernel, candidate)(positions, positions) + noise**2 * np.eye(
                len(drifts)
            )
            prior = gpytorch.distributions.MultivariateNormal(
                torch.zeros(len(drifts), dtype=torch.float64), torch.tensor(gram)
            )
            total += float(prior.log_prob(torch.tensor(drifts[:, axis])))
        return total

    candidates = [
        replace(
            caution,
            length_scale=max(caution.length_scale * shorter, _MIN_LENGTH_FACTOR),
            std=min(caution.std * larger, _MAX_STD_FACTOR),
        )
        for shorter, larger in itertools.product((1.0, 0.7, 0.5, 0.35), (1.0, 1.5))
    ]
    with gpytorch.settings.fast_computations(False, False, False):
        return max(candidates, key=log_likelihood)
