"""Shows a task's rules the labels that the robot may have met."""

from collections.abc import Mapping

from imdp_planner.arrays import Floats
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.world import World
from imdp_planner.geometry.zones import make_zones
from imdp_planner.logic.automaton import Letter
from imdp_planner.logic.rules import RuleMemory
from imdp_planner.scenario.parameters import Scenario


class RuleWatch:
    """Reads the exact regions, and not the task's automaton, which forgets what it does not need.

    Args:
        scenario: Has the task, and the localiser's error.
        world: Has the regions.
        earlier: The ``RuleMemory.states`` of the task before.
    """

    def __init__(self, scenario: Scenario, world: World, earlier: Mapping[str, str]) -> None:
        self.memory = RuleMemory(scenario.task.formula, world.regions, earlier)
        self._world, self._error = world, scenario.localisation.error
        if self.memory.atoms:
            regions = {name: world.regions[name] for name in sorted(self.memory.atoms)}
            self._zones = make_zones(regions, world.grid, False, world.grid.dimension == 2)

    def pass_over(self, way: Sections, end: Floats) -> None:
        """Take the labels on a way to a measured position, but for those at its two ends."""
        if not self.memory.atoms:
            return
        ends = [self._world.labels_at(at) & self.memory.atoms for at in (way.centers[0], end)]
        for labels in self._labels_along(way):
            if labels not in ends:
                self.memory.pass_over(Letter(labels))

    def read(self, position: Floats) -> None:
        """Take the measured end of a step."""
        if not self.memory.atoms:
            return
        near = [self._world.labels_at(position) & self.memory.atoms]
        if self._error:
            near += self._labels_along(Sections.point(position, len(position) == 2))
        surely = frozenset.intersection(*near)
        self.memory.read(Letter(surely, frozenset.union(*near) - surely))

    def _labels_along(self, way: Sections) -> list[frozenset[str]]:
        letters = self._zones.letters_along(way.widened(self._error))
        return [self._zones.labels[letter] for letter in letters]
