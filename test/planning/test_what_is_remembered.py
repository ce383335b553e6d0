"""Rules outlast a task, and all that the planner is told outlasts a restart."""

import numpy as np
import pytest
from steps_bench import PLACE, SLIP, drive, gap, hall, mask

from imdp_planner import Planner, Samples
from imdp_planner.formats.record import read_record
from imdp_planner.scenario.loader import apply_overrides

GOAL, BLOCK, START = [4.8, 0.3, 5.7, 1.2], [2.8, 0, 3.4, 1.8], [0.7, 0.7]
OILED = "G (Oil -> G !Carpet)"
FLOOR = {"Oil": [0, 0, 1, 3], "Carpet": BLOCK, "Goal": GOAL, "Near": [1.5, 0.2, 2.5, 1.2]}


def restarted(planner, scenario, record):
    planner.close()
    return Planner(scenario, record=record)


@pytest.mark.parametrize("formula", ["G Lawn & F Shed", "Lawn U Shed", "G Lawn & G F Shed"])
def test_a_goal_keeps_the_fence(tmp_path, formula):
    regions = {"Lawn": [0, 0, 2.8, 3, 0, 1.8, 6, 3, 3.4, 0, 6, 3], "Shed": [5, 2, 6, 3]}
    planner = Planner(hall(tmp_path, formula, regions))
    planner.set_goal([5.2, 0.7])
    assert gap(drive(planner, START), BLOCK) > 0 and planner.status.outcome == "satisfied"


@pytest.mark.parametrize("has_key", [False, True])
def test_a_goal_opens_a_door_only_once_the_key_has_been_fetched(tmp_path, has_key):
    regions = {"Key": [0, 2, 1, 3], "Door": BLOCK}
    planner = Planner(hall(tmp_path, "(!Door U Key) & F Door", regions))
    planner.step([0.5, 2.5] if has_key else START)
    planner.cancel()
    planner.set_goal([5.2, 0.7])
    path = drive(planner, [2, 0.7])
    assert planner.status.outcome == "satisfied" and (gap(path, BLOCK) == 0) == has_key


@pytest.mark.parametrize("restart", ["never", "before", "after"])
def test_a_repeated_rule_keeps_its_state_after_the_task_has_ended(tmp_path, restart):
    scenario, record = hall(tmp_path, f"{OILED} & F Near", FLOOR), tmp_path / "run.jsonl"
    planner = Planner(scenario, record=record)
    here = drive(planner, START)[-1]
    planner = restarted(planner, scenario, record) if restart == "before" else planner
    planner.set_task(f"F Goal & {OILED}")
    planner = restarted(planner, scenario, record) if restart == "after" else planner
    assert planner.scenario.task.formula == f"F Goal & {OILED}"
    assert gap(drive(planner, here), BLOCK) > 0 and planner.status.outcome == "satisfied"
    planner.close()


def test_a_rule_that_was_dropped_begins_afresh(tmp_path):
    planner = Planner(hall(tmp_path, f"{OILED} & F Near", FLOOR))
    here = drive(planner, START)[-1]
    planner.set_task("F Goal")
    planner.set_task(f"{OILED} & F Goal")
    assert gap(drive(planner, here), BLOCK) == 0


@pytest.mark.parametrize("then", ["pause", "restart", "new task", "cancel and restart"])
def test_a_step_that_is_broken_off_beyond_a_spill_has_met_it(tmp_path, then):
    regions = FLOOR | {"Oil": [1, 0, 1.04, 3, 1.3, 0, 2.4, 3]}
    scenario, record = hall(tmp_path, f"{OILED} & F Goal", regions), tmp_path / "run.jsonl"
    planner, start = Planner(scenario, record=record), np.array([0.9, 0.7])
    move = planner.step(start, heading=0).displacement
    assert move[0] > 0.4
    if then == "new task":
        planner.set_task(f"{OILED} & F (Goal & !Near)")
    if "cancel" in then:
        planner.cancel()
    planner = restarted(planner, scenario, record) if "restart" in then else planner
    planner.step(start + move * 0.25 / move[0], learn=False)
    planner.cancel()
    planner.set_task(f"{OILED} & F Goal")  # and it is carried past the rest of the oil
    assert gap(drive(planner, [2.55, 0.7]), BLOCK) > 0
    planner.close()


def test_a_pause_beyond_a_spill_counts_within_the_task(tmp_path):
    regions = FLOOR | {"Oil": [1, 0, 1.04, 3, 1.3, 0, 2.4, 3]}
    planner, start = Planner(hall(tmp_path, f"{OILED} & F Goal", regions)), np.array([0.9, 0.7])
    move = planner.step(start, heading=0).displacement
    planner.step(start + move * 0.25 / move[0], learn=False)
    planner.step([3.1, 0.7], learn=False)
    assert planner.status.outcome == "violated"


@pytest.mark.parametrize("layer", ["map", "keepout", "obstacles"])
@pytest.mark.parametrize("live", [{}, {"planner.map_from_topic": True}])
def test_a_layer_is_on_disk_at_once_and_outlasts_two_restarts(tmp_path, layer, live):
    scenario, record = hall(tmp_path, "F Goal", FLOOR, SLIP | live), tmp_path / "run.jsonl"
    planner = Planner(scenario, record=record)
    planner.update_world(**{layer: mask(BLOCK)})
    assert read_record(record).entries[-1].name == layer
    planner = restarted(planner, scenario, record)
    here = drive(planner, START, 1)[-1]
    planner = restarted(planner, scenario, record)
    assert gap(drive(planner, here), BLOCK) > 0 and planner.status.outcome == "satisfied"
    planner.close()


def test_a_goal_new_limits_and_a_cancel_outlast_a_restart_with_no_step_between(tmp_path):
    scenario, record = hall(tmp_path, "F Goal", FLOOR), tmp_path / "run.jsonl"
    planner = Planner(scenario, record=record)
    planner.set_goal([2, 2])
    planner.reconfigure(apply_overrides(scenario, {"exploration.max_steps": 77}))
    told, planner = planner.scenario, restarted(planner, scenario, record)
    assert planner.scenario == told != scenario
    planner.cancel()
    planner = restarted(planner, scenario, record)
    assert planner.scenario == scenario
    planner.close()


@pytest.mark.parametrize("model", [SLIP, PLACE])
@pytest.mark.parametrize("escapes", [1, 11])
@pytest.mark.parametrize("as_samples", [False, True])
def test_what_was_shown_against_a_model_stands(tmp_path, model, escapes, as_samples):
    scenario, record = hall(tmp_path, "F Goal", FLOOR, model), tmp_path / "run.jsonl"
    planner = Planner(scenario, record=record)
    here = drive(planner, [1, 1.5], 2)[-1]
    beta = planner.status.beta
    for _ in range(escapes):
        planner.step(here, learn=False, heading=0)
        planner.left_tube()
    before = planner.status
    assert before.widenings and (model is PLACE or before.beta < 8.01 * beta)
    planner.close()
    if as_samples:
        scenario, record = (
            apply_overrides(scenario, {"drift.samples": record}),
            tmp_path / "2.jsonl",
        )
        started = Planner(scenario, record=record)
        started.step(here)
        started.close()
    planner = Planner(scenario, record=record)
    drive(planner, [4, 0.8])
    assert planner.status.widenings == before.widenings and planner.status.p_overall == 0
    assert ("refuted" in planner.status.guarantee) == ("refuted" in before.guarantee)
    planner.close()


@pytest.mark.parametrize(
    ("fitted", "given", "claim"), [(None, 0, 0), (None, 2, 0), (None, 30, 0.99), (50, 0, 0.99)]
)
def test_slip_parameters_claim_a_probability_only_with_a_log(tmp_path, fitted, given, claim):
    scenario = hall(tmp_path, "F Goal", FLOOR, SLIP | {"slip.logged_steps": fitted})
    rng, record = np.random.default_rng(0), tmp_path / "run.jsonl"
    rows = (
        rng.uniform(1, 2, (given, 2)),
        rng.normal(0, 0.01, (given, 2)),
        rng.normal(0, 0.5, (given, 2)),
    )
    planner = Planner(scenario, samples=Samples(*rows), record=record)
    here = drive(planner, START, 2)[-1]
    planner = restarted(planner, scenario, record)
    drive(planner, here)
    assert planner.status.outcome == "satisfied" and planner.status.p_overall == pytest.approx(
        claim
    )
    assert ("No log" in planner.status.guarantee) == (claim == 0)
    planner.close()
