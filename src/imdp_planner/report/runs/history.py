"""The record of a run of steps arranged for drawing: its moves, turning points and frames."""

import bisect
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import DTypeLike, NDArray

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import FrameEntry, StepEntry, TaskEntry, WorldEntry, unpack
from imdp_planner.formats.trail import read_trail
from imdp_planner.geometry.sections import Sections, hull_corners, hulls
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.view import View
from imdp_planner.report.runs.claims import find_claims
from imdp_planner.report.runs.timeline import FAR, Timeline, Track, damaged, length_of

_NO_BOUND = 6e4  # m: a frame's uncertainty on unknown ground
_NOTABLE = 0.05  # of the uncertainty: a drift of less gets no full-sized arrow
_SAME_PLACE = 1e-3  # m
_PIECE, _MAX_PIECES = 0.02, 200  # m between the points of a true path, and how many it may get


class Scales(NamedTuple):
    """The largest bounded uncertainty, and the learned drift of the longest arrow (m)."""

    uncertainty: float
    drift: float


class History(Timeline):
    """Each moment is a step.

    Attributes:
        frames: The steps that have a frame.
        claims: One for each step.
    """

    def __init__(self, record: RunRecord) -> None:
        self.steps = record.steps
        self._frames: dict[int, FrameEntry] = {}
        count, start = 0, 0
        tasks: dict[int, TaskEntry] = {}
        worlds = {0: record.world}
        for entry in record.entries:
            if isinstance(entry, TaskEntry):
                start = count if entry.fresh else start
                tasks[start] = entry
            elif isinstance(entry, StepEntry):
                _check(record, entry, count)
                count += 1
            elif isinstance(entry, WorldEntry):
                worlds[count] = entry.world
            elif isinstance(entry, FrameEntry) and count:
                self._frames[count - 1] = entry
        super().__init__(record, count, tasks, worlds)
        self.frames, self.claims = list(self._frames), find_claims(record.entries)

    @cached_property
    def positions(self) -> Floats:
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
            and abs(path).max() < FAR
            and abs(path[[0, -1]] - self.positions[index : index + 2]).max() < _SAME_PLACE
        }

    @cached_property
    def track(self) -> Track:
        """Without a true path for every move, the stops alone. No heading is known."""
        paths, moves = self.true_paths, np.flatnonzero(self.moved).tolist()
        true = bool(paths) and all(index in paths for index in moves)
        parts = [position[None] for position in self.positions]
        for index, path in paths.items() if true else ():
            if length := length_of(path):
                line = shapely.LineString(path).segmentize(max(_PIECE, length / _MAX_PIECES))
                parts[index] = shapely.get_coordinates(line)
        moments = np.arange(len(parts)).repeat([len(part) for part in parts])
        poses = np.pad(np.vstack(parts), ((0, 0), (0, 1)))
        return Track(moments, poses, "true" if true else "measured")

    @cached_property
    def blockages(self) -> list[int]:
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

    def through(self, moment: int) -> tuple[float, ...]:
        return self.steps[moment].position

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

        with self.reading(f"the frame of step {frame}"):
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


def _check(record: RunRecord, step: StepEntry, index: int) -> None:
    if step.target is not None and len(step.target) != len(step.position):
        raise damaged(record, f"the target of step {index} is not a point")
    if step.tube is not None and len(step.tube) != 3:
        raise damaged(record, f"the tube of step {index} does not have three sections")
    points = [step.position, step.target or (), *step.blocking_cells, *chain(*step.tube or ())]
    if taken := step.measurement:
        points += [taken.residual, taken.allowed]
    if max(map(abs, chain(*points))) >= FAR:
        raise damaged(record, f"step {index} holds an impossibly large number")
