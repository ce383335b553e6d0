"""Ways across the raster for one robot in one world: where it fits, and what each cell costs."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from imdp_planner.arrays import Floats, Ints
from imdp_planner.planning.rolling.flood import Flood
from imdp_planner.planning.rolling.needs import Needs, crowding
from imdp_planner.planning.rolling.raster import Raster, distances_to, half_widths, room
from imdp_planner.safety.rolling.areas import ShapeArea
from imdp_planner.safety.rolling.surroundings import Surroundings

_AIM = 0.04  # m deeper into a goal than is needed, with a perfect pose
_SHALLOW = 5.0  # m of way that a metre less of that is worth
_CRAMPED = 3.0  # the same for a metre less of room at a stop
_STEEP = 1.0  # the same for a stop on a slope of 1
_REFUGE = 2.5  # m that a robot goes at most for a better place to stand
_KEPT_FLOODS = 40_000_000  # cells in all


class Target(NamedTuple):
    """Cells in which a way may end, each with the point that stands for it and an extra cost."""

    cells: Ints
    points: Floats
    extra: Floats


class Ways:
    """Keeps the rasters and the floods of one search.

    Args:
        surroundings: The world and the body.
        needs: The robot's.
        closed: Points at which the robot has been found not to get through.
    """

    def __init__(
        self, surroundings: Surroundings, needs: Needs, closed: Sequence[Floats] = ()
    ) -> None:
        self.surroundings, self.needs, self._closed = surroundings, needs, closed
        self.raster = Raster.over(surroundings.world.grid)
        self._rooms: dict[frozenset[int], Floats] = {}
        self._crossings: dict[frozenset[int], Floats] = {}
        self._floods: dict[tuple[frozenset[int], float, float], Flood] = {}

    def room(self, groups: Collection[int]) -> Floats:
        """Beside the robot, at each cell (m)."""
        if (key := frozenset(groups)) not in self._rooms:
            self._rooms[key] = room(self.surroundings, self.raster, key, self.needs.ample)
        return self._rooms[key]

    def targets(self, shape: shapely.Geometry, must_hold: bool) -> list[Target]:
        """One for each part of a shape. With ``must_hold``, the true origin is surely inside."""
        size, found = self.raster.size, []
        least = self.needs.depth + _AIM / 4 if must_hold else -size
        aim = least + (_AIM + self.surroundings.error / 2 + self.needs.for_misses / 3) * must_hold
        for part in shapely.get_parts(shape):
            lower, upper = np.reshape(part.bounds, (2, 2))
            window, _, cells = self.raster.window(lower - size, upper + size)
            area = ShapeArea(part)
            depths = distances_to(area.outline, window, abs(aim) + size)
            depths = np.where(area.holds(*window.axes), depths, -depths)
            cells, depths = cells[depths >= least], depths[depths >= least]
            points = self.raster.centers(cells)
            if depths.max(initial=-math.inf) < aim:  # its middle may lie between the cells
                middle = _middle(part, least, aim)
                holding = np.array([self.raster.window(p, p)[2].flat[0] for p in middle], dtype=int)
                points, cells = np.vstack([middle, points]), np.append(holding, cells)
                depths = np.append(np.full(len(middle), aim), depths)
            found.append(Target(cells, points, _SHALLOW * np.maximum(aim - depths, 0.0)))
        return found

    def way(
        self, groups: Collection[int], start: Floats, target: Target, then: Collection[int]
    ) -> tuple[Floats, float] | None:
        """The cheapest way's points, and its cost (m). Its end keeps off ``then`` as well."""
        rooms = self.room(then).ravel()[target.cells]
        wanted = self.needs.standing + self.needs.turning + self.needs.wanted / 2
        slopes = self.surroundings.terrain.slopes_at(*target.points.T)
        extra = target.extra + _CRAMPED * np.maximum(wanted - rooms, 0.0) + _STEEP * slopes
        fits = rooms >= self._least_room
        return self._way(
            groups, start, Target(target.cells[fits], target.points[fits], extra[fits])
        )

    def refuge(self, groups: Collection[int], start: Floats, wanted: float) -> Floats | None:
        """The way to a place nearby with so much room (m) around the robot, or with the most."""
        _, window, cells = self.raster.window(start - _REFUGE, start + _REFUGE)
        points = self.raster.centers(cells.ravel())
        wanted += self.needs.standing + self.needs.turning
        rooms = room(self.surroundings, self.raster, groups, wanted)[window].ravel()
        extra = 4 * _CRAMPED * (wanted - rooms) + _STEEP * self.surroundings.terrain.slopes_at(
            *points.T
        )
        found = self._way(groups, start, Target(cells.ravel(), points, extra))
        return found and found[0]

    def flood(self, groups: Collection[int], start: Floats) -> Flood | None:
        """None if the start is walled in."""
        key = frozenset(groups), float(start[0]), float(start[1])
        if key not in self._floods:
            rooms, size = self.room(groups), self.raster.size
            # A robot that is too near something may get out through as little room as it has.
            reach = self.needs.passing + float(half_widths(self.surroundings).max()) + 4 * size
            _, window, cells = self.raster.window(start - reach, start + reach)
            distances = np.linalg.norm(self.raster.centers(cells) - start, axis=2)
            nearby = np.where(distances <= 1.5 * size, rooms[window] - distances, -np.inf)
            if nearby.max() == -np.inf:
                return None
            source, crossings = int(cells.flat[nearby.argmax()]), self._crossings_of(groups)
            if not np.isfinite(crossings.flat[source]):
                crossings = crossings.copy()
                tight = np.isinf(crossings[window]) & (rooms[window] >= rooms.flat[source] - 1e-6)
                crossings[window][tight] = self._cost(rooms[window][tight])
            if len(self._floods) * rooms.size > _KEPT_FLOODS:
                del self._floods[next(iter(self._floods))]
            self._floods[key] = Flood(crossings, source)
        return self._floods[key]

    @property
    def _least_room(self) -> float:
        """A passage's middle may lie between the cells, so they are let off half of one."""
        return self.needs.passing - self.raster.size / 2

    def _way(
        self, groups: Collection[int], start: Floats, target: Target
    ) -> tuple[Floats, float] | None:
        if not len(target.cells) or (flood := self.flood(groups, start)) is None:
            return None
        cell, cost = flood.best_of(target.cells, target.extra)
        if cost == math.inf:
            return None
        between = self.raster.centers(flood.way_to(cell)[1:-1])
        return np.vstack([start, between, target.points[target.cells == cell][:1]]), cost

    def _crossings_of(self, groups: Collection[int]) -> Floats:
        if (key := frozenset(groups)) not in self._crossings:
            rooms, size = self.room(groups), self.raster.size
            # Even a point must not step across a thin wall from one cell to the next.
            least = max(self._least_room, 0.51 * size - float(half_widths(self.surroundings).min()))
            crossings = np.full(rooms.shape, size, dtype=np.float32)
            crowded = rooms < self.needs.ample
            crossings[crowded] = np.where(
                rooms[crowded] < least, np.inf, self._cost(rooms[crowded])
            )
            for point in self._closed:
                reach = self.needs.wanted + size
                _, window, cells = self.raster.window(point - reach, point + reach)
                near = np.linalg.norm(self.raster.centers(cells) - point, axis=2) <= reach
                crossings[window][near & crowded[window]] = np.inf
            self._crossings[key] = crossings  # type: ignore[assignment]
        return self._crossings[key]

    def _cost(self, rooms: Floats) -> Floats:
        free = rooms + self.raster.size / 4 - self.needs.standing
        return self.raster.size * (1 + crowding(free, self.needs.wanted)[0] ** 2)


def _middle(shape: shapely.Geometry, least: float, aim: float) -> Floats:
    """A point as deep in the shape as can be had, up to the aim (m); none if it is too shallow."""
    for depth in np.linspace(aim, max(least, 0.0), 8):
        if not (core := shape.buffer(-max(depth, 0.0))).is_empty:
            return shapely.get_coordinates(core.representative_point())
    return np.zeros((0, 2))
