"""A robot that is too near something may move, but never nearer."""

import math

import numpy as np
import pytest
import shapely
from rolling_bench import REGIONS, SQUARE, GatedRobot, make_scenario, with_heights

from imdp_planner import OccupancyMap
from imdp_planner.safety.rolling.escape import CREEP_SPEED
from imdp_planner.safety.rolling.gate import CLEAR
from imdp_planner.safety.rolling.surroundings import Surroundings

HAZARD = shapely.box(*REGIONS["Haz"])
TAIL_SWING = 0.003


def too_near(heading=0.0, gap=0.05):
    scenario = make_scenario(world__footprint=SQUARE, localisation__error=0.06)
    robot = GatedRobot(scenario, 3.8 - gap, heading=heading)
    assert robot.gate.standing.margin < 0
    return robot


def update_far_away(robot):
    data = np.zeros((5, 5), np.int8)
    data[round(robot.time * 10) % 5, 0] = 100
    world = robot.world.with_maps({"obstacles": OccupancyMap(data, 0.1, (0.0, 7.0, 0.0))})
    robot.gate.change_world(Surroundings(robot.scenario, world, robot.gate.surroundings))


def begin_again(robot):
    """A new task, whose first pose comes a period later."""
    robot.gate.begin_task(*robot.task())
    robot.tick()
    robot.gate.read_start()


CHANGES = pytest.mark.parametrize("change", [lambda _: None, update_far_away, begin_again])


@pytest.mark.parametrize("gap", [0.05, -0.03], ids=["near", "overlapping"])
def test_it_creeps_away_and_then_drives_freely(gap):
    robot = too_near(gap=gap)
    while robot.gate.standing.margin < 0:
        assert -CREEP_SPEED <= robot.tick(-1.0).forward <= 0 and robot.time < 4
    assert robot.run(2.0, forward=-1.0)[-1].forward < -0.5
    assert robot.gate.standing.margin >= CLEAR


def test_it_may_drive_along_the_wall():
    robot = too_near(math.pi / 2)
    robot.run(2.0, forward=CREEP_SPEED)
    assert robot.point.imag > 4.15


@pytest.mark.parametrize("seed", range(3))
def test_no_proposal_takes_it_nearer(seed):
    robot, rng = too_near(seed * math.pi / 2), np.random.default_rng(seed)
    while robot.time < 5 and robot.gate.standing.margin < CLEAR:
        robot.run(0.4, *rng.uniform([-0.1, -0.5], [0.1, 0.5]))
    assert robot.least_gap(HAZARD) > 0.05 - TAIL_SWING - CREEP_SPEED * 0.1  # it acts 0.1 s late


@CHANGES
def test_small_steps_do_not_inch_it_in(change):
    robot = too_near()
    for _ in range(30):
        change(robot)
        robot.tick(0.005)
    assert robot.least_gap(HAZARD) > 0.05 - TAIL_SWING - 1e-3


@CHANGES
def test_slip_does_not_inch_it_in(change):
    """A point that turns on the spot is predicted to stay, and slips by 2 cm a radian."""
    robot = GatedRobot(make_scenario(), 3.985)
    for _ in range(60):
        heading = robot.heading
        robot.tick(turn=0.5)
        robot.tick(turn=0.5, silent=True)
        robot.point += 0.02 * abs(robot.heading - heading)
        robot.time += 1e-3
        if change is not begin_again:
            robot.look()
        change(robot)
    assert robot.heading > 0.1 and robot.point.real < 3.998


def test_a_robot_that_has_been_clear_is_not_let_in_by_a_new_task():
    robot = GatedRobot(make_scenario(), 3.9)
    robot.run(4.0, forward=0.05)
    robot.run(0.5)
    assert 0 < robot.gate.standing.margin < CLEAR
    begin_again(robot)
    for _ in range(60):
        robot.point += 0.02 * abs(robot.tick(turn=0.5).turn) * 0.1
    assert robot.point.real < 4


@pytest.mark.parametrize("nearer", [0.02, 0.3], ids=["by a pixel", "over the origin"])
def test_an_obstacle_that_flickers_does_not_let_it_in(nearer):
    robot = GatedRobot(make_scenario("F A", world__footprint=SQUARE, localisation__error=0.06), 2)
    for tick in range(40):
        if tick < 11:
            left = 2.25 - nearer * (tick % 2)
            wall = OccupancyMap(np.full((20, 5), 100, np.int8), 0.1, (left, 3.0, 0.0))
            world = robot.world.with_maps({"obstacles": wall})
            robot.gate.change_world(Surroundings(robot.scenario, world, robot.gate.surroundings))
        robot.tick(0.05 * (tick >= 11))
    assert robot.point.real < 2.01


def test_a_pose_that_strays_inside_for_a_moment_does_not_open_the_way_in():
    robot = GatedRobot(make_scenario(localisation__error=0.06), 3.97, lie=0.05)
    robot.lie = 0.0
    robot.run(2.0, forward=0.05)
    assert robot.point.real < 3.975
    robot.run(2.0, forward=-0.05)
    assert robot.point.real < 3.9


def test_it_may_back_away_from_an_obstacle_that_has_come_to_it():
    robot = GatedRobot(make_scenario("F A", world__footprint=SQUARE, localisation__error=0.06), 2)
    for x in (2.26, 2.22):
        wall = OccupancyMap(np.full((20, 1), 100, np.int8), 0.1, (x, 3.0, 0.0))
        world = robot.world.with_maps({"obstacles": wall})
        robot.gate.change_world(Surroundings(robot.scenario, world, robot.gate.surroundings))
        robot.tick()
    robot.run(3.0, forward=-1.0)
    assert robot.point.real < 1.5


@pytest.mark.parametrize(("slope", "turns"), [(0.0, True), (0.3, False)])
def test_on_a_slope_it_makes_no_turn_whose_slide_may_take_it_nearer(slope, turns):
    scenario = make_scenario(localisation__error=0.06, rolling__known_slope=25.0)
    robot = GatedRobot(scenario, 3.95, world=with_heights(scenario, lambda x, y: -slope * x))
    assert any(command.turn > 0.1 for command in robot.run(1.0, turn=0.3)) == turns
    robot.run(1.0)
    robot.run(3.0, forward=-CREEP_SPEED)
    assert robot.gate.standing.margin > CLEAR
