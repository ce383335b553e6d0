"""What a run record says of the task, the maps, the rules and the model, for a new planner."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import (
    ContradictionEntry,
    Entry,
    LayerEntry,
    RecordedMap,
    RecordedWorld,
    RulesEntry,
    StepEntry,
    TaskEntry,
)
from imdp_planner.formats.record_world import differences, layer_digest, read_map
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.world import LayerName
from imdp_planner.learning.caution import Caution
from imdp_planner.learning.samples import Samples
from imdp_planner.planning.goals import GOAL
from imdp_planner.planning.mission.budget import Used
from imdp_planner.planning.mission.move import Move
from imdp_planner.scenario.loader import flatten
from imdp_planner.scenario.maps import OccupancyMap
from imdp_planner.scenario.parameters import Scenario

GIVEN_LAYERS: tuple[Literal["map", "keepout", "obstacles"], ...] = ("map", "keepout", "obstacles")

_PLACE_MODEL = (
    "noise.",
    *(
        f"drift.{name}"
        for name in ("kernel", "std", "length_scale", "bound", "margin", "rkhs_norm")
    ),
)


class Visit(NamedTuple):
    """A position, the start of the move that led there if one did, and the next move if any."""

    position: Floats
    start: Floats | None
    move: Move | None


class Unfinished(NamedTuple):
    """A task in steps that an earlier run did not end.

    Attributes:
        parameters: As from ``task_parameters``.
        rules: The states that its rules began in.
        used: What it has used up.
        trail: Its positions.
    """

    parameters: dict[str, Any]
    rules: dict[str, str]
    used: Used
    trail: list[Visit]


def task_parameters(task: TaskEntry, scenario: Scenario) -> dict[str, Any] | None:
    """What was set while running, which stands unless the scenario has been edited there since.

    None if the task was cancelled, or the scenario's formula has been edited.
    """
    if task.cancelled or task.configured_formula != scenario.task.formula:
        return None
    now = flatten(scenario)
    then = task.configured_limits or {"task.probability": task.configured_probability}
    keys = ["task.formula", *(key for key, value in then.items() if value == now.get(key))]
    keys += [f"polygons.{GOAL}"] * (f"polygons.{GOAL}" in task.parameters)
    return {key: task.parameters.get(key) for key in keys}


def rule_states(entries: Sequence[Entry]) -> dict[str, str]:
    """The last ``RuleMemory.states`` among the entries."""
    return next((e.states for e in reversed(entries) if isinstance(e, RulesEntry)), {})


def given_maps(
    record: RunRecord, opening: RecordedWorld, scenario: Scenario
) -> dict[LayerName, OccupancyMap | None]:
    """The layers that a run had been given, but for those of which the planner now has a newer one.

    That is one which differs from what that run was started with. ``opening`` is the world now.
    """
    given = {entry.name: entry for entry in record.entries if isinstance(entry, LayerEntry)}
    first, last = record.world, record.worlds[-1]
    live = {"map": scenario.planner.map_from_topic, "keepout": scenario.planner.keepout_from_topic}
    found: dict[LayerName, RecordedMap | None] = {}
    try:
        for name in GIVEN_LAYERS:
            digest = layer_digest(opening, name)
            if name in given:
                if given[name].replaces == digest:
                    found[name] = given[name].map
            elif last.robot_radius is not None and not (digest and live.get(name)):
                # Version 2 has only the whole worlds, and version 1 no layers at all.
                same = digest == layer_digest(first, name) or not differences(first, opening)
                if same and last is not first:
                    found[name] = next((each for each in last.maps if each.name == name), None)
        return {
            name: None if layer is None else read_map(layer)
            for name, layer in found.items()
            if layer is not None or name != "map"
        }
    except ValueError as error:
        raise InputError(f"{record.path}: a map in the run record is damaged ({error}).") from None


def unfinished_steps(record: RunRecord, scenario: Scenario) -> Unfinished | None:
    """The record's last task, if it is to be taken up."""
    task: TaskEntry | None = None
    last: StepEntry | None = None
    trail: list[Visit] = []
    commanded, began = False, 0
    for index, entry in enumerate(record.entries):
        if isinstance(entry, TaskEntry):
            task, commanded = entry, False
            if entry.fresh:
                last, trail, began = None, [], index
        elif isinstance(entry, StepEntry):
            driven = commanded or bool(entry.measurement) if entry.driven is None else entry.driven
            start = trail[-1].position if driven and trail else None
            trail.append(Visit(np.array(entry.position), start, _move(entry, scenario)))
            last, commanded = entry, entry.displacement is not None
    if task is None or (last is not None and last.outcome is not None):
        return None
    if (parameters := task_parameters(task, scenario)) is None:
        return None
    used = Used()
    if last is not None:
        used = Used(last.steps, last.learning_steps, last.risk_spent, last.confidence_spent)
    return Unfinished(parameters, rule_states(record.entries[:began]), used, trail)


def open_move(record: RunRecord, scenario: Scenario) -> Move | None:
    """The last command, if no position has been measured since. Cancelling measures none."""
    for step in reversed(record.steps):
        if step.position != record.steps[-1].position:
            break
        if step.target is not None or step.outcome not in ("cancelled", "model_mismatch"):
            return _move(step, scenario)
    return None


def contradictions(record: RunRecord, scenario: Scenario) -> tuple[Caution, bool]:
    """How far the record had widened the scenario's very model, and whether it had refuted it."""
    model, same = _model(flatten(scenario)), False
    caution, refuted = Caution(), False
    for entry in record.entries:
        if isinstance(entry, TaskEntry):
            same = _model(entry.parameters) == model
        elif same and isinstance(entry, StepEntry | ContradictionEntry):
            if entry.widenings >= caution.widenings:
                caution = Caution(*entry.caution, entry.widenings)
            if isinstance(entry, ContradictionEntry):
                refuted |= entry.refuted
            elif entry.measurement is not None:
                refuted |= not entry.measurement.kept
    return caution, refuted


def is_vetted(record: RunRecord, samples: Samples, scenario: Scenario) -> bool:
    """Whether its steps kept the last of these very drifts, under the same model and the same f."""
    kept = [s.measurement.drift for s in record.steps if s.measurement and s.measurement.kept]
    return (
        _model(record.parameters) == _model(flatten(scenario))
        and 0 < len(kept) <= len(samples)
        and np.allclose(samples.drifts[-len(kept) :], kept)
    )


def _move(step: StepEntry, scenario: Scenario) -> Move | None:
    if step.target is None:
        return None
    centers = np.array([step.position, step.position, step.target])
    boxes = (
        np.array(step.tube) if len(step.tube or ()) == 3 else np.stack([centers, 0 * centers], 1)
    )
    return Move(Sections(boxes[:, 0], boxes[:, 1], scenario.drift.model == "slip"))


def _model(parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters that samples can contradict."""
    slips = parameters.get("drift.model") == "slip"
    keys = ("slip.", "drift.margin") if slips else _PLACE_MODEL
    return {
        key: value
        for key, value in parameters.items()
        if key.startswith(keys) and not key.startswith("slip.logged_")
    }
