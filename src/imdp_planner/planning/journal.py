"""Writes the planner's steps to a run record, and takes a run up again from one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.record import RecordWriter, RunRecord, require_same_feedback
from imdp_planner.formats.record_entries import (
    Entry,
    FrameEntry,
    RecordedMeasurement,
    StepEntry,
    TaskEntry,
    WorldEntry,
    pack,
)
from imdp_planner.formats.record_samples import known_or_none, samples_entry
from imdp_planner.formats.record_world import differences, read_map, record_world
from imdp_planner.geometry.world import LayerName, World
from imdp_planner.learning.caution import Caution
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.dynamics import Dynamics
from imdp_planner.motion.interface import MotionLearner
from imdp_planner.planning.goals import GOAL
from imdp_planner.planning.mission.budget import Used
from imdp_planner.planning.mission.mission import Mission, Move
from imdp_planner.planning.mission.observer import Observation
from imdp_planner.planning.status import Command, Status
from imdp_planner.scenario.loader import flatten
from imdp_planner.scenario.maps import OccupancyMap
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.threads import single_threaded

_FRAME_GROWTH = 1.04  # frames thin out, so that a long run has a few hundred
_WIDEST = 6e4  # that two bytes hold; it stands for no bound at all
_FRAMED_LAPS = 3  # a patrol's stages get a frame each only so long
_PLACE_MODEL = (
    "noise.",
    *(
        f"drift.{name}"
        for name in ("kernel", "std", "length_scale", "bound", "margin", "rkhs_norm")
    ),
)
_BATCH = 50  # an iteration of this many steps always gets a frame


class Step(NamedTuple):
    """One call of the planner.

    Attributes:
        position: The measured one.
        driven: Whether the way there was the last command, cleanly carried out.
        observation: What that move showed.
        command: The next, if there is one.
        commands: How many have been given.
        world: As it is now.
    """

    position: Floats
    driven: bool
    observation: Observation | None
    command: Command | None
    commands: int
    world: World


@dataclass(frozen=True)
class Unfinished:
    """A task that an earlier run did not end.

    Attributes:
        parameters: Its formula and its probability.
        used: What it has used up.
        trail: Each position, with the start of the move that led there if one did, and the move
            from there if one was given.
    """

    parameters: dict[str, Any]
    used: Used
    trail: list[tuple[Floats, Floats | None, Move | None]]


@dataclass(frozen=True)
class Resumed:
    """What an earlier run left.

    Attributes:
        samples: All its samples.
        vetted: Whether it kept these very drifts under the same model.
        commands: How many commands it gave.
        caution: How far it had widened the model, if the model's parameters are the same.
        refuted: Whether a step had contradicted that model beyond repair.
        task: Its task, if that is to be taken up.
        maps: The layers that had changed.
    """

    samples: Samples
    vetted: bool
    commands: int
    caution: Caution
    refuted: bool
    task: Unfinished | None
    maps: dict[LayerName, OccupancyMap | None]


class Journal:
    """The planner's side of a run record."""

    def __init__(self, path: Path, scenario: Scenario, world: World) -> None:
        node = scenario.planner
        mapped = node.map_from_topic or node.keepout_from_topic
        self._opening = record_world(scenario, world)
        self._writer, self._live_map = RecordWriter(path, self._opening, mapped), mapped
        self._world: World | None = world  # the last that was written
        self._scenario = scenario
        self._waiting: list[Entry] = []
        self._next_frame = 0.0
        self._guarantee = ""
        self._framed: tuple[object, ...] = ()

    def resume(self, dynamics: Dynamics) -> Resumed | None:
        """What the file held when it was opened. Can be asked once."""
        earlier, self._writer.earlier = self._writer.earlier, None
        if earlier is not None and (
            len(earlier.worlds) > 1 or differences(earlier.world, self._opening)
        ):
            self._world = None
        if earlier is None or not (earlier.steps or len(earlier.samples)):
            return None
        require_same_feedback(earlier, self._scenario.driver.feedback)
        task: TaskEntry | None = None
        last: StepEntry | None = None
        trail: list[tuple[Floats, Floats | None, Move | None]] = []
        commanded = refuted = False
        model = _model(flatten(self._scenario))
        for entry in earlier.entries:
            if isinstance(entry, TaskEntry):
                task, commanded = entry, False
                last, trail = (None, []) if entry.fresh else (last, trail)
            elif isinstance(entry, StepEntry):
                driven = (
                    commanded or bool(entry.measurement) if entry.driven is None else entry.driven
                )
                start = trail[-1][0] if driven and trail else None
                trail.append((np.array(entry.position), start, _move(entry)))
                if entry.measurement and not entry.measurement.kept and task is not None:
                    refuted |= _model(task.parameters) == model
                last, commanded = entry, entry.displacement is not None
        unfinished = None
        configured = self._scenario.task
        if task and last and last.outcome is None and task.configured_formula == configured.formula:
            # What was set while running stands, unless the scenario has been edited since.
            edited = task.configured_probability != configured.probability
            keys: tuple[str, ...] = (
                ("task.formula",) if edited else ("task.formula", "task.probability")
            )
            keys += (f"polygons.{GOAL}",) if f"polygons.{GOAL}" in task.parameters else ()
            used = Used(last.steps, last.learning_steps, last.risk_spent, last.confidence_spent)
            unfinished = Unfinished({key: task.parameters.get(key) for key in keys}, used, trail)
        caution, commands = Caution(), 0
        samples, vetted = earlier.samples_under(dynamics), False
        if earlier.steps:
            final = earlier.steps[-1]
            commands = final.commands
            if _model(earlier.parameters) == model:
                caution = Caution(*final.caution, final.widenings)
                vetted = _ends_as_measured(samples, earlier.steps)
        return Resumed(samples, vetted, commands, caution, refuted, unfinished, self._maps(earlier))

    def _maps(self, earlier: RunRecord) -> dict[LayerName, OccupancyMap | None]:
        """The maps that a run had changed to, unless it is given newer ones than it began on."""
        first, last = earlier.world, earlier.worlds[-1]
        if (
            self._live_map
            or not last.maps
            or last.maps == self._opening.maps
            or differences(first, self._opening)
        ):
            return {}
        maps: dict[LayerName, OccupancyMap | None] = {"keepout": None, "obstacles": None}
        try:
            return maps | {m.name: read_map(m) for m in last.maps if m.name != "impassable"}
        except ValueError as error:
            raise InputError(
                f"{earlier.path}: a map in the run record is damaged ({error})."
            ) from None

    def note_samples(self, samples: Samples, dynamics: Dynamics) -> None:
        if len(samples):
            self._waiting.append(samples_entry(samples, dynamics))

    def note_task(self, scenario: Scenario, guarantee: str, fresh: bool) -> None:
        """The entry goes to the file with the next step."""
        self._next_frame, self._guarantee = 0.0, guarantee
        self._waiting.append(
            TaskEntry(
                fresh=fresh,
                configured_formula=self._scenario.task.formula,
                configured_probability=self._scenario.task.probability,
                parameters=flatten(scenario),
                guarantee=guarantee,
            )
        )

    def _wants_frame(self, status: Status, mission: Mission) -> bool:
        """Whether the step is due for a frame, or marks a turn in the run."""
        batches = mission.scenario.steps_per_iteration >= _BATCH
        turn = (
            status.phase if status.laps < _FRAMED_LAPS else status.outcome,
            status.widenings,
            status.laps < _FRAMED_LAPS and mission.progress.stage,
            batches and status.iterations,
        )
        if status.steps < self._next_frame and turn == self._framed:
            return False
        self._next_frame, self._framed = status.steps * _FRAME_GROWTH, turn
        return True

    def write_step(
        self, step: Step, status: Status, mission: Mission, learner: MotionLearner
    ) -> None:
        """Append the step, and a frame if one is due.

        Raises:
            RecordError: If that fails. The next call writes these lines too.
        """
        position, driven, observation, command, commands, world = step
        caution, changed = learner.caution, status.guarantee != self._guarantee
        self._guarantee = status.guarantee
        entries, self._waiting = self._waiting, []
        if world is not self._world:
            entries.insert(0, WorldEntry(world=record_world(mission.scenario, world)))
            regridded = self._world is None or self._world.grid != world.grid
            self._world, self._next_frame = world, 0.0 if regridded else self._next_frame
        expected = status.expected_steps
        entries.append(
            StepEntry(
                position=position.tolist(),
                stage=mission.progress.stage,
                measurement=_measurement(observation) if observation else None,
                commands=commands,
                target=command.target.tolist() if command else None,
                displacement=command.displacement.tolist() if command else None,
                phase=status.phase.value,
                outcome=status.outcome and status.outcome.value,
                reason=status.reason,
                blocking_cells=status.blocking_cells,
                steps=status.steps,
                learning_steps=status.learning_steps,
                iterations=status.iterations,
                p_lower=status.p_lower,
                p_upper=status.p_upper,
                certified=status.certified,
                expected_steps=expected if math.isfinite(expected) else None,
                beta=status.beta,
                risk_spent=status.risk_spent,
                confidence_spent=mission.budget.used.confidence,
                total_uncertainty=mission.navigator.total_uncertainty(),
                caution=(caution.length_scale, caution.std, caution.beta),
                widenings=caution.widenings,
                driven=driven,
                tube=command.tube.tolist() if command and np.isfinite(command.tube).all() else None,
                p_overall=status.p_overall,
                laps=status.laps,
                guarantee=status.guarantee if changed else None,
            )
        )
        if self._wants_frame(status, mission):
            with single_threaded():
                view, lessons = mission.navigator.view(), learner.lessons()
            entries.append(
                FrameEntry(
                    safe=pack(view.safe, np.bool_),
                    uncertainty=pack(np.minimum(view.uncertainty, _WIDEST), "<f2"),
                    drift=pack(view.drift, "<f2"),
                    policy=pack(view.policy, "<i4"),
                    lessons=lessons,
                )
            )
        self._writer.append(*entries)

    def close(self) -> None:
        self._writer.close()


def _measurement(observation: Observation) -> RecordedMeasurement:
    sample, tube, end, kept = observation
    moves, headings, turns = sample.commands
    return RecordedMeasurement(
        position=sample.positions[0].tolist(),
        drift=sample.drifts[0].tolist(),
        residual=(end - tube.ends[0]).tolist(),
        allowed=tube.bounds[0].tolist(),
        kept=kept,
        move=moves[0].tolist(),
        heading=known_or_none(headings[0]),
        turn=known_or_none(turns[0]),
    )


def _move(step: StepEntry) -> Move | None:
    if step.target is None:
        return None
    miss = np.array(step.tube[-1][1]) if step.tube else np.zeros(len(step.target))
    return Move(np.array(step.position), np.array(step.target), miss)


def _ends_as_measured(samples: Samples, steps: Sequence[StepEntry]) -> bool:
    """Whether the last drifts are those that the steps kept, as they are under the same f."""
    kept = [step.measurement.drift for step in steps if step.measurement and step.measurement.kept]
    return 0 < len(kept) <= len(samples) and np.allclose(samples.drifts[-len(kept) :], kept)


def _model(parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters that samples can contradict."""
    slips = parameters.get("drift.model") == "slip"
    keys = ("slip.", "drift.margin") if slips else _PLACE_MODEL
    return {key: value for key, value in parameters.items() if key.startswith(keys)}
