"""What a run of steps and a rolling run have in common: tasks and worlds along a row of moments."""

import bisect
import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import RecordedWorld, TaskEntry
from imdp_planner.geometry.regions import Region
from imdp_planner.logic.formula import parse_task
from imdp_planner.report.world.areas import Area, find_areas, make_regions
from imdp_planner.report.world.hills import Hills, find_hills
from imdp_planner.report.world.sites import Pixels, Site, spanning_plane

FAR = 1e8
"""No place on Earth has a larger coordinate (m), so a record that holds one is damaged."""

Basis = Literal["true", "measured"]


@dataclass(frozen=True)
class Task:
    """One task of a record, with the last parameters that it had.

    Attributes:
        steps: Where its moments lie among the record's.
    """

    entry: TaskEntry
    steps: range

    @property
    def formula(self) -> str:
        return str(self.entry.parameters.get("task.formula", self.entry.configured_formula))

    @property
    def probability(self) -> float:
        wanted = self.number("task.probability")
        return wanted if 0 < wanted <= 1 else 1.0

    def number(self, key: str) -> float:
        """A parameter that cannot be negative; 0 if the record has no such number."""
        value = self.entry.parameters.get(key)
        return float(value) if isinstance(value, int | float) and 0 <= value < FAR else 0.0


class Track(NamedTuple):
    """Where the robot has been: truly, if a simulator has left its trail, and else as measured.

    Attributes:
        moments: For each pose, the first moment at which the robot had been there.
        poses: Rows of x, y (m) and heading (rad).
    """

    moments: Ints
    poses: Floats
    basis: Basis

    def during(self, moments: range) -> slice:
        return slice(*np.searchsorted(self.moments, [moments.start, moments.stop]))


class Timeline(ABC):
    """A moment is one call of the planner, and is named by its place in the record, from 0.

    Args:
        record: The one to be drawn.
        moments: How many it has.
        tasks: The last entry of each task, by the task's first moment.
        worlds: Each world, by its first moment.

    Attributes:
        tasks: The tasks that have moments.
        sites: The first world, and each that it changed to.
        plane: A picture that holds them all.

    Raises:
        InputError: If the record has no moments, or is damaged.
    """

    def __init__(
        self,
        record: RunRecord,
        moments: int,
        tasks: Mapping[int, TaskEntry],
        worlds: Mapping[int, RecordedWorld],
    ) -> None:
        self.record, self.last = record, moments - 1
        if not moments:
            raise InputError(
                f"{record.path} holds no steps, so there is nothing to draw. The planner writes "
                "the first when it receives a position."
            )
        if 0 not in tasks:
            raise damaged(record, "its first step belongs to no task")
        spans = zip(tasks, [*list(tasks)[1:], moments], strict=True)
        self.tasks = [Task(tasks[first], range(first, end)) for first, end in spans if first < end]
        self.sites = [Site(first, world) for first, world in worlds.items() if first < moments]
        with self.reading("a world"):
            for site in self.sites:
                site.check(FAR)
        self.plane = spanning_plane(self.sites)
        self._areas: dict[tuple[str, ...], list[Area]] = {}
        self.areas(0)

    @property
    @abstractmethod
    def positions(self) -> Floats:
        """Where the robot was measured to be at each moment, in the picture's plane."""

    @property
    @abstractmethod
    def track(self) -> Track: ...

    @property
    @abstractmethod
    def blockages(self) -> list[int]:
        """The moments at which the robot began to wait for a way to open."""

    def through(self, moment: int) -> tuple[float, ...]:
        """The robot's position on all of the world's axes."""
        return tuple(self.positions[moment])

    @cached_property
    def hills(self) -> Hills | None:
        """The ground does not change, and the last world holds the most of it."""
        with self.reading("the relief"):
            return find_hills(self.sites[-1])

    def task_at(self, moment: int) -> Task:
        return self.tasks[bisect.bisect_right(self.tasks, moment, key=lambda t: t.steps.start) - 1]

    def site_at(self, moment: int) -> Site:
        return self.sites[bisect.bisect_right(self.sites, moment, key=lambda site: site.step) - 1]

    def is_patrol(self, task: Task) -> bool:
        world = self.site_at(task.steps[-1]).world
        try:
            return bool(parse_task(task.formula, {*world.regions, *world.polygons}).goals)
        except InputError:
            return False

    def footprint(self, task: Task) -> Floats | None:
        """Its corners in the robot's frame (m), if the task's parameters have one."""
        if (numbers := task.entry.parameters.get("world.footprint")) is None:
            return None
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            corners = np.array(numbers, dtype=np.float64).reshape(-1, 2)
            if len(corners) > 2 and abs(corners).max() < FAR:
                return corners
        raise damaged(self.record, "world.footprint is not a list of corners")

    def pixels(self, site: Site) -> list[Pixels]:
        with self.reading(f"a map of step {site.step}"):
            return site.pixels()

    def regions(self, moment: int) -> dict[str, Region]:
        world = self.site_at(moment).world
        try:
            return make_regions(world.regions, world.polygons, len(world.shape))
        except ValueError:
            raise damaged(self.record, "a region's corners make no shape") from None

    def areas(self, moment: int) -> list[Area]:
        """The regions in the robot's layer at a moment. Equal pictures share one list."""
        through, world = self.through(moment), self.site_at(moment).world
        formula, shapes = self.task_at(moment).formula, repr((world.regions, world.polygons))
        if (key := (formula, self.plane.caption(through), shapes)) not in self._areas:
            regions = self.regions(moment)
            self._areas[key] = find_areas(self.plane, regions, formula, through, self._line)
        return self._areas[key]

    @property
    def _line(self) -> Floats:
        """What the regions' names keep clear of."""
        return self.positions

    @contextlib.contextmanager
    def reading(self, part: str) -> Iterator[None]:
        """Turns a ``ValueError`` into the error for a damaged record."""
        try:
            yield
        except ValueError as error:
            raise damaged(self.record, f"in {part}, {error}") from None


def damaged(record: RunRecord, cause: str) -> InputError:
    return InputError(
        f"{record.path}: the run record is damaged ({cause}). Restore it, or report a copy "
        "without the damaged line."
    )


def length_of(points: Floats) -> float:
    """Of the line through them (m)."""
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
