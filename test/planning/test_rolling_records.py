"""A rolling run goes on from its record as if the planner had not been restarted."""

import numpy as np
import pytest
from cart_on_floor import Cart, boxes_map, floor
from test_run_records import full_disk

from imdp_planner import InputError, Outcome, Planner, PlannerError
from imdp_planner.formats.record import read_record


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def test_the_record_holds_the_commands_that_were_given(path):
    cart = Cart(floor(), record=path).run()
    cart.planner.close()
    rolls = read_record(path).rolls
    calls = np.array([call for entry in rolls for call in entry.calls])
    assert calls[:, 5:] == pytest.approx(cart.commands[1:], abs=1e-5)
    assert rolls[-1].outcome == "satisfied"


def test_a_finished_stage_and_the_state_of_a_rule_are_resumed(path):
    places = {"regions__Wet": [1.25, 1.0, 2.0, 2.0], "regions__Ramp": [2.75, 0.0, 3.25, 1.9]}
    home = {"regions__Home": [0.25, 1.0, 1.0, 2.0]}
    formula = "G (Wet -> G !Ramp) & F (Wet & F (Home & F Goal))"
    cart = Cart(floor(**places, **home, task__formula=formula), record=path).run(3.5)
    cart.run(until=lambda: cart.x < 1.0)
    commands, before = cart.status.steps, len(cart.poses)
    cart.restart(record=path)
    assert cart.status.steps == commands
    cart.run().assert_arrived()
    passing = abs(cart.poses[before:, 0] - 1.7) < 0.4
    assert cart.commands[before:, 0][passing].all()  # it does not stop in Wet again
    assert cart.poses[:, 1].max() > 2.08


def test_a_patrols_laps_are_resumed(path):
    rooms = {"regions__A": [0.25, 1.0, 1.0, 2.0], "regions__B": [1.5, 1.0, 2.25, 2.0]}
    cart = Cart(floor(**rooms, task__formula="G F A & G F B", task__laps=2), record=path)
    cart.run(until=lambda: cart.status.laps == 1).run(0.5)
    cart.restart(record=path)
    assert cart.status.laps == 1
    assert cart.run().status.outcome is Outcome.SATISFIED and cart.robot.referee.laps == 2


def test_widened_bounds_and_what_was_learned_are_resumed(path):
    cart = Cart(floor(), record=path).run(2.5)
    cart.robot.base.position = cart.robot.base.position + np.array([0.0, 0.22])
    cart.run(0.5)
    before, lessons, view = cart.status, cart.planner.lessons(), cart.planner.view()
    cart.restart(record=path)
    assert cart.status.widenings == before.widenings > 0
    assert cart.status.samples == before.samples > 0
    assert cart.planner.lessons() == lessons and cart.status.guarantee == before.guarantee
    assert cart.planner.view().uncertainty == pytest.approx(view.uncertainty, rel=0.05)
    cart.run().assert_arrived()


def test_a_goal_its_heading_and_a_given_keepout_are_resumed(path):
    cart = Cart(floor(), record=path).run(0.5)
    cart.planner.set_goal([3.0, 1.5], heading=1.5)
    cart.planner.update_world(keepout=boxes_map([1.9, 0.0, 2.1, 1.75]))
    cart.run(0.3).restart(record=path)
    assert cart.run().status.outcome is Outcome.SATISFIED
    assert cart.robot.pose == pytest.approx([3.0, 1.5, 1.5], abs=0.27)
    assert cart.poses[:, 1].max() > 1.93


def test_a_line_that_a_crash_has_torn_is_passed_over(path):
    cart = Cart(floor(), record=path).run(2.5)
    cart.planner.close()
    path.write_bytes(path.read_bytes()[:-40])
    cart.restart(record=path)
    cart.run().assert_arrived()


def test_a_full_disk_brakes_the_robot_and_loses_no_call(path):
    cart = Cart(floor(), record=path).run(1.5)
    with full_disk(path), pytest.raises(PlannerError, match="cannot be written"):
        cart.run(5.0)
    assert not cart.commands[-1].any() and cart.x < 2.2
    for _ in range(15):  # it tries again within a second
        try:
            cart.tick()
        except PlannerError:
            cart.robot.run(0.1)
    cart.run().assert_arrived()
    cart.planner.close()
    calls = np.array([call for entry in read_record(path).rolls for call in entry.calls])
    assert calls[:, 5].sum() == pytest.approx(cart.commands[:, 0].sum(), abs=1e-3)


def test_a_record_of_one_mode_is_not_continued_in_the_other(path, tmp_path):
    scenario, start = floor(drift__model="slip"), [0.75, 1.5]
    Cart(scenario, record=path).run(0.5).planner.close()
    with pytest.raises(InputError, match="made with drive"):
        Planner(scenario, record=path).step(start)
    planner = Planner(scenario, record=tmp_path / "steps.jsonl")
    planner.step(start)
    planner.close()
    planner = Planner(scenario, record=tmp_path / "steps.jsonl")
    with pytest.raises(InputError, match="made with step"):
        planner.drive(0.0, start, 0.0)
    assert planner.step(start) is not None


def test_a_run_that_rolled_is_resumed_though_its_file_says_steps(path):
    cart = Cart(floor(driver__mode="steps", drift__model="slip"), record=path)
    cart.planner.set_goal([2.5, 1.5], heading=1.5)
    cart.run(1.5).restart(record=path)
    assert cart.run().status.outcome is Outcome.SATISFIED
    assert cart.robot.pose == pytest.approx([2.5, 1.5, 1.5], abs=0.27)
