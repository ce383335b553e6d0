"""From a pose to the routes that complete the task. It shares nothing, so any thread may run it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.planning.mission.navigator import Note
from imdp_planner.planning.rolling.dead_end import explain_no_route
from imdp_planner.planning.rolling.legs import LegSearch
from imdp_planner.planning.rolling.needs import Needs
from imdp_planner.planning.rolling.route import Route, poses_along, spacing_of
from imdp_planner.planning.rolling.smoothing import smooth
from imdp_planner.planning.rolling.speeds import standing_margins, timed_route
from imdp_planner.planning.rolling.ways import Ways
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings

_ATTEMPTS = 8  # each closes a place where the raster has room and the true shapes have none
_CHANGED = 0.03  # m of margin


class Routes(NamedTuple):
    """The routes to drive, in order; or none, and why."""

    routes: list[Route]
    failure: Note | None = None


class Router:
    """Plans for one robot, with one model, in one world."""

    def __init__(self, surroundings: Surroundings, model: RollingModel) -> None:
        self._surroundings, self._model = surroundings.for_another_thread(), model
        self._needs = Needs.of(surroundings, model)

    def plan(self, start: Floats, progress: Progress, closed: Sequence[Floats] = ()) -> Routes:
        """The routes from a position to the end of the task, or of a patrol's lap."""
        closed = list(closed)
        for _ in range(_ATTEMPTS):
            ways = Ways(self._surroundings, self._needs, closed)
            if not (legs := LegSearch(ways).find(progress, start)):
                break
            lines = [self._line(leg.points, leg.avoided, leg.progress) for leg in legs]
            if not (tight := [at for line in lines if (at := self._too_tight(*line)) is not None]):
                timed = zip(lines, legs, strict=True)
                return Routes([self._timed(*line, leg.progress) for line, leg in timed])
            closed += tight
        return Routes([], explain_no_route(self._surroundings, self._needs, progress, start))

    def refuge(self, start: Floats, progress: Progress, room: float) -> Route | None:
        """The route to a place nearby with so much room (m), unless this one is as good."""
        rules, forbidden = self._surroundings.rules, self._surroundings.forbidden(progress)
        zones = range(self._surroundings.hazards.zones)
        avoided = [*forbidden, *(z for z in zones if rules.touch(progress, [z]) != progress)]
        points = Ways(self._surroundings, self._needs).refuge(avoided, start, room)
        if points is None or np.linalg.norm(points[-1] - start) < 2 * self._needs.passing + 0.05:
            return None
        return self._timed(*self._line(points, avoided, progress), progress)

    def still_good(self, routes: Sequence[Route], first: int) -> bool:
        """Whether the routes, from this point of the first on, have the room that they had."""
        for route in routes:
            margins = self._margins(route.poses[first:], route.progress)
            if (margins < route.margins[first:] - np.minimum(_CHANGED, abs(margins) / 2)).any():
                return False
            first = 0
        return True

    def _line(
        self, points: Floats, avoided: list[int], progress: Progress
    ) -> tuple[Floats, Floats]:
        poses = poses_along(smooth(points, self._surroundings, self._needs, avoided))
        return poses, self._margins(poses, progress)

    def _margins(self, poses: Floats, progress: Progress) -> Floats:
        surroundings, forbidden = self._surroundings, self._surroundings.forbidden(progress)
        return standing_margins(poses, surroundings, self._model, forbidden, self._needs.wanted)

    def _timed(self, poses: Floats, margins: Floats, progress: Progress) -> Route:
        return timed_route(poses, margins, progress, self._surroundings, self._model, self._needs)

    def _too_tight(self, poses: Floats, margins: Floats) -> Floats | None:
        """Where the body does not fit. Near the start, the robot makes room for itself."""
        reach = 2 * (self._surroundings.body.radius + self._needs.passing) + 0.2
        beyond = round(reach / spacing_of(poses))
        if margins[beyond:].min(initial=np.inf) >= self._needs.steering * 0.9:
            return None
        return poses[beyond + margins[beyond:].argmin(), :2]
