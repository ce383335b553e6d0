"""How a rolling robot drives its tasks, as judged on its true body."""

import math

import numpy as np
import pytest
from cart_on_floor import Cart, boxes_map, floor, gap

from imdp_planner import InputError, Outcome, Planner
from imdp_planner.simulation.run import simulate

ROOMS = {"regions__A": [1.5, 2.0, 2.25, 2.75], "regions__B": [1.5, 0.25, 2.25, 1.0]}


@pytest.mark.parametrize("base", ["differential", "holonomic"])
@pytest.mark.parametrize("seed", range(2))
def test_it_turns_round_passes_a_gap_and_arrives(base, seed):
    cart = Cart(floor(**gap(0.9, 2.0), driver__base=base, simulator__heading=3.0), seed).run()
    cart.assert_arrived()
    forward, sideways, turn = cart.commands.T
    assert base == "holonomic" or not sideways.any()
    assert np.hypot(forward, sideways).max() <= 0.5 + 1e-9 and abs(turn).max() <= 1.5 + 1e-9
    assert (abs(np.diff(cart.commands, axis=0)) <= np.array([0.1, 0.1, 0.3]) + 1e-9).all()


@pytest.mark.parametrize("seed", range(3))
def test_on_an_open_floor_it_keeps_its_top_speed_and_does_not_weave(seed):
    cart = Cart(floor(), seed).run()
    cart.assert_arrived()
    way = math.dist(cart.poses[0, :2], cart.poses[-1, :2])
    quickest = way / 0.5 + 0.5 / 1.0  # with the time lost in speeding up and in braking
    assert cart.seconds < 1.1 * quickest + 1.0  # a second to see that it has stopped
    assert cart.robot.distance < 1.01 * way
    cruising = (cart.poses[:, 0] > 1.25) & (cart.poses[:, 0] < 3.5)
    assert cart.commands[cruising, 0].min() > 0.45
    assert np.ptp(cart.poses[cruising, 2]) < 0.2 and abs(cart.commands[cruising, 2]).mean() < 0.1


def test_it_keeps_to_the_middle_of_a_passage_and_does_not_stop_in_it():
    cart = Cart(floor(**gap(0.8, 2.0))).run()
    cart.assert_arrived()
    inside = abs(cart.poses[:, 0] - 2.5) < 0.4
    assert abs(cart.poses[inside, 1] - 2.0).max() < 0.08
    assert cart.commands[inside, 0].min() > 0.2


def test_with_no_log_the_packaged_robot_moves_and_claims_no_probability(variant):
    room = {"world__lower": [-1, -1], "world__upper": [3, 1], "planner__map_from_topic": False}
    result = simulate(variant("robot", **room), 0)
    assert result.outcome is Outcome.SATISFIED and result.robot_seconds < 12
    assert result.p_overall == 0 and not result.certified and "a guess" in result.guarantee


def test_the_physics_rover_rolls_over_hills_with_a_probability(variant):
    pytest.importorskip("mujoco")
    result = simulate(variant("rover", regions__Goal=[2.75, 1.0, 3.5, 2.0]), 0)
    assert result.outcome is Outcome.SATISFIED and result.least_room > 0
    assert 0.5 < result.p_overall < 1


def test_stages_are_done_in_order_and_a_region_is_shunned_until_its_turn():
    cart = Cart(floor(**ROOMS, task__formula="(!B U A) & F (B & F Goal)")).run()
    cart.assert_arrived()
    assert cart.poses[:, 1].argmax() < cart.poses[:, 1].argmin()


def test_a_patrol_does_the_laps_that_it_counts():
    cart = Cart(floor(**ROOMS, task__formula="G F A & G F B", task__laps=2)).run()
    assert cart.status.outcome is Outcome.SATISFIED and not cart.robot.violated
    assert cart.status.laps == cart.robot.referee.laps == 2


def test_a_start_in_the_goal_ends_with_no_move():
    cart = Cart(floor(simulator__start=[4.4, 1.5])).run()
    cart.assert_arrived()
    assert not cart.commands.any()


@pytest.mark.parametrize("formula", ["X Goal", "F[0:9] Goal", "F Goal & G (A -> X !B)"])
def test_a_formula_that_counts_steps_is_refused_with_the_reason(formula):
    with pytest.raises(InputError, match=r"count steps.*driver\.mode"):
        Planner(floor(**ROOMS, task__formula=formula)).drive(0.0, [0.75, 1.5], 0.0)
    cart = Cart(floor(**ROOMS)).run(1.0)
    with pytest.raises(InputError, match="count steps"):
        cart.planner.set_task(formula)
    cart.run().assert_arrived()


def test_a_gap_that_is_too_narrow_ends_the_task_and_is_named():
    cart = Cart(floor(**gap(0.4))).run()
    cart.assert_gave_up("too narrow", "Pit", "0.36 m for its body")
    ((x, y),) = cart.status.blocking_cells
    assert 2 <= x <= 3 and y == pytest.approx(1.5, abs=0.05)


def test_poses_that_are_too_wrong_for_a_gap_end_the_task_and_are_named():
    wrong = {"localisation__error": 0.15, "simulator__pose_error": 0.15}
    Cart(floor(**gap(0.7), **wrong)).run().assert_gave_up("0.15 m for localisation.error")


def test_a_goal_that_the_localiser_cannot_find_is_called_too_small():
    cart = Cart(floor(regions__Goal=[4.0, 1.5, 4.06, 1.56])).run()
    cart.assert_gave_up("too small", "localisation.error")


def test_a_task_that_no_path_satisfies_is_infeasible():
    cart = Cart(floor(**ROOMS, task__formula="F (A & B)")).run()
    assert cart.status.outcome is Outcome.INFEASIBLE and not cart.commands.any()


def by_the_wall(base, y, heading):
    """The body is 3 cm from the wall, and its localiser is right but is not known to be."""
    exact = {"simulator__pose_error": 0.0, "simulator__heading_error": 0.0}
    start = {"simulator__start": [3.0, y], "simulator__heading": heading}
    scenario = floor(driver__base=base, task__wait=15.0, **start, **exact)
    return Cart(scenario, walls=boxes_map([0, 0, 5, 0.5])).run()


@pytest.mark.parametrize(
    "start",
    [("holonomic", 0.71, 0.0), ("differential", 0.78, -1.57), ("differential", 0.78, 1.57)],
)
def test_a_start_too_near_a_wall_moves_away_and_then_arrives(start):
    cart = by_the_wall(*start)
    cart.assert_arrived()
    assert cart.robot.referee.least_room > 0.02


def test_a_base_that_would_swing_into_the_wall_by_turning_away_stays_and_says_so():
    by_the_wall("differential", 0.71, 0.0).assert_gave_up("to spare from occupied")


def test_a_goal_keeps_the_scenarios_rules_and_ends_in_its_heading():
    cart = Cart(floor(**gap(0.9, 2.25))).run(1.0)
    cart.planner.set_goal([4.0, 0.75], 0.2, heading=-2.0)
    cart.run()
    assert cart.status.outcome is Outcome.SATISFIED and not cart.robot.violated
    assert math.dist(cart.robot.pose[:2], [4.0, 0.75]) < 0.2
    assert abs(math.remainder(cart.robot.pose[2] + 2.0, math.tau)) < 0.25 + 0.02


def test_a_new_task_keeps_the_state_of_a_rule():
    rule = "G (Wet -> G !Ramp)"
    places = {"regions__Wet": [1.25, 1.0, 2.0, 2.0], "regions__Ramp": [2.75, 0.0, 3.25, 1.9]}
    truth = floor(**places, task__formula=f"{rule} & F Goal")
    cart = Cart(floor(**places, task__formula=f"{rule} & F Wet"), truth=truth).run()
    cart.planner.set_goal([0.6, 1.5])
    assert cart.run().x < 0.85
    cart.planner.set_task(f"{rule} & F Goal")
    cart.run().assert_arrived()
    assert cart.poses[:, 1].max() > 2.08


def test_a_cancelled_task_brakes_and_only_then_gives_none():
    cart = Cart(floor()).run(2.0)
    cart.planner.cancel()
    before = cart.x
    cart.run(3.0)
    assert cart.velocity is None and cart.status.outcome is Outcome.CANCELLED
    assert 0.05 < cart.x - before < 0.35 and np.diff(cart.commands[:, 0]).min() > -0.1 - 1e-9


def test_the_view_shows_where_the_body_fits_and_the_route():
    cart = Cart(floor(**gap(0.9, 2.0))).run(0.5)
    view, grid = cart.planner.view(), cart.planner.world.grid
    places = [2.5, 2.0], [1.0, 1.0], [2.5, 1.0], [1.9, 1.0], [0.1, 1.0]
    assert [view.safe[grid.cell_of(place)] for place in places] == [True, True, False, False, False]
    assert view.uncertainty == pytest.approx(0.01 + 0.15) and view.drift.shape == (grid.size, 2)
    led_to = grid.centers[view.policy[view.policy >= 0]]
    assert view.safe[view.policy >= 0].all() and led_to[:, 0].max() > 4.0
