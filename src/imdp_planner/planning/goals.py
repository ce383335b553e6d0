"""A point to drive to, as a task."""

import math
from typing import Any

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.logic.formula import parse_task
from imdp_planner.logic.rules import has_state, lasting_rules
from imdp_planner.scenario.parameters import Scenario

GOAL = "goal_pose"
"""The name of the region around that point."""

_ANGLES = np.arange(32) * math.tau / 32


def goal_task(scenario: Scenario, point: Floats, tolerance: float) -> dict[str, Any]:
    """The parameters for getting near the point, under the ``lasting_rules`` of the formula.

    The robot also shuns every region that the formula only negates.
    """
    if not (isinstance(tolerance, int | float) and 1e-3 <= tolerance < math.inf):
        raise InputError(f"The tolerance must be at least 0.001 m, not {tolerance!r}.")
    if scenario.dimension != 2:
        raise InputError(f"A goal needs a world with 2 axes, not {scenario.dimension}. Set a task.")
    names = scenario.region_names
    formula = parse_task(scenario.task.formula, names)
    shunned = formula.atoms - formula.wanted - {GOAL}
    either = " | ".join(f'"{name}"' for name in sorted(shunned))
    parts = [f"!({either}) U ({GOAL} & !({either}))" if shunned else f"F {GOAL}"]
    for rule in lasting_rules(scenario.task.formula, names):
        if has_state(rule) or not rule.names("atom", "!atom") <= shunned:
            parts.append(f"({rule})")
    corners = point + tolerance * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    return {f"polygons.{GOAL}": corners.ravel().tolist(), "task.formula": " & ".join(parts)}
