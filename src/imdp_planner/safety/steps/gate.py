"""The gate: the one place where a step becomes a ``Command``.

Whatever chooses a step only proposes it, and says what it is to be checked against. So a fault in
a route or a policy ends in a refusal, and the robot stands.
"""

from typing import NamedTuple

import numpy as np

from imdp_planner.abstraction.clearance import Clearance
from imdp_planner.abstraction.product import GridProduct
from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.sections import Sections
from imdp_planner.motion.tubes import Tubes
from imdp_planner.safety.steps.command import Command
from imdp_planner.safety.steps.task_geometry import MoveStart, TaskGeometry


class ExactCheck(NamedTuple):
    """Against the true shapes, with the body and the localiser's error.

    Attributes:
        geometry: The task and the world.
        stage: The task's, at the start.
        tube: That of the same command, less any tails of noise that have been paid for as risk.
    """

    geometry: TaskGeometry
    stage: int
    tube: Tubes

    def passes(self, start: Floats, tube: Tubes) -> bool:
        if self.stage >= self.geometry.task.stages:
            return False
        origin = MoveStart(Sections.point(start, tube.round), (self.stage,))
        same = np.allclose(self.tube.displacements, tube.displacements, rtol=0, atol=1e-9)
        return same and bool(self.geometry.check(origin, self.tube).safe[0])


class GridCheck(NamedTuple):
    """Against the paper's grid: the path meets no barrier, and ends in the safe set.

    Attributes:
        product: The grid and the task.
        clearance: Up to which level of error each move's path is clear.
        landing_limits: Those of the ``SafeSet``; None for a move that need not end in it.
        state: The product's, at the start.
        move: The number of the move.
        level: That of the error bound which it relies on.
    """

    product: GridProduct
    clearance: Clearance
    landing_limits: Ints | None
    state: int
    move: int
    level: int

    def passes(self, start: Floats, tube: Tubes) -> bool:
        product, clearance, landing_limits, state, move, level = self
        stage, cell = divmod(state, product.cells)
        if level >= clearance.swept.item(product.barrier_set.item(stage), cell, move):
            return False
        target = product.home.item(cell) + product.move_shifts.item(move)
        anchor = product.move_anchors.item(move)
        return landing_limits is None or level < landing_limits.item(stage, anchor, target)


class AcceptedRisk(NamedTuple):
    """For a move of the grid's certificate, whose chance of a violation is counted in ``p_lower``.

    Attributes:
        probability: ``task.probability``. Only one below 1 accepts any such chance.
    """

    probability: float

    def passes(self, start: Floats, tube: Tubes) -> bool:
        return self.probability < 1


class StaysInPlace(NamedTuple):
    """For a turn on the spot, under a model in which that does not shift the robot."""

    def passes(self, start: Floats, tube: Tubes) -> bool:
        return not tube.displacements.any()


Check = ExactCheck | GridCheck | AcceptedRisk | StaysInPlace


def admit(step: int, cell: int, start: Floats, tube: Tubes, check: Check) -> Command | None:
    """The command of a tube's first row, or None if it fails its check.

    Args:
        step: The command's number.
        cell: The cell of the world's grid that it aims at.
        start: The measured position (m).
        tube: The move.
        check: What it must pass.
    """
    if not check.passes(start, tube):
        return None
    target, displacement = tube.ends[0].copy(), tube.displacements[0].copy()
    return Command(step, cell, target, displacement, tube.boxes(start), tube.round)
