"""Takes the quickest route by moves that are each safe, and certifies as soon as it can."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.world import World
from imdp_planner.motion.interface import Motion, MotionLearner
from imdp_planner.motion.noise import Noise
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning.impossibility import prove_impossible
from imdp_planner.planning.mission.budget import Budget
from imdp_planner.planning.mission.navigator import Choice, Ending, Note, Odds, Pose
from imdp_planner.planning.pilot import dead_ends
from imdp_planner.planning.pilot.certifier import Certifier
from imdp_planner.planning.pilot.chain import Chain, is_restful
from imdp_planner.planning.pilot.chart import Chart
from imdp_planner.planning.pilot.foresight import Foresight
from imdp_planner.planning.pilot.patience import obstacle_near
from imdp_planner.planning.pilot.preference import Preference
from imdp_planner.planning.pilot.progress import ExactProgress
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.planning.pilot.second_opinion import SecondOpinion
from imdp_planner.planning.pilot.steering import Option, steer
from imdp_planner.planning.pilot.timing import StepTiming
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.view import View, make_view
from imdp_planner.safety.steps.gate import ExactCheck
from imdp_planner.safety.steps.margins import Margins
from imdp_planner.safety.steps.task_geometry import (
    MoveStart,
    TaskGeometry,
    holds_end,
    passes_obstacles,
)
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.threads import single_threaded

_MAX_WAITS_TO_CERTIFY = 5  # the most that are spent on finishing with a certificate
_LEAVE_SAFE_SET_AFTER = 4  # steps that got no further in the safe set, with nothing to learn


class Pilot:
    """The navigator where f is the identity, so that a robot with no safe move can stand still.

    Args:
        scenario: The task, the reach and the driver's speeds.
        world: Its true shapes.
        learner: Gives the tubes.
        noises: The noise on each axis, if the model knows its distribution.
        grid: The grid's navigator, if the model has one.
    """

    _budget: Budget
    _certifier: Certifier

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        learner: MotionLearner,
        noises: Sequence[Noise],
        grid: SecondOpinion | None,
    ) -> None:
        round = learner.motion(1 / scenario.max_steps).round
        self._geometry = TaskGeometry(scenario.task.formula, world, round, Margins.of(scenario))
        self._bare_world, self._bows = world, scenario.drift.margin > 0
        self.progress = ExactProgress(self._geometry)
        self._learner, self._noises, self._grid = learner, noises, grid
        self._timing = StepTiming.of(scenario)
        self._chart = Chart(self._geometry, self._timing)
        self._foresight = Foresight()
        self._commits_late = scenario.task.commit == "certified"
        # To stand after a trial only forfeits a goal's deadline, but it would break a rule's.
        self._has_obligations = self._geometry.has_timed_rules and self._geometry.task.counts_steps
        if self._geometry.task.recurring or self._has_obligations:  # its policies have no last step
            self._grid = None
        self._waits_in: int | None = None  # a stage whose way on is an obligation with no plan yet
        self._chain: Chain | None = None
        self._on_grid = False  # whether the grid's navigator made the current plan
        self._handed_over = False  # whether it makes them all
        self._declined = 0  # steps at which it could have tried to finish without a certificate
        self._next: Choice | None = None
        self._tube: Tubes | None = None  # of the move under way, if it was checked whole
        self._here: Place | None = None

    @property
    def beta(self) -> float:
        return self._learner.motion(self._budget.share).beta

    def configure(self, budget: Budget) -> None:
        self._budget, self._certifier = budget, Certifier(budget)
        self._chart.forget()
        self._foresight.forget()
        self._handed_over = False
        if self._grid is not None:
            self._grid.configure(budget)

    def follow(self, position: Floats, start: Floats | None, blame: bool, stepped: bool) -> str:
        progress, tube, laps = self.progress, self._tube, self.progress.laps
        self._tube = None
        if progress.position is None:
            progress.begin(position, blame)
        elif start is not None:
            kept = tube is not None and holds_end(tube, position)
            progress.advance(position, None if kept else start, blame)
        elif (
            stepped
            or progress.has_moved(position)
            or (blame and self._geometry.world.collides(position, position))
        ):
            progress.advance(position, None, blame)
        if progress.laps > laps:
            self._chart.patience.forgive()
            self._chain = None
        if progress.stage != self._waits_in:
            self._waits_in = None
        if progress.won or progress.lost:
            return ""
        if self._on_grid and self._grid is not None:
            return self._grid.follow(position, start, blame, stepped)
        if self._chain is None or self._chain.covers(position, progress.stage):
            return ""
        if start is None:
            return "The robot was moved, so the task is certified anew."
        return "The robot has left the sections that the certificate covers."

    def change_world(self, world: World) -> str:
        self._bare_world, world = world, self._geometry.margins.grow(world)
        old, self._geometry.world = self._geometry.world, world
        self._chart.change_world(old, self._here)
        self._handed_over = False
        if world.grid != old.grid:
            self._here = None
        if self._grid is not None:
            self._grid.change_world(world)
        chain = self._chain  # it follows the chart's routes, and falls with them
        is_broken = chain is not None and not (self._chart.routes and chain.still_clear(world))
        if self._on_grid or is_broken:
            self._on_grid = False
            return "The world has changed on the way ahead, so the task is planned anew."
        return ""

    def still_clear(self, start: Floats, tube: Tubes) -> bool:
        checked = tube if self._tube is None else self._tube
        return bool(
            passes_obstacles(self._geometry.world, Sections.point(start, tube.round), checked)[0]
        )

    def withdraw(self) -> None:
        self._chain, self._on_grid, self._certifier = None, False, Certifier(self._budget)

    def replan(self, pose: Pose, thorough: bool) -> Odds | None:
        if self._on_grid and self._grid is not None and self._grid.certified:
            return None
        with single_threaded():
            motion = self._learner.motion(self._budget.share)
            if self._chain is not None:
                self._next = self._follow_chain(self._chain, motion, pose)
                if self._next is not None:
                    return None
            self._chain, self._on_grid, self._next = None, False, None
            if self._handed_over and (odds := self._ask_grid(pose, certified_only=False)):
                return odds
            odds = self._plan(motion, pose, thorough)
            if odds is None and not thorough:
                ending = self._dead_end(motion, pose)
                self._chart.start_over()
                raise ending
            return odds or self._last_resort(motion, pose)

    def choose(self, pose: Pose) -> Choice:
        if self._next is not None and not self._on_grid:
            return self._next
        assert self._grid is not None
        try:
            choice = self._grid.choose(pose)
        except Ending:
            raise self._dead_end(self._learner.motion(self._budget.share), pose) from None
        if self._bows and self._budget.wanted == 1:  # the grid takes a path to be straight
            tube = self._learner.motion(self._budget.share).aim(*pose, choice.tube.ends, 0.0)
            tube = replace(choice.tube, slide_bounds=tube.slide_bounds)
            return choice._replace(tube=tube, check=self._check(tube))
        return choice

    def explain_shortage(self, problem: str, setting: str) -> Note:
        if self._on_grid and self._grid is not None:
            return self._grid.explain_shortage(problem, setting)
        motion = self._learner.motion(self._budget.share)
        routes = self._chart.routes or self._chart.survey(motion, 0.0, len(self._learner), False)
        return dead_ends.out_of_budget(routes, motion, self._here, problem, setting)

    def explain_hopeless(self) -> Note:
        missing = dead_ends.unusable_regions(self._geometry)
        return Note(f"No path through this world's regions satisfies the formula{missing}.")

    def foresee(self) -> tuple[str, ...]:
        if self._on_grid and self._grid is not None:
            return self._grid.foresee()
        if self._here is None:
            return ()
        return dead_ends.foresee(self._routes, self._here, self._budget.max_learning_steps)

    def view(self) -> View:
        if self._on_grid and self._grid is not None:
            return self._grid.view()
        motion = self._learner.motion(self._budget.share)
        return make_view(motion, self._timing.reach, *self._chart.sketch(motion, self._here))

    def total_uncertainty(self) -> float | None:
        return None

    @property
    def _routes(self) -> Routes:
        assert self._chart.routes is not None
        return self._chart.routes

    @property
    def _hold_stage(self) -> bool:
        return self._commits_late or self._waits_in is not None

    def _start_at(self, pose: Pose) -> MoveStart:
        section = Sections.point(pose.position, self._geometry.round)
        return MoveStart(section, (self.progress.stage,))

    def _steer(
        self, routes: Routes, motion: Motion, pose: Pose, preference: Preference | None = None
    ) -> Option | None:
        return steer(routes, motion, pose, self.progress.stage, preference)

    def _survey(self, motion: Motion, pose: Pose, tail: float, fresh: bool = False) -> Routes:
        routes = self._chart.survey(motion, tail, len(self._learner), fresh)
        self._here = routes.nearest(self.progress.stage, pose.position, self._timing.reach / 2)
        return routes

    def _plan(self, motion: Motion, pose: Pose, thorough: bool) -> Odds | None:
        """Set the next move, and tell the odds; None if the pilot has no move."""
        budget, chart, task = self._budget, self._chart, self._geometry.task
        tails = budget.affordable_tails(chart.patience.stalled)
        if task.counts_steps or not tails:
            odds = self._certify_or_nothing(motion, pose)
            if odds or not tails or (self._hold_stage and task.changing[self.progress.stage].all()):
                return odds
            if odds := self._ask_grid(pose, certified_only=True):
                return odds
            if thorough and not budget.used.steps:
                self._check_possible(motion, pose)
        fresh = False
        while True:
            for tail in tails:
                if odds := self._drive(self._survey(motion, pose, tail, fresh), motion, pose):
                    return odds
            if fresh and not chart.look_closer(thorough):
                return None
            fresh = True

    def _drive(self, routes: Routes, motion: Motion, pose: Pose) -> Odds | None:
        """Certify the task from the best move if that can be done, or else learn by a move."""
        patience = self._chart.patience
        if self._hold_stage:
            return self._drive_uncommitted(routes, motion, pose)
        if self._here is not None and not self._foresight.is_manoeuvring:
            patience.note(routes, self._here)
            if patience.review_is_due:
                routes = self._review(motion, pose, obstacle_near(routes, self._here))
        held_up = self._here if patience.stalled and self._noises else None
        if held_up and (chain := self._certifier.gamble(self._chart, motion, pose, held_up)):
            return self._adopt(chain, motion, pose)
        preference = self._preference(routes, motion, pose)
        option = self._foresight.choose(routes, motion, pose, self._here, preference)
        self._declined += preference.tempted
        if option is None:
            return None
        if chain := self._certifier.in_passing(routes, motion, option):
            return self._adopt(chain, motion, pose)
        if self._has_obligations and not is_restful(routes, option):
            found = self._certifier.build_chain(routes, motion, option, to_rest=True)
            if isinstance(found, Chain):
                return self._adopt(found, motion, pose)
            self._waits_in = self.progress.stage
            patience.restart()
            return self._drive_uncommitted(routes, motion, pose)
        here = self._here
        cornered = here is None or here.clearance < routes.widths[routes.lattice.cells[here.node]]
        retreats = cornered and here is not None and option.left > routes.time_at(here)
        return self._learn_by(
            option, motion, pose, Phase.RETREATING if retreats else Phase.EXPLORING
        )

    def _drive_uncommitted(self, routes: Routes, motion: Motion, pose: Pose) -> Odds | None:
        """The same for a robot that may leave its stage only by a chain."""
        option, patience = self._steer(routes, motion, pose), self._chart.patience
        if option is None:
            return None
        found = self._certifier.build_chain(routes, motion, option, to_rest=not self._commits_late)
        if isinstance(found, Chain):
            return self._adopt(found, motion, pose)
        if odds := self._ask_grid(pose, certified_only=True):
            return odds
        blockers = routes.blockers(option.place)
        obstacle = blockers[0] if blockers else found.place
        patience.note(routes, obstacle)
        if patience.review_is_due:
            routes = self._review(motion, pose, obstacle)
            if self._here is None:
                return None
        approach = routes.toward(self.progress.stage, obstacle.position)
        option = self._steer(approach, motion, pose, self._preference(approach, motion, pose))
        return option and self._learn_by(option, motion, pose, Phase.EXPLORING)

    def _certify_or_nothing(self, motion: Motion, pose: Pose) -> Odds | None:
        """Where no move may be made on trial: steps are counted, or none is safe for certain."""
        for tail in self._certifier.tails:
            routes = self._survey(motion, pose, tail)
            if chain := self._certifier.from_pose(routes, motion, pose, self.progress.stage):
                return self._adopt(chain, motion, pose)
        return None

    def _adopt(self, chain: Chain, motion: Motion, pose: Pose) -> Odds:
        self._chain = chain
        self._next = self._link(chain, chain.first.tube, motion, pose)
        return chain.odds if self._certifies(chain) else Odds()

    def _certifies(self, chain: Chain) -> bool:
        """One that ends with a lap, or where the robot may stand, only keeps a deadline."""
        return chain.finishes and not self._geometry.task.recurring

    def _link(self, chain: Chain, tube: Tubes, motion: Motion, pose: Pose) -> Choice:
        if not self._certifies(chain):
            choice = self._choice(tube, motion, pose, Phase.EXPLORING, self._routes.tail)
        else:
            choice = self._choice(tube, motion, pose, Phase.EXECUTING, 0.0)
        return choice._replace(moves=1 + chain.moves_left * self._has_obligations)

    def _follow_chain(self, chain: Chain, motion: Motion, pose: Pose) -> Choice | None:
        routes = self._survey(motion, pose, self._routes.tail)
        best = self._steer(routes, motion, pose)
        tube = chain.take(routes, motion, pose, self._start_at(pose), best)
        return None if tube is None else self._link(chain, tube, motion, pose)

    def _learn_by(self, option: Option, motion: Motion, pose: Pose, phase: Phase) -> Odds:
        """The move is charged the least tail for which its tube is still clear."""
        risk, charged = self._routes.tail, option.tube
        exact = self._hold_stage or self._has_obligations  # a wider tube may reach another stage
        for tail in () if exact else self._budget.smaller_tails(risk):
            tube = motion.aim(*pose, option.tube.ends, tail)
            if not self._geometry.check(self._start_at(pose), tube).safe[0]:
                break
            risk, charged = tail, tube
        choice = self._choice(option.tube, motion, pose, phase, risk)
        self._next = choice._replace(check=self._check(charged))
        self._tube = charged  # the risk is true only while this one stays clear
        return Odds()

    def _choice(self, tube: Tubes, motion: Motion, pose: Pose, phase: Phase, risk: float) -> Choice:
        self._tube, check = tube, self._check(tube)
        if self._routes.tail:  # the model is contradicted only by more than all its noise
            whole = motion.aim(*pose, tube.ends, 0.0)
            tube = replace(tube, bounds=np.maximum(tube.bounds, whole.bounds))
        return Choice(self._geometry.world.grid.cell_of(tube.ends[0]), tube, check, phase, risk)

    def _check(self, tube: Tubes) -> ExactCheck:
        return ExactCheck(self._geometry, self.progress.stage, tube)

    def _preference(self, routes: Routes, motion: Motion, pose: Pose) -> Preference:
        here, stalled = self._here, self._chart.patience.stalled
        left = math.inf if here is None else routes.time_at(here)
        may_leave_safe_set = self._chart.may_leave_safe_set or (
            stalled >= _LEAVE_SAFE_SET_AFTER and here is not None and not routes.blockers(here)
        )
        may_leave_safe_set &= not self._geometry.task.recurring
        stage = self.progress.stage
        waits_to_certify = (
            self._declined < _MAX_WAITS_TO_CERTIFY and not self._geometry.task.recurring
        )
        return Preference(
            routes,
            motion,
            stage,
            pose.position,
            left,
            waits_to_certify,
            may_leave_safe_set,
            self._hold_stage,
        )

    def _review(self, motion: Motion, pose: Pose, obstacle: Place) -> Routes:
        budget, routes = self._budget, self._routes
        steps_left = budget.max_learning_steps - budget.used.learning_steps
        self._chart.patience.review(routes, motion, obstacle, steps_left, self._hold_stage)
        return self._survey(motion, pose, routes.tail, fresh=True)

    def _ask_grid(self, pose: Pose, certified_only: bool) -> Odds | None:
        if self._grid is None:
            return None
        odds = self._grid.plan(self._geometry.task, self.progress.stage, pose)
        self._on_grid = odds is not None and (odds.certified or not certified_only)
        return odds if self._on_grid else None

    def _last_resort(self, motion: Motion, pose: Pose) -> Odds:
        """With no move of its own: prove the task impossible, or let the grid try, or end."""
        self._check_possible(motion, pose)
        waited = bool(self._chart.patience.closed)
        if odds := self._ask_grid(pose, certified_only=waited and self._budget.wanted == 1):
            self._handed_over = True
            return odds
        raise self._dead_end(motion, pose)

    def _check_possible(self, motion: Motion, pose: Pose) -> None:
        wanted, stage = self._budget.wanted, self.progress.stage
        reach, grid = self._timing.reach, self._geometry.world.grid
        stride, geometry, noises = math.inf, self._geometry, self._noises
        if geometry.margins.total:  # they are on the safe side, and so prove nothing impossible
            geometry, noises = copy.copy(geometry), ()
            geometry.world = self._bare_world
        if noises and all(math.isfinite(noise.bound) for noise in noises):
            stride = reach + grid.cell_size / 2 + float(motion.usual_widths(reach, 0.0).max())
        proof = prove_impossible(geometry, stage, pose.position, wanted, stride, noises)
        if proof is not None:
            routes = self._chart.routes or self._survey(motion, pose, 0.0)
            note = dead_ends.impossible(routes, stage, pose.position, wanted, proof)
            note = dead_ends.with_steep_ground(note, routes, stage, pose.position)
            raise Ending(Outcome.INFEASIBLE, note, proof.upper)

    def _dead_end(self, motion: Motion, pose: Pose) -> Ending:
        routes, position = self._chart.routes or self._survey(motion, pose, 0.0), pose.position
        if not self._budget.tails:
            note = Note("Gaussian noise has no limit, so no move is safe without a risk to spend.")
        elif self._geometry.task.counts_steps:
            note = dead_ends.deadline(routes, motion, position)
        elif closed := self._chart.patience.closed:
            note = dead_ends.given_up(routes, motion, closed[-1], self._commits_late)
        elif self._here is None:
            passage = dead_ends.narrowest(routes, self.progress.stage, position)
            note = Note(f"No safe move leads on. {passage.reason}", passage.cells)
        else:
            note = dead_ends.no_safe_move(routes, motion, pose, self._here)
        note = dead_ends.with_steep_ground(note, routes, self.progress.stage, position)
        return Ending(Outcome.NO_SAFE_MOVE, dead_ends.with_margins(note, self._geometry.margins))
