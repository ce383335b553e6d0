"""``check`` and ``simulate`` for a robot that rolls."""

import json

import pytest
from click.testing import CliRunner

from imdp_planner import load_scenario
from imdp_planner.cli.main import main
from imdp_planner.packaged import packaged_config

SQUARE = (0.2, 0.1, -0.2, 0.1, -0.2, -0.1, 0.2, -0.1)


def run(verb, name, *settings, flags=()):
    arguments = [verb, packaged_config(name), *(f"--set={each}" for each in settings), *flags]
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def check(name, *settings):
    result = run("check", name, *settings, flags=["--json"])
    return result.exit_code, json.loads(result.stdout)


def test_check_foretells_the_run_and_keeps_its_keys():
    status, found = check("demo")
    (driven,) = json.loads(run("simulate", "demo", flags=["--json"]).stdout)["runs"]
    assert status == 0 and driven["outcome"] == "satisfied"
    assert found["length"] == pytest.approx(driven["distance"], rel=0.05)
    assert found["seconds"] == pytest.approx(driven["robot_seconds"], rel=0.15)
    assert (found["model"], found["safe_start"], found["outcome"]) == ("rolling", True, None)
    assert found["start_room"] == pytest.approx(1.0 - 0.25 - 0.03, abs=0.03)
    assert found.keys() >= check("case_study_assured")[1].keys()


def test_check_tells_a_newcomer_what_to_set_in_the_packaged_robot():
    result = run("check", "robot")
    assert result.exit_code == 0
    for words in ("rolls", "world.footprint", "by the defaults", "route: 1.2 m", "world.map="):
        assert words in result.stdout


def test_check_uses_the_map_that_it_is_given():
    workshop = load_scenario(packaged_config("workshop"))
    start = f"simulator.start={list(workshop.simulator.start)}"
    _, found = check("robot", f"world.map={workshop.world.map}", start)
    assert found["safe_start"] and not found["warnings"] and found["map"]["occupied"] > 0


def test_check_names_the_log_and_draws_the_route(tmp_path):
    result = run("check", "rover", flags=["--plot", tmp_path / "route.svg"])
    assert result.exit_code == 0 and "s of logged driving" in result.stdout
    assert "0.46 m long and 0.5 m wide" in result.stdout
    assert "Speed along the route" in (tmp_path / "route.svg").read_text()


def test_check_exits_1_and_names_a_gap_that_is_too_narrow():
    status, found = check("demo", "regions.Pit=[3, 0, 4, 2.25, 3, 2.65, 4, 5]")
    assert (status, found["outcome"], found["length"]) == (1, "no_safe_move", None)
    assert "too narrow" in found["reason"] and found["safe_start"]
    assert found["blocking_cells"][0] == pytest.approx([3.5, 2.45], abs=0.5)


@pytest.mark.parametrize(
    ("settings", "outcome", "words"),
    [
        (["task.formula=F (Load & Dock)"], "infeasible", "formula"),
        (["task.commit=certified", "task.probability=0.9"], "no_safe_move", "task.commit"),
        (["simulator.start=[0.27, 1]"], None, "not clear"),
        (["simulator.start="], None, "set simulator.start"),
        (["task.formula=F Load", "simulator.start=[7, 1]"], None, "clear for the whole body"),
    ],
)
def test_check_says_how_a_run_would_begin(settings, outcome, words):
    status, found = check("demo", *settings)
    assert (status, found["outcome"]) == (int(outcome is not None), outcome)
    assert words in found["reason"]


def test_check_warns_of_a_probability_that_is_not_reached():
    status, found = check("demo", "task.probability=0.9")
    assert status == 0 and "task.probability asks for 0.9" in found["warnings"][0]


@pytest.mark.parametrize("verb", ["simulate", "check"])
@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("simulator.start=[2.9, 1]", "touches"),
        ("simulator.start=[9, 9]", "outside"),
        ("task.formula=F[0:20] Load", "count steps"),
        ("world.footprint=[0.2, 0.1, -0.2, 0.1, -0.2]", "has 5 numbers"),
        ("world.footprint=[[0.2, 0.1], [-0.2, 0.1]]", "three or more corners"),
        ("world.footprint=[[0.2, 0.1], [-0.2, 0.1, 0], [0, -1]]", "an x and a y in each point"),
        ("world.footprint=[1, 1, -1, -1, -1, 1, 1, -1]", "in order around it"),
        ("world.footprint=[1, 1, 2, 1, 2, 2]", "does not hold (0, 0)"),
        ("world.footprint=[250, 180, -250, 180, 0, -180]", "in metres"),
        ("world.footprint=[1, 1, .nan, 1, 0, -1]", "world.footprint"),
        ("world.footprint='[[0.2, 0.1], [-0.2, 0.1'", "must be points"),
    ],
)
def test_bad_input_for_rolling_exits_2_with_its_cause(verb, setting, named):
    result = run(verb, "demo", setting, flags=["--json"])
    assert result.exit_code == 2 and named in result.stderr and not result.stdout


@pytest.mark.parametrize(
    "written",
    [
        '"[[0.2, 0.1], [-0.2, 0.1], [-0.2, -0.1], [0.2, -0.1]]"',
        '"[ [0.2,0.1],[-0.2,0.1] , [-.2,-1e-1],[+0.2,-0.1] ]"',
        "[[0.2, 0.1], [-0.2, 0.1], [-0.2, -0.1], [0.2, -0.1]]",
        str(list(SQUARE)),
    ],
)
def test_a_footprint_is_read_as_nav2_users_write_it(tmp_path, written):
    before, after = packaged_config("demo").read_text().split("footprint: ")
    (tmp_path / "a.yaml").write_text(f"{before}footprint: {written}\n" + after.split("\n", 1)[1])
    assert load_scenario(tmp_path / "a.yaml").world.footprint == SQUARE


def test_nav2s_empty_footprint_means_none():
    assert load_scenario(packaged_config("demo"), {"world.footprint": "[]"}).world.footprint is None
