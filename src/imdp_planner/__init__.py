"""Learn how the terrain pushes a robot, safely, while it carries out and certifies an LTL task.

The names in ``__all__`` are the public library. They load on first use, so that importing the
package (for its ROS messages, or for ``--help``) does not import torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from imdp_planner.loop_cache import prepare_loop_cache

if TYPE_CHECKING:
    from imdp_planner.certificate.plan import Plan
    from imdp_planner.errors import InputError, PlannerError
    from imdp_planner.learning.samples import Samples
    from imdp_planner.planning.planner import Planner
    from imdp_planner.planning.status import Command, Outcome, Phase, Prediction, Status
    from imdp_planner.safety.velocity import Velocity
    from imdp_planner.scenario.loader import load_scenario
    from imdp_planner.scenario.maps import OccupancyMap, load_map
    from imdp_planner.scenario.parameters import Scenario

__version__ = "0.1.0"

__all__ = [
    "Command",
    "InputError",
    "OccupancyMap",
    "Outcome",
    "Phase",
    "Plan",
    "Planner",
    "PlannerError",
    "Prediction",
    "Samples",
    "Scenario",
    "Status",
    "Velocity",
    "load_map",
    "load_scenario",
]

_HOMES = {
    "Command": "planning.status",
    "InputError": "errors",
    "OccupancyMap": "scenario.maps",
    "Outcome": "planning.status",
    "Phase": "planning.status",
    "Plan": "certificate.plan",
    "Planner": "planning.planner",
    "PlannerError": "errors",
    "Prediction": "planning.status",
    "Samples": "learning.samples",
    "Scenario": "scenario.parameters",
    "Status": "planning.status",
    "Velocity": "safety.velocity",
    "load_map": "scenario.maps",
    "load_scenario": "scenario.loader",
}

prepare_loop_cache()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
