"""Where the robot is expected to be when the next command acts. It steers by that."""

import math

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.angles import wrap
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.motion.rolling.prediction import predict_end
from imdp_planner.motion.rolling.response import expected_motion, expected_rates
from imdp_planner.safety.rolling.gate import Gate
from imdp_planner.safety.rolling.monitor import Fix

_SMOOTHING = 0.4  # s over which a step of the localiser is taken in


class Estimator:
    """A robot that chased every step of its localiser would weave, so those are smoothed.

    The estimate is never further from the measured pose than the localiser may be wrong.
    """

    def __init__(self, gate: Gate) -> None:
        scenario = gate.surroundings.scenario
        self._gate, self._delay, self._rates = (
            gate,
            scenario.rolling.delay,
            expected_rates(scenario),
        )
        self._smoothed: Fix | None = None

    def motion(self, start: float, end: float) -> Floats:
        """What the commands so far are expected to do between two times (s)."""
        rows = self._gate.log.rows
        times, commands = rows[:, 0].copy(), rows[:, 3:].copy()
        start = max(start, end - 10.0)  # by then the robot has long stood
        return expected_motion(times, commands, self._delay, self._rates, start, end)

    def see(self, fix: Fix, model: RollingModel) -> Floats:
        """Take a new pose. Returns the motion that is expected to have led there."""
        earlier, surroundings = self._smoothed or fix, self._gate.surroundings
        motion = self.motion(earlier.stamp, fix.stamp)
        offset = predict_end(earlier.pose, motion, model, surroundings.terrain)[0] - fix.pose
        offset[2] = wrap(offset[2])
        offset *= math.exp((earlier.stamp - fix.stamp) / _SMOOTHING)
        offset[:2] *= min(surroundings.error / max(math.hypot(*offset[:2]), 1e-9), 1.0)
        offset[2] = np.clip(offset[2], -surroundings.heading_error, surroundings.heading_error)
        self._smoothed = Fix(fix.pose + offset, fix.stamp)
        return motion

    def forget(self) -> None:
        self._smoothed = None

    def ahead(self, time: float, model: RollingModel) -> Floats:
        """The pose at which a command of this time (s) will have taken effect."""
        fix = self._smoothed or self._gate.fix
        assert fix is not None
        acting = time + self._delay + self._gate.log.elapsed(time) / 2
        motion = self.motion(fix.stamp, acting)
        return predict_end(fix.pose, motion, model, self._gate.surroundings.terrain)[0]
