"""A program written against release b1099ac, which uses what its manual calls public.

The solver's library, the policy file and the figures are as in the first release, whose tests
cover them.
"""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from imdp_planner import (
    Command,
    InputError,
    OccupancyMap,
    Outcome,
    Phase,
    Planner,
    Prediction,
    Samples,
    Status,
    load_map,
    load_scenario,
)
from imdp_planner.__main__ import main

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
FLAGS, JSON_KEYS, MESSAGES = (
    json.loads((HERE / "stored" / f"{name}.json").read_text())
    for name in ("flags", "json_keys", "messages")
)
STATUS = (
    "phase outcome reason blocking_cells steps learning_steps iterations laps p_overall certified "
    "p_lower p_upper risk_spent guarantee expected_steps samples beta widenings replan_seconds"
)
PHASES = "waiting exploring retreating executing blocked done"
OUTCOMES = "satisfied violated infeasible no_safe_move budget_exhausted model_mismatch cancelled"
LAUNCH = "params_file record exit_when_done namespace use_sim_time rviz"
START = np.array([1.0, 1.0])


def complete(planner, position):
    heading = 0.0
    while (command := planner.step(position, learn=True, heading=heading)) is not None:
        assert isinstance(command, Command) and 0 < planner.status.steps <= command.step < 300
        assert command.target_region >= 0 and command.target.shape == (2,)
        assert command.tube.shape == (3, 2, 2)
        position = position + 0.97 * command.displacement
        heading = float(np.arctan2(*command.displacement[::-1]))
        centre, half_widths = command.tube[2]
        assert np.all(abs(position - centre) <= half_widths)
    assert (planner.status.phase, planner.status.outcome) == ("done", "satisfied")
    return position


def wall(x):
    """From one side of the world to the other, half a metre thick."""
    data = np.zeros((16, 24), dtype=np.int8)
    data[:, round(4 * x) : round(4 * x) + 2] = 100
    return OccupancyMap(data=data, resolution=0.25, origin=(0.0, 0.0, 0.0))


def test_the_library_drives_a_robot_that_slips(stored):
    samples = Samples(
        positions=np.array([START]),
        drifts=np.array([[-0.03, 0.0]]),
        moves=np.array([[1.0, 0.0]]),
        headings=np.zeros(1),
        turns=np.zeros(1),
    )
    scenario = load_scenario("scenarios/slip.yaml", overrides={"exploration.reach": 1.0})
    planner = Planner(scenario, samples=samples, record="run.jsonl")
    position = complete(planner, START)
    status = planner.status
    assert isinstance(status, Status) and all(hasattr(status, name) for name in STATUS.split())
    assert 0 <= status.p_overall <= 1 and 0 <= status.p_lower <= status.p_upper <= 1
    assert planner.lessons() and all(isinstance(line, str) for line in planner.lessons())

    planner.set_goal([5.0, 0.8], tolerance=0.3)
    position = complete(planner, position)
    assert np.linalg.norm(position - [5.0, 0.8]) <= 0.3

    planner.set_task("G !Haz & F Goal", probability=None)
    assert planner.step(position, learn=False) is not None
    planner.cancel()
    assert planner.status.outcome == "cancelled" and planner.status.samples > status.samples
    planner.close()


def test_a_prediction_changes_nothing_and_leaving_the_tube_widens_it(stored):
    planner = Planner(load_scenario("scenarios/fitted.yaml"))
    assert planner.step(START, heading=0.0) is not None
    status = planner.status
    before = planner.predict(START, [0.0, 0.5], heading=0.0, turn=np.pi / 2)
    assert isinstance(before, Prediction) and planner.status == status
    assert np.all(abs(before.end - [1.0, 1.475]) < before.bound) and before.bound.shape == (2,)
    planner.left_tube()
    after = planner.predict(START, [0.0, 0.5], heading=0.0, turn=np.pi / 2)
    assert planner.status.widenings > 0 and np.all(after.bound > before.bound)


def test_a_patrol_takes_new_laps_as_it_runs(stored):
    planner = Planner(load_scenario("scenarios/patrol.yaml"))
    planner.reconfigure(load_scenario("scenarios/patrol.yaml", {"task.laps": 1}))
    complete(planner, START)
    assert planner.status.laps == planner.scenario.task.laps == 1


def test_a_robot_waits_at_a_closed_way_by_the_given_clock(stored):
    now = [0.0]
    planner = Planner(load_scenario("scenarios/changed.yaml"), clock=lambda: now[0])
    assert planner.step(START) is not None
    assert not planner.update_world(obstacles=wall(1.25))
    assert planner.step(START, learn=False) is None
    assert (planner.status.phase, planner.status.outcome) == ("blocked", None)

    assert planner.update_world(obstacles=None, keepout=None)
    assert planner.step(START, learn=False) is not None

    planner.update_world(keepout=wall(1.25))
    assert planner.step(START, learn=False) is None
    now[0] += planner.scenario.task.wait + 1
    assert planner.step(START, learn=False) is None
    assert planner.status.outcome in ("infeasible", "no_safe_move")


def test_a_loaded_map_replaces_a_layer(stored):
    rooms = load_map("scenarios/maps/rooms.yaml")
    assert isinstance(rooms, OccupancyMap) and rooms.data.shape == (40, 60)
    assert (rooms.resolution, tuple(rooms.origin)) == (0.1, (-1.0, -1.0, 0.0))
    planner = Planner(load_scenario("scenarios/workshop.yaml"))
    assert planner.update_world(map=load_map("scenarios/maps/workshop.yaml"))
    with pytest.raises(InputError):
        planner.update_world(map=None)


def test_the_enums_keep_their_names():
    for kind, names in ((Phase, PHASES), (Outcome, OUTCOMES)):
        assert all(kind[name.upper()] == name == str(kind(name)) for name in names.split())


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if isinstance(value, dict):
        inner = (keys(item, f"{prefix}{key}/") for key, item in value.items())
        return {prefix + key for key in value}.union(*inner)
    return set()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("check", "scenarios/workshop.yaml"),
        ("simulate", "scenarios/slip.yaml --seed 0 --runs 1 --workers 1 --out o"),
        ("solve", "model.drn --formula F(goal)"),
        ("export", "scenarios/place.yaml --out m.drn --set exploration.subdivide=2"),
        ("fit", "scenarios/log.csv --scenario scenarios/slip.yaml --out f.yaml"),
        ("report", "records/patrol.jsonl --out r.html"),
        ("report campaign", "campaign"),
    ],
)
def test_a_verb_keeps_its_flags_and_the_keys_of_its_json(stored, cli, name, arguments):
    verb = name.split()[0]
    Path("model.drn").write_bytes((HERE.parent / "stored" / "model.drn").read_bytes())
    assert keys(cli(verb, *arguments.split())) >= set(JSON_KEYS[name])
    flags = re.findall(r"--[a-z-]+", CliRunner().invoke(main, [verb, "--help"]).output)
    assert set(flags) >= set(FLAGS[verb])


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_keeps_its_fields_in_order(name):
    parts = (ROOT / name).read_text().split("\n---\n")
    for part, released in zip(parts, MESSAGES[name], strict=True):
        lines = [text for line in part.splitlines() if (text := line.split("#")[0].strip())]
        fields = [line for line in released if "=" not in line]
        assert [line for line in lines if "=" not in line][: len(fields)] == fields
        assert set(lines) >= set(released)  # the constants too


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("simulation", "plant seed real_time_factor publish_clock"),
        (
            "robot",
            "odom_topic wheel_odom_topic cmd_vel_topic map_topic obstacles_topic pose_from_tf "
            "stamped_cmd_vel",
        ),
    ],
)
def test_a_launch_file_keeps_its_arguments(name, own):
    pytest.importorskip("launch_ros", reason="needs `ros2 launch`, which a sourced ROS has")
    pytest.importorskip("imdp_planner.msg", reason="needs the built package: run `make test`")
    module = runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))
    declared = module["generate_launch_description"]().get_launch_arguments()
    assert {argument.name for argument in declared} >= {*LAUNCH.split(), *own.split()}
