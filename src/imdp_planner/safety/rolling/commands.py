"""The commands given so far, and the velocities that the base may be running at because of them.

Nothing is assumed of the base's timing but ``driver.latency``: a command may act at once, and the
next has taken over by then at the latest. The base may reach a new velocity at once too, or ramp
to it at no less than the limit on acceleration.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.prediction import SLICE
from imdp_planner.safety.rolling.limits import Limits, braking_time

_USUAL_PERIOD = 0.1  # s
_FORGOTTEN = 4.0  # s between calls


class BrakingPlan(NamedTuple):
    """A velocity that is commanded at ``time`` (s), and then falls evenly to 0 in ``seconds``."""

    time: float
    velocity: Floats
    seconds: float

    def at(self, time: float) -> Floats:
        left = self.time + self.seconds - time
        return self.velocity * min(left / self.seconds, 1.0) if left > 1e-9 else np.zeros(3)


STANDING = BrakingPlan(-math.inf, np.zeros(3), 0.0)


class CommandLog:
    """The robot is taken to be at rest before the first command.

    Attributes:
        rows: Each command's time, the time by which the next has taken over, whether the call
            after it came late, and its three velocities. A run of zeros is one row.
        time: When the last was given (s).
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.rows = np.zeros((0, 6))
        self.time = -math.inf

    @property
    def last(self) -> Floats:
        return self.rows[-1, 3:].copy() if len(self.rows) else np.zeros(3)

    def is_late(self, time: float) -> bool:
        """Whether a command at this time breaks ``driver.latency``."""
        return time - self.time > self.limits.latency + 1e-6

    def elapsed(self, time: float) -> float:
        """The time (s) over which a command may differ from the last, by the limits."""
        return min(_USUAL_PERIOD, self.limits.latency) if self.is_late(time) else time - self.time

    def note_call(self, time: float) -> None:
        """After a late call, the base may have held its last command, or may have stopped."""
        if not len(self.rows):
            self.rows = np.array([[time, time, False, 0.0, 0.0, 0.0]])
        if self.last.any() and time - self.rows[-1, 1] > _FORGOTTEN:
            # No prediction is worth making over so long. The pose will show a jump if it drove on.
            self.rows[-1, 1:3] = self.rows[-1, 1] + _FORGOTTEN / 2, True
            self.rows = np.vstack([self.rows, [time - _FORGOTTEN / 2, time, True, *self.last]])
        if self.is_late(time):
            self.rows[-1, 1:3] = time + self.limits.latency, True

    def add(self, time: float, velocity: Floats) -> None:
        until = time + self.limits.latency
        if not (velocity.any() or self.last.any()):
            self.rows[-1, 1] = until
        else:
            self.rows = np.vstack([self.rows, [time, until, False, *velocity]])
        self.time = time

    def doubt(self, since: float, time: float) -> None:
        """Up to this time (s), the base may have braked by the plan of any command given since."""
        rows = self.rows[int(np.searchsorted(self.rows[:, 0], since)) :]
        ends = np.minimum(rows[:, 0] + self.limits.longest_braking, time) + self.limits.latency
        rows[:, 1], rows[:, 2] = np.maximum(rows[:, 1], ends), True

    def forget_before(self, time: float) -> None:
        """Drop the commands that can have no effect from this time on."""
        settled = time - 2 * self.limits.longest_braking
        first = int(np.searchsorted(self.rows[:-1, 1], settled))
        self.rows = self.rows[first:]

    def shift(self, seconds: float) -> None:
        """Go over to a clock that is so much ahead."""
        self.rows[:, :2] += seconds
        self.time += seconds

    def motion(self, start: float, end: float, rates: Floats) -> Floats:
        """What the commands so far make of the time between start and end (s)."""
        return _possible_motion(self.rows, 0.0, 0.0, np.zeros(3), 0.0, rates, start, end)

    def motion_to_rest(self, start: float, plan: BrakingPlan, rates: Floats) -> Floats:
        """The same from the start on, if the plan follows and nothing else."""
        latency = self.limits.latency
        return _possible_motion(
            self.rows, plan.time, plan.seconds, plan.velocity, latency, rates, start, math.inf
        )


def cruise_to_rest(velocity: Floats, age: float, latency: float, rates: Floats) -> Floats:
    """``motion_to_rest`` for a base that has long run at this velocity, from a pose so old (s)."""
    seconds = braking_time(velocity, rates)
    rows = np.array([[-age - seconds - SLICE, latency, False, *velocity]])
    return _possible_motion(rows, 0.0, seconds, velocity, latency, rates, -age, math.inf)


@njit(cache=True, nogil=True)
def _possible_motion(
    rows: Floats,
    planned: float,
    braking: float,
    velocity: Floats,
    latency: float,
    rates: Floats,
    start: float,
    end: float,
) -> Floats:
    """Each slice gets the range of the commands that may be acting, and of ramps from earlier ones.

    Slices in which the base surely stands are left out. A braking plan of so many seconds follows
    the rows from the time ``planned``, unless ``latency`` is 0.
    """
    motion, count = np.empty((128, 7)), 0
    low, high, wanted = np.zeros(3), np.zeros(3), np.empty((2, 3))
    origin = min(rows[0, 0], start) if len(rows) else start
    first, step = 0, -int((start - origin) / SLICE) - 1
    while start + step * SLICE < end - 1e-6:
        begin = start + step * SLICE
        finish = min(begin + SLICE, end)
        while first < len(rows) and rows[first, 1] < begin:
            first += 1
        following = first
        while following < len(rows) and rows[following, 0] < finish:
            following += 1
        planning = latency > 0 and finish > planned
        for axis in range(3):
            least, most = math.inf, -math.inf
            for row in range(first, following):
                least, most = min(least, rows[row, 3 + axis]), max(most, rows[row, 3 + axis])
                if rows[row, 2]:
                    least, most = min(least, 0.0), max(most, 0.0)
            for moment in (begin - latency - planned, finish - planned):
                if planning:
                    share = min(max(1 - moment / braking, 0.0), 1.0) if braking else 0.0
                    least = min(least, share * velocity[axis])
                    most = max(most, share * velocity[axis])
            if least > most:
                least = most = 0.0
            wanted[0, axis], wanted[1, axis] = least, most
        if count == len(motion):
            grown = np.empty((2 * count, 7))
            for row in range(count):
                for column in range(7):
                    grown[row, column] = motion[row, column]
            motion = grown
        moves = False
        for axis in range(3):
            motion[count, 1 + axis] = min(low[axis], wanted[0, axis])
            motion[count, 4 + axis] = max(high[axis], wanted[1, axis])
            low[axis] = min(wanted[0, axis], motion[count, 1 + axis] + rates[axis] * SLICE)
            high[axis] = max(wanted[1, axis], motion[count, 4 + axis] - rates[axis] * SLICE)
            moves = moves or motion[count, 1 + axis] != 0 or motion[count, 4 + axis] != 0
        step += 1
        if moves:
            motion[count, 0] = finish - begin
            count += step > 0
            continue
        upcoming = planned if latency > 0 and not planning else math.inf
        if following < len(rows):
            upcoming = rows[following, 0]
        if upcoming == math.inf:
            break
        step = max(step, int((upcoming - start) / SLICE) - 1)
    return motion[:count]
