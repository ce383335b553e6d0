import json

import numpy as np
import pytest
from click.testing import CliRunner

from imdp_planner.cli.main import main
from imdp_planner.geometry.geotiff import write_geotiff
from imdp_planner.packaged import packaged_config
from imdp_planner.simulation.campaign import rate

CASE_STUDY = str(packaged_config("case_study"))
CAMPAIGN = ("simulate", "--runs", 3, "--seed", 7, "--json")


def run(*arguments):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


def without_times(result):
    document = json.loads(result.stdout)
    for each in document["runs"]:
        del each["seconds"], each["replan_seconds"]
    return document


def test_simulate_needs_no_arguments():
    result = run("simulate")
    assert (
        result.exit_code == 0
        and "seed 0: satisfied" in result.stdout
        and "confidence 0.99" in result.stdout
    )


@pytest.fixture(scope="module")
def alone():
    return without_times(run(*CAMPAIGN, "--workers", 1))


@pytest.mark.parametrize(
    "where", [("--workers", 2), ("--dask", "local", "--workers", 1)], ids=["joblib", "dask"]
)
def test_a_campaign_is_the_same_wherever_it_runs(alone, where):
    if "--dask" in where:
        pytest.importorskip("distributed")
    assert [each["seed"] for each in alone["runs"]] == [7, 8, 9]
    assert alone["summary"]["success"]["rate"] == 1 and alone["summary"]["violation"]["count"] == 0
    assert without_times(run(*CAMPAIGN, *where)) == alone


def test_rates_have_exact_intervals():
    assert rate(0, 500).upper == pytest.approx(1 - 0.025 ** (1 / 500))
    assert rate(20, 20).lower == pytest.approx(0.025 ** (1 / 20))


def test_out_writes_records_and_never_overwrites(tmp_path):
    assert run("simulate", "--out", tmp_path).exit_code == 0
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert set(files) == {"results.json", "seed_0000.jsonl"}
    again = run("simulate", "--out", tmp_path)
    assert again.exit_code == 2 and "exists already" in again.stderr
    assert files == {path.name: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("runs", [1, 2])
@pytest.mark.parametrize(("length", "warned"), [(0.5, True), (1.75, False)])
def test_ground_outside_the_guarantee_is_named_in_the_report_too(tmp_path, runs, length, warned):
    setting = f"simulator.length_scale={length}"
    run("simulate", "--runs", runs, "--workers", 1, "--out", tmp_path, "--set", setting)
    headline = run("report", tmp_path, "--out", page := tmp_path / "page.html").stdout
    assert ("does not cover the simulated ground" in headline) == warned
    assert ("(simulator.length_scale)" in page.read_text()) == warned


def test_another_outcome_exits_1_and_says_why():
    result = run("simulate", "--set", "exploration.max_iterations=2")
    assert (
        result.exit_code == 1
        and "budget_exhausted" in result.stdout
        and "max_iterations" in result.stdout
    )


@pytest.mark.parametrize("verb", ["simulate", "check"])
@pytest.mark.parametrize(
    "setting, named",
    [
        ("simulator.start=[2.5, 1.5]", "Haz"),
        ("simulator.start=[9, 9]", "outside"),
        ("task.formula=F G Goal", "not a safety rule"),
        ("drift.bta=2", "drift.beta"),
    ],
)
def test_bad_input_exits_2_with_one_message(verb, setting, named):
    result = run(verb, CASE_STUDY, "--set", setting, "--json")
    assert result.exit_code == 2 and named in result.stderr and not result.stdout


def test_check_describes_the_case_study():
    result = run("check", CASE_STUDY, "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 0
    assert (found["cells"], found["automaton_states"], found["safe_start"]) == (25, 3, True)


def test_check_tells_of_a_dead_end_in_advance():
    result = run("check", CASE_STUDY, "--set", "drift.beta=3", "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 1 and not found["safe_start"] and found["outcome"] == "no_safe_move"
    assert "drift.bound" in found["reason"] and [2.5, 1.5] in found["blocking_cells"]


def test_check_warns_of_a_gap_that_the_budget_cannot_pay_for():
    result = run("check", packaged_config("case_study_assured"), "--set", "noise.bound=0.49")
    assert result.exit_code == 0 and "may end as budget_exhausted" in result.stdout
    assert "warning" not in run("check", packaged_config("case_study_assured")).stdout


def test_check_counts_a_maps_pixels_and_draws_it(tmp_path):
    result = run("check", packaged_config("workshop"), "--json", "--plot", tmp_path / "map.png")
    assert sum(json.loads(result.stdout)["map"].values()) == 240 * 160
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_map_example_needs_learning_and_is_completed():
    (result,) = json.loads(run("simulate", packaged_config("workshop"), "--json").stdout)["runs"]
    assert result["outcome"] == "satisfied" and result["learning_steps"] > 0


def test_check_names_the_slip_model_and_draws_the_hills(tmp_path):
    steps = "driver.mode=steps", "world.footprint=", "localisation.error=0"
    settings = (f"--set={each}" for each in steps)
    result = run("check", packaged_config("rover"), *settings, "--plot", tmp_path / "hills.svg")
    assert result.exit_code == 0 and "drift: slip model" in result.stdout
    assert "m, a line every" in (tmp_path / "hills.svg").read_text()


def test_a_patrol_tells_its_laps():
    patrol = "task.formula=G !Haz & G F A & G F B", "regions.A=[0,0,2,1]", "regions.B=[0,2,2,4]"
    result = run("simulate", *(f"--set={each}" for each in (*patrol, "task.laps=2")))
    assert "satisfied after 2 laps in" in result.stdout


def test_check_says_what_it_made_of_a_height_map(tmp_path):
    """Level for 3 m, then 45° for 1 m, where the map ends. The world is 5 m wide."""
    x = np.arange(0.125, 4, 0.25)
    write_geotiff(tmp_path / "a.tif", np.tile(7 + np.maximum(x - 2.875, 0), (20, 1)).T, [0.25] * 2)
    settings = f"world.height_map={tmp_path / 'a.tif'}", "world.max_slope=30", "task.formula=F Haz"
    arguments = "check", packaged_config("case_study_assured"), *(f"--set={s}" for s in settings)
    found = json.loads(run(*arguments, "--json").stdout)
    assert found["unnamed_regions"] == ["Goal"]
    assert found["height_map"] == {
        "lower": [0, 0],
        "upper": [4, 5],
        "spacing": [0.25, 0.25],
        "voids": pytest.approx(1 / 5),
        "too_steep": pytest.approx(1.25 / 5),  # with the pixel in which the slope begins
        "lowest": 7,
        "highest": 8,
        "median_slope": 0,
        "steepest_slope": 45,
    }
    refused = run(*arguments, "--set", "simulator.start=[4.5, 0.5]")
    assert refused.exit_code == 2
    for figure in ("[4.0, 5.0] m", "7.00 to 8.00 m", "45.0° at most", "20.0% of the world has no"):
        assert figure in refused.stdout


def test_a_forbidding_region_that_the_formula_leaves_out_gets_a_warning():
    regions = "--set=regions.NoGo=[0,4,1,5]", "--set=regions.Home=[0,0,1,1]"
    said = run("simulate", *regions).stderr
    assert 'G !"NoGo"' in said and said.count("Warning") == 1
