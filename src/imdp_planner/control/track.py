"""Where the driver takes the robot to be during one step."""

import cmath

from imdp_planner.control.pose import TimedPose
from imdp_planner.geometry.angles import wrap

_SMOOTHING = 0.2  # s over which a localised position is taken in
_LAST_STRETCH = 0.03  # m, for a localiser without noise
_SCATTERS = 3.0  # the last stretch grows by this many times the localiser's scatter


class Track:
    """The wheels' motion, summed along the world's axes from the pose at the step's start.

    Attributes:
        point: The position (m), as x + iy.
        heading: The heading (rad).
    """

    def __init__(self, wheels: TimedPose, start: TimedPose) -> None:
        self.point = start.point
        self.heading = start.heading
        self._wheels = wheels
        self._scatter = 0.0

    @property
    def last_stretch(self) -> float:
        """Nearer to the end than this (m), the localiser's noise would swing the bearing."""
        return _LAST_STRETCH + _SCATTERS * self._scatter

    def roll(self, wheels: TimedPose, turn_ratio: float) -> None:
        """Go on by the wheels, of whose turn this share is true."""
        previous, self._wheels = self._wheels, wheels
        turn = wrap(wheels.heading - previous.heading)
        rotation = self.heading - previous.heading + (turn_ratio - 1) * turn / 2
        self.point += (wheels.point - previous.point) * cmath.rect(1, rotation)
        self.heading += turn_ratio * turn

    def follow(self, localised: TimedPose, dt: float) -> None:
        """Move toward the localised pose."""
        share, gap = min(1.0, dt / _SMOOTHING), localised.point - self.point
        self._scatter += share / 2 * (abs(gap) - self._scatter)
        self.point += share * gap
        self.heading += share * wrap(localised.heading - self.heading)
