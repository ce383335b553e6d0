"""How likely a second of driving is to miss by more than so much, from the logged misses alone.

A second's *score* is how far the measured position missed the predicted one, over the usual miss
of such a second. Whatever the scores' distribution, the chance of passing the k-th largest of n has
the distribution Beta(k, n - k + 1). That gives bounds with a stated confidence, as in Badings et
al. (AAAI 2022). Neighbouring seconds are alike, so n counts for less, by their correlation r:
n (1 - r) / (1 + r).

A log says nothing of misses beyond its worst. Their chance is taken to fall with a power of the
size, which is ``rolling.tail_index``.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import betaincinv

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.prediction import Path
from imdp_planner.motion.rolling.terrain import Terrain
from imdp_planner.scenario.parameters import Scenario

LEAST_SCORES = 20
"""Fewer logged seconds are no evidence."""

MOST_SCORES = 10_000
"""Of a log, and of a run. Beyond that, the latest count."""

_LEAST_CORRELATION = 0.2  # real drives have had that at least, so a short log cannot deny it
_RANK_GROWTH = 1.15  # from one bounded rank to the next


def miss_terms(motion: Floats, path: Path, terrain: Terrain) -> Floats:
    """What a stretch has of each term: 1, metres, radians, and each of those times the slope."""
    speeds = np.abs(motion[:, 1:4] + motion[:, 4:]) / 2
    ways = motion[:, :1] * np.column_stack([np.hypot(speeds[:, 0], speeds[:, 1]), speeds[:, 2]])
    slopes = terrain.slopes_at(*path.poses[:-1, :2].T)
    return np.array([1.0, *ways.sum(axis=0), *slopes @ ways])


class Tail:
    """Upper bounds on the chance that a score passes a value, which all hold at once.

    Args:
        scores: The logged ones.
        share: How many independent scores each one is worth.
        worst: The score from which the assumed tail falls off. It is at least their largest.
        index: The power with which it does.
        risk: The chance that any of the bounds is wrong.
    """

    def __init__(
        self, scores: Floats, share: float, worst: float, index: float, risk: float
    ) -> None:
        count, self._worst, self._index = len(scores), worst, index
        steps = math.ceil(math.log(count) / math.log(_RANK_GROWTH)) + 1
        ranks = np.unique(np.geomspace(count, 1, steps).round().astype(int))[::-1]
        self._scores = np.sort(scores)[count - ranks]  # the rank-th largest, in rising order
        above, below = (ranks - 1) * share, (count - ranks) * share
        self._upper = np.append(1.0, betaincinv(above + 1, below + share, 1 - risk / len(ranks)))

    def upper(self, values: Floats) -> Floats:
        """The most that the chance of a score above each value can be."""
        within = self._upper[np.searchsorted(self._scores, values, "right")]
        return within * (self._worst / np.maximum(values, self._worst)) ** self._index


class Evidence:
    """A scenario's logged scores, with any more that the robot has driven since.

    Attributes:
        scores: In order of time. There are none unless a fit has given ``LEAST_SCORES``.
        usual: The usual miss of a second (m), for each of ``miss_terms``.
    """

    def __init__(self, scenario: Scenario, more: Sequence[float] = ()) -> None:
        rolling = scenario.rolling
        logged = rolling.logged_misses or ()
        fitted = rolling.usual_miss is not None and len(logged) >= LEAST_SCORES
        self.scores = np.array([*logged, *more] if fitted else [])
        self.usual = np.array(rolling.usual_miss or np.hypot(rolling.along, rolling.across))
        self.tail_index = rolling.tail_index

    def __len__(self) -> int:
        return len(self.scores)

    @cached_property
    def worst(self) -> float:
        return max(float(self.scores.max()), 1e-3)

    @cached_property
    def share(self) -> float:
        """How many independent scores each one is worth."""
        ranks = self.scores.argsort().argsort() - (len(self) - 1) / 2
        seen = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
        correlation = min(max(seen, _LEAST_CORRELATION), 0.9)
        return (1 - correlation) / (1 + correlation)

    def tail(self, risk: float, kept: np.ndarray | slice = slice(None)) -> Tail:
        """The bounds from all the scores, or from some of them."""
        return Tail(self.scores[kept], self.share, self.worst, self.tail_index, risk)

    def quantile(self, probability: float, confidence: float) -> float:
        """A score that the next one stays within with this probability."""
        count, share = len(self), self.share
        above = np.arange(count)[::-1]
        chances = betaincinv(above * share + 1, (count - above) * share, confidence)
        if chances[-1] > 1 - probability:
            return float(self.worst * (chances[-1] / (1 - probability)) ** (1 / self.tail_index))
        return float(np.sort(self.scores)[np.argmax(chances <= 1 - probability)])
