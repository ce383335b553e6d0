"""How much room the body had: its distance to the maps, the edge and what the task forbids."""

import itertools
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from imdp_planner.arrays import Bools, Floats
from imdp_planner.errors import InputError
from imdp_planner.formats.record_entries import RecordedMap
from imdp_planner.formats.record_world import blocked_pixels
from imdp_planner.geometry.zones import cut_zones
from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.formula import parse_task
from imdp_planner.report.runs.timeline import Timeline
from imdp_planner.report.world.body import placed
from imdp_planner.safety.rolling.areas import Area, PixelArea, ShapeArea, beyond_edge

AMPLE = 1.0
"""More room than this is not worked out (m)."""


@lru_cache(maxsize=1)
def find_room(run: Timeline) -> Floats:
    """The room at each pose of the run's track (m). It is NaN where the record cannot tell.

    A region counts if the task forbids it at every stage. Steps record no heading, so the body is
    then the circle around its footprint.
    """
    track = run.track
    room = np.full(len(track.poses), np.nan)
    starts = {*(site.step for site in run.sites), *(task.steps.start for task in run.tasks)}
    regions, zones = None, None
    for first, end in itertools.pairwise([*sorted(starts), run.last + 1]):
        rows = track.during(range(first, end))
        if run.plane.grid.dimension == 2 and rows.start < rows.stop:
            world = run.site_at(first).world
            if (now := (run.task_at(first).formula, world.regions, world.polygons)) != regions:
                regions, zones = now, _forbidden_zones(run, first)
            if zones is not None:
                room[rows] = _room(run, first, track.poses[rows], zones)
    return room


def _room(run: Timeline, moment: int, poses: Floats, zones: list[Area]) -> Floats | float:
    site, corners = run.site_at(moment), run.footprint(run.task_at(moment))
    world, areas = site.world, list(zones)
    if not world.maps and run.pixels(site):  # an old record has only cells
        return np.nan
    origins = bodies = shapely.points(poses[:, :2])
    circle = 0.0
    if corners is not None and run.record.rolls:
        bodies = shapely.polygons(placed(corners, poses))
    elif corners is not None:
        circle = float(np.hypot(*corners.T).max())
    if run.record.rolls or corners is not None or not world.walls:
        areas.append(beyond_edge(site.grid))
    rooms = [_distances(area, bodies, poses, circle) for area in areas]
    for layer in world.maps:
        with run.reading(f"a map of step {site.step}"):
            area = _pixel_area(layer)
        rooms.append(_distances(area, origins, poses, max(world.robot_radius or 0.0, circle)))
        if bodies is not origins:
            rooms.append(_distances(area, bodies, poses, 0.0))
    return np.min(rooms, axis=0) if rooms else np.nan


@lru_cache(maxsize=4)
def _pixel_area(layer: RecordedMap) -> PixelArea:
    """Kept with its outline, since most changes of a world leave most of its layers alone."""
    return PixelArea(blocked_pixels(layer), layer.resolution, layer.origin, layer.name == "map")


def _distances(area: Area, shapes: NDArray[np.object_], poses: Floats, radius: float) -> Floats:
    """From each shape, grown by the radius, to the area (m)."""
    segments, reach = area.outline.reshape(-1, 2, 2), AMPLE + radius
    lower, upper = shapely.total_bounds(shapes).reshape(2, 2)
    starts, ends = segments[:, 0], segments[:, 1]
    near = (np.maximum(starts, ends) >= lower - reach) & (np.minimum(starts, ends) <= upper + reach)
    tree = shapely.STRtree(shapely.linestrings(segments[near[:, 0] & near[:, 1]]))
    (rows, _), found = tree.query_nearest(shapes, reach, return_distance=True, all_matches=False)
    distances = np.full(len(shapes), AMPLE)
    distances[rows] = found - radius
    return np.where(area.holds(poses[:, 0], poses[:, 1]), 0.0, distances.clip(0))


def _forbidden_zones(run: Timeline, moment: int) -> list[Area] | None:
    """None if the task cannot be read, or nothing could satisfy it."""
    formula, regions = run.task_at(moment).formula, run.regions(moment)
    try:
        atoms = parse_task(formula, regions).atoms
        zones = cut_zones({name: regions[name] for name in sorted(atoms)})
        forbidden = _always_rejected(formula, frozenset(atoms), tuple(zones))
    except (InputError, shapely.errors.GEOSException):
        return None
    if forbidden.all():
        return None
    return [ShapeArea(zone) for zone in itertools.compress(zones.values(), forbidden)]


@lru_cache(maxsize=16)
def _always_rejected(
    formula: str, atoms: frozenset[str], zones: tuple[frozenset[str], ...]
) -> Bools:
    automaton = build_automaton(formula, atoms, [Letter(labels) for labels in zones])
    live = np.delete(automaton.transitions, [automaton.accepting, automaton.rejecting], axis=0)
    return np.asarray((live == automaton.rejecting).all(axis=0))
