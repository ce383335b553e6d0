"""Steps keep the whole body clear, wherever within the localiser's error it truly is."""

import numpy as np
import pytest
import shapely
from steps_bench import PLACE, SLIP, drive, gap, hall, mask

from imdp_planner import InputError, Planner

BODY = {"world.footprint": [0.16, 0.12, -0.16, 0.12, -0.16, -0.12, 0.16, -0.12]}  # radius 0.2
ERROR = {"localisation.error": 0.1}
PIT, GOAL, START = [2.5, 0, 3, 1.8], [4.5, 0.3, 5.5, 1.3], [0.6, 0.6]


@pytest.mark.parametrize("model", [SLIP, PLACE])
@pytest.mark.parametrize("formula", ["!Pit U Goal", "G !Pit & F Goal", "F Goal"])
def test_the_body_keeps_off_all_that_is_forbidden_and_truly_arrives(tmp_path, model, formula):
    planner = Planner(hall(tmp_path, formula, {"Pit": PIT, "Goal": GOAL}, model | BODY | ERROR))
    if "Pit" not in formula:
        planner.update_world(keepout=mask(PIT))
    path = drive(planner, START)
    assert planner.status.outcome == "satisfied"
    assert gap(path, PIT) > 0.3 and (path > 0.3).all() and (path < [5.7, 2.7]).all()
    assert shapely.box(*GOAL).contains(shapely.Point(path[-1]).buffer(0.1))
    assert "footprint" in planner.status.guarantee and "true pose" in planner.status.guarantee


def test_the_body_stays_within_a_fence_of_two_regions_and_crosses_their_seam(tmp_path):
    regions = {"West": [0, 0, 2, 3], "North": [2, 1.8, 6, 3], "Goal": [4.5, 1.8, 5.5, 3]}
    planner = Planner(hall(tmp_path, "G (West | North) & F Goal", regions, SLIP | BODY | ERROR))
    path = drive(planner, START)
    assert planner.status.outcome == "satisfied" and gap(path, [2, 0, 6, 1.8]) > 0.3


def test_the_error_counts_once_on_each_side(tmp_path):
    def crosses(width):
        regions = {"Pit": [2.5, 0, 3, 1, 2.5, 1 + width, 3, 3], "Goal": GOAL}
        planner = Planner(hall(tmp_path, "!Pit U Goal", regions, PLACE | BODY | ERROR))
        drive(planner, START)
        return planner.status

    assert crosses(0.72).outcome == "satisfied"  # 0.6 m, and 0.06 m for a step's miss
    assert (status := crosses(0.58)).outcome == "no_safe_move" and "footprint" in status.reason


def test_the_robots_radius_is_for_maps_alone_and_the_larger_counts_there(tmp_path):
    more = SLIP | BODY | {"world.robot_radius": 0.4}
    regions = {"Pit": [1, 0, 1.5, 1, 1, 1.75, 1.5, 3], "Goal": GOAL}
    planner = Planner(hall(tmp_path, "!Pit U Goal", regions, more))
    planner.update_world(keepout=mask([3, 0, 3.2, 1.5]))
    path = drive(planner, [0.4, 1.37])
    assert planner.status.outcome == "satisfied" and gap(path, [3, 0, 3.2, 1.5]) > 0.4


def test_a_goal_does_not_count_while_the_true_origin_may_be_outside_it(tmp_path):
    regions = {"A": [1, 0, 2, 3], "B": [2, 0, 3, 3]}
    for formula, start in [("F A", [1.05, 1.5]), ("F A & F B", [2.02, 1.5])]:
        planner = Planner(hall(tmp_path, formula, regions, SLIP | ERROR))
        path = drive(planner, start)
        assert planner.status.outcome == "satisfied"
        for name in formula.replace("F ", "").split(" & "):
            assert (abs(path[:, 0] - regions[name][0] - 0.5) <= 0.4).any()


@pytest.mark.parametrize("x", [0.35, 0.45, 0.55])
def test_no_step_ends_at_the_edge_of_a_goal_that_also_starts_an_obligation(tmp_path, x):
    regions = {"Lift": [1.4, 0.5, 2.2, 2.5], "Goal": GOAL}
    formula = "G (Lift -> X !Lift) & F Lift & F Goal"
    planner = Planner(hall(tmp_path, formula, regions, PLACE | ERROR))
    path = drive(planner, [x, 1.5])
    assert planner.status.outcome == "satisfied"
    assert sum(gap([at], regions["Lift"]) < 0.1 for at in path) == 1


def test_a_patrol_with_a_body_does_its_laps(tmp_path):
    regions = {"Pit": PIT, "Goal": GOAL, "Home": [0.3, 0.3, 1.5, 1.5]}
    more = SLIP | BODY | ERROR | {"task.laps": 2}
    planner = Planner(hall(tmp_path, "G !Pit & G F Goal & G F Home", regions, more))
    path = drive(planner, START, 80)
    assert (planner.status.outcome, planner.status.laps) == ("satisfied", 2) and gap(
        path, PIT
    ) > 0.3


def test_a_body_that_starts_or_skids_over_a_hazard_is_not_passed_over(tmp_path):
    planner = Planner(hall(tmp_path, "!Pit U Goal", {"Pit": PIT, "Goal": GOAL}, SLIP | BODY))
    with pytest.raises(InputError, match=r"within 0\.2 m .* of a forbidden region"):
        planner.step([2.35, 1])
    planner.step([2, 1])
    assert planner.step([2.35, 1]) is None and planner.status.outcome == "violated"


@pytest.mark.parametrize("more", [BODY, ERROR])
def test_the_papers_grid_refuses_what_it_cannot_honour(variant, more):
    with pytest.raises(InputError, match=f"{next(iter(more))} cannot be honoured"):
        Planner(variant("case_study", **more))


def test_without_them_the_guarantee_speaks_of_the_measured_centre(tmp_path):
    guarantee = Planner(hall(tmp_path, "F Goal", {"Goal": GOAL})).status.guarantee
    assert "centre" in guarantee and "measured pose" in guarantee


def test_a_path_may_bow_by_the_whole_margin_from_its_start(tmp_path):
    more = PLACE | {"drift.margin": 0.15}
    planner = Planner(hall(tmp_path, "!Pit U Goal", {"Pit": PIT, "Goal": GOAL}, more))
    path = drive(planner, START)
    assert planner.status.outcome == "satisfied" and gap(
        path, np.add(PIT, [-0.15] * 2 + [0.15] * 2)
    )


@pytest.mark.parametrize("model", [SLIP, PLACE | {"drift.bound": 0.25}])
def test_no_path_in_the_tube_of_a_robot_that_backs_away_gets_nearer(tmp_path, model):
    chair, more = [1.2, 1.2, 1.6, 1.8], model | {"world.robot_radius": 0.25}
    planner = Planner(hall(tmp_path, "F Goal", {"Goal": GOAL}, more))
    planner.update_world(obstacles=mask(chair))
    command = planner.step([1.0, 1.5], heading=np.pi)
    (end, miss), shape = command.tube[2], "round" if command.round else "square"
    tube = shapely.Point(end).buffer(miss[0], cap_style=shape) | shapely.Point(1.0, 1.5)
    assert tube.convex_hull.distance(shapely.box(*chair)) > 0.195


@pytest.mark.parametrize("clean", [True, False])
def test_a_crash_into_a_known_wall_counts_though_its_own_layer_changes(tmp_path, clean):
    wall, more = [2.5, 0, 2.7, 2], SLIP | {"world.robot_radius": 0.1}
    planner = Planner(hall(tmp_path, "F Goal", {"Goal": GOAL}, more))
    planner.update_world(obstacles=mask(wall))
    planner.step([2, 1.5])
    assert planner.update_world(obstacles=mask(wall, [0, 0, 0.1, 0.1]))
    planner.step([2.45, 1.7], learn=clean)
    assert planner.status.outcome == "violated"
