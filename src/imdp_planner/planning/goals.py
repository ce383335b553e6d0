"""A point to drive to, as a task."""

import math
from typing import Any

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.world import World
from imdp_planner.logic.formula import parse_task
from imdp_planner.motion.interface import Motion
from imdp_planner.planning.mission.navigator import Pose
from imdp_planner.safety.steps.task_geometry import MoveStart, TaskGeometry, passes_obstacles
from imdp_planner.scenario.parameters import Scenario

GOAL = "goal_pose"
"""The name of the region around that point."""

_ANGLES = np.arange(32) * math.tau / 32


def goal_task(scenario: Scenario, point: Floats, tolerance: float) -> dict[str, Any]:
    """The parameters for getting near the point, and shunning what the formula only negates."""
    if not (isinstance(tolerance, int | float) and 1e-3 <= tolerance < math.inf):
        raise InputError(f"The tolerance must be at least 0.001 m, not {tolerance!r}.")
    if scenario.dimension != 2:
        raise InputError(f"A goal needs a world with 2 axes, not {scenario.dimension}. Set a task.")
    shunned = _shunned(scenario)
    corners = point + tolerance * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    return {
        f"polygons.{GOAL}": corners.ravel().tolist(),
        "task.formula": f"!({shunned}) U ({GOAL} & !({shunned}))" if shunned else f"F {GOAL}",
    }


def turn_is_clear(
    scenario: Scenario, world: World, motion: Motion, pose: Pose, turn: float
) -> bool:
    """Whether the robot may turn to a goal's heading. Only one that slides needs room for it."""
    tube = motion.predict(*pose, 0 * pose.position, turn)
    if not tube.slide_bounds.any():
        return True
    start = Sections.point(pose.position, motion.round)
    if not (shunned := _shunned(scenario)):
        inside = world.walls or Sections(tube.ends, tube.bounds, True).within(world.grid)[0]
        return bool(inside and passes_obstacles(world, start, tube)[0])
    geometry = TaskGeometry(f"X !({shunned})", world, motion.round)
    stage = geometry.task.after(geometry.task.initial, 0)
    return bool(
        stage < geometry.task.stages and geometry.check(MoveStart(start, (stage,)), tube).safe[0]
    )


def _shunned(scenario: Scenario) -> str:
    """The disjunction of the regions that the formula only negates; empty if there are none."""
    formula = parse_task(scenario.task.formula, scenario.region_names)
    return " | ".join(f'"{name}"' for name in sorted(formula.atoms - formula.wanted - {GOAL}))
