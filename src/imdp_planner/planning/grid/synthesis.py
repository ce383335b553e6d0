"""From the drift's bounds to a safe set, a certificate and a move."""

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.clearance import find_landing_limits
from imdp_planner.abstraction.expectation import least_expectation, make_scratch
from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.logic.formula import parse_task
from imdp_planner.motion.place import PlaceMotion
from imdp_planner.planning.exploration.cycle import Cycle
from imdp_planner.planning.exploration.goal_directed import GoalDirected
from imdp_planner.planning.mission.budget import Budget
from imdp_planner.planning.synthesis.best_case import BestCase, Ideal
from imdp_planner.planning.synthesis.certificate import (
    FULL_EFFORT,
    Certificate,
    LowerBounds,
    certify_surely,
)
from imdp_planner.planning.synthesis.plan import Plan, Strategy
from imdp_planner.planning.synthesis.values import Game
from imdp_planner.safety.steps.safe_set import safe_set
from imdp_planner.scenario.parameters import Scenario

_IDLE_EFFORT = 500  # updates a replan that keep p_lower fresh in a small world
_PATIENT_SEARCHES = 8
_PATIENT_REPLANS = 25  # with a probability below 1, search thoroughly at least this often


class Synthesis:
    """Plans for one task on one abstraction.

    Attributes:
        ideal: How the task would be won if the drift were known, or None if it would not.
        values: How good each state is known to be, from 0 to 1.
        plan: The current plan; ``replan`` makes the first.
    """

    plan: Plan
    strategy: Strategy

    def __init__(
        self, scenario: Scenario, budget: Budget, abstraction: Abstraction, state: int
    ) -> None:
        self.abstraction = abstraction
        self.best_case = BestCase(abstraction)
        self.ideal: Ideal | None = self.best_case.ideal(state, budget.wanted)
        self.lower = LowerBounds(self.best_case)
        self.tails = budget.tails
        self._batch = scenario.steps_per_iteration
        self._hold_stage = scenario.task.commit == "certified"
        self._wanted = parse_task(scenario.task.formula, scenario.region_names).wanted
        self._replans = 0
        self._uncertainty: float | None = None
        self._safe: dict[tuple[int, bytes], Ints] = {}
        self.values = self.lower.values
        self._within = self.best_case.live
        if (
            scenario.cycles or self.ideal is None
        ):  # with no way to win, the task ends before any exploring
            self.strategy = Cycle(abstraction)
        else:
            self.strategy = GoalDirected(abstraction, self.ideal)
            self._within = self.ideal.winning.members
        self._harmless = self.best_case.live.astype(np.float64)

    @property
    def sure(self) -> bool:
        """Whether the task could be won with probability 1."""
        return self.ideal is not None and self.ideal.tail == 0

    def covers(self, state: int) -> bool:
        """Whether the ideal still applies to a robot in this state."""
        return self.ideal is None or bool(self.ideal.winning.members[state])

    def expired(self, state: int, learning_steps: int) -> bool:
        """Whether the strategy wants a new plan before the next move."""
        batch_over = not self.strategy.in_batches or learning_steps % self._batch == 0
        return batch_over or not self.plan.roaming.members[state]

    def certifiable(self, state: int, wanted: float) -> bool:
        """Whether a drift known exactly would give a certificate."""
        if self.ideal is None or self.sure:
            return self.sure
        lower, game = LowerBounds(self.best_case), self._ranked(self.best_case.known)
        for _ in range(_PATIENT_SEARCHES):
            if lower.improve(game, state, wanted, FULL_EFFORT):
                return True
            if lower.settled:
                return False
        return True  # undecided, so worth a try

    def replan(self, motion: PlaceMotion, state: int, risk_level: int) -> None:
        """Rebuild the safe set, with the first risk from ``risk_level`` on that holds the state."""
        product, landings = self.abstraction.product, self.abstraction.landings
        levels = self.abstraction.levels.covering(motion.cell_errors(self.abstraction.move_lengths))
        old = self.plan if self._replans else None
        self._replans += 1
        self._safe.clear()
        self._uncertainty = None
        for tail in self.tails[risk_level:] or [0.0]:
            clearance = self.abstraction.clearance(tail)
            safe = safe_set(product, clearance, levels, self._within)
            game, roaming = Game(product, landings, clearance, levels, safe.landing_limits), safe
            if self._hold_stage:
                roaming = safe_set(product, clearance, levels, safe.members & self._stage_of(state))
            self.plan = Plan(motion, game, safe, roaming)
            if roaming.members[state]:
                return
        # A β that grows with the samples can shrink the safe set. The old bounds still hold.
        if (
            old is not None
            and old.roaming.members[state]
            and old.bounds.caution == motion.drift.caution
        ):
            self.plan = old

    def certify(self, state: int, wanted: float) -> Certificate | None:
        """Brief the strategy on the plan, and look for a policy with probability ``wanted``."""
        promising = self.strategy.prepare(self.plan, state)
        game, self.values = self.plan.game, self.lower.values
        if promising and self.ideal is not None and self.sure:
            sure, safe = game._replace(clearance=self.ideal.clearance), self.plan.safe
            if game.clearance is not sure.clearance:
                safe = safe_set(game.product, sure.clearance, game.levels, self._within)
            won, certificate = certify_surely(
                sure, self.best_case, safe, self.ideal.progress, state
            )
            if certificate is not None:
                return certificate
            if wanted == 1:
                self.values = won.members.astype(np.float64)
        effort = _IDLE_EFFORT * (1 if wanted == 1 else 10)
        patient = promising or self._replans % _PATIENT_REPLANS == 1
        if self.strategy.in_batches or (wanted < 1 and patient):
            effort = FULL_EFFORT
        return self.lower.improve(self._ranked(game.levels), state, wanted, effort)

    def _stage_of(self, state: int) -> Bools:
        """The states in which the robot is surely still in the same stage."""
        product, stage = self.abstraction.product, state // self.abstraction.product.cells
        same = np.zeros(product.failure + 1, dtype=np.bool_)
        cells = slice(stage * product.cells, (stage + 1) * product.cells)
        same[cells] = ~self.abstraction.task.may_change(stage, self._wanted)
        return same

    def _ranked(self, levels: Ints) -> Game:
        """The game in which the moves that a certificate may need are the first to be tried."""
        assert self.ideal is not None
        product, landings = self.abstraction.product, self.abstraction.landings
        return Game(
            product, landings, self.ideal.clearance, levels, self.ideal.winning.landing_limits
        )

    def explore(self, state: int, position: Floats, levels: Ints) -> int | None:
        """The strategy's choice among the moves that end in the safe set at these levels."""
        key = state, levels.tobytes()
        if key not in self._safe:
            self._safe[key] = np.flatnonzero(
                (levels < self.plan.game.limits(state, self.plan.roaming.landing_limits))
                & bool(self.tails)
            )
        if not len(self._safe[key]):
            return None
        return self.strategy.choose(state, position, levels, self._safe[key], self.values)

    def retreat(self, state: int, levels: Ints) -> int | None:
        """A move that cannot violate the task and gets nearest to the safe set, if there is one."""
        game, centers = self.plan.game, self.abstraction.world.grid.centers
        product = game.product
        stage = state // product.cells
        within = self._within & self._stage_of(state) if self._hold_stage else self._within
        havens = centers[self.plan.roaming.members[product.arrive[stage, product.home]]]
        landing_limits = find_landing_limits(product, game.clearance, within)
        moves = np.flatnonzero(levels < game.limits(state, landing_limits))
        if not len(moves) or not self.plan.roaming.members[: product.success].any():
            return None

        def rank(move: int) -> tuple[int, float]:
            target = product.target(state, move)
            gaps = np.linalg.norm(havens - centers[target], axis=1)
            limit = game.landing_limits[stage, product.move_anchors[move], product.home[target]]
            return int(limit), -gaps.min(initial=np.inf)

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
