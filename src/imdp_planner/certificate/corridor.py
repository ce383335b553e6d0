"""The routes cut into seconds, each with the room that it leaves and the miss that it may bring."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from imdp_planner.arrays import Floats
from imdp_planner.certificate.route import Route, aim_distance, standing_margins
from imdp_planner.geometry.angles import wrap
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.motion.rolling.model import (
    HEADING,
    SLIDE_TURN,
    SPEED_GAIN,
    SWING,
    TURN_GAIN,
    RollingModel,
)
from imdp_planner.safety.rolling.surroundings import Surroundings

WIDEST = 1.5
"""More room than this (m) on either side of a route is not counted."""

_STEERING = 0.15  # rad a second that the robot turns to keep to its route
_RESERVE = 0.02  # m of margin that it needs to move at all
_BEYOND_LOG = 1.1  # times the logged speed and rate of turn


class Stretch(NamedTuple):
    """One second of a route, or less.

    Attributes:
        room: How far from the route the measured pose may be, with the gate letting it on (m).
        kept: The share of an offset from the route that steering leaves after the stretch.
        lever: How far the body's end is from the route, for each metre that the origin is.
        shift: What the stretch is expected to add to the offset (m).
        lasting: What a score of 1 adds to it (m).
        passing: What such a score takes of the room besides, as a pose's own noise does (m).
        known: Whether the log has driven and turned so fast.
    """

    room: float
    kept: float
    lever: float
    shift: float
    lasting: float
    passing: float
    known: bool


class Station(NamedTuple):
    """A place at which the robot chooses its speed until the next.

    Attributes:
        route: Which of the routes it lies on.
        first: The point of that route.
        last: That of the next station. It is the same for a turn on the spot.
        ways: The stretches until then: at the route's own speed, and at half of it if it may.
    """

    route: int
    first: int
    last: int
    ways: tuple[tuple[Stretch, ...], ...]


class Corridor:
    """Cuts routes into stations, for one robot in one world."""

    def __init__(self, surroundings: Surroundings, model: RollingModel, evidence: Evidence) -> None:
        self._surroundings, self._model, self._usual = surroundings, model, evidence.usual
        rolling = surroundings.scenario.rolling
        self._known = _BEYOND_LOG * np.array(
            [rolling.known_speed or math.inf, rolling.known_turn_rate or math.inf]
        )

    def stations(
        self, routes: Sequence[Route], heading: float, facing: float | None, slow: bool
    ) -> list[Station]:
        """Those of a robot that begins in a heading, and may have to end facing another (rad).

        With ``slow`` it may go slower.
        """
        stations = []
        for number, route in enumerate(routes):
            if route.turns_first(self._surroundings):
                stations += self._turn(number, route, 0, heading, route.poses[0, 2])
            stations += self._drive(number, route, slow)
            heading = route.poses[-1, 2]
        if facing is not None:
            stations += self._turn(number, route, len(route.poses) - 1, heading, facing)
        return stations

    def _turn(
        self, number: int, route: Route, point: int, start: float, end: float
    ) -> list[Station]:
        """A turn on the spot at one end of a route, through which no steering closes an offset."""
        surroundings, limits = self._surroundings, self._surroundings.limits
        if abs(angle := wrap(end - start)) < _STEERING:
            return []
        count = math.ceil(abs(angle) / (limits.turn_rate * self._model.expected[TURN_GAIN]))
        place = route.poses[point, :2]
        poses = np.array([[*place, start + each] for each in np.linspace(0, angle, 8 * count + 1)])
        margins = self._margins(poses, route)
        margins = np.minimum(margins, self._room_to_stop(route)) if point else margins
        slope = float(surroundings.terrain.slopes_at(*place))
        turn = abs(angle) / count
        stretches = (
            self._stretch(margins[8 * each : 8 * each + 9].min(), 0.0, turn, turn, slope, 1.0)
            for each in range(count)
        )
        return [Station(number, point, point, ((stretch,),)) for stretch in stretches]

    def _drive(self, number: int, route: Route, slow: bool) -> list[Station]:
        margins, times = self._margins(route.poses, route), route.times(self._surroundings.limits)
        margins[-1] = min(margins[-1], self._room_to_stop(route))
        slopes = self._surroundings.terrain.slopes_at(*route.poses[:, :2].T)
        turned = np.append(0.0, np.cumsum(np.abs(np.diff(route.poses[:, 2]))))

        def stretches(first: int, last: int, parts: int) -> tuple[Stretch, ...]:
            """Equal parts of the way, each of which takes as long as the whole would."""
            span, seconds = slice(first, last + 1), times[last] - times[first]
            count = parts * math.ceil(seconds / 1.3)
            length, turn = (
                (last - first) * route.spacing / count,
                (turned[last] - turned[first]) / count,
            )
            each = parts * seconds / count
            found = self._stretch(margins[span].min(), length, turn, 0.0, slopes[span].max(), each)
            return (found,) * count

        marks = np.unique([*np.searchsorted(times, np.arange(0.0, times[-1], 1.0)), len(times) - 1])
        return [
            Station(
                number, first, last, tuple(stretches(first, last, p) for p in (1, 2)[: 1 + slow])
            )
            for first, last in zip(marks[:-1].tolist(), marks[1:].tolist(), strict=True)
        ]

    def _room_to_stop(self, route: Route) -> float:
        """How far from the route's end (m) a stop surely counts for the task as one there does."""
        surroundings, end = self._surroundings, route.poses[-1, :2]
        rules, zones = surroundings.rules, list(surroundings.zones.values())
        effects = [rules.stop(rules.touch(route.progress, [z]), [z]) for z in range(len(zones))]
        meant = [effects[z] for z, area in enumerate(zones) if area.holds_point(*end)]
        others = np.vstack(
            [np.zeros((0, 4))]
            + [area.outline for area, each in zip(zones, effects, strict=True) if [each] != meant]
        )
        lines = shapely.linestrings(others.reshape(-1, 2, 2))
        depth = float(shapely.distance(lines, shapely.Point(end)).min(initial=np.inf))
        return depth - surroundings.error - math.hypot(*self._model.bounds[:2, 0])

    def _margins(self, poses: Floats, route: Route) -> Floats:
        groups = self._surroundings.avoided(route.progress, route.poses[-1])
        return standing_margins(poses, self._surroundings, self._model, groups, WIDEST)

    def _stretch(
        self,
        margin: float,
        length: float,
        turn: float,
        unplanned: float,
        slope: float,
        seconds: float,
    ) -> Stretch:
        """``unplanned`` is the turn whose expected slide the robot cannot aim off for (rad)."""
        expected, body = self._model.expected, self._surroundings.body
        steering = _STEERING * seconds * bool(length)
        commanded = np.array(
            [length / expected[SPEED_GAIN], (turn + steering) / expected[TURN_GAIN]]
        )
        terms = np.array([*commanded, *slope * commanded])
        aim = aim_distance(length / seconds, body.half_length)
        twist = min(float(self._model.bounds[HEADING, 1:] @ terms), 1.0)
        slide = abs(expected[SLIDE_TURN]) * slope + abs(expected[SWING])
        return Stretch(
            room=float(margin) - _RESERVE - body.half_length * twist / 2,
            kept=math.exp(-length / aim / 1.5),  # slower than it aims to, since it turns late
            lever=1 + body.half_length / aim * bool(length),
            shift=slide * (unplanned + steering / 2) / expected[TURN_GAIN],
            lasting=float(self._usual[1:] @ terms),
            passing=float(self._usual[0]),
            known=bool((np.array([length, turn]) / expected[:2] / seconds <= self._known).all()),
        )
