"""Steps from bags of a drive whose drift is known."""

import gzip
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from imdp_planner.errors import InputError
from imdp_planner.formats.bags import BagOptions, read_bag
from imdp_planner.formats.logs import read_samples

STORE = get_typestore(Stores.ROS2_JAZZY)
SPEED, TURN_RATE, SLIDE = 0.5, 0.2, 0.02 - 0.01j
TIMES = np.arange(301) / 10
YAWS = 0.7 + TURN_RATE * TIMES
DRIVEN = 3 + 1j + SPEED / TURN_RATE * -1j * np.exp(1j * YAWS)
TRUE = DRIVEN + SLIDE * TIMES
NAV2_BAG = Path(__file__).parents[3] / "shared/data/bags/nav2_sim_mcap"
BY_TIME = BagOptions(step_duration=1.0)


def new(name, *fields):
    package, _, kind = name.rpartition("/")
    return STORE.types[f"{package or 'geometry_msgs'}/msg/{kind}"](*fields)


def header(time, frame):
    stamp = new("builtin_interfaces/Time", *divmod(round((100 + time) * 1e9), 10**9))
    return new("std_msgs/Header", stamp, frame)


def twist(speed=0.0, turn=0.0):
    return new("Twist", new("Vector3", speed, 0.0, 0.0), new("Vector3", 0.0, 0.0, turn))


def poses(kind, frame, positions=TRUE, yaws=YAWS):
    for time, at, yaw in zip(TIMES, positions, yaws, strict=True):
        turned = new("Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
        pose = new("Pose", new("Point", at.real, at.imag, 0.0), turned)
        if kind != "PoseStamped":
            pose = new("PoseWithCovariance", pose, np.zeros(36))
        rest = [pose]
        if kind == "nav_msgs/Odometry":
            rest = ["base_link", pose, new("TwistWithCovariance", twist(), np.zeros(36))]
        yield time, new(kind, header(time, frame), *rest)


def wheels():
    """In a frame that is turned by 2 rad against the map, and shifted."""
    return poses("nav_msgs/Odometry", "odom", DRIVEN * np.exp(2j) - 5, YAWS + 2)


def commands(stamped=False, times=TIMES):
    for time in times:
        command = twist(SPEED, TURN_RATE)
        yield time, new("TwistStamped", header(time, ""), command) if stamped else command


def record(path, topics, storage=StoragePlugin.SQLITE3, clock=lambda time: 100 + time, packed=None):
    writer = Writer(path / "bag", version=8, storage_plugin=storage)
    if packed:
        writer.set_compression(CompressionMode[packed], CompressionFormat.ZSTD)
    with writer:
        for name, messages in topics.items():
            messages = list(messages)
            kind = messages[0][1].__msgtype__
            connection = writer.add_connection(name, kind, typestore=STORE)
            for time, message in messages:
                data = STORE.serialize_cdr(message, kind)
                writer.write(connection, round(clock(time) * 1e9), data)
    return path / "bag"


def assert_slides(steps, count=30, tolerance=1e-6):
    assert len(steps.samples) == count
    np.testing.assert_allclose(steps.samples.drifts @ [1, 1j], SLIDE, atol=tolerance)


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
@pytest.mark.parametrize("kind", ["nav_msgs/Odometry", "PoseStamped", "PoseWithCovarianceStamped"])
def test_wheel_odometry_in_a_rotated_frame_gives_the_true_drift(tmp_path, kind, storage):
    topics = {"/r/pose": poses(kind, "map"), "/r/odom": wheels(), "/r/cmd_vel": commands()}
    steps = read_bag(record(tmp_path, topics, storage), BY_TIME)
    assert_slides(steps)
    assert steps.source.startswith("/r/pose against /r/odom") and steps.frame_id == "map"
    assert not steps.warnings
    np.testing.assert_allclose(steps.samples.positions @ [1, 1j], TRUE[:-1:10])
    np.testing.assert_allclose(np.unwrap(steps.samples.headings), YAWS[:-1:10])
    np.testing.assert_allclose(steps.samples.turns, TURN_RATE)


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("clock", [lambda t: 100 + t, lambda t: 1.7e9 + 3 * t], ids=["wall", "sim"])
def test_integrated_commands_give_the_true_drift_on_either_clock(tmp_path, stamped, clock):
    topics = {"/pose": poses("PoseStamped", "map"), "/cmd_vel": commands(stamped)}
    assert_slides(read_bag(record(tmp_path, topics, clock=clock), BY_TIME))


def test_a_base_that_holds_its_last_command_is_recognised(tmp_path):
    topics = {"/pose": poses("PoseStamped", "map"), "/cmd_vel": commands(times=TIMES[::30])}
    bag = record(tmp_path, topics)
    steps = read_bag(bag, BY_TIME)
    assert_slides(steps)
    assert "keeps going" in steps.warnings[0]
    stopping = read_bag(bag, BagOptions(step_duration=3.0, command_timeout=0.5))
    np.testing.assert_allclose(np.linalg.norm(stopping.moves, axis=1), 0.25, atol=1e-3)


def test_a_jump_and_a_nan_give_no_false_sample(tmp_path):
    positions = TRUE + 2.0 * (TIMES > 9.95)
    positions[155] = np.nan
    topics = {"/pose": poses("PoseStamped", "map", positions), "/odom": wheels()}
    steps = read_bag(record(tmp_path, topics), BY_TIME)
    assert_slides(steps, count=29)
    assert "NaN" in steps.warnings[0] and "relocalisation" in steps.warnings[1]


def test_poses_without_orientation_get_one_fitted_rotation(tmp_path):
    topics = {"/uwb": poses("PoseStamped", "map", yaws=0 * YAWS), "/odom": wheels()}
    steps = read_bag(record(tmp_path, topics), BY_TIME)
    assert_slides(steps, tolerance=2e-3)
    assert "no orientation" in steps.warnings[0]


def test_a_short_drive_gets_shorter_steps_unless_a_length_is_given(tmp_path):
    bag = record(tmp_path, {"/pose": poses("PoseStamped", "map"), "/odom": wheels()})
    assert read_bag(bag, BagOptions()).step_length == 0.25
    lengths = np.linalg.norm(read_bag(bag, BagOptions(step_length=1.0)).moves, axis=1)
    assert np.all((lengths >= 1) & (lengths < 1.05))
    with pytest.raises(InputError, match=r"drives 15\.00 m"):
        read_bag(bag, BagOptions(step_length=50.0))


def test_equally_likely_topics_must_be_chosen_between(tmp_path):
    topics = {name: poses("PoseStamped", "map") for name in ("/a", "/b", "/goal_pose")}
    bag = record(tmp_path, topics | {"/odom": wheels()})
    with pytest.raises(InputError, match="has /a and /b; choose one with --pose-topic"):
        read_bag(bag, BY_TIME)
    with pytest.raises(InputError, match=r"(?s)no topic /c.*/odom \(nav_msgs/msg/Odometry, 301"):
        read_bag(bag, BagOptions(pose_topic="/c"))
    with pytest.raises(InputError, match="must differ"):
        read_bag(bag, BagOptions(pose_topic="/odom", motion_topic="odom"))
    assert_slides(read_bag(bag, BagOptions(pose_topic="b", step_duration=1.0)))


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_a_bag_reads_without_its_metadata_and_is_refused_when_cut_short(tmp_path, storage):
    bag = record(tmp_path, {"/pose": poses("PoseStamped", "map"), "/odom": wheels()}, storage)
    assert_slides(read_bag(bag / "metadata.yaml", BY_TIME))
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    assert_slides(read_bag(bag, BY_TIME))
    assert_slides(read_bag(file, BY_TIME))
    with pytest.raises(InputError, match="imdp-planner fit"):
        read_samples(bag)
    file.write_bytes(file.read_bytes()[:9000])
    with pytest.raises(InputError, match="cannot be read as a rosbag2"):
        read_bag(bag, BY_TIME)


def drive():
    return {"/pose": poses("PoseStamped", "map"), "/odom": wheels()}


@pytest.mark.parametrize("packed", [None, "FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_a_bag_is_read_whatever_its_metadata_says(tmp_path, storage, packed):
    bag = record(tmp_path, drive(), storage, packed=packed).rename(tmp_path / "run #2 (50%?)")
    whole = (bag / "metadata.yaml").read_text()
    for text in (
        "",
        "\0" * 99,
        whole[: len(whole) // 2],
        whole.replace("storage_identifier:", "storage_identifier: '' #"),
        whole.replace("bag.", "renamed."),
        whole.replace("/odom", "/other").replace("version: 8", "version: 99"),
    ):
        (bag / "metadata.yaml").write_text(text)
        assert_slides(steps := read_bag(bag, BY_TIME))
        assert not steps.warnings


def test_a_split_bag_is_joined_without_its_damaged_part_or_a_stranger(tmp_path):
    for part, half in enumerate([slice(150), slice(150, None)]):
        bag = record(tmp_path / f"{part}", {name: [*m][half] for name, m in drive().items()})
        (bag / "bag.db3").rename(tmp_path / f"bag_{part}.db3")
    other = record(tmp_path / "other", {"/elsewhere": poses("PoseStamped", "map")})
    (other / "bag.db3").rename(tmp_path / "stranger.db3")
    (tmp_path / "bag_2.db3").write_bytes((tmp_path / "bag_1.db3").read_bytes()[:9000])
    (tmp_path / "metadata.yaml").write_text("relative_file_paths:\n- bag_0.db3\n- bag_3.db3\n")
    assert_slides(steps := read_bag(tmp_path, BY_TIME))
    assert "lacks bag_3.db3" in steps.warnings[0] and "bag_2.db3 cannot" in steps.warnings[1]


def test_a_killed_recorders_journal_is_read_and_left_alone(tmp_path):
    bag, killed = record(tmp_path, drive()), tmp_path / "killed"
    with closing(sqlite3.connect(bag / "bag.db3", isolation_level=None)) as database:
        database.executescript(
            """
            CREATE TABLE held AS SELECT * FROM messages; DELETE FROM messages;
            UPDATE message_definitions SET encoding = 'unknown';
            PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM held;
            UPDATE messages SET data = x'0001' WHERE id = 5;
            """
        )
        shutil.copytree(bag, killed)
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert_slides(steps := read_bag(killed, BY_TIME))
    assert "1 of the messages on /pose are damaged" in steps.warnings[0]
    assert before == {file: file.read_bytes() for file in killed.iterdir()}


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_a_zst_file_is_read_once_and_other_archives_are_named(tmp_path, storage):
    bag = record(tmp_path, drive(), storage, packed="FILE")
    (packed,) = bag.glob("*.zstd")
    copy = Path(shutil.copy(packed, packed.with_suffix(".zst")))
    assert_slides(read_bag(copy, BY_TIME))
    for _ in ("in both forms", "under another name than the metadata's"):
        assert_slides(steps := read_bag(bag, BY_TIME))
        assert not steps.warnings
        packed.unlink(missing_ok=True)
    (archive := tmp_path / "bag.tar.gz").write_bytes(gzip.compress(copy.read_bytes()))
    with pytest.raises(InputError, match="Unpack it"):
        read_samples(archive)


def weaving(stamp=lambda topic, time: time, motion="/odom"):
    """A drive that changes its speed and its turn, so that a wrong clock shows."""
    speeds, turns = 0.5 + 0.3 * np.sin(TIMES[:-1]), 0.6 * np.sin(0.7 * TIMES[:-1])
    yaws = np.concatenate([[0], np.cumsum(turns / 10)])
    chords = speeds / 10 * np.sinc(turns / 20 / np.pi) * np.exp(1j * (yaws[:-1] + turns / 20))
    driven = np.concatenate([[0], np.cumsum(chords)])
    twists = list(zip(TIMES, map(twist, speeds, turns), strict=False))
    topics = {
        "/pose": poses("PoseStamped", "map", driven + SLIDE * TIMES, yaws),
        "/odom": poses("nav_msgs/Odometry", "odom", driven * np.exp(2j), yaws + 2),
        "/cmd_vel": twists,
        "/stamped/cmd_vel": [(t, new("TwistStamped", header(t, ""), each)) for t, each in twists],
    }
    chosen = {name: list(topics[name]) for name in ("/pose", motion)}
    for name, messages in chosen.items():
        for time, message in messages if name != "/cmd_vel" else ():
            message.header = header(stamp(name, time), message.header.frame_id)
    return chosen


@pytest.mark.parametrize("motion", ["/odom", "/stamped/cmd_vel"])
@pytest.mark.parametrize(
    "error",
    [lambda t: 0.4, lambda t: -1.2, lambda t: 45, lambda t: -20 * (t > 12), lambda t: 9 * (t > 22)],
    ids=["ahead", "behind", "far ahead", "set back", "set forward"],
)
def test_a_localiser_on_another_clock_gives_the_true_drift(tmp_path, error, motion):
    topics = weaving(lambda topic, time: time + error(time) * (topic == "/pose"), motion)
    assert_slides(steps := read_bag(record(tmp_path, topics), BY_TIME), tolerance=1e-5)
    assert len(steps.warnings) == 1 and "clock" in steps.warnings[0]


def test_commands_stamped_by_the_wall_clock_are_timed_by_the_simulators(tmp_path):
    def wall(time):
        return 1e6 + 3 * time

    topics = weaving(lambda name, time: time if name == "/pose" else wall(time), "/stamped/cmd_vel")
    assert_slides(read_bag(record(tmp_path, topics, clock=wall), BY_TIME), tolerance=1e-5)


@pytest.mark.parametrize("skew", [0.0, 0.8])
def test_a_pose_that_is_recorded_late_is_not_taken_for_a_wrong_clock(tmp_path, skew):
    topics = weaving(lambda topic, time: time + skew * (topic == "/pose"))
    topics["/pose"] = [(time + 0.3, message) for time, message in topics["/pose"]]
    assert_slides(steps := read_bag(record(tmp_path, topics), BY_TIME), tolerance=1e-5)
    assert ["0.80 s apart" in warning for warning in steps.warnings] == [True] * bool(skew)


@pytest.mark.parametrize("spoiled", ["/pose", "/odom"])
@pytest.mark.parametrize("error", [86400, -100])
def test_a_stray_stamp_costs_one_message(tmp_path, spoiled, error):
    topics = weaving(lambda topic, time: time + error * (topic == spoiled and time in (4.5, 4.6)))
    assert_slides(steps := read_bag(record(tmp_path, topics), BY_TIME))
    assert len(steps.warnings) == 1 and steps.warnings[0].startswith("2 of the messages")


@pytest.mark.parametrize("motion", ["/odom", "/cmd_vel"])
def test_no_step_is_lost_but_that_across_a_reset_of_the_stamps(tmp_path, motion):
    topics = weaving(lambda topic, time: time - 17 * (time > 17.55), motion)
    bag = record(tmp_path, topics, clock=lambda time: 1.7e9 + time)
    assert_slides(steps := read_bag(bag, BY_TIME), count=29, tolerance=1e-5)
    assert len(steps.warnings) == 1 and "reset 1 time" in steps.warnings[0]


@pytest.mark.parametrize("motion", ["/odom", "/cmd_vel"])
def test_two_stretches_that_a_recorders_reset_has_mixed_give_no_false_step(tmp_path, motion):
    def bag(back):
        def clock(time):
            return time - back * (time > 15.05)

        topics = weaving(lambda topic, time: clock(time), motion)
        return record(tmp_path / str(back), topics, clock=lambda time: 100 + clock(time))

    steps = read_bag(bag(3.04), BY_TIME)
    assert_slides(steps, count=21, tolerance=1e-5)
    assert len(steps.warnings) == 1 and "clock was reset" in steps.warnings[0]
    with pytest.raises(InputError, match="clock was reset"):
        read_bag(bag(14.04), BY_TIME)


def tf(time, parent, child, at=0j, yaw=0.0):
    turned = new("Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
    transform = new("Transform", new("Vector3", at.real, at.imag, 0.0), turned)
    stamped = new("TransformStamped", header(time, parent), child, transform)
    return new("tf2_msgs/TFMessage", [stamped])


def localised(prefix="", ahead=1.0, slid=SLIDE * TIMES, late=lambda time: 0.01):
    """A localiser that corrects once a second, and repeats itself in between."""
    for tick, (time, at, yaw) in enumerate(zip(TIMES, DRIVEN, YAWS, strict=True)):
        yield time, tf(time, f"/{prefix}odom", f"{prefix}base_link", at * np.exp(2j) - 5, yaw + 2)
        correction = 5 * np.exp(-2j) + slid[tick - tick % 10]
        yield time + late(time), tf(time + ahead, "map", f"{prefix}odom", correction, -2.0)


@pytest.mark.parametrize(
    "topics",
    [
        lambda: {"/tf": localised(), "/odom": wheels(), "/cmd_vel": commands()},
        lambda: {"/tf": localised(ahead=0.0)},
        lambda: {"/r/tf": localised("r/", ahead=0.2)},
        lambda: {"/tf": localised(late=lambda time: 0.01 + (12 - time) * (9 < time < 12))},
    ],
    ids=["amcl", "tf alone", "namespace", "burst"],
)
def test_poses_through_tf_give_the_true_drift(tmp_path, topics):
    bag = record(tmp_path, topics())
    steps = read_bag(bag, BagOptions(step_duration=0.7))  # which would end between corrections
    assert_slides(steps)
    assert steps.frame_id == "map" and not steps.warnings
    np.testing.assert_allclose(steps.samples.positions @ [1, 1j], TRUE[:-1:10])


def test_ground_that_needs_no_correction_still_gives_steps(tmp_path):
    bag = record(tmp_path, {"/tf": localised(slid=SLIDE * np.minimum(TIMES, 10))})
    drifts = read_bag(bag, BY_TIME).samples.drifts @ [1, 1j]
    np.testing.assert_allclose(drifts, [SLIDE] * 10 + [0] * 20, atol=1e-6)


def test_tf_is_second_to_a_pose_topic_and_says_what_it_lacks(tmp_path):
    spoiled = [*localised(), (3.0, tf(3.0, "map", "odom", np.nan))]
    bag = record(tmp_path / "both", drive() | {"/tf": spoiled})
    assert read_bag(bag, BY_TIME).source.startswith("/pose against /odom")
    assert_slides(steps := read_bag(bag, BagOptions(pose_topic="tf", step_duration=1.0)))
    assert "holds NaN" in steps.warnings[0]

    unlocalised = {"/tf": [*localised()][::2], "/odom": wheels(), "/cmd_vel": commands()}
    bag = record(tmp_path / "wheels", unlocalised)
    assert read_bag(bag, BY_TIME).source.startswith("/odom against /cmd_vel")
    with pytest.raises(InputError, match=r"no link from 'map' to 'odom'.* odom, base_link"):
        read_bag(bag, BagOptions(pose_topic="/tf"))

    static = [(0.0, tf(0.0, "map", "odom"))]
    bag = record(tmp_path / "static", {"/tf": [*localised()][::2], "/tf_static": static})
    assert "No localiser corrects" in read_bag(bag, BY_TIME).warnings[0]


def test_the_odometry_says_which_of_two_robots_is_meant(tmp_path):
    both = [*localised(), *localised("other/", slid=-SLIDE * TIMES)]
    assert_slides(read_bag(record(tmp_path / "a", {"/tf": both, "/odom": wheels()}), BY_TIME))
    with pytest.raises(InputError, match="has base_link and other/base_link"):
        read_bag(record(tmp_path / "b", {"/tf": both}), BY_TIME)


@pytest.mark.skipif(not NAV2_BAG.exists(), reason="needs ../shared/data/bags")
def test_a_nav2_robots_tf_agrees_with_its_amcl_pose():
    amcl, through = (
        read_bag(NAV2_BAG, BagOptions(pose_topic=name, step_duration=0.2)).samples
        for name in ("/amcl_pose", "/tf")
    )
    apart = np.linalg.norm(through.positions[:, None] - amcl.positions, axis=2).min(axis=1)
    assert len(through) >= 0.95 * len(amcl)
    assert np.percentile(apart, 95) < 0.015
    np.testing.assert_allclose(through.drifts.std(axis=0), amcl.drifts.std(axis=0), rtol=0.1)
