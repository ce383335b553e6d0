"""A formula's automaton, reading the cells of a world."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Ints
from imdp_planner.geometry.world import World
from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.formula import parse_formula


@dataclass(frozen=True, eq=False)
class TaskAutomaton:
    """The live states are the task's *stages*, 0 to ``stages`` - 1. Two more end the task.

    Attributes:
        transitions: The next state, for each stage and letter.
        letters: Each cell's letter. The last letter is forbidden space, which fails any task.
        initial: The state before the first cell is read.
    """

    transitions: Ints
    letters: Ints
    initial: int

    @property
    def stages(self) -> int:
        return len(self.transitions)

    @property
    def accepting(self) -> int:
        return self.stages

    @property
    def rejecting(self) -> int:
        return self.stages + 1

    @property
    def forbidden(self) -> int:
        return self.transitions.shape[1] - 1

    def read(self, stage: int, cell: int) -> int:
        """The state after entering the cell."""
        if stage >= self.stages:
            return stage
        return self.transitions.item(stage, self.letters.item(cell))


def build_task(formula: str, world: World) -> TaskAutomaton:
    """Translate the formula. A region that covers part of a cell never counts in its favour."""
    names = sorted(parse_formula(formula, world.inside).atoms)
    codes = np.zeros(world.grid.size, dtype=np.int64)
    for name in names:
        codes = 3 * codes + world.inside[name] + world.touches[name]
    _, examples, letters = np.unique(codes, return_index=True, return_inverse=True)
    alphabet = [
        Letter(
            frozenset(name for name in names if world.inside[name][cell]),
            frozenset(n for n in names if world.touches[n][cell] and not world.inside[n][cell]),
        )
        for cell in examples
    ]
    automaton = build_automaton(formula, world.inside, alphabet)
    ends = [automaton.accepting, automaton.rejecting]
    live = [state for state in range(automaton.size) if state not in ends]
    numbers = np.argsort(live + ends)
    failure = np.full((len(live), 1), len(live) + 1)
    return TaskAutomaton(
        np.hstack([numbers[automaton.transitions[live]], failure]),
        np.where(world.forbidden, len(alphabet), letters),
        int(numbers[automaton.initial]),
    )
