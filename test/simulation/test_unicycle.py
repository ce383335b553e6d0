"""The continuous plant and the height map, with no ROS."""

import math

import numpy as np
import pytest
from PIL import Image

from imdp_planner import InputError, load_scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.packaged import packaged_config
from imdp_planner.simulation.terrain import make_terrain
from imdp_planner.simulation.unicycle import Unicycle

QUIET = {"noise.std": 1e-9, "noise.bound": 1e-9, "simulator.heading": 0.0}


def scenario_with(changes):
    return load_scenario(packaged_config("unicycle"), QUIET | changes)


def unicycle(changes):
    scenario = scenario_with(changes)
    return Unicycle(scenario, build_world(scenario), seed=0)


def terrain(changes):
    scenario = scenario_with(changes)
    return make_terrain(scenario, build_world(scenario).grid, seed=0)


def roll(robot, length, pieces=100):
    for _ in range(pieces):
        robot.advance(length, 0.0, 0.0, 1 / pieces)
    robot.advance(0.0, 0.0, 0.0, 0.1)


@pytest.fixture
def slope(tmp_path):
    """Rises by 1 m over the world's 5 m, toward the top of the picture."""
    rows = np.linspace(65535, 0, 256).round().astype(np.uint16)
    Image.fromarray(np.tile(rows[:, None], (1, 4))).save(tmp_path / "slope.png")
    return {"simulator.height_map": tmp_path / "slope.png", "simulator.start": [0.5, 4.0]}


def test_a_height_map_drifts_downhill_up_to_the_limit(slope):
    assert terrain(slope)(np.array([2.0, 3.0])) == pytest.approx([0.0, -0.2])
    assert terrain(slope | {"simulator.slip": 10.0})(np.array([9.0, -1.0])) == pytest.approx(
        [0, -0.4]
    )


def test_a_height_map_that_is_no_image_is_refused_by_name(tmp_path):
    (tmp_path / "heights.png").write_text("1 2 3")
    with pytest.raises(InputError, match=r"simulator\.height_map"):
        terrain({"simulator.height_map": tmp_path / "heights.png"})


@pytest.mark.parametrize("length", [0.2, 1.3])
def test_a_step_of_any_length_slides_by_one_drift_that_the_wheels_miss(slope, length):
    robot = unicycle(slope)
    robot.expect_step(length)
    roll(robot, length)
    assert robot.position == pytest.approx([0.5 + length, 3.8])
    assert robot.wheel_position == pytest.approx([length, 0.0])


def test_with_a_slide_distance_the_slide_grows_with_the_way(slope):
    robot = unicycle(slope | {"simulator.slide_distance": 4.0})
    robot.expect_step(2.0)
    roll(robot, 2.0)
    assert robot.position == pytest.approx([2.5, 3.9])


def test_the_wheel_frame_starts_at_the_first_pose():
    robot = unicycle({"simulator.terrain": "flat", "simulator.heading": math.pi / 2})
    roll(robot, 1.0)
    assert robot.position == pytest.approx([0.5, 1.5])
    assert robot.wheel_position == pytest.approx([1.0, 0.0])


def test_a_thin_hazard_between_two_ticks_is_a_collision_that_stops_the_robot():
    robot = unicycle({"simulator.terrain": "flat", "regions.Haz": [1.2, 0.0, 1.201, 5.0]})
    roll(robot, 3.0, pieces=3)
    assert robot.referee.violated
    assert robot.position == pytest.approx([1.5, 0.5])


def test_a_wall_stops_the_robot_but_not_its_wheels():
    robot = unicycle({"simulator.terrain": "flat"})
    roll(robot, -2.0)
    assert robot.position == pytest.approx([0.0, 0.5]) and not robot.referee.violated
    assert robot.wheel_position == pytest.approx([-2.0, 0.0])
