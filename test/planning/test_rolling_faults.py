"""A rolling robot whose localiser, ground, world, computer or caller lets it down."""

import math
from concurrent.futures import Executor, Future

import numpy as np
import pytest
import shapely
from cart_on_floor import Cart, boxes_map, floor, gap

from imdp_planner import InputError, Outcome, Phase, Planner
from imdp_planner.formats.record import read_record

START = [0.75, 1.5]


class Backlog(Executor):
    """Runs no search until it is told to."""

    def __init__(self):
        self.jobs = []

    def submit(self, job):
        self.jobs.append((job, future := Future()))
        return future

    def catch_up(self):
        while self.jobs:
            job, future = self.jobs.pop(0)
            future.set_result(job())


def room_from(box, poses):
    """The least distance from the cart's body at these poses to a box."""
    corners = np.array([0.25 + 0.18j, -0.25 + 0.18j, -0.25 - 0.18j, 0.25 - 0.18j])
    placed = corners * np.exp(1j * poses[:, 2:]) + (poses[:, :2] @ [1, 1j])[:, None]
    bodies = shapely.polygons(np.stack([placed.real, placed.imag], axis=-1))
    return shapely.distance(bodies, shapely.box(*box)).min()


def test_a_silent_localiser_brakes_the_robot_and_it_goes_on_afterwards():
    cart = Cart(floor(**gap(0.8))).run(2.0)
    cart.silent = True
    assert cart.run(5.0).stands and cart.status.outcome is None
    assert cart.status.phase is Phase.BLOCKED and "No pose has come" in cart.status.reason
    cart.silent = False
    cart.run().assert_arrived()
    assert cart.status.widenings == 0


def test_a_localiser_that_stays_silent_ends_the_task_within_its_wait():
    cart = Cart(floor(task__wait=20.0)).run(0.3)
    cart.silent = True
    cart.run().assert_gave_up("planner.pose_timeout")


def test_a_broken_bound_is_recorded_and_slows_the_robot_which_goes_on(tmp_path):
    calm = Cart(floor(**gap(0.9))).run()
    cart = Cart(floor(**gap(0.9)), record=tmp_path / "run.jsonl").run(1.2)
    cart.robot.base.position = cart.robot.base.position + np.array([0.0, 0.22])
    cart.run(0.5)
    assert cart.status.widenings and "left of" in cart.status.reason
    assert "have been broken" in cart.status.guarantee
    assert any("times as wide" in lesson for lesson in cart.planner.lessons())
    cart.run().assert_arrived()
    assert cart.seconds > calm.seconds + 0.5 and not calm.status.widenings
    cart.planner.close()
    first, *_ = (s for entry in read_record(tmp_path / "run.jsonl").rolls for s in entry.surprises)
    assert first.missed[1] == pytest.approx(0.22, abs=0.08) and first.missed[1] > first.allowed[1]


def test_the_expected_speed_moves_toward_that_of_a_slower_base():
    cart = Cart(floor(), truth=floor(rolling__speed_gain=0.75)).run()
    cart.assert_arrived()
    assert 70 <= int(cart.planner.lessons()[0].split("%")[0].split()[-1]) <= 90


def test_a_base_that_is_held_ends_the_task_and_says_so():
    cart = Cart(floor(task__wait=20.0))
    cart.robot.base.advance = lambda *_: None
    cart.run().assert_gave_up("Is it held?")


def test_a_skid_into_a_hazard_is_reported_as_a_violation():
    cart = Cart(floor(**gap(0.7)))
    cart.run(until=lambda: cart.x > 2.4)
    cart.robot.base.position = cart.robot.base.position + np.array([0.0, 0.28])
    cart.run()
    assert cart.status.outcome is Outcome.VIOLATED and "Pit" in cart.status.reason


def test_a_new_obstacle_is_driven_round():
    cart, box = Cart(floor()).run(1.0), [2.5, 1.0, 3.0, 2.0]
    assert cart.planner.update_world(obstacles=boxes_map(box))
    cart.run().assert_arrived()
    assert room_from(box, cart.poses) > 0.03


def test_a_closed_way_blocks_the_robot_until_it_opens():
    cart, wall = Cart(floor()).run(1.0), [2.5, 0.0, 2.75, 3.0]
    cart.planner.update_world(obstacles=boxes_map(wall))
    assert cart.run(5.0).stands and room_from(wall, cart.poses) > 0
    assert cart.status.phase is Phase.BLOCKED and cart.status.outcome is None
    cart.planner.update_world(obstacles=None)
    cart.run().assert_arrived()


def test_a_way_that_stays_closed_ends_the_task_within_its_wait():
    cart = Cart(floor(task__wait=8.0)).run(0.3)
    cart.planner.update_world(obstacles=boxes_map([2.5, 0.0, 2.75, 3.0]))
    cart.run().assert_gave_up("No way")
    assert cart.seconds > 5


def test_an_obstacle_within_the_braking_distance_is_announced():
    cart = Cart(floor()).run(2.0)
    near = [cart.x + 0.35, 1.0, cart.x + 0.6, 2.0]
    assert not cart.planner.update_world(obstacles=boxes_map(near))
    cart.run(0.4)
    assert (np.diff(cart.commands[-4:, 0]) < 0).all()


def test_a_late_search_never_holds_up_a_command_and_ends_in_braking():
    cart, box = Cart(floor(), executor=(backlog := Backlog())).run(1.0), [2.5, 1.0, 3.0, 2.0]
    assert len(backlog.jobs) == 1 and not cart.commands.any()
    backlog.catch_up()
    assert cart.run(1.0).velocity.forward > 0.4
    cart.planner.update_world(obstacles=boxes_map(box))
    assert cart.run(8.0).stands and len(backlog.jobs) == 1 and cart.x > 1.5
    assert cart.commands[:, 0].min() == 0  # it does not shunt to and fro on a route that is stale
    cart.run(until=backlog.catch_up).assert_arrived()
    assert room_from(box, cart.poses) > 0


def test_a_search_that_fails_brakes_the_robot_before_it_raises():
    cart = Cart(floor(), executor=(backlog := Backlog())).run(1.5, until=backlog.catch_up)
    cart.planner.update_world(obstacles=boxes_map([2.5, 1.0, 3.0, 2.0]))
    cart.tick()
    backlog.jobs.pop()[1].set_exception(MemoryError())
    with pytest.raises(MemoryError):
        cart.run(until=backlog.catch_up)
    assert not cart.commands[-1].any() and cart.x < 1.75
    cart.run(until=backlog.catch_up).assert_arrived()


@pytest.fixture(scope="module")
def twins():
    return Cart(floor()).run(1.0), Cart(floor()).run(1.0)


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        ({"time": math.nan}, "The time"),
        ({"time": "now"}, "The time"),
        ({"time": 0.5, "stamp": 0.5}, "never goes back"),
        ({"position": [math.nan, 1.5]}, "The position"),
        ({"position": [1.0, 1.5, 0.0]}, "The position"),
        ({"position": [[1.0, 1.5]] * 2}, "The position"),
        ({"position": None}, "The position"),
        ({"heading": math.inf}, "The heading"),
        ({"heading": None}, "The heading"),
        ({"stamp": math.nan}, "The stamp"),
        ({"stamp": 1.7e9}, "one clock"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(twins, bad, named):
    cart, twin = twins
    good = {"time": cart.seconds, "position": cart.robot.pose[:2], "heading": 0.0}
    with pytest.raises(InputError, match=named):
        cart.planner.drive(**good | bad)
    assert cart.run(0.1).velocity == twin.run(0.1).velocity and cart.velocity.forward > 0


def test_stamps_that_go_back_count_as_silence():
    cart = Cart(floor()).run(2.0)
    for tick in range(30):
        velocity = cart.planner.drive(2.0 + tick / 10, START, 0.0, stamp=1.0 - tick)
    assert (velocity.forward, velocity.turn) == (0, 0) and cart.status.widenings == 0


@pytest.mark.parametrize("position", [[-30.0, 1.5], [1e12, -1e12]])
def test_a_wild_pose_stops_the_robot(position):
    cart = Cart(floor()).run(2.0)
    speeds = [cart.planner.drive(2.0 + tick / 10, position, 0.0) for tick in range(15)]
    speeds = [velocity.forward if velocity else 0.0 for velocity in speeds]
    assert speeds == sorted(speeds, reverse=True) and speeds[-1] == 0 and cart.status.reason


@pytest.mark.parametrize("pause", [5.0, 1.7e9])
def test_after_a_long_pause_between_calls_it_starts_from_rest(pause):
    cart = Cart(floor()).run(2.0)
    velocity = cart.planner.drive(2.0 + pause, [cart.x + 0.1, 1.5], 0.0)
    assert velocity is not None and abs(velocity.forward) <= 0.3 + 1e-9


@pytest.mark.parametrize(("start", "named"), [([1.9, 0.5], "touches.*Pit"), ([9, 1], "outside")])
def test_a_first_pose_that_violates_the_task_is_refused_and_another_is_taken(start, named):
    cart = Cart(floor(**gap(0.9)))
    with pytest.raises(InputError, match=named):
        cart.planner.drive(0.0, start, 0.0)
    assert cart.run(1.0).velocity.forward > 0 and cart.status.outcome is None


@pytest.mark.parametrize("mode", ["steps", "rolling"])
def test_the_first_call_decides_between_steps_and_rolling(mode):
    scenario = floor(driver__mode=mode, drift__model="slip")
    stepping, rolling = Planner(scenario), Planner(scenario)
    assert stepping.step(START).displacement[0] > 0
    assert rolling.drive(0.0, START, 0.0).forward > 0
    with pytest.raises(InputError, match="made with step, so it cannot go on with drive"):
        stepping.drive(0.0, START, 0.0)
    with pytest.raises(InputError, match="made with drive, so it cannot go on with step"):
        rolling.step(START)
    assert rolling.drive(0.1, START, 0.0).forward > 0


@pytest.mark.parametrize("mode", ["steps", "rolling"])
def test_a_task_that_was_cancelled_stays_so_when_the_first_call_is_of_the_other_mode(mode):
    planner = Planner(floor(driver__mode=mode, drift__model="slip"))
    planner.cancel()
    given = planner.drive(0.0, START, 0.0) if mode == "steps" else planner.step(START)
    assert given is None and planner.status.outcome is Outcome.CANCELLED


def test_a_goals_heading_counts_though_the_file_says_steps():
    cart = Cart(floor(driver__mode="steps", drift__model="slip"))
    cart.planner.set_goal([1.5, 1.5], heading=1.5)
    assert cart.run().robot.pose[2] == pytest.approx(1.5, abs=0.27)
