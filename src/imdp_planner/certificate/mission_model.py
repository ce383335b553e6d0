"""The interval MDP of a mission, over a corridor around its routes.

A state is a stretch of the routes, how far from them the measured pose is, and whether the last
second missed by much. The routes lead through the task's stages in order, so this is the part of
the product with the task's automaton that the robot means to use. A choice is a speed. A second's
score then takes the robot to a new offset.

The log bounds the chance of passing each score. A larger score, a larger offset and a rough second
are never better, so no distribution within those bounds is worse than the one that meets them all.
Its probabilities are the intervals' upper ends, and what a class does not take goes to the least.

The model is pessimistic wherever it is coarse. Every miss is taken to lead away from the route,
offsets are rounded up, and a robot that uses up its room has failed, although the gate mostly saves
it and lets it try again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, vstack

from imdp_planner.arrays import Floats, Ints
from imdp_planner.certificate.corridor import WIDEST, Station, Stretch
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.solver.model import IntervalMDP, starts_of

DONE, FAILED = 0, 1
OFFSETS = np.append(0.0, np.geomspace(0.01, WIDEST, 59))
"""The upper ends of the bins of offset (m)."""

PER_STRETCH = 2 * len(OFFSETS)
"""States: each offset after a calm second, then each after a rough one."""

_QUANTILES = (0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.88, 0.94, 0.97, 0.99, 0.997)  # between classes
_CALM = 5  # so many of the classes are calm
_BEYOND = (1.0, 1.5, 2.2, 3.5, 6.0, 12.0)  # times the worst score: the edges of more classes


@dataclass(frozen=True, eq=False)
class MissionModel:
    """Later stretches have lower numbers.

    Attributes:
        mdp: Its initial state is the first station's, with no offset, after a rough second.
        firsts: The first state of each station.
        rough: A second with a larger score than this is a rough one.
    """

    mdp: IntervalMDP
    firsts: Ints
    rough: float

    def state(self, station: int, offset: float, rough: bool = True) -> int:
        if offset > WIDEST:
            return FAILED
        return int(self.firsts[station] + rough * len(OFFSETS) + np.searchsorted(OFFSETS, offset))

    def worst_moves(self, policy: Ints) -> csr_matrix:
        """The chance of going from each state to each other, under this policy, at the worst."""
        mdp = self.mdp
        choices = csr_matrix(
            (mdp.upper.copy(), mdp.successors, mdp.choice_starts),
            shape=(len(mdp.choice_starts) - 1, mdp.states),
        )
        moves = choices[(mdp.state_starts[:-1] + policy)[2:]]
        # The least class of miss has an upper end of 1, and takes what the others leave.
        spare = np.repeat(moves.sum(axis=1).A1 - 1, np.diff(moves.indptr))
        moves.data -= spare * (moves.data >= 1)
        return vstack([csr_matrix((2, mdp.states)), moves], format="csr")


def build_mission_model(
    stations: Sequence[Station], evidence: Evidence, risk: float
) -> MissionModel:
    """``risk`` is the chance that the intervals do not hold the true probabilities."""
    scores = evidence.scores
    edges = np.array([-1.0, *np.quantile(scores, _QUANTILES), *evidence.worst * np.array(_BEYOND)])
    rough = np.append(True, scores[:-1] > edges[_CALM])
    tails = [evidence.tail(risk / 2, kept if kept.sum() > 1 else rough) for kept in (~rough, rough)]
    is_rough = np.arange(len(edges) - 1) >= _CALM

    def passing(scores: Floats) -> Floats:
        """The most that the chance of more can be: after a calm second, and after a rough one."""
        return np.maximum.accumulate([tail.upper(scores) for tail in tails])

    at_edges = passing(edges)[:, None]

    def choice(stretch: Stretch, following: int) -> tuple[Ints, Floats, Floats]:
        """The successors and bounds of each state: one column a class of score, and one to fail."""
        left = stretch.room - stretch.shift - OFFSETS * stretch.lever * math.sqrt(stretch.kept)
        fatal = np.where(left > 0, left / (stretch.lasting + stretch.passing), -1.0)
        fatal = np.minimum(fatal, edges[-1]) if stretch.known else np.full(len(OFFSETS), -1.0)
        tops = np.minimum(edges[1:], fatal[:, None])
        offsets = stretch.kept * OFFSETS[:, None] + stretch.shift + stretch.lasting * tops
        bins = np.searchsorted(OFFSETS, offsets)
        after = (
            following + bins + is_rough * len(OFFSETS) if following else np.full_like(bins, DONE)
        )
        after = np.column_stack(
            [np.where(bins < len(OFFSETS), after, FAILED), np.full(len(bins), FAILED)]
        )
        failing = passing(fatal)[..., None]
        beyond = np.maximum(at_edges, failing)
        beyond[..., -1:] = failing
        upper = np.concatenate([-np.diff(beyond), failing], axis=2).reshape(PER_STRETCH, -1)
        lower = np.zeros_like(upper)
        lower[:, 0] = upper[:, 0]
        upper[:, 0] = np.tile(fatal >= 0, 2)
        upper[:, -1] = np.where(upper[:, 0] > 0, upper[:, -1], 1.0)
        return np.tile(after, (2, 1)), lower, upper

    blocks: list[list[tuple[Ints, Floats, Floats]]] = []  # for each stretch, its choices
    following, firsts = DONE, []
    for station in reversed(stations):
        choices = []
        for way in station.ways:
            ahead = following
            for stretch in way[:0:-1]:
                blocks.append([choice(stretch, ahead)])
                ahead = 2 + PER_STRETCH * (len(blocks) - 1)
            choices.append(choice(way[0], ahead))
        blocks.append(choices)
        following = 2 + PER_STRETCH * (len(blocks) - 1)
        firsts.append(following)
    mdp = _assemble(blocks, following + len(OFFSETS))
    return MissionModel(mdp, np.array(firsts[::-1]), float(edges[_CALM]))


def _assemble(blocks: list[list[tuple[Ints, Floats, Floats]]], initial: int) -> IntervalMDP:
    """Classes of score that lead to the same state become one transition."""
    successors, lower, upper = (
        np.vstack(
            [
                np.stack([c[part] for c in block], 1).reshape(PER_STRETCH * len(block), -1)
                for block in blocks
            ]
        )
        for part in range(3)
    )
    counts = np.append([0, 0], np.repeat([len(block) for block in blocks], PER_STRETCH))
    possible = upper > 0
    keys = (np.arange(len(upper))[:, None] * len(counts) + successors)[possible]
    keys, merged = np.unique(keys, return_inverse=True)
    choices, successors = np.divmod(keys, len(counts))
    lower, upper = (np.bincount(merged, each[possible]).clip(0, 1) for each in (lower, upper))
    states = np.arange(len(counts))
    labels = {"done": states == DONE, "failed": states == FAILED}
    starts = starts_of(counts), starts_of(np.bincount(choices))
    return IntervalMDP(*starts, successors, lower, upper, initial, labels)
