"""Rules that come and go with the task's stage, judged along whole tubes and at the run's end."""

import itertools

import numpy as np
import pytest
import shapely

from imdp_planner import Outcome, Planner
from imdp_planner.scenario.loader import scenario_from_parameters

CALM = {"noise.distribution": "uniform", "noise.bound": 0.05, "drift.bound": 0.05}


def yard(formula, regions, settings=CALM, **changes):
    """A world of 6 m by 4 m; ``a__b=1`` sets ``a.b``."""
    return scenario_from_parameters(
        {"world.lower": [0, 0], "world.upper": [6, 4], "world.cell_size": 0.5}
        | {"exploration.reach": 1.0, "task.formula": formula}
        | {f"regions.{name}": boxes for name, boxes in regions.items()}
        | settings
        | {key.replace("__", "."): value for key, value in changes.items()}
    )


def sliding(swing):
    return {"drift.model": "slip", "slip.noise_turn": swing}


def shape(boxes):
    return shapely.union_all([shapely.box(*box) for box in np.reshape(boxes, (-1, 4))])


def drive(planner, start, steps=100, swing=0.0):
    """The positions of a base that slides by ``swing`` a radian, and errs by up to 1 cm."""
    trail, heading, rng = [np.array(start, float)], 0.0, np.random.default_rng(0)
    while len(trail) <= steps and (command := planner.step(trail[-1], heading=heading)):
        facing = np.arctan2(*command.displacement[::-1])
        turn, heading = abs(np.angle(np.exp(1j * (facing - heading)))), facing
        error = rng.normal(0, swing * turn, 2) + rng.uniform(-0.01, 0.01, 2)
        trail.append(trail[-1] + command.displacement + error)
    return trail


@pytest.mark.parametrize(
    ("key", "door", "swing"),
    [(2.6, [1.9, 0, 2.2, 0.91], 0.042), (2.5, [2.4, 0, 2.7, 0.86], 0.041)],
)
def test_a_manoeuvre_for_a_corner_beyond_a_key_keeps_off_the_door(key, door, swing):
    walls = [0, 0, 6, 0.8, 3.2, 0, 6, 2.5, 1.5, 1.2, 2.8, 1.7]
    regions = {"Haz": walls, "Key": [key, 0, key + 0.5, 1.2], "Door": door, "Goal": [2, 3, 4, 3.8]}
    planner = Planner(yard("G !Haz & (!Door U (Key & F Goal))", regions, sliding(swing)))
    command = planner.step([1.9, 1.0], heading=0.0)
    start, turned, end = (shapely.Point(at).buffer(max(by[0], 1e-9)) for at, by in command.tube)
    tube = (start | turned).convex_hull | (turned | end).convex_hull
    assert not tube.intersects(shape(door) - shape(regions["Key"]))


ENDS = {"A": [4, 1, 5.5, 3], "B": [0.5, 1, 2, 3]}
NO_LINGERING = "G (A -> F[0:3] !A) & G (B -> X !B) & G F A & G F B"


def is_in(boxes, point):
    return shape(boxes).intersects(shapely.Point(point))


@pytest.mark.parametrize("formula", [NO_LINGERING, "G (A -> F[0:8] B) & G F A"])
@pytest.mark.parametrize(
    "limit",
    [{"task__laps": 2}, {"exploration__max_steps": 17}, {"exploration__max_iterations": 19}],
)
def test_a_patrol_ends_only_where_it_may_stand(formula, limit):
    planner = Planner(yard(formula, ENDS, **limit))
    trail = drive(planner, [3, 2])
    assert planner.status.outcome is Outcome.SATISFIED and planner.status.laps
    assert not is_in(ENDS["A"], trail[-1])
    assert is_in(ENDS["B"], trail[-1]) == (formula != NO_LINGERING)


def test_a_patrol_whose_laps_are_cut_sees_its_obligation_through():
    formula = "G (A -> F[0:8] B) & G F A"
    planner, trail = Planner(yard(formula, ENDS)), [[3, 2]]
    while not (planner.status.laps and is_in(ENDS["A"], trail[-1])):
        trail = drive(planner, trail[-1], steps=1)
    planner.reconfigure(yard(formula, ENDS, task__laps=1))
    assert is_in(ENDS["B"], drive(planner, trail[-1])[-1])
    assert planner.status.outcome is Outcome.SATISFIED


def test_a_patrol_that_may_never_stand_is_not_satisfied():
    planner = Planner(yard("G (A -> F[0:9] B) & G (B -> F[0:9] A) & G F A", ENDS, task__laps=1))
    drive(planner, [3, 2])
    status = planner.status
    assert (status.outcome, status.laps, status.p_lower) == ("budget_exhausted", 1, 0)
    assert "An obligation is pending" in status.reason


def test_a_patrol_that_is_cancelled_under_an_obligation_says_so():
    planner = Planner(yard(NO_LINGERING, ENDS))
    planner.step([4.2, 2])
    planner.cancel()
    assert "An obligation is pending" in planner.status.reason


def test_the_bounds_widen_between_laps_that_keep_a_deadline(monkeypatch):
    monkeypatch.setattr("imdp_planner.planning.mission.budget._FIRST_STRETCH", 12)
    planner, trail, widened = Planner(yard("G (A -> F[0:8] B) & G F A", ENDS)), [[1.5, 2]], []
    for _ in range(30):
        beta, trail = planner.status.beta, drive(planner, trail[-1], steps=1)
        widened += [trail[0]] * (planner.status.beta > beta)
    assert len(widened) == 2 and all(is_in(ENDS["B"], point) for point in widened)


def test_a_patrol_enters_no_goal_in_a_dead_end_that_is_too_narrow_to_turn_in():
    walls = [3, 0, 6, 1.85, 3, 2.15, 6, 4, 4.4, 0, 6, 4]
    regions = {"Haz": walls, "A": [3.5, 1, 4.4, 3], "B": ENDS["B"]}
    planner = Planner(yard("G !Haz & G F A & G F B", regions, sliding(0.02)))
    trail = drive(planner, [1.9, 2], steps=4, swing=0.02)
    assert not any(is_in(regions["A"], point) for point in trail)


@pytest.mark.parametrize("goal", ["F A", "G F A", "G F A & G F B", "F (A & F B)"])
def test_a_goal_under_a_rule_does_not_count_when_a_step_overshoots_it(goal, tmp_path):
    regions = {
        "A": [2, 0, 2.4, 4],
        "Wet": [2, 0, 2.4, 4],
        "Ramp": [5, 0, 6, 1],
        "B": [2.42, 0, 3, 4],
    }
    changes = {"drift__bound": None, "drift__std": 0.03, "drift__length_scale": 9.0}
    scenario = yard(f"G (Wet -> X !Ramp) & {goal}", regions, **changes)
    planner = Planner(scenario, record=tmp_path / "run.jsonl")
    assert is_in(regions["A"], planner.step([1.7, 2]).target)
    planner.step([2.43, 2])
    planner.close()
    resumed = Planner(scenario, record=tmp_path / "run.jsonl")
    resumed.close()
    assert planner.status.outcome is not Outcome.SATISFIED
    assert planner.status.laps == resumed.status.laps == 0


@pytest.mark.parametrize(
    "changes", [{"exploration__reach": 2.0}, {"dynamics__matrix": [1, 0, 0, 0.999]}]
)
def test_no_step_runs_from_the_wet_over_the_ramp_to_the_wet(changes):
    regions = {"Wet": [2, 0, 2.25, 3, 2.5, 0, 3.5, 3], "Ramp": [2.25, 0, 2.5, 3]}
    regions["Goal"] = [4.5, 0, 5.5, 1.5]
    planner = Planner(yard("G (Wet -> X !Ramp) & F Goal", regions, **changes))
    trail = drive(planner, [1.85, 1])
    assert planner.status.outcome is Outcome.SATISFIED
    puddle, ramp = shape(regions["Wet"][:4]), shape(regions["Ramp"])
    for step in map(shapely.LineString, itertools.pairwise(trail)):
        assert not (step.intersects(puddle) and step.crosses(ramp))


def test_an_obstacle_within_the_tube_whose_risk_was_charged_stops_the_step(make_floor):
    noise = {"noise.distribution": "gaussian", "noise.std": 0.05, "drift.bound": 0.05}
    scenario = yard("G F A & G F B", ENDS, noise, task__probability=0.8, exploration__risk=0.1)
    planner = make_floor().planner(scenario)
    command = planner.step([1, 2])
    assert planner.status.risk_spent < 1e-5  # which the noise exceeds within 4 deviations
    edge = np.floor((command.target[1] + 0.05 + 4 * 0.05) * 20) / 20
    assert not planner.update_world(map=make_floor([0, edge, 6, 4]).map)


def test_confidence_that_is_drawn_after_all_was_used_comes_off_p_overall():
    planner = Planner(yard("G F A & G F B", ENDS, exploration__max_steps=4))
    trail = drive(planner, [3, 2], steps=4)
    planner.reconfigure(yard("G F A & G F B", ENDS, exploration__max_steps=12))
    drive(planner, trail[-1])
    assert planner.status.outcome is Outcome.SATISFIED
    assert 0.99 - 1e-9 < planner.status.p_overall < 0.99 - 5e-12


def test_a_one_off_task_goes_on_past_a_goal_that_the_next_step_must_leave():
    planner = Planner(yard("G (A -> X !A) & F A", ENDS))
    trail = drive(planner, [3, 2])
    assert planner.status.outcome is Outcome.SATISFIED
    assert [is_in(ENDS["A"], point) for point in trail[-3:]] == [False, True, False]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("part", "counted"), [(0.9, True), (0.1, False)])
def test_an_interrupted_step_within_a_cell_counts_against_a_deadline(
    restart, part, counted, tmp_path
):
    record = tmp_path / "run.jsonl"
    scenario = yard("G F[0:6] A & G F A", ENDS, world__cell_size=2.0, exploration__reach=0.6)
    planner, here = Planner(scenario, record=record), np.array([2.3, 1.4])
    command = planner.step(here)
    stages = [planner._stepper._mission.progress.stage]
    for _ in range(2):  # the second time, it has not moved
        if restart:
            planner.close()
            planner = Planner(scenario, record=record)
        planner.step(here + part * command.displacement, learn=False)
        stages.append(planner._stepper._mission.progress.stage)
    planner.close()
    assert (stages[1] != stages[0]) == counted and stages[2] == stages[1]


SMALL = {"A": [3.8, 2.43, 4.63, 3.68], "B": [1.4, 1.37, 2.05, 2.12]}


@pytest.mark.parametrize(
    "formula", ["G (A -> F[0:10] B) & G F A", "G F[0:12] A & G F A", "G F[0:12] A & G F B"]
)
def test_a_plan_under_a_deadline_steps_well_into_each_goal(formula):
    planner = Planner(yard(formula, SMALL, task__laps=2))
    trail = drive(planner, [3, 2.5])
    assert planner.status.outcome is Outcome.SATISFIED and len(trail) < 16


def test_a_deadline_that_never_starts_does_not_hold_the_robot_up():
    regions = {"Wet": [0, 3, 1, 4], "Goal": [5, 1.8, 5.3, 2.1]}  # too small to certify
    planner = Planner(yard("G (Wet -> F[0:2] !Wet) & F Goal", regions, sliding(0.01)))
    trail = drive(planner, [1, 2])
    assert planner.status.outcome is Outcome.SATISFIED and len(trail) < 14


def test_an_obligation_needs_a_plan_to_where_the_robot_may_stand_and_no_further():
    regions = {"A": [3.6, 1, 5.2, 3], "B": [1, 1.8, 1.3, 2.1]}
    planner = Planner(yard("G (A -> F[0:3] !A) & F (A & F B)", regions, sliding(0.01)))
    trail = drive(planner, [3, 2])
    assert planner.status.outcome is Outcome.SATISFIED
    assert 1 <= sum(is_in(regions["A"], point) for point in trail) <= 3


@pytest.mark.parametrize("commit", ["safe", "certified"])
def test_the_robot_learns_until_it_can_see_an_obligation_through(commit):
    regions = {"A": [3.7, 1.3, 5, 2.7], "B": [1, 1.3, 2.3, 2.7]}
    scenario = yard("G (A -> F[0:8] B) & F A", regions, sliding(0.01), task__commit=commit)
    planner = Planner(scenario)
    trail = drive(planner, [3, 2])
    assert planner.status.outcome is Outcome.SATISFIED and planner.status.learning_steps
    entered = [is_in(regions["A"], point) for point in trail].index(True)
    assert any(is_in(regions["B"], point) for point in trail[entered : entered + 9])


def test_the_robot_starts_no_obligation_that_it_cannot_see_through():
    regions = {"A": [4, 1, 5.5, 3], "B": [0.2, 1, 1.5, 3]}
    planner = Planner(yard("G (A -> X B) & F A", regions, sliding(0.01), exploration__max_steps=12))
    trail = drive(planner, [3, 2])
    assert planner.status.outcome not in (None, Outcome.SATISFIED, Outcome.VIOLATED)
    assert not any(is_in(regions["A"], point) for point in trail)


@pytest.mark.parametrize("steps", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("limit", ["exploration__max_steps", "exploration__max_iterations"])
def test_no_limit_ends_a_one_off_task_in_mid_obligation(limit, steps):
    planner = Planner(yard("G (A -> F[0:8] B) & F A", ENDS, **{limit: steps}))
    trail = drive(planner, [3.3, 2])
    entered = any(is_in(ENDS["A"], point) for point in trail)
    assert entered == is_in(ENDS["B"], trail[-1]) == (planner.status.outcome is Outcome.SATISFIED)


@pytest.mark.parametrize("steps", [3, 1000])
@pytest.mark.parametrize("in_mid_step", [False, True])
def test_new_limits_wait_until_the_obligation_is_done(steps, in_mid_step):
    regions = {"A": [4.34, 1.52, 5.34, 3.01], "B": [0.3, 1.42, 1.96, 2.7]}
    task = "G (A -> F[0:8] B) & F (A & F B)", regions, sliding(0.01)
    planner, here = Planner(yard(*task, exploration__max_steps=11)), np.array([2.85, 1.5])
    while not is_in(regions["A"], here):
        here = planner.step(here).target
    if not in_mid_step:
        here = planner.step(here).target
    planner.reconfigure(yard(*task, exploration__max_steps=steps))
    while command := planner.step(here):
        here = command.target
    assert planner.status.outcome is Outcome.SATISFIED and is_in(regions["B"], here)
    assert planner.scenario.max_steps == steps


def test_a_step_that_waits_counts_although_a_restart_follows_it(tmp_path):
    scenario = yard("G (A -> F[0:3] !A) & X X X B", {"A": [0, 0, 1, 1], "B": [2, 1, 4, 3]})
    here, outcomes = [3, 2], []
    for _ in range(4):
        planner = Planner(scenario, record=tmp_path / "run.jsonl")
        command = planner.step(here)
        planner.close()
        here = command and command.target
        outcomes.append(planner.status.outcome)
    assert outcomes == [None, None, None, Outcome.SATISFIED]


@pytest.mark.parametrize("rule", ["G !Haz", "G !Haz & G (Goal -> G !Haz)"])
def test_a_rule_that_standing_cannot_break_does_not_hold_up_a_goal_with_a_deadline(rule):
    regions = {"Haz": [2.5, 0, 3.5, 2], "Goal": [4.5, 0.5, 5.5, 1.5]}
    loose = {"noise.distribution": "uniform", "noise.bound": 0.1, "drift.bound": 0.4}
    planner = Planner(yard(f"{rule} & F[0:40] Goal", regions, loose, exploration__reach=0.5))
    trail = drive(planner, [1.0, 1.0])
    assert planner.status.outcome is Outcome.SATISFIED and len(trail) <= 41
    assert not shapely.LineString(trail).intersects(shape(regions["Haz"]))


@pytest.mark.parametrize("settings", [sliding(0.01), CALM | {"world.boundary": "unsafe"}])
@pytest.mark.parametrize(("top", "closed"), [(4.0, True), (3.95, False)])
def test_only_a_hazard_from_edge_to_edge_is_proven_to_close_the_way(settings, top, closed):
    wall = {"polygons.Haz": [2.5, 0, 3.5, 0, 3.5, top, 2.5, top]}
    planner = Planner(yard("!Haz U Goal", {"Goal": [4.5, 1, 5.5, 3]}, settings | wall))
    drive(planner, [1.0, 2.0])
    status = planner.status
    assert status.outcome is (Outcome.INFEASIBLE if closed else Outcome.NO_SAFE_MOVE)
    assert not closed or 2.4 < status.blocking_cells[0][0] < 3.6


@pytest.mark.parametrize(
    ("formula", "once"),
    [
        ("!A & F B", "A"),
        ("!A U C & B", "B"),
        ("G !A & !B & G F C", "B"),
        ("!A U B", None),
        ("!A & F (A & F B)", None),
        ("!A & G F A", None),
        ("A | B", None),
    ],
)
def test_a_name_that_is_read_at_the_start_alone_gets_a_warning(formula, once, caplog):
    Planner(yard(formula, ENDS | {"C": [2.5, 0, 3.5, 1]}))
    warned = [each for each in caplog.messages if "at the start alone" in each]
    assert [each.split()[2] for each in warned] == [once] * bool(once)


@pytest.mark.parametrize(("stated", "proven"), [(16, False), (8, True)])
def test_no_probability_is_claimed_while_the_tails_are_lighter_than_a_log_showed(stated, proven):
    tails = {"slip.tail_degrees": stated, "slip.logged_tail_degrees": 8, "slip.logged_steps": 200}
    planner = Planner(yard("F A", ENDS, sliding(0.01) | tails))
    drive(planner, [1.0, 2.0])
    status = planner.status
    assert status.outcome is Outcome.SATISFIED
    assert status.p_overall == pytest.approx(0.99 * proven)
    assert ("lowered to 8" in status.guarantee) != proven


def test_a_robot_that_is_stuck_is_not_only_told_that_the_way_is_closed():
    planner = Planner(yard("F A", ENDS, {"drift.model": "slip"}, exploration__reach=0.5))
    while planner.step([1.0, 1.0]):
        pass
    assert planner.status.widenings and "missed its target" in planner.status.reason


def test_regions_that_overlap_by_a_sliver_end_the_run_with_a_reason():
    walls = {"polygons.H": [2, -1, 3 + 7e-10, -1, 3, 12, 2, 12]}
    walls["polygons.K"] = [3, -1, 4, -1, 4, 12, 3, 12]
    planner = Planner(yard("G !H & G !K & F A", {"A": [5, 1, 6, 3]}, sliding(0.01) | walls))
    assert planner.step([1.0, 2.0]) is None
    assert planner.status.outcome in (Outcome.INFEASIBLE, Outcome.NO_SAFE_MOVE)
