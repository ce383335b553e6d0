"""The regions as shapes to draw, each with its part in the task."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.polygon import orient

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.regions import Region
from imdp_planner.logic.formula import parse_task
from imdp_planner.report.world.labels import Label, LabelPlacer
from imdp_planner.report.world.plane import Plane

Role = Literal["reach", "avoid", "other"]
ROLE_NAMES: dict[Role, str] = {"reach": "to reach", "avoid": "to avoid", "other": "other region"}

_MAX_LABELS = 4  # for one region


@dataclass(frozen=True, eq=False)
class Area:
    """One connected piece of a region.

    Attributes:
        rings: Its outline, then its holes, which run the other way round (m).
        label: Where its name goes, or None if larger pieces of the region carry it.
    """

    name: str
    role: Role
    rings: list[Floats]
    label: Label | None


def make_regions(
    boxes: Mapping[str, Sequence[float]], polygons: Mapping[str, Sequence[float]], dimension: int
) -> dict[str, Region]:
    """Raises ``ValueError`` if a region's numbers make no shape."""
    return {
        name: Region(boxes.get(name, ()), polygons.get(name, ()), dimension)
        for name in {**boxes, **polygons}
    }


def region_roles(formula: str, names: Sequence[str]) -> dict[str, Role]:
    """A region that the formula only ever negates is to be avoided; any other in it, reached."""
    roles: dict[str, Role] = dict.fromkeys(names, "other")
    try:
        parsed = parse_task(formula, names)
    except InputError:
        return roles
    roles.update({name: "reach" if name in parsed.wanted else "avoid" for name in parsed.atoms})
    return roles


def find_areas(
    plane: Plane,
    regions: Mapping[str, Region],
    formula: str,
    through: ArrayLike,
    trail: ArrayLike = (),
) -> list[Area]:
    """The pieces of the regions that lie in the picture, in the layer that holds the point.

    Their names keep clear of the trail, which is rows of x and y (m).
    """
    left, right, bottom, top = plane.extent
    roles, depth, found = region_roles(formula, list(regions)), plane.depth(through), []
    for name, region in regions.items():
        lower, upper = region.boxes[:, 0], region.boxes[:, 1]
        crossed = ((lower[:, 2:] <= depth) & (depth <= upper[:, 2:])).all(axis=1)
        corners = np.hstack([plane.flatten(lower[crossed]), plane.flatten(upper[crossed])])
        if plane.grid.dimension == 1:
            corners[:, [1, 3]] = bottom, top
        shapes = shapely.make_valid([region.polygon, *shapely.box(*corners.T)])
        visible = shapely.union_all(shapes) & shapely.box(left, bottom, right, top)
        pieces = [part for part in shapely.get_parts(visible) if part.area > 0]
        pieces.sort(key=lambda part: -part.area)
        found += [(name, rank, orient(piece)) for rank, piece in enumerate(pieces)]
    points = np.reshape(trail, (-1, 2))
    line = shapely.LineString([*points, *points[-1:]])
    placer, areas = LabelPlacer(plane, shapely.union_all([each[2] for each in found]), line), []
    for name, rank, piece in found:
        rings = [np.array(ring.coords) for ring in (piece.exterior, *piece.interiors)]
        label = placer.place(name, piece) if rank < _MAX_LABELS else None
        areas.append(Area(name, roles[name], rings, label))
    return areas
