"""One task of a rolling robot, from its first pose to its outcome."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.angles import wrap
from imdp_planner.geometry.grid import format_point
from imdp_planner.motion.rolling.model import RollingModel
from imdp_planner.planning.mission.navigator import Note, make_note, require_inside
from imdp_planner.planning.rolling.dead_end import SLOPE_ADVICE
from imdp_planner.planning.rolling.guide import Guide
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.safety.rolling.gate import Gate
from imdp_planner.safety.rolling.hazards import UNKNOWN_SLOPE
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.safety.rolling.tracker import Tracker

_NEW_GROUND = 0.25  # m: the side of the squares by which headway is counted
_SECTORS = 8  # of the circle, likewise
_LEAST_PATIENCE = 15.0  # s that a robot with a route tries, however short task.wait is
_TO_PARK = 8.0  # s of task.wait that are kept for finding a place to stand
_SHOWN_AFTER = 3.0  # s with no headway, at which the phase is blocked
_LAP_PERIOD = 1.0  # s between the laps of a patrol whose goals all hold where it stands
_PIECE = 0.05  # m


class Attempt:
    """Says how the task ends. The gate follows its progress, and the guide proposes its moves.

    Args:
        gate: Has been given this task.
        executor: Runs the searches for routes.
        heading: Where the robot is to face in the end (rad), if that matters.
        scores: Those of the seconds that the robot has driven, as ``Evidence`` takes them.

    Attributes:
        note: Why it has ended or stands, or else the ``incident``.
        incident: The last thing that went wrong on the way.
        commands: How many velocities it has been given.
        world_changes: Whether the world has been seen to change, so that a way may yet open.
    """

    def __init__(
        self, gate: Gate, executor: Executor | None, heading: float | None, scores: list[float]
    ) -> None:
        self._gate, self.heading = gate, heading
        self.guide = Guide(gate, executor, heading, scores)
        self.phase = Phase.WAITING
        self.outcome: Outcome | None = None
        self.note = self.incident = Note("")
        self.commands = 0
        self.world_changes = False
        self._excused: set[str] = set()
        self._reached: set[Progress] = set()  # in this lap
        self._visited: set[tuple[object, ...]] = set()
        self._entered = np.full(2, np.inf)  # where it came into the last of those squares
        self._waited, self._lap_at, self._facing = 0.0, -math.inf, False

    def finish(self, outcome: Outcome, note: Note) -> None:
        self.guide.close(outcome is Outcome.SATISFIED)
        self.phase, self.outcome, self.note = Phase.DONE, outcome, note

    def note_change(self) -> None:
        """The world has changed. What has come to the robot is not held against it."""
        gate, self.world_changes = self._gate, True
        if (standing := gate.standing) is not None:
            checked = gate.recheck() or standing
            near = [
                g for g in standing.forbidden if min(checked.margins[g], standing.margins[g]) <= 0
            ]
            self._excused |= {gate.surroundings.hazards.names[group] for group in near}
        self.guide.note_change()

    def check_start(self, pose: Floats) -> None:
        """Refuse a first pose that surely violates the task."""
        surroundings = self._gate.surroundings
        excused = refuse_bad_start(surroundings, self._gate.tracker, pose, self.world_changes)
        self._excused |= excused

    def judge(self, before: Floats | None) -> None:
        """End the task if the new pose, or the straight way from this one, surely broke it."""
        gate = self._gate
        assert gate.fix is not None and gate.standing is not None
        if gate.tracker.rules.hopeless:  # every place breaks it, through no fault of the robot
            return
        poses, names = gate.fix.pose[None], gate.surroundings.hazards.names
        if before is not None:
            count = math.ceil(math.dist(before[:2], poses[0, :2]) / _PIECE) + 1
            poses = np.linspace(poses[0], [*before[:2], poses[0, 2]], count)
        elif gate.standing.margin > 0:
            self._excused = (
                self._excused if gate.log.last.any() and gate.standing.margin < _PIECE else set()
            )
            return
        for pose in poses:
            for group in set(gate.surroundings.surely_touched(pose)) & set(gate.standing.forbidden):
                if names[group] not in {UNKNOWN_SLOPE, *self._excused}:
                    reason = f"The robot touched {names[group]} at {format_point(pose[:2])}."
                    if group not in gate.surroundings.forbidden(gate.tracker.rules.start):
                        reason += " The task forbids that after what the body may have touched."
                    self.finish(Outcome.VIOLATED, Note(reason))
                    return

    def read_stop(self, time: float) -> None:
        """The robot is at rest at its last pose: let that count for the task."""
        gate, tracker, scenario = self._gate, self._gate.tracker, self._gate.surroundings.scenario
        assert gate.fix is not None
        zones = gate.zones_at_origin()
        stop = tracker.rules.stop(tracker.progress, zones)
        self._reached.add(tracker.progress)
        # The heading is as wrong as the localiser's, so the robot aims well within the tolerance.
        off = 0.0 if self.heading is None else abs(wrap(self.heading - gate.fix.pose[2]))
        self._facing = stop.done and off > scenario.planner.heading_tolerance
        if self._facing or (stop.lap and time - self._lap_at < _LAP_PERIOD):
            return
        tracker.stop(zones)
        if stop.lap or stop.progress not in self._reached:
            self._visited.clear()
            self._reached = set() if stop.lap else self._reached | {stop.progress}
            self._waited, self._lap_at = 0.0, time if stop.lap else self._lap_at
        if stop.done:
            self.finish(Outcome.SATISFIED, Note("The task is complete."))
        elif tracker.laps >= (scenario.task.laps or math.inf):
            self.finish(Outcome.SATISFIED, Note(f"The patrol has done {tracker.laps} laps."))

    def propose(self, time: float, pose: Floats, model: RollingModel) -> Iterable[Floats]:
        """Velocities for a robot that will be at this pose when they act, best first."""
        guide, tolerance = self.guide, self._gate.surroundings.scenario.planner.heading_tolerance
        if self._gate.tracker.rules.hopeless:
            reason = "No path through this world's regions satisfies the formula."
            self.finish(Outcome.INFEASIBLE, Note(reason))
            return ()
        if self._facing and self.heading is not None:
            if abs(wrap(self.heading - pose[2])) < tolerance / 3:
                return ()
            return guide.face(time, pose, self.heading, model)
        return guide.propose(time, pose, model)

    def wait(self, time: float, seconds: float, trouble: str) -> None:
        """Count the time since the last call, and end a task that has long got no further.

        ``trouble`` is what else holds the robot up, if anything does.
        """
        gate, guide = self._gate, self.guide
        self._waited = (
            seconds if not trouble and self._breaks_new_ground() else self._waited + seconds
        )
        patience = gate.surroundings.scenario.task.wait
        if not guide.closed:
            patience = max(patience, _LEAST_PATIENCE)
        elif not (self.world_changes or guide.may_open):
            patience = 0.0
        note = Note(trouble) if trouble else guide.trouble or self._too_steep()
        if note and guide.closed and guide.is_widened and not trouble:
            note = Note(f"{self.incident.reason} {note.reason}".lstrip(), note.cells)
        if self._waited > max(patience - _TO_PARK, patience / 2) and not (trouble or guide.closed):
            guide.trouble = note = note or Note("The robot has long got no further.")
            guide.give_up()
        parked = guide.is_idle or self._waited >= max(patience, _LEAST_PATIENCE) - 2.0
        if self._waited >= patience - 2.0 and parked and (guide.closed or trouble):
            self.finish(Outcome.NO_SAFE_MOVE, self._too_steep() or note or Note(""))
        elif (guide.closed and not guide.retreating) or (note and self._waited > _SHOWN_AFTER):
            self.phase, self.note = Phase.BLOCKED, note or self.note
        else:
            driving = Phase.EXECUTING if guide.is_certified else Phase.EXPLORING
            self.phase = Phase.RETREATING if guide.retreating else driving
            self.note = self.incident

    def _breaks_new_ground(self) -> bool:
        """Whether the robot enters a new square, or crosses an old one or faces in a new direction.

        New directions do not count for one that is trying again where it has failed.
        """
        gate, follower = self._gate, self.guide.follower
        if gate.fix is None or follower is None or self.guide.closed:
            return False
        place, count = gate.fix.pose[:2], len(self._visited)
        faced, course = (
            round(angle * _SECTORS / math.tau) % _SECTORS
            for angle in (gate.fix.pose[2], follower.route.poses[follower.index, 2])
        )
        square = tuple(np.floor(place / _NEW_GROUND).astype(int).tolist())
        new: set[tuple[object, ...]] = {square}
        if not self.guide.retrying:
            self._visited.add(("faced", faced, self._facing))
            new.add((*square, course // 2))
        moved = math.dist(place, self._entered) > 2 * gate.surroundings.error  # not just its pose
        if moved and new - self._visited:
            self._visited |= new
            self._entered = place
        return len(self._visited) > count

    def _too_steep(self) -> Note | None:
        gate, names = self._gate, self._gate.surroundings.hazards.names
        if gate.fix is None or gate.standing is None or gate.standing.margin > 0:
            return None
        if names[gate.standing.nearest] != UNKNOWN_SLOPE:
            return None
        place = gate.fix.pose[None, :2]
        return make_note(
            f"At {format_point(place[0])} the robot stands on or beside {UNKNOWN_SLOPE}. "
            f"{SLOPE_ADVICE}",
            place,
        )


def refuse_bad_start(
    surroundings: Surroundings, tracker: Tracker, pose: Floats, world_changes: bool
) -> set[str]:
    """Raise an ``InputError`` if the body is surely somewhere forbidden at its first pose.

    In a world that changes, an obstacle may have come to the robot. Returns the names of those.
    """
    require_inside(surroundings.world.grid, pose[:2])
    grid, width = surroundings.world.grid, 2 * surroundings.body.half_width
    if width > math.dist(grid.lower, grid.upper):
        raise InputError(
            f"world.footprint is {width:g} m wide, which is more than the whole world. Give its "
            "corners in metres."
        )
    hazards, rules, progress = surroundings.hazards, tracker.rules, tracker.progress
    if rules.hopeless:
        return set()
    if not tracker.begun:
        progress = rules.stop(
            progress, [g for g in hazards.holding(*pose[:2]) if g < hazards.zones]
        ).progress
    touched = sorted(set(surroundings.surely_touched(pose)) & set(surroundings.forbidden(progress)))
    for group in touched:
        if hazards.names[group] != UNKNOWN_SLOPE and not (world_changes and group > hazards.zones):
            raise InputError(
                f"At the start {format_point(pose[:2])} the robot touches {hazards.names[group]}, "
                "which violates the task at once. Move the start."
            )
    return {hazards.names[group] for group in touched}
