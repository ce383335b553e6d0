"""A formula's automaton, reading the labels of a world: exactly, or cell by cell."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imdp_planner.arrays import Bools, Ints
from imdp_planner.geometry.swept import Barriers
from imdp_planner.geometry.world import World
from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.crossing import covers
from imdp_planner.logic.formula import parse_task
from imdp_planner.logic.resting import close_laps_at_rest
from imdp_planner.logic.tables import at_last


@dataclass(frozen=True, eq=False)
class Task:
    """The live states are the task's *stages*, 0 to ``stages`` - 1. Two more end the task.

    Attributes:
        alphabet: The letters. One more, the last, is forbidden space, which fails any task.
        transitions: The next state, for each stage and letter.
        initial: The state before the first position is read.
        covers: For each pair of states, whether the first is at least as good as the second.
        laps: Whether each transition completes a lap of a patrol.
        rounds: Whether it meets the last goal of a lap, which may end later, where the robot rests.
    """

    alphabet: tuple[Letter, ...]
    transitions: Ints
    initial: int
    covers: Bools
    laps: Bools
    rounds: Bools

    @cached_property
    def stages(self) -> int:
        return len(self.transitions)

    @cached_property
    def accepting(self) -> int:
        return self.stages

    @cached_property
    def rejecting(self) -> int:
        return self.stages + 1

    @property
    def forbidden(self) -> int:
        return len(self.alphabet)

    @cached_property
    def finishing(self) -> Bools:
        """Whether each transition completes the task, or a lap."""
        return (self.transitions == self.accepting) | self.laps

    @cached_property
    def changing(self) -> Bools:
        """Whether each transition leaves its stage, or completes a lap."""
        return (self.transitions != np.arange(self.stages)[:, None]) | self.laps

    @cached_property
    def events(self) -> Bools:
        """The changes that are worth a stop: all but those that only run a deadline down."""
        if not self.counts_steps:
            return self.changing
        after, stages = self.transitions, np.arange(self.stages)[:, None]
        # A lap's progress makes no stage better. It shows in leading elsewhere than open ground.
        plain = min(range(self.forbidden), key=lambda letter: len(self.alphabet[letter].holds))
        worse = self.covers[stages, after] & ~self.covers[after, stages]
        idle = (after == after[:, [plain]]) | (not self.recurring)
        return self.changing & ~(idle & worse & ~self.finishing)

    @cached_property
    def can_get_harder(self) -> bool:
        """Whether some letter makes the task harder without violating it."""
        harder = ~self.covers[self.transitions, np.arange(self.stages)[:, None]]
        return bool((harder & (self.transitions != self.rejecting)).any())

    @cached_property
    def recurring(self) -> bool:
        """Whether it is a patrol, which has laps and no end."""
        return bool(self.laps.any())

    @cached_property
    def counts_steps(self) -> bool:
        """Whether a step that stays on its labels can make the task harder, as under a deadline."""
        stages, letters = np.nonzero(self.transitions < self.stages)
        entered = self.transitions[stages, letters]
        return not self.covers[self.transitions[entered, letters], entered].all()

    @cached_property
    def rests(self) -> Bools:
        """Whether each letter may be read for ever from each stage, as by a robot that stands."""
        ends = np.repeat([[self.accepting], [self.rejecting]], self.forbidden + 1, axis=1)
        return at_last(np.vstack([self.transitions, ends]))[: self.stages] != self.rejecting

    def after(self, stage: int, letter: int) -> int:
        return stage if stage >= self.stages else self.transitions.item(stage, letter)

    def barriers(self, stage: int) -> Barriers:
        """What a path must not pass over in this stage."""
        if stage not in self._barriers:
            after = self.transitions[stage]
            rejects = after == self.rejecting
            # Letters that the robot cannot be standing on all get the same, usual row.
            staying = np.where((self.transitions == stage).any(axis=0), after, stage)
            blocking = rejects | ~self.covers[after, staying[:, None]]
            losing = blocking.any(axis=0) & ~rejects
            effects = np.where(losing, np.argmax(after[:, None] == after, axis=1), -1)
            partial = np.array([bool(letter.unsure) for letter in self.alphabet] + [True])
            self._barriers[stage] = Barriers(blocking, effects, rejects & ~partial)
        return self._barriers[stage]

    def traps(self, stage: int) -> Bools:
        """Whether a path that has passed over the first letter must keep off the second.

        Such a path ends on the like of the first, but it may leave that on the way and come back.
        Only the letters that were open to it before are marked.
        """
        if stage not in self._traps:
            after, (blocking, effects, _) = self.transitions[stage], self.barriers(stage)
            traps = self._traps[stage] = np.zeros_like(blocking)
            for letter in np.flatnonzero((effects >= 0) & (after < self.stages)):
                later = self.barriers(int(after[letter])).blocking[letter]
                traps[letter] = later & (after != after[letter]) & (after != self.rejecting)
        return self._traps[stage]

    def trodden(self, stage: int, own: int, stretches: Sequence[int], end: int) -> list[int]:
        """Which stretches of a path count against the task, and so are read before its end.

        ``own`` is the letter at its start, and ``stretches`` are those that it runs over.
        One that would also bring the task or a lap nearer is not read: only a step's end does that.
        """
        blocking, effects, leavable = self.barriers(stage)
        read, trodden = {int(effects[end])} - {-1}, []
        for index, letter in enumerate(stretches):
            leaving = index == 0 and letter == own and leavable[own]
            if blocking[own, letter] and not leaving and effects[letter] not in read:
                if self._advances(stage, letter):
                    continue
                trodden.append(index)
                read.add(int(effects[letter]))
        return trodden

    def after_passing(self, stage: int, own: int, passed: Sequence[int], end: int) -> int:
        """The stage after those of these letters that count against the task, short of failure."""
        for index in self.trodden(stage, own, passed, end):
            if self.after(stage, passed[index]) < self.stages:
                stage = self.after(stage, passed[index])
        return stage

    def stages_in(self, other: "Task") -> Ints:
        """For each state, one that means the same in an automaton with these letters and more."""
        letters = [other.alphabet.index(letter) for letter in self.alphabet]
        twins, queue = np.full(self.stages + 2, other.rejecting), [self.initial]
        twins[self.initial], seen = other.initial, {self.initial}
        for stage in queue:
            for letter, same in enumerate(letters):
                if (following := self.after(stage, letter)) not in seen:
                    twins[following] = other.after(twins[stage], same)
                    seen.add(following)
                    queue.append(following)
        return twins

    def _advances(self, stage: int, letter: int) -> bool:
        """Whether some word finishes the task, or a lap, sooner if it follows this letter."""
        if self.finishing[stage, letter]:
            return True
        pairs = [(self.after(stage, letter), stage)]
        seen = set(pairs)
        for read, unread in pairs:  # grows as new pairs are found
            if read in (unread, self.rejecting):
                continue
            for following in range(self.forbidden):
                if unread < self.stages and self.finishing[unread, following]:
                    continue
                if self.finishing[read, following]:
                    return True
                pair = self.after(read, following), self.after(unread, following)
                if pair not in seen:
                    seen.add(pair)
                    pairs.append(pair)
        return False

    @cached_property
    def _barriers(self) -> dict[int, Barriers]:
        return {}

    @cached_property
    def _traps(self) -> dict[int, Bools]:
        return {}


@dataclass(frozen=True, eq=False)
class CellTask(Task):
    """A task that reads whole cells.

    Attributes:
        letters: Each cell's letter.
    """

    letters: Ints

    def may_change(self, stage: int, wanted: frozenset[str]) -> Bools:
        """The cells that a wanted region covers in part, where the stage may truly change."""
        numbers = {letter: number for number, letter in enumerate(self.alphabet)}
        # Labels that no whole cell has are looked up as forbidden space, which changes any stage.
        uncertain = [
            any(
                self.changing[stage, numbers.get(Letter(holds | {name}), self.forbidden)]
                for name in unsure & wanted
            )
            for holds, unsure in self.alphabet
        ]
        return np.append(uncertain, False)[self.letters]

    def read(self, stage: int, cell: int) -> int:
        """The state after entering the cell."""
        return self.after(stage, self.letters.item(cell))


def make_task(formula: str, names: Collection[str], alphabet: Sequence[Letter]) -> Task:
    """Translate a formula over the regions with these names."""
    automaton, rounds = close_laps_at_rest(build_automaton(formula, names, alphabet))
    ends = [automaton.accepting, automaton.rejecting]
    live = [state for state in range(automaton.size) if state not in ends]
    numbers = np.argsort(live + ends)
    failure = np.full((len(live), 1), len(live) + 1)
    return Task(
        tuple(alphabet),
        np.hstack([numbers[automaton.transitions[live]], failure]),
        int(numbers[automaton.initial]),
        covers(automaton)[np.ix_(live + ends, live + ends)],
        *(np.pad(marks[live], ((0, 0), (0, 1))) for marks in (automaton.laps, rounds)),
    )


def build_cell_task(formula: str, world: World, more: Sequence[Letter] = ()) -> CellTask:
    """A region that covers part of a cell never counts in its favour. It also reads ``more``."""
    names = sorted(parse_task(formula, world.inside).atoms)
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
    task = make_task(formula, world.inside, list(dict.fromkeys([*alphabet, *more])))
    return CellTask(**vars(task), letters=np.where(world.forbidden, task.forbidden, letters))
