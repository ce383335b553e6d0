"""The report of a rolling run, and the figures that every report leads with."""

import numpy as np
import pytest
import shapely
import shapely.affinity
from PIL import Image

from imdp_planner.errors import InputError
from imdp_planner.formats.campaign_folder import record_path
from imdp_planner.formats.record import read_record
from imdp_planner.formats.trail import TrailWriter, append_move
from imdp_planner.report import figures
from imdp_planner.report.runs.drive import Drive
from imdp_planner.report.writing import write_report
from imdp_planner.scenario.loader import flatten, scenario_from_parameters
from imdp_planner.simulation.run import simulate

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

GAP = {
    "world.lower": [0, 0],
    "world.upper": [5, 4],
    "world.boundary": "unsafe",
    "world.footprint": [0.2, 0.15, -0.2, 0.15, -0.2, -0.15, 0.2, -0.15],
    "regions.Goal": [3.5, 1, 4.5, 3],
    "regions.Haz": [2, 0, 3, 2, 2, 2.8, 3, 4],
    "task.formula": "G !Haz & F Goal",
    "driver.mode": "rolling",
    "driver.max_speed": 0.5,
    "simulator.start": [1, 2],
    "simulator.terrain": "model",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def found(path):
    return lambda run: write_report(run.save(path)).findings


def leave_trail(path, times, xs, y):
    trail = TrailWriter(path)
    for time, x in zip(times, xs, strict=True):
        trail.add(time, np.array([x, y, 0.0]))
    trail.flush()


def test_a_rolling_run_leads_with_its_time_distance_first_probability_and_room(script, path):
    report = write_report(script().drive().save(path), path.parent / "out")
    assert report.headline == (
        "Task complete: 16.0 s, 3.0 m. Probability stated before setting off: ≥ 0.9. "
        "Least room: 0.300 m (measured)."  # from the body's front to the door, while that is shut
    )
    assert report.findings["p_overall"] == 0.99
    assert [each.name for each in report.figures] == ["learning.png", "world.png", "drive.png"]
    assert Image.open(report.gif).n_frames > 4
    assert "by 0.3 m sideways, where the bounds allowed 0.1" in report.page.read_text()


def test_the_room_from_the_trail_is_the_referees(path):
    run = simulate(scenario_from_parameters(GAP), 0, record=path)
    findings = write_report(path).findings
    assert (findings["outcome"], findings["basis"]) == ("satisfied", "true")
    assert findings["least_room"] == pytest.approx(run.least_room, abs=0.005)
    assert findings["distance"] == pytest.approx(run.distance, abs=0.02)
    assert findings["seconds"] == pytest.approx(run.robot_seconds)


@pytest.mark.parametrize(
    ("formula", "heading", "room"),
    [
        ("G !Haz & F Goal", 0, 0.3),
        ("G !Haz & F Goal", np.pi / 2, 0.1),
        ("F Goal", 0, 1),
        ("G (Haz -> Bridge) & F Goal", 0, 1),  # the bridge covers the hazard
        ("(!Haz U Bridge) & F Goal", 0, 1),
    ],
)
def test_the_room_is_from_the_turned_body_to_what_is_always_forbidden(
    formula, heading, room, script, found
):
    regions = {"Goal": (4, 0, 5, 1), "Haz": (1, 3, 3, 4), "Bridge": (1, 3, 3, 4)}
    run = script(regions=regions).rolling(formula).roll([0], [2], y=2.5, heading=heading)
    assert found(run)["least_room"] == pytest.approx(room)


def test_a_body_deep_in_a_wall_has_no_room(script, found):
    run = script().world(map=script.pixels([1, 0, 4, 4])).rolling().roll([0], [2.5])
    assert found(run)["least_room"] == 0


def test_steps_have_no_time_and_their_room_is_true_only_with_a_path_for_every_move(
    script, found, path
):
    run = script().task().step(0.5, target=(2.5, 0.5), commands=1).step(2.5)
    assert [found(run)[key] for key in ("seconds", "least_room", "basis")] == [None, 1, "measured"]
    append_move(path, 1, np.array([[0.5, 0.5], [0.5, 2.75], [2.5, 2.75], [2.5, 0.5]]))
    assert [found(run)[key] for key in ("distance", "least_room", "basis")] == [6.5, 0.25, "true"]


@pytest.mark.parametrize(
    ("times", "y", "basis"),
    [([0, 5], 2.04, "true"), ([0, 5], 2.5, "measured"), ([3, 5], 2, "measured")],
)
def test_only_the_trail_of_this_whole_run_is_true(times, y, basis, script, found, path, caplog):
    leave_trail(path, times, [1 + time / 2 for time in times], y)
    assert found(script().rolling().roll([0, 2, 5], [1, 2, 3.5]))["basis"] == basis
    assert ("left out" in caplog.text) == (basis == "measured")


@pytest.mark.parametrize("restart", [0, 60, 1.8e9])
def test_the_time_in_which_the_planner_did_not_run_is_not_counted(restart, script, found):
    run = script().rolling().roll([50, 52], [1, 2]).rolling(fresh=False)
    (task,) = found(run.roll([restart, restart + 3], [2, 3]))["tasks"]
    assert task["seconds"] == pytest.approx(5.1)
    assert task["outcome"] == "unfinished"


def test_each_task_has_its_own_figures_even_if_it_is_cancelled_between_calls(script, found):
    run = script().drive().rolling("F Haz").roll([200], [4], speed=0, phase="waiting")
    run.roll([201, 204], [4, 3], p_overall=0.7).roll([], [], outcome="cancelled")
    tasks = [
        [task[key] for key in ("outcome", "seconds", "p_stated")] for task in found(run)["tasks"]
    ]
    assert tasks == [["satisfied", 16, 0.9], ["cancelled", pytest.approx(4), 0.7]]


def test_the_swept_braking_path_holds_the_body_within_all_its_errors(script, path):
    braking = [(2, 2, 1.0, 0.02, 0.02, 0.05), (2.2, 2.3, 1.2, 0.2, 0.1, 0.2)]
    run = script().rolling(**{"localisation.error": 0.05}).roll([0], [2], braking=braking)
    sweep = shapely.Polygon(Drive(read_record(run.save(path))).sweep(0))
    body, room = shapely.box(-0.4, -0.2, 0.4, 0.2), []
    for along, across, turn in np.random.default_rng(0).choice([-1, 1], (30, 3)) * braking[1][3:]:
        off = shapely.affinity.translate(
            shapely.affinity.rotate(body, turn, (0, 0), True), along, across
        )
        placed = shapely.affinity.translate(
            shapely.affinity.rotate(off, 1.2, (0, 0), True), 2.2, 2.3
        )
        assert sweep.contains(placed)
        room.append(sweep.exterior.distance(placed))
    assert min(room) == pytest.approx(0.05, abs=0.005)


def test_a_campaign_of_rolling_runs_has_their_times_and_the_least_room(script, tmp_path):
    script().drive().save(record_path(tmp_path, 0))
    script().rolling().roll([0, 4], [1, 2], p_overall=0.8).save(record_path(tmp_path, 1))
    report = write_report(tmp_path)
    assert [run["seconds"] for run in report.findings["runs"]] == [16, 4]
    assert report.findings["p_stated"] == 0.8
    assert "<dt>Median time</dt><dd>10.0 s" in report.page.read_text()
    assert report.headline.endswith("Least room: 0.300 m (measured).")


@pytest.mark.parametrize("simulated", [True, False])
def test_the_warnings_about_the_ground_come_from_the_parameters(simulated, script, found):
    changes = {"simulator.pose_error": 0.1, "simulator.publish_clock": simulated}
    parameters = flatten(scenario_from_parameters(GAP | changes))
    (warning,) = found(script().rolling(**parameters).roll([0], [1]))["tasks"][0]["warnings"]
    assert "needs a localisation.error of 0.1" in warning
    assert warning.startswith("If this run was simulated") != simulated


def test_a_figure_for_the_other_kind_of_run_names_those_that_fit(script, record, tmp_path):
    rolling = read_record(script().drive().save(tmp_path / "rolling.jsonl"))
    for plot in (figures.plot_safe_cycle, figures.plot_residuals):
        with pytest.raises(InputError, match=r"rolling run.*plot_drive"):
            plot(rolling, tmp_path / "figure.png")
    with pytest.raises(InputError, match=r"run of steps.*plot_residuals"):
        figures.plot_drive(read_record(record), tmp_path / "figure.png")


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda run: run.roll([0], [1]), "belongs to no task"),
        (lambda run: run.rolling().roll([], []), "holds no steps"),
        (lambda run: run.rolling().roll([0], [1e300]), "impossibly large"),
        (lambda run: run.rolling().roll([0], [1], laps=10**400), "impossibly large"),
        (lambda run: run.rolling().roll([0], [1], p_overall=7), "probability"),
        (lambda run: run.rolling().roll([0], [1]).step(), "both steps and rolling"),
        (lambda run: run.rolling(**{"world.footprint": "x"}).roll([0], [1]), "footprint"),
        (lambda run: run.task().step(1e300), "impossibly large"),
    ],
)
def test_a_damaged_record_is_refused_with_its_cause(write, cause, script, found):
    with pytest.raises(InputError, match=cause):
        found(write(script()))
