"""Doors, open floors and dead ends: the robot moves well, and what it says at a dead end is so."""

import re

import numpy as np
import pytest

from imdp_planner import InputError, Outcome, Planner
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.simulation.run import simulate

GOAL = [4.5, 1.5, 5.5, 2.5]
PLACE = {
    "drift__model": "place",
    "noise__std": 0.02,
    "noise__bound": 0.05,
    "drift__std": 0.05,
    "drift__bound": 0.1,
    "drift__margin": 0.05,
    "exploration__reach": 0.5,
}


def wall(middle, width):
    return [2.9, 0.0, 3.1, middle - width / 2], [2.9, middle + width / 2, 3.1, 4.0]


@pytest.mark.parametrize("middle", [0.8, 1.95, 2.0, 2.05, 2.1, 3.15])
def test_a_door_takes_a_dozen_steps_wherever_it_is(stepping_robot, make_floor, middle):
    floor = make_floor(*wall(middle, 0.9))
    planner = floor.planner(stepping_robot(regions__Goal=GOAL, world__robot_radius=0.22, **PLACE))
    trail = floor.drive(planner, [1.0, 2.0])
    assert planner.status.outcome is Outcome.SATISFIED and planner.status.steps <= 12
    assert floor.gap(*trail) > 0.22


@pytest.mark.parametrize("middle", [0.65, 2.0, 3.3])
def test_robot_yaml_passes_a_tight_door_on_a_base_that_falls_short(
    stepping_robot, make_floor, middle
):
    floor = make_floor(*wall(middle, 0.6))
    planner = floor.planner(stepping_robot(regions__Goal=GOAL))
    trail = floor.drive(planner, [1.0, 2.0])
    status = planner.status
    assert (status.outcome, status.widenings, status.certified) == ("satisfied", 0, True)
    shortest = np.hypot(2, middle - 2) + np.hypot(1.5, max(abs(middle - 2) - 0.5, 0))
    assert np.linalg.norm(np.diff(trail, axis=0), axis=1).sum() < 1.2 * shortest
    assert floor.gap(*trail) > 0.15 and status.steps <= 10


def test_open_ground_is_crossed_in_long_straight_steps_at_any_angle(stepping_robot, make_floor):
    floor = make_floor(size=(9.0, 6.0))
    planner = floor.planner(stepping_robot(regions__Goal=[7.7, 3.7, 8.3, 4.3]))
    steps = np.diff(floor.drive(planner, [1.0, 1.0]), axis=0)
    assert len(steps) <= 9 and np.ptp(np.arctan2(steps[:-1, 1], steps[:-1, 0])) < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_the_defaults_move_in_an_empty_hall(seed):
    hall = {"world.lower": [0, 0], "world.upper": [18, 16], "world.boundary": "unsafe"}
    task = {"regions.Goal": [11, 6, 14, 9], "task.formula": "F Goal", "simulator.start": [6, 8]}
    run = simulate(scenario_from_parameters(hall | task), seed)
    assert run.outcome == "satisfied" and run.steps < 20 and "stay where it is" in run.guarantee


def test_robot_yaml_is_rehearsed_on_a_map_on_its_own_kind_of_ground(variant, stepping_robot):
    site = variant("workshop")
    scenario = stepping_robot(
        world__map=site.world.map,
        regions__Goal=[10.0, 1.0, 11.0, 2.0],
        simulator__start=site.simulator.start,
    )
    assert [simulate(scenario, seed).outcome for seed in range(2)] == ["satisfied"] * 2


@pytest.mark.parametrize(
    "changes", [{"drift__bound": 0.45}, {"drift__bound": 0.5}, {"exploration__subdivide": 6}]
)
def test_settings_near_the_case_studys_cost_about_as_many_steps(variant, changes):
    def steps(scenario):
        return sum(simulate(scenario, seed).steps for seed in range(4))

    assert steps(variant(**changes)) <= 1.5 * steps(variant())


def test_a_door_that_is_too_narrow_is_measured_and_no_setting_is_named(stepping_robot, make_floor):
    floor = make_floor(*wall(2.0, 0.4))
    planner = floor.planner(stepping_robot(regions__Goal=GOAL))
    assert planner.step([1.0, 2.0]) is None and planner.status.outcome is Outcome.NO_SAFE_MOVE
    reason = planner.status.reason
    there, needed = map(float, re.findall(r"\(([\d.]+) m with the robot's body", reason))
    assert there == pytest.approx(0.4, abs=0.02) and needed > 0.4
    assert planner.status.blocking_cells[0] == pytest.approx((3.0, 2.0), abs=0.15)
    assert not re.search(r"\b(drift|noise|world|exploration|slip)\.\w", reason)


def test_a_wall_with_no_door_is_proven_closed(stepping_robot, make_floor):
    planner = make_floor(*wall(2.0, 0.2)).planner(stepping_robot(regions__Goal=GOAL))
    assert planner.step([1.0, 2.0]) is None
    assert (planner.status.outcome, planner.status.p_upper) == ("infeasible", 0)


def test_the_advice_at_a_dead_end_gets_a_real_run_through(variant, make_robot):
    planner = Planner(variant(drift__bound=None))
    planner.step([0.5, 0.5])
    ((key, value),) = re.findall(r"A (\w+\.\w+) of ([\d.]+\d)", planner.status.reason)
    scenario = variant(**{"drift__bound": None, key.replace(".", "__"): float(value)})
    assert make_robot(scenario).drive(Planner(scenario)).outcome is Outcome.SATISFIED


def test_a_robot_that_cannot_stand_still_makes_no_move_that_it_cannot_undo(variant):
    scenario = variant(world__boundary="unsafe", world__upper=[9.0, 9.0], drift__bound=0.9)
    assert Planner(scenario).step([2.0, 6.0]) is not None
    drifting = Planner(scenario, dynamics=lambda x: x + 0.01)
    assert drifting.step([2.0, 6.0]) is None and "stay where" not in drifting.status.guarantee


def test_a_prediction_is_the_next_commands_tube_and_changes_nothing(stepping_robot, make_floor):
    planner = make_floor().planner(stepping_robot(regions__Goal=GOAL))
    position = make_floor.drive(planner, [1.0, 1.0], steps=2)[-1]
    command = planner.step(position, heading=2.0)
    before = planner.status
    prediction = planner.predict(position, command.displacement, heading=2.0)
    np.testing.assert_allclose([prediction.end, prediction.bound], command.tube[-1], atol=1e-9)
    assert np.linalg.norm(prediction.end - position) < 0.99 * np.linalg.norm(command.displacement)
    assert (planner.predict(position, [0.1, 0.0], turn=0.0).bound < prediction.bound).all()
    assert planner.status == before
    with pytest.raises(InputError, match="heading"):
        planner.step(position, heading=float("nan"))


@pytest.mark.parametrize("model", [{}, PLACE], ids=["slip", "place"])
def test_a_fence_thinner_than_any_grid_is_gone_round_at_once(stepping_robot, make_floor, model):
    fence = [3.02, 0.0, 3.03, 3.0]
    scenario = stepping_robot(
        regions__Goal=GOAL, regions__Haz=fence, task__formula="!Haz U Goal", **model
    )
    planner = make_floor().planner(scenario)
    trail = make_floor.drive(planner, [1.0, 2.0])
    assert planner.status.outcome is Outcome.SATISFIED and make_floor(fence).gap(*trail) > 0
    assert planner.status.steps * scenario.reach < 7


def test_a_robot_that_turns_meets_a_deadline(stepping_robot, make_floor):
    planner = make_floor().planner(stepping_robot(regions__Goal=GOAL, task__formula="X Goal"))
    assert planner.step([4.1, 2.0], heading=2.0) is not None and planner.status.certified
