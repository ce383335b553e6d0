"""The paper's Algorithm 3, one step at a time: learn until the task is certified, then do it."""

import math
from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.noise import Noise
from imdp_planner.abstraction.task import build_task
from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World
from imdp_planner.learning.confidence import BetaRule, DriftBounds
from imdp_planner.learning.learner import Learner
from imdp_planner.planning import dead_ends
from imdp_planner.planning.certificate import Certificate
from imdp_planner.planning.dead_ends import DeadEnd
from imdp_planner.planning.progress import Progress
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.synthesis import Synthesis, build_abstraction, risk_budget
from imdp_planner.planning.threads import single_threaded
from imdp_planner.scenario.parameters import Scenario

_MAX_RETREATS = 8  # in a row
_HEADROOM = 1.25  # an abstraction that the bounds have outgrown is rebuilt for this much more


class Move(NamedTuple):
    """A target, and the estimate of the drift with the error bound that the move relies on."""

    cell: int
    target: Floats
    estimate: Floats
    error: Floats


@dataclass
class Tally:
    """What a task has used up, and what is proven of it."""

    steps: int = 0
    learning_steps: int = 0
    risk_spent: float = 0.0
    confidence_spent: float = 0.0  # as a share of 1 - drift.confidence
    p_lower: float = 0.0
    p_upper: float = 1.0


class Mission:
    """One task, from its first position to its outcome."""

    def __init__(
        self, scenario: Scenario, world: World, noises: tuple[Noise, ...], learner: Learner
    ) -> None:
        self.scenario = scenario
        self.progress = Progress(world, build_task(scenario.task.formula, world))
        self.tally = Tally()
        self.phase = Phase.WAITING
        self.outcome: Outcome | None = None
        self.note = DeadEnd("")
        self.abstraction: Abstraction | None = None  # none if the formula is decided already
        self.synthesis: Synthesis | None = None
        self.certificate: Certificate | None = None
        self._world, self._noises, self.learner = world, noises, learner
        self.state = 0  # of the product, in which the robot last planned
        self._retreats = 0
        self._stale = True
        self._doubted = False
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Take the scenario's limits, and spread the confidence left over the moves left."""
        tally = self.tally
        share = max(1 - tally.confidence_spent, 1e-9) / max(scenario.max_steps - tally.steps, 1)
        rule = BetaRule(scenario.drift, scenario.max_steps, share)
        with single_threaded():
            self._abstract(scenario, self.learner.bounds(rule).largest_errors)
        self.scenario, self.synthesis, self.learner.rule = scenario, None, rule
        self.withdraw("")

    def finish(self, outcome: Outcome, note: DeadEnd) -> None:
        self.phase, self.outcome, self.note = Phase.DONE, outcome, note

    def withdraw(self, reason: str, doubted: bool = False) -> None:
        """Drop the certificate and the plan. ``doubted`` says that the model was found wrong."""
        self.certificate, self.note, self._stale = None, DeadEnd(reason), True
        self._doubted |= doubted
        self.tally.p_lower = 0.0

    def path_is_clear(self, position: Floats) -> bool:
        """A quick sufficient test that no path from the last cell to the position is violating."""
        cell = self.progress.cell
        if self.synthesis is None or cell is None:
            return False
        return self.synthesis.abstraction.sees(
            self.progress.stage, cell, self._world.grid.cell_of(position)
        )

    def decide(self, position: Floats) -> Move | None:
        """The next move from the position that ``progress`` has just read, or None at the end."""
        progress, tally = self.progress, self.tally
        if progress.stage == progress.task.accepting:
            if self.certificate is None:
                tally.p_lower, tally.p_upper = 1 - tally.risk_spent, 1.0
            self.finish(Outcome.SATISFIED, DeadEnd("The task is complete."))
            return None
        if progress.stage == progress.task.rejecting:
            if progress.problem:
                self._fail(Outcome.VIOLATED, DeadEnd(progress.problem))
            else:
                self._fail(Outcome.INFEASIBLE, dead_ends.hopeless(self._world))
            return None
        assert progress.cell is not None
        self.state = state = progress.stage * self._world.grid.size + progress.cell
        if self.certificate is not None and self.certificate.policy[state] < 0:
            self.withdraw("The robot has left the cells that the certificate covers.")
        if self.certificate is None and self._replan_is_due(state):
            with single_threaded():
                self._replan(state)
        if self.outcome is not None:
            return None
        assert self.synthesis is not None
        with single_threaded() if self._learns_each_step else nullcontext():
            return self._move(self.synthesis, state, position)

    @property
    def _learns_each_step(self) -> bool:
        return self.scenario.exploration.strategy != "cycle" or self.learner.rule.bayesian

    def _replan_is_due(self, state: int) -> bool:
        return (
            self._stale
            or self.synthesis is None
            or self.scenario.exploration.strategy != "cycle"
            or self.tally.learning_steps % self.scenario.steps_per_iteration == 0
            or not self.synthesis.plan.safe.members[state]
        )

    def _replan(self, state: int) -> None:
        bounds, tally = self.learner.bounds(), self.tally
        wanted = self.scenario.task.probability
        synthesis, fresh = self._synthesis_for(bounds, state)
        synthesis.replan(bounds, state)
        self._stale = False
        if tally.steps and not synthesis.outlook.live[state]:
            problem = "The robot is in a place from which no path completes the task."
            return self._fail(Outcome.VIOLATED, DeadEnd(problem))
        if not synthesis.tails and wanted == 1:
            return self.finish(Outcome.NO_SAFE_MOVE, dead_ends.no_safe_move(synthesis, state))
        if fresh:
            upper = synthesis.known_drift_upper_bound(state, wanted)
            if upper < wanted or (wanted == 1 and not synthesis.sure):
                tally.p_lower, tally.p_upper = 0.0, upper
                return self.finish(
                    Outcome.INFEASIBLE, dead_ends.infeasible(synthesis, state, wanted)
                )
        self.certificate = synthesis.certify(state, min(wanted + tally.risk_spent, 1.0))
        if self.scenario.exploration.strategy == "cycle" and not synthesis.sure:
            tally.p_upper = synthesis.outlook.upper_bound(state, synthesis.plan.game.levels)
        lower = self.certificate.probability if self.certificate else synthesis.lower.values[state]
        tally.p_lower = max(float(lower) - tally.risk_spent, 0.0)
        if self.certificate is None and tally.p_upper < wanted:
            self.finish(Outcome.INFEASIBLE, dead_ends.infeasible(synthesis, state, wanted))
        return None

    def _synthesis_for(self, bounds: DriftBounds, state: int) -> tuple[Synthesis, bool]:
        """The synthesis, and whether it is new: for wider bounds, or for where the robot is."""
        assert self.abstraction is not None
        if (bounds.largest_errors > self.abstraction.most).any():
            most = np.minimum(_HEADROOM * bounds.largest_errors, bounds.limit + bounds.margin)
            self._abstract(self.scenario, most)
        elif self.synthesis is not None and self.synthesis.covers(state):
            return self.synthesis, False
        self.synthesis = Synthesis(self.scenario, self.abstraction, state)
        return self.synthesis, True

    def _abstract(self, scenario: Scenario, most: Floats) -> None:
        task = self.progress.task
        if task.stages:
            self.abstraction = build_abstraction(scenario, self._world, task, self._noises, most)

    def _move(self, synthesis: Synthesis, state: int, position: Floats) -> Move | None:
        scenario, tally, plan = self.scenario, self.tally, synthesis.plan
        if tally.steps >= scenario.max_steps:
            problem = f"The robot has made its {tally.steps} moves"
            return self._exhaust(synthesis, state, problem, "exploration.max_steps")
        estimate, level = self._estimate(synthesis, position, state % plan.game.product.cells)
        if self.certificate is not None:
            move: int | None = int(self.certificate.policy[state])
            self.phase, self._doubted = Phase.EXECUTING, False
        else:
            move = self._learn(synthesis, state, position, level)
        if move is None:
            return None
        tally.steps += 1
        tally.confidence_spent += self.learner.rule.share
        error = synthesis.abstraction.levels.errors[level]
        return Move(
            plan.game.product.target(state, move),
            synthesis.abstraction.aim_point(state, move),
            estimate,
            error,
        )

    def _estimate(self, synthesis: Synthesis, position: Floats, cell: int) -> tuple[Floats, int]:
        """ĝ at the position, and the level of error that the next move relies on.

        A newer model than the plan's takes over only if its error here is within the plan's.
        """
        plan, levels = synthesis.plan, synthesis.abstraction.levels
        level = int(plan.game.levels[cell])
        cycles = self.scenario.exploration.strategy == "cycle"
        if self._learns_each_step:
            estimate, error = self.learner.bounds().at(position)
            own = int(levels.of_cells(error))
            if own <= level:
                return estimate, level if cycles or self.certificate else own
        return plan.bounds.estimate_at(position, cell), level

    def _learn(self, synthesis: Synthesis, state: int, position: Floats, level: int) -> int | None:
        """A move without a certificate: to explore, or to get back into the safe set."""
        tally, move = self.tally, synthesis.explore(state, position, level)
        if move is not None:
            self.phase, self._retreats, self._doubted = Phase.EXPLORING, 0, False
        elif (tally.steps or len(self.learner)) and self._retreats < _MAX_RETREATS:
            self.phase, self._retreats = Phase.RETREATING, self._retreats + 1
            move = synthesis.retreat(state, level)
        if move is None:
            note = dead_ends.no_safe_move(synthesis, state)
            if not self._doubted:
                return self.finish(Outcome.NO_SAFE_MOVE, note)
            return self.finish(
                Outcome.MODEL_MISMATCH, DeadEnd(f"{self.note.reason} {note.reason}", note.cells)
            )
        if tally.learning_steps >= self.scenario.max_learning_steps:
            problem = f"The task is not certified after {tally.learning_steps} learning steps"
            return self._exhaust(synthesis, state, problem, "exploration.max_iterations")
        risk = synthesis.risk(state, move, level)
        if tally.risk_spent + risk > risk_budget(self.scenario):
            problem = f"The next move's risk of {risk:.2g} is more than is left of the budget"
            return self._exhaust(synthesis, state, problem, "exploration.risk")
        tally.risk_spent += risk
        tally.learning_steps += 1
        return move

    def _exhaust(self, synthesis: Synthesis, state: int, problem: str, setting: str) -> None:
        if self.certificate is None:
            note = dead_ends.out_of_budget(synthesis, state, problem, setting)
        else:
            note = DeadEnd(f"{problem} before the certified policy ended. Raise {setting}.")
        self.finish(Outcome.BUDGET_EXHAUSTED, note)

    def _fail(self, outcome: Outcome, note: DeadEnd) -> None:
        if self.certificate is None:
            self.tally.p_lower = self.tally.p_upper = 0.0
        self.finish(outcome, note)

    @property
    def expected_steps(self) -> float:
        return math.inf if self.certificate is None else self.certificate.expected_steps
