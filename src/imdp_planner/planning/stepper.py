"""Drives a task in steps: the robot makes one move, comes to rest, and is measured."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.logs import read_samples
from imdp_planner.geometry.world import World, changed_world, with_regions
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.dynamics import Dynamics
from imdp_planner.planning.advice import advise
from imdp_planner.planning.assembly import grid_model, make_learner, make_navigator, stands_still
from imdp_planner.planning.goals import GOAL, turn_is_clear
from imdp_planner.planning.guarantee import guarantee, overall
from imdp_planner.planning.journal import Journal, Step
from imdp_planner.planning.mission.budget import Used
from imdp_planner.planning.mission.mission import DEAD_ENDS, Mission
from imdp_planner.planning.mission.navigator import Note, Pose
from imdp_planner.planning.mission.observer import Observation, StepObserver, Underway
from imdp_planner.planning.mission.waiting import Waiting
from imdp_planner.planning.status import Command, Outcome, Phase, Prediction, Status
from imdp_planner.planning.view import View
from imdp_planner.scenario.loader import apply_overrides
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.threads import single_threaded


class Stepper:
    """What is behind ``Planner.step``. The ``Planner`` checks the arguments, and documents them.

    Args:
        scenario: As configured.
        world: Its world.
        dynamics: The known f.
        samples: Samples to start from, in place of ``drift.samples``.
        journal: Where to write each step. A run that it holds is resumed, so ``scenario`` and
            ``world`` may then differ from those given.
        clock: The time (s) by which it waits for a closed way to open.
    """

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        dynamics: Dynamics,
        samples: Samples | None,
        journal: Journal | None,
        clock: Callable[[], float],
    ) -> None:
        self._world, self._dynamics, self._journal = world, dynamics, journal
        self._learner = make_learner(scenario, self._world, self._dynamics)
        self._observer = StepObserver(scenario, self._world, self._dynamics, self._learner)
        self._mission = Mission(
            scenario, make_navigator(scenario, self._world, self._dynamics, self._learner)
        )
        self._position: Floats | None = None
        self._underway: Underway | None = None
        # Where the last move should have left it facing. A base that never turns defines its frame.
        self._unturned = 0.0 if scenario.driver.base == "holonomic" else None
        self._heading = self._unturned
        self._configured, self._waiting = scenario, Waiting(clock)
        self._commands = 0
        self._planned_in = 0  # the changes of the world before the last command
        self._seconds = 0.0
        if samples is None and scenario.drift.samples is not None:
            samples = read_samples(scenario.drift.samples, self._dynamics, scenario.driver.feedback)
        if samples is not None:
            samples = samples.checked(world.grid.dimension)
        self._start_from(samples)

    @property
    def scenario(self) -> Scenario:
        """The scenario in force, with the current task."""
        return self._mission.scenario

    @property
    def world(self) -> World:
        return self._world

    @property
    def status(self) -> Status:
        mission, used, odds = self._mission, self._mission.budget.used, self._mission.odds
        return Status(
            phase=mission.phase,
            outcome=mission.outcome,
            steps=used.steps,
            learning_steps=used.learning_steps,
            iterations=used.learning_steps // self.scenario.steps_per_iteration,
            samples=len(self._learner),
            p_lower=odds.lower,
            p_upper=odds.upper,
            certified=odds.certified,
            expected_steps=math.inf if odds.expected_steps is None else odds.expected_steps,
            beta=mission.navigator.beta,
            risk_spent=used.risk,
            widenings=self._learner.caution.widenings,
            guarantee=self._guarantee(),
            reason=mission.note.reason,
            blocking_cells=mission.note.cells,
            replan_seconds=self._seconds,
            p_overall=overall(
                self.scenario,
                odds.lower,
                self._learner.caution.widenings + self._observer.refuted,
                mission.budget.drawn,
            ),
            laps=mission.progress.laps,
        )

    def step(self, here: Floats, learn: bool, heading: float | None) -> Command | None:
        """Take the measured position, learn, replan when due, and give the next move."""
        mission = self._mission
        if mission.outcome is not None:
            return None
        started = time.perf_counter()
        self._dynamics(here)  # refuses a faulty f before anything has changed
        if heading is None:
            heading = self._heading if learn else self._unturned
        pose = Pose(here, heading)
        move = self._underway if learn else None
        may_wait = self._waiting.may_wait(self.scenario.task.wait)
        if mission.phase is Phase.BLOCKED and may_wait and not self._waiting.is_news(here):
            return None
        # In a world that changes, an obstacle may have come to the robot, unless it drove there.
        blame = not self._waiting.changes or (
            move is not None
            and self._waiting.changes == self._planned_in
            and not self._world.collides(*[move.start.position] * 2)
        )
        mission.follow(here, move.start.position if move else None, blame)
        self._position, self._underway, self._heading = here, None, pose.heading
        observation = self._observer.observe(move, here, mission) if move else None
        command, following = self._decide(pose, may_wait)
        self._waiting.note(here, mission.phase is Phase.BLOCKED)
        self._planned_in = self._waiting.changes
        self._seconds = time.perf_counter() - started
        self._write(move is not None, observation, command)
        if following is not None:
            self._underway, self._heading = following, self._observer.heading_after(following)
        return command

    def predict(
        self, start: Floats, move: Floats, heading: float | None, turn: float | None
    ) -> Prediction:
        """Where a move is expected to end, and the most that it may miss by."""
        with single_threaded():
            motion = self._learner.motion(self._mission.budget.share)
            tube = motion.predict(start, self._heading if heading is None else heading, move, turn)
        return Prediction(tube.ends[0].copy(), tube.bounds[0].copy())

    def left_tube(self) -> None:
        """Widen the bounds, since the last command was stopped outside its tube."""
        move, self._underway, self._heading = self._underway, None, self._unturned
        if move is not None and self._mission.outcome is None:
            self._observer.note_escape(move, self._mission)
            if self._mission.outcome is not None:
                self._write(False, None, None)

    def may_turn(self, start: Floats, heading: float, turn: float) -> bool:
        """Whether a turn on the spot (rad) keeps clear of all that is forbidden."""
        with single_threaded():
            motion = self._learner.motion(self._mission.budget.share)
            return turn_is_clear(self._configured, self._world, motion, Pose(start, heading), turn)

    def cancel(self) -> None:
        """End the task as ``cancelled``. What has been learned is kept for the next."""
        if self._underway is not None:  # it may have been stopped in mid-turn
            self._underway, self._heading = None, self._unturned
        if self._mission.outcome is None:
            self._mission.finish(Outcome.CANCELLED, Note("The task was cancelled."))
            self._write(False, None, None)

    def begin_task(self, scenario: Scenario, world: World) -> None:
        """Begin the scenario's task at the next position. Nothing changes if it is refused."""
        self._begin(scenario, world)
        self._note_task(fresh=True)

    def change_world(self, world: World) -> bool:
        """Go on among other obstacles. Tells whether the last command may be driven to its end."""
        self._move_to(world)
        move = self._underway
        if move is None or self._mission.navigator.still_clear(move.start.position, move.tube):
            return True
        self._underway, self._heading = None, self._unturned
        self._mission.withdraw("An obstacle has appeared in the step's way.")
        return False

    def reconfigure(self, scenario: Scenario) -> None:
        """Go on with the same task under other limits."""
        if self._mission.outcome is not None:
            self._mission.scenario = scenario  # for the next task
        elif scenario != self.scenario:
            self._mission.configure(scenario)
            self._note_task(fresh=False)

    def lessons(self) -> tuple[str, ...]:
        """What has been learned of the robot and the ground, in plain words."""
        with single_threaded():
            return self._learner.lessons()

    def view(self) -> View:
        """What is known of each cell of ``world.grid``."""
        with single_threaded():
            return self._mission.navigator.view()

    def abstraction(self) -> IntervalMDP:
        """The interval MDP of the paper's Theorem 1, from what has been learned so far."""
        start = self.scenario.simulator.start if self._position is None else self._position
        if start is None:
            raise InputError("The abstraction needs an initial state. Set simulator.start.")
        model = grid_model(self.scenario, self._world, self._learner, self._mission.budget)
        return replace(model, initial=self._world.grid.cell_of(start))

    def close(self) -> None:
        """Write no more to the journal."""
        self._journal = None

    def _begin(self, scenario: Scenario, world: World, used: Used | None = None) -> None:
        navigator = make_navigator(scenario, world, self._dynamics, self._learner)
        self._mission, self._world = Mission(scenario, navigator, used), world
        self._waiting.end()

    def _move_to(self, world: World) -> None:
        with single_threaded():
            if world.grid != self._world.grid:
                self._learner.regrid(world)
            self._mission.change_world(world)
        self._world = world
        self._waiting.changes += 1

    def _decide(self, pose: Pose, may_wait: bool) -> tuple[Command | None, Underway | None]:
        mission = self._mission
        if mission.outcome is not None:
            return None, None
        if (choice := mission.decide(pose, may_wait)) is None:
            if mission.outcome in DEAD_ENDS:
                advice = advise(mission, self._world, self._dynamics, self._learner, pose)
                mission.note = replace(mission.note, reason=mission.note.reason + advice)
            return None, None
        self._commands += 1
        tube = choice.tube
        aim = tube.ends[0].copy(), tube.displacements[0].copy(), tube.boxes(pose.position)
        return Command(self._commands, choice.cell, *aim, tube.round), Underway(pose, tube)

    def _start_from(self, samples: Samples | None) -> None:
        """Load the record's samples and progress, or else the given samples."""
        resumed = self._journal.resume(self._dynamics) if self._journal else None
        if resumed is not None:
            samples, self._commands = resumed.samples, resumed.commands
            self._learner.adopt(resumed.caution)
            self._observer.refuted = resumed.refuted
            if resumed.maps:
                self._move_to(changed_world(self._world, self.scenario, resumed.maps))
            if (task := resumed.task) is not None:
                scenario, world = apply_overrides(self.scenario, task.parameters), self._world
                if f"polygons.{GOAL}" in task.parameters:
                    world = with_regions(world, scenario)
                self._begin(scenario, world, task.used)
                for position, start, move in task.trail:
                    self._mission.retrace(position, start, move)
        if samples is not None:
            with single_threaded():
                self._learner.extend(samples, vetted=resumed is not None and resumed.vetted)
            if self._journal is not None and resumed is None:
                self._journal.note_samples(samples, self._dynamics)
        self._note_task(fresh=resumed is None or resumed.task is None)

    def _guarantee(self) -> str:
        scenario, mission = self.scenario, self._mission
        setting = (
            self._world.walls,
            bool(self._world.layers),
            stands_still(scenario, self._dynamics),
            self._observer.refuted,
        )
        return guarantee(scenario, self._learner, mission.budget.risk, *setting)

    def _note_task(self, fresh: bool) -> None:
        if self._journal is not None:
            self._journal.note_task(self.scenario, self._guarantee(), fresh)

    def _write(
        self, driven: bool, observation: Observation | None, command: Command | None
    ) -> None:
        if self._journal is not None and self._position is not None:
            step = Step(self._position, driven, observation, command, self._commands, self._world)
            self._journal.write_step(step, self.status, self._mission, self._learner)
