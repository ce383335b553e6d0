"""Follows the robot's measured positions through the task's automaton, by their exact labels."""

import itertools

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.grid import format_point
from imdp_planner.planning.mission.navigator import require_inside
from imdp_planner.safety.steps.task_geometry import TaskGeometry

_FORBIDDEN = "within world.robot_radius of occupied, unknown or keepout space"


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
        self.problem = ""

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

    def retrace(self, position: Floats, start: Floats | None) -> None:
        if self.position is None or start is not None or self.has_moved(position):
            *passed, last = self._letters(position, start)
            task = self.geometry.task
            for letter in passed:  # a path that slid may have gone round what its chord meets
                if task.after(self.stage, letter) != task.rejecting:
                    self._read(letter)
            self._read(last)
        self.position = position

    def begin(self, position: Floats, blame: bool = True) -> None:
        """Read the first position.

        Raises:
            InputError: If the robot may not be there; nothing is changed then.
        """
        world, task = self.geometry.world, self.geometry.task
        require_inside(world.grid, position)
        letter, collides = self._letter(position), blame and world.collides(position, position)
        if collides or (task.after(self.stage, letter) == task.rejecting and not self.lost):
            where = _FORBIDDEN if collides else self._describe(letter)
            raise InputError(
                f"The start {format_point(position)} is {where}, which violates the task at once. "
                "Move the start."
            )
        self._read(letter)
        self.position = position

    def has_moved(self, position: Floats) -> bool:
        """Whether a robot that is found here, not having driven, is somewhere else."""
        world, last = self.geometry.world, self.position
        assert last is not None
        return world.grid.cell_of(position) != world.grid.cell_of(last) or self._letter(
            position
        ) != self._letter(last)

    def advance(self, position: Floats, swept_from: Floats | None, blame: bool) -> None:
        """Read a move's end, and judge the straight path to there if its start is given."""
        geometry, world, start = self.geometry, self.geometry.world, swept_from
        what, self.position = "", position
        for letter in self._letters(position, start):
            self._read(letter)
            if self.lost:
                what = f"was {self._describe(letter)}"
                break
        if not (world.walls or world.grid.contains(position)):
            what = "left the world"
        elif blame and world.collides(position if start is None else start, position):
            what = f"came {_FORBIDDEN}"
        if what:
            self.stage = geometry.task.rejecting
            self.problem = f"The robot {what} on its way to {format_point(position)}."

    def _letters(self, end: Floats, start: Floats | None) -> list[int]:
        """What a step reads: the labels on its way that count against the task, and its end."""
        geometry, last = self.geometry, self._letter(end)
        if start is None or self.stage >= geometry.task.stages:
            return [last]
        along = (
            geometry.letter(each, self.stage) for each in geometry.world.labels_along(start, end)
        )
        passed = [letter for letter, _ in itertools.groupby(along)]
        trodden = geometry.task.trodden(self.stage, self._letter(start), passed, last)
        return [*(passed[index] for index in trodden), last]

    def _read(self, letter: int) -> None:
        task = self.geometry.task
        if self.stage < task.stages:
            self.laps += task.laps.item(self.stage, letter)
            self.stage = task.after(self.stage, letter)

    def _letter(self, position: Floats) -> int:
        return self.geometry.letter(self.geometry.world.labels_at(position), self.stage)

    def _describe(self, letter: int) -> str:
        return f"in {' and '.join(sorted(self.geometry.zones.labels[letter])) or 'no region'}"
