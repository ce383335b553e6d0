"""How late and how quickly a base follows its velocities."""

from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.fitting.rolling.windows import Response, Windows

AT_ONCE = 1000.0
"""The ramp of velocities that the wheels measured."""

LONGEST_DELAY = 1.0
"""In seconds."""

_RAMPS = np.array([1.0, 0.25, 0.35, 0.5, 0.7, 0.85, 1.5, 2.5, 5.0, 50.0])  # of the stated one
_CLEARLY_BETTER = 0.85  # another ramp must leave at most this share of the stated one's error


class Timing(NamedTuple):
    """A delay (s), and the ramps of the speed (m/s²) and of the rate of turn (rad/s²)."""

    delay: float
    ramp: tuple[float, float]

    @property
    def rates(self) -> Floats:
        return np.array([self.ramp[0], *self.ramp])


def fit_timing(windows: Windows, stated: tuple[float, float]) -> Timing:
    """The timing that best explains how far the robot went and turned in short windows.

    Gentle commands cannot tell a ramp from a delay, so the stated ramp stands unless it is refuted.
    """
    moves, commanded = windows.moves, windows.log.commanded
    half = moves[:, 2] / 2  # the chord of an arc runs at half its turn
    ahead = (moves[:, 0] * np.cos(half) + moves[:, 1] * np.sin(half)) / np.sinc(half / np.pi)
    ramps = _RAMPS[:, None] * stated if commanded else np.full((1, 2), AT_ONCE)

    def errors(delay: float) -> Floats:
        """One row a ramp: what is left of the way, and of the turn."""
        responses = [Response(windows.log, delay, Timing(delay, tuple(r)).rates) for r in ramps]
        return np.array(
            [
                [
                    _unexplained(response.sums(windows, response.motion[:, column]), measured)
                    for column, measured in ((1, ahead), (3, moves[:, 2]))
                ]
                for response in responses
            ]
        )

    def best(delays: Floats) -> tuple[float, Floats]:
        found = np.array([errors(delay) for delay in delays.tolist()])
        found[:, 1:] /= _CLEARLY_BETTER
        index = int(np.log(found.min(axis=1)).sum(axis=1).argmin())
        return float(delays[index]), found[index].argmin(axis=0)

    rough = best(np.arange(0.0, LONGEST_DELAY + 0.01, 0.05))[0]
    delay, chosen = best(np.clip(rough + np.arange(-4, 5) / 100, 0.0, None))
    return Timing(round(delay, 2), (float(ramps[chosen[0], 0]), float(ramps[chosen[1], 1])))


def _unexplained(meant: Floats, measured: Floats) -> float:
    """The mean error once a gain is fitted, without the worst few, which may be the localiser's."""
    kept = np.ones(len(meant), dtype=np.bool_)
    for _ in range(2):
        gain = meant[kept] @ measured[kept] / (meant[kept] @ meant[kept] + 1e-12)
        errors = np.abs(measured - gain * meant)
        kept = errors <= np.quantile(errors, 0.97)
    return float(errors[kept].mean()) + 1e-6
