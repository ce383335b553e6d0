"""What the planner knows about each cell, for drawing."""

from dataclasses import dataclass

from imdp_planner.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class View:
    """One row a cell of the world's grid, in the robot's current stage of the task.

    Attributes:
        safe: Whether the robot can stay safe for ever from the cell.
        uncertainty: The bound γ on the drift's error (m), the largest over the axes.
        drift: The learned drift ĝ at the cell's centre (m a step), one column an axis.
        policy: The cell to aim at from the cell, or -1: the certified policy when there is one,
            and otherwise the safe part of the route being explored.
    """

    safe: Bools
    uncertainty: Floats
    drift: Floats
    policy: Ints
