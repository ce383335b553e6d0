"""Judges the whole true body of a rolling robot. It shares no geometry with the gate."""

import math

import numpy as np
import shapely
from scipy import ndimage

from imdp_planner.arrays import Floats
from imdp_planner.geometry.obstacles import Obstacles
from imdp_planner.geometry.world import World
from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.crossing import covers
from imdp_planner.logic.formula import parse_task
from imdp_planner.scenario.parameters import Scenario

_PIECE = 0.01  # m that a corner may move unjudged, near anything
_FAR = 1.0  # m: more room is not measured
_RIM = 100.0  # m beyond the world


class BodyReferee:
    """A region counts against the task where the origin passes, and for it where that rests. No
    part of the body may touch a region in which the origin would violate the task.

    Attributes:
        violated: Whether it has been.
        satisfied: Whether the task is complete, and not violated since.
        laps: Those of a patrol.
        least_room: The least distance from the body to anything forbidden so far (m), up to 1.
    """

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._corners = np.reshape(scenario.world.footprint or (0.0, 0.0), (-1, 2)) @ [1, 1j]
        self._radius = scenario.world.robot_radius
        inside = shapely.box(*world.grid.lower, *world.grid.upper)
        self._outside = inside.buffer(_RIM, join_style="mitre") - inside
        self._layers = [_walls(layer, name == "map") for name, layer in world.layers.items()]
        self._zones = {frozenset[str](): inside}
        for name in parse_task(scenario.task.formula, world.regions).atoms:
            shape, zones = world.regions[name].shape, self._zones.items()
            parts = [(n | {name}, z & shape) for n, z in zones] + [(n, z - shape) for n, z in zones]
            self._zones = {labels: zone for labels, zone in parts if zone.area > 1e-12}
        letters = [Letter(labels) for labels in self._zones]
        self._automaton = build_automaton(scenario.task.formula, world.regions, letters)
        self._covers, self._state = covers(self._automaton), self._automaton.initial
        self._shapes = np.array(list(self._zones.values()))
        shapely.prepare(self._shapes)
        self._forbidden: dict[int, shapely.Geometry] = {}
        self._world, self._judged, self._free = world, np.zeros(3), -1.0
        self._rested_in = -1
        self.violated = self._done = False
        self.laps, self.least_room = 0, _FAR

    @property
    def satisfied(self) -> bool:
        return self._done and not self.violated

    def start(self, pose: Floats) -> None:
        self._judged = pose
        self.rest(pose)
        self.move(pose)
        self.violated |= any(layer.hit(pose[:2], pose[:2]) for layer in self._world.obstacles)

    def move(self, pose: Floats) -> None:
        """Judge the way from the last pose, which is close by, to this one."""
        last = self._judged
        moved = math.dist(pose[:2], last[:2]) + abs(pose[2] - last[2]) * abs(self._corners).max()
        if moved < self._free:
            return
        shares = np.linspace(0, 1, math.ceil(moved / _PIECE) + 2)[1:-1]
        shares = np.union1d(shares, self._zones_crossed(last[:2], pose[:2]))
        for between in (*(last + shares[:, None] * (pose - last)), pose):
            if math.dist(between[:2], last[:2]) >= self._free - _PIECE or (between == pose).all():
                room = self._judge(between)
        # Nothing can happen before a corner has gone that far.
        self._judged, self._free = pose, max(room, _PIECE)

    def rest(self, pose: Floats) -> None:
        """The robot has come to rest here."""
        if (zone := self._zone(pose)) is None or self.violated:
            return
        automaton = self._automaton
        after = int(automaton.transitions[self._state, zone])
        self.laps += bool(automaton.laps[self._state, zone])
        self.violated |= after == automaton.rejecting
        self._done |= after == automaton.accepting
        self._state = self._state if after == automaton.accepting else after
        self._free = -1.0

    def _judge(self, pose: Floats) -> float:
        """Returns how far a corner may move before anything more can happen (m)."""
        automaton, origin = self._automaton, shapely.points(pose[:2])
        if (zone := self._zone(pose)) is not None:
            after = int(automaton.transitions[self._state, zone])
            if after != automaton.accepting and not self._covers[after, self._state]:
                self._state = after
        corners = self._corners * complex(math.cos(pose[2]), math.sin(pose[2])) + complex(*pose[:2])
        body = origin if len(corners) == 1 else shapely.polygons(np.c_[corners.real, corners.imag])
        if self._state not in self._forbidden:
            rejecting = automaton.transitions[self._state] == automaton.rejecting
            self._forbidden[self._state] = shapely.union_all(
                [self._outside, *self._shapes[rejecting]]
            )
        room = float(shapely.distance(body, self._forbidden[self._state]))
        for walls in self._layers:
            for shape, radius in ((body, 0.0), (origin, self._radius)):
                _, found = walls.query_nearest(shape, _FAR + radius, return_distance=True)
                room = min(room, float(found.min(initial=np.inf)) - radius)
        self.least_room = max(min(self.least_room, room), 0.0)
        self.violated |= room <= 0
        others = shapely.distance(origin, self._shapes)
        return min(room - self.least_room / 2, float(others[others > 0].min(initial=_FAR)))

    def _zones_crossed(self, start: Floats, end: Floats) -> Floats:
        """A share of the way within each zone that it passes through, however thin that is."""
        way = shapely.linestrings([start, end])
        crossed = self._shapes[shapely.intersects(self._shapes, way)]
        if len(crossed) < 2 or not way.length:
            return np.zeros(0)
        pieces = shapely.get_parts(shapely.intersection(crossed, way))
        middles = shapely.centroid(pieces[shapely.length(pieces) > 0])
        return np.asarray(shapely.line_locate_point(way, middles, normalized=True))

    def _zone(self, pose: Floats) -> int | None:
        found = np.flatnonzero(shapely.intersects_xy(self._shapes, pose[0], pose[1]))
        return int(found[0]) if len(found) else None


def _walls(layer: Obstacles, is_map: bool) -> shapely.STRtree:
    """The blocked pixels that have a free neighbour, as squares."""
    blocked, source = np.pad(layer.pixels, 1, constant_values=is_map), layer.source
    rows, columns = np.nonzero(blocked & ndimage.binary_dilation(~blocked))
    pixel = source.resolution * complex(math.cos(source.origin[2]), math.sin(source.origin[2]))
    squares = (columns + 1j * rows - 1 - 1j)[:, None] + np.array([0, 1, 1 + 1j, 1j])
    corners = squares * pixel + complex(*source.origin[:2])
    return shapely.STRtree(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)))
