"""A rolling run's record arranged for drawing: its poses, its commands and its status."""

import logging
from functools import cached_property
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats, Ints
from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import (
    LayerEntry,
    RecordedSurprise,
    RecordedWorld,
    RollEntry,
    TaskEntry,
    WorldEntry,
    pack,
)
from imdp_planner.formats.trail import read_true_poses, trail_path
from imdp_planner.planning.status import Phase
from imdp_planner.report.runs.stretches import stretches
from imdp_planner.report.runs.timeline import FAR, Task, Timeline, Track, damaged
from imdp_planner.report.world.body import body_outline, swept
from imdp_planner.report.world.sites import Pixels, Site

_LOGGER = logging.getLogger(__name__)
_LONGEST_GAP = 60.0  # s between two calls; a running planner notes one at least every 30 s
_BREAK = 0.1  # s that stand for the time in which the planner did not run
_LATEST = 1e12  # s on any clock
_COVERED = 1.0  # s by which a true trail may begin late or end early
_SAME_RUN = 0.05  # m between the true and the measured trail, beyond simulator.pose_error


class Wait(NamedTuple):
    """The moments at which a wait began and ended, and its last reason."""

    first: int
    last: int
    reason: str


class Drive(Timeline):
    """An entry's status belongs to its last call, and holds until the next entry's.

    Attributes:
        rolls: The entries.
        ends: The last moment of each.
        guarantees: The one in force at each.
        seconds: At each moment, how long the planner had run. Its clock may have started anew.
        poses: The measured x, y (m) and heading (rad) at each moment.
        speeds: The commanded one at each moment (m/s).
    """

    def __init__(self, record: RunRecord) -> None:
        self.rolls: list[RollEntry] = []
        self.guarantees: list[str] = []
        calls: list[tuple[float, ...]] = []
        tasks: dict[int, TaskEntry] = {}
        ends: list[int] = []
        worlds, world, breaks = {0: record.world}, record.world, []
        start, guarantee, layered = 0, "", False
        for entry in record.entries:
            if isinstance(entry, TaskEntry):
                start = len(calls) if entry.fresh else start
                tasks[start], guarantee = entry, entry.guarantee or guarantee
                breaks.append(len(calls))
            elif isinstance(entry, WorldEntry):
                worlds[len(calls)] = world = entry.world
            elif isinstance(entry, LayerEntry) and entry.map not in world.maps:
                world, layered = _with_layer(world, entry), True
            elif isinstance(entry, RollEntry) and (entry.calls or calls):
                calls += entry.calls or calls[-1:]  # the status changed, with no call
                if layered:  # at some time since the entry before
                    worlds[len(calls) - 1 if ends else 0], layered = world, False
                guarantee = entry.guarantee or guarantee
                ends.append(len(calls) - 1)
                self.rolls.append(entry)
                self.guarantees.append(guarantee)
        table = np.reshape(calls, (-1, 8))
        _check(record, table)
        self.ends: Ints = np.array(ends)
        self._times, self._stamps, self.poses = table[:, 0], table[:, 1], table[:, 2:5]
        self.speeds = np.hypot(table[:, 5], table[:, 6])
        gaps = np.diff(self._times, prepend=self._times[:1])
        stopped = (gaps < 0) | (gaps > _LONGEST_GAP) | np.isin(np.arange(len(gaps)), breaks)
        self.seconds = np.where(stopped, np.minimum(abs(gaps), _BREAK), gaps).cumsum()
        super().__init__(record, len(calls), tasks, worlds)

    @property
    def positions(self) -> Floats:
        return self.poses[:, :2]

    @cached_property
    def track(self) -> Track:
        if (truth := self._truth) is None:
            return Track(np.arange(self.last + 1), self.poses, "measured")
        moments = np.searchsorted(self._times, truth[:, 0] - 1e-3).clip(max=self.last)
        return Track(moments, truth[:, 1:], "true")

    @cached_property
    def track_rows(self) -> Ints:
        """For each moment, the track's row that the robot had got to."""
        return (np.searchsorted(self.track.moments, range(self.last + 1), "right") - 1).clip(0)

    @cached_property
    def true_speeds(self) -> Floats | None:
        """At each moment (m/s), if the true trail is known."""
        if (truth := self._truth) is None:
            return None
        moves = np.diff(truth[:, :3], axis=0, prepend=truth[:1, :3])
        speeds = np.hypot(moves[:, 1], moves[:, 2]) / np.maximum(moves[:, 0], 1e-3)
        return speeds[self.track_rows]

    @cached_property
    def waits(self) -> list[Wait]:
        waiting = np.array([roll.phase in (Phase.BLOCKED, Phase.WAITING) for roll in self.rolls])
        ends = [*self.ends.tolist(), self.last]
        return [Wait(ends[a], ends[b], self.rolls[b - 1].reason) for a, b in stretches(waiting)]

    @property
    def blockages(self) -> list[int]:
        return [wait.first for wait in self.waits]

    @cached_property
    def surprises(self) -> list[tuple[int, RecordedSurprise]]:
        """Each broken bound, and its moment. An entry is written as soon as one breaks."""
        pairs = zip(self.ends.tolist(), self.rolls, strict=True)
        return [(end, surprise) for end, roll in pairs for surprise in roll.surprises]

    def entries_of(self, task: Task) -> range:
        """Which of the entries belong to a task, up to the first that has its outcome."""
        first, end = np.searchsorted(self.ends, [task.steps.start, task.steps.stop]).tolist()
        return range(first, next((i + 1 for i in range(first, end) if self.rolls[i].outcome), end))

    def entry_at(self, moment: int) -> int:
        return max(int(np.searchsorted(self.ends, moment, "right")) - 1, 0)

    def roll_at(self, moment: int) -> RollEntry:
        return self.rolls[self.entry_at(moment)]

    def route_at(self, moment: int) -> Floats:
        """The points of the route that was last planned (m)."""
        rolls = reversed(self.rolls[: self.entry_at(moment) + 1])
        route = next((roll.route for roll in rolls if roll.route is not None), [])
        return np.reshape(route, (-1, 4))[:, :2]

    def outline(self, moment: int) -> Floats:
        """The body, in the robot's frame (m)."""
        task = self.task_at(moment)
        return body_outline(self.footprint(task), task.number("world.robot_radius"))

    def sweep(self, entry: int) -> Floats:
        """A ring around all that the body might have covered, had it braked at an entry (m)."""
        if not (braking := self.rolls[entry].braking):
            return np.zeros((0, 2))
        moment = int(self.ends[entry])
        error = self.task_at(moment).number("localisation.error")
        return swept(self.outline(moment), np.array(braking), error)

    def pixels(self, site: Site) -> list[Pixels]:
        """A round robot is drawn as its circle, so the walls need no margin of its radius."""
        layers, round = super().pixels(site), self.footprint(self.task_at(site.step)) is None
        return [layer._replace(radius=0.0) for layer in layers] if round else layers

    @property
    def _line(self) -> Floats:
        return np.vstack([self.positions, self.route_at(self.last)[::-1]])

    @cached_property
    def _truth(self) -> Floats | None:
        """Rows of time, x, y and heading, if the trail beside the record is of this whole run."""
        if not len(truth := read_true_poses(self.record.path)):
            return None
        times, own = truth[:, 0], self._times
        if (
            abs(times).max() < _LATEST
            and abs(truth[:, 1:]).max() < FAR
            and all((np.diff(each) >= 0).all() for each in (times, own))
            and times[0] - _COVERED <= own[0]
            and own[-1] <= times[-1] + _COVERED
        ):
            then = np.column_stack([np.interp(self._stamps, times, truth[:, i]) for i in (1, 2)])
            off = np.median(np.linalg.norm(then - self.positions, axis=1))
            if off <= self.tasks[-1].number("simulator.pose_error") + _SAME_RUN:
                return truth
        _LOGGER.warning(
            "%s is not the trail of this whole run, and is left out.", trail_path(self.record.path)
        )
        return None


def _with_layer(world: RecordedWorld, entry: LayerEntry) -> RecordedWorld:
    maps = [layer for layer in world.maps if layer.name != entry.name]
    changes: dict[str, object] = {"maps": (*maps, entry.map) if entry.map else tuple(maps)}
    if not changes["maps"]:  # the forbidden cells would stand in for them
        changes["forbidden"] = pack(np.zeros(world.shape), np.bool_)
    return world.model_copy(update=changes)


def _check(record: RunRecord, calls: Floats) -> None:
    if record.steps:
        raise damaged(record, "it holds both steps and rolling")
    if record.grid.dimension != 2:
        raise damaged(record, "a rolling robot's world must have 2 axes")
    tables = [calls[:, 2:], calls[:, :2] * (FAR / _LATEST)]
    for roll in record.rolls:
        numbers = [roll.margin or 0, roll.seconds_left or 0, min(max(roll.laps, roll.steps), FAR)]
        tables += map(np.array, (roll.route or [], roll.braking, roll.blocking_cells, numbers))
    if any(abs(table).max(initial=0) >= FAR for table in tables):
        raise damaged(record, "it holds an impossibly large number")
    if not all(0 <= roll.p_overall <= 1 for roll in record.rolls):
        raise damaged(record, "a probability does not lie between 0 and 1")
