"""How far a rolling robot has got in its task, when it is unsure of just where it has been.

The robot's path is a word with no steps in it, so the formula may not count them. The true state of
the task's automaton is not known. A *progress* is the set of the worst states that it may be in.
It is kept so by reading the zones in two ways:

- A zone that the body may have *touched* adds the state after it, unless that is no worse.
- A zone counts in the task's favour only once the robot has *stopped* with its origin surely in it.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from imdp_planner.abstraction.task import Task, make_task
from imdp_planner.arrays import Bools
from imdp_planner.errors import InputError
from imdp_planner.logic.automaton import Letter
from imdp_planner.logic.formula import parse_task

Progress = frozenset[int]

_END = "the task.ends"  # no region's name has a dot


class Stop(NamedTuple):
    """What a stop leads to, whether it completes a patrol's lap, and whether the whole task."""

    progress: Progress
    lap: bool = False
    done: bool = False


class Rules:
    """A formula over zones, which are numbered as ``labels`` lists them.

    Attributes:
        start: The progress before the first pose is read.
        recurring: Whether the task is a patrol.
        hopeless: Whether no path through these zones can satisfy it.

    Raises:
        InputError: If the formula counts steps.
    """

    def __init__(
        self, formula: str, names: Collection[str], labels: Sequence[frozenset[str]]
    ) -> None:
        if counts_steps(formula, names):
            raise InputError(
                f"task.formula {formula!r} cannot be driven while rolling: X and deadlines such as "
                "F[0:5] count steps, and a rolling robot makes none. Write it with U, F and G "
                "alone, as in G (Wet -> G !Ramp), or set driver.mode to steps."
            )
        self.labels = list(labels)
        self.recurring = bool(parse_task(formula, names).goals)
        letters = [Letter(each) for each in labels]
        if not self.recurring:
            # Only a letter that says so ends the task, so its rules outlast a goal passed over.
            formula, names = f'({formula}) & F "{_END}"', [*names, _END]
            letters += [Letter(each | {_END}) for each in labels]
        self._task = task = make_task(formula, names, letters)
        self.start: Progress = frozenset({task.initial})
        self.hopeless = task.initial == task.rejecting
        self._no_worse = task.covers & _laps_no_later(task)
        self._touches: dict[tuple[Progress, frozenset[int]], Progress] = {}
        self._forbidden: dict[Progress, list[int]] = {}

    def touch(self, progress: Progress, zones: Iterable[int]) -> Progress:
        """The progress after touching these zones in any order, as far as that breaks no rule."""
        key = progress, frozenset(zones)
        if key not in self._touches:
            task, states = self._task, list(progress - {self._task.rejecting})
            for state in states:  # grows as worse states are found
                for zone in key[1]:
                    after = task.after(state, zone)
                    no_worse = task.covers if task.laps[state, zone] else self._no_worse
                    if not (after in states or after == task.rejecting or no_worse[after, state]):
                        states.append(after)
            self._touches[key] = self._worst(states) or progress
        return self._touches[key]

    def forbidden(self, progress: Progress) -> list[int]:
        """The zones that it may break a rule to touch."""
        if progress not in self._forbidden:
            task = self._task
            self._forbidden[progress] = [
                zone
                for zone in range(len(self.labels))
                if any(task.after(state, zone) == task.rejecting for state in progress)
            ]
        return self._forbidden[progress]

    def stop(self, progress: Progress, zones: Collection[int]) -> Stop:
        """Read a stop with the robot's origin in one of these zones, and it is not known which."""
        task, states, lap, done = self._task, set(), True, not self.recurring
        if not zones or not set(zones).isdisjoint(self.forbidden(progress)):
            return Stop(progress)
        for state in progress:
            laps = [bool(task.laps[state, zone]) for zone in zones]
            after = [task.after(state, zone) for zone in zones]
            changed = all(each or other != state for each, other in zip(laps, after, strict=True))
            states |= set(after) if changed and len(set(laps)) == 1 else {state}
            lap &= all(laps)
            done = done and all(
                task.after(state, zone + len(self.labels)) == task.accepting for zone in zones
            )
        return Stop(self._worst(states), lap, done)

    def _worst(self, states: Iterable[int]) -> Progress:
        """Without the states that are plainly better than another."""
        no_worse, every = self._no_worse, set(states)
        return frozenset(
            a for a in every if not any(no_worse[a, b] and not no_worse[b, a] for b in every)
        )


def _laps_no_later(task: Task) -> Bools:
    """For each pair of states, whether the first ends its lap no later, whatever is read."""
    relation = np.ones_like(task.covers)
    live = relation[: task.stages, : task.stages]
    while task.recurring:
        before = live.copy()
        for after, laps in zip(task.transitions.T, task.laps.T, strict=True):
            live &= laps[:, None] | (~laps & relation[np.ix_(after, after)])
        if np.array_equal(live, before):
            break
    return relation


def counts_steps(formula: str, names: Collection[str]) -> bool:
    """Whether the formula speaks of the next step, as a deadline does."""
    parsed = parse_task(formula, names)
    terms = (parsed.co_safe, *parsed.breaches, *parsed.goals)
    return any(node.operator == "X" for term in terms for node in term)
