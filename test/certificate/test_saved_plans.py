"""``plan``, ``verify`` and ``export`` for a robot that rolls."""

import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from imdp_planner import Planner, load_scenario
from imdp_planner.cli.main import main
from imdp_planner.simulation.run import simulate

MISSES = np.random.default_rng(0).rayleigh(0.8, 3000).round(2).tolist()
TWO_WAYS = f"""
/**:
  ros__parameters:
    world: {{lower: [0.0, 0.0], upper: [4.0, 5.0], cell_size: 0.5, boundary: unsafe}}
    regions:
      Goal: [3.0, 0.5, 3.8, 1.5]
      Wall: [1.8, 0.0, 2.2, 0.885,  1.8, 1.115, 2.2, 3.0]
    task: {{formula: G !Wall & F Goal}}
    driver: {{mode: rolling, max_speed: 0.5, max_acceleration: 1.0}}
    rolling: {{usual_miss: [0.01, 0.03, 0.01, 0, 0], logged_misses: {MISSES}}}
    simulator: {{start: [0.7, 1.0]}}
"""


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    (path := tmp_path_factory.mktemp("plans") / "two_ways.yaml").write_text(TWO_WAYS)
    return path


@pytest.fixture(scope="module")
def saved(scenario):
    out = scenario.with_name("plan.json")
    assert run("plan", scenario, "--out", out).exit_code == 0
    return out


def test_a_high_probability_takes_the_wide_way_and_a_low_one_the_short(scenario):
    short, wide = (
        Planner(load_scenario(scenario, {"task.probability": wanted})).plan([0.7, 1.0], 0.0)
        for wanted in (0.5, 0.97)
    )
    assert 0.5 <= short.p_overall < 0.97 <= wide.p_overall
    assert short.route[:, 1].max() < 1.5 and wide.route[:, 1].max() > 3
    assert short.tightest[0].room == pytest.approx(0.115, abs=0.005)


def test_a_run_reports_what_was_stated_and_takes_about_the_planned_time(scenario, saved):
    plan, result = json.loads(saved.read_text()), simulate(load_scenario(scenario), 0)
    assert result.outcome == "satisfied"
    assert result.p_overall == pytest.approx(plan["p_overall"], abs=0.02)
    assert result.robot_seconds == pytest.approx(plan["seconds"], rel=0.2)


def test_a_certified_task_does_not_begin_below_its_probability(scenario):
    changes = {"task.commit": "certified", "task.probability": 0.999, "task.wait": 1.0}
    result = simulate(load_scenario(scenario, changes), 0)
    assert result.distance == 0 and "imdp-planner plan" in result.reason
    assert run("plan", scenario, "--set", "task.probability=0.999").exit_code == 1


def test_a_saved_plan_is_verified_with_no_planning_code(saved):
    program = (
        "import sys, pathlib; from imdp_planner.certificate.plan_file import verify_plan; "
        "assert not verify_plan(pathlib.Path(sys.argv[1])).faults; "
        "assert not [name for name in sys.modules if 'imdp_planner.planning' in name]"
    )
    assert subprocess.run([sys.executable, "-c", program, saved], check=False).returncode == 0


@pytest.mark.parametrize(
    ("key", "change", "status", "words"),
    [
        ("p_overall", lambda p: p + 0.01, 1, "p_overall is given as"),
        ("seconds", lambda seconds: seconds / 2, 1, "seconds is given as"),
        ("speeds", lambda speeds: [2 * each for each in speeds], 1, "the driver's limits"),
        ("parameters", lambda p: p | {"regions.Wall": [1.8, 0, 2.2, 3]}, 1, "takes the body into"),
        ("parameters", lambda p: p | {"regions.Goal": [3, 3, 4, 4]}, 1, "do not complete"),
        ("headings", lambda headings: headings[1:], 1, "do not fit together"),
        ("route", lambda _: "north", 2, "damaged"),
        ("version", lambda _: 99, 2, "Upgrade"),
    ],
)
def test_a_plan_that_has_been_changed_is_refused(saved, tmp_path, key, change, status, words):
    plan = json.loads(saved.read_text())
    (changed := tmp_path / "plan.json").write_text(json.dumps(plan | {key: change(plan[key])}))
    result = run("verify", changed)
    assert result.exit_code == status and words in result.output


def test_storm_agrees_on_the_missions_model(scenario, saved, tmp_path):
    stormpy = pytest.importorskip("stormpy", minversion="2.0")
    assert run("export", scenario, "--out", tmp_path / "m.drn", "--min-lower", 1e-9).exit_code == 0
    model = stormpy.build_model_from_drn[stormpy.Interval](tmp_path / "m.drn")
    result = stormpy.model_checking(
        model,
        stormpy.parse_properties('Pmax=? [F "done"]')[0],
        uncertainty_resolution_mode=stormpy.UncertaintyResolutionMode.ROBUST,
    )
    stated = json.loads(saved.read_text())["p_overall"]
    assert result.get_value(model.initial_states[0]) == pytest.approx(stated + 0.01, abs=1e-4)
