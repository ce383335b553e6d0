"""Cell labels and forbidden cells, against direct geometry."""

import itertools

import numpy as np
import pytest
import shapely
from shapely import affinity

from imdp_planner.errors import InputError
from imdp_planner.geometry.world import build_world
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.scenario.maps import OccupancyMap

BASE = {"task.formula": "true", "exploration.subdivide": 1}
FROM_MAP = {"world.lower": None, "world.upper": None, "planner.map_from_topic": True}


def make(parameters, dimension=2, **maps):
    corners = {"world.lower": [0] * dimension, "world.upper": [4] * dimension}
    return build_world(scenario_from_parameters(BASE | corners | parameters), **maps)


def squares(grid):
    return shapely.box(
        *(grid.centers - grid.cell_size / 2).T, *(grid.centers + grid.cell_size / 2).T
    )


def shape_of(source, pixels):
    rows, columns = np.nonzero(pixels)
    shape = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    shape = affinity.scale(shape, source.resolution, source.resolution, origin=(0, 0))
    shape = affinity.rotate(shape, source.origin[2], origin=(0, 0), use_radians=True)
    return affinity.translate(shape, *source.origin[:2])


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_boxes_label_cells_as_a_finer_raster_does(dimension):
    rng = np.random.default_rng(dimension)
    for _ in range(10):
        lower = rng.integers(-2, 9, (12, dimension))
        upper = lower + rng.integers(1, 3 * dimension + 1, lower.shape)
        thirds = np.zeros((12,) * dimension, dtype=bool)
        for low, high in zip(lower.clip(0), upper.clip(0), strict=True):
            thirds[tuple(map(slice, low, high))] = True
        by_cell, within = thirds.reshape((4, 3) * dimension), tuple(range(1, 2 * dimension, 2))
        world = make({"regions.A": np.hstack([lower, upper]).ravel() / 3}, dimension)
        assert np.array_equal(world.inside["A"], by_cell.all(axis=within).ravel())
        assert np.array_equal(world.touches["A"], by_cell.any(axis=within).ravel())


def test_rounding_neither_grows_nor_shrinks_an_aligned_region():
    world = make({"world.cell_size": 0.1, "regions.A": [0.1 + 0.2, 0.6, 0.7, 0.1 * 9]})
    assert world.inside["A"].sum() == world.touches["A"].sum() == 12


def test_a_polygon_and_boxes_of_one_name_are_one_region():
    rng = np.random.default_rng(0)
    for _ in range(20):
        angles = np.linspace(0, 2 * np.pi, 9)[:-1]
        corners = 2 + rng.uniform(0.2, 3, (8, 1)) * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
        box = [0.3, 0.3, 2.1, 1.9]
        world = make({"exploration.subdivide": 5, "polygons.A": corners.ravel(), "regions.A": box})
        shape = shapely.Polygon(corners) | shapely.box(*box)
        share = shapely.area(shapely.intersection(squares(world.grid), shape)) / 0.2**2
        assert np.array_equal(world.inside["A"], share > 1 - 1e-12)
        assert np.array_equal(world.touches["A"], share > 1e-12)


def test_a_region_outside_the_world_gives_a_warning(caplog):
    world = make({"regions.Far": [4, 0, 5, 4], "polygons.Off": [9, 9, 10, 9, 9, 10]})
    assert "Far lies outside the world" in caplog.text
    assert not world.touches["Off"].any()
    assert world.labels_at([4.0, 1.0]) == frozenset()


def test_a_robot_at_a_wall_is_in_the_region_along_it():
    world = make({"regions.A": [3, 0, 4, 1]})
    assert world.labels_at([4.0, 0.0]) == {"A"}
    assert world.labels_along([4.0, 0.5], [4.0, 2.0]) == [{"A"}, set()]


def test_a_segment_sees_a_thin_wall_but_not_a_corner_that_it_only_meets():
    world = make({"regions.Wall": [2, 0, 2.0001, 1], "regions.Corner": [1, 2, 2, 3]})
    assert world.labels_along([0.5, 0.5], [3.5, 0.5]) == [set(), {"Wall"}, set()]
    assert world.labels_along([1.5, 1.5], [2.5, 2.5]) == [set()]
    assert world.labels_along([1.5, 2.5], [1.5, 2.5]) == []


def test_labels_along_a_segment_agree_with_dense_points():
    polygon = [0.5, 0.5, 3.5, 1, 2, 2, 3, 3.5, 1, 3]
    world = make({"polygons.P": polygon, "regions.A": [0, 1, 2, 2, 1.5, 1.5, 4, 2.5]})
    shapes = {
        "P": shapely.Polygon(np.reshape(polygon, (-1, 2))),
        "A": shapely.box(0, 1, 2, 2) | shapely.box(1.5, 1.5, 4, 2.5),
    }
    for start, end in np.random.default_rng(1).uniform(0, 4, (40, 2, 2)):
        points = np.linspace(start, end, 20_000)
        member = np.array([shapely.contains_xy(shape, points) for shape in shapes.values()]).T
        runs = member[np.r_[True, np.diff(member, axis=0).any(axis=1)]]
        assert world.labels_along(start, end) == [set(itertools.compress(shapes, r)) for r in runs]


@pytest.mark.parametrize("radius", [0.0, 0.13])
@pytest.mark.parametrize("yaw", [0.0, 1.0, -2.5])
def test_forbidden_cells_and_collisions_are_exact_at_any_yaw(yaw, radius):
    rng = np.random.default_rng(2)
    data = rng.choice([0, 100, -1, 40], (30, 40), p=[0.985, 0.005, 0.005, 0.005]).astype(np.int8)
    data[10:14, 5:20] = 100
    site = OccupancyMap(data, 0.1, (0.317, -0.213, yaw))
    mask_data = rng.choice([0, 100, -1], (8, 8), p=[0.5, 0.1, 0.4]).astype(np.int8)
    mask = OccupancyMap(mask_data, 0.17, (0.511, 0.107, yaw + 0.3))
    parameters = FROM_MAP | {"world.cell_size": 0.25, "world.robot_radius": radius}
    world = make(parameters, occupancy=site, keepout=mask)
    blocked = shapely.box(-20, -20, 20, 20) - shape_of(site, data == 0)
    blocked |= shape_of(mask, mask_data > 0)

    assert not world.walls
    assert np.array_equal(world.forbidden, shapely.distance(squares(world.grid), blocked) <= radius)
    starts = rng.choice(world.grid.centers[~world.forbidden], 200)
    ends = starts + rng.normal(0, 0.3, starts.shape)
    expected = shapely.distance(shapely.linestrings(np.stack([starts, ends], 1)), blocked) <= radius
    assert 20 < expected.sum() < 180
    assert list(map(world.collides, starts, ends)) == expected.tolist()


def test_a_passage_exactly_as_wide_as_a_cell_and_the_robot_stays_open():
    data = np.full((20, 60), 100, np.int8)
    data[3:12] = 0  # from y = 0.15 to 0.6
    site = OccupancyMap(data, 0.05, (0.0, 0.0, 0.0))
    world = make(FROM_MAP | {"world.cell_size": 0.25, "world.robot_radius": 0.1}, occupancy=site)
    assert set(world.grid.centers[~world.forbidden, 1]) == {0.375}
    assert not world.collides([1.0, 0.25], [2.0, 0.5])
    assert world.collides([1.0, 0.249], [1.0, 0.249])


def test_a_map_gives_round_corners_unless_corners_crop_it():
    site = OccupancyMap(np.zeros((100, 100), np.int8), 0.1, (-1.3, -2.0, 0.0))
    grid = make(FROM_MAP, occupancy=site).grid
    assert (grid.lower, grid.shape) == ((-2.0, -2.0), (11, 10))
    cropped = make({}, occupancy=site)
    assert cropped.grid.shape == (4, 4) and not cropped.forbidden.any()
    assert cropped.collides([3.5, 1], [4.1, 1])


def test_only_an_unsafe_boundary_is_a_collision():
    assert not make({}).collides([3.5, 1], [4.5, 1])
    assert make({"world.boundary": "unsafe"}).collides([3.5, 1], [4.5, 1])


def test_an_empty_keepout_mask_forbids_nothing():
    world = make({}, keepout=OccupancyMap(np.zeros((2, 2), np.int8), 1.0, (0.0, 0.0, 0.0)))
    assert world.walls and not world.forbidden.any() and not world.collides([0, 0], [4, 4])


def test_a_missing_or_oversized_map_is_refused():
    with pytest.raises(InputError, match=r"set world\.map"):
        make(FROM_MAP)
    with pytest.raises(InputError, match="the limit is 2,000,000"):
        make(FROM_MAP, occupancy=OccupancyMap(np.zeros((2, 2), np.int8), 1000.0, (0.0, 0.0, 0.0)))
