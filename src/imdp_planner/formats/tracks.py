"""Cutting a continuous drive into steps: what the wheels meant to do, against what happened."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.learning.samples import Samples

JUMP_DISTANCE = 0.3
"""Two tracks that disagree by more than this (m) from one pose to the next have jumped."""

BREAK_SECONDS = 3600.0
"""Poses this far apart in time (s) belong to separate drives, and no step joins them."""

_LONGEST_GAP = 0.5  # s of missing odometry that is still interpolated
_DETOUR = 2.0  # a step whose path is this many step lengths long is a loop, not a step
_TURNED = 0.5  # rad


@dataclass(frozen=True, eq=False)
class Track:
    """Poses in the plane at increasing times (s). A position is x + iy (m); yaw is unwrapped."""

    times: Floats
    positions: NDArray[np.complex128]
    yaws: Floats

    def at(self, times: Floats) -> "Track":
        positions = np.interp(times, self.times, self.positions)
        return Track(times, positions, np.interp(times, self.times, self.yaws))

    def select(self, keep: Bools) -> "Track":
        return Track(self.times[keep], self.positions[keep], self.yaws[keep])

    def covers(self, times: Floats) -> Bools:
        """Whether each time lies between two poses that are close enough to interpolate."""
        gaps = np.diff(self.times)
        longest = max(_LONGEST_GAP, 3 * float(np.median(gaps)))
        between = np.clip(np.searchsorted(self.times, times) - 1, 0, len(gaps) - 1)
        within = (times >= self.times[0]) & (times <= self.times[-1])
        return within & ((gaps[between] <= longest) | np.isin(times, self.times))


def integrate(times: Floats, twists: Floats, timeout: float, extra_times: Floats) -> Track:
    """The path of a base that holds each command until the next, for at most ``timeout`` (s).

    Args:
        times: When each command was given.
        twists: Its forward speed, leftward speed (m/s) and turn rate (rad/s).
        timeout: May be infinite.
        extra_times: The track also has a pose at each of these.
    """
    knots = np.unique(np.concatenate([times, extra_times]))
    command = np.searchsorted(times, knots[:-1], side="right") - 1
    held = np.clip(times[command] + timeout - knots[:-1], 0, np.diff(knots)) * (command >= 0)
    forward, leftward, turn = (twists[command] * held[:, None]).T
    yaws = np.concatenate([[0.0], np.cumsum(turn)])
    chords = (forward + 1j * leftward) * np.sinc(turn / (2 * np.pi))
    moves = chords * np.exp(1j * (yaws[:-1] + turn / 2))
    return Track(knots, np.concatenate([[0.0], np.cumsum(moves)]), yaws)


class Drive:
    """A measured and an intended track at the same times, in frames of their own.

    Attributes:
        jumps: For each pair of neighbouring poses, whether one of the tracks leapt.
        has_headings: Whether the measured poses carry an orientation.
    """

    def __init__(self, measured: Track, intended: Track) -> None:
        self._measured, self._intended = measured, intended
        seen, meant = np.abs(np.diff(measured.positions)), np.abs(np.diff(intended.positions))
        self.jumps: Bools = np.abs(seen - meant) > np.maximum(
            JUMP_DISTANCE, np.minimum(seen, meant)
        )
        self._breaks = np.diff(measured.times) >= BREAK_SECONDS
        self.jumps &= ~self._breaks
        self.has_headings = bool(measured.yaws.any() or np.ptp(intended.yaws) < _TURNED)
        self._travelled = np.concatenate([[0.0], np.cumsum(meant * ~self._breaks)])

    @property
    def distance(self) -> float:
        """The length of the intended path (m)."""
        return float(self._travelled[-1])

    def cut(self, length: float | None, duration: float | None) -> Ints:
        """The first and last pose of each step, which has the given length (m) or duration (s)."""
        times, positions = self._intended.times.tolist(), self._intended.positions.tolist()
        steps, first = [], 0
        for last in range(1, len(times)):
            chord = abs(positions[last] - positions[first])
            path = self._travelled[last] - self._travelled[first]
            if self.jumps[last - 1] or self._breaks[last - 1]:
                first = last
            elif (length and chord >= length - 1e-9) or (
                duration and times[last] - times[first] >= duration - 1e-6
            ):
                if path > 0:  # standing still says nothing about a step
                    steps.append((first, last))
                first = last
            elif length and path > _DETOUR * length:
                first = last
        return np.array(steps, dtype=np.int64).reshape(-1, 2)

    def steps(self, cuts: Ints) -> Samples:
        """The steps in the measured track's frame. A turn is the intended one, as a move is."""
        first, last = cuts.T
        seen = self._measured.positions[last] - self._measured.positions[first]
        meant = self._intended.positions[last] - self._intended.positions[first]
        if self.has_headings:
            # As the step driver does: the two headings at the start give the frames' rotation.
            rotation = self._measured.yaws[first] - self._intended.yaws[first]
        else:
            rotation = np.full(len(cuts), np.angle(np.vdot(meant, seen)))
        meant = meant * np.exp(1j * rotation)
        yaws = self._intended.yaws
        return Samples(
            positions=_pairs(self._measured.positions[first]),
            drifts=_pairs(seen - meant),
            moves=_pairs(meant),
            headings=np.angle(np.exp(1j * (yaws[first] + rotation))),
            turns=yaws[last] - yaws[first],
        )


def _pairs(points: NDArray[np.complex128]) -> Floats:
    return np.column_stack([points.real, points.imag])
