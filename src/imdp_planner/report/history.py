"""A run record arranged for drawing: its tasks, its turning points and its frames."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import FrameEntry, StepEntry, TaskEntry, unpack
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.view import View
from imdp_planner.report.areas import Area, find_areas, make_regions
from imdp_planner.report.plane import Plane


@dataclass(frozen=True)
class Task:
    """One task of a record, with the last parameters that it had.

    Attributes:
        steps: Where its steps lie among the record's.
    """

    entry: TaskEntry
    steps: range

    @property
    def formula(self) -> str:
        return str(self.entry.parameters.get("task.formula", self.entry.configured_formula))

    @property
    def probability(self) -> float:
        wanted = self.entry.parameters.get("task.probability")
        return float(wanted) if isinstance(wanted, int | float) and 0 < wanted <= 1 else 1.0


class Scales(NamedTuple):
    """The largest uncertainty and the largest learned drift (m)."""

    uncertainty: float
    drift: float


class History:
    """A step is named by its place among the record's steps, from 0.

    Attributes:
        tasks: The tasks that have steps.
        frames: The steps that have a frame.

    Raises:
        InputError: If the record has no steps, or is damaged.
    """

    def __init__(self, record: RunRecord) -> None:
        if not record.steps:
            raise InputError(
                f"{record.path} holds no steps, so there is nothing to draw. The planner writes "
                "the first when it receives a position."
            )
        self.record, self.steps, self.plane = record, record.steps, Plane(record.grid)
        self.tasks: list[Task] = []
        self._frames: dict[int, FrameEntry] = {}
        self._areas: dict[tuple[str, str], list[Area]] = {}
        self._arrange()
        self.frames = list(self._frames)
        world = record.world
        try:
            self._regions = make_regions(world.regions, world.polygons, len(world.shape))
        except ValueError:
            raise self._damaged("a region's corners make no shape") from None

    @cached_property
    def positions(self) -> Floats:
        """Where the robot was at each step, in the picture's plane."""
        return self.plane.flatten([step.position for step in self.steps])

    @cached_property
    def executing(self) -> Bools:
        """Whether the move from each step followed a certified policy."""
        return np.array([step.phase == Phase.EXECUTING for step in self.steps])

    @cached_property
    def forbidden(self) -> Bools:
        return unpack(self.record.world.forbidden, np.bool_, self.record.grid.size) != 0

    @cached_property
    def certifications(self) -> list[int]:
        """The steps at which a task gained a certificate. Ending a task by luck gains none."""
        return [
            index
            for task in self.tasks
            for index in task.steps
            if self.steps[index].certified
            and self.steps[index].outcome != Outcome.SATISFIED
            and (index == task.steps.start or not self.steps[index - 1].certified)
        ]

    @cached_property
    def iterations(self) -> Ints:
        """The iterations of its task that the plan at each step had learned from.

        A step's own count includes the move that it commands, so this is the count before it.
        """
        counts = np.array([0] + [step.iterations for step in self.steps[:-1]])
        counts[[task.steps.start for task in self.tasks]] = 0
        return counts

    def task_at(self, index: int) -> Task:
        return next(task for task in self.tasks if index in task.steps)

    def frame_at(self, index: int) -> int | None:
        """The last step with a frame, up to this one."""
        place = bisect.bisect_right(self.frames, index)
        return self.frames[place - 1] if place else None

    def view(self, frame: int) -> View:
        """What the planner knew at a step that has a frame."""
        entry, grid = self._frames[frame], self.record.grid

        def array(text: str, dtype: DTypeLike, columns: int = 1) -> NDArray[Any]:
            values = unpack(text, dtype, grid.size * columns)
            if not np.isfinite(values).all():
                raise ValueError("an array holds a number that is not finite")
            return values

        try:
            view = View(
                array(entry.safe, np.bool_) != 0,
                array(entry.uncertainty, "<f2").astype(np.float64),
                array(entry.drift, "<f2", grid.dimension).astype(np.float64).reshape(grid.size, -1),
                array(entry.policy, "<i4"),
            )
            if view.policy.max() >= grid.size:
                raise ValueError("the policy aims at a cell that does not exist")
        except ValueError as error:
            raise self._damaged(f"in the frame of step {frame}, {error}") from None
        return view

    def scales(self, frames: Iterable[int]) -> Scales:
        """What colours and arrows must span to serve all these frames."""
        uncertainty = drift = 1e-6
        for view in map(self.view, frames):
            uncertainty = max(uncertainty, float(view.uncertainty.max()))
            drift = max(drift, float(np.linalg.norm(view.drift[:, :2], axis=1).max()))
        return Scales(uncertainty, drift)

    def areas(self, index: int) -> list[Area]:
        """The regions in the robot's layer at a step. Equal pictures share one list."""
        position = self.steps[index].position
        key = (self.task_at(index).formula, self.plane.caption(position))
        if key not in self._areas:
            self._areas[key] = find_areas(self.plane, self._regions, key[0], position)
        return self._areas[key]

    def _arrange(self) -> None:
        count, start = 0, 0
        entries: dict[int, TaskEntry] = {}
        for entry in self.record.entries:
            if isinstance(entry, TaskEntry):
                start = count if entry.fresh else start
                entries[start] = entry
            elif isinstance(entry, StepEntry):
                if entry.target is not None and len(entry.target) != len(entry.position):
                    raise self._damaged(f"the target of step {count} is not a point")
                count += 1
            elif isinstance(entry, FrameEntry) and count:
                self._frames[count - 1] = entry
        if 0 not in entries:
            raise self._damaged("its first step belongs to no task")
        for first, end in zip(entries, [*list(entries)[1:], count], strict=True):
            if first < end:
                self.tasks.append(Task(entries[first], range(first, end)))

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.record.path}: the run record is damaged ({cause}). Restore it, or report a "
            "copy without the damaged line."
        )


def thin(items: list[int], most: int) -> list[int]:
    """At most so many of the items, evenly spread, with the first and the last."""
    if len(items) <= most:
        return items
    return [items[place] for place in np.linspace(0, len(items) - 1, most).round().astype(int)]
