"""Notices that something else is sending velocities to the base."""

import math
from collections import deque
from collections.abc import Callable

from imdp_planner.safety.velocity import STILL, Velocity

_QUIET = 1.0  # s after a rival's last velocity, in which the base is still taken to be its


class Rivals:
    """A publisher that is silent, or sends only zeros, is no rival: a joystick may stay connected.

    Args:
        clock: Reads the steady time (s).
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._own: deque[Velocity] = deque(maxlen=200)
        self._heard_at = -math.inf

    @property
    def active(self) -> bool:
        return self._clock() - self._heard_at < _QUIET

    def note_own(self, velocity: Velocity) -> None:
        self._own.append(velocity)

    def hear(self, velocity: Velocity) -> None:
        """Take a velocity from the base's topic, which may be the echo of one's own."""
        if velocity != STILL and velocity not in self._own:
            self._heard_at = self._clock()
