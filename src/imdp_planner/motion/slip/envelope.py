"""Bounds that hold for every move of a set: any start in a box, any turn and length up to some."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.slip.belief import Belief
from imdp_planner.motion.slip.lattice import GROUND, LARGEST_STD, PATCHES
from imdp_planner.motion.slip.posterior import EstimateVariances
from imdp_planner.motion.slip.survey import DEVIATION, LEVERAGE, SIZE
from imdp_planner.motion.slip.tails import Betas
from imdp_planner.motion.slip.terms import (
    CREEP,
    DRIVE,
    REVERSE,
    SCRUB,
    SIDEWAYS,
    SLOPE_CLIMB,
    SLOPE_DRIVE,
    SLOPE_TURN,
    STEER,
    SWING,
    bulge,
    largest_terms,
    noise_terms,
)


@dataclass(frozen=True, eq=False)
class Envelope:
    """One entry for each set of moves. Every method bounds its figure over the set.

    Attributes:
        belief: The model.
        slopes: The steepest ground that the moves feel.
        fields: The survey's figures for that ground.
    """

    belief: Belief
    slopes: Floats
    fields: Floats

    def slide_rate(self) -> Floats:
        """The expected slide for each radian (m)."""
        sizes = np.abs(self.belief.own.mean)
        ground = self.belief.slip.ground_turn * self.fields[:, SIZE, GROUND]
        return sizes[SWING] + sizes[CREEP] + sizes[SLOPE_TURN] * self.slopes + ground

    def steer_rate(self) -> float:
        """The expected error for each metre and radian together (m)."""
        return float(np.abs(self.belief.own.mean[[STEER, SCRUB]]).sum())

    def frame_rate(self) -> float:
        """The expected error for each metre that depends on how a holonomic base faces."""
        sizes = np.abs(self.belief.own.mean[[REVERSE, SIDEWAYS]])
        return 0.0 if self.belief.turning else float(sizes.sum())

    def drive_rate(self, turns: Floats) -> Floats:
        """The expected error for each metre, the slide aside."""
        slip, sizes = self.belief.slip, np.abs(self.belief.own.mean)
        return (
            sizes[DRIVE]
            + self.frame_rate()
            + self.steer_rate() * turns
            + (sizes[SLOPE_DRIVE] + sizes[SLOPE_CLIMB]) * self.slopes
            + slip.ground_drive * self.fields[:, SIZE, GROUND]
            + slip.patches * self.fields[:, SIZE, PATCHES]
        )

    def unaimed(self, lengths: Floats, turns: Floats) -> Floats:
        """The part of the expected error that cannot be aimed for without the heading (m)."""
        return turns * self.slide_rate() + lengths * (turns * self.steer_rate() + self.frame_rate())

    def bound(self, lengths: Floats, turns: Floats, betas: Betas) -> Floats:
        """The radius of the section at the end (m)."""
        belief = self.belief
        variances, leverages = self._variances(lengths, turns, self._largest(lengths, turns))
        noises = noise_terms(lengths, turns, self.slopes, self.slopes) @ belief.noise
        return belief.radius(betas, noises, variances) + belief.margin * (1 + leverages)

    def slide_bound(self, turns: Floats, betas: Betas) -> Floats:
        """The radius of the section after the turn (m)."""
        belief, own = self.belief, self.belief.own
        none, one = np.zeros(len(self.slopes)), np.ones(len(self.slopes))
        largest = self._largest(none, one)
        largest[:, [SWING, CREEP]] = 0
        variances, leverages = self._variances(none, one, largest)
        noises = noise_terms(none, one, none, self.slopes)[:, 1:] @ belief.noise[1:]
        rate = belief.radius(betas, noises, variances) + belief.margin * leverages
        either_way = np.zeros((2, len(own.mean)), complex)
        either_way[:, SWING], either_way[:, CREEP] = 1, (1, -1)
        rate += np.max(
            belief.radius(betas, 0.0, own.variances(either_way))
            + belief.margin * own.leverages(either_way)
        )
        return turns * rate + np.abs(either_way @ own.mean).max() * bulge(turns) + belief.margin

    def _largest(self, lengths: Floats, turns: Floats) -> Floats:
        return largest_terms(lengths, turns, self.slopes, self.belief.turning)

    def _variances(
        self, lengths: Floats, turns: Floats, largest: Floats
    ) -> tuple[EstimateVariances, Floats]:
        """The estimate's variance, which is never above the prior's, and its leverage."""
        slip, own = self.belief.slip, self.belief.own
        ground = slip.ground_drive * lengths + slip.ground_turn * turns
        patches = slip.patches * lengths

        def of_fields(figure: int) -> Floats:
            figures = self.fields[:, figure]
            return ground * figures[:, GROUND] + patches * figures[:, PATCHES]

        of_terms = np.sqrt(np.einsum("ij,ij->i", largest @ np.abs(own.covariance), largest))
        prior = largest**2 @ own.priors + LARGEST_STD**2 * (ground**2 + patches**2)
        leverages = largest @ np.abs(own.gains).sum(axis=1) + of_fields(LEVERAGE)
        return EstimateVariances(
            np.minimum((of_terms + of_fields(DEVIATION)) ** 2, prior), prior
        ), leverages


def envelope_of(belief: Belief, lower: Floats, upper: Floats) -> Envelope:
    """For moves that feel no ground outside the boxes, and none that is unknown."""
    slopes = np.minimum(belief.slopes.within(lower, upper), belief.steepest)
    return Envelope(belief, slopes, belief.survey.within(lower, upper))
