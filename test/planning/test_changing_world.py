"""Maps that change under a running task, and goals that are points."""

import numpy as np
import pytest

from imdp_planner import InputError, OccupancyMap, Outcome, Phase
from imdp_planner.formats.record import read_record

GOAL = [5.0, 0.6, 5.6, 1.4]
START = [0.8, 1.0]
WALL = [2.9, 0.0, 3.1, 0.5], [2.9, 1.5, 3.1, 2.6], [2.9, 3.6, 3.1, 4.0]
NEAR_DOOR, FAR_DOOR = [2.9, 0.5, 3.1, 1.5], [2.9, 2.6, 3.1, 3.6]
MODELS = {
    "slip": {},
    "place": {"drift__model": "place", "noise__bound": 0.03, "drift__bound": 0.06},
}


@pytest.fixture(params=MODELS)
def scenario(request, stepping_robot):
    return stepping_robot(regions__Goal=GOAL, **MODELS[request.param])


def test_a_change_off_the_route_changes_no_move(scenario, make_floor):
    floor = make_floor(*WALL)
    plain, disturbed = floor.planner(scenario), floor.planner(scenario)
    expected, position = floor.drive(plain, START), START
    for step, following in enumerate(expected[1:]):
        disturbed.step(position)
        chair = [0.2 + step / 10, 3.4, 0.5 + step / 10, 3.7]
        assert disturbed.update_world(map=make_floor(*WALL, chair).map)
        position = following
    assert disturbed.step(position) is None
    assert (disturbed.status.outcome, disturbed.status.widenings) == ("satisfied", 0)


def test_an_obstacle_in_the_tube_withdraws_the_step_and_the_robot_goes_round(scenario, make_floor):
    floor = make_floor(*WALL)
    planner = floor.planner(scenario)
    middle = (planner.step(START).target + START) / 2
    chair = make_floor([*(middle + np.array([0.1, -0.1])), *(middle + np.array([0.3, 0.1]))])
    assert not planner.update_world(obstacles=chair.map)
    trail = floor.drive(planner, START)
    assert planner.status.outcome is Outcome.SATISFIED
    assert chair.gap(*trail) > 0.12 and floor.gap(*trail) > 0.15


def test_a_closed_door_is_gone_round_and_two_are_waited_at(scenario, make_floor):
    floor, now = make_floor(*WALL), [0.0]
    planner = floor.planner(scenario, clock=lambda: now[0])
    position = floor.drive(planner, START, steps=1)[-1]
    planner.update_world(obstacles=make_floor(NEAR_DOOR, FAR_DOOR).map)
    for now[0] in (0.0, 30.0, 59.0):
        assert planner.step(position) is None
        assert (planner.status.phase, planner.status.outcome) == (Phase.BLOCKED, None)
    planner.update_world(obstacles=make_floor(NEAR_DOOR).map)
    trail = floor.drive(planner, position)
    assert planner.status.outcome is Outcome.SATISFIED and max(y for _, y in trail) > 2.6
    assert make_floor(*WALL, NEAR_DOOR).gap(*trail) > 0.15


def test_a_way_that_stays_closed_ends_the_task_after_the_wait(scenario, make_floor):
    now = [5.0]
    planner = make_floor(*WALL).planner(scenario, clock=lambda: now[0])
    planner.update_world(keepout=make_floor(NEAR_DOOR, FAR_DOOR).map)
    assert planner.step(START) is None and planner.status.outcome is None
    now[0] += 60.0
    assert planner.step(START) is None and planner.status.outcome is Outcome.INFEASIBLE


def test_the_robot_backs_away_from_an_obstacle_within_its_radius(scenario, make_floor):
    floor = make_floor(*WALL)
    planner, foot = floor.planner(scenario), make_floor([1.6, 0.9, 1.75, 1.1])
    planner.step(START)
    planner.update_world(obstacles=foot.map)
    command = planner.step([1.5, 1.0], learn=False)
    assert planner.status.outcome is None and command.displacement[0] <= 0.01
    trail = floor.drive(planner, command.target)
    assert planner.status.outcome is Outcome.SATISFIED and foot.gap(*trail) > 0.15


def test_a_map_that_grows_and_moves_keeps_the_samples_and_the_stage(
    scenario, stepping_robot, make_floor
):
    regions = {"regions__Goal": [-2.5, 0.6, -1.9, 1.4], "regions__Dock": [2.0, 0.6, 2.6, 1.4]}
    scenario = stepping_robot(
        task__formula="F (Dock & F Goal)", **regions, **MODELS[scenario.drift.model]
    )
    planner = make_floor(size=(3.0, 2.0)).planner(scenario)
    planner.update_world(map=make_floor(size=(6.0, 2.0), origin=(-3.0, 0.0)).map)
    position = make_floor.drive(planner, START, steps=3)[-1]
    samples = planner.status.samples
    planner.update_world(
        map=make_floor([2.0, 0.0, 3.0, 2.0], size=(9.0, 5.0), origin=(-4.03, -2.01)).map
    )
    assert planner.status.samples == samples > 0
    make_floor.drive(planner, position)
    assert (planner.status.outcome, planner.status.widenings) == ("satisfied", 0)


def test_a_map_that_grows_under_a_certificate_is_planned_anew(stepping_robot, make_floor):
    floor, position = make_floor(), START
    planner = floor.planner(stepping_robot(regions__Goal=[4.0, 0.3, 5.8, 2.3]))
    while not planner.status.certified:
        position = planner.step(position).target
    wider = np.pad(floor.map.data, ((0, 0), (0, 40)))
    planner.update_world(map=OccupancyMap(wider, floor.map.resolution, floor.map.origin))
    assert not planner.status.certified
    floor.drive(planner, position)
    assert planner.status.outcome is Outcome.SATISFIED


def test_a_record_resumes_in_the_world_that_it_had_changed_to(scenario, make_floor, tmp_path):
    site = make_floor(*WALL)
    path, scenario = (
        tmp_path / "run.jsonl",
        scenario.model_copy(
            update={
                "planner": scenario.planner.model_copy(update={"map_from_topic": False}),
                "world": scenario.world.model_copy(
                    update={"lower": (0.0, 0.0), "upper": (6.0, 4.0)}
                ),
            }
        ),
    )
    first = site.planner(scenario, record=path)
    first.update_world(obstacles=make_floor(NEAR_DOOR).map)
    position = site.drive(first, START, steps=2)[-1]
    first.close()
    second = site.planner(scenario, record=path)
    trail = site.drive(second, position)
    assert second.status.outcome is Outcome.SATISFIED and make_floor(NEAR_DOOR).gap(*trail) > 0.15
    assert [layer.name for layer in read_record(path).worlds[-1].maps] == ["map", "obstacles"]


@pytest.mark.parametrize("maps", [{"map": None}, {"costmap": None}, {"keepout": np.zeros((2, 2))}])
def test_what_is_no_map_is_refused(stepping_robot, make_floor, maps):
    with pytest.raises(InputError, match="OccupancyMap"):
        make_floor().planner(stepping_robot()).update_world(**maps)


def test_the_papers_strategy_waits_and_goes_on_too(variant, make_floor, make_robot):
    from imdp_planner import Planner

    scenario = variant("case_study", noise__bound=0.15, drift__bound=0.3)
    planner, robot = Planner(scenario), make_robot(scenario)
    robot.drive(planner, until=lambda status: status.steps == 1)
    planner.update_world(obstacles=make_floor([3.0, 2.0, 4.0, 5.0]).map)
    assert planner.step(robot.position) is None and planner.status.phase is Phase.BLOCKED
    planner.update_world(obstacles=None)
    assert robot.drive(planner).outcome is Outcome.SATISFIED


def test_a_goal_is_reached_around_what_the_formula_only_negates(
    stepping_robot, make_floor, tmp_path
):
    wet = [2.5, 0.0, 3.5, 2.5]
    scenario = stepping_robot(regions__Wet=wet, regions__Goal=GOAL, task__formula="!Wet U Goal")
    floor, path = make_floor(), tmp_path / "run.jsonl"
    planner = floor.planner(scenario, record=path)
    planner.set_goal([4.5, 0.7])
    trail = floor.drive(planner, START, steps=2)
    planner.close()
    planner = floor.planner(scenario, record=path)
    trail += floor.drive(planner, trail[-1])
    assert planner.status.outcome is Outcome.SATISFIED and make_floor(wet).gap(*trail) > 0
    assert np.linalg.norm(trail[-1] - [4.5, 0.7]) <= 0.25
    planner.set_goal([3.0, 1.0])
    assert planner.step(trail[-1]) is None and planner.status.outcome is Outcome.INFEASIBLE


def test_a_step_that_was_stopped_outside_its_tube_widens_the_bounds(scenario, make_floor):
    planner = make_floor().planner(scenario)
    planner.step(START)
    beta = planner.status.beta
    planner.left_tube()
    assert planner.step([1.2, 1.3]) is not None
    status = planner.status
    assert (status.samples, status.widenings, status.p_overall) == (0, 1, 0) and status.beta > beta


def test_a_turn_at_the_goal_needs_room_to_slide(stepping_robot, make_floor):
    slides = {"slip__creep": [0.05, 0.0, 0.02], "regions__Wet": [4.0, 0.0, 5.0, 4.0]}
    for formula, beside_wet in (("F Goal", True), ("!Wet U Goal", False)):
        scenario = stepping_robot(regions__Goal=GOAL, task__formula=formula, **slides)
        planner = make_floor(*WALL).planner(scenario)
        turns = [planner.turn_command([x, 2.0], 0.0, 3.0, 1) for x in (1.5, 2.6, 3.9)]
        assert turns[0] and not turns[1]
        assert bool(turns[2]) == beside_wet
