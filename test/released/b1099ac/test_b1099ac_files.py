"""What users stored with release b1099ac opens whole.

No test here depends on a route, a count of new steps, a probability or a wording.
"""

import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import shapely

from imdp_planner import InputError, Planner, load_scenario
from imdp_planner.formats.record import read_record
from imdp_planner.report import figures

STORED = Path(__file__).parent / "stored"
RECORDS = json.loads((STORED / "records.json").read_text())
UNFINISHED = [name for name, facts in RECORDS.items() if facts["outcome"] is None]
HAZARD = shapely.box(2.5, 0.0, 3.5, 1.5)
KEPT_OUT = {  # of the other records, it is the hazard
    "changed": shapely.box(3.5, 0.0, 4.0, 2.5),  # an obstacle that only the record knows
    "hill": shapely.box(2.5, 0.0, 3.5, 0.75),  # a void of the height map
}


def resume(name):
    scenario = load_scenario(f"scenarios/{RECORDS[name]['scenario']}")
    return Planner(scenario, record=f"records/{name}.jsonl")


def drive(planner, position):
    """The positions of the robot that made the records, which falls 3% short."""
    trail = [np.array(position)]
    while len(trail) < 300 and (command := planner.step(trail[-1])) is not None:
        trail.append(trail[-1] + 0.97 * command.displacement)
    planner.close()
    return trail


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("scenarios/*.yaml")))
def test_a_scenario_keeps_every_value_and_default(stored, name):
    values = json.loads(Path("parameters.json").read_text())
    expected = values["defaults"] | values[name]
    scenario = load_scenario(f"scenarios/{name}")
    found = {key: attrgetter(key)(scenario) for key in expected}
    assert json.loads(json.dumps(found, default=str)) == expected


@pytest.mark.parametrize("name", ["slip", "fitted", "patrol", "hill", "workshop"])
def test_a_scenario_is_still_satisfied(stored, cli, name):
    assert cli("simulate", f"scenarios/{name}.yaml")["runs"][0]["outcome"] == "satisfied"


def test_a_fitted_scenario_keeps_its_samples_and_what_they_showed(stored):
    planner = Planner(load_scenario("scenarios/fitted.yaml"))
    assert planner.status.samples == 40
    end = planner.predict([1.0, 2.5], [1.0, 0.0], heading=0.0).end
    assert end == pytest.approx([1.95, 2.5], abs=0.01)  # the logged robot fell 5% short


@pytest.mark.parametrize("start", [[3.0, 0.3], [3.0, 3.0]], ids=["void", "steep"])
def test_a_height_map_keeps_its_place_and_forbids_the_same_ground(stored, start):
    with pytest.raises(InputError):
        Planner(load_scenario("scenarios/hill.yaml")).step(start)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_record_resumes_and_goes_on(stored, cli, name):
    facts, planner = RECORDS[name], resume(name)
    for count in ("samples", "steps", "learning_steps", "laps"):
        assert getattr(planner.status, count) == facts[count]
    assert planner.step(facts["position"]).step == facts["steps"] + 1

    planner.close()
    planner = resume(name)  # now partly the release's, and partly ours
    assert (planner.status.samples, planner.status.steps) == (facts["samples"], facts["steps"] + 1)
    trail = drive(planner, facts["position"])
    assert planner.status.outcome == "satisfied"
    assert not shapely.LineString(trail).intersects(KEPT_OUT.get(name, HAZARD))
    if name == "goal":  # the point given to set_goal, and not the scenario's region
        assert np.linalg.norm(trail[-1] - [5.0, 0.8]) <= 0.3
    assert planner.status.laps == (2 if name == "patrol" else 0)
    assert cli("report", f"records/{name}.jsonl")["tasks"][-1]["steps"] == planner.status.steps


@pytest.mark.parametrize("name", ["slip_finished", "place_finished"])
def test_a_finished_record_gives_its_samples_to_the_next_run(stored, name):
    facts = RECORDS[name]
    warm = load_scenario(
        f"scenarios/{facts['scenario']}", {"drift.samples": f"records/{name}.jsonl"}
    )
    assert Planner(warm).status.samples == facts["samples"]
    planner = resume(name)
    assert (planner.status.samples, planner.status.steps) == (facts["samples"], 0)
    drive(planner, [1.0, 1.0])
    assert planner.status.outcome == "satisfied"


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_is_reported_and_left_as_it_is(stored, cli, name):
    path = Path(f"records/{name}.jsonl")
    before, found = path.read_bytes(), cli("report", path)
    assert found["outcome"] == (RECORDS[name]["outcome"] or "unfinished")
    assert found["tasks"][-1]["steps"] == RECORDS[name]["steps"]
    assert Path(found["page"]).stat().st_size
    assert path.read_bytes() == before


def test_a_record_is_fitted_with_the_samples_that_it_started_from(stored, cli):
    found = cli("fit", "records/slip_finished.jsonl")
    assert found["steps"] == RECORDS["slip_finished"]["samples"]


@pytest.mark.parametrize("name", ["changed", "hill"])
def test_a_record_is_drawn_by_the_library(stored, name):
    figures.plot_world(read_record(f"records/{name}.jsonl"), "world.svg")
    assert Path("world.svg").stat().st_size


def test_a_campaign_is_reported_with_its_own_results(stored, cli):
    results = json.loads(Path("campaign/results.json").read_text())
    found = cli("report", "campaign")
    assert [run["steps"] for run in found["runs"]] == [run["steps"] for run in results["runs"]]
    assert found["summary"]["success"]["count"] == 2

    results["runs"][1]["outcome"] = "violated"  # the referee's word, which no record holds
    Path("campaign/results.json").write_text(json.dumps(results))
    assert cli("report", "campaign")["summary"]["violation"]["count"] == 1


def test_a_trail_is_drawn_on_its_records_page(stored, cli, caplog):
    def page():
        return Path(cli("report", "campaign/seed_0000.jsonl")["page"]).read_text("utf-8")

    with_trail = page()
    assert ".trail" not in caplog.text  # as it would be if it were left out
    Path("campaign/seed_0000.trail").unlink()
    assert page() != with_trail
