"""Cuts the drive into seconds, and learns from each."""

import math

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.evidence import MOST_SCORES, Evidence, miss_terms
from imdp_planner.motion.rolling.learner import RollingLearner
from imdp_planner.motion.rolling.model import rolling_model
from imdp_planner.motion.rolling.prediction import miss, predict, predict_end
from imdp_planner.safety.rolling.gate import Gate
from imdp_planner.safety.rolling.monitor import Fix

_SAMPLE = 1.0  # s of driving
_LEAST_WAY = 0.03  # m, in which a radian counts as half a metre: a shorter second teaches nothing
_HELD = 0.15  # of the commanded way: a base that covers less is held, and does not slip


class Sampler:
    """What it learns outlasts a task.

    Attributes:
        learner: Has the expected motion.
        scores: Each second's miss over the usual one, as ``Evidence`` takes them.
        held: Whether the base hardly moved in the last second in which it was told to.
    """

    def __init__(self, gate: Gate) -> None:
        self._gate, surroundings = gate, gate.surroundings
        errors = np.array([surroundings.error, surroundings.error, surroundings.heading_error])
        self.learner = RollingLearner(rolling_model(surroundings.scenario), errors)
        self.scores: list[float] = []
        self.held = False
        self._start: Fix | None = None
        self._motions: list[Floats] = []  # since that start

    @property
    def evidence(self) -> Evidence:
        return Evidence(self._gate.surroundings.scenario, self.scores)

    def forget(self) -> None:
        """Drop the second that has begun, as after a relocalisation."""
        self._start = None

    def see(self, fix: Fix, motion: Floats) -> tuple[float, bool] | None:
        """Take a new pose, and the motion that is expected to have led there.

        Returns:
            If that ends a second which adds to the evidence: its score, and whether it is the
            worst so far.
        """
        start, learner, terrain = self._start, self.learner, self._gate.surroundings.terrain
        if start is None:
            self._start, self._motions = fix, []
            return None
        self._motions.append(motion)
        if (seconds := fix.stamp - start.stamp) < _SAMPLE:
            return None
        motion, self._start, self._motions = np.concatenate(self._motions), fix, []
        expected = predict_end(start.pose, motion, learner.model, terrain)[0]
        meant, made = (
            np.linalg.norm(miss(start.pose, end) * (1, 1, 0.5)) for end in (expected, fix.pose)
        )
        if meant <= _LEAST_WAY or seconds >= 3 * _SAMPLE:
            return None
        self.held = bool(made < _HELD * meant)
        if self.held:
            return None
        learner.add(start.pose, motion, fix.pose, terrain)
        self._gate.monitor.allow_gains(learner.model.expected[:2])
        return self._score(start.pose, motion, fix.pose) if seconds <= 1.5 * _SAMPLE else None

    def _score(self, start: Floats, motion: Floats, end: Floats) -> tuple[float, bool] | None:
        evidence, surroundings = self.evidence, self._gate.surroundings
        if not len(evidence):
            return None
        path = predict(start, motion, rolling_model(surroundings.scenario), surroundings.terrain)
        usual = evidence.usual @ miss_terms(motion, path, surroundings.terrain)
        score = round(math.dist(path.poses[-1, :2], end[:2]) / usual, 2)
        self.scores.append(score)
        del self.scores[:-MOST_SCORES]
        return score, score > evidence.worst
