"""A formula's automaton, reading the cells of a world."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Bools, Ints
from imdp_planner.geometry.swept import Barriers
from imdp_planner.geometry.world import World
from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.crossing import covers
from imdp_planner.logic.formula import parse_formula


@dataclass(frozen=True, eq=False)
class TaskAutomaton:
    """The live states are the task's *stages*, 0 to ``stages`` - 1. Two more end the task.

    Attributes:
        transitions: The next state, for each stage and letter.
        letters: Each cell's letter. The last letter is forbidden space, which fails any task.
        initial: The state before the first cell is read.
        covers: For each pair of states, whether the first is at least as good as the second.
        partial: Whether each letter has a region that covers only part of the cell.
    """

    transitions: Ints
    letters: Ints
    initial: int
    covers: Bools
    partial: Bools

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

    def barriers(self, stage: int) -> Barriers:
        """What a path must not pass over in this stage."""
        after = self.transitions[stage]
        rejects = after == self.rejecting
        # Letters that the robot cannot be standing on all get the same, usual row.
        staying = np.where((self.transitions == stage).any(axis=0), after, stage)
        blocking = rejects | ~self.covers[after, staying[:, None]]
        losing = blocking.any(axis=0) & ~rejects
        effects = np.where(losing, np.argmax(after[:, None] == after, axis=1), -1)
        return Barriers(blocking, effects, rejects & ~self.partial)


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
        covers(automaton)[np.ix_(live + ends, live + ends)],
        np.array([bool(letter.unsure) for letter in alphabet] + [True]),
    )
