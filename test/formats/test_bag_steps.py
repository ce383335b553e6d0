"""Steps from bags of a drive whose drift is known."""

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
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


def record(path, topics, storage=StoragePlugin.SQLITE3, clock=lambda time: 100 + time):
    with Writer(path / "bag", version=8, storage_plugin=storage) as writer:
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
