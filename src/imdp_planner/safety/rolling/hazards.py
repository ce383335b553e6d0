"""All that a body can touch in one world: the task's zones, and what is always forbidden."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.obstacles import Obstacles
from imdp_planner.geometry.world import World
from imdp_planner.motion.rolling.prediction import Path
from imdp_planner.safety.rolling.areas import Area, PixelArea, ShapeArea, beyond_edge
from imdp_planner.safety.rolling.body import Body
from imdp_planner.safety.rolling.sweep import extent, sweep

EDGE = "the world's edge"
UNKNOWN_SLOPE = "ground that is steeper than the model is known to hold for"
_LAYER_NAMES = {
    "map": "occupied or unknown space on the map",
    "keepout": "a keepout zone",
    "obstacles": "an obstacle of the costmap",
    "impassable": "ground with no height, or steeper than world.max_slope",
}
_AHEAD = 1.0  # m: outlines are gathered this much further than needed, and then last a while
_CHUNK = 40  # poses that share one look for the outlines near them
_AREAS: WeakKeyDictionary[Obstacles, PixelArea] = WeakKeyDictionary()


class Hazards:
    """Numbered *groups* of outlines. The first are the task's zones, and the rest are forbidden.

    Args:
        world: Gives the maps and the edge.
        zones: The task's zones, by their regions.
        too_steep: Ground that the model says nothing of, if there is any.
        robot_radius: The disc that keeps off the maps, besides the footprint (m).

    Attributes:
        areas: Each group's area.
        names: What each is called in a message.
        radii: Each one's share of ``robot_radius``.
        zones: How many of the groups are zones.
    """

    def __init__(
        self,
        world: World,
        zones: dict[frozenset[str], ShapeArea],
        too_steep: PixelArea | None,
        robot_radius: float,
    ) -> None:
        groups: list[tuple[Area, str, float]] = [
            (area, " and ".join(sorted(labels)) or "the ground outside all regions", 0.0)
            for labels, area in zones.items()
        ]
        groups.append((beyond_edge(world.grid), EDGE, 0.0))
        for name, layer in world.layers.items():
            if layer not in _AREAS:
                source = layer.source
                _AREAS[layer] = PixelArea(
                    layer.pixels, source.resolution, source.origin, beyond=name == "map"
                )
            groups.append((_AREAS[layer], _LAYER_NAMES[name], robot_radius))
        if too_steep is not None:
            groups.append((too_steep, UNKNOWN_SLOPE, robot_radius))
        self.zones = len(zones)
        self.areas = [area for area, _, _ in groups]
        self.names = [name for _, name, _ in groups]
        self.radii = np.array([radius for _, _, radius in groups])
        self._widest = robot_radius
        outlines = [area.outline for area in self.areas]
        self._segments = np.vstack(outlines)
        self._groups = np.repeat(np.arange(len(outlines)), [len(each) for each in outlines])
        self._lower = np.minimum(self._segments[:, :2], self._segments[:, 2:]).T.copy()
        self._upper = np.maximum(self._segments[:, :2], self._segments[:, 2:]).T.copy()
        self._gathered = (math.inf, math.inf, 0.0, self._segments, self._groups)

    def holding(self, x: float, y: float) -> list[int]:
        """The groups that the point is inside of."""
        x, y = float(x), float(y)
        return [group for group, area in enumerate(self.areas) if area.holds_point(x, y)]

    def distances(self, path: Path, body: Body, cap: float, inside: Sequence[int]) -> Floats:
        """From the body to each group (m), for each slice of the path; see ``sweep``.

        ``inside`` are the groups that hold the path's start, which are at no distance at all.
        """
        x, y, spread = extent(*path)
        # A wrong heading takes a point of the body no further than five radii.
        reach = spread + 6 * body.radius + self._widest + cap + 0.1
        arguments = *path, *body, *self.near(x, y, reach), self.radii, cap
        distances = sweep(*arguments)
        for group in inside:
            distances[:, group] = -math.inf
        return distances

    def distances_at(
        self,
        poses: Floats,
        body: Body,
        cap: float,
        inside: Sequence[int] = (),
        errors: Floats | float = 0.0,
    ) -> Floats:
        """``distances`` for a body that stands at each of these poses, with the same errors."""
        rows = []
        for first in range(0, len(poses), _CHUNK):
            doubled = np.repeat(poses[first : first + _CHUNK], 2, axis=0)  # each other slice stands
            path = Path(doubled, np.zeros_like(doubled) + errors)
            rows.append(self.distances(path, body, cap, inside)[::2])
        return np.vstack(rows)

    def near(self, x: float, y: float, reach: float) -> tuple[Floats, Ints]:
        """Segments and their groups: at least all those in the square that reaches so far (m)."""
        old_x, old_y, old_reach, segments, groups = self._gathered
        if not 0 <= old_reach - reach - max(abs(x - old_x), abs(y - old_y)) <= 4 * _AHEAD:
            reach += _AHEAD
            kept = (self._lower[0] <= x + reach) & (self._upper[0] >= x - reach)
            kept &= (self._lower[1] <= y + reach) & (self._upper[1] >= y - reach)
            segments, groups = self._segments[kept], self._groups[kept]
            self._gathered = x, y, reach, segments, groups
        return segments, groups


def steep_ground(world: World, steepest: float) -> PixelArea | None:
    """The ground of the world's height map that is steeper than this slope, if there is any."""
    if world.relief is None:
        return None
    mask = world.relief.mask(world.grid, math.degrees(math.atan(steepest)))
    blocked = mask.data > 0
    return PixelArea(blocked, mask.resolution, mask.origin, False) if blocked.any() else None
