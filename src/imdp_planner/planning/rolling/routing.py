"""From a pose to the routes that complete the task. It shares nothing, so any thread may run it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.odds import Odds, find_odds, slowed
from imdp_planner.certificate.route import (
    Route,
    poses_along,
    seconds_for,
    spacing_of,
    standing_margins,
)
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.planning.mission.navigator import Note
from imdp_planner.planning.rolling.dead_end import explain_no_route
from imdp_planner.planning.rolling.legs import LegSearch
from imdp_planner.planning.rolling.needs import Needs
from imdp_planner.planning.rolling.smoothing import smooth
from imdp_planner.planning.rolling.speeds import timed_route
from imdp_planner.planning.rolling.ways import Ways
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings

_ATTEMPTS = 8  # each closes a place where the raster has room and the true shapes have none
_OTHER_WAYS = 3  # that are tried for a higher probability, each at two sets of speeds
_CHANGED = 0.03  # m of margin


class Routes(NamedTuple):
    """The routes to drive, in order; or none, and why.

    Attributes:
        odds: What is proven of them; None with no log.
        blocked: The pose at which the body does not fit, if that is why there are none.
        kept: Whether they are routes that the robot had already, and only their odds are new.
    """

    routes: list[Route]
    failure: Note | None = None
    odds: Odds | None = None
    blocked: tuple[float, ...] | None = None
    kept: bool = False


class Router:
    """Plans for one robot, with one model, in one world. It may have to end ``facing`` (rad)."""

    def __init__(
        self,
        surroundings: Surroundings,
        model: RollingModel,
        evidence: Evidence,
        facing: float | None = None,
    ) -> None:
        self._facing = facing
        self._surroundings, self._model = surroundings.for_another_thread(), model
        self._needs, self._evidence = Needs.of(surroundings, model), evidence

    def plan(self, pose: Floats, progress: Progress, closed: Sequence[Floats] = ()) -> Routes:
        """The routes from a pose to the end of the task, or of a patrol's lap.

        They are the quickest of those tried that reach a ``task.probability`` below 1, or else the
        quickest of all. Each try after the first shuns the place where the last lost the most.
        """
        surroundings, closed, start = self._surroundings, list(closed), pose[:2]
        wanted, tried = surroundings.scenario.task.probability, list[Routes]()
        while len(tried) < 2 * _OTHER_WAYS and (routes := self._fitting(start, progress, closed)):
            tried.append(Routes(routes, odds=(odds := self.odds(routes, pose[2]))))
            if odds is None or not odds.p_overall < wanted < 1 - odds.risk:
                break
            choices = self.odds(routes, pose[2], slow=True)
            assert choices is not None
            if choices.p_overall >= wanted:
                routes = slowed(routes, choices, surroundings)
                tried.append(Routes(routes, odds=self.odds(routes, pose[2])))
            station = choices.stations[int(choices.losses().argmax())]
            closed.append(routes[station.route].poses[(station.first + station.last) // 2, :2])
        if not tried:
            failure, blocked = explain_no_route(surroundings, self._needs, progress, start)
            return Routes([], failure, blocked=blocked)
        enough = [each for each in tried if each.odds and each.odds.p_overall >= wanted]
        return min(
            enough or tried[:1],
            key=lambda each: sum(seconds_for(each.routes, pose[2], surroundings)),
        )

    def odds(self, routes: Sequence[Route], heading: float, slow: bool = False) -> Odds | None:
        known = self._surroundings, self._model, self._evidence
        return find_odds(routes, heading, *known, self._facing, slow)

    def _fitting(self, start: Floats, progress: Progress, closed: list[Floats]) -> list[Route]:
        """The cheapest routes on which the true body fits. Adds to ``closed`` where it does not."""
        for _ in range(_ATTEMPTS):
            ways = Ways(self._surroundings, self._needs, closed)
            if not (legs := LegSearch(ways).find(progress, start)):
                break
            lines = [self._line(leg.points, leg.avoided, leg.progress) for leg in legs]
            if not (tight := [at for line in lines if (at := self._too_tight(*line)) is not None]):
                return [
                    self._timed(*line, leg.progress) for line, leg in zip(lines, legs, strict=True)
                ]
            closed += tight
        return []

    def refuge(self, start: Floats, progress: Progress, room: float) -> Route | None:
        """The route to a place nearby with so much room (m), unless this one is as good."""
        avoided = [*self._surroundings.forbidden(progress), *self._surroundings.harmful(progress)]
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
