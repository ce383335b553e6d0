"""Stretches of a drive from one pose to a later one, and what a model predicts for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.motion.rolling.drive_log import DriveLog
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.motion.rolling.prediction import SLICE, miss, path_of
from imdp_planner.motion.rolling.response import expected_motion
from imdp_planner.motion.rolling.terrain import Terrain

_SETTLING = 1.0  # s after a gap in the velocities, in which the base's own is still unknown


@dataclass(frozen=True, eq=False)
class Windows:
    """Each is named by its first and its last pose in the log."""

    log: DriveLog
    first: Ints
    last: Ints

    @classmethod
    def lasting(cls, log: DriveLog, durations: Sequence[float], spacing: float) -> "Windows":
        """Those of about these lengths (s), one each ``spacing`` (s), with known velocities."""
        stamps = log.stamps
        starts = np.unique(np.floor((stamps - stamps[0]) / spacing + 1e-6), return_index=True)[1]
        first, wanted = np.tile(starts, len(durations)), np.repeat(durations, len(starts))
        last = np.maximum(np.searchsorted(stamps, stamps[first] + 0.97 * wanted), first + 1)
        first, wanted, last = (each[last < len(stamps)] for each in (first, wanted, last))
        usual = float(np.median(np.diff(stamps)))
        near = stamps[last] - stamps[first] < wanted + np.maximum(wanted / 2, 2 * usual)
        return cls(log, first, last)[near].outside(log.unknown + np.array([0.0, _SETTLING]))

    @classmethod
    def pose_to_pose(cls, log: DriveLog) -> "Windows":
        """From each pose to the next, however long that took, with known velocities."""
        first = np.arange(len(log.stamps) - 1)
        return cls(log, first, first + 1).outside(log.unknown + np.array([0.0, _SETTLING]))

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, kept: Bools | Ints | slice) -> "Windows":
        return replace(self, first=self.first[kept], last=self.last[kept])

    @property
    def spans(self) -> Floats:
        """Rows of a start and an end (s)."""
        return np.column_stack([self.log.stamps[self.first], self.log.stamps[self.last]])

    @property
    def moves(self) -> Floats:
        """What was measured: forward and to the left of the first pose (m), and the turn (rad)."""
        poses = self.log.poses
        moves, headings = miss(poses[self.first], poses[self.last]), np.unwrap(poses[:, 2])
        return np.column_stack([moves[:, :2], headings[self.last] - headings[self.first]])

    def outside(self, spans: Floats) -> "Windows":
        """Those that overlap none of these spans (s)."""
        starts, ends = self.spans.T
        begun = np.searchsorted(np.sort(spans[:, 0]), ends, "left")
        return self[begun == np.searchsorted(np.sort(spans[:, 1]), starts, "right")]


def merged(spans: Floats, gap: float = 0.0) -> Floats:
    """Spans that overlap, or come within the gap (s), as one."""
    spans = spans[np.argsort(spans[:, 0])]
    ends = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > ends[:-1] + gap
    firsts, lasts = np.append(True, apart)[: len(spans)], np.append(apart, True)[: len(spans)]
    return np.column_stack([spans[firsts, 0], ends[lasts]])


class Response:
    """The velocities that the base is taken to have run at, over the whole log."""

    def __init__(self, log: DriveLog, delay: float, rates: Floats) -> None:
        self._start, end = float(log.stamps[0]), float(log.stamps[-1]) + 2 * SLICE
        self.motion = expected_motion(log.times, log.velocities, delay, rates, self._start, end)
        self.times = self._start + SLICE * np.arange(len(self.motion) + 1)

    def sums(self, windows: Windows, values: Floats) -> Floats:
        """The integral over each window of a value that is given for each slice."""
        totals = np.append(0.0, np.cumsum(values * self.motion[:, 0]))
        return np.diff(np.interp(windows.spans, self.times, totals), axis=1)[:, 0]

    def lengths(self, windows: Windows) -> Floats:
        """How far the base ran in each window (m)."""
        return self.sums(windows, np.hypot(self.motion[:, 1], self.motion[:, 2]))

    def angles(self, windows: Windows) -> Floats:
        """How far it turned, either way (rad)."""
        return self.sums(windows, np.abs(self.motion[:, 3]))

    def misses(
        self, windows: Windows, model: RollingModel, terrain: Terrain
    ) -> tuple[Floats, Floats]:
        """How far each window's last pose lay from the predicted one, and the model's bounds."""
        poses, (ends, errors) = windows.log.poses, np.empty((2, len(windows), 3))
        spans = windows.spans - self._start
        _predict_all(poses[windows.first], spans, self.motion, model, terrain, ends, errors)
        return miss(ends, poses[windows.last]), errors


@njit(cache=True, nogil=True)
def _predict_all(
    starts: Floats,
    spans: Floats,
    motion: Floats,
    model: RollingModel,
    terrain: Terrain,
    ends: Floats,
    errors: Floats,
) -> None:
    expected, limits, speed, gains = model
    left, bottom, size, downhill, steepest, pose_error = terrain
    for window in range(len(starts)):
        begin, finish = spans[window, 0], spans[window, 1]
        first = int(begin / SLICE + 1e-6)
        part = motion[first : max(math.ceil(finish / SLICE - 1e-6), first + 1)].copy()
        for row in range(len(part)):
            time = (first + row) * SLICE
            part[row, 0] = max(min(time + SLICE, finish) - max(time, begin), 1e-9)
        poses, bounds = path_of(
            starts[window], part, expected, limits, speed, gains,
            left, bottom, size, downhill, steepest, pose_error, 0.0, len(part),
        )  # fmt: skip
        for axis in range(3):
            ends[window, axis], errors[window, axis] = poses[-1, axis], bounds[-1, axis]
