"""The paper's Algorithm 3, one step at a time: learn until the task is certified, then do it."""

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
from imdp_planner.planning.dead_ends import Note
from imdp_planner.planning.progress import Progress
from imdp_planner.planning.risk import boldness, risk_budget, risk_tails
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.synthesis import Synthesis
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


class _Ending(Exception):
    """Carries an outcome and its explanation out of ``Mission.decide``."""


class Mission:
    """One task, from its first position to its outcome.

    Attributes:
        abstraction: None if the formula is decided before any cell is read.
        synthesis: None until the first position.
        state: The product state in which the robot last planned.
        note: The last thing worth telling the user.
    """

    def __init__(
        self, scenario: Scenario, world: World, noises: tuple[Noise, ...], learner: Learner
    ) -> None:
        self.scenario, self.learner = scenario, learner
        self.progress = Progress(world, build_task(scenario.task.formula, world))
        self.tally = Tally()
        self.phase = Phase.WAITING
        self.outcome: Outcome | None = None
        self.note = Note("")
        self.abstraction: Abstraction | None = None
        self.synthesis: Synthesis | None = None
        self.certificate: Certificate | None = None
        self.state = 0
        self._world, self._noises = world, noises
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

    def finish(self, outcome: Outcome, note: Note) -> None:
        self.phase, self.outcome, self.note = Phase.DONE, outcome, note

    def withdraw(self, reason: str, doubted: bool = False) -> None:
        """Drop the certificate and the plan. ``doubted`` says that the model was found wrong."""
        self.certificate, self.note, self._stale = None, Note(reason), True
        self._doubted |= doubted
        self.tally.p_lower = 0.0

    def current_abstraction(self, bounds: DriftBounds) -> Abstraction | None:
        """The abstraction, rebuilt if the bounds have outgrown it."""
        if self.abstraction and (bounds.largest_errors > self.abstraction.most).any():
            most = np.minimum(_HEADROOM * bounds.largest_errors, bounds.limit + bounds.margin)
            self._abstract(self.scenario, most)
        return self.abstraction

    def follow(self, position: Floats, start: Floats | None) -> None:
        """Read the position: the end of a move from ``start``, or else where the robot is found."""
        progress, grid = self.progress, self._world.grid
        cell = grid.cell_of(position)
        if progress.cell is None:
            progress.begin(position)
        elif start is not None:
            clear = self.abstraction and self.abstraction.sees(progress.stage, progress.cell, cell)
            progress.advance(position, cell, None if clear else start)
        elif cell != progress.cell or not grid.contains(position):
            progress.advance(position, cell, None)
            if self.certificate is not None:
                self.withdraw("The robot was moved, so the task is certified anew.")

    def decide(self, position: Floats) -> Move | None:
        """The next move from the position that ``follow`` has just read, or None at the end."""
        try:
            self.state = self._live_state()
            if self.certificate is not None and self.certificate.policy[self.state] < 0:
                self.withdraw("The robot has left the cells that the certificate covers.")
            due = self._replan_is_due()
            with single_threaded() if due or self._learns_each_step else nullcontext():
                if due:
                    self._replan()
                assert self.synthesis is not None
                return self._move(self.synthesis, position)
        except _Ending as ending:
            self.finish(*ending.args)
            return None

    @property
    def _learns_each_step(self) -> bool:
        return not self.scenario.cycles or self.learner.rule.bayesian

    def _live_state(self) -> int:
        progress, tally = self.progress, self.tally
        if progress.stage < progress.task.stages:
            assert progress.cell is not None
            return progress.stage * self._world.grid.size + progress.cell
        won = progress.stage == progress.task.accepting
        if self.certificate is None:
            tally.p_lower, tally.p_upper = (1 - tally.risk_spent, 1.0) if won else (0.0, 0.0)
        if won:
            raise _Ending(Outcome.SATISFIED, Note("The task is complete."))
        if progress.problem:
            raise _Ending(Outcome.VIOLATED, Note(progress.problem))
        raise _Ending(Outcome.INFEASIBLE, dead_ends.hopeless(self._world))

    def _replan_is_due(self) -> bool:
        return self.certificate is None and (
            self._stale
            or self.synthesis is None
            or not self.scenario.cycles
            or self.tally.learning_steps % self.scenario.steps_per_iteration == 0
            or not self.synthesis.plan.safe.members[self.state]
        )

    def _replan(self) -> None:
        bounds, tally, state = self.learner.bounds(), self.tally, self.state
        wanted, abstraction = self.scenario.task.probability, self.current_abstraction(bounds)
        assert abstraction is not None
        synthesis = old = self.synthesis
        if not (synthesis and synthesis.abstraction is abstraction and synthesis.covers(state)):
            synthesis = self.synthesis = Synthesis(self.scenario, abstraction, state)
        used = tally.learning_steps, tally.risk_spent, synthesis.strategy.futile
        synthesis.replan(bounds, state, boldness(self.scenario, *used))
        self._stale = False
        if synthesis is not old:
            self._check_prospects(synthesis)
        self.certificate = synthesis.certify(state, min(wanted + tally.risk_spent, 1.0))
        lower = self.certificate.probability if self.certificate else synthesis.lower.values[state]
        tally.p_lower = max(float(lower) - tally.risk_spent, 0.0)
        if self.scenario.cycles and not synthesis.sure:
            tally.p_upper = synthesis.outlook.upper_bound(state, synthesis.plan.game.levels)
        if self.certificate is None and tally.p_upper < wanted:
            raise _Ending(Outcome.INFEASIBLE, dead_ends.infeasible(synthesis, state, wanted))

    def _check_prospects(self, synthesis: Synthesis) -> None:
        """End the task now if no amount of learning could certify it."""
        tally, state, wanted = self.tally, self.state, self.scenario.task.probability
        if not synthesis.tails and wanted == 1 and synthesis.outlook.live[state]:
            raise _Ending(Outcome.NO_SAFE_MOVE, dead_ends.no_safe_move(synthesis, state))
        if synthesis.certifiable(state, wanted):
            return
        tally.p_lower = 0.0
        tally.p_upper = synthesis.outlook.upper_bound(state, synthesis.outlook.known)
        if tally.steps and not synthesis.outlook.live[state]:
            raise _Ending(
                Outcome.VIOLATED, Note("No path from where the robot is now completes the task.")
            )
        raise _Ending(Outcome.INFEASIBLE, dead_ends.infeasible(synthesis, state, wanted))

    def _abstract(self, scenario: Scenario, most: Floats) -> None:
        task, tails = self.progress.task, risk_tails(scenario)
        if task.stages:
            self.abstraction = Abstraction(scenario, self._world, task, self._noises, most, tails)

    def _move(self, synthesis: Synthesis, position: Floats) -> Move:
        tally, state, abstraction = self.tally, self.state, synthesis.abstraction
        if tally.steps >= self.scenario.max_steps:
            problem = f"The robot has made its {tally.steps} moves"
            raise self._exhausted(synthesis, problem, "exploration.max_steps")
        estimate, level = self._estimate(synthesis, position)
        if self.certificate is None:
            move = self._learning_move(synthesis, position, level)
        else:
            move = int(self.certificate.policy[state])
            self.phase, self._doubted = Phase.EXECUTING, False
        tally.steps += 1
        tally.confidence_spent += self.learner.rule.share
        cell, target = abstraction.product.target(state, move), abstraction.aim_point(state, move)
        return Move(cell, target, estimate, abstraction.levels.errors[level])

    def _estimate(self, synthesis: Synthesis, position: Floats) -> tuple[Floats, int]:
        """ĝ at the position, and the level of error that the next move relies on.

        A newer model than the plan's takes over only if its error here is within the plan's.
        """
        plan, cell = synthesis.plan, self.state % self._world.grid.size
        level = int(plan.game.levels[cell])
        if self._learns_each_step:
            estimate, error = self.learner.bounds().at(position)
            own = int(synthesis.abstraction.levels.of_cells(error))
            if own <= level:
                return estimate, level if self.scenario.cycles or self.certificate else own
        return plan.bounds.estimate_at(position, cell), level

    def _learning_move(self, synthesis: Synthesis, position: Floats, level: int) -> int:
        """A move without a certificate: to explore, or to get back into the safe set."""
        tally, state = self.tally, self.state
        move = synthesis.explore(state, position, level)
        if move is not None:
            self.phase, self._retreats, self._doubted = Phase.EXPLORING, 0, False
        elif (tally.steps or len(self.learner)) and self._retreats < _MAX_RETREATS:
            self.phase, self._retreats = Phase.RETREATING, self._retreats + 1
            move = synthesis.retreat(state, level)
        if move is None:
            note = dead_ends.no_safe_move(synthesis, state)
            if self._doubted:
                raise _Ending(
                    Outcome.MODEL_MISMATCH, Note(f"{self.note.reason} {note.reason}", note.cells)
                )
            raise _Ending(Outcome.NO_SAFE_MOVE, note)
        if tally.learning_steps >= self.scenario.max_learning_steps:
            problem = f"The task is not certified after {tally.learning_steps} learning steps"
            raise self._exhausted(synthesis, problem, "exploration.max_iterations")
        risk = synthesis.risk(state, move, level)
        if tally.risk_spent + risk > risk_budget(self.scenario):
            problem = f"The next move's risk of {risk:.2g} is more than is left of the budget"
            raise self._exhausted(synthesis, problem, "exploration.risk")
        tally.risk_spent += risk
        tally.learning_steps += 1
        return move

    def _exhausted(self, synthesis: Synthesis, problem: str, setting: str) -> _Ending:
        if self.certificate is None:
            note = dead_ends.out_of_budget(synthesis, self.state, problem, setting)
        else:
            note = Note(f"{problem} before the certified policy ended. Raise {setting}.")
        return _Ending(Outcome.BUDGET_EXHAUSTED, note)
