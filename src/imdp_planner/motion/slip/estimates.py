"""Estimates for every cell of the world. They guide routes, and no guarantee rests on them."""

from functools import cached_property

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.motion.slip.belief import Belief
from imdp_planner.motion.slip.lattice import GROUND, LARGEST_STD, PATCHES
from imdp_planner.motion.slip.posterior import EstimateVariances
from imdp_planner.motion.slip.survey import DEVIATION
from imdp_planner.motion.slip.tails import Betas
from imdp_planner.motion.slip.terms import (
    SLOPE_DRIVE,
    SLOPE_TURN,
    as_points,
    as_vectors,
    largest_terms,
    noise_terms,
)

_USUAL_TURN = 0.3  # radians, of a step that follows a route


class CellEstimates:
    """For a step of a given length that turns a little."""

    def __init__(self, belief: Belief, betas: Betas) -> None:
        self._belief, self._betas = belief, betas
        self._turn = _USUAL_TURN * belief.turning
        self._slopes = np.minimum(belief.slopes.cells, belief.steepest)
        self._unknown = belief.slopes.cells > belief.steepest
        # A margin's errors enter once by themselves, and about once through the samples.
        self._margin = belief.margin * (1 + bool(belief.own.gains.size))

    def widths(self, length: float) -> Floats:
        noises, uncertainty = self._variances(slice(None), length)
        widths = self._belief.radius(self._betas, noises, uncertainty) + self._margin
        return np.where(self._unknown, np.inf, widths)

    def samples_needed(self, cells: Ints, clearances: Floats, length: float) -> Floats:
        """As if every sample were this very move, which adds its precision to the estimate's."""
        belief = self._belief
        noises, uncertainty = self._variances(cells, length)
        allowed = np.maximum(clearances - self._margin, 0) / (self._betas.heavy * belief.widening)
        shared = belief.slip.correlation / (1 + belief.slip.correlation)
        spare = np.maximum(allowed**2 - noises, 0)
        wanted = (np.sqrt(shared**2 * noises + spare) - shared * np.sqrt(noises)) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = np.ceil(belief.as_independent(noises) * (1 / wanted - 1 / uncertainty.left))
        fits = belief.radius(self._betas, noises, uncertainty) + self._margin <= clearances
        needed = np.where(fits, 0.0, needed)
        return np.where(self._unknown[cells] | (spare == 0), np.inf, needed)

    def drifts(self) -> Floats:
        """The ground's push on a step of one metre."""
        belief, grid = self._belief, self._belief.slopes.grid
        mean, slip = belief.own.mean, belief.slip
        downhill = belief.slopes.downhill(as_vectors(grid.centers))
        ground = belief.survey.cell_means(grid, GROUND)
        return as_points(
            downhill * (mean[SLOPE_DRIVE] + self._turn * mean[SLOPE_TURN])
            + ground * (slip.ground_drive + self._turn * slip.ground_turn)
        )

    @cached_property
    def _plots(self) -> tuple[Floats, Ints]:
        return self._belief.survey.cells(self._belief.slopes.grid)

    def _variances(self, cells: Ints | slice, length: float) -> tuple[Floats, EstimateVariances]:
        """Of the noise and of the estimate. Both are linear in the square of the slope."""
        belief, slip = self._belief, self._belief.slip
        lengths, turns, slopes = np.full(2, length), np.full(2, self._turn), np.array([0.0, 1.0])
        noises = noise_terms(lengths, turns, slopes, slopes) @ belief.noise
        sizes = largest_terms(lengths, turns, slopes, belief.turning)
        uncertainty = sizes**2 @ belief.own.covariance.diagonal().real
        figures, plots = self._plots
        ground = slip.ground_drive * length + slip.ground_turn * self._turn
        fields = (ground * figures[:, DEVIATION, GROUND]) ** 2
        fields += (slip.patches * length * figures[:, DEVIATION, PATCHES]) ** 2
        unseen = LARGEST_STD**2 * (ground**2 + (slip.patches * length) ** 2)
        squares = self._slopes[cells] ** 2
        noise, left, prior = (
            level + (steep - level) * squares
            for level, steep in (noises, uncertainty, sizes**2 @ belief.own.priors)
        )
        return noise, EstimateVariances(left + fields[plots[cells]], prior + unseen)
