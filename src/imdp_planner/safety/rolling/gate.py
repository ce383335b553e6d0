"""The gate: the only source of velocities.

It admits a velocity only if the robot can drive it for the latency, and then brake to rest, with
its whole body clear. The path that it checks begins at the last pose, however old that is, and runs
through the commands given since. If nothing is admitted, the last braking plan that was goes on.

By induction the body touches nothing forbidden: whatever the base is doing is part of a plan that
was checked to its end. That holds from when the robot is first clear by ``CLEAR``, for as long as
the bounds hold, whatever is proposed.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.model import rolling_model
from imdp_planner.motion.rolling.prediction import NO_MOTION, Path, predict
from imdp_planner.safety.rolling.commands import STANDING, BrakingPlan, CommandLog
from imdp_planner.safety.rolling.escape import Escape
from imdp_planner.safety.rolling.limits import braking_time
from imdp_planner.safety.rolling.monitor import Fix, Monitor, Surprise
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import AMPLE, Clearance, Surroundings
from imdp_planner.safety.rolling.tracker import Tracker
from imdp_planner.safety.velocity import Velocity

CLEAR = 0.02
"""With less margin than this (m), a robot counts as too near, and may try to get away."""

_CHORD_POINTS = 20


class Sighting(NamedTuple):
    """What a new pose shows.

    Attributes:
        motion: What the base may have done since the last pose.
        surprise: The miss, if that broke the bounds.
        jumped: Whether it leapt so far that it is a relocalisation, and says nothing of slip.
    """

    motion: Floats
    surprise: Surprise | None = None
    jumped: bool = False


class Checked(NamedTuple):
    """The path from the last pose to rest under a braking plan, and the room that it leaves."""

    path: Path
    clearance: Clearance


class _Start(NamedTuple):
    """A pose to check a path from, the groups that it lies in, and the motion since."""

    pose: Floats
    inside: list[int]
    motion: Floats


class Gate:
    """Call ``see`` with each new pose, and ``command`` about ten times a second.

    Attributes:
        tracker: Follows the task. The gate tells it of every zone that the body may have touched.
        fix: The last pose; None before the first.
        standing: The clearance of a robot that stood at that pose.
        plan: The last braking plan that was admitted.
        checked: What its check found.
    """

    def __init__(self, surroundings: Surroundings, tracker: Tracker) -> None:
        self.surroundings, scenario = surroundings, surroundings.scenario
        self.limits, self.tracker = surroundings.limits, tracker
        self.log = CommandLog(self.limits)
        self.monitor = Monitor(
            rolling_model(scenario), surroundings.error, surroundings.heading_error
        )
        self.fix: Fix | None = None
        self.standing: Clearance | None = None
        self.plan: BrakingPlan = STANDING
        self.checked: Checked | None = None
        self._pose_timeout = scenario.planner.pose_timeout
        self._jump = scenario.planner.jump_distance
        self._newest: _Start | None = None
        self._proof_start: _Start | None = None  # see _stand_at
        self._escape: Escape | None = None
        self._rates: tuple[object, Floats] = None, self.limits.rates(0.0)
        self._first_call = self._task_from = -math.inf
        self._unread: set[int] = set()  # zones touched before the task's first pose was read
        self._proof_margin = 0.0
        self._planned_zones: list[tuple[str, ...]] = []

    @property
    def progress(self) -> Progress:
        return self.tracker.progress

    def change_world(self, surroundings: Surroundings) -> None:
        """Go on with the same task among other obstacles."""
        self._change(surroundings)
        if self._newest is not None:
            self._read_change()

    def begin_task(self, surroundings: Surroundings, tracker: Tracker) -> None:
        """Go on with another task. Nothing is admitted until ``can_read_start`` and it is read."""
        self._change(surroundings)
        self.tracker, self._task_from, self._unread = tracker, self.log.time, set()
        self._newest = self.standing = None

    def can_read_start(self, fix: Fix) -> bool:
        """Whether this pose shows where the robot is in its current task, and not before it."""
        return fix.stamp >= self._task_from or self.has_stopped(fix.stamp)

    def read_start(self) -> None:
        """Read the last pose as the first of the task."""
        if not self.tracker.begun:
            self.tracker.begin(self.zones_at_origin())
        self.tracker.touch(sorted(self._unread))
        self._read_change()

    def see(self, time: float, fix: Fix) -> Sighting:
        """Take a pose that is newer than the last, at this time (s)."""
        self.log.note_call(time)
        before, terrain = self.fix, self.surroundings.terrain
        motion, jumped, touched = NO_MOTION, False, set[int]()
        if before is None:
            self._first_call = time
        else:
            motion = self.log.motion(before.stamp, fix.stamp, self.rates())
            last = self._newest or self._start_at(before.pose, NO_MOTION)
            path = self._predict(last, motion)
            explained = math.hypot(*path.errors[-1, :2]) + 2 * self.surroundings.error
            jumped = math.dist(path.poses[-1, :2], fix.pose[:2]) > max(explained, self._jump)
            touched.update(self._touched(path, last.inside))
        if jumped:
            self.monitor.restart()
        surprise = self.monitor.see(fix, motion, terrain)
        if jumped or surprise:  # no bound says which way it came, and no proof stands
            chord = np.linspace(last.pose, [*fix.pose[:2], last.pose[2]], _CHORD_POINTS)
            touched.update(self._touched(Path(chord, np.zeros_like(chord)), last.inside))
            self._proof_start = None
        elif (older := self._proof_start) is not None:
            self._proof_start = older._replace(motion=np.concatenate([older.motion, motion]))
        self.fix = fix
        if self._newest is None:
            self._unread |= touched
        else:
            self.tracker.touch(sorted(touched))
            self._stand_at(fix.pose, moved=True)
        self.log.forget_before(fix.stamp)
        return Sighting(motion, surprise, jumped)

    def command(self, time: float, proposals: Iterable[Floats], spare: float = 0.0) -> Velocity:
        """The first of the proposed velocities that is safe, or else the braking plan's.

        Each is first brought within the limits. ``spare`` asks for that much more margin (m).
        """
        self.log.note_call(time)
        rates, elapsed = self.rates(), self.log.elapsed(time)
        last = self.plan.at(time) if self.log.is_late(time) else self.log.last
        for proposal in proposals:
            if np.isfinite(proposal).all():
                velocity = self.limits.nearest(proposal, last, elapsed, rates)
                plan = BrakingPlan(time, velocity, braking_time(velocity, rates))
                if (checked := self.check(plan, max(spare, 0.0))) is not None:
                    self.plan, self.checked = plan, checked
                    self._planned_zones = list(
                        self.tracker.reading(False, checked.clearance.touched).zones
                    )
                    break
        velocity = self.plan.at(time)
        self.log.add(time, velocity)
        return Velocity(*velocity.tolist())

    def check(self, plan: BrakingPlan, spare: float = 0.0) -> Checked | None:
        """The path from the last pose to rest under this plan, if it is safe. Changes nothing.

        The bounds say nothing of a pose that is older than ``planner.pose_timeout``.
        """
        fix, newest, older = self.fix, self._newest, self._proof_start
        if fix is None or newest is None or plan.time - fix.stamp > self._pose_timeout:
            return None
        motion = self.log.motion_to_rest(fix.stamp, plan, self.rates())
        path = self._predict(newest, motion)
        clearance = self.surroundings.clearance(path, self.progress, newest.inside)
        if clearance.margin > spare:
            return Checked(path, clearance)
        escape, bounds = self._escape, self.monitor.model.bounds
        if escape is None or not escape.allows(plan.velocity, path, clearance, bounds):
            return None
        # If the robot has been clear, even a move away must be proven safe: see _stand_at.
        proven = older is None or self._clearance(older, motion).margin > 0
        return Checked(path, clearance) if proven else None

    def recheck(self) -> Clearance | None:
        """The clearance of the rest of the braking plan; None if the robot stands."""
        if self.fix is None or self._newest is None:
            return None
        motion = self.log.motion_to_rest(
            self.fix.stamp, self.plan_from(self.log.time), self.rates()
        )
        return self._clearance(self._newest, motion) if len(motion) else None

    def plan_from(self, time: float) -> BrakingPlan:
        """What is left of the braking plan at this time (s)."""
        plan = self.plan
        return BrakingPlan(time, plan.at(time), max(plan.time + plan.seconds - time, 0.0))

    def room(self, enough: float) -> float:
        """The margin of a robot that stood at the last pose (m), worked out up to ``enough``."""
        assert self._newest is not None
        path, inside = self._predict(self._newest, NO_MOTION), self._newest.inside
        return self.surroundings.clearance(path, self.progress, inside, enough + CLEAR).margin

    def may_have_touched(self) -> list[tuple[str, ...]]:
        """The zones, by their regions, that the body may touch before a pose shows it at rest."""
        return [] if self.has_stopped_at_pose() else self._planned_zones

    def has_stopped_at_pose(self) -> bool:
        """Whether the base has surely stood since the last pose, and no command is pending."""
        return self.fix is not None and self.has_stopped(self.fix.stamp)

    def is_at_rest(self) -> bool:
        """Whether that holds of a pose that is no older than the first call."""
        return (
            self.has_stopped_at_pose()
            and self.fix is not None
            and self.fix.stamp >= self._first_call
        )

    def has_stopped(self, time: float) -> bool:
        """Whether the commands so far surely leave the base standing from this time on."""
        return not (self.log.last.any() or len(self.log.motion(time, math.inf, self.rates())))

    def zones_at_origin(self) -> list[int]:
        """The zones that the true origin may be in, at the last pose."""
        assert self.fix is not None
        start = self._start_at(self.fix.pose, NO_MOTION)
        return self.surroundings.zones_at_origin(self._predict(start, NO_MOTION), start.inside)

    def shift_clock(self, seconds: float) -> None:
        """Go over to a clock that is so much ahead."""
        self.log.shift(seconds)
        self.plan = self.plan._replace(time=self.plan.time + seconds)
        self._first_call, self._task_from = self._first_call + seconds, self._task_from + seconds
        self.fix = self.fix and Fix(self.fix.pose, self.fix.stamp + seconds)
        self.monitor.restart()

    def rates(self) -> Floats:
        """How quickly the base is sure to brake, on the steepest ground that it may get to."""
        key = self.fix and self.fix.stamp, self.log.time
        if self._rates[0] != key:
            self._rates = key, self._rates_ahead()
        return self._rates[1]

    def _rates_ahead(self) -> Floats:
        limits, terrain = self.limits, self.surroundings.terrain
        rates = limits.rates(0.0)
        if self.fix is None or terrain.steepest.size == 1:
            return rates
        speed = min(math.hypot(*self.log.last[:2]) + rates[0] * limits.latency, limits.speed)
        age = min(max(self.log.time - self.fix.stamp, 0.0), self._pose_timeout)
        x, y = self.fix.pose[:2].tolist()
        while True:  # weaker braking takes it further, perhaps to steeper ground
            braking = braking_time(np.array([speed, 0.0, limits.turn_rate]), rates)
            way = limits.speed * (age + 2 * limits.latency) + speed * braking / 2
            reach = 2 * limits.speed_gain * way + self.surroundings.error  # twice, for slip
            weaker = limits.rates(terrain.steepest_within(x, y, reach))
            if weaker[0] >= rates[0]:
                return rates
            rates = weaker

    def _change(self, surroundings: Surroundings) -> None:
        if self._proof_start is not None and self._newest is not None:
            self._proof_margin = self._clearance(self._proof_start, NO_MOTION).margin
        self.surroundings = surroundings

    def _read_change(self) -> None:
        """What has come to the robot, as an obstacle or a new rule, is beyond the proof."""
        assert self.fix is not None
        if (older := self._proof_start) is not None:
            older = self._start_at(older.pose, older.motion)
            kept = self._clearance(older, NO_MOTION).margin >= min(self._proof_margin, CLEAR)
            self._proof_start = older if kept else None
        self._stand_at(self.fix.pose, moved=False)

    def _stand_at(self, pose: Floats, moved: bool) -> None:
        """Work out how the robot stands at the last pose.

        A wrong pose can make a robot that is truly clear look too near. It may then creep away, but
        only by moves that are proven safe from an earlier pose: the recent one with the most room.
        There is none until the robot has first been clear, or after a bound has been broken.
        """
        newest = self._newest = self._start_at(pose, NO_MOTION)
        standing = self.standing = self._clearance(newest, NO_MOTION)
        self.tracker.touch(standing.touched)
        if (older := self._proof_start) is None:
            self._proof_start = newest if standing.margin >= CLEAR else None
        elif (
            older.motion[:, 0].sum() > self._pose_timeout
            or standing.margin >= AMPLE - 1e-9
            or standing.margin >= self._clearance(older, NO_MOTION).margin
        ):
            self._proof_start = newest
        near = [group for group in standing.forbidden if standing.margins[group] < CLEAR]
        earlier, self._escape = self._escape, None
        if near:
            if earlier is not None and not moved and not np.array_equal(earlier.pose, pose):
                # It has moved on since the task changed, so read the change where it stood then.
                inside = self._start_at(earlier.pose, NO_MOTION).inside
                earlier = Escape(self.surroundings, earlier.pose, inside, near, earlier, False)
                moved = True
            self._escape = Escape(self.surroundings, pose, newest.inside, near, earlier, moved)

    def _touched(self, path: Path, inside: list[int]) -> list[int]:
        if self._newest is not None and not self.tracker.depends_on_touches:
            return []
        return self.surroundings.clearance(path, self.progress, inside).touched

    def _start_at(self, pose: Floats, motion: Floats) -> _Start:
        return _Start(pose, self.surroundings.hazards.holding(pose[0], pose[1]), motion)

    def _predict(self, start: _Start, motion: Floats) -> Path:
        surroundings, model = self.surroundings, self.monitor.model
        whole = np.concatenate([start.motion, motion]) if len(start.motion) else motion
        return predict(start.pose, whole, model, surroundings.terrain, surroundings.heading_error)

    def _clearance(self, start: _Start, motion: Floats) -> Clearance:
        return self.surroundings.clearance(
            self._predict(start, motion), self.progress, start.inside
        )
