"""Drives tasks without stopping: poses go in, and the gate's velocities come out."""

import copy
import math
import threading
from concurrent.futures import Executor
from time import perf_counter

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.plan import Plan, make_plan, no_plan
from imdp_planner.errors import InputError
from imdp_planner.formats.record import RunRecord
from imdp_planner.geometry.grid import format_point
from imdp_planner.geometry.world import World, changed_world, with_regions
from imdp_planner.logic.rules import RuleMemory
from imdp_planner.motion.rolling.forecast import forecast
from imdp_planner.planning import resuming
from imdp_planner.planning.journal import Journal
from imdp_planner.planning.mission.navigator import Note
from imdp_planner.planning.rolling import wording
from imdp_planner.planning.rolling.attempt import Attempt, refuse_bad_start
from imdp_planner.planning.rolling.estimate import Estimator
from imdp_planner.planning.rolling.recorder import (
    Recorder,
    Unfinished,
    is_same_model,
    unfinished_task,
)
from imdp_planner.planning.rolling.routing import Router
from imdp_planner.planning.rolling.sampler import Sampler
from imdp_planner.planning.rolling.view import rolling_view
from imdp_planner.planning.status import Outcome, Phase, Prediction, Status
from imdp_planner.planning.view import View
from imdp_planner.safety.rolling.gate import Gate, Sighting
from imdp_planner.safety.rolling.monitor import Fix, Widening
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.safety.rolling.tracker import Tracker
from imdp_planner.safety.velocity import Velocity
from imdp_planner.scenario.loader import apply_overrides
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.rolling_parameters import EXPECTED

_SPARE = 0.01  # m that a robot leaves unused on its route, so that it can always make room


class Roller:
    """What is behind ``Planner.drive``. The ``Planner`` checks the arguments, and documents them.

    One thread may call ``drive`` while another changes the task or the world: those do their slow
    work first, and hold ``drive`` up only for the swap.

    Args:
        scenario: The one in force.
        world: Its world.
        journal: Where to write the run. One that it holds is resumed, so ``scenario`` and
            ``world`` may then differ from those given.
        executor: Runs the searches for routes. With none, ``drive`` does.

    Raises:
        InputError: If the task cannot be driven while rolling.
    """

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        journal: Journal | None = None,
        executor: Executor | None = None,
    ) -> None:
        record = journal.take_earlier() if journal else None
        states, task = resuming.rule_states(record.entries) if record else {}, None
        if journal is not None and record is not None:
            given = world
            world = changed_world(
                world, scenario, resuming.given_maps(record, journal.opening, scenario)
            )
            if (task := unfinished_task(record, scenario)) is not None:
                scenario = apply_overrides(scenario, task.parameters)
                world = with_regions(world, scenario)
        self.gate = Gate(*_task(scenario, world, None, task.rules if task else states))
        self._sampler = Sampler(self.gate)
        self.learner, self._scores = self._sampler.learner, self._sampler.scores
        self.attempt = Attempt(self.gate, executor, task.heading if task else None, self._scores)
        self._executor, self._lock = executor, threading.RLock()
        self._estimator = Estimator(self.gate)
        self._settled_at, self._seconds = -math.inf, 0.0
        self._recorder = Recorder(journal, self.gate, self.learner) if journal else None
        if record is not None:
            self.attempt.world_changes = world.layers != given.layers
            self._resume(record, task, states)
        self._note_task(fresh=task is None)

    @property
    def scenario(self) -> Scenario:
        """The scenario in force, with the current task."""
        return self.gate.surroundings.scenario

    @property
    def world(self) -> World:
        return self.gate.surroundings.world

    @property
    def status(self) -> Status:
        with self._lock:
            attempt, broken = self.attempt, self.gate.monitor.widening.count
            guide, on_its_way = attempt.guide, attempt.phase is not Phase.BLOCKED
            return Status(
                phase=attempt.phase,
                outcome=attempt.outcome,
                steps=attempt.commands,
                learning_steps=0,
                samples=self.learner.samples,
                p_lower=max(
                    guide.p_lower * on_its_way, float(attempt.outcome is Outcome.SATISFIED)
                ),
                p_overall=guide.p_overall * on_its_way,
                seconds_left=guide.seconds_left,
                certified=guide.is_certified and on_its_way,
                p_upper=float(attempt.outcome not in (Outcome.VIOLATED, Outcome.INFEASIBLE)),
                widenings=broken,
                guarantee=wording.guarantee(self.scenario, broken),
                reason=attempt.note.reason,
                blocking_cells=attempt.note.cells,
                replan_seconds=self._seconds,
                laps=self.gate.tracker.laps,
            )

    def drive(self, time: float, fix: Fix | None, hold: bool = False) -> Velocity | None:
        """The next velocity, or None once the task has ended and the robot is at rest.

        Args:
            time: Now (s).
            fix: The latest pose, if there is one. The gate ignores one that it has seen.
            hold: Brake and stand, however the task is going. That time is no wait for a way.
        """
        with self._lock:
            started, gate, attempt = perf_counter(), self.gate, self.attempt
            if time < gate.log.time:
                raise InputError(
                    f"The time {time:g} s is before that of the last call, {gate.log.time:g} s. "
                    "Give drive a clock that never goes back."
                )
            elapsed, recorder = gate.log.elapsed(time), self._recorder
            hold |= recorder is not None and recorder.failure is not None
            try:
                proposals, spare = self._proposals(time, fix, elapsed, hold)
            except Exception:  # it brakes first, and raises if the fault is still there
                if gate.has_stopped(time):
                    raise
                proposals, spare = [], 0.0
            velocity = gate.command(time, () if attempt.outcome else proposals, spare)
            attempt.commands += attempt.outcome is None and not hold
            self._seconds = perf_counter() - started
            if recorder is not None:
                recorder.note_call(time, velocity)
                if recorder.is_due(time, self.status):
                    self._write()
                if recorder.failure is not None and gate.has_stopped(time):
                    raise recorder.failure
            return None if attempt.outcome and gate.has_stopped(time) else velocity

    def plan(self, pose: Floats) -> Plan:
        """The way through the rest of the task from this pose. Changes nothing."""
        with self._lock:
            gate, surroundings = self.gate, self.gate.surroundings.for_another_thread()
            tracker = copy.copy(gate.tracker)
            tracker.memory, tracker.unrecorded = copy.deepcopy(tracker.memory), []
            model = gate.monitor.model._replace(expected=self.learner.model.expected)
            evidence, changes = self._sampler.evidence, self.attempt.world_changes
            facing = self.attempt.heading
        refuse_bad_start(surroundings, tracker, pose, changes)
        trial = Gate(surroundings, tracker)
        trial.see(0.0, Fix(pose, 0.0))
        trial.read_start()
        found = Router(surroundings, model, evidence, facing).plan(pose, tracker.progress)
        if found.failure is not None:
            return no_plan(self.scenario, found.failure.reason, found.blocked)
        return make_plan(found.routes, pose[2], found.odds, surroundings, model, evidence)

    def view(self) -> View:
        """What the robot goes by in each cell of the world's grid."""
        with self._lock:
            gate, routes = self.gate, self.attempt.guide.routes
            surroundings, progress = gate.surroundings.for_another_thread(), gate.progress
            model = gate.monitor.model._replace(expected=self.learner.model.expected)
        return rolling_view(surroundings, progress, model, routes)

    def forecast(
        self, pose: Floats, velocities: Floats, past: Floats, period: float, probability: float
    ) -> Prediction:
        """Where the localiser will find the robot after these velocities."""
        known = self.scenario, self.gate.surroundings.terrain, self._sampler.evidence
        end, radius = forecast(*known, pose, velocities, past, period, probability)
        return Prediction(end.copy(), np.full(2, radius))

    def restart_clock(self, time: float) -> None:
        """Go on at this time (s) after the clock was set back. It stands until a new pose."""
        with self._lock:
            if self.gate.log.time > -math.inf:
                self.gate.shift_clock(
                    time - self.scenario.planner.pose_timeout - self.gate.log.time
                )
            self._estimator.forget()
            self._sampler.forget()
            self._settled_at = -math.inf
            self.attempt.guide.rest()

    def begin_task(self, scenario: Scenario, world: World, heading: float | None = None) -> None:
        """Begin the scenario's task at the next pose. Nothing changes if it is refused."""
        gate = self.gate
        while True:  # until the rules have not moved on while the task was being built
            with self._lock:
                gate.tracker.touch_regions(gate.may_have_touched())
                states = gate.tracker.memory.states
            task = _task(scenario, world, gate.surroundings, states)
            with self._lock:
                if states == gate.tracker.memory.states:
                    self._write(if_any=True)
                    changes = self.attempt.world_changes
                    gate.begin_task(*task)
                    self.attempt = Attempt(gate, self._executor, heading, self._scores)
                    self.attempt.world_changes = changes
                    self._note_task(fresh=True)
                    self._write()
                    return

    def change_world(self, world: World) -> bool:
        """Go on among other obstacles. Tells whether the last braking plan is still clear."""
        surroundings = Surroundings(self.scenario, world, self.gate.surroundings)
        with self._lock:
            if self._recorder is not None:
                self._recorder.journal.note_layers(self.world, world)
                self._recorder.journal.flush()
            self.gate.change_world(surroundings)
            self.attempt.note_change()
            clearance = self.gate.recheck()
            return clearance is None or clearance.margin > 0

    def reconfigure(self, scenario: Scenario) -> None:
        """Go on with the same task under other limits."""
        surroundings = Surroundings(scenario, self.world, self.gate.surroundings)
        with self._lock:
            self.gate.change_world(surroundings)
            self._note_task(fresh=False)
            self._write()

    def cancel(self) -> None:
        """End the task as ``cancelled``. ``drive`` then brakes."""
        with self._lock:
            if self.attempt.outcome is None:
                self.attempt.finish(Outcome.CANCELLED, Note("The task was cancelled."))
                self._write()

    def retry_record(self) -> None:
        """Write at once what a full disk has refused."""
        with self._lock:
            if self._recorder is not None and self._recorder.failure is not None:
                self._write()

    def close(self) -> None:
        """Write what is left, and no more to the journal."""
        with self._lock:
            self._write(if_any=True)
            self._recorder = None

    def lessons(self) -> tuple[str, ...]:
        """What has been learned of the robot and the ground, in plain words."""
        on_hills = self.world.relief is not None
        return wording.lessons(self.learner, self.gate.monitor.widening, on_hills)

    def _resume(self, record: RunRecord, task: Unfinished | None, states: dict[str, str]) -> None:
        """Go on from a record. The robot may have braked through zones after its last entry."""
        tracker, last = self.gate.tracker, record.rolls[-1] if record.rolls else None
        if task is not None and task.readings is not None:
            tracker.replay(task.readings)
            self.attempt.commands = task.commands
        tracker.memory.restore(states)
        if last is None:
            return
        tracker.touch_regions(last.may_touch)
        if is_same_model(record, self.scenario) and len(last.learned) == len(EXPECTED):
            self._scores += [score for entry in record.rolls for score in entry.misses]
            self.learner.resume(np.array(last.learned), last.samples)
            self.gate.monitor.widening = Widening(*last.widening, last.widenings)
            self.gate.monitor.allow_gains(self.learner.model.expected[:2])

    def _note_task(self, fresh: bool) -> None:
        if self._recorder is not None:
            self._recorder.journal.note_rules(self.gate.tracker.memory.states)
            self._recorder.journal.note_task(self.scenario, self.status.guarantee, fresh)

    def _write(self, if_any: bool = False) -> None:
        """Until there has been a pose, the record takes no entry that makes it one of rolling."""
        recorder, attempt = self._recorder, self.attempt
        if recorder is None or (if_any and not recorder.has_calls):
            return
        if self.gate.fix is None and attempt.heading is None and not attempt.commands:
            if attempt.outcome is not None:
                recorder.journal.note_task(self.scenario, "", fresh=False, cancelled=True)
            recorder.journal.flush()
        else:
            recorder.write(self.status, attempt.guide.routes, self.lessons(), attempt.heading)

    def _proposals(
        self, time: float, fix: Fix | None, elapsed: float, hold: bool
    ) -> tuple[list[Floats], float]:
        """What to ask of the gate, and how much margin to leave unused (m)."""
        gate, attempt, proposals = self.gate, self.attempt, []
        if fix is not None:
            self._see(time, fix, hold)
        if hold:
            attempt.guide.rest()
        if hold or attempt.outcome is not None or gate.standing is None:
            return [], 0.0
        if not (trouble := self._pose_trouble(time)):
            model = self.learner.model
            proposals = list(attempt.propose(time, self._estimator.ahead(time, model), model))
        if attempt.outcome is None:
            attempt.wait(time, elapsed, trouble or self._base_trouble())
        return proposals, min(_SPARE, gate.standing.margin / 2)

    def _see(self, time: float, fix: Fix, hold: bool) -> None:
        gate, attempt, before = self.gate, self.attempt, self.gate.fix
        is_news = before is None or fix.stamp > before.stamp
        latest = fix if is_news or before is None else before
        # Until it is let go, a robot that has not begun may yet be carried to its start.
        starts = gate.standing is None and not (hold and gate.has_stopped(time))
        if starts and attempt.outcome is None and gate.can_read_start(latest):
            attempt.check_start(latest.pose)
        if is_news and (before is not None or not hold):
            sighting = gate.see(time, fix)
            self._learn(time, fix, sighting)
        if starts and gate.can_read_start(latest):
            gate.read_start()
        if gate.standing is None:
            return
        if is_news and attempt.outcome is None:
            slid = sighting.surprise is not None and before is not None and not starts
            attempt.judge(before.pose if slid and before else None)
        if not (attempt.outcome or hold or self._pose_trouble(time)) and gate.is_at_rest():
            attempt.read_stop(time)

    def _learn(self, time: float, fix: Fix, sighting: Sighting) -> None:
        attempt = self.attempt
        if sighting.jumped:
            self._estimator.forget()
            self._sampler.forget()
            self._settled_at = time + self.scenario.planner.settle_time
            note = Note(f"The pose jumped to {format_point(fix.pose[:2])}.")
        elif sighting.surprise is not None:
            note = Note(wording.surprise_in_words(sighting.surprise, fix.pose[:2]))
            attempt.guide.note_surprise()
            if self._recorder is not None:
                self._recorder.note_surprise(fix.stamp, sighting.surprise)
        if (sighting.jumped or sighting.surprise) and attempt.outcome is None:
            attempt.note = attempt.incident = note
        if scored := self._sampler.see(fix, self._estimator.see(fix, self.learner.model)):
            score, is_worst = scored
            if self._recorder is not None:
                self._recorder.note_miss(score)
            if is_worst:
                attempt.guide.note_surprise()

    def _pose_trouble(self, time: float) -> str:
        fix, timeout = self.gate.fix, self.scenario.planner.pose_timeout
        if fix is None or time - fix.stamp > timeout:
            return f"No pose has come for more than planner.pose_timeout, {timeout:g} s."
        return "The pose has jumped, and is left to settle." if time < self._settled_at else ""

    def _base_trouble(self) -> str:
        return "The base does not move as it is told to. Is it held?" if self._sampler.held else ""


def _task(
    scenario: Scenario, world: World, earlier: Surroundings | None, states: dict[str, str]
) -> tuple[Surroundings, Tracker]:
    """What the gate needs of a task whose rules inherit these states."""
    memory = RuleMemory(scenario.task.formula, world.regions, states)
    surroundings = Surroundings(scenario, world, earlier, memory.formula_in_force)
    return surroundings, Tracker(surroundings.rules, memory)
