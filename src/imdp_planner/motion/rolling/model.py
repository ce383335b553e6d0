"""The parameters of the rolling model, as arrays.

In the robot's frame, a command (v, s, ω) on ground whose downhill gradient is d is expected to give

    forward  = speed_gain v            + (slide_drive |v, s| + slide_turn |ω|) d_forward
    sideways = speed_gain s + swing ω  + (slide_drive |v, s| + slide_turn |ω|) d_sideways
    turn     = turn_gain ω + veer v

The rest is slip. Along the body, across it and in the heading, slip is at most

    constant + metre L + radian A + slope (metre_on_slope L + radian_on_slope A)

over any stretch on which the robot is told to drive L metres and to turn A radians. The first
two are measured along and across the heading that is predicted for the stretch's end, and the slope
is the steepest under the wheels.
"""

import math
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.rolling_parameters import BOUNDS, EXPECTED

SPEED_GAIN, TURN_GAIN, VEER, SWING, SLIDE_DRIVE, SLIDE_TURN = range(len(EXPECTED))
ALONG, ACROSS, HEADING = range(len(BOUNDS))

_ROUNDING = 1e-4  # m and rad: the times of an epoch and UTM's coordinates are no more exact

SPARE = 1.25
"""A bound is this much wider than the worst miss that it has been set by."""


class RollingModel(NamedTuple):
    """Make one with ``rolling_model``.

    Attributes:
        expected: The parameters of ``EXPECTED``, in that order.
        bounds: One row for each of ``BOUNDS``, with one column a term.
        known_speed: The speed above which the bounds grow in proportion (m/s).
        other_gains: A second speed gain and turn gain. The true ones may lie anywhere between
            these and the expected ones.
    """

    expected: Floats
    bounds: Floats
    known_speed: float
    other_gains: Floats

    def expecting(self, expected: Floats) -> "RollingModel":
        """The model with other expected values, and no doubt about its gains."""
        return self._replace(expected=expected, other_gains=expected[:2].copy())


def rolling_model(scenario: Scenario) -> RollingModel:
    """The model that the section ``rolling`` states."""
    section = scenario.rolling
    expected = np.array([getattr(section, name) for name in EXPECTED], dtype=np.float64)
    bounds = np.array([getattr(section, name) for name in BOUNDS], dtype=np.float64)
    bounds[:, 0] = bounds[:, 0].clip(_ROUNDING)
    return RollingModel(expected, bounds, section.known_speed or math.inf, expected[:2].copy())
