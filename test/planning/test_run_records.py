"""Recording a run, and taking it up again."""

import json
import resource
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from imdp_planner import InputError, Outcome, Planner, PlannerError
from imdp_planner.formats.record import read_record
from imdp_planner.geometry.geotiff import write_geotiff
from imdp_planner.scenario.loader import scenario_from_parameters

VERSION_1 = Path(__file__).with_name("run_version_1.jsonl")


@pytest.fixture
def recorded(variant, make_robot, tmp_path):
    """A record of five steps, and the robot that has made the fifth."""
    path, robot = tmp_path / "run.jsonl", make_robot(variant())
    planner = Planner(variant(), record=path)
    robot.drive(planner, until=lambda status: status.steps == 5)
    planner.close()
    return path, robot


def test_a_resumed_run_keeps_its_samples_its_count_and_its_stage(variant, make_robot, tmp_path):
    scenario = variant(regions__Home=[0.0, 0.0, 1.0, 1.0], task__formula="Home & (!Haz U Goal)")
    path, robot = tmp_path / "run.jsonl", make_robot(scenario)
    first = Planner(scenario, record=path)
    before = robot.drive(first, until=lambda status: status.steps == 6)
    first.close()
    second = Planner(scenario, record=path)
    assert (second.status.samples, second.status.steps) == (before.samples, 6)
    assert second.status.beta == pytest.approx(before.beta)
    np.testing.assert_allclose(second.view().drift, first.view().drift, atol=1e-9)
    assert robot.drive(second).outcome is Outcome.SATISFIED  # though far from Home by now
    assert [command.step for command in robot.commands] == list(range(1, len(robot.commands) + 1))


def test_a_finished_run_keeps_its_samples_and_starts_afresh(variant, recorded):
    path, robot = recorded
    planner = Planner(variant(), record=path)
    samples = robot.drive(planner).samples
    planner.close()
    status = Planner(variant(), record=path).status
    assert (status.outcome, status.steps, status.samples) == (None, 0, samples)


@pytest.mark.parametrize("formula", ["F Goal", "!Haz U Goal"])
def test_a_task_that_was_set_later_is_the_one_resumed(variant, recorded, formula):
    path, robot = recorded
    planner = Planner(variant(), record=path)
    planner.set_task(formula, 0.9)
    planner.step(robot.position)
    planner.close()
    task = Planner(variant(), record=path).scenario.task
    assert (task.formula, task.probability) == (formula, 0.9)


def test_a_record_cut_at_any_byte_resumes_with_its_whole_lines(variant, recorded, caplog):
    path, _ = recorded
    whole = path.read_bytes()
    for length in [0, 5, 60, *np.random.default_rng(0).integers(0, len(whole), 10)]:
        path.write_bytes(whole[:length])
        lines = [json.loads(line) for line in whole[:length].split(b"\n")[:-1]]
        planner = Planner(variant(), record=path)
        assert planner.status.samples == sum(bool(line.get("measurement")) for line in lines)
        planner.step([0.5, 0.5])
        planner.close()
        assert read_record(path).length == path.stat().st_size
    assert "torn last entry" in caplog.text


@pytest.mark.parametrize(
    "damage, named",
    [
        (lambda text: text.replace('"type":"step"', '"type":"stop"', 1), "line 3"),
        (lambda text: text.replace('"version":3', '"version":4', 1), "Upgrade"),
        (lambda text: text.replace('"Goal":[4.0', '"Goal":[3.0', 1), "another world.*regions"),
        (lambda text: "my notes, with no line end", "not a run record"),
    ],
)
def test_a_file_that_cannot_be_resumed_is_refused_and_left_alone(variant, recorded, damage, named):
    path, _ = recorded
    text = damage(path.read_text())
    path.write_text(text)
    with pytest.raises(InputError, match=named):
        Planner(variant(), record=path)
    assert path.read_text() == text


def test_two_planners_cannot_share_a_record(variant, recorded):
    first = Planner(variant(), record=recorded[0])
    with pytest.raises(InputError, match="Another planner"):
        Planner(variant(), record=recorded[0])
    first.close()


@contextmanager
def full_disk(path):
    """Room for a part of one more line."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture
def unwritten(variant, recorded):
    """A planner whose last sample found the disk full."""
    path, robot = recorded
    planner = Planner(variant(), record=path)
    robot.move(planner.step(robot.position))
    with full_disk(path), pytest.raises(PlannerError, match="cannot be written"):
        planner.step(robot.position)
    return planner


def test_a_full_disk_withholds_the_command_and_loses_no_sample(recorded, unwritten):
    path, robot = recorded
    status = robot.drive(unwritten)
    assert status.outcome is Outcome.SATISFIED and len(read_record(path).samples) == status.samples


def test_closing_writes_what_a_full_disk_had_refused(recorded, unwritten):
    unwritten.close()
    assert len(read_record(recorded[0]).samples) == unwritten.status.samples == 5


def test_closing_on_a_disk_that_is_still_full_says_so_and_leaves_a_whole_record(
    variant, recorded, unwritten, caplog
):
    with full_disk(recorded[0]):
        unwritten.close()
    assert Planner(variant(), record=recorded[0]).status.samples == 4
    assert "closed without its last" in caplog.text and "torn" not in caplog.text


@pytest.mark.parametrize("written_in_full", [False, True], ids=["now", "earlier releases"])
def test_a_runs_folder_can_be_moved(variant, recorded, tmp_path, written_in_full):
    folder, below = tmp_path.resolve() / "monday", "" if written_in_full else "maps/"
    heights = folder / f"{below}day.tif"
    heights.parent.mkdir(parents=True)
    write_geotiff(heights, np.zeros((5, 5)), np.ones(2))
    scenario = variant(world__height_map=heights, drift__samples=recorded[0])
    planner = Planner(scenario, record=(path := folder / "day.jsonl"))
    planner.step([0.5, 0.5])
    planner.close()
    assert str(folder) not in path.read_text()
    if written_in_full:
        path.write_text(path.read_text().replace('"day.tif"', json.dumps(str(heights))))
    moved = Path(shutil.copytree(folder, folder.with_name("kept")))  # the old place is in use still
    parameters = read_record(moved / "day.jsonl").parameters
    assert parameters["world.height_map"] == str(moved / f"{below}day.tif")
    assert parameters["drift.samples"] == str(recorded[0].resolve())  # which lies elsewhere


def test_a_record_warm_starts_another_run(variant, recorded):
    assert Planner(variant(drift__samples=recorded[0])).status.samples == 4


def test_a_stored_version_1_record_still_resumes(variant, tmp_path):
    planner = Planner(variant(), record=shutil.copy(VERSION_1, tmp_path))
    assert (planner.status.steps, planner.status.samples) == (3, 2)
    assert planner.step([1.5, 2.5]).step == 4


def test_a_record_resumes_with_every_sample_that_its_run_kept(tmp_path):
    def hall(changes):
        return scenario_from_parameters(
            {"world.lower": [0, 0], "world.upper": [9, 4], "world.cell_size": 0.5}
            | {"task.formula": "F A", "regions.A": [8, 1, 9, 3], "exploration.reach": 1.0}
            | {"noise.distribution": "uniform", "noise.bound": 0.005}
            | {"drift.std": 0.02, "drift.length_scale": 4.0}
            | changes
        )

    path, here = tmp_path / "run.jsonl", [0.5, 2]
    planner = Planner(hall({}), record=path)
    for _ in range(8):  # each step ends within its tube, so the drift grows far beyond the prior
        end, miss = planner.step(here).tube[-1]
        here = end + [0, 0.5] * miss
    planner.close()
    assert read_record(path).samples.drifts.max() > 6 * 0.02 + 0.005
    resumed = Planner(hall({}), record=path)
    resumed.close()
    assert (resumed.status.samples, resumed.status.widenings) == (7, 0)
    for changes in ({"drift.std": 0.019}, {"dynamics.matrix": [0.9, 0, 0, 0.9]}):
        with pytest.raises(InputError, match="contradict the model"):
            Planner(hall(changes), record=path)
