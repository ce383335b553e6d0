"""Follows the robot's measured positions, cell by cell, through the task's automaton."""

import itertools

from imdp_planner.abstraction.task import CellTask
from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.grid import format_point
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.swept import crossed_cells
from imdp_planner.geometry.world import World
from imdp_planner.planning.mission.navigator import require_inside


class CellProgress:
    """Where the robot is, and how far it has got in the task.

    Attributes:
        stage: The automaton's state.
        laps: The laps of a patrol that it has completed.
        cell: The cell last read, or None before the first position.
        problem: What violated the task, in words.
    """

    def __init__(self, world: World, task: CellTask) -> None:
        self.world, self.task = world, task
        self.stage, self.laps = task.initial, 0
        self.cell: int | None = None
        self.problem, self.readings = "", 0

    @property
    def won(self) -> bool:
        return self.stage == self.task.accepting

    @property
    def lost(self) -> bool:
        return self.stage == self.task.rejecting

    @property
    def counts_steps(self) -> bool:
        return self.task.counts_steps

    @property
    def recurring(self) -> bool:
        return self.task.recurring

    @property
    def may_stand(self) -> bool:
        """The grid's robot does not fall back on standing."""
        return True

    @property
    def laps_end_at_rest(self) -> bool:
        return True

    def take_over(self, stage: int, position: Floats) -> None:
        self.stage, self.cell = stage, self.world.grid.cell_of(position)

    def pass_over(self, way: Sections, end: Floats) -> None:
        grid, letters = self.world.grid, self.task.letters
        legs = itertools.pairwise(way.centers)
        passed = [letters.item(cell) for leg in legs for cell in crossed_cells(grid, *leg)]
        own, last = (letters.item(grid.cell_of(point)) for point in (way.centers[0], end))
        self.stage = self.task.after_passing(self.stage, own, passed, last)

    def retrace(self, position: Floats, start: Floats | None) -> None:
        cell = self.world.grid.cell_of(position)
        if start is not None or cell != self.cell:
            self.advance(position, cell, start if self.stage < self.task.stages else None)

    def begin(self, position: Floats) -> None:
        """Read the first position.

        Raises:
            InputError: If the robot may not be there; nothing is changed then.
        """
        grid, task = self.world.grid, self.task
        require_inside(grid, position)
        cell = grid.cell_of(position)
        stage = task.read(self.stage, cell)
        hopeless = self.stage == task.rejecting
        if self.world.forbidden[cell] or (stage == task.rejecting and not hopeless):
            raise InputError(
                f"The start {format_point(position)} is in {self._describe(cell)}, which violates "
                "the task at once. Move the start further from it."
            )
        self.stage, self.cell, self.readings = stage, cell, self.readings + 1

    def advance(
        self, position: Floats, cell: int, swept_from: Floats | None, blame: bool = True
    ) -> None:
        """Read the cell of a move's end, and judge the path to there if its start is given."""
        grid, task = self.world.grid, self.task
        read = [cell] if swept_from is None else [*self._trodden(swept_from, position, cell), cell]
        if not blame:  # an obstacle may have come after the robot had passed
            read = [each for each in read[:-1] if not self.world.forbidden[each]] + read[-1:]
        self.cell, self.readings = cell, self.readings + 1
        for each in read:
            self.laps += self.stage < task.stages and task.laps.item(self.stage, task.letters[each])
            self.stage = task.read(self.stage, each)
            if self.stage == task.rejecting:
                what = f"entered {self._describe(each)}"
                break
        else:
            if self.world.walls or grid.contains(position):
                return
            self.stage, what = task.rejecting, "left the world"
        self.problem = f"The robot {what} on its way to {format_point(position)}."

    def _trodden(self, start: Floats, end: Floats, cell: int) -> list[int]:
        """The cells on the way that count against the task, and so must be read as well."""
        grid, letters = self.world.grid, self.task.letters
        stretches = itertools.groupby(crossed_cells(grid, start, end), letters.item)
        firsts = [next(cells) for _, cells in stretches]
        own, passed = letters[grid.cell_of(start)], letters[firsts].tolist()
        return [firsts[i] for i in self.task.trodden(self.stage, own, passed, letters[cell])]

    def _describe(self, cell: int) -> str:
        if self.world.forbidden[cell]:
            return "a cell within world.robot_radius of occupied, unknown or keepout space"
        names = [name for name, touches in self.world.touches.items() if touches[cell]]
        return f"a cell of {' and '.join(names) or 'no region'}"
