"""A world as a run record holds it, and its maps read back."""

import hashlib
import math
from typing import Any

import numpy as np

from imdp_planner.arrays import Bools
from imdp_planner.formats.record_entries import (
    RecordedMap,
    RecordedRelief,
    RecordedWorld,
    pack,
    unpack,
)
from imdp_planner.geometry.obstacles import Obstacles
from imdp_planner.geometry.world import LayerName, World
from imdp_planner.scenario.maps import FREE, MAX_PIXELS, OCCUPIED, OccupancyMap
from imdp_planner.scenario.parameters import Scenario

_MAX_CELLS = 10_000_000


def record_world(scenario: Scenario, world: World) -> RecordedWorld:
    grid, relief = world.grid, None
    if world.relief is not None:
        known = np.isfinite(world.relief.steepest(grid.centers, grid.centers))
        heights = np.where(known, world.relief.heights(grid.centers), np.nan)
        relief = RecordedRelief(heights=pack(heights, "<f4"))
    return RecordedWorld(
        frame_id=scenario.world.frame_id,
        lower=grid.lower,
        cell_size=grid.cell_size,
        shape=grid.shape,
        walls=world.walls,
        regions=scenario.regions,
        polygons=scenario.polygons,
        forbidden=pack(world.forbidden, np.bool_),
        robot_radius=world.robot_radius,
        maps=tuple(record_map(name, layer) for name, layer in world.layers.items()),
        relief=relief,
    )


def record_map(name: LayerName, layer: Obstacles) -> RecordedMap:
    return RecordedMap(
        name=name,
        resolution=layer.source.resolution,
        origin=layer.source.origin,
        shape=layer.source.data.shape,
        blocked=pack(np.packbits(layer.pixels), np.uint8),
    )


def layer_digest(world: RecordedWorld, name: str) -> str | None:
    """Tells one layer of this name from another; None if the world has none."""
    for layer in world.maps:
        if layer.name == name:
            place = repr((layer.resolution, layer.origin, layer.shape)).encode()
            return hashlib.sha256(place + blocked_pixels(layer).tobytes()).hexdigest()[:16]
    return None


def blocked_pixels(recorded: RecordedMap) -> Bools:
    """Rows by columns. Raises ``ValueError`` if they are damaged."""
    count = math.prod(recorded.shape)
    if count > MAX_PIXELS:
        raise ValueError("a map's shape is impossible")
    bits = np.unpackbits(unpack(recorded.blocked, np.uint8, -(-count // 8)), count=count)
    return bits.reshape(recorded.shape) != 0


def read_map(recorded: RecordedMap) -> OccupancyMap:
    data = np.where(blocked_pixels(recorded), OCCUPIED, FREE).astype(np.int8)
    return OccupancyMap(data, recorded.resolution, recorded.origin)


def check_world(world: RecordedWorld) -> None:
    """Raise ``ValueError`` unless its grid and its cells fit each other."""
    if len(world.shape) != len(world.lower) or math.prod(world.shape) > _MAX_CELLS:
        raise ValueError("the grid's shape is impossible")
    unpack(world.forbidden, np.bool_, math.prod(world.shape))


def differences(recorded: RecordedWorld, current: RecordedWorld) -> list[str]:
    """The fields of version 1 in which two worlds differ."""

    def comparable(each: RecordedWorld) -> dict[str, Any]:
        cells = unpack(each.forbidden, np.bool_, math.prod(each.shape)).tobytes()
        return each.model_dump(exclude={"robot_radius", "maps", "relief"}) | {"forbidden": cells}

    before, now = comparable(recorded), comparable(current)
    return [name for name in now if now[name] != before[name]]
