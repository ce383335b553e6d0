"""A localiser whose poses are late, wrong and sometimes silent."""

import math
from collections import deque

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.scenario.simulator_parameters import SimulatorParameters

_WANDER = 3.0  # s in which the error wanders by about its limit
_JUMP_PERIOD = 8.0  # s between jumps, on average


class Localiser:
    """Its error wanders within the limits, and now and then jumps to anywhere within them."""

    def __init__(self, settings: SimulatorParameters, seed: int) -> None:
        self._settings, self._rng = settings, np.random.default_rng([seed, 4])
        self._limits = np.array([settings.pose_error, settings.pose_error, settings.heading_error])
        self._error = self._anywhere()
        self._underway: deque[tuple[float, Floats]] = deque()
        self._time: float | None = None
        self._silence = self._rng.uniform(0.3, 1.0) * settings.silence_period  # until the next (s)

    def measure(self, time: float, truth: Floats) -> list[tuple[float, Floats]]:
        """Take the true pose at this time (s). Gives the stamps and poses that arrive now."""
        settings, rng = self._settings, self._rng
        seconds, self._time = time - (time if self._time is None else self._time), time
        self._error = _within_limits(
            self._error + rng.normal(0, math.sqrt(seconds / _WANDER), 3) / 2
        )
        if rng.random() < seconds / _JUMP_PERIOD:
            self._error = self._anywhere()
        self._silence -= seconds
        if self._silence < -settings.silence:
            self._silence = max(settings.silence_period - settings.silence, 0) * rng.uniform(
                0.5, 1.5
            )
        if self._silence >= 0 or not settings.silence:
            self._underway.append((time, truth + self._error * self._limits))
        arrived = []
        while self._underway and self._underway[0][0] <= time - settings.pose_delay + 1e-9:
            arrived.append(self._underway.popleft())
        return arrived

    def _anywhere(self) -> Floats:
        return _within_limits(self._rng.uniform(-1, 1, 3))


def _within_limits(shares: Floats) -> Floats:
    return np.append(shares[:2] / max(math.hypot(*shares[:2]), 1.0), np.clip(shares[2], -1, 1))
