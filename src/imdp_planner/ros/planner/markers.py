"""What the planner knows, as RViz markers. Each namespace can be switched off in RViz."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import shapely
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from imdp_planner.arrays import Bools, Floats
from imdp_planner.control.pose import TimedPose
from imdp_planner.geometry.grid import Grid
from imdp_planner.geometry.relief import Relief
from imdp_planner.ros.planner.step_loop import StepLoop
from imdp_planner.ros.planner.task_loop import TaskLoop
from imdp_planner.ros.shared.clocks import steady_timer
from imdp_planner.ros.shared.messages import LATCHED, to_point
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.scenario.parameters import Scenario

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner

Color = tuple[float, float, float, float]

_MAX_TILES = 10_000  # in a layer; a larger grid is drawn at every second or third cell
_MAX_ARROWS = 1_000
_MAX_SIDES = 3_000
_BRAKING_POSES = 8
_TRAIL_SPACING = 0.05  # m
_TRAIL_POINTS = 5_000
_TUBES = 50  # the latest that are drawn
_RELIEF_POINTS = 40  # along each axis
_LIGHT = np.array([-0.5, 0.5, math.sqrt(0.5)])  # from the north-west, as on maps
_REGION_COLORS = ((0.0, 0.45, 0.7), (0.84, 0.37, 0.0), (0.8, 0.47, 0.65), (0.94, 0.89, 0.26))
_LAYER_HEIGHT = 0.004  # m, so that the layers do not flicker through each other


class MarkerOutput:
    """Draws on ``markers`` when something listens and something has changed."""

    def __init__(self, node: Node, loop: TaskLoop) -> None:
        self._loop = loop
        self._trail: deque[Floats] = deque(maxlen=_TRAIL_POINTS)
        self._tubes: deque[Floats] = deque(maxlen=_TUBES)
        self._drawn: object = None
        self._publisher = node.create_publisher(MarkerArray, "markers", LATCHED)
        steady_timer(node, loop.scenario.planner.marker_period, self._refresh)
        self._drawing = False
        loop.pose_listeners.append(self._extend_trail)
        if isinstance(loop, StepLoop):
            loop.command_listeners.append(lambda command: self._tubes.append(command.tube))

    def _extend_trail(self, pose: TimedPose) -> None:
        if not self._trail or math.dist(self._trail[-1], pose.position) > _TRAIL_SPACING:
            self._trail.append(pose.position)

    def _refresh(self) -> None:
        loop, trail, tubes = self._loop, list(self._trail), list(self._tubes)
        status = replace(loop.status, replan_seconds=0.0) if loop.scenario.rolls else loop.status
        state = (status, loop.world, trail and trail[-1].tolist())
        wanted = loop.is_open and self._publisher.get_subscription_count()
        if wanted and state != self._drawn and not self._drawing:
            self._drawn, self._drawing = state, True
            loop.call(lambda planner: draw(planner, trail, tubes), self._publish)

    def _publish(self, markers: MarkerArray) -> None:
        self._drawing = False
        self._publisher.publish(markers)


def draw(planner: "Planner", trail: list[Floats], tubes: list[Floats]) -> MarkerArray:
    """The world, what has been learned of it, the plan, and the trail."""
    world = planner.world
    markers = [
        *(_rolling(planner) if planner.scenario.rolls else _steps(planner, tubes)),
        *_regions(world.grid, world.touches),
        _marker("trail", Marker.LINE_STRIP, trail if len(trail) > 1 else [], 0.03, 6, (1, 0, 0, 1)),
        _lessons(world.grid, planner.lessons()),
    ]
    if world.relief is not None:
        markers.append(_relief(world.relief, world.grid))
    for marker in markers:
        marker.header.frame_id = planner.scenario.world.frame_id
    return MarkerArray(markers=markers)


def _rolling(planner: "Planner") -> list[Marker]:
    """What the gate keeps the body off, the route, the body, and what it would sweep in braking."""
    roller = planner.roller
    gate, routes = roller.gate, roller.attempt.guide.routes
    surroundings, fix, checked = gate.surroundings, gate.fix, gate.checked
    route = [point for each in routes for point in (*each.poses[::4, :2], each.poses[-1, :2])]
    body, swept = [], []
    if fix is not None:
        body = [_body_at(planner.scenario, fix.pose)]
    if checked is not None and gate.log.last.any():
        poses, errors = checked.path
        growth = np.hypot(*errors[:, :2].T) + surroundings.body.radius * errors[:, 2]
        rows = np.linspace(0, len(poses) - 1, _BRAKING_POSES).astype(int)
        bodies = [_body_at(planner.scenario, poses[row]) for row in rows]
        grown = shapely.buffer(bodies, growth[rows] + surroundings.error, quad_segs=4)
        swept = [shapely.union_all(shapely.convex_hull(shapely.union(grown[:-1], grown[1:])))]
    return [
        _forbidden(surroundings, tuple(surroundings.forbidden(gate.progress))),
        _marker("route", Marker.LINE_STRIP, route, 0.02, 5, (0.0, 0.2, 0.8, 1.0)),
        _marker("body", Marker.LINE_LIST, _sides(body), 0.02, 7, (0.0, 0.0, 0.0, 1.0)),
        _marker("braking", Marker.LINE_LIST, _sides(swept), 0.015, 6, (0.9, 0.6, 0.0, 1.0)),
    ]


def _body_at(scenario: Scenario, pose: Floats) -> shapely.Geometry:
    """The footprint, and the disc that keeps off the maps."""
    world = scenario.world
    body = shapely.Point(0, 0).buffer(max(world.robot_radius, 0.01), quad_segs=4)
    if world.footprint is not None:
        body |= shapely.Polygon(np.reshape(world.footprint, (-1, 2)))
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return shapely.transform(body, lambda points: points @ [[cos, sin], [-sin, cos]] + pose[:2])


def _sides(shapes: list[shapely.Geometry]) -> Iterator[Floats]:
    """Both ends of each side of each shape."""
    for ring in shapely.get_rings(shapely.get_parts(shapes)):
        yield from shapely.get_coordinates(ring).repeat(2, axis=0)[1:-1]


@lru_cache(maxsize=1)
def _forbidden(surroundings: Surroundings, groups: tuple[int, ...]) -> Marker:
    """Their outlines. Of a very long one, the longest sides are drawn."""
    sides = np.vstack([surroundings.hazards.areas[group].outline for group in groups])
    longest = np.argsort(np.hypot(*(sides[:, :2] - sides[:, 2:]).T))[-_MAX_SIDES:]
    ends = sides[longest].reshape(-1, 2)
    return _marker("forbidden", Marker.LINE_LIST, ends, 0.03, 4, (0.6, 0.0, 0.0, 1.0))


def _steps(planner: "Planner", tubes: list[Floats]) -> list[Marker]:
    """What has been learned of each cell, the policy, and the moves' tubes."""
    world, view = planner.world, planner.view()
    grid = world.grid
    everywhere = np.ones(grid.size, dtype=np.bool_)
    uncertainty = _tiles("uncertainty", grid, everywhere, 0, (0.5, 0.2, 0.7, 1.0))
    bounds = view.uncertainty[_thinned(grid, _MAX_TILES)[0]]
    shades = np.clip(bounds / planner.scenario.reach * 2, 0.0, 1.0).tolist()
    alpha = 1.0 if world.relief is None else 0.3  # the relief lies below
    uncertainty.colors = [
        ColorRGBA(r=1 - s / 2, g=1 - 0.8 * s, b=1 - 0.3 * s, a=alpha) for s in shades
    ]
    shown = _thinned(grid, _MAX_ARROWS)[0]
    acting = shown & (view.policy >= 0)
    aims = grid.centers[view.policy[acting]] - grid.centers[acting]
    return [
        uncertainty,
        _tiles("safe_set", grid, view.safe, 1, (0.0, 0.62, 0.45, 0.4)),
        _tiles("forbidden", grid, world.forbidden, 2, (0.15, 0.15, 0.15, 0.9)),
        _arrows("drift", grid.centers[shown], view.drift[shown], (0.35, 0.35, 0.35, 1.0)),
        _arrows("policy", grid.centers[acting], aims, (0.0, 0.2, 0.8, 1.0)),
        _marker("tubes", Marker.LINE_LIST, _outlines(tubes), 0.015, 6, (0.9, 0.6, 0.0, 1.0)),
    ]


def _outlines(tubes: list[Floats]) -> Iterator[Floats]:
    """Both ends of each side of the hull of each two successive boxes, seen from above."""
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])[:, None]
    for tube in tubes:
        if tube.shape[2] > 1:
            corners = tube[:, 0, :2] + signs * tube[:, 1, :2]
            for first in range(len(tube) - 1):
                points = shapely.multipoints(corners[:, first : first + 2].reshape(-1, 2))
                yield from shapely.get_coordinates(points.convex_hull).repeat(2, axis=0)[1:-1]


def _lessons(grid: Grid, lessons: tuple[str, ...]) -> Marker:
    """One a line, beyond the world's upper edge."""
    size = float(grid.upper[0] - grid.lower[0]) / 50
    marker = _marker("lessons", Marker.TEXT_VIEW_FACING, [], size, 0, (0, 0, 0, 1))
    if lessons:
        marker.action, marker.text = Marker.ADD, "\n".join(["The robot", *lessons])
        marker.pose.position = at = to_point(grid.upper)
        at.x, at.y = (grid.lower[0] + at.x) / 2, at.y + size * (1 + len(lessons) / 2)
    return marker


@lru_cache(maxsize=1)
def _relief(relief: Relief, grid: Grid) -> Marker:
    """The ground to scale and shaded, with its top just under the other layers."""
    axes = np.linspace(grid.lower, grid.upper, _RELIEF_POINTS).T
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    heights = relief.heights(points)
    normals = np.column_stack([-relief.gradients(points), np.ones(len(points))])
    shades = (normals @ _LIGHT / np.linalg.norm(normals, axis=1)).clip(0, 1)
    firsts = np.arange(len(points)).reshape(_RELIEF_POINTS, -1)[:-1, :-1].reshape(-1, 1)
    square = np.array([0, 1, 1, 0, 1, 0]) * _RELIEF_POINTS + [0, 0, 1, 0, 1, 1]
    order = (firsts + square).ravel()
    surface = np.column_stack([points, heights - heights.max()])[order]
    marker = _marker("relief", Marker.TRIANGLE_LIST, surface, 1.0, -1, (1, 1, 1, 1))
    marker.colors = [ColorRGBA(r=s, g=0.95 * s, b=0.85 * s, a=1.0) for s in shades[order].tolist()]
    return marker


def _regions(grid: Grid, regions: dict[str, Bools]) -> Iterator[Marker]:
    for number, (name, cells) in enumerate(regions.items()):
        color = _REGION_COLORS[number % len(_REGION_COLORS)]
        tiles = _tiles("regions", grid, cells, 3, (*color, 0.7))
        tiles.id = 2 * number
        yield tiles
        if cells.any():
            centers = grid.centers[cells]
            middle = centers[np.linalg.norm(centers - centers.mean(axis=0), axis=1).argmin()]
            label = _marker("regions", Marker.TEXT_VIEW_FACING, [], 0.3, 0, (0, 0, 0, 1))
            label.id, label.action, label.text = tiles.id + 1, Marker.ADD, name
            label.pose.position = to_point(middle)
            label.pose.position.z += 0.2
            yield label


def _thinned(grid: Grid, limit: int) -> tuple[Bools, int]:
    """A lattice of about ``limit`` cells at most, and its stride."""
    stride = math.ceil((grid.size / limit) ** (1 / grid.dimension))
    return (grid.indices % stride == 0).all(axis=1), stride


def _tiles(name: str, grid: Grid, cells: Bools, layer: int, color: Color) -> Marker:
    shown, stride = _thinned(grid, _MAX_TILES) if cells.sum() > _MAX_TILES else (cells, 1)
    side = stride * grid.cell_size
    marker = _marker(name, Marker.CUBE_LIST, grid.centers[cells & shown], side, layer, color)
    if grid.dimension < 3:
        marker.scale.z = _LAYER_HEIGHT / 2
    return marker


def _arrows(name: str, tails: Floats, vectors: Floats, color: Color) -> Marker:
    """A shaft and one barb each: one marker for all is far cheaper to draw than many arrows."""
    tails, vectors = (np.pad(part, ((0, 0), (0, 3 - part.shape[1]))) for part in (tails, vectors))
    heads = tails + vectors
    barbs = heads - 0.2 * vectors + 0.1 * np.cross(vectors, [0.0, 0.0, 1.0])
    points = np.stack([tails, heads, heads, barbs], axis=1).reshape(-1, 3)
    return _marker(name, Marker.LINE_LIST, points, 0.01, 5, color)


def _marker(
    name: str, kind: int, points: Iterable[Floats], size: float, layer: int, color: Color
) -> Marker:
    red, green, blue, alpha = map(float, color)
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=alpha))
    marker.points = [to_point(point) for point in points]
    marker.action = Marker.ADD if marker.points else Marker.DELETE  # RViz flags an empty list
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.pose.position.z = layer * _LAYER_HEIGHT
    return marker
