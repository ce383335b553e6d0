"""What the robot is told to do in one step."""

from dataclasses import dataclass, field

import numpy as np

from imdp_planner.arrays import Floats


@dataclass(frozen=True, eq=False)
class Command:
    """One move.

    Attributes:
        step: Counts the planner's commands from 1, across tasks and resumed runs.
        target_region: The number of the cell of the world's grid that holds the target.
        target: The point aimed at (m): where the move is expected to end.
        displacement: What the robot should drive (m), u[k]; it compensates the learned drift.
        tube: Three boxes, each a centre and its half-widths (m): at the start, after the turn,
            and at the end. The path lies in the hulls of the first two and of the last two.
        round: Whether each of the three stands for the disc inside it. Only the discs have then
            been checked, so a guard must not allow the boxes' corners.
    """

    step: int
    target_region: int
    target: Floats
    displacement: Floats
    tube: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))
    round: bool = False
