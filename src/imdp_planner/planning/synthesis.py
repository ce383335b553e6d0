"""From the drift's bounds to a safe set, a certificate and a move."""

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.clearance import depths, move_limits
from imdp_planner.abstraction.expectation import least_expectation, make_scratch
from imdp_planner.arrays import Floats, Ints
from imdp_planner.learning.confidence import DriftBounds
from imdp_planner.planning.certificate import FULL_EFFORT, Certificate, LowerBounds, certify_surely
from imdp_planner.planning.cycle import Cycle
from imdp_planner.planning.goal_directed import GoalDirected
from imdp_planner.planning.outlook import Aim, Outlook
from imdp_planner.planning.plan import Plan, Strategy
from imdp_planner.planning.risk import risk_tails
from imdp_planner.planning.safe_set import safe_set
from imdp_planner.planning.values import Game
from imdp_planner.scenario.parameters import Scenario

_IDLE_EFFORT = 500  # updates a replan that keep p_lower fresh in a small world
_PATIENT_SEARCHES = 8
_PATIENT_REPLANS = 25  # with a probability below 1, search thoroughly at least this often


class Synthesis:
    """Plans for one task on one abstraction.

    Attributes:
        aim: How the task would be won if the drift were known, or None if it would not.
        values: How good each state is known to be, from 0 to 1.
        plan: The current plan; ``replan`` makes the first.
    """

    plan: Plan
    strategy: Strategy

    def __init__(self, scenario: Scenario, abstraction: Abstraction, state: int) -> None:
        self.abstraction = abstraction
        self.outlook = Outlook(abstraction)
        self.aim: Aim | None = self.outlook.aim(state, scenario.task.probability)
        self.lower = LowerBounds(self.outlook)
        self.tails = risk_tails(scenario)
        self._cycles = scenario.cycles
        self._replans = 0
        self._uncertainty: float | None = None
        self._safe: dict[tuple[int, int], Ints] = {}
        self.values = self.lower.values
        self._within = self.outlook.live
        if self._cycles or self.aim is None:  # with no aim the task ends before any exploring
            self.strategy = Cycle(abstraction)
        else:
            self.strategy = GoalDirected(abstraction, self.aim)
            self._within = self.aim.winning.members
        self._harmless = self.outlook.live.astype(np.float64)

    @property
    def sure(self) -> bool:
        """Whether the task could be won with probability 1."""
        return self.aim is not None and self.aim.tail == 0

    def covers(self, state: int) -> bool:
        """Whether the aim still applies to a robot in this state."""
        return self.aim is None or bool(self.aim.winning.members[state])

    def certifiable(self, state: int, wanted: float) -> bool:
        """Whether a drift known exactly would give a certificate."""
        if self.aim is None or self.sure:
            return self.sure
        lower, game = LowerBounds(self.outlook), self._ranked(self.outlook.known)
        for _ in range(_PATIENT_SEARCHES):
            if lower.improve(game, state, wanted, FULL_EFFORT):
                return True
            if lower.settled:
                return False
        return True  # undecided, so worth a try

    def replan(self, bounds: DriftBounds, state: int, boldness: int) -> None:
        """Rebuild the safe set, with the first risk from ``boldness`` on that holds the state."""
        product, landings = self.abstraction.product, self.abstraction.landings
        levels = self.abstraction.levels.of_cells(bounds.cell_errors)
        old = self.plan if self._replans else None
        self._replans += 1
        self._safe.clear()
        self._uncertainty = None
        for tail in self.tails[boldness:] or [0.0]:
            clearance = self.abstraction.clearance(tail)
            safe = safe_set(product, clearance, levels, self._within)
            self.plan = Plan(bounds, Game(product, landings, clearance, levels, safe.depth), safe)
            if safe.members[state]:
                return
        # A β that grows with the samples can shrink the safe set. The old bounds still hold.
        if old is not None and old.safe.members[state] and old.bounds.caution == bounds.caution:
            self.plan = old

    def certify(self, state: int, wanted: float) -> Certificate | None:
        """Brief the strategy on the plan, and look for a policy with probability ``wanted``."""
        promising = self.strategy.prepare(self.plan, state)
        game, self.values = self.plan.game, self.lower.values
        if promising and self.aim is not None and self.sure:
            sure, safe = game._replace(clearance=self.aim.clearance), self.plan.safe
            if game.clearance is not sure.clearance:
                safe = safe_set(game.product, sure.clearance, game.levels, self._within)
            won, certificate = certify_surely(sure, self.outlook, safe, self.aim.progress, state)
            if certificate is not None:
                return certificate
            if wanted == 1:
                self.values = won.members.astype(np.float64)
        effort = _IDLE_EFFORT * (1 if wanted == 1 else 10)
        if self._cycles or (wanted < 1 and (promising or self._replans % _PATIENT_REPLANS == 1)):
            effort = FULL_EFFORT
        return self.lower.improve(self._ranked(game.levels), state, wanted, effort)

    def _ranked(self, levels: Ints) -> Game:
        """The game in which the moves that a certificate may need are the first to be tried."""
        assert self.aim is not None
        product, landings = self.abstraction.product, self.abstraction.landings
        return Game(product, landings, self.aim.clearance, levels, self.aim.winning.depth)

    def _safe_moves(self, state: int, level: int) -> Ints:
        """The moves that end in the safe set, for a robot whose own error is at ``level``."""
        if (state, level) not in self._safe:
            game = self.plan.game
            limits = move_limits(game.product, game.clearance, game.depth, state)
            self._safe[state, level] = np.flatnonzero((level < limits) & bool(self.tails))
        return self._safe[state, level]

    def explore(self, state: int, position: Floats, level: int) -> int | None:
        """The strategy's choice among the safe moves, if there are any."""
        allowed = self._safe_moves(state, level)
        if not len(allowed):
            return None
        return self.strategy.choose(state, position, level, allowed, self.values)

    def retreat(self, state: int, level: int) -> int | None:
        """A move that cannot violate the task and gets nearest to the safe set, if there is one."""
        game, centers = self.plan.game, self.abstraction.world.grid.centers
        product = game.product
        stage = state // product.cells
        havens = centers[self.plan.safe.members[product.arrive[stage, product.home]]]
        depth = depths(product, game.clearance, self._within)
        moves = np.flatnonzero(level < move_limits(product, game.clearance, depth, state))
        if not len(moves) or not self.plan.safe.members[: product.success].any():
            return None

        def rank(move: int) -> tuple[int, float]:
            target = product.target(state, move)
            gaps = np.linalg.norm(havens - centers[target], axis=1)
            depth = game.depth[stage, product.move_kinds[move], product.home[target]]
            return int(depth), -gaps.min(initial=np.inf)

        return max(moves.tolist(), key=rank)

    def risk(self, state: int, move: int, level: int) -> float:
        """An upper bound on the probability that the move makes the task impossible."""
        game = self.plan.game
        if self.abstraction.kept == 1 and game.clearance is self.abstraction.clearance(0.0):
            return 0.0
        scratch = make_scratch(game.landings)
        return 1 - least_expectation(*game[:2], self._harmless, state, move, level, scratch)

    def total_uncertainty(self) -> float:
        """The paper's measure for the current plan."""
        if self._uncertainty is None:
            self._uncertainty = self.abstraction.total_uncertainty(self.plan.game.levels)
        return self._uncertainty

    def targets(self, certificate: Certificate | None, stage: int) -> Ints:
        policy = self.strategy.policy() if certificate is None else certificate.policy
        return self.abstraction.product.targets(policy, stage)
