"""The fit of a continuous drive whose delay, gains and slip are known, and of real ones."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from rolling_bench import DELAY, SPEED_GAIN, TURN_GAIN, known_drive, make_scenario, write_table
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from imdp_planner import InputError, Planner, load_scenario
from imdp_planner.cli.main import main
from imdp_planner.fitting.rolling.fit import fit_drive
from imdp_planner.fitting.rolling.outliers import in_words
from imdp_planner.motion.rolling.drive_log import DriveLog, gaps_in
from imdp_planner.motion.rolling.model import rolling_model
from imdp_planner.motion.rolling.prediction import miss, predict_end
from imdp_planner.motion.rolling.response import expected_motion, expected_rates
from imdp_planner.motion.rolling.terrain import LEVEL
from imdp_planner.scenario.writer import format_scenario
from imdp_planner.simulation.rolling.robot import RollingRobot

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_real_logs = pytest.mark.skipif(not DATA.is_dir(), reason=f"{DATA} is absent")
ROWS = known_drive(0, 40.0)
BASE = {"driver__max_turn_acceleration": 2.0}


def fit_file(*arguments):
    result = CliRunner().invoke(
        main, ["fit", *map(str, arguments), "--json"], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def fit_rows(rows, **changes):
    times, velocities = rows[:, 0].copy(), np.insert(rows[:, 4:], 1, 0.0, axis=1)
    log = DriveLog(times, rows[:, 1:4].copy(), times, velocities, gaps_in(times), True, "rows")
    return fit_drive(log, make_scenario(**BASE | changes), None)


def assert_finds_the_base(values):
    assert values["rolling.delay"] == pytest.approx(DELAY, abs=0.02)
    assert values["driver.latency"] >= DELAY + 0.1 - 0.02
    assert values["rolling.speed_gain"] == pytest.approx(SPEED_GAIN, abs=0.02)
    assert values["rolling.turn_gain"] == pytest.approx(TURN_GAIN, abs=0.02)
    assert values["rolling.along"][0] < 0.02 and values["rolling.along"][1] < 0.08
    assert values["rolling.heading"][0] < 0.03 and values["rolling.heading"][1] < 0.08


@pytest.fixture
def base(tmp_path):
    path = tmp_path / "base.yaml"
    path.write_text(format_scenario(make_scenario(**BASE), tmp_path))
    return path


def test_a_table_gives_the_base_and_a_bound_that_holds_another_drive(tmp_path, base):
    out = tmp_path / "fitted.yaml"
    found = fit_file(write_table(tmp_path / "drive.csv", ROWS), "--scenario", base, "--out", out)
    assert_finds_the_base(found["parameters"])
    assert not found["left_out"] and "localisation.error" not in found["parameters"]
    scenario, rows, used = load_scenario(out), known_drive(1), []
    given = rows[:, 0].copy(), np.insert(rows[:, 4:], 1, 0.0, axis=1)
    timing = scenario.rolling.delay, expected_rates(scenario)
    for first in range(0, len(rows) - 20, 3):
        start, end = rows[first], rows[first + (2, 7, 20)[first // 3 % 3]]
        motion = expected_motion(*given, *timing, start[0], end[0])
        pose, errors = predict_end(start[1:4].copy(), motion, rolling_model(scenario), LEVEL)
        used.append((abs(miss(pose, end[1:4])) / errors).max())
    assert 0.5 < max(used) <= 1


def test_a_bag_gives_the_same_base(tmp_path, base):
    store = get_typestore(Stores.ROS2_JAZZY)

    def new(name, *fields):
        package, _, kind = name.rpartition("/")
        return store.types[f"{package or 'geometry_msgs'}/msg/{kind}"](*fields)

    with Writer(tmp_path / "bag", version=8) as writer:
        poses = writer.add_connection("/pose", "geometry_msgs/msg/PoseStamped", typestore=store)
        commands = writer.add_connection("/cmd_vel", "geometry_msgs/msg/Twist", typestore=store)
        for time, x, y, heading, forward, turn in ROWS.tolist():
            stamp = round((1000 + time) * 1e9)
            header = new(
                "std_msgs/Header", new("builtin_interfaces/Time", *divmod(stamp, 10**9)), "map"
            )
            facing = new("Quaternion", 0.0, 0.0, np.sin(heading / 2), np.cos(heading / 2))
            pose = new("PoseStamped", header, new("Pose", new("Point", x, y, 0.0), facing))
            twist = new("Twist", new("Vector3", forward, 0.0, 0.0), new("Vector3", 0.0, 0.0, turn))
            for topic, message in ((poses, pose), (commands, twist)):
                writer.write(topic, stamp, store.serialize_cdr(message, topic.msgtype))
    found = fit_file(tmp_path / "bag", "--rolling", "--scenario", base)
    assert found["source"] == "/pose against /cmd_vel"
    assert_finds_the_base(found["parameters"])


def test_a_rolling_record_gives_the_base_that_it_was_driven_with(tmp_path):
    task = "G F A & G F B", {"A": (1, 1, 2.5, 2.5), "B": (3, 3, 4.5, 4.5)}
    stated = BASE | {"driver__latency": 0.3, "simulator__start": [1.5, 4.0]}
    truth = {"rolling__speed_gain": SPEED_GAIN, "rolling__turn_gain": 0.85}
    truth |= {"simulator__command_delay": DELAY, "simulator__terrain": "flat"}
    planner = Planner(make_scenario(*task, **stated), record=tmp_path / "run.jsonl")
    robot = RollingRobot(make_scenario(*task, **stated | truth), planner.world, 0)
    for _ in range(180):
        robot.command(planner.drive(robot.seconds, robot.pose[:2], robot.pose[2]))
        robot.run(0.1)
    planner.close()
    values = fit_file(tmp_path / "run.jsonl")["parameters"]
    found = [values[f"rolling.{name}"] for name in ("delay", "speed_gain", "turn_gain")]
    assert found == pytest.approx([DELAY, SPEED_GAIN, 0.85], abs=0.02)


def test_a_runaway_and_a_bump_are_named_and_left_out():
    rows = ROWS[:300].copy()
    rows[100:120, 1] += np.linspace(0, 3, 20)
    rows[250:260, 3] += 0.55 * np.sin(np.linspace(0, np.pi, 10))
    found = fit_rows(rows, driver__latency=0.5)
    ((start, end),) = found.left_out
    assert 8 <= start <= 10.1 and 12 <= end <= 14.1
    assert any("turned unasked" in warning for warning in found.warnings)
    assert found.worst_miss < 0.05 and found.parameters["rolling.heading"][0] < 0.1
    assert found.parameters["driver.latency"] == 0.5


def test_a_jump_while_the_localiser_is_silent_is_named():
    rows = np.delete(ROWS[:180], np.s_[80:84], axis=0)
    rows[80:, 2] += 0.65
    ((start, end),) = fit_rows(rows).left_out
    assert start < 8 and end > 8.4


def test_a_rare_slide_stays_in_the_bound():
    rows, first = ROWS[:150].copy(), int(np.convolve(ROWS[:130, 4], np.ones(10), "valid").argmax())
    share = np.clip((np.arange(len(rows)) - first) / 10, 0, 1)
    rows[:, 1:3] += 0.25 * share[:, None] * [-np.sin(rows[first, 3]), np.cos(rows[first, 3])]
    found = fit_rows(rows)
    assert not found.left_out and found.worst_miss > 0.2
    assert "localisation.error" not in found.parameters


def test_poses_that_scatter_raise_the_pose_error_and_a_stated_one_stands():
    rows = ROWS[:150].copy()
    rows[:, 1:3] += np.random.default_rng(0).uniform(-0.05, 0.05, (len(rows), 2))
    assert 0.03 <= fit_rows(rows).parameters["localisation.error"] <= 0.08
    assert "localisation.error" not in fit_rows(rows, localisation__error=0.08).parameters


def test_a_short_log_and_one_in_other_units_are_refused_with_the_reason():
    with pytest.raises(InputError, match="a fit needs 10 s"):
        fit_rows(ROWS[:80])
    with pytest.raises(InputError, match="rad/s, forward and anticlockwise"):
        fit_rows(ROWS[:200] * [1, 1, 1, 1, 1, -1])


def test_a_message_names_the_first_spans_that_it_is_given_in_order_of_time():
    words = in_words([[start + 0.6, start + 1.2] for start in range(140, 0, -10)])
    assert words.startswith("30 to 32 s, 40 to 42 s") and words.endswith("142 s and 2 more times")


@needs_real_logs
def test_the_times_at_which_a_real_localiser_ran_away_are_named():
    found = fit_file(DATA / "drives" / "husky_lost.csv")
    (warning,) = [each for each in found["warnings"] if "ran away" in each]
    for start, end in ((95, 108), (189, 189), (200, 200), (242, 242), (380, 380)):
        (span,) = [span for span in found["left_out"] if span[0] <= start and end <= span[1]]
        assert in_words([span]) in warning
    assert found["seconds"] > 240 and found["parameters"]["localisation.error"] > 0.1


@needs_real_logs
def test_a_real_base_that_swerved_unasked_is_named():
    found = fit_file(DATA / "bags" / "tb3_real_bag", "--rolling")
    assert any("turned unasked" in each for each in found["warnings"]) and found["seconds"] > 30
