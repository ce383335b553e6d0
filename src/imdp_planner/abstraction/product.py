"""The product of the grid and the task's automaton, kept implicit.

State ``stage * cells + cell`` is the robot in that cell, with the cell's label already read. Two
more states stand for success and for failure. Nothing here depends on what has been learned.
"""

from typing import NamedTuple

import numpy as np

from imdp_planner.abstraction.moves import Moves
from imdp_planner.abstraction.task import TaskAutomaton
from imdp_planner.arrays import Bools, Ints
from imdp_planner.geometry.neighbourhood import Neighbourhood
from imdp_planner.geometry.swept import Bits, hidden_cells


class Product(NamedTuple):
    """Plain arrays, for the compiled loops. Slots and panes are those of a ``Neighbourhood``.

    Attributes:
        cells: The number of cells.
        success: The state in which the task is complete.
        failure: The state in which it is violated; the last one.
        home: Each cell's slot.
        cell_at: Each slot's cell, or -1 outside the world.
        arrive: The state reached, for each stage left and slot entered.
        move_slots: Each move's shift from a cell's slot to its target's.
        move_panes: The pane of each move's target.
        move_kinds: The kind of each move's target.
        kind_starts: Where the moves of each kind start, and the last end.
        sight: For each stage, its row of ``hidden``; stages that shun the same cells share one.
        hidden: For each sight and cell, the panes that cannot be reached by a safe path.
        shaded: For each sight and cell, whether any pane is hidden.
        possible: Whether each state can occur at all.
    """

    cells: int
    success: int
    failure: int
    home: Ints
    cell_at: Ints
    arrive: Ints
    move_slots: Ints
    move_panes: Ints
    move_kinds: Ints
    kind_starts: Ints
    sight: Ints
    hidden: Bits
    shaded: Bools
    possible: Bools

    def target(self, state: int, move: int) -> int:
        """The cell that the move aims at."""
        return self.cell_at.item(self.home.item(state % self.cells) + self.move_slots.item(move))

    def targets(self, policy: Ints, stage: int) -> Ints:
        """The cell that a policy aims at from each cell of a stage, or -1."""
        moves = policy[stage * self.cells : (stage + 1) * self.cells]
        return np.where(moves >= 0, self.cell_at[self.home + self.move_slots[moves]], -1)


def build_product(task: TaskAutomaton, around: Neighbourhood, walls: bool, moves: Moves) -> Product:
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
    barriers = [task.barriers(stage) for stage in range(stages)]
    keys = np.array([np.concatenate([part.ravel() for part in each]) for each in barriers])
    _, examples, sight = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    sight, by_stage = sight.ravel(), possible[:-2].reshape(stages, cells)
    hidden = np.array(
        [
            hidden_cells(around, letters, barriers[stage], by_stage[sight == row].any(axis=0))
            for row, stage in enumerate(examples)
        ]
    )
    return Product(
        cells=cells,
        success=stages * cells,
        failure=stages * cells + 1,
        home=around.home,
        cell_at=np.where(around.inside, around.nearest, -1).astype(np.int32),
        arrive=np.ascontiguousarray(arrive, dtype=np.int32),
        move_slots=around.slot_shifts(moves.offsets),
        move_panes=around.panes(moves.offsets),
        move_kinds=moves.kinds,
        kind_starts=moves.kind_starts,
        sight=sight,
        hidden=hidden,
        shaded=hidden.max(axis=2) > 0,
        possible=possible,
    )
