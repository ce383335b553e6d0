"""What the gate admits, judged by the true body of a base that is told to rush at things."""

import math

import numpy as np
import pytest
import shapely
from rolling_bench import REGIONS, SQUARE, GatedRobot, corners, make_scenario, with_heights

from imdp_planner import OccupancyMap
from imdp_planner.geometry.world import build_world
from imdp_planner.safety.rolling.monitor import Fix
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.safety.velocity import STILL

HAZARD = shapely.box(*REGIONS["Haz"])
LONG = corners(-0.2, -0.2, 0.7, 0.2)


def wall_at(x):
    """A map of the whole world, with one column of occupied pixels."""
    data = np.zeros((80, 100), np.int8)
    data[:, round(x * 10)] = 100
    return OccupancyMap(data, 0.1, (0.0, 0.0, 0.0))


def test_in_the_open_it_admits_all_that_the_limits_allow():
    robot = GatedRobot(make_scenario("F A", world__footprint=SQUARE), 1.0)
    speeds = [command.forward for command in robot.run(2.0, forward=9.0)]
    assert np.diff(speeds).max() == pytest.approx(0.1) and speeds[11:] == pytest.approx([1.0] * 9)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_proposal_that_is_no_number_brakes_the_robot(bad):
    robot = GatedRobot(make_scenario("F A"), 1.0)
    robot.run(1.5, forward=1.0)
    commands = [robot.gate.command(1.5 + i / 10, [np.array([bad, 0, 0])]) for i in range(11)]
    assert [each.forward for each in commands] == pytest.approx([*np.arange(9, -1, -1) / 10, 0])


@pytest.mark.parametrize("kind", ["region", "map", "keepout", "costmap", "steep", "edge", "fence"])
def test_the_nose_of_a_long_body_stops_just_short_of_what_is_forbidden(kind):
    formula = {"region": "G !Haz & F A", "fence": "G Yard & F A"}.get(kind, "F A")
    scenario = make_scenario(
        formula,
        {"A": REGIONS["A"], "Yard": (0, 0, 4, 8)}
        | ({"Haz": REGIONS["Haz"]} if "Haz" in formula else {}),
        world__footprint=LONG,
        world__upper=[4 if kind == "edge" else 10, 8],
    )
    world = build_world(scenario)
    if layer := {"map": "map", "keepout": "keepout", "costmap": "obstacles"}.get(kind):
        world = world.with_maps({layer: wall_at(4.0)})
    elif kind == "steep":
        world = with_heights(scenario, lambda x, _: np.maximum(x - 4, 0) * 0.5)
    robot = GatedRobot(scenario, 1.0, world=world)
    assert max(command.forward for command in robot.run(5.0, forward=1.0)) == 1.0
    assert 0 < robot.least_gap(HAZARD) < (0.2 if kind == "steep" else 0.08)


def test_a_long_body_does_not_swing_its_nose_into_a_wall():
    robot = GatedRobot(make_scenario(world__footprint=LONG), 3.5, heading=math.pi / 2)
    robot.run(4.0, turn=-1.0)
    assert 0 < robot.least_gap(HAZARD) < 0.08


def test_robot_radius_keeps_off_maps_and_not_off_regions():
    scenario = make_scenario(world__robot_radius=0.3)
    mapped = build_world(scenario).with_maps({"map": wall_at(4.0)})
    for world, gap in ((None, 0.0), (mapped, 0.3)):
        robot = GatedRobot(scenario, 3.0, world=world)
        robot.run(4.0, forward=1.0)
        assert gap < robot.least_gap(HAZARD) < gap + 0.05


@pytest.mark.parametrize(("spare", "passes"), [(0.06, True), (-0.005, False)])
def test_the_pose_error_counts_once_on_each_side_of_a_door(spare, passes):
    half = 0.2 + 0.15 + spare
    regions = {"A": REGIONS["A"], "Left": (3, 4 + half, 3.2, 8), "Right": (3, 0, 3.2, 4 - half)}
    scenario = make_scenario(
        "G !(Left | Right) & F A", regions, world__footprint=SQUARE, localisation__error=0.15
    )
    robot = GatedRobot(scenario, 2.3)
    robot.run(6.0, forward=0.3)
    assert (robot.point.real > 3.5) == passes


def test_a_pose_that_is_as_wrong_as_stated_leaves_the_true_body_clear():
    robot = GatedRobot(make_scenario(world__footprint=SQUARE, localisation__error=0.2), 2, lie=-0.2)
    robot.gain = 1.14  # and it slips forward by nearly all that the default bound allows
    robot.run(5.0, forward=1.0)
    assert 0 < robot.least_gap(HAZARD) < 0.05 and not robot.gate.monitor.widening.count


@pytest.mark.parametrize("formula", ["G !Haz & F A", "F A"])
def test_a_silent_localiser_stops_the_robot_until_it_speaks_again(formula):
    robot = GatedRobot(make_scenario(formula, world__footprint=SQUARE), 1.5)
    robot.gain = 1.14
    robot.run(1.2, forward=1.0)
    commands = robot.run(3.0, forward=1.0, silent=True)
    assert commands[0].forward == 1.0 and commands[-4:] == [STILL] * 4
    assert (robot.least_gap(HAZARD) > 0) == ("Haz" in formula)
    assert robot.look().surprise is None
    assert robot.run(0.3, forward=-1.0)[-1].forward < 0


def test_it_brakes_no_harder_downhill_than_friction_allows():
    angle, friction = math.radians(25), 0.55
    scenario = make_scenario(
        rolling__known_slope=25.0, rolling__friction=friction, driver__max_acceleration=3.0
    )
    robot = GatedRobot(
        scenario, 1.0, world=with_heights(scenario, lambda x, _: -x * math.tan(angle))
    )
    speeds = [command.forward for command in robot.run(6.0, forward=1.0)]
    grip = 9.81 * (friction * math.cos(angle) - math.sin(angle))
    assert -np.diff(speeds).min() / 0.1 == pytest.approx(grip, rel=0.01)
    assert robot.least_gap(HAZARD) > 0


def test_it_allows_for_the_slope_where_the_robot_may_truly_be():
    """The measured path is level, and the true one runs along a slope beside it."""
    scenario = make_scenario(
        localisation__error=0.7,
        rolling__known_slope=28.0,
        rolling__along=[0.01, 0.02, 0, 1.0, 0],
        planner__jump_distance=5.0,
    )
    world = with_heights(scenario, lambda _, y: np.maximum(y - 4, 0) * 0.45)
    robot = GatedRobot(scenario, 1.6, 4.05, world=world, lie=-0.5 - 0.48j)
    assert robot.gate.surroundings.terrain.slopes_at(1.0, 3.57) == 0
    robot.gain = 1.45
    robot.run(1.0, forward=1.0)
    robot.run(3.0, forward=1.0, silent=True)
    assert robot.point.real > 2.5 and robot.least_gap(HAZARD) > 0


def test_an_obstacle_that_appears_within_the_braking_path_is_reported():
    robot = GatedRobot(make_scenario("F A"), 1.0)
    robot.run(1.5, forward=1.0)
    for ahead, clear in ((2.0, True), (0.3, False)):
        world = robot.world.with_maps({"obstacles": wall_at(robot.point.real + ahead)})
        robot.gate.change_world(Surroundings(robot.scenario, world, robot.gate.surroundings))
        assert (robot.gate.recheck().margin > 0) == clear


def test_a_broken_bound_widens_until_it_holds_and_then_narrows_again():
    robot = GatedRobot(make_scenario("F A"), 3.0, 2.0)
    monitor, stated = robot.gate.monitor, robot.gate.monitor.model.bounds.copy()
    robot.gain = 1.4
    robot.run(3.0, forward=0.5, turn=0.5)
    count, widest = monitor.widening.count, monitor.widening.factor
    robot.run(2.0, forward=0.5, turn=0.5)
    assert monitor.widening.count == count > 0 and monitor.model.bounds[0, 1] > 0.3
    robot.gain = 1.0
    robot.run(2.0)
    robot.run(5.0)
    assert monitor.widening.factor > 0.8 * widest  # standing shows little of how it drives
    robot.run(35.0, forward=0.5, turn=0.5)
    np.testing.assert_array_equal(monitor.model.bounds, stated)


def test_a_base_that_outruns_its_bound_is_stopped_by_the_widened_one():
    robot = GatedRobot(make_scenario(world__footprint=SQUARE), 0.5)
    robot.gain = 1.6
    robot.run(5.0, forward=1.0)
    assert robot.gate.monitor.widening.count and robot.least_gap(HAZARD) > 0


def test_a_relocalisation_is_no_slip():
    robot = GatedRobot(make_scenario("F A"), 1.0)
    robot.run(1.0, forward=0.5)
    robot.lie = 1j
    robot.tick(0.5)
    assert robot.sighting.jumped
    robot.run(2.0, forward=0.5)
    assert robot.gate.monitor.widening.count == 0


def test_a_push_while_standing_breaks_the_bound():
    robot = GatedRobot(make_scenario("F A", localisation__error=0.03), 1.0)
    for lie, surprising in ((0.03, False), (-0.03, False), (0.1, True)):
        robot.lie = lie
        robot.tick()
        assert (robot.sighting.surprise is not None) == surprising


def test_a_long_pause_between_calls_makes_no_long_prediction():
    robot = GatedRobot(make_scenario("F A"), 1.0)
    robot.run(1.5, forward=1.0)
    robot.time += 1200
    assert robot.look().motion[:, 0].sum() < 10


def test_a_pose_from_before_the_task_does_not_start_it():
    robot = GatedRobot(make_scenario("F A"), 1.0)
    robot.run(1.5, forward=1.0)
    robot.run(3.0, forward=1.0, silent=True)
    robot.gate.begin_task(*robot.task())
    assert not robot.gate.can_read_start(robot.gate.fix)
    assert robot.tick(1.0) == STILL
    assert robot.gate.can_read_start(robot.gate.fix)


def test_a_first_pose_that_is_older_than_the_first_call_shows_no_rest():
    robot = GatedRobot(make_scenario("F A"), 1.0)
    gate = type(robot.gate)(*robot.task())
    gate.see(100.0, Fix(np.ones(3), 99.2))
    assert not gate.is_at_rest()
    gate.see(100.1, Fix(np.ones(3), 100.0))
    assert gate.is_at_rest()
