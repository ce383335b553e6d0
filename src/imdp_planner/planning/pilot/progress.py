"""Follows the robot's measured positions through the task's automaton, by their exact labels."""

import itertools

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.grid import format_point
from imdp_planner.geometry.sections import Sections
from imdp_planner.planning.mission.navigator import require_inside
from imdp_planner.safety.steps.task_geometry import TaskGeometry

_MARGINS = "(for its body and localisation.error)"


class ExactProgress:
    """Where the robot is, and how far it has got in the task.

    Attributes:
        stage: The automaton's state.
        laps: The laps of a patrol that it has completed.
        position: The position last read, or None before the first.
        problem: What violated the task, in words.
    """

    def __init__(self, geometry: TaskGeometry) -> None:
        self.geometry = geometry
        self.stage, self.laps = geometry.task.initial, 0
        self.position: Floats | None = None
        self.problem, self.readings = "", 0

    @property
    def won(self) -> bool:
        return self.stage == self.geometry.task.accepting

    @property
    def lost(self) -> bool:
        return self.stage == self.geometry.task.rejecting

    @property
    def counts_steps(self) -> bool:
        return self.geometry.task.counts_steps

    @property
    def recurring(self) -> bool:
        return self.geometry.task.recurring

    @property
    def may_stand(self) -> bool:
        task = self.geometry.task
        if self.position is None or self.stage >= task.stages or not self.geometry.has_timed_rules:
            return True
        return bool(task.rests[self.stage, self._letter(self.position)])

    @property
    def laps_end_at_rest(self) -> bool:
        return bool(self.geometry.task.rests[self.geometry.task.laps].all())

    def take_over(self, stage: int, position: Floats) -> None:
        self.stage, self.position = stage, position

    def pass_over(self, way: Sections, end: Floats) -> None:
        geometry = self.geometry
        passed = geometry.zones.letters_along(way.widened(geometry.margins.error))
        own, last = self._letter(way.centers[0]), self._letter(end)
        self.stage = geometry.task.after_passing(self.stage, own, passed, last)

    def retrace(self, position: Floats, start: Floats | None) -> None:
        if self.position is None or start is not None or self.has_moved(position):
            *passed, last = self._letters(position, start)
            task = self.geometry.task
            for letter in passed:  # a path that slid may have gone round what its chord meets
                if letter is not None and task.after(self.stage, letter) != task.rejecting:
                    self._read(letter)
            self._read(last)
            self.readings += 1
        self.position = position

    def begin(self, position: Floats, blame: bool = True) -> None:
        """Read the first position.

        Raises:
            InputError: If the robot may not be there; nothing is changed then.
        """
        world, task = self.geometry.world, self.geometry.task
        require_inside(world.grid, position)
        letter, where = self.geometry.sure_letter(position, self.stage), ""
        stage = self.stage if letter is None else task.after(self.stage, letter)
        if blame and world.collides(position, position):
            where = self._too_near_a_map
        elif stage == task.rejecting and not self.lost:
            where = self._describe(letter)
        elif not self._body_is_clear(position, position, stage):
            where = self._too_near_a_region
        if where:
            raise InputError(
                f"The start {format_point(position)} is {where}, which violates the task at once. "
                "Move the start."
            )
        self._read(letter)
        self.position, self.readings = position, self.readings + 1

    def has_moved(self, position: Floats) -> bool:
        """Whether a robot that is found here, not having driven, is somewhere else."""
        world, last = self.geometry.world, self.position
        assert last is not None
        sure = self.geometry.sure_letter
        return world.grid.cell_of(position) != world.grid.cell_of(last) or sure(
            position, self.stage
        ) != sure(last, self.stage)

    def advance(self, position: Floats, swept_from: Floats | None, blame: bool) -> None:
        """Read a move's end, and judge the straight path to there if its start is given."""
        geometry, world, start = self.geometry, self.geometry.world, swept_from
        what, self.position, self.readings = "", position, self.readings + 1
        before = self.stage
        for letter in self._letters(position, start):
            self._read(letter)
            if self.lost:
                what = f"was {self._describe(letter)}"
                break
        if not (world.walls or world.grid.contains(position)):
            what = "left the world"
        elif blame and world.collides(position if start is None else start, position):
            what = f"came {self._too_near_a_map}"
        elif not (
            what or self._body_is_clear(position if start is None else start, position, before)
        ):
            what = f"came {self._too_near_a_region}"
        if what:
            self.stage = geometry.task.rejecting
            self.problem = f"The robot {what} on its way to {format_point(position)}."

    def _letters(self, end: Floats, start: Floats | None) -> list[int | None]:
        """What a step reads: the labels on its way that count against the task, and its end."""
        geometry, last = self.geometry, self.geometry.sure_letter(end, self.stage)
        if start is None or self.stage >= geometry.task.stages:
            return [last]
        along = (
            geometry.letter(each, self.stage) for each in geometry.world.labels_along(start, end)
        )
        passed = [letter for letter, _ in itertools.groupby(along)]
        if error := geometry.margins.error:
            chord = Sections(np.array([start, end]), np.full((2, len(end)), error), geometry.round)
            passed += [each for each in geometry.zones.letters_along(chord) if each not in passed]
        ending = self._letter(end) if last is None else last
        trodden = geometry.task.trodden(self.stage, self._letter(start), passed, ending)
        return [*(passed[index] for index in trodden), last]

    def _body_is_clear(self, start: Floats, end: Floats, stage: int) -> bool:
        geometry = self.geometry
        if not geometry.margins.total:
            return True
        chord = [Sections.point(point, geometry.round) for point in (start, end)]
        return bool(
            geometry.body_is_clear(chord, np.arange(geometry.task.stages)[None] == stage)[0]
        )

    @property
    def _too_near_a_map(self) -> str:
        radius = "world.robot_radius"
        if self.geometry.margins.total:
            radius = f"{self.geometry.world.robot_radius:.3g} m {_MARGINS}"
        return f"within {radius} of occupied, unknown or keepout space"

    @property
    def _too_near_a_region(self) -> str:
        total = self.geometry.margins.total
        return f"within {total:.3g} m {_MARGINS} of a forbidden region or the world's edge"

    def _read(self, letter: int | None) -> None:
        task = self.geometry.task
        if self.stage < task.stages and letter is not None:
            self.laps += task.laps.item(self.stage, letter)
            self.stage = task.after(self.stage, letter)

    def _letter(self, position: Floats) -> int:
        return self.geometry.letter(self.geometry.world.labels_at(position), self.stage)

    def _describe(self, letter: int | None) -> str:
        if letter is None or letter == self.geometry.task.forbidden:
            return "within localisation.error of regions that the task must tell apart"
        near = "in, or within localisation.error of," if self.geometry.margins.error else "in"
        return f"{near} {' and '.join(sorted(self.geometry.zones.labels[letter])) or 'no region'}"
