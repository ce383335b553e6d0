"""The simulator's warnings about its ground, for a run that has no results, such as one in ROS."""

import logging

from imdp_planner.errors import InputError
from imdp_planner.formats.record_world import read_map
from imdp_planner.formats.trail import trail_path
from imdp_planner.geometry.world import build_world
from imdp_planner.report.runs.timeline import Task, Timeline
from imdp_planner.scenario.loader import scenario_from_parameters

IF_SIMULATED = "If this run was simulated: "

_LOGGER = logging.getLogger(__name__)
_UNUSED = ("drift.samples", "planner.record")  # files that need not exist any more


def recall_warnings(run: Timeline, task: Task) -> tuple[str, ...]:
    """Work them out again from the task's parameters.

    A real robot's scenario may have a section ``simulator`` too. Where nothing shows that the run
    was simulated, each warning says that it holds only if it was.
    """
    parameters = {key: value for key, value in task.entry.parameters.items() if key not in _UNUSED}
    if parameters.get("simulator.start") is None:
        return ()
    from imdp_planner.simulation.mismatch import ground_warnings  # slow: it loads the planner

    with run.reading("a map"):
        maps = {layer.name: read_map(layer) for layer in run.sites[0].world.maps}
    try:
        scenario = scenario_from_parameters(parameters)
        world = build_world(scenario, occupancy=maps.get("map"), keepout=maps.get("keepout"))
        warnings = ground_warnings(scenario, world, scenario.simulator.seed)
    except InputError as error:
        _LOGGER.warning("The simulated ground of %s is not checked: %s", run.record.path, error)
        return ()
    simulated = scenario.simulator.publish_clock or trail_path(run.record.path).exists()
    return tuple(text if simulated else IF_SIMULATED + text for text in warnings)
