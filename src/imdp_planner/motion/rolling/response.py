"""The velocities that a base is expected to run at: its commands, late and ramped."""

import math

import numpy as np
from numba import njit

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.prediction import SLICE
from imdp_planner.scenario.parameters import Scenario


@njit(cache=True, nogil=True)
def expected_motion(
    times: Floats, commands: Floats, delay: float, rates: Floats, start: float, end: float
) -> Floats:
    """The motion between two times (s), with no spread.

    Args:
        times: When each command was given (s). The base runs at the first from the outset.
        commands: Rows of forward, sideways and turn. Each holds until the next.
        delay: How much later each one acts (s).
        rates: How quickly the base changes each of the three (m/s², m/s², rad/s²).
        start: The motion's beginning.
        end: Its end.
    """
    motion = np.zeros((max(math.ceil((end - start) / SLICE - 1e-9), 0), 7))
    for row in range(len(motion)):
        motion[row, 0] = min(SLICE, end - start - row * SLICE)
    for axis in range(3 if len(times) else 0):
        acting, velocity, now = 0, commands[0, axis], min(times[0] + delay, start)
        for row in range(-1, len(motion)):  # the first pass only brings the velocity to the start
            until, distance = min(start + (row + 1) * SLICE, end), 0.0
            while now < until:
                while acting + 1 < len(times) and times[acting + 1] + delay <= now:
                    acting += 1
                then = min(times[acting + 1] + delay, until) if acting + 1 < len(times) else until
                gap = commands[acting, axis] - velocity
                ramp = min(abs(gap) / rates[axis], then - now)
                change = math.copysign(rates[axis] * ramp, gap)
                distance += (velocity + change) * (then - now) - change * ramp / 2
                velocity, now = velocity + change, then
            if row >= 0:
                motion[row, 1 + axis] = motion[row, 4 + axis] = distance / motion[row, 0]
    return motion


def expected_rates(scenario: Scenario) -> Floats:
    """``rolling.ramp``, with one number for each of the three velocities."""
    driver = scenario.driver
    linear, turn = scenario.rolling.ramp or (driver.max_acceleration, driver.max_turn_acceleration)
    return np.array([linear, linear, turn])
