"""A continuous drive from a rosbag2: a localised pose, with cmd_vel or else wheel odometry."""

from pathlib import Path

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.formats.bag_choice import TopicChoice, is_wheels
from imdp_planner.formats.bag_clocks import common_times
from imdp_planner.formats.bag_topics import TWISTS, Topic, read_topics
from imdp_planner.formats.bags import USUAL_TIMEOUT, BagOptions, bag_of, usable
from imdp_planner.motion.rolling.drive_log import DriveLog, gaps_in
from imdp_planner.motion.rolling.prediction import miss


def read_drive_bag(path: Path, options: BagOptions) -> DriveLog:
    """Commands are preferred, since it is their effect that the gate must know."""
    warnings: list[str] = []
    topics = read_topics(bag_of(path), warnings)
    name = options.motion_topic or _command_topic(topics)
    pose, motion = TopicChoice(path, topics, options.pose_topic, name).choose(
        options.frame_id, warnings
    )
    pose_times, motion_times = common_times(pose, motion, warnings)
    stamps, poses = usable(pose, pose_times, warnings)
    times, rows = usable(motion, motion_times, warnings)
    if commanded := motion.type in TWISTS:
        times, rows, unknown = _with_stops(times, rows, options.command_timeout)
    else:
        middle = rows[:-1].copy()  # an arc's chord runs at half its turn
        middle[:, 2] += miss(rows[:-1], rows[1:])[:, 2] / 2
        moves = miss(middle, rows[1:]) * (1, 1, 2)
        times, rows, unknown = times[:-1], moves / np.diff(times)[:, None], gaps_in(times)
    if is_wheels(pose):
        warnings.append(
            f"The poses come from {pose.name}, which looks like wheel odometry and cannot see the "
            "robot slide. This fit shows only how well the base follows its commands. Record a "
            "localised pose too, such as /tf while AMCL runs."
        )
    start = np.array([stamps[0]])  # so that messages name times from the bag's beginning
    return DriveLog(
        stamps - start,
        poses,
        times - start,
        rows,
        unknown - start,
        commanded,
        f"{pose.name} against {motion.name}",
        frame_id=pose.frame_id or None,
        warnings=tuple(warnings),
    )


def _command_topic(topics: list[Topic]) -> str | None:
    names = [t.name for t in topics if t.type in TWISTS and len(t.rows) > 1]
    names = [name for name in names if name.endswith("cmd_vel")] or names
    return names[0] if len(names) == 1 else None


def _with_stops(
    times: Floats, rows: Floats, timeout: float | None
) -> tuple[Floats, Floats, Floats]:
    """The commands, with a zero where the base times out; and when its velocity is not known.

    With no stated time-out, a silence after a command to move is not known.
    """
    gaps = np.diff(times, append=np.inf)
    silent = (gaps > (timeout or USUAL_TIMEOUT)) & rows.any(axis=1)
    unknown = [[-np.inf, times[0]], [times[-1] + USUAL_TIMEOUT, np.inf]]
    if timeout is None:
        silences = np.column_stack([times + USUAL_TIMEOUT, times + gaps])[silent]
        return times, rows, np.vstack([unknown, silences])
    places = np.flatnonzero(silent) + 1
    stopped = np.insert(times, places, times[silent] + timeout), np.insert(rows, places, 0, axis=0)
    return *stopped, np.array(unknown)
