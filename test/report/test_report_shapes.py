"""Flattening worlds, and finding the regions' shapes and roles."""

import numpy as np
import pytest
import shapely

from imdp_planner.geometry.grid import Grid
from imdp_planner.report.world.areas import find_areas, make_regions, region_roles
from imdp_planner.report.world.plane import Plane


@pytest.mark.parametrize(
    ("formula", "roles"),
    [
        ("!B U A", ["reach", "avoid", "other"]),
        ("!(B | C) U A", ["reach", "avoid", "avoid"]),
        ("(!B U A) & F B", ["reach", "reach", "other"]),
        ("(C -> X A) U A", ["reach", "other", "avoid"]),
        ("G !C & G F A & G F B", ["reach", "reach", "avoid"]),
        ("not a formula (", ["other"] * 3),
    ],
)
def test_a_region_is_to_be_avoided_if_the_formula_only_negates_it(formula, roles):
    assert list(region_roles(formula, ["A", "B", "C"]).values()) == roles


def test_a_cut_holds_the_cells_of_the_layer_around_the_point():
    grid = Grid((0.0, 0.0, -1.0), 0.5, (3, 4, 5))
    plane, point = Plane(grid), (0.1, 0.1, 0.3)
    centers = grid.centers[plane.cut(np.arange(grid.size), point)]
    assert (centers[..., 2] == 0.25).all()
    assert centers[2, 1, :2].tolist() == [1.25, 0.75]
    assert plane.caption(point) == "Layer at z = 0.25 m"


def test_only_the_boxes_that_cross_the_layer_are_drawn():
    regions = make_regions({"Low": (0, 0, 0, 1, 1, 1), "High": (0, 0, 1, 1, 1, 2)}, {}, 3)
    areas = find_areas(Plane(Grid((0.0,) * 3, 1.0, (2, 2, 2))), regions, "F High", (0, 0, 1.2))
    assert [area.name for area in areas] == ["High"]


def test_touching_boxes_make_one_shape():
    ring = (0, 0, 3, 1, 0, 2, 3, 3, 0, 0, 1, 3, 2, 0, 9, 3)
    plane = Plane(Grid((0.0, 0.0), 1.0, (3, 3)))
    (area,) = find_areas(plane, make_regions({"Moat": ring}, {}, 2), "F Moat", (0, 0))
    shape = shapely.Polygon(area.rings[0], area.rings[1:])
    assert shape.area == 8


def test_names_lie_beside_their_regions_and_off_the_others_the_trail_and_the_edge():
    boxes = {"Top": (4, 8, 6, 10), "Left": (0, 6, 4, 10), "Under": (4, 6, 6, 8)}
    plane, trail = Plane(Grid((0.0, 0.0), 1.0, (10, 10))), [(2.2, 5.8), (10, 5.8)]
    areas = find_areas(plane, make_regions(boxes, {}, 2), "F Top", (0, 0), trail)
    assert [area.label for area in areas] == [
        ((6, 9), (1, 0)),
        ((1.2, 6), (0, -1)),
        ((6, 7), (1, 0)),
    ]


def test_a_thin_route_keeps_its_arrows_where_they_are_thinned():
    grid = Grid((0.0, 0.0), 1.0, (200, 100))
    plane, route = Plane(grid), grid.indices[:, 1] == 50
    assert len(plane.arrow_cells((0, 0))) < 1.2 * plane.max_arrows
    cells = plane.arrow_cells((0, 0), route)
    assert route[cells].all()
    assert len(cells) == -(-200 // plane.arrow_stride)
