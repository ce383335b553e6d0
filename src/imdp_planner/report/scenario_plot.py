"""A picture of a scenario, before anything moves."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from imdp_planner.arrays import Bools, Floats
from imdp_planner.formats.record_world import record_world
from imdp_planner.geometry.world import World
from imdp_planner.report.drawing import layers, robot
from imdp_planner.report.drawing.ground import draw_hills, draw_pixels
from imdp_planner.report.output import AnyPath, new_figure, save_figure
from imdp_planner.report.style import COLOURS
from imdp_planner.report.wording import shorten
from imdp_planner.report.world.areas import find_areas, make_regions
from imdp_planner.report.world.hills import find_hills
from imdp_planner.report.world.plane import Plane
from imdp_planner.report.world.sites import PIXEL_NAMES, Pixels, Site
from imdp_planner.scenario.maps import FREE, UNKNOWN, OccupancyMap
from imdp_planner.scenario.parameters import Scenario


def plot_scenario(
    scenario: Scenario,
    world: World,
    path: AnyPath,
    *,
    safe: Bools | None = None,
    blocking_cells: Sequence[Sequence[float]] = (),
    route: ArrayLike = (),
) -> Path:
    """Draw the regions, the map, the relief, the grid and the start.

    Args:
        scenario: Gives the regions, the task and ``simulator.start``.
        world: The scenario's. Of three or more axes, the layer that holds the start is drawn.
        path: A .png, .svg or .pdf file.
        safe: For each cell, whether it is safe before any learning.
        blocking_cells: The centres (m) of cells that stand in the way.
        route: Points (m) to join with a line.

    Raises:
        InputError: If the path has another suffix, or cannot be written.
    """
    plane, start, through = Plane(world.grid), scenario.simulator.start, _through(scenario, world)
    points = plane.flatten(route)
    figure, axes, keys, caption = scenario_figure(scenario, world, points)
    if not scenario.rolls:  # a rolling robot has no cells to aim at
        layers.draw_grid(axes, plane, world.grid.cell_size, 0.3)
        layers.draw_grid(axes, plane, scenario.world.cell_size, 0.9)
    if safe is not None and (cells := plane.cut(np.asarray(safe, dtype=bool), through)).any():
        if world.relief is None:
            layers.draw_cells(axes, plane, cells, COLOURS["safe"], 0.15, zorder=0)
        layers.draw_safe_set(axes, plane, cells)
        keys.append(layers.line_key("safe before learning", "safe"))
    if len(points):
        keys.append(robot.draw_line(axes, "route", points))
    if start is not None:
        keys.append(layers.draw_markers(axes, "start", plane.flatten(start)))
    if len(blocking_cells):
        keys.append(layers.draw_markers(axes, "blocking cell", plane.flatten(blocking_cells)))

    title = f"{shorten(scenario.task.formula, 70)}\n{plane.caption(through)}"
    axes.set_title(title.strip(), parse_math=False, size=11, color=COLOURS["ink"])
    layers.add_legend(axes, keys, caption)
    return save_figure(figure, path)


def scenario_figure(
    scenario: Scenario, world: World, route: Floats
) -> tuple[Figure, Axes, list[Artist], str]:
    """Axes with the relief, the map and the regions, their legend keys, and the relief's caption.

    The regions' names keep clear of the route, which is not drawn.
    """
    plane, through = Plane(world.grid), _through(scenario, world)
    width, height = layers.figure_size(plane, 8.0 if world.occupancy or len(route) else 6.0)
    figure = new_figure(width + 0.6, height + 1.5)
    axes = figure.add_subplot()
    layers.frame_axes(axes, plane)
    hills = find_hills(Site(0, record_world(scenario, world))) if world.relief else None
    if hills is not None:
        draw_hills(axes, hills)

    regions = make_regions(scenario.regions, scenario.polygons, world.grid.dimension)
    areas = find_areas(plane, regions, scenario.task.formula, through, route)
    layers.draw_areas(axes, areas)
    keys = layers.area_keys(areas)
    if world.forbidden.any() and not scenario.rolls:
        layers.draw_cells(axes, plane, plane.cut(world.forbidden, through), COLOURS["margin"])
        keys.append(Patch(color=COLOURS["margin"], label="forbidden cell"))
    for name, layer in world.layers.items():
        source = layer.source
        if name == "map":
            keys += _draw_pixels(axes, source, source.data == UNKNOWN, "unknown", "unknown")
        label = "occupied" if name == "map" else PIXEL_NAMES[name]
        keys += _draw_pixels(axes, source, source.data > FREE, name, label)
    return figure, axes, keys, f"{hills.caption}." if hills else ""


def _through(scenario: Scenario, world: World) -> Sequence[float]:
    """A point of the layer that is drawn."""
    return scenario.simulator.start or world.grid.lower


def _draw_pixels(
    axes: Axes, source: OccupancyMap, marked: Bools, colour: str, label: str
) -> list[Patch]:
    """Fill the marked pixels of a map at its pose, and give their legend key if there are any."""
    if not marked.any():
        return []
    draw_pixels(axes, Pixels(label, marked, source.resolution, source.origin, 0).reduced(), colour)
    return [Patch(color=COLOURS[colour], label=label)]
