"""Steps from a rosbag2: poses paired with wheel odometry or velocity commands."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.formats.bag_choice import TopicChoice, is_wheels
from imdp_planner.formats.bag_clocks import common_times, in_order
from imdp_planner.formats.bag_files import data_files
from imdp_planner.formats.bag_topics import TWISTS, Topic, read_topics
from imdp_planner.formats.steps import Steps
from imdp_planner.formats.tracks import BREAK_SECONDS, JUMP_DISTANCE, Drive, Track, integrate
from imdp_planner.scenario.values import LARGEST_NUMBER

_WANTED_STEPS = 30  # with fewer, the default step is halved, at most twice
USUAL_TIMEOUT = 0.5  # s, as in ros2_control


@dataclass(frozen=True)
class BagOptions:
    """How to cut a bag into steps. What is None is chosen from the bag.

    Attributes:
        pose_topic: Where the robot was.
        motion_topic: Wheel odometry or velocity commands: where it meant to go.
        step_length: The intended distance of a step (m).
        step_duration: The time of a step (s), in place of a length.
        longest_step: The first length to try where neither is given (m).
        command_timeout: How long the base follows a velocity command (s).
        frame_id: The world's frame, in which to read poses from tf if it is there.
    """

    pose_topic: str | None = None
    motion_topic: str | None = None
    step_length: float | None = None
    step_duration: float | None = None
    longest_step: float = 1.0
    command_timeout: float | None = None
    frame_id: str | None = None


def is_bag(path: Path) -> bool:
    """Whether the path is a rosbag2's folder or one of its files."""
    path = bag_of(path)
    try:
        return path.exists() and ((path / "metadata.yaml").exists() or bool(data_files(path)))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_bag(path: Path, options: BagOptions) -> Steps:
    """Cut a recorded drive into steps in the pose topic's frame."""
    warnings: list[str] = []
    topics = read_topics(bag_of(path), warnings)
    choice = TopicChoice(path, topics, options.pose_topic, options.motion_topic)
    pose, motion = choice.choose(options.frame_id, warnings)
    drive = _pair(pose, motion, options.command_timeout, warnings)
    cuts, length = _cut(drive, options)
    if not len(cuts):
        raise InputError(
            f"By {motion.name}, the robot drives {drive.distance:.2f} m in {path}, which gives no "
            "whole step. Record a longer drive, or give a shorter --step-length."
        )
    if jumps := int(drive.jumps.sum()):
        warnings.append(
            f"{pose.name} and {motion.name} leap apart by over {JUMP_DISTANCE:g} m, as in a "
            f"relocalisation, {jumps} time(s). The steps across those leaps are left out."
        )
    if not drive.has_headings:
        warnings.append(
            f"{pose.name} has no orientation, so one rotation between the two frames was fitted "
            "to the whole drive. Any slow turning of the wheel frame then looks like drift."
        )
    if is_wheels(pose):
        warnings.append(
            f"The poses come from {pose.name}, which looks like wheel odometry and cannot see "
            "the robot slide. This fit shows only how well the base follows its commands. "
            "Record a localised pose too, such as /amcl_pose."
        )
    samples = drive.steps(cuts)
    moves = samples.commands[0]
    size = f"{length:g} m" if length else f"{options.step_duration:g} s"
    return Steps(
        samples,
        moves,
        f"{pose.name} against {motion.name}, in steps of {size}",
        frame_id=pose.frame_id or None,
        step_length=length or float(f"{np.median(np.linalg.norm(moves, axis=1)):.2g}"),
        warnings=tuple(warnings),
    )


def bag_of(path: Path) -> Path:
    return path.parent if path.name == "metadata.yaml" else path


def _pair(pose: Topic, motion: Topic, timeout: float | None, warnings: list[str]) -> Drive:
    pose_times, motion_times = common_times(pose, motion, warnings)
    measured = _track(*usable(pose, pose_times, warnings))
    times, rows = usable(motion, motion_times, warnings)
    if motion.type in TWISTS:
        silent = (np.diff(times) > USUAL_TIMEOUT) & (np.diff(times) < BREAK_SECONDS)
        pauses = np.count_nonzero(silent & rows[:-1].any(axis=1))
        if timeout is None and pauses:
            timeout = _likelier_timeout(times, rows, measured)
            seen = "keeps going" if timeout == np.inf else f"stops after {timeout:g} s"
            warnings.append(
                f"{motion.name} falls silent in motion {pauses} time(s), and the poses suggest "
                f"that the base then {seen}. If it does not, give --command-timeout."
            )
        intended = integrate(times, rows, timeout or USUAL_TIMEOUT, measured.times)
        covered = (measured.times >= times[0]) & (measured.times <= times[-1] + USUAL_TIMEOUT)
    else:
        intended = _track(times, rows)
        covered = intended.covers(measured.times)
    if np.count_nonzero(covered) < 2:
        raise InputError(
            f"{pose.name} and {motion.name} were not recorded at the same time. Record them "
            "together, or choose others with --pose-topic and --motion-topic."
        )
    measured = measured.select(covered)
    return Drive(measured, intended.at(measured.times))


def _likelier_timeout(times: Floats, twists: Floats, measured: Track) -> float:
    """Some bases stop when commands cease, and others hold the last one."""

    def mismatch(timeout: float) -> float:
        intended = integrate(times, twists, timeout, measured.times).at(measured.times)
        gaps = np.abs(np.diff(measured.positions)) - np.abs(np.diff(intended.positions))
        counted = (measured.times[1:] <= times[-1]) & (np.diff(measured.times) < BREAK_SECONDS)
        return float(np.abs(gaps[counted]).sum())

    return min((USUAL_TIMEOUT, np.inf), key=mismatch)


def usable(topic: Topic, times: Floats, warnings: list[str]) -> tuple[Floats, Floats]:
    """The messages that are finite and in order of time."""
    finite, timed = np.all(np.abs(topic.rows) < LARGEST_NUMBER, axis=1), np.isfinite(times)
    kept = in_order(np.where(finite, times, np.nan))
    repeated = finite & np.isin(times, times[kept])
    if broken := np.count_nonzero(timed & ~repeated):
        warnings.append(
            f"{broken} of the messages on {topic.name} hold NaN or have a stamp that is out of "
            "order, and are left out."
        )
    if np.count_nonzero(kept) < 2:
        raise InputError(f"{topic.name} has fewer than two finite messages in order of time.")
    return times[kept], topic.rows[kept]


def _track(times: Floats, rows: Floats) -> Track:
    return Track(times, rows[:, 0] + 1j * rows[:, 1], np.unwrap(rows[:, 2]))


def _cut(drive: Drive, options: BagOptions) -> tuple[Ints, float | None]:
    if options.step_length or options.step_duration:
        return drive.cut(options.step_length, options.step_duration), options.step_length
    for divisor in (1, 2, 4):
        length = options.longest_step / divisor
        if len(cuts := drive.cut(length, None)) >= _WANTED_STEPS:
            break
    return cuts, length
