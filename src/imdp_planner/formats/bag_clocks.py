"""Puts a bag's poses and its wheels or commands on one clock, whatever their own clocks did.

Each message has a stamp, from its sender's clock, and the time when the recorder received it.
Stamps have no lag, so they are used wherever the two topics' motion agrees by them.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np
from scipy import ndimage

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.formats.bag_choice import is_wheels
from imdp_planner.formats.bag_topics import TWISTS, Topic
from imdp_planner.formats.tracks import BREAK_SECONDS, JUMP_DISTANCE, Track, integrate
from imdp_planner.scenario.values import LARGEST_NUMBER

_SAME_CLOCK = 2.0  # s: the most that a message's stamp lags its recording on one clock
_NEGLIGIBLE = 0.05  # s between two clocks
_RESET = 1.0  # s: stamps that fall back further than this, and stay there, have been reset
_WINDOW = 9  # messages, of which fewer than half may have a stray stamp
_SLACKS = np.linspace(-1, 1, 81)  # s by which one topic may be recorded later than the other
_CLEARLY_BETTER = 0.7  # the share of the stamps' mismatch that another pairing may leave, to win
_NOTICEABLE = 0.9  # the same, for one pairing of those others over the simplest
_SPAN = 1.0  # s over which the two topics' motion is compared
_WHEEL_LEAP = 0.02  # m: wheel odometry does not go this far and back in two messages
_MIXED = 10  # such leaps show two drives in one stretch of time

Times = tuple[Floats, Floats]
"""Those of the poses, and those of the wheels or commands (s)."""


def common_times(pose: Topic, motion: Topic, warnings: list[str]) -> Times:
    """Both topics' times on one clock; NaN for a message that has no place on it.

    What follows a reset of the clock is put at least ``BREAK_SECONDS`` after what came before.
    """
    first, last = _mixed_stretch(pose, motion, warnings) or (np.inf, np.inf)
    topics = pose, motion
    kept = [(topic.received < first) | (topic.received > last) for topic in topics]
    times = np.full(len(pose.table), np.nan), np.full(len(motion.table), np.nan)
    if all(each.any() for each in kept):
        pose, motion = (replace(t, table=t.table[k]) for t, k in zip(topics, kept, strict=True))
        aligned = _aligned(pose, motion, warnings)
        for side, topic in enumerate((pose, motion)):
            times[side][kept[side]] = aligned[side] + BREAK_SECONDS * (topic.received > last)
    return times


def in_order(times: Floats) -> Bools:
    """The most of these times that rise, so that one stray stamp costs one message."""
    kept = np.isfinite(times)
    if np.all(np.diff(times[kept]) > 0):
        return kept
    # Patience sorting: ends[n] is the earliest time at which a rising run of n + 1 can end.
    ends: list[float] = []
    last_of: list[int] = []
    before = np.full(len(times), -1)
    for index, time in zip(np.flatnonzero(kept).tolist(), times[kept].tolist(), strict=True):
        length = bisect_left(ends, time)
        if ends[length : length + 1] != [time]:
            before[index] = last_of[length - 1] if length else -1
            ends[length : length + 1], last_of[length : length + 1] = [time], [index]
    kept[:], index = False, last_of[-1]
    while index >= 0:
        kept[index], index = True, before[index]
    return kept


def _aligned(pose: Topic, motion: Topic, warnings: list[str]) -> Times:
    """By the stamps, unless the topics' motion agrees clearly better in another way."""
    received = pose.received, motion.received
    if not np.ptp(pose.stamps):
        return received
    poses, motions = stamps = _without_resets(pose, motion, warnings)
    shared = (pose.received >= motion.received[0]) & (pose.received <= motion.received[-1])
    if not shared.any():
        return stamps
    behind = (np.interp(pose.received, motion.received, motions) - poses)[shared]
    skew = float(np.median(behind))
    if abs(skew) < _NEGLIGIBLE and abs(ndimage.median_filter(behind, _WINDOW)).max() < _RESET:
        return stamps
    # The delays in recording are part of that skew. Odometry shows how much is the clocks', but
    # against commands a search would take the base's own latency for a clock's error.
    shifts = skew + np.array([0.0] if motion.type in TWISTS else [0.0, *_SLACKS])
    others = [(poses + shift, motions) for shift in shifts]
    others += [(pose.stamps, _stamped_as(pose, motion)), received]
    mismatch = _Mismatch(pose, motion, shared)
    scores = np.array([mismatch(times) for times in others])
    scores[1:] /= _NOTICEABLE
    best = int(np.argmin(scores))
    if abs(skew) < _SAME_CLOCK and mismatch(others[best]) >= _CLEARLY_BETTER * mismatch(stamps):
        return stamps
    finding = "do not keep to one clock, so they are paired by when they were recorded"
    if best < len(shifts):
        finding = f"are on clocks {abs(shifts[best]):.2f} s apart, and are shifted to agree"
    warnings.append(
        f"The stamps of {pose.name} and {motion.name} {finding}. Synchronise the robot's "
        "computers, as with chrony, and give all its nodes the same use_sim_time."
    )
    return others[best]


def _without_resets(pose: Topic, motion: Topic, warnings: list[str]) -> Times:
    """The stamps, with a break in place of each reset that both topics show."""
    poses = pose.stamps
    motions = motion.stamps if np.ptp(motion.stamps) else _stamped_as(pose, motion)
    of_poses, of_motions = _resets_before(poses), _resets_before(motions)
    if not 0 < of_poses[-1] == of_motions[-1]:
        return poses, motions
    warnings.append(
        f"The clock of {pose.name} and {motion.name} was reset {of_poses[-1]} time(s) while they "
        "were recorded. No step is cut across a reset."
    )
    period = np.ptp(np.concatenate([poses, motions])) + 2 * BREAK_SECONDS
    return poses + period * of_poses, motions + period * of_motions


def _stamped_as(pose: Topic, motion: Topic) -> Floats:
    """The motion's times of recording, on the clock of the poses' stamps."""
    lags = pose.received - pose.stamps
    if abs(np.median(lags)) < _SAME_CLOCK:
        return motion.received
    # The stamps are simulated time, which need not pass at the recorder's rate.
    usual = ndimage.median_filter(lags, _WINDOW, mode="nearest")
    lags = np.where(abs(lags - usual) > _SAME_CLOCK, usual, lags)
    return motion.received - np.interp(motion.received, pose.received, lags)


def _resets_before(stamps: Floats) -> Ints:
    """How often the clock had been reset before each stamp."""
    steady = ndimage.median_filter(stamps, _WINDOW, mode="nearest")
    return np.cumsum(np.diff(steady, prepend=steady[0]) < -_RESET)


class _Mismatch:
    """How far the two topics disagree on the way driven (m) and turned (rad) in each second."""

    def __init__(self, pose: Topic, motion: Topic, shared: Bools) -> None:
        self._motion, self._usable = motion, _finite(motion)
        rows = np.flatnonzero(shared & _finite(pose))
        ends = np.searchsorted(pose.received[rows], pose.received[rows] + _SPAN)
        self._pairs = np.array([rows[ends < len(rows)], rows[ends[ends < len(rows)]]])
        x, y, yaws = np.moveaxis(pose.rows[self._pairs], 2, 0)
        self._ways, self._turns = np.hypot(x[1] - x[0], y[1] - y[0]), yaws[1] - yaws[0]
        self._has_headings = bool(yaws.any())
        self._last: tuple[Floats, Track | None] = np.empty(0), None

    def __call__(self, times: Times) -> float:
        if times[1] is not self._last[0]:
            self._last = times[1], self._track(times[1])
        if (track := self._last[1]) is None or not self._ways.size:
            return np.inf
        starts, ends = (track.at(each) for each in times[0][self._pairs])
        misses = abs(abs(ends.positions - starts.positions) - self._ways)
        if self._has_headings:
            misses += abs(np.angle(np.exp(1j * (ends.yaws - starts.yaws - self._turns))))
        return float(np.minimum(misses, JUMP_DISTANCE).mean())  # a relocalisation counts little

    def _track(self, times: Floats) -> Track | None:
        kept = in_order(np.where(self._usable, times, np.nan))
        times, rows = times[kept], self._motion.rows[kept]
        if len(times) < 2:
            return None
        if self._motion.type in TWISTS:
            return integrate(times, rows, _SPAN, times)
        return Track(times, rows[:, 0] + 1j * rows[:, 1], np.unwrap(rows[:, 2]))


def _finite(topic: Topic) -> Bools:
    return np.all(np.abs(topic.rows) < LARGEST_NUMBER, axis=1)


def _mixed_stretch(pose: Topic, motion: Topic, warnings: list[str]) -> tuple[float, float] | None:
    """The times of recording that were passed twice, because the recorder's own clock was reset.

    A bag is sorted by those times, so its messages then alternate between two parts of the drive.
    """
    topic = pose if motion.type in TWISTS else motion
    finite = _finite(topic)
    received, points = topic.received[finite], topic.rows[finite, :2] @ [1, 1j]
    legs = abs(np.diff(points))
    leaps = np.minimum(legs[:-1], legs[1:])
    least = _WHEEL_LEAP if is_wheels(topic) else JUMP_DISTANCE
    back = (leaps > least) & (abs(points[2:] - points[:-2]) < leaps / 2)
    # Noise and strays go there and back now and then; two drives do so most of the time.
    mixed = np.flatnonzero(back & (ndimage.uniform_filter(1.0 * back, 2 * _MIXED) > 0.5))
    if len(mixed) < _MIXED:
        return None
    first, last = received[mixed[0]] - _SPAN, received[mixed[-1] + 2] + _SPAN
    start, end = max(first - received[0], 0), min(last, received[-1]) - received[0]
    problem = (
        f"{topic.name} alternates between two tracks from {start:.0f} s to {end:.0f} s into the "
        "bag. The recorder's clock was reset, as when a simulator restarts, or two nodes publish "
        "that topic."
    )
    if np.mean((received >= first) & (received <= last)) > 0.5:
        raise InputError(f"{problem} Record each run in a bag of its own, with one publisher.")
    warnings.append(f"{problem} That stretch is left out.")
    return first, last
