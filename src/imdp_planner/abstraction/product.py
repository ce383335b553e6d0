"""The product of the grid and the task's automaton, kept implicit.

State ``stage * cells + cell`` is the robot in that cell, with the cell's label already read. Two
more states stand for success and for failure. Nothing here depends on what has been learned.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.moves import Moves
from imdp_planner.abstraction.task import CellTask
from imdp_planner.arrays import Bools, Ints
from imdp_planner.geometry.neighbourhood import Neighbourhood
from imdp_planner.geometry.swept import Barriers, Bits, hidden_cells


class GridProduct(NamedTuple):
    """Plain arrays, for the compiled loops. They are indexed as in a ``Neighbourhood``.

    Attributes:
        cells: The number of cells.
        success: The state in which the task is complete.
        failure: The state in which it is violated; the last one.
        home: Each cell's padded index.
        cell_at: The cell at each padded index, or -1 outside the world.
        arrive: The state reached, for each stage left and padded index entered.
        move_shifts: Each move's shift from a cell's padded index to its target's.
        move_neighbours: Each move's target, as a neighbour of the robot's cell.
        move_anchors: The anchor of each move's target.
        anchor_starts: Where the moves of each anchor start, and the last end.
        move_classes: Each move's class of length.
        barrier_set: Each stage's row of ``hidden``; stages that shun the same cells share one.
        hidden: For each barrier set and cell, the neighbours that no safe path reaches.
        obstructed: For each barrier set and cell, whether any neighbour is hidden.
        possible: Whether each state can occur at all.
    """

    cells: int
    success: int
    failure: int
    home: Ints
    cell_at: Ints
    arrive: Ints
    move_shifts: Ints
    move_neighbours: Ints
    move_anchors: Ints
    anchor_starts: Ints
    move_classes: Ints
    barrier_set: Ints
    hidden: Bits
    obstructed: Bools
    possible: Bools

    def target(self, state: int, move: int) -> int:
        """The cell that the move aims at."""
        return self.cell_at.item(self.home.item(state % self.cells) + self.move_shifts.item(move))

    def move_levels(self, levels: Ints, cells: int | Ints, moves: Ints | None = None) -> Ints:
        """``move_level`` for arrays of cells and moves; by default for all moves."""
        classes = self.move_classes if moves is None else self.move_classes[moves]
        return levels[cells, np.minimum(classes, levels.shape[1] - 1)]

    def targets(self, policy: Ints, stage: int) -> Ints:
        """The cell that a policy aims at from each cell of a stage, or -1."""
        moves = policy[stage * self.cells : (stage + 1) * self.cells]
        return np.where(moves >= 0, self.cell_at[self.home + self.move_shifts[moves]], -1)


@njit(cache=True, inline="always")
def move_level(product: GridProduct, levels: Ints, cell: int, move: int) -> int:
    """The level of the error bound of this move from this cell.

    ``levels`` has a row for each cell, and a column for each class of length, or one for all.
    """
    return np.int64(levels[cell, min(product.move_classes[move], levels.shape[1] - 1)])  # type: ignore[return-value]


def build_product(task: CellTask, around: Neighbourhood, walls: bool, moves: Moves) -> GridProduct:
    """With ``walls``, a step past the world's edge ends in the edge cell; otherwise it fails."""
    cells, stages = around.grid.size, task.stages
    letters = np.where(around.inside | walls, task.letters[around.nearest], task.forbidden)
    entered = task.transitions.astype(np.int32)[:, letters]
    arrive = np.where(
        entered < stages, entered * cells + around.nearest, entered + stages * (cells - 1)
    )
    possible = np.zeros(stages * cells + 2, dtype=np.bool_)
    possible[arrive] = True
    possible[-2:] = True, False
    barriers = [(*task.barriers(stage), task.traps(stage)) for stage in range(stages)]
    keys = np.array([np.concatenate([part.ravel() for part in each]) for each in barriers])
    _, examples, barrier_set = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    barrier_set, by_stage = barrier_set.ravel(), possible[:-2].reshape(stages, cells)
    hidden = np.array(
        [
            _hidden(task, stage, around, letters, by_stage[barrier_set == row].any(axis=0))
            for row, stage in enumerate(examples)
        ]
    )
    return GridProduct(
        cells=cells,
        success=stages * cells,
        failure=stages * cells + 1,
        home=around.home,
        cell_at=np.where(around.inside, around.nearest, -1).astype(np.int32),
        arrive=np.ascontiguousarray(arrive, dtype=np.int32),
        move_shifts=around.padded_shifts(moves.offsets),
        move_neighbours=around.neighbours(moves.offsets),
        move_anchors=moves.anchors,
        anchor_starts=moves.anchor_starts,
        move_classes=moves.classes,
        barrier_set=barrier_set,
        hidden=hidden,
        obstructed=hidden.max(axis=2) > 0,
        possible=possible,
    )


def _hidden(
    task: CellTask, stage: int, around: Neighbourhood, letters: Ints, sources: Bools
) -> Bits:
    """The cells behind the stage's barriers, and those past its traps that make the task harder."""
    barriers, traps = task.barriers(stage), task.traps(stage)
    hidden = hidden_cells(around, letters, barriers, sources)
    for effect in np.unique(barriers.effects[traps.any(axis=1)]):
        alike = barriers.effects == effect
        shunned = traps[alike].any(axis=0)
        blocking = np.outer(barriers.blocking[:, alike].any(axis=1), shunned)
        # All other letters share an effect, so that the traps hide none of those.
        behind = Barriers(blocking, np.where(alike, -1, 0), shunned)
        hidden |= hidden_cells(around, letters, behind, sources)
    return hidden
