"""What every kind of log is read into."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from imdp_planner.arrays import Floats
from imdp_planner.learning.samples import Samples


@dataclass(frozen=True, eq=False)
class Steps:
    """A log's steps, in the order they were taken.

    Attributes:
        samples: Where each began, and its drift.
        moves: The intended motion u[k] (m); NaN where the log does not hold it.
        source: What was read, in words.
        frame_id: The frame of the positions, where the log names it.
        step_length: The length that a continuous drive was cut to (m).
        parameters: The scenario of a recorded run, by dotted key.
        warnings: What the user should know about the log.
    """

    samples: Samples
    moves: Floats
    source: str
    frame_id: str | None = None
    step_length: float | None = None
    parameters: Mapping[str, Any] | None = None
    warnings: tuple[str, ...] = ()
