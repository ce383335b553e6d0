"""The continuous drive that a rolling run's record holds."""

import numpy as np

from imdp_planner.errors import InputError
from imdp_planner.formats.record import RunRecord
from imdp_planner.motion.rolling.drive_log import DriveLog

_APART = 10.0  # s by which a run on a clock that has gone back is put after the one before
_LATE = 0.5  # s between calls, after which the base may have done anything


def read_drive_record(record: RunRecord) -> DriveLog:
    """Its times count from the first call."""
    calls = np.array([call for entry in record.rolls for call in entry.calls]).reshape(-1, 8)
    if len(calls) < 2:
        raise InputError(f"{record.path} holds no drive yet. Let the robot roll for some minutes.")
    gaps = np.diff(calls[:, 0])
    shifts = np.append(0.0, np.cumsum(np.where(gaps < 0, _APART - gaps, 0.0))) - calls[0, 0]
    times, stamps = calls[:, 0] + shifts, calls[:, 1] + shifts
    fresh = stamps > np.maximum.accumulate(np.append(-np.inf, stamps[:-1]))
    late = np.column_stack([times[:-1], times[1:]])[np.diff(times) > _LATE]
    return DriveLog(
        stamps[fresh],
        calls[fresh, 2:5],
        times,
        np.ascontiguousarray(calls[:, 5:]),
        np.vstack([[-np.inf, times[0] - _APART], late, [times[-1], np.inf]]),
        commanded=True,
        source="a run record",
        parameters=record.parameters,
    )
