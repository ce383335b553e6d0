"""The swept distance and the outlines, against shapely."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from imdp_planner.safety.rolling.areas import PixelArea
from imdp_planner.safety.rolling.body import make_body
from imdp_planner.safety.rolling.sweep import sweep

UTM = 5e5 + 5.4e6j
CAP = 5.0


def star(rng):
    """The corners of a body that is seldom convex, and sometimes as thin as a needle."""
    count = rng.integers(4, 10)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.8, count)) / count
    outline = np.exp(1j * angles) * rng.uniform(0.05, 1, count)
    return (outline.real + 1j * outline.imag * rng.choice([1, 0.002])) * np.exp(
        1j * rng.integers(3)
    )


def swept(outline, poses, errors, segment, radius):
    body = make_body(tuple(np.c_[outline.real, outline.imag].ravel()))
    poses, segment = poses + np.array([UTM.real, UTM.imag, 0]), segment + [UTM.real, UTM.imag] * 2
    groups, radii = np.zeros(1, np.int64), np.array([radius])
    return sweep(poses, errors, *body, segment[None], groups, radii, CAP)[0, 0]


def true_distance(outline, origins, headings, segment, radius):
    line = shapely.LineString(segment.reshape(2, 2))
    placed = origins[:, None] + np.exp(1j * headings)[:, None] * outline
    bodies = shapely.polygons(np.stack([placed.real, placed.imag], axis=-1))
    discs = shapely.distance(shapely.points(origins.real, origins.imag), line) - radius
    return min(shapely.distance(bodies, line).min(), discs.min())


def draw_segment(rng):
    start = rng.uniform(-1.3, 1.3, 2)
    return np.append(start, start + rng.normal(0, rng.choice([1e-4, 0.5]), 2))


def test_with_no_error_the_distance_is_exact():
    rng = np.random.default_rng(0)
    for _ in range(150):
        outline, heading, segment = star(rng), rng.uniform(-9, 9, 1), draw_segment(rng)
        radius = rng.choice([0.0, 0.3])
        found = swept(outline, np.array([[0, 0, *heading]]), np.zeros((1, 3)), segment, radius)
        exact = true_distance(outline, np.zeros(1, complex), heading, segment, radius)
        assert max(found, 0) == pytest.approx(max(exact, 0), abs=1e-6)


def test_no_pose_within_the_errors_is_nearer_and_some_pose_is_about_as_near():
    rng, excess = np.random.default_rng(1), []
    for _ in range(200):
        outline, segment, radius = star(rng), draw_segment(rng), rng.choice([0.0, 0.3])
        poses = np.array([[0, 0, 0], rng.normal(0, 0.04, 3)]) + np.array([0, 0, rng.uniform(-9, 9)])
        errors = rng.uniform(0, [0.1, 0.1, rng.choice([0.1, 2])]) * rng.integers(2, size=3)
        x, y, heading = (poses[0] + rng.choice([0, 0.5, 1], (60, 1)) * (poses[1] - poses[0])).T
        along, across, twist = (rng.choice([-1, 1, 0.3], (60, 3)) * errors).T
        origins = x + 1j * y + (along + 1j * across) * np.exp(1j * heading)
        least = true_distance(outline, origins, heading + twist, segment, radius)
        found = swept(outline, poses, np.tile(errors, (2, 1)), segment, radius)
        excess += [least - found] if found > 0 else []
    assert len(excess) > 80 and min(excess) > -1e-6 and np.median(excess) < 0.03


@pytest.mark.parametrize("beyond", [False, True])
def test_a_turned_map_has_the_outline_and_the_inside_of_its_pixels(beyond):
    rng = np.random.default_rng(2)
    blocked = rng.random((7, 9)) < 0.4
    area = PixelArea(blocked, 0.5, (1.0, -2.0, 0.6), beyond)
    shape = shapely.union_all(
        shapely.box(*(np.argwhere(blocked)[:, [1, 0, 1, 0]] + [0, 0, 1, 1]).T)
    )
    shape = shapely.box(0, 0, 9, 7) - shape if beyond else shape  # then this is what is free
    turned = affinity.rotate(affinity.scale(shape, 0.5, 0.5, origin=(0, 0)), 0.6, (0, 0), True)
    shape = affinity.translate(turned, 1, -2)
    outline = shapely.multilinestrings(area.outline.reshape(-1, 2, 2))
    assert outline.length == pytest.approx(shape.length)
    assert shapely.hausdorff_distance(outline, shape.boundary, densify=0.25) < 1e-9
    x, y = rng.uniform(-3, 6, (2, 500))
    inside = (shapely.intersects_xy(shape, x, y) != beyond).tolist()
    assert area.holds(x, y).tolist() == inside == list(map(area.holds_point, x, y))
