"""The overall probability, the guarantee in force, and a patrol's laps."""

import pytest

from imdp_planner.report.writing import write_report

DONE = {"phase": "done", "outcome": "satisfied", "p_lower": 0.98}


@pytest.fixture
def report(tmp_path):
    return lambda run: write_report(run.save(tmp_path / "run.jsonl"))


@pytest.mark.parametrize(
    ("drift", "widenings", "expected"),
    [
        ({}, 0, 0.97),
        ({"confidence": 0.9}, 0, 0.88),
        ({"confidence": 0.9}, 1, 0),
        ({"beta": 2.0}, 0, 0),
        ({"paper_beta": True}, 0, 0),
        ({"confidence": "high"}, 0, 0),
    ],
)
def test_a_step_of_version_1_has_its_overall_probability_derived(
    drift, widenings, expected, script, report
):
    found = report(script().task(**drift).step(widenings=widenings, **DONE))
    assert found.findings["p_overall"] == pytest.approx(expected)
    assert ("At the end: unproven" in found.headline) == (expected == 0)


def test_the_page_has_the_probability_before_setting_off_and_at_the_end(script, report):
    page = report(script().task().step(p_overall=0.5).step(p_overall=0.93, **DONE)).page.read_text()
    assert "<dt>Probability stated</dt><dd>≥ 0.5<" in page
    assert "<dt>Probability at the end</dt><dd>≥ 0.93<small>≥ 0.98 while the bounds hold" in page


def test_each_task_has_the_guarantee_that_was_in_force_at_its_end(script, report):
    run = script().task().step().step(guarantee="Widened.").step().task().step()
    tasks = report(run).findings["tasks"]
    assert [task["guarantee"] for task in tasks] == ["Widened.", "The noise is taken to be small."]


def test_a_campaign_leads_with_the_least_of_its_runs(campaign, script):
    assert write_report(campaign).findings["p_overall"] == pytest.approx(0.99)
    script().run(widenings=1).save(campaign / "widened.jsonl")
    found = write_report(campaign)
    assert found.findings["p_overall"] == 0
    assert "<dd>unproven<small>" in found.page.read_text()


def test_a_patrol_counts_its_laps_and_is_never_said_to_be_complete_by_luck(script, report):
    found = report(script().task("G !Haz & G F Goal").move(0.5).move(1.5, laps=7, steps=21, **DONE))
    (task,) = found.findings["tasks"]
    assert task["laps"] == 7
    assert task["promise"].startswith("The robot has done 7 laps in 21 moves")
    assert "<dt>Laps</dt><dd>7<" in found.page.read_text()
