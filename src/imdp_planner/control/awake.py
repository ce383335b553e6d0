"""The clock on which a node times the silence of others."""

import time
from collections.abc import Callable

_LONGEST_GAP = 0.25  # s: every node reads its clock more often than this while it runs


class AwakeClock:
    """Steady time (s), less the spells in which this node did not run.

    A busy machine, a library that loads or a garbage collection can hold a node up for seconds.
    rclpy then runs the timers before the messages that have queued up, so on a plain clock the
    node would take its own absence for the silence of everyone else.
    """

    def __init__(self, steady: Callable[[], float] = time.monotonic) -> None:
        self._steady = steady
        self._read_at = steady()
        self._time = 0.0

    def __call__(self) -> float:
        previous, self._read_at = self._read_at, self._steady()
        self._time += min(self._read_at - previous, _LONGEST_GAP)
        return self._time
