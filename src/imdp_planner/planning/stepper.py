"""Drives a task in steps: the robot makes one move, comes to rest, and is measured."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.logs import read_samples
from imdp_planner.formats.record import RunRecord, is_record, read_record, require_same_feedback
from imdp_planner.formats.record_entries import RulesEntry, SamplesEntry
from imdp_planner.geometry.world import World, changed_world, with_regions
from imdp_planner.learning.samples import Samples
from imdp_planner.logic.rules import RuleMemory
from imdp_planner.motion.dynamics import Dynamics
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning import resuming
from imdp_planner.planning.advice import advise
from imdp_planner.planning.assembly import grid_model, make_learner, make_navigator, stands_still
from imdp_planner.planning.goals import GOAL
from imdp_planner.planning.guarantee import guarantee, overall
from imdp_planner.planning.journal import Journal, Step
from imdp_planner.planning.mission.blame import ran_into
from imdp_planner.planning.mission.budget import Used
from imdp_planner.planning.mission.mission import DEAD_ENDS, Mission
from imdp_planner.planning.mission.move import Move
from imdp_planner.planning.mission.navigator import Note, Pose
from imdp_planner.planning.mission.observer import Observation, StepObserver, Underway
from imdp_planner.planning.mission.rule_watch import RuleWatch
from imdp_planner.planning.mission.waiting import Waiting
from imdp_planner.planning.status import Command, Outcome, Phase, Prediction, Status
from imdp_planner.planning.view import View
from imdp_planner.safety.steps.gate import Check, ExactCheck, StaysInPlace, admit
from imdp_planner.safety.steps.margins import Margins
from imdp_planner.safety.steps.task_geometry import TaskGeometry
from imdp_planner.scenario.loader import apply_overrides
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.threads import single_threaded

_REFUSED = "The move that was planned failed the safety gate's check, so the robot stands."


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

    _scenario: Scenario  # the mission's differs from it if a rule has inherited a state
    _mission: Mission
    _rules: RuleWatch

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
        self._configured, self._margins = scenario, Margins.of(scenario)
        self._waiting = Waiting(clock)
        self._last_move: Move | None = None  # until the next position, even if it was stopped
        self._position: Floats | None = None
        self._underway: Underway | None = None
        # Where the last move should have left it facing. A base that never turns defines its frame.
        self._unturned = 0.0 if scenario.driver.base == "holonomic" else None
        self._heading = self._unturned
        self._commands = 0
        self._planned_in = world  # as it was at the last position
        self._logged = 0  # the samples that the run was given to start from
        self._seconds = 0.0
        self._start_from(samples)

    @property
    def scenario(self) -> Scenario:
        """The scenario in force, with the current task."""
        return self._scenario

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
                self._logged,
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
        self._follow(here, driven=move is not None)
        mission = self._mission
        self._position, self._underway, self._heading = here, None, pose.heading
        observation = self._observer.observe(move, here, mission) if move else None
        command, following = self._decide(pose, may_wait)
        self._waiting.note(here, mission.phase is Phase.BLOCKED)
        self._planned_in = self._world
        self._seconds = time.perf_counter() - started
        self._write(move is not None, observation, command)
        if following is not None:
            self._last_move = mission.move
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
            if self._journal is not None:
                self._journal.note_contradiction(self._learner.caution, self._observer.refuted)
                self._journal.flush()
            if self._mission.outcome is not None:
                self._write(False, None, None)

    def turn_command(self, start: Floats, heading: float, turn: float, step: int) -> Command | None:
        """A turn on the spot (rad), if a step of the current task might slide as far."""
        check: Check = StaysInPlace()
        with single_threaded():
            motion = self._learner.motion(self._mission.budget.share)
            tube = motion.predict(start, heading, 0 * start, turn)
        if motion.round:
            states, names = self._rules.memory.states, self._world.regions
            formula = RuleMemory(self._scenario.task.formula, names, states).formula_in_force
            geometry = TaskGeometry(formula, self._world, motion.round, self._margins)
            check = ExactCheck(geometry, geometry.task.initial, tube)
        else:  # its drift is that of a drive, so the bound is only for the guard
            still = 0 * tube.ends
            tube = Tubes(still, still, tube.bounds, start[None], tube.bounds, tube.round)
        return admit(step, self._world.grid.cell_of(start), start, tube, check)

    def cancel(self) -> None:
        """End the task as ``cancelled``. What has been learned is kept for the next."""
        if self._underway is not None:  # it may have been stopped in mid-turn
            self._underway, self._heading = None, self._unturned
        if self._mission.outcome is None:
            self._mission.finish(Outcome.CANCELLED, Note("The task was cancelled."))
            if self._position is None:
                self._note_task(fresh=False, cancelled=True)
                self._flush()
            self._write(False, None, None)

    def begin_task(self, scenario: Scenario, world: World) -> None:
        """Begin the scenario's task at the next position. Nothing changes if it is refused."""
        self._begin(scenario, world, self._rules.memory.states)
        self._note_task(fresh=True)
        self._flush()

    def change_world(self, world: World) -> bool:
        """Go on among other obstacles. Tells whether the last command may be driven to its end."""
        before = self._world
        self._move_to(world)
        if self._journal is not None:
            self._journal.note_layers(before, world)
        self._flush()
        move = self._underway
        if move is None or self._mission.navigator.still_clear(move.start.position, move.tube):
            return True
        self._underway, self._heading = None, self._unturned
        self._mission.withdraw("An obstacle has appeared in the step's way.")
        return False

    def reconfigure(self, scenario: Scenario) -> None:
        """Go on with the same task under other limits."""
        if self._mission.outcome is None and scenario != self._scenario:
            self._mission.configure(_in_force(scenario, self._rules))
            self._scenario = scenario
            self._note_task(fresh=False)
            self._flush()
        self._scenario = scenario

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
        model = grid_model(self._mission.scenario, self._world, self._learner, self._mission.budget)
        return replace(model, initial=self._world.grid.cell_of(start))

    def close(self) -> None:
        """Write no more to the journal."""
        self._journal = None

    def _begin(
        self, scenario: Scenario, world: World, rules: dict[str, str], used: Used | None = None
    ) -> None:
        """Replace the mission, unless the scenario is refused. ``rules`` are states to inherit."""
        watch = RuleWatch(scenario, world, rules)
        in_force = _in_force(scenario, watch)
        navigator = make_navigator(in_force, world, self._dynamics, self._learner)
        self._mission = Mission(in_force, navigator, used)
        self._scenario, self._world, self._rules = scenario, world, watch
        self._waiting.end()

    def _follow(self, here: Floats, driven: bool) -> None:
        """Show the task and its rules the way to a position. ``driven``: by the whole last move."""
        last, rules = self._last_move, self._rules
        if last is not None and rules.memory.atoms:
            before = rules.memory.states
            rules.pass_over(last.chord_to(here) if driven else last.way_to(here), here)
            if not self._mission.progress.readings and rules.memory.states != before:
                # The move belonged to the task before, so this one begins where it left the rules.
                self._begin(self._scenario, self._world, rules.memory.states)
                self._note_task(fresh=True)
        progress = self._mission.progress
        readings = progress.readings
        start = last.start if last is not None and driven else None
        self._mission.follow(here, start, self._is_to_blame(here, driven))
        if progress.readings > readings:
            self._rules.read(here)
        self._last_move = None

    def _is_to_blame(self, here: Floats, driven: bool) -> bool:
        """Whether an obstacle that the robot meets counts. In a changing world, it may be new."""
        if not self._waiting.changes or self._last_move is None:
            return not self._waiting.changes
        start = self._last_move.start
        then, now = map(self._margins.grow, (self._planned_in, self._world))
        if driven and self._planned_in is self._world and not now.collides(start, start):
            return True
        return ran_into(then, now, start, (start if driven else here, here))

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
        command = admit(self._commands + 1, choice.cell, pose.position, choice.tube, choice.check)
        if command is None:
            mission.withdraw("")
            mission.finish(Outcome.NO_SAFE_MOVE, Note(_REFUSED))
            return None, None
        self._commands += 1
        return command, Underway(pose, choice.tube)

    def _start_from(self, samples: Samples | None) -> None:
        """Take up the record's run, if there is one; and its samples, or else the given ones."""
        scenario = self._configured
        record = self._journal.take_earlier() if self._journal else None
        self._begin(scenario, self._world, resuming.rule_states(record.entries) if record else {})
        resumed = record is not None and self._resume(record)
        if record is not None and (record.steps or len(record.samples)):
            require_same_feedback(record, scenario.driver.feedback)
            samples = record.samples_under(self._dynamics)
            self._take(samples, record, resuming.is_vetted(record, samples, scenario))
            given = (entry for entry in record.entries if isinstance(entry, SamplesEntry))
            self._logged = sum(len(entry.positions) for entry in given)
        elif samples is not None or scenario.drift.samples is not None:
            log, path = None, scenario.drift.samples
            if samples is None and path is not None:
                samples = read_samples(path, self._dynamics, scenario.driver.feedback)
                log = read_record(path) if is_record(path) else None
            assert samples is not None
            self._take(samples := samples.checked(self._world.grid.dimension), log)
            self._logged = len(samples)
            if self._journal is not None:
                self._journal.note_samples(samples, self._dynamics)
        self._note_task(fresh=not resumed)
        if self._journal is not None and (
            self._observer.refuted or self._learner.caution.widenings
        ):
            self._journal.note_contradiction(self._learner.caution, self._observer.refuted)

    def _take(self, samples: Samples, record: RunRecord | None, vetted: bool = False) -> None:
        """Learn from samples. What their record has shown against this model still stands."""
        with single_threaded():
            if record is not None:
                caution, self._observer.refuted = resuming.contradictions(record, self._configured)
                self._learner.adopt(caution)
            self._learner.extend(samples, vetted)

    def _resume(self, record: RunRecord) -> bool:
        """Take the record's maps and its last command. True if its task is taken up too."""
        assert self._journal is not None
        configured = self._configured
        maps = resuming.given_maps(record, self._journal.opening, configured)
        if (world := changed_world(self._world, configured, maps)) is not self._world:
            self._move_to(world)
        self._last_move = resuming.open_move(record, configured)
        self._planned_in = replace(world, layers={})  # which of them that move knew is not kept
        self._commands = record.steps[-1].commands if record.steps else 0
        if (task := resuming.unfinished_steps(record, configured)) is None:
            return False
        scenario = apply_overrides(configured, task.parameters)
        if f"polygons.{GOAL}" in task.parameters:
            world = with_regions(world, scenario)
        self._begin(scenario, world, task.rules, task.used)
        for position, start, move in task.trail:
            self._mission.retrace(position, start, move)
        if any(isinstance(entry, RulesEntry) for entry in record.entries):
            self._rules.memory.restore(resuming.rule_states(record.entries))
        else:  # version 2 has only the positions
            for visit in task.trail:
                self._rules.read(visit.position)
        return True

    def _guarantee(self) -> str:
        scenario, mission = self.scenario, self._mission
        setting = (
            self._world.walls,
            bool(self._world.layers),
            stands_still(scenario, self._dynamics),
            self._observer.refuted,
            self._logged,
        )
        return guarantee(scenario, self._learner, mission.budget.risk, *setting)

    def _note_task(self, fresh: bool, cancelled: bool = False) -> None:
        if self._journal is not None:
            self._journal.note_rules(self._rules.memory.states)
            self._journal.note_task(self.scenario, self._guarantee(), fresh, cancelled)

    def _flush(self) -> None:
        if self._journal is not None:
            self._journal.flush()

    def _write(
        self, driven: bool, observation: Observation | None, command: Command | None
    ) -> None:
        if self._journal is not None and self._position is not None:
            self._journal.note_rules(self._rules.memory.states)
            step = Step(self._position, driven, observation, command, self._commands, self._world)
            self._journal.write_step(step, self.status, self._mission, self._learner)


def _in_force(scenario: Scenario, rules: RuleWatch) -> Scenario:
    formula = rules.memory.formula_in_force
    if formula == scenario.task.formula:
        return scenario
    return apply_overrides(scenario, {"task.formula": formula})
