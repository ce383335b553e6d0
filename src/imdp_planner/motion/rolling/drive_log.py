"""A continuous drive, whichever kind of file it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from imdp_planner.arrays import Floats

_LEAST_HOLD = 0.5  # s for which a base follows its last command


@dataclass(frozen=True, eq=False)
class DriveLog:
    """Poses and velocities, each in order of time (s).

    Attributes:
        stamps: When each pose was true.
        poses: Rows of x, y (m) and heading (rad).
        times: When each velocity was given.
        velocities: Rows of forward, sideways (m/s) and turn (rad/s). Each holds until the next.
        unknown: Rows of a start and an end, between which the velocity is not known.
        commanded: Whether the velocities are commands. Otherwise the wheels measured them.
        source: What was read, for messages.
        frame_id: The poses' frame, if the log names one.
        parameters: Those of the run, if the log is a run record.
        warnings: What the reader left out or had to guess.
    """

    stamps: Floats
    poses: Floats
    times: Floats
    velocities: Floats
    unknown: Floats
    commanded: bool
    source: str
    frame_id: str | None = None
    parameters: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()


def gaps_in(times: Floats) -> Floats:
    """``DriveLog.unknown`` for velocities that were logged at these times, and at no others."""
    gaps = np.diff(times)
    longest = max(_LEAST_HOLD, 3 * float(np.median(gaps)))
    inner = np.column_stack([times[:-1], times[1:]])[gaps > longest]
    return np.vstack([[-np.inf, times[0]], inner, [times[-1] + np.median(gaps), np.inf]])
