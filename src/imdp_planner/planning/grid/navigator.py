"""Moves between the grid's targets, within the set that is safe for ever."""

from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.task import build_cell_task
from imdp_planner.arrays import Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.world import World
from imdp_planner.learning.confidence import DriftBounds
from imdp_planner.logic.automaton import Letter
from imdp_planner.motion.place import PlaceLearner
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning.grid import dead_ends
from imdp_planner.planning.grid.progress import CellProgress
from imdp_planner.planning.grid.synthesis import Synthesis
from imdp_planner.planning.mission.budget import Budget
from imdp_planner.planning.mission.navigator import (
    CANNOT_AVOID_A_STAGE,
    Choice,
    Ending,
    Note,
    Odds,
    Pose,
)
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.synthesis.certificate import Certificate
from imdp_planner.planning.view import View, make_view
from imdp_planner.safety.steps.gate import AcceptedRisk, Check, GridCheck
from imdp_planner.safety.steps.task_geometry import passes_obstacles
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.threads import single_threaded

_MAX_RETREATS = 8  # in a row
_MAX_FUTILE = 200  # samples of next to no use, for a robot that must keep to its stage
_HEADROOM = 1.25  # an abstraction that the bounds have outgrown is rebuilt for this much more


class GridNavigator:
    """Explores by the scenario's strategy until the grid's interval MDP certifies the task.

    Attributes:
        abstraction: None if the formula is decided before any cell is read.
    """

    _budget: Budget

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        learner: PlaceLearner,
        letters: Sequence[Letter] = (),
    ) -> None:
        self.progress = CellProgress(world, build_cell_task(scenario.task.formula, world, letters))
        if self.progress.task.recurring:
            raise InputError(
                "A patrol needs a robot that stays where it is unless driven. Leave the dynamics "
                "out, or give each lap as a task of its own."
            )
        self.abstraction: Abstraction | None = None
        self._scenario, self._world, self._learner = scenario, world, learner
        self._synthesis: Synthesis | None = None
        self._certificate: Certificate | None = None
        self._retreats = 0
        self._stale = True
        self._promising = False  # whether the synthesis has passed the check of its prospects
        self._pressed = self._changed = False
        self._upper = 1.0

    @property
    def beta(self) -> float:
        return self._learner.gp.beta(self._budget.share)

    @property
    def _state(self) -> int:
        progress = self.progress
        return min(progress.stage, progress.task.stages - 1) * self._world.grid.size + (
            progress.cell or 0
        )

    def configure(self, budget: Budget) -> None:
        with single_threaded():
            self._abstract(budget, self._learner.gp.bounds(budget.share).largest_errors)
        self._budget, self._synthesis, self._upper = budget, None, 1.0

    def follow(
        self, position: Floats, start: Floats | None, blame: bool = True, stepped: bool = False
    ) -> str:
        progress, grid = self.progress, self._world.grid
        cell = grid.cell_of(position)
        if not blame and self._world.forbidden[cell]:  # an obstacle has come to the robot
            self._pressed = True
            return "An obstacle is too close." * bool(self._certificate)
        self._pressed = False
        if progress.cell is None:
            progress.begin(position)
        elif start is not None:
            clear = self.abstraction and self.abstraction.sees(progress.stage, progress.cell, cell)
            progress.advance(position, cell, None if clear else start, blame)
        elif stepped or cell != progress.cell or not grid.contains(position):
            progress.advance(position, cell, None)
            if self._certificate is not None:
                return "The robot was moved, so the task is certified anew."
        if progress.won or progress.lost:
            return ""
        if self._certificate is not None and self._certificate.policy[self._state] < 0:
            return "The robot has left the cells that the certificate covers."
        return ""

    def change_world(self, world: World) -> str:
        old = self.progress
        task = build_cell_task(self._scenario.task.formula, world, old.task.alphabet)
        if old.cell is not None:
            old.cell = world.grid.cell_of(self._world.grid.centers[old.cell])
        old.stage, old.task, old.world = int(old.task.stages_in(task)[old.stage]), task, world
        self._world, self._changed = world, True
        self.configure(self._budget)
        return "The world has changed, so the task is certified anew." * bool(self._certificate)

    def still_clear(self, start: Floats, tube: Tubes) -> bool:
        return bool(passes_obstacles(self._world, Sections.point(start, tube.round), tube)[0])

    def withdraw(self) -> None:
        self._certificate, self._stale = None, True

    def replan(self, pose: Pose, thorough: bool = True) -> Odds | None:
        if self._pressed:
            raise Ending(Outcome.NO_SAFE_MOVE, Note("An obstacle is within a cell of the robot."))
        synthesis, steps = self._synthesis, self._budget.used.learning_steps
        if self._certificate is not None or not (
            self._stale or synthesis is None or synthesis.expired(self._state, steps)
        ):
            return None
        with single_threaded():
            return self._replan()

    def choose(self, pose: Pose) -> Choice:
        synthesis, state = self._synthesis, self._state
        assert synthesis is not None
        abstraction, motion = synthesis.abstraction, synthesis.plan.motion
        with single_threaded() if self._learns_each_step(synthesis) else nullcontext():
            estimate, levels = self._estimate(synthesis, pose.position)
            if self._certificate is None:
                move, phase = self._learning_move(synthesis, pose.position, levels)
                risk = synthesis.risk(state, move, int(levels[move]))
            else:
                move, phase, risk = int(self._certificate.policy[state]), Phase.EXECUTING, 0.0
        bound = abstraction.levels.errors[levels[move]] + motion.spread(0.0)
        tube = motion.steer(
            pose.position, abstraction.aim_point(state, move)[None], estimate, bound
        )
        check = self._check(synthesis, move, int(levels[move]), phase)
        return Choice(abstraction.product.target(state, move), tube, check, phase, risk)

    def _check(self, synthesis: Synthesis, move: int, level: int, phase: Phase) -> Check:
        game, clearance = synthesis.plan.game, synthesis.plan.game.clearance
        if phase is Phase.EXECUTING:
            if self._budget.wanted < 1:
                return AcceptedRisk(self._budget.wanted)
            clearance = synthesis.abstraction.clearance(0.0)
        limits = synthesis.plan.roaming.landing_limits if phase is Phase.EXPLORING else None
        return GridCheck(game.product, clearance, limits, self._state, move, level)

    def explain_shortage(self, problem: str, setting: str) -> Note:
        assert self._synthesis is not None
        return dead_ends.out_of_budget(self._synthesis, self._state, problem, setting)

    def explain_hopeless(self) -> Note:
        return dead_ends.hopeless(self._world, self._scenario.task.formula)

    def foresee(self) -> tuple[str, ...]:
        if self._synthesis is None:
            return ()
        return dead_ends.foresee(self._synthesis, self._state, self._scenario)

    def view(self) -> View:
        synthesis, stage = self._synthesis, self._state // self._world.grid.size
        if synthesis is not None and synthesis.strategy.in_batches:
            motion = synthesis.plan.motion
        else:
            motion = self._learner.motion(self._budget.share)
        if synthesis is None:
            return make_view(motion, self._scenario.reach)
        product = synthesis.abstraction.product
        safe = synthesis.plan.safe.members[product.arrive[stage, product.home]]
        policy = synthesis.targets(self._certificate, stage)
        return make_view(motion, self._scenario.reach, safe, policy)

    def total_uncertainty(self) -> float | None:
        return self._synthesis.total_uncertainty() if self._synthesis else None

    def _current_abstraction(self, bounds: DriftBounds) -> Abstraction | None:
        """The abstraction, rebuilt if the bounds have outgrown it."""
        if self.abstraction and (bounds.largest_errors > self.abstraction.most).any():
            most = np.minimum(_HEADROOM * bounds.largest_errors, bounds.limit + bounds.margin)
            self._abstract(self._budget, most)
        return self.abstraction

    def _abstract(self, budget: Budget, most: Floats) -> None:
        if (task := self.progress.task).stages:
            self.abstraction = Abstraction(
                self._scenario, self._world, task, self._learner.noises, most, budget.allowance
            )

    def _learns_each_step(self, synthesis: Synthesis) -> bool:
        return not synthesis.strategy.in_batches or self._learner.gp.rule.bayesian

    def _replan(self) -> Odds:
        budget, state = self._budget, self._state
        motion = self._learner.motion(budget.share)
        abstraction = self._current_abstraction(motion.drift)
        assert abstraction is not None
        synthesis = self._synthesis
        old = synthesis if self._promising else None
        if not (synthesis and synthesis.abstraction is abstraction and synthesis.covers(state)):
            synthesis = self._synthesis = Synthesis(self._scenario, budget, abstraction, state)
        synthesis.replan(motion, state, budget.risk_level(synthesis.strategy.futile))
        if synthesis is not old:
            self._promising = False
            self._check_prospects(synthesis)
            self._promising = True
        self._stale = False
        found = self._certificate = synthesis.certify(state, budget.to_certify)
        if synthesis.strategy.in_batches and not synthesis.sure:
            self._upper = synthesis.best_case.upper_bound(state, synthesis.plan.game.levels)
        if found is not None:
            return Odds(found.probability, self._upper, found.expected_steps)
        if self._upper < budget.wanted:
            raise self._beyond_the_grid(synthesis, self._upper)
        return Odds(float(synthesis.lower.values[state]), self._upper)

    def _check_prospects(self, synthesis: Synthesis) -> None:
        """End the task now if no amount of learning could certify it."""
        state, wanted, best_case = self._state, self._budget.wanted, synthesis.best_case
        if not synthesis.tails and wanted == 1 and best_case.live[state]:
            raise Ending(Outcome.NO_SAFE_MOVE, dead_ends.no_safe_move(synthesis, state))
        if synthesis.certifiable(state, wanted):
            return
        upper = best_case.upper_bound(state, best_case.known)
        if self._budget.used.steps and not best_case.live[state] and not self._changed:
            note = Note("No path from where the robot is now completes the task.")
            raise Ending(Outcome.VIOLATED, note, upper)
        raise self._beyond_the_grid(synthesis, upper)

    def _beyond_the_grid(self, synthesis: Synthesis, upper: float) -> Ending:
        """Infeasible only if the upper bound proves it, and not by rounding under a deadline."""
        task, wanted = self.progress.task, self._budget.wanted
        rounded = task.counts_steps and any(letter.unsure for letter in task.alphabet)
        if upper < wanted and not rounded:
            return Ending(
                Outcome.INFEASIBLE,
                dead_ends.infeasible(synthesis, self._state, self._scenario.task.formula, wanted),
                upper,
            )
        return Ending(Outcome.NO_SAFE_MOVE, dead_ends.unproven(synthesis, self._state, wanted))

    def _estimate(self, synthesis: Synthesis, position: Floats) -> tuple[Floats, Ints]:
        """ĝ at the position, and the level of error that each move relies on.

        A newer model than the plan's takes over only if its error here is within the plan's.
        """
        plan, cell = synthesis.plan, self._state % self._world.grid.size
        levels = plan.game.product.move_levels(plan.game.levels, cell)
        if self._learns_each_step(synthesis):
            estimate, error = self._learner.gp.bounds(self._budget.share).at(position)
            own = synthesis.abstraction.levels.covering(error)
            if own <= levels.min():
                planned = synthesis.strategy.in_batches or self._certificate
                return estimate, levels if planned else np.full_like(levels, own)
        return plan.bounds.estimate_at(position, cell), levels

    def _learning_move(
        self, synthesis: Synthesis, position: Floats, levels: Ints
    ) -> tuple[int, Phase]:
        """A move without a certificate: to explore, or to get back into the safe set."""
        if self._scenario.task.commit == "certified" and synthesis.strategy.futile >= _MAX_FUTILE:
            raise Ending(Outcome.NO_SAFE_MOVE, Note(CANNOT_AVOID_A_STAGE))
        if (move := synthesis.explore(self._state, position, levels)) is not None:
            self._retreats = 0
            return move, Phase.EXPLORING
        if (self._budget.used.steps or len(self._learner)) and self._retreats < _MAX_RETREATS:
            self._retreats += 1
            if (move := synthesis.retreat(self._state, levels)) is not None:
                return move, Phase.RETREATING
        if self._scenario.task.commit == "certified" and synthesis.plan.safe.members[self._state]:
            raise Ending(Outcome.NO_SAFE_MOVE, Note(CANNOT_AVOID_A_STAGE))
        raise Ending(Outcome.NO_SAFE_MOVE, dead_ends.no_safe_move(synthesis, self._state))
