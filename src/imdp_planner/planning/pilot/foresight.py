"""Chooses, among the safe moves, one after which the robot can go on."""

import math
from functools import partial

import numpy as np

from imdp_planner.motion.interface import Motion
from imdp_planner.planning.mission.navigator import Pose
from imdp_planner.planning.pilot.exits import can_go_on, stranded_at
from imdp_planner.planning.pilot.manoeuvre import manoeuvre_past
from imdp_planner.planning.pilot.preference import Preference
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.planning.pilot.steering import Option, steer

_MAX_AVOIDED = 6
_MAX_MANOEUVRE = 24  # moves


class Foresight:
    """Remembers a manoeuvre from one move to the next."""

    def __init__(self) -> None:
        self.forget()

    @property
    def is_manoeuvring(self) -> bool:
        return self._bottleneck is not None and self._moves < _MAX_MANOEUVRE

    def forget(self) -> None:
        self._bottleneck: Place | None = None  # what the manoeuvre under way is to get past
        self._moves = 0

    def choose(
        self, routes: Routes, motion: Motion, pose: Pose, here: Place | None, preference: Preference
    ) -> Option | None:
        """The best move that does not strand the robot; or else the best, but never in a goal."""
        if self._bottleneck is not None and self._is_past(routes, here):
            self.forget()
        manoeuvre = partial(self._manoeuvre, routes, motion, pose, preference.stage)
        if self.is_manoeuvring and (option := manoeuvre(self._bottleneck)):
            return option
        recurring, avoided = routes.lattice.geometry.task.recurring, list[Option]()
        while option := steer(routes, motion, pose, preference.stage, preference):
            if recurring and not can_go_on(routes, motion, option):
                preference.refuse(option)
            elif (
                preference.may_leave_safe_set
                or (bottleneck := stranded_at(routes, motion, option)) is None
            ):
                return option
            elif not avoided and (other := manoeuvre(bottleneck)):
                return other
            elif len(avoided) < _MAX_AVOIDED and not preference.avoids(option.tube.ends)[0]:
                preference.avoid(option)
                avoided.append(option)
            elif not preference.wary:
                preference.wary = True
            else:
                break
        return avoided[0] if avoided else manoeuvre(here)

    def _is_past(self, routes: Routes, here: Place | None) -> bool:
        if (
            here is None
            or (bottleneck := _on(routes, self._bottleneck)) is None
            or bottleneck.stage != here.stage
        ):
            return True
        cramped = routes.is_cramped(here.stage, np.array([here.node]))[0]
        return routes.time_at(here) < routes.time_at(bottleneck) and not cramped

    def _manoeuvre(
        self, routes: Routes, motion: Motion, pose: Pose, stage: int, bottleneck: Place | None
    ) -> Option | None:
        turns = motion.round and math.isfinite(routes.timing.turn_rate)
        if not turns or (bottleneck := _on(routes, bottleneck)) is None:
            return None
        option = manoeuvre_past(routes, motion, pose, stage, bottleneck)
        self._bottleneck, self._moves = option and bottleneck, self._moves + 1
        return option


def _on(routes: Routes, place: Place | None) -> Place | None:
    """The same place on routes that may have other nodes."""
    return place and routes.nearest(place.stage, place.position, routes.timing.reach / 2)
