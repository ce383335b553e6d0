"""Holds each new pose against the bounds, and widens them if it proves them wrong."""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.model import SPARE, RollingModel
from imdp_planner.motion.rolling.prediction import miss, predict_end
from imdp_planner.motion.rolling.terrain import Terrain

_WINDOWS = (0.0, 0.5, 1.5)  # s: a pose is held against the last one that is so much older
_MOST_FACTOR = 8.0  # beyond that, slip is no share of the way, and the constants widen instead
_HALF_LIFE = 5.0  # s of driving like that which broke the bound, and that keeps to the stated one
_CRAWL = 0.02  # m/s


class Fix(NamedTuple):
    """A measured x, y (m) and heading (rad), and the time at which they were true (s)."""

    pose: Floats
    stamp: float


class Surprise(NamedTuple):
    """A miss that the bounds ruled out: along, across (m) and in heading (rad).

    Attributes:
        missed: How far the pose lay from the predicted one.
        allowed: The most that the bounds and the localiser's error allowed.
        seconds: The time over which it came about.
    """

    missed: Floats
    allowed: Floats
    seconds: float


@dataclass
class Widening:
    """How much wider than stated the bounds are.

    Attributes:
        factor: Multiplies what a metre and a radian add.
        distance: Is added to the constants of position (m).
        angle: Is added to that of the heading (rad).
        pace: How fast the robot went when the factor was last needed (m/s).
        count: How often the bounds have been broken.
    """

    factor: float = 1.0
    distance: float = 0.0
    angle: float = 0.0
    pace: float = 0.0
    count: int = 0


class Monitor:
    """A bound counts as broken only if no error of the localiser within its own can explain it.

    So a robot that keeps to the stated bounds is never slowed, whatever its localiser does.

    Attributes:
        model: The stated model, with the bounds in force.
    """

    def __init__(self, stated: RollingModel, error: float, heading_error: float) -> None:
        self.model = self._stated = stated
        self._error, self._heading_error = error, heading_error
        self._trail: deque[tuple[Fix, Floats]] = deque()  # each with the motion that led to it
        self.widening = Widening()

    def allow_gains(self, gains: Floats) -> None:
        """Allow from now on for any speed and turn gain between these and the stated ones."""
        self._stated = self._stated._replace(other_gains=gains.copy())
        self.apply()

    def apply(self) -> None:
        """Bring ``model`` up to date with ``widening``."""
        widening, bounds = self.widening, self._stated.bounds.copy()
        bounds[:, 1:] *= widening.factor
        bounds[:, 0] += widening.distance, widening.distance, widening.angle
        self.model = self._stated._replace(bounds=bounds)

    def restart(self) -> None:
        """Hold no later pose against those so far, as after a relocalisation."""
        self._trail.clear()

    def see(self, fix: Fix, motion: Floats, terrain: Terrain) -> Surprise | None:
        """Take a pose, with the motion since the last. Returns what broke the bounds, if so."""
        trail, surprise, clean = self._trail, None, True
        trail.append((fix, motion))
        while len(trail) > 2 and fix.stamp - trail[1][0].stamp >= _WINDOWS[-1]:
            trail.popleft()
        ages = [fix.stamp - earlier.stamp for earlier, _ in trail][:-1]
        starts = {max(sum(age >= window for age in ages) - 1, 0) for window in _WINDOWS if ages}
        motions = [each for _, each in trail]
        for start in sorted(starts, reverse=True):
            window = trail[start][0], np.concatenate(motions[start + 1 :]), fix, terrain
            if self._contradiction(self._stated, *window) is not None:
                clean = False
                surprise = surprise or self._contradiction(self.model, *window)
                self._widen(*window)
        if clean and ages:
            self._narrow(motion, ages[-1])
        self.widening.count += surprise is not None
        return surprise

    def _contradiction(
        self, model: RollingModel, start: Fix, motion: Floats, end: Fix, terrain: Terrain
    ) -> Surprise | None:
        predicted, errors = predict_end(start.pose, motion, model, terrain, self._heading_error)
        (x, y, turn), heading = (end.pose - predicted).tolist(), predicted.item(2)
        moved = complex(x, y) * cmath.rect(1, -heading)
        missed = moved.real, moved.imag, math.remainder(turn, math.tau)
        along, across, angle = (
            max(abs(m) - e, 0.0) for m, e in zip(missed, errors.tolist(), strict=True)
        )
        if max(math.hypot(along, across) - 2 * self._error, angle - self._heading_error) <= 1e-9:
            return None
        allowed = errors + np.array([2 * self._error, 2 * self._error, self._heading_error])
        return Surprise(np.array(missed), allowed, end.stamp - start.stamp)

    def _widen(self, start: Fix, motion: Floats, end: Fix, terrain: Terrain) -> None:
        """Make the bounds, with the localiser's error, hold this miss with some to spare."""
        stated, widening = self._stated, self.widening
        constant = stated._replace(bounds=stated.bounds * [1, 0, 0, 0, 0])
        predicted, whole = predict_end(start.pose, motion, stated, terrain, self._heading_error)
        fixed = predict_end(start.pose, motion, constant, terrain, self._heading_error)[1]
        needed = SPARE * np.abs(miss(predicted, end.pose)) - fixed - (self._error, self._error, 0)
        growing = np.maximum(whole - fixed, 1e-9)
        factor = min(float((needed / growing).max()), _MOST_FACTOR) if len(motion) else 1.0
        left = needed - factor * growing
        if factor >= widening.factor:
            widening.factor, widening.pace = factor, _pace(motion, end.stamp - start.stamp)
        widening.distance = max(widening.distance, float(left[:2].max()))
        widening.angle = max(widening.angle, float(left[2]))
        self.apply()

    def _narrow(self, motion: Floats, seconds: float) -> None:
        """Count time within the stated bounds. Driving slower than when they broke counts less."""
        widening = self.widening
        if widening.factor == 1 and not widening.distance and not widening.angle:
            return
        likeness = min((_pace(motion, seconds) + _CRAWL) / (widening.pace + _CRAWL), 1.0)
        halvings = min(seconds, _WINDOWS[-1]) / _HALF_LIFE
        widening.factor = 1 + _faded(widening.factor - 1, likeness * halvings, 0.05)
        widening.distance = _faded(widening.distance, halvings, 0.002)
        widening.angle = _faded(widening.angle, halvings, 0.005)
        self.apply()


def _pace(motion: Floats, seconds: float) -> float:
    """The mean speed (m/s), in which a radian counts as half a metre."""
    forward, sideways, turn = np.abs(motion[:, 1:4] + motion[:, 4:]).T / 2
    return float(motion[:, 0] @ (np.hypot(forward, sideways) + turn / 2)) / seconds


def _faded(value: float, halvings: float, least: float) -> float:
    value *= 0.5**halvings
    return value if value > least else 0.0
