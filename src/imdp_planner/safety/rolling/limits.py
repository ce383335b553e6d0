"""What a base may be told to do, and how hard it can brake."""

import math
from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.scenario.parameters import Scenario

GRAVITY = 9.81
_BEYOND_KNOWN = 3.0  # degrees steeper than rolling.known_slope that may still be driven
_SHORT_OF_SLIDING = 2.0  # degrees below the slope on which friction gives out


@dataclass(frozen=True)
class Limits:
    """The ``driver`` parameters. A velocity here is an array of forward, sideways and turn.

    Attributes:
        steepest: The steepest ground that the robot may drive on, as a tangent.
        speed_gain: How much faster than commanded it may be expected to go.
    """

    speed: float
    reverse_speed: float
    turn_rate: float
    acceleration: float
    turn_acceleration: float
    latency: float
    holonomic: bool
    friction: float
    steepest: float
    speed_gain: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Limits":
        driver, rolling = scenario.driver, scenario.rolling
        sliding = math.degrees(math.atan(rolling.friction))
        steepest = min(rolling.known_slope + _BEYOND_KNOWN, sliding - _SHORT_OF_SLIDING)
        reverse = math.inf if driver.max_reverse_speed is None else driver.max_reverse_speed
        return cls(
            driver.max_speed,
            min(reverse, driver.max_speed),
            driver.max_turn_rate,
            driver.max_acceleration,
            driver.max_turn_acceleration,
            driver.latency,
            driver.base == "holonomic",
            rolling.friction,
            math.tan(math.radians(steepest)),
            max(rolling.speed_gain, 1.0),
        )

    @property
    def longest_braking(self) -> float:
        """The time (s) to stop from the top speeds, on the steepest ground."""
        return braking_time(np.array([self.speed, 0.0, self.turn_rate]), self.rates(math.inf))

    def rates(self, slope: float) -> Floats:
        """How quickly each velocity is sure to change on this slope, even straight downhill.

        Friction μ on an angle θ leaves g (μ cos θ - sin θ) for braking.
        """
        slope = min(slope, self.steepest)
        grip = GRAVITY * (self.friction - slope) / math.hypot(1, slope)
        linear = min(self.acceleration, grip / self.speed_gain)
        return np.array([linear, linear, self.turn_acceleration])

    def nearest(self, wanted: Floats, last: Floats, seconds: float, rates: Floats) -> Floats:
        """The velocity nearest the wanted one that may follow the last after so many seconds."""
        move = complex(max(wanted[0], -self.reverse_speed), wanted[1] if self.holonomic else 0.0)
        before = complex(last[0], last[1])
        move = before + _shortened(_shortened(move, self.speed) - before, rates[0] * seconds)
        turn = _shortened(_shortened(wanted[2], self.turn_rate) - last[2], rates[2] * seconds)
        return np.array([move.real, move.imag, last[2] + turn.real])


def braking_time(velocity: Floats, rates: Floats) -> float:
    """The time (s) to slow all three velocities to zero in step, which keeps the robot's arc."""
    return max(math.hypot(velocity[0], velocity[1]) / rates[0], abs(velocity[2]) / rates[2])


def _shortened(vector: complex, most: float) -> complex:
    return vector if abs(vector) <= most else vector * (most / abs(vector))
