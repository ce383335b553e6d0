"""``imdp-planner fit`` from a log to a file that the planner runs on."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from imdp_planner import InputError, Outcome, Planner, load_scenario
from imdp_planner.cli.main import main
from imdp_planner.fitting import comparison
from imdp_planner.formats.log_site import find_log_site
from imdp_planner.formats.logs import read_log, read_samples
from imdp_planner.scenario.writer import format_scenario
from imdp_planner.simulation.run import simulate

REPOSITORY = Path(__file__).parents[2]
CASE_STUDY = REPOSITORY / "config" / "case_study_fast.yaml"
BAGS = REPOSITORY.parent / "shared" / "data" / "bags"
needs_public_bags = pytest.mark.skipif(not BAGS.is_dir(), reason=f"{BAGS} is absent")


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def fit(*arguments):
    result = run("fit", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture
def two_folds(monkeypatch):
    """Half the work, where the number of held-out stretches is not the point."""
    monkeypatch.setattr(comparison, "FOLDS", 2)


def error_of_step(positions, rng):
    return 0.25 * np.sin(positions[..., ::-1]) + rng.uniform(-0.05, 0.05, positions.shape)


def drive(planner):
    rng, position = np.random.default_rng(1), np.array([0.5, 0.5])
    while (command := planner.step(position)) is not None:
        position = np.clip(position + command.displacement + error_of_step(position, rng), 0, 5)
    planner.close()
    return planner.status


@pytest.fixture
def log(tmp_path):
    rng = np.random.default_rng(0)
    positions, moves = rng.uniform(0, 5, (120, 2)), rng.uniform(-0.7, 0.7, (120, 2))
    table = np.hstack([positions, moves, positions + moves + error_of_step(positions, rng)])
    path = tmp_path / "log.csv"
    np.savetxt(path, table, delimiter=",", header="x,y,ux,uy,next_x,next_y")
    return path


def test_the_merged_file_warm_starts_the_users_task(log, tmp_path):
    out = tmp_path / "new" / "fitted.yaml"
    report = fit(log, "--scenario", CASE_STUDY, "--out", out)
    assert report["coverage"] >= 0.98
    assert all(0.05 < bound < 0.11 for bound in report["parameters"]["noise.bound"])
    samples = {"drift.samples": out.with_name("fitted_samples.csv")}
    assert load_scenario(out) == load_scenario(CASE_STUDY, report["parameters"] | samples)
    status = drive(Planner(load_scenario(out)))
    assert status.outcome is Outcome.SATISFIED
    assert status.learning_steps < drive(Planner(load_scenario(CASE_STUDY))).learning_steps


@pytest.fixture
def short_log(tmp_path):
    """Of a robot that falls 8% short."""
    rng = np.random.default_rng(0)
    positions, moves = rng.uniform(0, 5, (40, 2)), rng.uniform(-0.7, 0.7, (40, 2))
    ends = positions + 0.92 * moves + rng.normal(0, 0.004, (40, 2))
    path = tmp_path / "short.csv"
    table = np.hstack([positions, moves, ends])
    np.savetxt(path, table, delimiter=",", header="x,y,ux,uy,next_x,next_y")
    return path


def test_the_models_are_compared_and_the_best_is_written(short_log, tmp_path):
    report = fit(short_log, "--scenario", CASE_STUDY, "--out", tmp_path / "fitted.yaml")
    held_out = report["held_out"]
    assert {"steps", "inside", "inside_noise_bound", "beta", "least_share"} < set(held_out)
    assert held_out["best"] == "slip" and held_out["wheels"]["ratio"] == 1
    assert held_out["slip"]["error"] < 0.2 * held_out["place"]["error"]
    assert held_out["slip"]["bound"] < held_out["wheels"]["bound"]
    assert "% short" in " ".join(report["findings"]) and report["cannot_move"] is None
    scenario = load_scenario(tmp_path / "fitted.yaml")
    assert (scenario.drift.model, scenario.simulator.terrain) == ("slip", "model")
    assert scenario.slip.drive[0] == pytest.approx(-0.08, abs=0.005) and scenario.drift.beta is None


@pytest.mark.parametrize("options", [[], ["--scenario", CASE_STUDY]], ids=["alone", "in a task"])
@pytest.mark.usefixtures("two_folds")
def test_a_planner_on_the_written_file_predicts_what_the_fit_reports(options, tmp_path):
    """With arcs, steps in reverse, soft ground, and positions outside the world."""
    rng, log, out = np.random.default_rng(0), tmp_path / "arcs.csv", tmp_path / "fitted.yaml"
    positions, moves = rng.uniform(-6, -3, (60, 2)), rng.uniform(-0.7, 0.7, (60, 2))
    ends = positions + moves * (0.9 + 0.05 * np.sin(positions[:, :1]))
    ends += rng.normal(0, 0.002, (60, 2))
    table = np.hstack([positions, moves, ends, rng.uniform(-3, 3, (60, 2))])

    def fitted(rows, *arguments):
        np.savetxt(log, rows, delimiter=",", header="x,y,ux,uy,next_x,next_y,heading,turn")
        return fit(log, *options, *arguments)

    misses, bounds = [], []
    for stretch in np.split(np.arange(60), 2):
        fitted(np.delete(table, stretch, axis=0), "--out", out, "--force")
        planner = Planner(load_scenario(out))
        for row in table[stretch]:
            predicted = planner.predict(row[:2], row[2:4], heading=row[6], turn=row[7])
            misses.append(row[4:6] - predicted.end)
            bounds.append(predicted.bound)
    reported = fitted(table)["held_out"]["slip"]
    assert reported["error"] == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=1e-4)
    assert reported["bound"] == pytest.approx(np.mean(bounds), rel=1e-3)


@pytest.mark.usefixtures("two_folds")
def test_a_result_that_cannot_move_is_written_and_exits_with_1(tmp_path):
    rng, log, out = np.random.default_rng(0), tmp_path / "wild.csv", tmp_path / "fitted.yaml"
    positions, moves = rng.uniform(0, 5, (20, 2)), rng.uniform(-0.7, 0.7, (20, 2))
    table = np.hstack([positions, moves, positions + moves + rng.normal(0, 3, (20, 2))])
    np.savetxt(log, table, delimiter=",", header="x,y,ux,uy,next_x,next_y")
    result = run("fit", log, "--scenario", CASE_STUDY, "--out", out)
    assert result.exit_code == 1 and out.exists()
    assert "cannot move the robot. Its first step ends in" in result.stderr


@pytest.mark.usefixtures("two_folds")
def test_without_a_scenario_the_file_checks_but_moves_no_robot(log, tmp_path):
    result = run("fit", log, "--out", tmp_path / "fitted.yaml")
    assert "noise.bound" in result.stdout and "placeholders" in result.stdout
    assert "PLACEHOLDER" in (tmp_path / "fitted.yaml").read_text()
    assert run("check", tmp_path / "fitted.yaml").exit_code == 0
    scenario = load_scenario(tmp_path / "fitted.yaml")
    assert Planner(scenario).step(scenario.simulator.start) is None


def test_a_run_record_is_fitted_into_its_own_scenario(tmp_path):
    record = tmp_path / "run.jsonl"
    status = drive(Planner(load_scenario(CASE_STUDY, {"exploration.reach": 0.5}), record=record))
    steps = read_log(record)
    ends = steps.samples.positions + steps.moves + steps.samples.drifts
    assert np.isclose(ends[:-1], steps.samples.positions[1:]).mean() > 0.8  # but for wall stops
    assert fit(record, "--out", tmp_path / "fitted.yaml")["steps"] == status.samples
    scenario = load_scenario(tmp_path / "fitted.yaml")
    assert scenario.task.formula == "!Haz U Goal"
    written = read_samples(scenario.drift.samples)
    np.testing.assert_allclose(written.drifts, steps.samples.drifts, atol=1e-8)


@pytest.mark.usefixtures("two_folds")
def test_settings_that_the_log_overturns_are_left_out_with_a_note(log, tmp_path):
    base = tmp_path / "base.yaml"
    base.write_text(CASE_STUDY.read_text().replace("beta: 2.0", "bound: 0.1\n      rkhs_norm: 2"))
    notes = " ".join(fit(log, "--scenario", base, "--out", tmp_path / "fitted.yaml")["warnings"])
    drift = load_scenario(tmp_path / "fitted.yaml").drift
    assert (drift.bound, drift.rkhs_norm) == (None, None)
    assert "drift.bound is left out" in notes and "drift.rkhs_norm is left out" in notes


@pytest.mark.usefixtures("two_folds")
def test_no_file_is_replaced_unasked_and_an_input_never(log, tmp_path):
    out = tmp_path / "fitted.yaml"
    out.write_text("mine")
    result = run("fit", log, "--out", out)
    assert (result.exit_code, out.read_text()) == (2, "mine") and "--force" in result.stderr
    assert "input" in run("fit", log, "--out", log, "--force").stderr
    fit(log, "--out", out, "--force", "--kernel", "matern52")
    assert load_scenario(out).drift.kernel == "matern52"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--kernel", "matern"], "must be one of"),
        (["--step-length", "1"], "--step-length is for bags"),
        (["--step-length", "nan"], "at least 0.001"),
        (["--scenario", "absent.yaml"], "no such file"),
    ],
)
def test_a_bad_option_exits_with_2(log, options, message):
    result = run("fit", log, *options)
    assert result.exit_code == 2 and message in result.stderr


def test_a_log_of_a_few_steps_is_refused(log):
    log.write_text("\n".join(log.read_text().split("\n")[:4]))
    result = run("fit", log)
    assert result.exit_code == 2 and "too short: it has 3 steps" in result.stderr


@needs_public_bags
def test_a_real_turtlebot_is_fitted_from_its_commands_and_its_frame_is_respected(tmp_path):
    report = fit(BAGS / "tb3_real_bag", "--scenario", CASE_STUDY, "--out", tmp_path / "tb3.yaml")
    assert report["source"].startswith("/odom against /cmd_vel")
    assert max(report["parameters"]["noise.std"]) < 0.03
    warnings = " ".join(report["warnings"])
    assert "too short" in warnings and "cannot see the robot slide" in warnings
    scenario = load_scenario(tmp_path / "tb3.yaml")
    assert (scenario.drift.samples, scenario.reach) == (None, 0.5)


@needs_public_bags
def test_a_nav2_simulation_is_fitted_from_amcl_and_its_wheels(tmp_path):
    report = fit(BAGS / "nav2_sim_mcap" / "nav2_turtlebot.mcap", "--out", tmp_path / "nav2.yaml")
    assert report["source"].startswith("/amcl_pose against /odom")
    assert max(report["parameters"]["noise.std"]) < 0.06 and report["coverage"] > 0.95
    assert run("check", tmp_path / "nav2.yaml").exit_code == 0


@needs_public_bags
@pytest.mark.parametrize("bag", ["tb3_real_bag", "nav2_sim_mcap/nav2_turtlebot.mcap"])
def test_a_bag_fitted_into_the_robots_file_crosses_a_map_in_rehearsal(bag, tmp_path):
    site = {
        "world.map": BAGS.parent / "maps" / "nav2_bringup" / "tb3_sandbox.yaml",
        "simulator.start": [-2.0, -0.5],
        "regions.Goal": [1.5, 0.0, 2.0, 0.5],
        "driver.mode": "steps",
        "localisation.error": 0.0,
        "localisation.heading_error": 0.0,
    }
    base = tmp_path / "robot.yaml"
    robot = load_scenario(REPOSITORY / "config" / "robot.yaml", site)
    base.write_text(format_scenario(robot, tmp_path))
    fit(BAGS / bag, "--scenario", base, "--out", tmp_path / "fitted.yaml")
    assert run("simulate", tmp_path / "fitted.yaml").exit_code == 0


@needs_public_bags
def test_a_bag_without_odometry_lists_its_topics():
    result = run("fit", BAGS / "bag_without_odom")
    assert result.exit_code == 2 and "/rosout (rcl_interfaces/msg/Log, 7" in result.stderr


def test_a_record_is_not_fitted_for_the_other_kind_of_feedback(tmp_path):
    drive(Planner(load_scenario(CASE_STUDY), record=tmp_path / "run.jsonl"))
    steered = tmp_path / "steered.yaml"
    steered.write_text(
        format_scenario(load_scenario(CASE_STUDY, {"driver.feedback": "localisation"}), tmp_path)
    )
    result = run("fit", tmp_path / "run.jsonl", "--scenario", steered)
    assert result.exit_code == 2 and "driver.feedback: wheels" in result.stderr


@needs_public_bags
def test_a_bag_is_not_fitted_for_steps_that_the_localiser_steers(tmp_path):
    steered = tmp_path / "steered.yaml"
    steered.write_text(
        format_scenario(load_scenario(CASE_STUDY, {"driver.feedback": "localisation"}), tmp_path)
    )
    result = run("fit", BAGS / "tb3_real_bag", "--scenario", steered)
    assert result.exit_code == 2 and "the wheels' error" in result.stderr


@pytest.mark.usefixtures("two_folds")
def test_a_record_is_fitted_on_its_own_hills_and_leaves_its_samples_there(stepping_rover, tmp_path):
    drawn = stepping_rover(simulator__plant="discrete", simulator__terrain="model")
    (tmp_path / "run").mkdir()
    assert simulate(drawn, 1, record=tmp_path / "run" / "a.jsonl").steps >= 8
    moved, out = (tmp_path / "run").rename(tmp_path / "moved"), tmp_path / "fitted.yaml"
    rover = REPOSITORY / "config" / "rover.yaml"
    report = json.loads(run("fit", moved, "--scenario", rover, "--out", out, "--json").stdout)
    assert 5 < report["parameters"]["world.max_slope"] < 23
    assert load_scenario(out).drift.samples is None
    assert "another height map" in " ".join(report["warnings"])

    steps, copy = read_log(moved), tmp_path / "copy.tif"
    copy.write_bytes((moved / "a.tif").read_bytes())
    same = find_log_site(steps, stepping_rover(simulator__survey=False, world__height_map=copy))
    assert same.slopes.relief is not None and not same.elsewhere
    assert find_log_site(steps, stepping_rover(simulator__survey=False)).slopes.relief is None
    (moved / "a.tif").unlink()
    with pytest.raises(InputError, match="beside the record"):
        find_log_site(read_log(moved), drawn)
