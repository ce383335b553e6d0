"""Judges a true path against the exact regions and map, with no grid and no model."""

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.world import World
from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.formula import parse_formula
from imdp_planner.scenario.parameters import Scenario


class Referee:
    """The automaton reads the end of each step. The path between must not violate the task."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._world, self._formula = world, scenario.task.formula
        self._atoms = parse_formula(self._formula, world.inside).atoms
        # The labels of the cells are most of those that occur; any other is added when it is met.
        names = sorted(self._atoms)
        rows = [
            np.array([kind[name] for name in names]).T for kind in (world.inside, world.touches)
        ]
        patterns = np.unique(np.vstack(rows), axis=0) if names else [()]
        self._letters = [
            frozenset(n for n, on in zip(names, row, strict=True) if on) for row in patterns
        ]
        self._word: list[int] = []
        self._labels: frozenset[str] = frozenset()
        self._crashed = False
        self._rebuild()

    @property
    def satisfied(self) -> bool:
        return not self._crashed and self._state == self._automaton.accepting

    @property
    def violated(self) -> bool:
        return self._crashed or self._state == self._automaton.rejecting

    def start(self, position: Floats) -> None:
        self._crashed = self._world.collides(position, position)
        self.arrive(position)

    def sweep(self, start: Floats, end: Floats) -> None:
        """Judge a straight piece of a step's path."""
        if self.satisfied:
            return
        self._crashed |= self._world.collides(start, end)
        for labels in self._world.labels_along(start, end):
            if labels & self._atoms != self._labels:
                letter = self._letter(labels)
                following = self._automaton.transitions[self._state, letter]
                self._crashed |= bool(following == self._automaton.rejecting != self._state)

    def arrive(self, position: Floats) -> None:
        """Read the end of a step."""
        self._labels = self._world.labels_at(position) & self._atoms
        letter = self._letter(self._labels)
        self._word.append(letter)
        self._state = int(self._automaton.transitions[self._state, letter])

    def _letter(self, labels: frozenset[str]) -> int:
        labels &= self._atoms
        if labels not in self._letters:
            self._letters.append(labels)
            self._rebuild()
        return self._letters.index(labels)

    def _rebuild(self) -> None:
        letters = [Letter(labels) for labels in self._letters]
        self._automaton = build_automaton(self._formula, self._world.inside, letters)
        self._state = self._automaton.initial
        for letter in self._word:
            self._state = int(self._automaton.transitions[self._state, letter])
