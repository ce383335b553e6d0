"""What a move costs in the robot's time."""

import math
from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.scenario.parameters import Scenario, per_axis

_SETTLING = 0.6  # to come to rest, be localised and get the next command (s)


@dataclass(frozen=True)
class StepTiming:
    """A step is a turn on the spot, a straight drive and a stop.

    Attributes:
        speed: In m/s.
        turn_rate: In rad/s; infinite for a robot that need not turn.
        stop: What each step costs besides (s).
        reach: The longest step (m).
        lesson_length: The stretch of a route that one place's samples serve (m).
    """

    speed: float
    turn_rate: float
    stop: float
    reach: float
    lesson_length: float

    @classmethod
    def of(cls, scenario: Scenario) -> "StepTiming":
        driver = scenario.driver
        turns = driver.base == "differential" and scenario.dimension == 2
        length_scale = float(per_axis(scenario.drift.length_scale, scenario.dimension).min())
        return cls(
            driver.max_speed,
            driver.max_turn_rate if turns else math.inf,
            _SETTLING + driver.max_speed / driver.max_acceleration,
            scenario.reach,
            max(length_scale / 2, scenario.reach / 2),
        )

    @property
    def full_step(self) -> float:
        """The time of the longest step (s)."""
        return self.stop + self.reach / self.speed

    @property
    def sample(self) -> float:
        """The time of a step that is made only for its sample (s)."""
        return self.stop + 0.3 * self.reach / self.speed + math.pi / 2 / self.turn_rate

    def turning(self, first: Floats, second: Floats) -> Floats:
        """The time to turn between directions, which are vectors; none if one has no length."""
        if math.isinf(self.turn_rate):
            return np.zeros(len(second))
        cross = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
        return np.abs(np.arctan2(cross, (first * second).sum(axis=-1) + 1e-300)) / self.turn_rate
