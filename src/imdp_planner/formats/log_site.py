"""The ground that a log was driven on, which need not be that of the scenario it is fitted into."""

import filecmp
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from imdp_planner.errors import InputError
from imdp_planner.formats.steps import Steps
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.world import World, build_world
from imdp_planner.motion.rolling.drive_log import DriveLog
from imdp_planner.motion.slip.slopes import Slopes
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.scenario.parameters import Scenario


@dataclass(frozen=True, eq=False)
class LogSite:
    """Make one with ``find_log_site``.

    Attributes:
        world: The one whose height map lies under the log; None if there is none.
        elsewhere: Whether the scenario is known to be of other ground.
        warnings: Why a height map is not used.
    """

    world: World | None = None
    elsewhere: bool = False
    warnings: tuple[str, ...] = ()

    @cached_property
    def slopes(self) -> Slopes:
        """Those under the log; level if no height map tells them."""
        if self.world is None:
            return Slopes(None, Grid((0.0, 0.0), 1.0, (1, 1)))
        return Slopes(self.world.relief, self.world.grid)


def find_log_site(log: Steps | DriveLog, base: Scenario) -> LogSite:
    """A run record names its own height map. Any other log is taken to lie on the scenario's.

    A scenario with no map gets a fit with none, since its planner must allow for unseen slopes.
    """
    recorded, mapped = (log.parameters or {}).get("world.height_map"), base.world.height_map
    if recorded and (base.simulator.survey or (mapped and not _same_file(Path(recorded), mapped))):
        try:
            return LogSite(build_world(scenario_from_parameters(log.parameters or {})), True)
        except InputError as error:
            raise InputError(
                f"The record was driven on a height map of its own, which is needed. {error} "
                "A copy of the height map beside the record serves too."
            ) from None
    if mapped is None:
        return LogSite()
    if log.frame_id not in (None, base.world.frame_id):
        warning = (
            f"world.height_map is not used: the log's frame is {log.frame_id}, and the map's "
            f"is {base.world.frame_id}. Give --pose-topic a pose in {base.world.frame_id}."
        )
        return LogSite(warnings=(warning,))
    return LogSite(build_world(base))


def _same_file(recorded: Path, mapped: Path) -> bool:
    """By content, or by name for a record from another computer."""
    try:
        return filecmp.cmp(recorded, mapped, shallow=False)
    except OSError:
        return recorded.name == mapped.name
