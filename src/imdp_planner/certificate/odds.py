"""Solves a mission's interval MDP: for its probability from each place on, and for its speeds."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import identity
from scipy.sparse.linalg import spsolve_triangular

from imdp_planner.arrays import Floats, Ints
from imdp_planner.certificate.corridor import Corridor, Station
from imdp_planner.certificate.mission_model import (
    FAILED,
    PER_STRETCH,
    MissionModel,
    build_mission_model,
)
from imdp_planner.certificate.route import Route
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.scenario.parameters import Scenario

_CONFIDENCE = 0.99
_USUAL_OFFSET = 0.02  # m, for which speeds are chosen
_PRECISION = 1e-6


def risk_of_intervals(scenario: Scenario) -> float:
    """The chance that the log has misled the intervals."""
    return 1 - (scenario.drift.confidence or _CONFIDENCE)


@dataclass(frozen=True, eq=False)
class Odds:
    """What is proven of some routes, at their own speeds.

    Attributes:
        stations: The routes' seconds.
        model: Their interval MDP.
        values: A lower bound on each state's probability of completing them.
        policy: Each state's best choice.
        risk: The chance that the intervals are wrong.
    """

    stations: list[Station]
    model: MissionModel
    values: Floats
    policy: Ints
    risk: float

    @property
    def p_lower(self) -> float:
        """If the intervals hold."""
        return float(self.values[self.model.mdp.initial])

    @property
    def p_overall(self) -> float:
        return max(self.p_lower - self.risk, 0.0)

    def from_place(self, route: int, point: int, offset: float, score: float) -> float:
        """``p_lower`` from this far off a route's point (m), after a second with this score."""
        # It is the last station before the point, unless some begin there, as a turn's all do.
        starts = self._starts
        station = bisect.bisect_left(starts, (route, point))
        station -= starts[station : station + 1] != [(route, point)]
        return float(self.values[self.model.state(station, offset, score > self.model.rough)])

    @cached_property
    def _starts(self) -> list[tuple[int, int]]:
        return [(station.route, station.first) for station in self.stations]

    def losses(self) -> Floats:
        """The chance that a robot which reaches each station fails there, at the worst."""
        mdp, firsts = self.model.mdp, self.model.firsts
        moves = self.model.worst_moves(self.policy)
        start = np.eye(1, mdp.states, mdp.initial)[0]
        visits = spsolve_triangular((identity(mdp.states) - moves.T).tocsr(), start, lower=False)
        failing = visits * moves[:, [FAILED]].toarray()[:, 0]
        stations = np.searchsorted(-(firsts + PER_STRETCH), -np.arange(mdp.states)) - 1
        lost = np.bincount(stations, failing, len(firsts))
        return (lost / np.maximum(1 - np.cumsum(lost) + lost, 1e-9)).clip(0, 1)


def find_odds(
    routes: Sequence[Route],
    heading: float,
    surroundings: Surroundings,
    model: RollingModel,
    evidence: Evidence,
    facing: float | None = None,
    slow: bool = False,
) -> Odds | None:
    """The odds of a robot that begins in this heading (rad); None with no log to go by.

    It may have to end ``facing`` another. With ``slow``, it may choose half speed at each station.
    """
    if not len(evidence) or not routes:
        return None
    from imdp_planner.solver.reachability import solve_reachability  # slow to import

    stations = Corridor(surroundings, model, evidence).stations(routes, heading, facing, slow)
    risk = risk_of_intervals(surroundings.scenario)
    built = build_mission_model(stations, evidence, risk)
    solution = solve_reachability(built.mdp, built.mdp.labels["done"], precision=_PRECISION)
    return Odds(stations, built, solution.lower, solution.policy, risk)


def slowed(routes: Sequence[Route], odds: Odds, surroundings: Surroundings) -> list[Route]:
    """The routes at the speeds that the policy chooses for a robot at its usual offset."""
    speeds, losses = [route.speeds.copy() for route in routes], odds.losses()
    for number, station in enumerate(odds.stations):
        halved = odds.policy[odds.model.state(number, _USUAL_OFFSET)] == 1
        # The policy would slow down for any gain at all, however small.
        matters = (
            not station.ways[0][0].known or losses[max(number - 1, 0) : number + 3].max() > 1e-4
        )
        if halved and matters:
            span = slice(station.first, station.last + 1)
            speeds[station.route][span] = routes[station.route].speeds[span] / 2
    return [
        replace(route, speeds=slower).braked(surroundings)
        for route, slower in zip(routes, speeds, strict=True)
    ]
