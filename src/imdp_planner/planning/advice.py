"""Advice at a dead end. A setting is named only after a rehearsal with it has got through."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from imdp_planner.errors import InputError
from imdp_planner.geometry.world import World, build_world
from imdp_planner.motion.dynamics import Dynamics
from imdp_planner.motion.interface import MotionLearner
from imdp_planner.motion.place import PlaceLearner
from imdp_planner.planning.assembly import make_learner, make_navigator, stands_still
from imdp_planner.planning.mission.mission import Mission
from imdp_planner.planning.mission.navigator import Pose
from imdp_planner.planning.mission.observer import StepObserver, Underway
from imdp_planner.planning.status import Outcome
from imdp_planner.scenario.loader import apply_overrides
from imdp_planner.scenario.parameters import Scenario

_MAX_STEPS = 300  # of a rehearsal


def advise(
    mission: Mission, world: World, dynamics: Dynamics, learner: MotionLearner, pose: Pose
) -> str:
    """A sentence on the first change that opens the way for a mission that has ended, or none."""
    if not isinstance(learner, PlaceLearner):
        return ""  # its parameters are measured, and not for trying out
    scenario = mission.scenario

    def opens(changes: dict[str, Any]) -> bool:
        try:
            return _rehearse(mission, changes, world, dynamics, learner, pose)
        except InputError:  # too large, or against the samples
            return False

    for *milder, strongest in _changes(mission, learner, stands_still(scenario, dynamics)):
        if opens(strongest):
            changes = next(filter(opens, milder), strongest)
            settings = " and ".join(f"{key} of {value:g}" for key, value in changes.items())
            result = "allows a move" if scenario.cycles else "gets a rehearsal from here through"
            proviso = ", if the ground keeps to it" * ("drift.bound" in changes)
            return f" {'An' if settings[0] == 'e' else 'A'} {settings} {result}{proviso}."
    return ""


def _changes(
    mission: Mission, learner: PlaceLearner, stands: bool
) -> Iterator[list[dict[str, Any]]]:
    """Series of changes, each from the mildest to the strongest."""
    scenario, wanted = mission.scenario, mission.budget.wanted
    if not mission.budget.tails:
        yield [{"exploration.risk": 0.01} | ({"task.probability": 0.95} if wanted > 0.95 else {})]
        return
    if mission.outcome is Outcome.NO_SAFE_MOVE:
        drift = learner.motion(mission.budget.share).drift
        seen = np.abs(learner.gp.samples().drifts) - learner.gp.noise_limits
        least, most = seen.max(initial=0.0), float(drift.largest_errors.max()) - drift.margin
        bounds = [float(f"{part * most:.2g}") for part in (0.7, 0.5, 0.35, 0.2, 0.1)]
        if bounds[0] > least:
            yield [{"drift.bound": bound} for bound in bounds if bound > least]
    if not stands and not mission.budget.used.steps:
        yield [{"exploration.subdivide": 2 * scenario.subdivide}]
    if mission.odds.upper > 0 or mission.progress.counts_steps:
        yield [{"exploration.reach": 2 * scenario.reach}]
    if wanted > 0.9 and mission.odds.upper > 0.9:
        yield [{"task.probability": 0.9}]


def _rehearse(
    ended: Mission,
    changes: dict[str, Any],
    world: World,
    dynamics: Dynamics,
    known: PlaceLearner,
    pose: Pose,
) -> bool:
    """Drive a robot that always ends where it is expected to."""
    refines = "exploration.subdivide" in changes
    scenario = _changed(ended.scenario, changes)
    if refines:
        finer = build_world(scenario, occupancy=world.occupancy, keepout=world.keepout)
        world = finer.with_maps({name: layer.source for name, layer in world.layers.items()})
    learner = make_learner(scenario, world, dynamics)
    learner.adopt(known.caution)
    learner.extend(known.gp.samples())
    gambles = "task.probability" in changes
    mission = Mission(scenario, make_navigator(scenario, world, dynamics, learner, gambles))
    observer = StepObserver(scenario, world, dynamics, learner)
    if refines:
        mission.follow(pose.position, None)
    else:
        mission.progress.take_over(ended.progress.stage, pose.position)
    for _ in range(_MAX_STEPS):
        choice = mission.decide(pose)
        if choice is None or scenario.cycles or mission.odds.certified or mission.progress.laps:
            return choice is not None or mission.outcome is Outcome.SATISFIED
        move, end = Underway(pose, choice.tube), np.array(choice.tube.ends[0])
        mission.follow(end, pose.position)
        observer.observe(move, end, mission)
        pose = Pose(end, observer.heading_after(move))
    return False


def _changed(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """The grid stays as it is unless it is what changes, though the reach would choose another."""
    return apply_overrides(scenario, {"exploration.subdivide": scenario.subdivide} | changes)
