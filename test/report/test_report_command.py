"""``imdp-planner report`` as a user calls it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from imdp_planner import load_scenario
from imdp_planner.cli.report import command
from imdp_planner.errors import InputError
from imdp_planner.simulation.run import simulate

FIGURES = {"learning.png", "safe_cycle.png", "world.png", "residuals.png"}


def report(*arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def findings(*arguments):
    return json.loads(report(*arguments, "--json"))


def test_the_page_alone_goes_beside_the_record_by_default(record):
    assert report(record).splitlines() == [
        "Task complete: 4.0 m. Probability stated before setting off: unproven. At the end: "
        "≥ 0.99. Least room: 1 m or more (measured, at the stops).",
        f"Report: {record.with_suffix('.html')}",
    ]
    assert {path.name for path in record.parent.iterdir()} == {"run.jsonl", "run.html"}


def test_a_folder_as_out_gets_the_page_the_figures_and_the_gif(record, tmp_path):
    result = findings(record, "--out", tmp_path / "new" / "all")
    written = {path.name for path in (tmp_path / "new" / "all").iterdir()}
    assert written == FIGURES | {"report.html", "run.gif"}
    assert {Path(path).name for path in result["figures"]} == FIGURES
    for path in result["figures"]:
        assert np.asarray(Image.open(path).convert("L")).std() > 10


def test_a_simulated_run_is_reported_with_the_planners_own_numbers(tmp_path):
    scenario = load_scenario(Path(__file__).parents[2] / "config" / "case_study_fast.yaml")
    run = simulate(scenario, 0, record=tmp_path / "run.jsonl")
    (task,) = findings(tmp_path, "--gif", tmp_path / "run.gif")["tasks"]
    for name in (
        "outcome",
        "steps",
        "learning_steps",
        "p_lower",
        "p_overall",
        "certified",
        "guarantee",
    ):
        assert task[name] == getattr(run, name)
    assert (tmp_path / "run.gif").stat().st_size < 15_000 * (run.steps + 1)


def test_each_task_of_a_record_has_its_own_outcome(script, tmp_path):
    run = script().run(outcome="cancelled").run("F Goal").task("F Haz").step().task("F Goal")
    tasks = findings(run.save(tmp_path / "run.jsonl"))["tasks"]
    assert [(task["formula"], task["outcome"]) for task in tasks] == [
        ("!Haz U Goal", "cancelled"),
        ("F Goal", "satisfied"),
        ("F Haz", "unfinished"),
    ]


def test_a_torn_last_line_leaves_an_unfinished_run(record, caplog):
    record.write_bytes(record.read_bytes()[:-40])
    assert findings(record)["outcome"] == "unfinished"
    assert "torn" in caplog.text


def test_a_campaign_takes_the_referees_outcomes_over_the_records(campaign):
    summary = findings(campaign)["summary"]
    assert summary["outcomes"] == {"satisfied": 3, "violated": 1}
    assert summary["median_learning_steps"] == 4
    # The exact interval's lower end for 1 of 4 solves 1 - (1 - p)^4 = 0.025.
    assert summary["violation"]["lower"] == pytest.approx(1 - 0.975**0.25)
    assert (campaign / "report.html").is_file()


def test_one_run_of_a_campaign_takes_the_referees_outcome_too(campaign):
    (task,) = findings(campaign / "seed_0000.jsonl")["tasks"]
    assert (task["outcome"], task["reason"]) == ("violated", "Grazed.")
    assert "one of the assumptions failed" in task["promise"]


def test_a_verdict_on_an_earlier_run_of_that_name_is_ignored(campaign, script):
    path = script().run(learning=7).save(campaign / "seed_0000.jsonl")
    assert findings(path)["outcome"] == "satisfied"


def test_a_campaign_without_results_uses_the_records_that_have_steps(campaign, script, caplog):
    (campaign / "results.json").unlink()
    script().save(campaign / "empty.jsonl")
    assert findings(campaign)["summary"]["outcomes"] == {"satisfied": 4}
    assert "empty.jsonl holds no steps" in caplog.text


def test_damaged_results_are_refused_by_name(campaign):
    results = campaign / "results.json"
    results.write_text(results.read_text()[:-30])
    with pytest.raises(InputError, match=r"results\.json is damaged.*Move it away"):
        report(campaign)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.jsonl"], "does not exist"),
        (["notes.txt"], "is not a run record"),
        (["empty"], "holds no run records"),
        (["unborn.jsonl"], "holds no steps"),
        (["run.jsonl", "--gif", "run.jsonl"], r"End its name with \.gif"),
        (["run.jsonl", "--out", "run.jsonl"], "a file stands where its folder should be"),
        (["run.jsonl", "--out", "notes.txt/page.html"], "a file stands where"),
        (["record.html"], "would replace the record"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, message, record, script, monkeypatch):
    folder = record.parent
    monkeypatch.chdir(folder)
    (folder / "notes.txt").write_text("notes")
    (folder / "empty").mkdir()
    (folder / "record.html").write_bytes(record.read_bytes())
    script().task().save(folder / "unborn.jsonl")
    before = {path: path.is_file() and path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=message):
        report(*arguments)
    assert before == {path: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_the_page_of_one_run_needs_no_torch_or_pyplot(record):
    code = (
        "import sys; from imdp_planner.report.writing import write_report; "
        "write_report(sys.argv[1]); "
        "print({'torch', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code, record], capture_output=True, text=True)
    assert result.stdout == "set()\n", result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_results_that_an_editor_has_saved_still_overrule_the_record(campaign, encoding):
    results = campaign / "results.json"
    results.write_text(results.read_text(), encoding, newline="\r\n")
    assert findings(campaign / "seed_0000.jsonl")["outcome"] == "violated"


def test_blank_lines_in_a_record_are_passed_over(record, caplog):
    clean = findings(record)
    record.write_text(record.read_text().replace("\n", "\n \n"))
    assert findings(record) == clean and not caplog.text
