"""Pointed cases in which what the status says must be so."""

import json

import numpy as np
import pytest
import torch

from imdp_planner import InputError, Outcome, Planner, Samples
from imdp_planner.formats.record import read_record
from imdp_planner.learning import learner as learner_module
from imdp_planner.motion.slip import motion as slip_motion
from imdp_planner.scenario.loader import scenario_from_parameters

STEADY = {"noise__distribution": "uniform", "noise__bound": 0.04, "drift__bound": 0.3}
LANE = {
    "world__upper": [6.0, 3.0],
    "regions__Haz": [0.0, 0.0, 5.0, 1.2, 0.0, 1.8, 5.0, 3.0],
    "regions__Goal": [5.0, 0.0, 6.0, 3.0],
    "simulator__start": [0.5, 1.5],
}


def scattered(count, drift, seed=0):
    positions = np.random.default_rng(seed).uniform([0, 1.2], [6, 1.8], (count, 2))
    return Samples(positions, np.array([drift(x) for x in positions]))


@pytest.fixture
def lane_record(variant, make_robot, tmp_path):
    """Made with f the identity, by a robot that is pulled toward y = 0."""
    scenario, path = variant(**STEADY, **LANE), tmp_path / "run.jsonl"

    def pull(x):
        return np.array([0.0, -0.15 * x[1]])

    planner = Planner(scenario, samples=scattered(150, pull), record=path)
    make_robot(scenario, drift=pull, noise=0.04).drive(planner, until=lambda s: s.steps == 3)
    planner.close()
    return path


def as_version_1(path):
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    lines[0]["version"] = 1
    for line in lines:
        for part in (line, line.get("measurement") or {}):
            for key in ("moves", "ends", "headings", "turns", "move", "heading", "turn", "driven"):
                part.pop(key, None)
    path.write_text("".join(json.dumps(line, separators=",:") + "\n" for line in lines))


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("how", ["matrix", "function", "warm start"])
def test_a_records_drifts_are_derived_anew_for_other_dynamics(variant, lane_record, how, old):
    if old:
        as_version_1(lane_record)
    changes = {} if how == "function" else {"dynamics__matrix": [1.0, 0.0, 0.0, 0.85]}
    changes |= {"drift__samples": lane_record} if how == "warm start" else {}
    planner = Planner(
        variant(**STEADY, **LANE, **changes),
        dynamics=(lambda x: x * [1.0, 0.85]) if how == "function" else None,
        record=None if how == "warm start" else lane_record,
    )
    assert planner.predict([3.0, 1.5], [0.5, 0.0]).end == pytest.approx([3.5, 1.275], abs=0.02)


def test_old_samples_of_an_unknown_function_are_refused(variant, make_robot, tmp_path):
    scenario, path = variant(**STEADY, **LANE), tmp_path / "run.jsonl"

    def f(x):
        return x + 0.1

    planner = Planner(scenario, dynamics=f, samples=scattered(150, np.zeros_like), record=path)
    make_robot(scenario, f=f, drift=np.zeros_like, noise=0.04).drive(planner)
    planner.close()
    as_version_1(path)
    with pytest.raises(InputError, match="same function"):
        Planner(scenario, record=path)
    Planner(scenario, dynamics=f, record=path).step([0.5, 1.5])
    assert json.loads(path.read_text().partition("\n")[0])["version"] == 3
    assert np.abs(read_record(path).samples_under(f).drifts).max() <= 0.04


def test_samples_of_the_other_feedback_are_refused(variant, lane_record):
    other = {"driver__feedback": "localisation", **STEADY, **LANE}
    with pytest.raises(InputError, match=r"driver\.feedback"):
        Planner(variant(**other), record=lane_record)
    with pytest.raises(InputError, match=r"driver\.feedback"):
        Planner(variant(drift__samples=lane_record, **other))


@pytest.mark.parametrize("pattern", ["steady", "alternating"])
@pytest.mark.parametrize("inducing_points", [0, 250])
def test_errors_within_the_margin_cannot_mislead_the_bound(variant, pattern, inducing_points):
    scenario = variant(
        noise__distribution="uniform",
        noise__bound=0.001,
        drift__bound=None,
        drift__margin=0.1,
        drift__inducing_points=inducing_points,
    )
    positions = np.column_stack([np.tile([1.0, 1.5, 2.0], 150), np.full(450, 1.0)])
    signs = np.ones(450) if pattern == "steady" else np.tile([1, -1, 1], 150)
    planner = Planner(scenario, samples=Samples(positions, 0.1 * np.outer(signs, [1, 1])))
    motion = planner._stepper._learner.motion(1e-3)
    for x in (1.5, 2.2, 2.6):  # the drift is zero, and the next error is reversed
        prediction, cell = planner.predict([x, 1.0], [0.0, 0.0]), planner.world.grid.cell_of([x, 1])
        assert (np.abs(prediction.end - [x - 0.1, 0.9]) <= prediction.bound).all()
        assert (prediction.bound - 0.001 <= motion.drift.cell_errors[cell] + 1e-9).all()
    assert planner.status.widenings == 0


def test_the_guarantee_names_the_walls_that_it_assumes(variant):
    assert "slide along" in Planner(variant()).status.guarantee
    assert "slide" not in Planner(variant(world__boundary="unsafe")).status.guarantee


def test_the_overall_probability_takes_off_the_confidence(variant, make_robot):
    for name, overall in (("case_study_assured", 0.99), ("case_study_fast", 0.0)):
        robot = make_robot(variant(name))
        status = robot.drive(Planner(variant(name)))
        assert robot.statuses[0].p_overall == 0
        assert (status.p_lower, status.p_overall) == (1, pytest.approx(overall))


def test_a_task_that_a_learning_move_completes_was_not_certified(variant, make_robot):
    scenario = variant(regions__Goal=[1.0, 2.0, 1.3, 2.3])  # smaller than the noise
    status = make_robot(scenario).drive(Planner(scenario))
    assert status.outcome is Outcome.SATISFIED and status.steps == status.learning_steps
    assert not status.certified and status.expected_steps == np.inf


@pytest.mark.parametrize("miss, words", [(0.3, "contradicted"), (0.9, "refuted")])
def test_a_contradiction_outlives_the_task_and_the_process(variant, tmp_path, miss, words):
    keys = {"drift__std": 0.03, "noise__bound": 0.04, "regions__Haz": [], "task__formula": "F Goal"}
    planner = Planner(variant(**keys), record=tmp_path / "run.jsonl")
    first = planner.status.guarantee
    planner.step(planner.step([0.5, 0.5]).target + np.array([0.0, miss]))
    planner.set_task("F Goal")
    planner.step([3.8, 2.5], learn=False)
    planner.close()
    again = Planner(variant(drift__confidence=0.999, **keys), record=tmp_path / "run.jsonl")
    again.step([3.8, 2.5])
    for status in (planner.status, again.status):
        assert status.p_overall == 0 and words in status.guarantee and words not in first


def test_a_logs_samples_pass_the_model_check_too(variant):
    samples = scattered(120, lambda x: 0.25 * np.sin(5 * x))
    assert Planner(variant(**STEADY, **LANE), samples=samples).status.widenings == 1


@pytest.mark.parametrize("confidence, alarms", [(0.5, True), (1 - 1e-12, False)])
def test_the_model_checks_threshold_follows_the_confidence(variant, confidence, alarms):
    noise = {"noise__std": 0.02, "noise__bound": 0.2}
    planner = Planner(
        variant(
            drift__std=0.001,
            drift__confidence=confidence,
            regions__Goal=[4.0, 4.0, 5.0, 5.0],
            regions__Haz=[],
            **noise,
        )
    )
    position = np.array([0.5, 0.5])
    for sign in (1, -1, 1, -1, 1):  # each step is 3.5 deviations off
        position = planner.step(position).target + np.array([0.07 * sign, 0.0])
    assert bool(planner.status.widenings) == alarms


def test_a_drift_of_a_known_norm_raises_no_alarm(variant, make_robot):
    scenario = variant(
        drift__std=0.03,
        drift__rkhs_norm=12.0,
        drift__length_scale=50.0,
        drift__bound=None,
        noise__bound=0.05,
    )
    status = make_robot(scenario, drift=lambda x: np.array([0.3, -0.3]), noise=0.05).drive(
        Planner(scenario)
    )
    assert (status.outcome, status.widenings) == ("satisfied", 0)


def test_the_cycle_checks_every_sample_within_its_batch(variant, make_robot):
    scenario = variant("case_study", noise__std=0.04, drift__bound=0.4)
    robot = make_robot(scenario, drift=np.zeros_like, noise=0.19)
    assert robot.drive(Planner(scenario), until=lambda status: status.steps == 60).widenings


def test_widening_runs_on_one_thread(variant, make_robot, monkeypatch):
    threads, refit = [], learner_module.refit
    monkeypatch.setattr(
        learner_module,
        "refit",
        lambda *given: threads.append(torch.get_num_threads()) or refit(*given),
    )
    scenario, before = variant(drift__std=0.02, noise__bound=0.04), torch.get_num_threads()
    torch.set_num_threads(2)
    make_robot(scenario, noise=0.04).drive(Planner(scenario), until=lambda status: status.widenings)
    torch.set_num_threads(before)
    assert threads and set(threads) == {1}


PICKUP = {
    "regions__Load": [0.0, 3.5, 1.5, 5.0],
    "task__formula": "!Haz U (Load & (!Haz U Goal))",
    "task__commit": "certified",
}


@pytest.mark.parametrize(
    "changes",
    [{}, {"noise__bound": 0.15}, {"dynamics__matrix": [1.0, 0.0, 0.0, 0.99]}],
    ids=["paper", "precise", "drifting"],
)
def test_a_committed_robot_picks_nothing_up_before_it_can_deliver(variant, make_robot, changes):
    scenario = variant(**PICKUP, **changes)
    f = np.reshape(scenario.dynamics.matrix or np.eye(2), (2, 2)).dot
    robot = make_robot(scenario, f=f, noise=0.1)
    status = robot.drive(Planner(scenario))
    assert (status.outcome, status.certified) == ("satisfied", True) and status.learning_steps > 0
    assert not any(x <= 1.5 and y >= 3.5 for x, y in robot.trail[: status.learning_steps + 1])


def test_a_committed_robot_on_a_floor_is_certified_through_a_door(stepping_robot, make_floor):
    regions = {"regions__Load": [0.5, 3.0, 1.5, 3.8], "regions__Goal": [4.5, 1.5, 5.5, 2.5]}
    scenario = stepping_robot(
        task__formula="F (Load & F Goal)", task__commit="certified", **regions
    )
    floor = make_floor([2.9, 0.0, 3.1, 1.55], [2.9, 2.45, 3.1, 4.0])
    planner = floor.planner(scenario)
    trail = floor.drive(planner, [1.0, 1.0])
    status = planner.status
    assert (status.outcome, status.certified) == ("satisfied", True) and status.steps < 40
    assert all(y < 3 for _, y in trail[: status.learning_steps + 1])


def test_a_committed_robot_says_when_learning_cannot_avoid_a_stage(variant, make_robot):
    keys = PICKUP | {"regions__Load": [1.5, 0.0, 3.0, 5.0], "drift__length_scale": 0.5}
    robot = make_robot(variant(**keys), drift=np.zeros_like)
    status = robot.drive(Planner(variant(**keys)))
    assert status.outcome is Outcome.NO_SAFE_MOVE and "cannot avoid a stage" in status.reason
    assert max(x for x, _ in robot.trail) < 1.5 and status.p_lower == 0


def test_a_goal_in_a_hazard_is_never_driven_into(variant, make_robot):
    scenario = variant(noise__bound=0.02, drift__bound=0.02)
    planner, robot = Planner(scenario), make_robot(scenario, drift=np.zeros_like, noise=0.02)
    planner.set_goal([2.05, 1.5])
    assert robot.drive(planner).outcome is Outcome.SATISFIED
    assert not robot.touched(scenario.regions["Haz"])


@pytest.mark.parametrize(
    "steps, changes", [(3, STEADY | {"drift__bound": 0.1}), (30, {"drift__bound": 0.5})]
)
def test_a_deadline_is_met_with_a_certificate_or_on_trial(variant, make_robot, steps, changes):
    scenario = variant(
        regions__Goal=[2.25, 0.0, 5.0, 5.0], task__formula=f"F[0:{steps}] Goal", **changes
    )
    status = make_robot(scenario, drift=np.zeros_like, noise=0.04).drive(Planner(scenario))
    assert status.outcome is Outcome.SATISFIED and status.steps <= steps


def test_a_dead_end_leaves_no_certificate(monkeypatch):
    corridor = {
        "world.lower": [0, 0],
        "world.upper": [3, 6],
        "world.cell_size": 0.25,
        "exploration.reach": 1.0,
        "drift.model": "slip",
        "driver.base": "holonomic",
        "slip.drive": [0, 0, 0.005],
        "slip.reverse": [0, 0, 0.002],
        "slip.sideways": [0, 0, 0.003],
        "regions.Goal": [1.2, 3, 1.8, 3.6],
        "regions.Wall": [0, 0, 1.3, 3, 1.7, 0, 3, 3],
        "task.formula": "G !Wall & F[0:3] Goal",
    }
    planner = Planner(scenario_from_parameters(corridor))
    command = planner.step([1.5, 0.6], heading=0.0)
    assert planner.status.certified
    monkeypatch.setattr(slip_motion, "AIM_TOLERANCE", -1.0)  # no move can be aimed any more
    assert planner.step(command.target, heading=0.0) is None
    status = planner.status
    assert (status.outcome, status.certified, status.p_lower) == ("no_safe_move", False, 0)
