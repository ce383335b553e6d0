"""Passages that are easy to enter and hard to leave, and ground that is too steep."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from imdp_planner import Outcome, Planner
from imdp_planner.simulation.run import simulate

MAPS = Path(__file__).parents[3] / "shared" / "data" / "maps" / "nav2_bringup"
WALLS = [0.0, 0.0, 3.0, 0.7], [0.0, 1.3, 2.4, 4.0], [3.0, 0.0, 6.0, 3.0]
SWING = 0.3  # m a radian, by which a turn may throw the robot off


@pytest.mark.parametrize("seed", range(2))
def test_a_robot_that_slides_as_it_turns_takes_a_tight_corner_in_small_turns(
    stepping_robot, make_floor, seed
):
    """A corridor with 0.15 m to spare on each side turns left, and then opens."""
    floor, rng = make_floor(*WALLS), np.random.default_rng(seed)
    slip = {"slip__noise_turn": SWING / 7, "slip__ground_turn": 0.001}
    planner = floor.planner(stepping_robot(regions__Goal=[3.5, 3.2, 5.5, 3.8], **slip))
    trail, heading, turns = [np.array([0.5, 1.0])], 0.0, []
    while (command := planner.step(trail[-1], heading=heading)) is not None:
        facing = np.arctan2(*command.displacement[::-1])
        turns.append(abs(np.angle(np.exp(1j * (facing - heading)))))
        slide, heading = rng.normal(0, SWING / 7 * turns[-1], 2), facing
        trail.append(trail[-1] + 0.97 * command.displacement + slide)
    assert (planner.status.outcome, planner.status.widenings) == ("satisfied", 0)
    assert floor.gap(*trail) > 0.15 and len(turns) < 30


def test_a_ridge_across_the_only_gap_is_named(stepping_rover, tmp_path):
    x = np.linspace(0, 10, 200)
    ridge = np.tile(np.exp(-(((x - 5) / 0.5) ** 2)), (120, 1))
    ridge[:30] = ridge[70:] = 0  # it closes the way only together with the ditch
    Image.fromarray((65535 * ridge).astype(np.uint16)).save(tmp_path / "ridge.png")
    scenario = stepping_rover(
        world__height_map=tmp_path / "ridge.png",
        world__height_range=1.0,
        simulator__survey=False,
    )
    planner = Planner(scenario)
    assert planner.step([1.5, 1.5], heading=0.0) is None
    assert planner.status.outcome in (Outcome.NO_SAFE_MOVE, Outcome.INFEASIBLE)
    assert "too steep" in planner.status.reason
    assert planner.status.blocking_cells[0] == pytest.approx((5.0, 4.0), abs=1.1)


def test_a_slope_that_closes_a_wider_place_than_the_narrowest_is_measured(stepping_rover, tmp_path):
    rise = np.clip(np.linspace(0, 10, 200) - 7, 0, 1)
    Image.fromarray(np.tile(65535 * rise, (120, 1)).astype(np.uint16)).save(tmp_path / "ramp.png")
    scenario = stepping_rover(
        world__height_map=tmp_path / "ramp.png",
        world__height_range=0.3,
        simulator__survey=False,
        regions__Ditch=[3, 0, 4, 3.7, 3, 4.3, 4, 6, 6.5, 0, 8.5, 3.5, 6.5, 4.5, 8.5, 6],
        regions__Goal=[9, 3, 10, 5],
        slip__noise_slope_drive=1.5,
    )
    planner = Planner(scenario)
    assert planner.step([1.5, 1.5], heading=0.0) is None
    assert "is 1.00 m wide at (" in planner.status.reason and "step needs" in planner.status.reason
    assert planner.status.blocking_cells[0] == pytest.approx((7.0, 4.0), abs=0.6)


@pytest.mark.skipif(not MAPS.is_dir(), reason=f"{MAPS} is absent")
def test_a_robot_does_not_leap_into_an_aisle_that_it_knows_too_little_of(variant):
    """The aisle is as wide as a step from unknown ground may miss by, to within a centimetre."""
    scenario = variant(
        "workshop",
        world__map=MAPS / "depot.yaml",
        world__keepout=MAPS / "depot_keepout.yaml",
        world__robot_radius=0.22,
        polygons=None,
        regions__Bench=[22.25, 8.5, 23.75, 10.0],
        regions__Dock=[3.0, 3.0, 4.5, 4.5],
        simulator__start=[4.0, 7.0],
        simulator__terrain="clipped",
    )
    assert simulate(scenario, 6).outcome is Outcome.SATISFIED
