"""What the planner knows about each cell, for drawing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from imdp_planner.motion.interface import Motion


@dataclass(frozen=True, eq=False)
class View:
    """One row a cell of the world's grid, in the robot's current stage of the task.

    For a robot that rolls, a cell is safe if the body has room to pass its centre. The uncertainty
    and the drift are those of a metre driven, and the policy is the route that is being followed.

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


def make_view(
    motion: "Motion", reach: float, safe: Bools | None = None, policy: Ints | None = None
) -> View:
    """The view for moves as long as the reach. Without a plan, no cell is safe."""
    errors = motion.cell_errors(np.array([reach])).max(axis=(1, 2))
    return View(
        np.zeros(len(errors), dtype=np.bool_) if safe is None else safe,
        errors,
        motion.cell_drifts(),
        np.full(len(errors), -1) if policy is None else policy,
    )
