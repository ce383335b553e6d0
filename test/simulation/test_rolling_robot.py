"""The simulator of a rolling robot: its localiser, its base, and the judge of its whole body."""

import itertools
import math

import numpy as np
import pytest
from rolling_bench import SQUARE, corners, make_scenario

from imdp_planner import OccupancyMap
from imdp_planner.geometry.world import build_world
from imdp_planner.safety.velocity import STILL, Velocity
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.referee import BodyReferee
from imdp_planner.simulation.rolling.robot import RollingRobot

LONG = corners(-0.2, -0.2, 0.7, 0.2)
STRIPS = {"Wet": (3, 0, 3.002, 5), "Ramp": (5, 0, 5.5, 8), "A": (8, 3, 9, 5)}


def measured(**settings):
    """Rows of the time of arrival, the stamp, and the error of each pose in a minute."""
    scenario = make_scenario(**{f"simulator__{name}": value for name, value in settings.items()})
    localiser = Localiser(scenario.simulator, 0)
    return np.array(
        [
            [time, stamp, *(pose - stamp)]
            for time in np.arange(1200) / 20
            for stamp, pose in localiser.measure(time, np.full(3, time))
        ]
    )


def test_a_late_pose_is_the_true_one_of_its_stamp():
    rows = measured(pose_delay=0.3)
    np.testing.assert_allclose(rows[:, 0] - rows[:, 1], 0.3)
    assert len(rows) == 1194 and not rows[:, 2:].any()


def test_a_wrong_pose_uses_its_limits_and_sometimes_jumps():
    rows = measured(pose_error=0.1, heading_error=0.05)
    assert np.hypot(*rows[:, 2:4].T).max() == pytest.approx(0.1)
    assert abs(rows[:, 4]).max() == pytest.approx(0.05)
    steps = np.hypot(*np.diff(rows[:, 2:4], axis=0).T)
    assert np.median(steps) < 0.015 and steps.max() > 0.06


def test_silences_last_and_recur_as_stated():
    gaps = np.diff(measured(silence=1.0, silence_period=6.0)[:, 1])
    silences = gaps[gaps > 0.06]
    assert 8 <= len(silences) <= 12 and silences == pytest.approx(1.05, abs=0.06)


def test_the_base_acts_late_and_ramps():
    scenario = make_scenario(
        simulator__start=[1.0, 4.0], simulator__command_delay=0.3, simulator__terrain="flat"
    )
    robot = RollingRobot(scenario, build_world(scenario), 0)
    robot.command(Velocity(1.0, 1.0, 0.0))  # a differential base cannot go sideways
    robot.run(0.3)
    assert robot.distance == 0
    robot.run(1.5)
    assert robot.pose == pytest.approx([2.0, 4.0, 0.0], abs=0.02)
    robot.command(STILL)
    robot.run(2.0)
    assert robot.distance == pytest.approx(1.8, abs=0.02)


def test_the_base_slips_within_the_stated_bound():
    scenario = make_scenario("F A", simulator__start=[1.0, 4.0], simulator__terrain="model")
    misses = []
    for seed in range(8):
        robot = RollingRobot(scenario, build_world(scenario), seed)
        robot.command(Velocity(1.0, 0.0, 0.0))
        robot.run(1.5)
        misses.append(abs(robot.pose - [2.0, 4.0, 0.0]))
    share = np.max(misses, axis=0) / [0.15, 0.06 + 0.05, 0.1]
    assert share.min() > 0.15 and share.max() < 1


def judge(scenario, *poses, world=None, rests=True):
    """The referee after moves of 2 cm or 0.02 rad through these poses."""
    referee = BodyReferee(scenario, world or build_world(scenario))
    referee.start(np.array(poses[0], dtype=float))
    for start, end in itertools.pairwise(poses):
        for pose in np.linspace(start, end, math.ceil(math.dist(start, end) / 0.02) + 1)[1:]:
            referee.move(pose)
        if rests:
            referee.rest(pose)
    return referee


@pytest.mark.parametrize("kind", ["region", "map", "edge"])
@pytest.mark.parametrize("gap", [0.02, -0.02])
def test_the_nose_violates_before_the_origin_does(kind, gap):
    upper = [4 if kind == "edge" else 10, 8]
    task = ("G !Haz & F A",) if kind == "region" else ("F A", {"A": (0, 0, 1, 1)})
    scenario = make_scenario(*task, world__footprint=LONG, world__upper=upper)
    world, data = build_world(scenario), np.zeros((80, 100), np.int8)
    data[:, 40] = 100
    if kind == "map":
        world = world.with_maps({"map": OccupancyMap(data, 0.1, (0.0, 0.0, 0.0))})
    referee = judge(scenario, (2, 4, 0), (3.3 - gap, 4, 0), (2, 4, 0), world=world)
    assert referee.violated == (gap < 0)
    assert referee.least_room == pytest.approx(max(gap, 0), abs=0.011)


@pytest.mark.parametrize(("x", "violated"), [(3.26, False), (3.29, True)])
def test_a_corner_violates_in_the_middle_of_a_turn_on_the_spot(x, violated):
    scenario = make_scenario(world__footprint=LONG)
    assert judge(scenario, (x, 4, 1.5), (x, 4, -1.5)).violated == violated


@pytest.mark.parametrize(("y", "violated"), [(4, True), (6, False)])
def test_a_thin_zone_that_is_crossed_changes_what_is_forbidden(y, violated):
    scenario = make_scenario("G (Wet -> G !Ramp) & F A", STRIPS, world__footprint=SQUARE)
    assert judge(scenario, (2, y, 0), (4.85, y, 0)).violated == violated


def test_a_goal_counts_only_where_the_origin_rests():
    scenario = make_scenario("F A", STRIPS, world__footprint=SQUARE)
    assert not judge(scenario, (7, 4, 0), (7.9, 4, 0), (9.5, 4, 0)).satisfied
    assert not judge(scenario, (7, 4, 0), (8.5, 4, 0), rests=False).satisfied
    assert judge(scenario, (7, 4, 0), (8.05, 4, 0)).satisfied
    assert not judge(scenario, (7, 4, 0), (8.5, 4, 0), (9.9, 4, 0)).satisfied  # over the edge
