"""Puts the motion model and the navigator together that a scenario calls for."""

import logging

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.task import build_cell_task
from imdp_planner.errors import InputError
from imdp_planner.geometry.world import World
from imdp_planner.logic.formula import parse_task
from imdp_planner.motion.dynamics import Dynamics
from imdp_planner.motion.interface import MotionLearner
from imdp_planner.motion.noise import NoiseAllowance, make_noise
from imdp_planner.motion.place import PlaceLearner
from imdp_planner.motion.slip.learner import SlipLearner
from imdp_planner.planning.grid.navigator import GridNavigator
from imdp_planner.planning.mission.budget import Budget
from imdp_planner.planning.mission.navigator import Navigator
from imdp_planner.planning.pilot.navigator import Pilot
from imdp_planner.planning.pilot.second_opinion import SecondOpinion
from imdp_planner.safety.steps.margins import Margins
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.threads import single_threaded

_LOGGER = logging.getLogger(__name__)


def stands_still(scenario: Scenario, dynamics: Dynamics) -> bool:
    """Whether the robot may fall back on standing: f is the identity, and it is not the paper's."""
    return dynamics is np.copy and not scenario.cycles


def make_learner(scenario: Scenario, world: World, dynamics: Dynamics) -> MotionLearner:
    with single_threaded():
        if scenario.drift.model == "slip":
            if dynamics is not np.copy:
                raise InputError(
                    "drift.model: slip is for a robot that stays where it is unless driven. Leave "
                    "dynamics out, or set drift.model to place."
                )
            return SlipLearner(scenario, world)
        return PlaceLearner(scenario, world.grid, dynamics)


def make_navigator(
    scenario: Scenario,
    world: World,
    dynamics: Dynamics,
    learner: MotionLearner,
    thorough: bool = True,
) -> Navigator:
    """The grid's intervals need the noise's distribution, which only the paper's model has.

    Unless ``thorough``, the pilot does not ask the grid where it has no move of its own.
    """
    if once := parse_task(scenario.task.formula, scenario.region_names).read_once:
        _LOGGER.warning(
            'task.formula reads %s at the start alone. Write "G !%s" to keep out of it, or "F %s" '
            "to reach it, and mind that U binds tighter than &.",
            " and ".join(once),
            once[0],
            once[0],
        )
    margins = Margins.of(scenario)
    if margins.total and not stands_still(scenario, dynamics):
        raise InputError(
            f"{'world.footprint' if margins.body else 'localisation.error'} cannot be honoured "
            "under exploration.strategy: cycle, or with dynamics other than the identity: the "
            "paper's grid plans for a point whose position is known. Leave it out, and grow the "
            "hazards and world.robot_radius yourself."
        )
    with single_threaded():
        if not isinstance(learner, PlaceLearner):
            return Pilot(scenario, world, learner, (), None)
        if not stands_still(scenario, dynamics):
            return GridNavigator(scenario, world, learner)
        return Pilot(
            scenario,
            world,
            learner,
            learner.noises,
            SecondOpinion(scenario, world, learner) if thorough and not margins.total else None,
        )


def grid_model(
    scenario: Scenario, world: World, learner: MotionLearner, budget: Budget
) -> IntervalMDP:
    """The interval MDP of the paper's Theorem 1, from what has been learned so far."""
    task = build_cell_task(scenario.task.formula, world)
    if not task.stages:
        raise InputError("The formula is decided before the first step. Check task.formula.")
    with single_threaded():
        motion = learner.motion(budget.share)
        if isinstance(learner, PlaceLearner):
            noises, allowance = learner.noises, budget.allowance
            most = learner.motion(budget.share).drift.largest_errors
        else:  # its bounds take the noise in
            least = scenario.noise.model_copy(update={"distribution": "uniform", "bound": 1e-6})
            noises, allowance = make_noise(least, scenario.dimension), NoiseAllowance([0.0], 0.0)
            errors = motion.cell_errors(np.array([scenario.reach + 2 * world.grid.cell_size]))
            most = np.where(np.isfinite(errors), errors, 1e-3).max(axis=(0, 1))
        built = Abstraction(scenario, world, task, noises, most, allowance)
        return built.grid_model(built.levels.covering(motion.cell_errors(built.move_lengths)))
