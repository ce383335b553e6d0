"""Goes on learning what commands do while the robot rolls."""

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.model import SPEED_GAIN, TURN_GAIN, RollingModel
from imdp_planner.motion.rolling.prediction import miss, predict_end
from imdp_planner.motion.rolling.terrain import Terrain

_PRIOR_STD = np.array([0.05, 0.15, 0.02, 0.01, 0.1, 0.15])  # of the expected values, in order
_MEMORY = 0.98  # the weight that earlier samples keep at each new one: about a minute
_NUDGE = 1e-4
_GAINS = (0.25, 2.0)  # of the stated ones; beyond that, the base is held or the pose is wrong


class RollingLearner:
    """A Bayesian linear regression of the expected values, with the stated ones as its prior.

    That is a Gaussian process with a linear kernel. It forgets old samples, since ground changes.

    Attributes:
        model: The stated model with the learned expected values.
        samples: How many stretches it has learned from.
    """

    def __init__(self, stated: RollingModel, pose_errors: Floats) -> None:
        """``pose_errors`` is the most that a pose is wrong: along, across (m), in heading (rad)."""
        self.model, self.samples = stated, 0
        self._stated, self._pose_errors = stated, pose_errors
        self._precision = np.zeros((len(_PRIOR_STD),) * 2)
        self._evidence = np.zeros(len(_PRIOR_STD))

    def resume(self, expected: Floats, samples: int) -> None:
        """Go on from what an earlier run had learned, with as much weight as the prior has."""
        self._precision = np.diag(_PRIOR_STD**-2.0)
        self._evidence = 2 * self._precision @ (expected - self._stated.expected)
        self.samples = samples
        self._solve()

    def add(self, start: Floats, motion: Floats, end: Floats, terrain: Terrain) -> None:
        """Learn from one stretch, between two measured poses, that overlaps no other."""
        model = self.model
        predicted, errors = predict_end(start, motion, model, terrain)
        nudged = [
            predict_end(start, motion, model.expecting(model.expected + nudge), terrain)[0]
            for nudge in _NUDGE * np.eye(len(_PRIOR_STD))
        ]
        effects = np.array([miss(predicted, each) for each in nudged]) / _NUDGE
        missed = miss(predicted, end) + (model.expected - self._stated.expected) @ effects
        weights = ((errors + self._pose_errors) / 2 + 1e-3) ** -2.0
        self._precision = _MEMORY * self._precision + (effects * weights) @ effects.T
        self._evidence = _MEMORY * self._evidence + (effects * weights) @ missed
        self.samples += 1
        self._solve()

    def _solve(self) -> None:
        stated = self._stated.expected
        precision = self._precision + np.diag(_PRIOR_STD**-2.0)
        expected = stated + np.linalg.solve(precision, self._evidence)
        for gain in (SPEED_GAIN, TURN_GAIN):
            expected[gain] = np.clip(expected[gain], *(np.array(_GAINS) * stated[gain]))
        self.model = self._stated.expecting(expected)
