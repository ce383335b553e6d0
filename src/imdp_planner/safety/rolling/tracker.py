"""Follows one task, and remembers what changed its progress so that a restart can read it again."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from imdp_planner.logic.automaton import Letter
from imdp_planner.logic.rules import RuleMemory
from imdp_planner.safety.rolling.rules import Rules, Stop


class Reading(NamedTuple):
    """Zones, each by its regions, that the body touched or in which the robot stopped."""

    stopped: bool
    zones: tuple[tuple[str, ...], ...]


class Tracker:
    """The progress through one task.

    Attributes:
        memory: What the task's rules demand by now, which the next task may inherit.
        begun: Whether the first pose has been read.
        laps: Those that a patrol has completed.
        done: Whether the task is complete.
        unrecorded: The readings that have changed any of this, until their reader clears the list.
    """

    def __init__(self, rules: Rules, memory: RuleMemory) -> None:
        self.rules, self.progress, self.memory = rules, rules.start, memory
        self._touched: Collection[int] = ()
        self.begun = self.done = False
        self.laps = 0
        self.unrecorded: list[Reading] = []

    @property
    def depends_on_touches(self) -> bool:
        """Whether touching any zone could change anything."""
        everywhere = self.rules.touch(self.progress, range(len(self.rules.labels)))
        return everywhere != self.progress or bool(self.memory.atoms)

    def begin(self, zones: Collection[int]) -> None:
        """Read where the origin is at first. That completes nothing, since the robot may move."""
        self.begun = True
        stop = self.rules.stop(self.progress, zones)
        if not (stop.lap or stop.done):
            self.stop(zones)

    def touch(self, zones: Collection[int]) -> None:
        if self.memory.atoms and zones != self._touched:
            self._touched = zones
            for zone in [*zones] * len(zones):  # in any order
                self.memory.pass_over(Letter(self.rules.labels[zone]))
        if (progress := self.rules.touch(self.progress, zones)) != self.progress:
            self.progress = progress
            self.unrecorded.append(self.reading(False, zones))

    def touch_regions(self, zones: Iterable[Iterable[str]]) -> None:
        """``touch`` for zones that are given by their regions, perhaps as another task cut them."""
        numbers = {labels: zone for zone, labels in enumerate(self.rules.labels)}
        atoms = frozenset[str]().union(*numbers)
        own = {atoms.intersection(labels) for labels in zones}
        self.touch(sorted(numbers[labels] for labels in own if labels in numbers))

    def stop(self, zones: Collection[int]) -> Stop:
        stop = self.rules.stop(self.progress, zones)
        if self.memory.atoms and set(zones).isdisjoint(self.rules.forbidden(self.progress)):
            labels = [self.rules.labels[zone] for zone in zones] or [frozenset()]
            surely = frozenset.intersection(*labels)
            self.memory.read(Letter(surely, frozenset.union(*labels) - surely))
            self._touched = ()
        if stop != Stop(self.progress):
            self.progress, self.done = stop.progress, stop.done
            self.laps += stop.lap
            self.unrecorded.append(self.reading(True, zones))
        return stop

    def replay(self, readings: Iterable[Reading]) -> None:
        """Read again what an earlier run of the same task did."""
        numbers = {labels: zone for zone, labels in enumerate(self.rules.labels)}
        for stopped, labels in readings:
            zones = [numbers[each] for each in map(frozenset, labels) if each in numbers]
            (self.stop if stopped else self.touch)(zones)
        self.begun = True
        self.unrecorded.clear()

    def reading(self, stopped: bool, zones: Iterable[int]) -> Reading:
        return Reading(stopped, tuple(tuple(sorted(self.rules.labels[zone])) for zone in zones))
