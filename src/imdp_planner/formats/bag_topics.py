"""The pose and velocity topics of a rosbag2, read without ROS."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError

ODOMETRY = "nav_msgs/msg/Odometry"
POSES = (ODOMETRY, "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")

STORAGE_SUFFIXES = (".mcap", ".db3")


@dataclass(frozen=True, eq=False)
class Topic:
    """One topic. Messages are read only where its type is among ``POSES`` and ``TWISTS``.

    Attributes:
        count: How many messages the bag holds.
        frame_id: The header's frame; empty without one.
        received: When each message was recorded (s).
        stamps: Its header's stamp (s); 0 without one.
        rows: x, y and yaw of a pose; forward speed, leftward speed and turn rate of a twist.
    """

    name: str
    type: str
    count: int
    frame_id: str
    received: Floats
    stamps: Floats
    rows: Floats


def storage_files(path: Path) -> list[Path]:
    """The bag's own files. A recorder that was killed leaves them with no metadata.yaml."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [file for file in files if file.suffix in STORAGE_SUFFIXES]


def read_topics(path: Path) -> list[Topic]:
    """Every topic of a bag's folder or of a bare storage file, by name."""
    from rosbags.rosbag2 import Reader
    from rosbags.typesys import Stores, get_typestore

    # These types are the same in every distribution, so a bag's own definitions, which may be
    # absent or unreadable for its other topics, are not needed.
    decode = get_typestore(Stores.LATEST).deserialize_cdr
    counts: dict[tuple[str, str], int] = {}
    rows: dict[tuple[str, str], list[tuple[float, ...]]] = {}
    frames: dict[tuple[str, str], str] = {}
    sources = [path] if (path / "metadata.yaml").exists() else storage_files(path)
    with _reading(path), ExitStack() as stack:
        for reader in (stack.enter_context(Reader(source)) for source in sources):
            for connection in reader.connections:
                key = connection.topic, connection.msgtype
                counts[key] = counts.get(key, 0) + connection.msgcount
            wanted = [each for each in reader.connections if each.msgtype in POSES + TWISTS]
            for connection, received, data in reader.messages(wanted) if wanted else ():
                key = connection.topic, connection.msgtype
                message: Any = decode(data, connection.msgtype)
                stamp = 0.0
                if header := getattr(message, "header", None):
                    stamp = header.stamp.sec + header.stamp.nanosec / 1e9
                    frames[key] = header.frame_id.lstrip("/")
                rows.setdefault(key, []).append((received / 1e9, stamp, *_planar(message)))
    topics = []
    for key, count in sorted(counts.items()):
        table = np.array(sorted(rows.get(key, []), key=lambda row: row[0])).reshape(-1, 5)
        frame_id = frames.get(key, "")
        topics.append(Topic(*key, count, frame_id, table[:, 0], table[:, 1], table[:, 2:]))
    return topics


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    # A damaged file surfaces as an error of SQLite, a decompressor, struct or the reader itself.
    except Exception as error:
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as a rosbag2: {reason}. If the recording was cut short, "
            "mend it with 'ros2 bag reindex' or 'mcap recover'."
        ) from None


def _planar(message: Any) -> tuple[float, float, float]:
    if not hasattr(message, "pose"):
        twist = getattr(message, "twist", message)
        return twist.linear.x, twist.linear.y, twist.angular.z
    pose = getattr(message.pose, "pose", message.pose)
    x, y, z, w = (getattr(pose.orientation, part) for part in "xyzw")
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return pose.position.x, pose.position.y, yaw
