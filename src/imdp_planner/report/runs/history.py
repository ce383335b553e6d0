"""A run record arranged for drawing: its tasks, its worlds, its turning points and its frames."""

import bisect
import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import DTypeLike, NDArray

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import FrameEntry, StepEntry, TaskEntry, WorldEntry, unpack
from imdp_planner.formats.trail import read_trail
from imdp_planner.geometry.sections import Sections, hull_corners, hulls
from imdp_planner.logic.formula import parse_task
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.view import View
from imdp_planner.report.runs.claims import find_claims
from imdp_planner.report.world.areas import Area, find_areas, make_regions
from imdp_planner.report.world.hills import Hills, find_hills
from imdp_planner.report.world.sites import Pixels, Site, spanning_plane

_NO_BOUND = 6e4  # m: a frame's uncertainty on unknown ground
_NOTABLE = 0.05  # of the uncertainty: a drift of less gets no full-sized arrow
_SAME_PLACE = 1e-3  # m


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
    """The largest bounded uncertainty, and the learned drift of the longest arrow (m)."""

    uncertainty: float
    drift: float


class History:
    """A step is named by its place among the record's steps, from 0.

    Attributes:
        tasks: The tasks that have steps.
        frames: The steps that have a frame.
        sites: The first world, and each that it changed to.
        plane: A picture that holds them all.
        claims: One for each step.

    Raises:
        InputError: If the record has no steps, or is damaged.
    """

    def __init__(self, record: RunRecord) -> None:
        if not record.steps:
            raise InputError(
                f"{record.path} holds no steps, so there is nothing to draw. The planner writes "
                "the first when it receives a position."
            )
        self.record, self.steps = record, record.steps
        self.tasks: list[Task] = []
        self.sites: list[Site] = []
        self._frames: dict[int, FrameEntry] = {}
        self._areas: dict[tuple[str, ...], list[Area]] = {}
        self._arrange()
        self.frames, self.plane = list(self._frames), spanning_plane(self.sites)
        self.claims = find_claims(record.entries)
        self.areas(0)

    @cached_property
    def positions(self) -> Floats:
        """Where the robot was at each step, in the picture's plane."""
        return self.plane.flatten([step.position for step in self.steps])

    @cached_property
    def executing(self) -> Bools:
        """Whether the move from each step followed a certified policy."""
        return np.array([step.phase == Phase.EXECUTING for step in self.steps])

    @cached_property
    def moved(self) -> Bools:
        """Whether the robot was somewhere else at the next step."""
        return np.append(np.diff(self.positions, axis=0).any(axis=1), False)

    @cached_property
    def piloted(self) -> bool:
        """Whether the moves were checked against the true shapes, with no interval MDP."""
        return all(s.total_uncertainty is None and s.p_overall is not None for s in self.steps)

    @property
    def shows_uncertainty(self) -> bool:
        """Whether the uncertainty is worth a colour. The slip model's varies with slope alone."""
        return self.hills is None and not self.claims[-1].round

    @cached_property
    def uncertainties(self) -> Floats:
        """Each step's total uncertainty, or if piloted its tube's half-width (m); or NaN."""
        if self.piloted:
            return np.array([max(s.tube[-1][1]) if s.tube else np.nan for s in self.steps])
        return np.array([step.total_uncertainty for step in self.steps], dtype=np.float64)

    @cached_property
    def true_paths(self) -> dict[int, Floats]:
        """The path of the move from each step, where a simulator has kept it for this very run."""
        paths = read_trail(self.record.path)
        return {
            index: path
            for index, step in enumerate(self.steps[:-1])
            if step.target is not None
            and (path := paths.get(step.commands)) is not None
            and abs(path[[0, -1]] - self.positions[index : index + 2]).max() < _SAME_PLACE
        }

    @cached_property
    def hills(self) -> Hills | None:
        """The ground does not change, and the last world holds the most of it."""
        with self._reading("the relief"):
            return find_hills(self.sites[-1])

    @cached_property
    def blockages(self) -> list[int]:
        """The steps at which the robot began to wait for a way to open."""
        blocked = np.array([step.phase == Phase.BLOCKED for step in self.steps])
        return np.flatnonzero(np.diff(blocked, prepend=False) & blocked).tolist()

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
        return self.tasks[bisect.bisect_right(self.tasks, index, key=lambda t: t.steps.start) - 1]

    def is_patrol(self, task: Task) -> bool:
        world = self.site_at(task.steps[-1]).world
        try:
            return bool(parse_task(task.formula, {*world.regions, *world.polygons}).goals)
        except InputError:
            return False

    def site_at(self, index: int) -> Site:
        return self.sites[bisect.bisect_right(self.sites, index, key=lambda site: site.step) - 1]

    def pixels(self, site: Site) -> list[Pixels]:
        with self._reading(f"a map of step {site.step}"):
            return site.pixels()

    def lessons(self, index: int) -> tuple[str, ...]:
        """What had been learned by the last frame up to a step."""
        frame = self.frame_at(index)
        return () if frame is None else self._frames[frame].lessons

    def tubes(self, indices: Iterable[int]) -> list[Floats]:
        """The outline of the tube of each of these steps that has one (m)."""
        outlines = []
        for index in indices:
            if tube := self.steps[index].tube:
                centers, widths = map(self.plane.flatten, zip(*tube, strict=True))
                sections = Sections(centers, widths, self.claims[index].round)
                pairs = sections.rows(slice(-1)), sections.rows(slice(1, None))
                whole = shapely.union_all(hulls(hull_corners(*pairs, None)))
                outlines.append(shapely.get_coordinates(whole))
        return outlines

    def frame_at(self, index: int) -> int | None:
        """The last step with a frame, up to this one."""
        place = bisect.bisect_right(self.frames, index)
        return self.frames[place - 1] if place else None

    def view(self, frame: int) -> View:
        """What the planner knew at a step that has a frame, on the grid of that time."""
        entry, grid = self._frames[frame], self.site_at(frame).grid

        def array(text: str, dtype: DTypeLike, columns: int = 1) -> NDArray[Any]:
            values = unpack(text, dtype, grid.size * columns)
            if not np.isfinite(values).all():
                raise ValueError("an array holds a number that is not finite")
            return values

        with self._reading(f"the frame of step {frame}"):
            uncertainty = array(entry.uncertainty, "<f2").astype(np.float64)
            view = View(
                array(entry.safe, np.bool_) != 0,
                np.where(uncertainty < _NO_BOUND, uncertainty, np.inf),
                array(entry.drift, "<f2", grid.dimension).astype(np.float64).reshape(grid.size, -1),
                array(entry.policy, "<i4"),
            )
            if view.policy.max() >= grid.size:
                raise ValueError("the policy aims at a cell that does not exist")
        return view

    def scales(self, frames: Iterable[int]) -> Scales:
        """What colours and arrows must span to serve all these frames."""
        uncertainty = drift = 1e-6
        for view in map(self.view, frames):
            bounded = np.isfinite(view.uncertainty)
            uncertainty = float(view.uncertainty.max(initial=uncertainty, where=bounded))
            drift = max(drift, float(np.linalg.norm(view.drift[:, :2], axis=1).max()))
        return Scales(uncertainty, max(drift, _NOTABLE * uncertainty))

    def areas(self, index: int) -> list[Area]:
        """The regions in the robot's layer at a step. Equal pictures share one list."""
        position, world = self.steps[index].position, self.site_at(index).world
        shapes = repr((world.regions, world.polygons))
        key = (self.task_at(index).formula, self.plane.caption(position), shapes)
        if key not in self._areas:
            try:
                regions = make_regions(world.regions, world.polygons, len(world.shape))
            except ValueError:
                raise self._damaged("a region's corners make no shape") from None
            self._areas[key] = find_areas(self.plane, regions, key[0], position, self.positions)
        return self._areas[key]

    def _arrange(self) -> None:
        count, start = 0, 0
        entries: dict[int, TaskEntry] = {}
        worlds = {0: self.record.world}
        for entry in self.record.entries:
            if isinstance(entry, TaskEntry):
                start = count if entry.fresh else start
                entries[start] = entry
            elif isinstance(entry, StepEntry):
                if entry.target is not None and len(entry.target) != len(entry.position):
                    raise self._damaged(f"the target of step {count} is not a point")
                if entry.tube is not None and len(entry.tube) != 3:
                    raise self._damaged(f"the tube of step {count} does not have three sections")
                count += 1
            elif isinstance(entry, WorldEntry):
                worlds[count] = entry.world
            elif isinstance(entry, FrameEntry) and count:
                self._frames[count - 1] = entry
        self.sites = [Site(step, world) for step, world in worlds.items() if step < count]
        if 0 not in entries:
            raise self._damaged("its first step belongs to no task")
        for first, end in zip(entries, [*list(entries)[1:], count], strict=True):
            if first < end:
                self.tasks.append(Task(entries[first], range(first, end)))

    @contextlib.contextmanager
    def _reading(self, part: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self._damaged(f"in {part}, {error}") from None

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.record.path}: the run record is damaged ({cause}). Restore it, or report a "
            "copy without the damaged line."
        )
