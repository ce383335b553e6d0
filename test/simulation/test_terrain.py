import numpy as np
import pytest

from imdp_planner.geometry.grid import Grid
from imdp_planner.simulation.terrain import make_terrain

GRID = Grid((0.0, 0.0), 1.0, (5, 5))


@pytest.mark.parametrize("name", ["smooth", "clipped", "rough"])
def test_terrains_are_seeded_and_within_their_limit(variant, name):
    scenario, points = (
        variant(simulator__terrain=name),
        np.random.default_rng(0).uniform(0, 5, (300, 2)),
    )
    first, again, other = (
        np.array(list(map(make_terrain(scenario, GRID, seed), points))) for seed in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any() and (first[:, 0] != first[:, 1]).any()
    assert 0.15 < np.abs(first).max() <= 0.4


def test_an_unclipped_draw_has_the_papers_covariance(variant):
    scenario, points = (
        variant(simulator__terrain="clipped", simulator__drift_limit=99.0),
        np.array([[0, 0], [1, 1], [3, 0.5]]),
    )
    terrains = [make_terrain(scenario, GRID, seed) for seed in range(1500)]
    draws = np.vstack([np.array([terrain(point) for point in points]).T for terrain in terrains])
    squares = np.square(points[:, None] - points).sum(axis=2)
    np.testing.assert_allclose(
        np.cov(draws.T), 0.45**2 * np.exp(-squares / (2 * 1.75**2)), atol=0.015
    )


def test_rough_terrain_takes_its_five_values_at_the_cell_centres(variant):
    terrain = make_terrain(variant(simulator__terrain="rough"), GRID, 0)
    assert set(np.round([terrain(point) for point in GRID.centers], 6).ravel()) == {
        -0.2,
        -0.1,
        0,
        0.1,
        0.2,
    }
