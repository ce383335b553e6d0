"""The guard of a step's tube, against sections that are swept along it one by one."""

import numpy as np
import pytest

from imdp_planner.geometry.sections import Sections
from imdp_planner.safety.steps.guard import has_left_tube, in_tube


@pytest.mark.parametrize("round", [False, True])
def test_the_tube_is_the_hull_of_successive_sections(round):
    rng, inside = np.random.default_rng(0), 0
    parts = np.linspace(0, 1, 500)[:, None, None]
    for _ in range(25):
        centers, widths = rng.uniform(-1, 1, (3, 2)), rng.uniform(0, 0.4, (3, 2))
        widths = widths[:, [0, 0]] if round else widths
        swept, wide = (each[:-1] + parts * np.diff(each, axis=0) for each in (centers, widths))
        for point in rng.uniform(-1.2, 1.2, (40, 2)):
            gaps = abs(point - swept)
            gaps = np.linalg.norm(gaps, axis=2, keepdims=True) if round else gaps
            outside = (gaps - wide).max(axis=2).min()
            if not 0 < outside < 0.01:  # a polygon stands for a disc, and is 2% larger
                assert in_tube(point, Sections(centers, widths, round)) == (outside <= 0)
            inside += outside <= 0
    assert inside > 100


def test_the_corner_of_a_round_tubes_box_is_outside_it(variant):
    centers, widths = np.array([[0.0, 0, 0], [1, 1, 0]]), np.array([[0, 0, 0], [0.3, 0.3, 0]])
    corner = np.array([1.29, 0.71, 0])
    assert has_left_tube(variant(), corner, Sections(centers, widths, round=True))
    assert not has_left_tube(variant(), corner, Sections(centers, widths, round=False))
