import math

import numpy as np
import pytest

from imdp_planner.geometry.world import build_world
from imdp_planner.simulation.plant import Plant
from imdp_planner.simulation.site import true_relief
from imdp_planner.simulation.terrain import make_terrain


@pytest.mark.parametrize(
    ("base", "heading", "turned"),
    [("differential", -math.pi / 2, 1.5 * math.pi - 3.0), ("holonomic", 3.0, 0.0)],
)
def test_it_turns_as_its_base_would_and_keeps_its_time(variant, base, heading, turned):
    scenario = variant(simulator__heading=3.0, driver__base=base)
    plant = Plant(scenario, build_world(scenario), 0)
    assert plant.heading == 3.0
    plant.move(np.array([0, -0.4]))
    plant.move(np.zeros(2))
    assert plant.heading == heading
    ramps = 0.2 / 0.5 + (1.0 / 2.0 if turned else 0)
    assert plant.seconds == pytest.approx(2 * 1.0 + 0.4 / 0.2 + turned + ramps)


@pytest.mark.parametrize("acceleration", [0.01, 0.1, 5.0])
def test_its_time_counts_the_limits_on_acceleration(variant, acceleration):
    """Against the sum of the times for many short pieces, each at the fastest speed allowed."""
    scenario = variant(
        driver__max_acceleration=acceleration, driver__max_turn_acceleration=2 * acceleration
    )
    plant = Plant(scenario, build_world(scenario), 0)
    plant.move(np.array([0, 0.8]))
    expected = scenario.simulator.step_duration
    for way, top, limit in ((0.8, 0.2, acceleration), (math.pi / 2, 1.0, 2 * acceleration)):
        at = np.linspace(0, way, 2001)
        speeds = np.minimum(top, np.sqrt(2 * limit * np.minimum(at, way - at)))
        expected += np.sum(2 * np.diff(at) / (speeds[1:] + speeds[:-1]))
    assert plant.seconds == pytest.approx(expected, rel=1e-4)


def test_on_hills_it_drifts_down_their_slope(variant):
    scenario = variant(simulator__hills=10, simulator__slip=0.5)
    grid = build_world(scenario).grid
    drifts = list(map(make_terrain(scenario, grid, 3), grid.centers))
    slopes = true_relief(scenario, grid, 3, smooth=False).gradients(grid.centers)
    assert np.abs(drifts).max() > 0.05
    np.testing.assert_allclose(drifts, -0.5 * slopes, atol=0.006)
