"""The least speed that still moves a real base."""

import math

_WINDOW = 0.3  # s: longer than a base takes to answer
_GROWTH = 1.8  # of the floor, in each window in which the base does not move
_UNANSWERED = 0.25  # of the speed asked for


class Creep:
    """Raises the slow end of an approach until the base follows it.

    A collision monitor may scale each command to 30%, and a TurtleBot3 drops what is then under
    0.01 m/s, so a speed in proportion to the error ends short. A base that obeys gets no floor.
    It serves for metres and for radians.

    Args:
        crawl: The true speed to keep up.
        most: The highest floor. It bounds the overshoot when a held base is let go.
    """

    def __init__(self, crawl: float, most: float) -> None:
        self._crawl = crawl
        self._most = most
        self._floor = self._asked = self._moved = self._time = 0.0

    def observe(self, speed: float, moved: float, dt: float) -> None:
        """The base moved this far in ``dt`` seconds, when it was asked for this speed."""
        if speed:
            self._asked += abs(speed) * dt
            self._moved += moved
            self._time += dt
        if self._time < _WINDOW:
            return
        asked, answered = self._asked / self._time, self._moved / self._time
        if answered < min(self._crawl / 2, _UNANSWERED * asked):
            self._floor = min(self._most, max(self._crawl, _GROWTH * asked))
        elif answered:
            self._floor = min(self._floor, self._crawl * asked / answered)
        self._asked = self._moved = self._time = 0.0

    def lift(self, speed: float) -> float:
        return math.copysign(max(abs(speed), self._floor), speed)
