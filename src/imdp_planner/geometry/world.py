"""The world of a scenario: its cells and their labels, and the exact shapes behind them."""

import itertools
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from imdp_planner.arrays import Bools, Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.grid import LENGTH_TOLERANCE, Grid
from imdp_planner.geometry.height_file import HeightFile, read_height_file
from imdp_planner.geometry.obstacles import Obstacles, map_bounds
from imdp_planner.geometry.regions import Region, RegionIndex
from imdp_planner.geometry.relief import Relief
from imdp_planner.logic.left_out import forbidding_names_left_out
from imdp_planner.scenario.maps import OccupancyMap, load_map
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.rules import check_cell_count

LayerName = Literal["map", "keepout", "obstacles", "impassable"]

_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class World:
    """Make one with ``build_world``. Arrays have one entry for each cell, in the grid's order.

    Attributes:
        grid: The fine grid, whose cells are the robot's targets.
        walls: Whether the grid's edge stops the robot. Otherwise leaving it is a failure.
        inside: For each region, the cells that lie wholly in it.
        touches: For each region, the cells whose interior overlaps it.
        regions: The regions' true shapes.
        layers: The forbidden pixels, by name: of the ``map``, the ``keepout`` mask, the
            ``obstacles`` that the robot senses, and ``impassable`` ground.
        robot_radius: What they grow by (m).
        relief: The ground of the height map, if there is one.
    """

    grid: Grid
    walls: bool
    inside: dict[str, Bools]
    touches: dict[str, Bools]
    regions: dict[str, Region] = field(repr=False)
    layers: dict[LayerName, Obstacles] = field(repr=False)
    robot_radius: float
    relief: Relief | None = None

    @property
    def obstacles(self) -> tuple[Obstacles, ...]:
        return tuple(self.layers.values())

    @property
    def occupancy(self) -> OccupancyMap | None:
        return self._source("map")

    @property
    def keepout(self) -> OccupancyMap | None:
        return self._source("keepout")

    @cached_property
    def forbidden(self) -> Bools:
        """The cells with a point within the robot's radius of a forbidden pixel."""
        forbidden = np.zeros(self.grid.size, dtype=np.bool_)
        for layer in self.obstacles:
            forbidden |= layer.cells(self.grid)
        return forbidden

    def with_maps(self, maps: Mapping[LayerName, OccupancyMap | None]) -> "World":
        """This world with some layers replaced or removed; the same object if that changes none."""
        if self.grid.dimension != 2 and any(maps.values()):
            raise InputError(f"A map needs a world with 2 axes, not {self.grid.dimension}.")
        layers = dict(self.layers)
        for name, source in maps.items():
            if source is None:
                layers.pop(name, None)
            elif not (name in layers and layers[name].shows(source)):
                layers[name] = Obstacles(source, self.robot_radius, is_mask=name != "map")
        return self if layers == self.layers else replace(self, layers=layers)

    def on_relief(self, relief: Relief, max_slope: float | None) -> "World":
        """This world on ground whose voids and steeper slopes (degrees) a robot must keep off."""
        mask = self.impassable_on(relief, max_slope)
        return replace(self, relief=relief).with_maps({"impassable": mask})

    def impassable_on(self, relief: Relief, max_slope: float | None) -> OccupancyMap | None:
        """A mask of the relief's voids and steeper slopes (degrees), if it has any here."""
        grid = self.grid
        # Ground past the world's edge matters too, unless the relief is stretched to that edge.
        rim = math.ceil(self.robot_radius / grid.cell_size) if relief.centred else 0
        lower = tuple(low - rim * grid.cell_size for low in grid.lower)
        wider = Grid(lower, grid.cell_size, tuple(count + 2 * rim for count in grid.shape))
        mask = relief.mask(wider, max_slope)
        return mask if mask.data.any() else None

    def _source(self, name: LayerName) -> OccupancyMap | None:
        return self.layers[name].source if name in self.layers else None

    @cached_property
    def _index(self) -> RegionIndex:
        return RegionIndex(self.regions, self.grid.dimension)

    def labels_at(self, point: ArrayLike) -> frozenset[str]:
        """The regions that hold the point. A region includes its outline."""
        at = np.asarray(point, dtype=np.float64)
        # A robot that a wall has stopped is on the world's side of any outline along that wall.
        within = np.clip(
            at, np.add(self.grid.lower, LENGTH_TOLERANCE), self.grid.upper - LENGTH_TOLERANCE
        )
        return self._index.labels_at(np.where(abs(within - at) < 3 * LENGTH_TOLERANCE, within, at))

    def labels_along(self, start: ArrayLike, end: ArrayLike) -> list[frozenset[str]]:
        """The label sets that the open segment passes through for a positive length, in order.

        Neighbours in the list differ. A segment of no length gives an empty list.
        """
        origin = np.asarray(start, dtype=np.float64)
        move = np.asarray(end, dtype=np.float64) - origin
        length = np.linalg.norm(move)
        labels = (
            self.labels_at(origin + move * (first + last) / 2)
            for first, last in itertools.pairwise(self._index.crossings(origin, move))
            if (last - first) * length > LENGTH_TOLERANCE
        )
        return [label for label, _ in itertools.groupby(labels)]

    def collides(self, start: ArrayLike, end: ArrayLike) -> bool:
        """Whether the robot meets forbidden space on the segment, or leaves an unsafe boundary."""
        first, last = np.asarray(start, dtype=np.float64), np.asarray(end, dtype=np.float64)
        if not self.walls and not self.grid.contains([first, last]):
            return True
        return any(obstacles.hit(first, last) for obstacles in self.obstacles)


def build_world(
    scenario: Scenario,
    *,
    occupancy: OccupancyMap | None = None,
    keepout: OccupancyMap | None = None,
) -> World:
    """Cut a scenario's world into cells, and label them.

    Args:
        scenario: The world's parameters and regions.
        occupancy: Replaces the file ``world.map``, for a map that came from a topic.
        keepout: Replaces the file ``world.keepout``.

    Raises:
        InputError: A map cannot be read, or gives more cells than the limit.
    """
    parameters = scenario.world
    if occupancy is None and parameters.map is not None:
        occupancy = load_map(parameters.map)
    if keepout is None and parameters.keepout is not None:
        keepout = load_map(parameters.keepout, is_mask=True)
    if (occupancy or keepout) and scenario.dimension != 2:
        raise InputError(f"A map needs a world with 2 axes, not {scenario.dimension}.")
    heights = _read_heights(scenario)
    grid = _cut(scenario, *_corners(scenario, occupancy, heights))

    walls = parameters.boundary == "wall" and occupancy is None and bool(parameters.lower)
    bare = World(grid, walls, {}, {}, {}, {}, parameters.robot_radius)
    world = with_regions(bare.with_maps({"map": occupancy, "keepout": keepout}), scenario)
    for name, region in world.regions.items():
        if not world.touches[name].any() and (len(region.boxes) or region.polygon is not None):
            _LOGGER.warning(
                "The region %s lies outside the world, which runs from %s to %s.",
                name,
                np.round(grid.lower, 9).tolist(),
                np.round(grid.upper, 9).tolist(),
            )
    for name in forbidding_names_left_out(scenario.task.formula, scenario.region_names):
        _LOGGER.warning(
            "task.formula does not name the region %s, so the robot may drive through it. To keep "
            'out of it, write: G !"%s" & (%s)',
            name,
            name,
            scenario.task.formula,
        )
    if heights is None:
        return world
    return world.on_relief(heights.relief(grid), parameters.max_slope)


def with_regions(world: World, scenario: Scenario) -> World:
    """The world with the scenario's regions in place of its own."""
    regions, inside, touches = {}, {}, {}
    for name in scenario.region_names:
        shapes = scenario.regions.get(name, ()), scenario.polygons.get(name, ())
        regions[name] = Region(*shapes, world.grid.dimension)
        inside[name], touches[name] = regions[name].cells(world.grid)
    return replace(world, regions=regions, inside=inside, touches=touches)


def changed_world(
    world: World, scenario: Scenario, maps: Mapping[LayerName, OccupancyMap | None]
) -> World:
    """The world with other maps. If it takes its size from the map, it grows with it.

    Raises:
        InputError: If it would then have more cells than the limit.
    """
    occupancy, old, parameters = maps.get("map"), world.grid, scenario.world
    if occupancy is None or parameters.lower is not None:
        return world.with_maps(maps)
    lower, upper = _corners(scenario, occupancy, None)
    grid = _cut(scenario, np.minimum(lower, old.lower), np.maximum(upper, old.upper))
    if grid.shape == old.shape:
        return world.with_maps(maps)
    world = with_regions(replace(world.with_maps(maps), grid=grid), scenario)
    if world.relief is None:
        return world
    return world.on_relief(world.relief, parameters.max_slope)


def _read_heights(scenario: Scenario) -> HeightFile | None:
    world = scenario.world
    if world.height_map is not None:
        height_range = world.height_range if "height_range" in world.model_fields_set else None
        file = read_height_file(
            "world.height_map", world.height_map, height_range, world.height_origin
        )
        if world.height_origin and not (file.corners or scenario.simulator.height_map):
            _LOGGER.warning(
                "%s is an image, which is stretched over the world, so world.height_origin is "
                "not used.",
                file.name,
            )
        return file
    if world.max_slope is not None and not scenario.simulator.survey:
        _LOGGER.warning("world.max_slope forbids nothing, since there is no world.height_map.")
    return None


def _cut(scenario: Scenario, lower: Floats, upper: Floats) -> Grid:
    size = scenario.world.cell_size
    counts = [round(float(side)) for side in (upper - lower) / size]
    check_cell_count(scenario, counts)
    shape = tuple(count * scenario.subdivide for count in counts)
    return Grid(tuple(lower.tolist()), size / scenario.subdivide, shape)


def _corners(
    scenario: Scenario, occupancy: OccupancyMap | None, heights: HeightFile | None
) -> tuple[Floats, Floats]:
    world = scenario.world
    if world.lower is not None and world.upper is not None:
        return np.array(world.lower), np.array(world.upper)
    if occupancy is not None:
        lower, upper = map_bounds(occupancy)
    elif heights is not None and heights.corners is not None:
        lower, upper = heights.corners
    elif heights is not None and not scenario.planner.map_from_topic:
        raise InputError(
            f"{heights.name} is an image, which has no size of its own. Set world.lower and "
            "world.upper to its corners, or give a GeoTIFF."
        )
    else:
        raise InputError(
            "The world takes its size from a map, and none has been given. A map topic serves "
            "the ROS nodes only: here, set world.map to the map's YAML file."
        )
    # Cell edges fall on multiples of the cell size, where people put the edges of regions.
    first = np.floor((lower + LENGTH_TOLERANCE) / world.cell_size)
    last = np.ceil((upper - LENGTH_TOLERANCE) / world.cell_size)
    return first * world.cell_size, last * world.cell_size
