"""Writes the planner's steps, and all that it is told, to a run record."""

import contextlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import RecordError
from imdp_planner.formats.record import RecordWriter, RunRecord
from imdp_planner.formats.record_entries import (
    ContradictionEntry,
    Entry,
    FrameEntry,
    LayerEntry,
    RecordedMeasurement,
    RollEntry,
    RulesEntry,
    StepEntry,
    TaskEntry,
    WorldEntry,
    pack,
)
from imdp_planner.formats.record_samples import known_or_none, samples_entry
from imdp_planner.formats.record_world import differences, layer_digest, record_map, record_world
from imdp_planner.geometry.world import World
from imdp_planner.learning.caution import Caution
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.dynamics import Dynamics
from imdp_planner.motion.interface import MotionLearner
from imdp_planner.planning.mission.mission import Mission
from imdp_planner.planning.mission.observer import Observation
from imdp_planner.planning.resuming import GIVEN_LAYERS, rule_states
from imdp_planner.planning.status import Command, Status
from imdp_planner.scenario.loader import flatten
from imdp_planner.scenario.parameters import ADJUSTABLE, Scenario
from imdp_planner.threads import single_threaded

_FRAME_GROWTH = 1.04  # frames thin out, so that a long run has a few hundred
_WIDEST = 6e4  # that two bytes hold; it stands for no bound at all
_FRAMED_LAPS = 3  # a patrol's stages get a frame each only so long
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


class Journal:
    """The planner's side of a run record. The next step, or ``flush``, writes what is noted.

    Attributes:
        opening: The world that the planner was started in.
    """

    def __init__(self, path: Path, scenario: Scenario, world: World) -> None:
        node = scenario.planner
        mapped = node.map_from_topic or node.keepout_from_topic
        self.opening = record_world(scenario, world)
        self._writer = RecordWriter(path, self.opening, mapped)
        self._world: World | None = world  # the last that was written
        self._scenario = scenario
        self._waiting: list[Entry] = []
        self._rule_states: dict[str, str] = {}
        self._next_frame = 0.0
        self._guarantee = ""
        self._framed: tuple[object, ...] = ()

    @property
    def earlier(self) -> RunRecord | None:
        """What the file held when it was opened, until that is taken."""
        return self._writer.earlier

    def take_earlier(self) -> RunRecord | None:
        """What the file held when it was opened, for the functions of ``resuming``. Asked once."""
        earlier, self._writer.earlier = self._writer.earlier, None
        if earlier is not None:
            if len(earlier.worlds) > 1 or differences(earlier.world, self.opening):
                self._world = None
            self._rule_states = rule_states(earlier.entries)
        return earlier

    def note_samples(self, samples: Samples, dynamics: Dynamics) -> None:
        if len(samples):
            self._waiting.append(samples_entry(samples, dynamics))

    def note_task(
        self, scenario: Scenario, guarantee: str, fresh: bool, cancelled: bool = False
    ) -> None:
        self._next_frame, self._guarantee = 0.0, guarantee
        configured = flatten(self._scenario)
        self._waiting.append(
            TaskEntry(
                fresh=fresh,
                configured_formula=self._scenario.task.formula,
                configured_probability=self._scenario.task.probability,
                parameters=flatten(scenario),
                guarantee=guarantee,
                configured_limits={key: configured.get(key) for key in ADJUSTABLE},
                cancelled=cancelled,
            )
        )

    def note_layers(self, before: World, after: World) -> None:
        """Note the layers that the planner has been given between these two worlds."""
        for name in GIVEN_LAYERS:
            if (layer := after.layers.get(name)) is not before.layers.get(name):
                recorded = None if layer is None else record_map(name, layer)
                replaces = layer_digest(self.opening, name)
                self._waiting.append(LayerEntry(name=name, map=recorded, replaces=replaces))

    def note_rules(self, states: dict[str, str]) -> None:
        """Note ``RuleMemory.states`` if they have changed; for a new task, before ``note_task``."""
        if states != self._rule_states:
            self._rule_states = states
            self._waiting.append(RulesEntry(states=states))

    def note_contradiction(self, caution: Caution, refuted: bool) -> None:
        factors = caution.length_scale, caution.std, caution.beta
        self._waiting.append(
            ContradictionEntry(caution=factors, widenings=caution.widenings, refuted=refuted)
        )

    def flush(self) -> None:
        """Write what has been noted. If that fails, the next step tries again, and raises."""
        entries, self._waiting = self._waiting, []
        with contextlib.suppress(RecordError):
            self._writer.append(*entries)

    def write(self, entry: RollEntry, scenario: Scenario, world: World) -> None:
        """Append what has been noted, and the entry. Layers alone are too many for whole worlds.

        Raises:
            RecordError: If that fails. The next call writes these lines too.
        """
        entries, self._waiting, last = self._waiting, [], self._world
        if last is None or last.grid != world.grid or last.regions is not world.regions:
            entries.append(WorldEntry(world=record_world(scenario, world)))
        self._world = world
        self._writer.append(*entries, entry)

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
