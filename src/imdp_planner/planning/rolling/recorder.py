"""Writes a rolling run to its record, about once a second, and reads what a restart needs."""

import math
from typing import Any, NamedTuple

import numpy as np

from imdp_planner.certificate.route import Route
from imdp_planner.errors import RecordError
from imdp_planner.formats.record import RunRecord
from imdp_planner.formats.record_entries import RecordedSurprise, RollEntry, TaskEntry
from imdp_planner.motion.rolling.learner import RollingLearner
from imdp_planner.planning import resuming
from imdp_planner.planning.journal import Journal
from imdp_planner.planning.status import Status
from imdp_planner.safety.rolling.gate import Gate
from imdp_planner.safety.rolling.monitor import Surprise
from imdp_planner.safety.rolling.tracker import Reading
from imdp_planner.safety.velocity import Velocity
from imdp_planner.scenario.loader import flatten
from imdp_planner.scenario.parameters import Scenario

_PERIOD, _IDLE_PERIOD = 1.0, 30.0  # s between entries, and the same while nothing happens
_ROUTE_SPACING = 0.2  # m
_BRAKING_POSES = 6
_ROOM = 1.0  # m: a larger margin is not worked out


class Recorder:
    """An entry is written at once when the task's progress, or what the body may touch, changes.

    Attributes:
        failure: Why the last entry could not be written. It is tried again with the next.
    """

    def __init__(self, journal: Journal, gate: Gate, learner: RollingLearner) -> None:
        self.journal, self._gate, self._learner = journal, gate, learner
        self.failure: RecordError | None = None
        self._calls: list[Any] = []
        self._surprises: list[RecordedSurprise] = []
        self._written_at, self._written = -math.inf, ()  # type: tuple[float, tuple[object, ...]]
        self._misses: list[float] = []
        self._route: Route | None = None
        self._guarantee = ""

    @property
    def has_calls(self) -> bool:
        return bool(self._calls)

    def note_miss(self, score: float) -> None:
        self._misses.append(score)

    def note_surprise(self, stamp: float, surprise: Surprise) -> None:
        missed, allowed = (tuple(each.round(4).tolist()) for each in surprise[:2])
        self._surprises.append(
            RecordedSurprise(stamp=stamp, missed=missed, allowed=allowed, seconds=surprise.seconds)
        )

    def note_call(self, time: float, velocity: Velocity) -> None:
        """A robot that goes on standing is noted only now and then."""
        fix, calls = self._gate.fix, self._calls
        if fix is not None:
            moves = (velocity.forward, velocity.sideways, velocity.turn)
            if len(calls) > 10 and not any(
                any(call[5:]) for call in (*calls[-10:], (0,) * 5 + moves)
            ):
                calls.pop()
            calls.append(
                (time, fix.stamp, *(round(each, 5) for each in (*fix.pose.tolist(), *moves)))
            )

    def is_due(self, time: float, status: Status) -> bool:
        idle = not any(any(call[5:]) for call in self._calls)
        late = abs(time - self._written_at) >= (
            _IDLE_PERIOD if idle and not self.failure else _PERIOD
        )
        unrecorded = (
            self._gate.tracker.unrecorded or self._surprises or self._marks(status) != self._written
        )
        return bool(
            self._calls
            and ((late and not (idle and status.outcome and not self.failure)) or unrecorded)
        )

    def write(
        self, status: Status, routes: list[Route], lessons: tuple[str, ...], heading: float | None
    ) -> None:
        """Append an entry with the calls since the last. A failure is kept, and not raised."""
        gate, tracker, widening = self._gate, self._gate.tracker, self._gate.monitor.widening
        route = routes[0] if routes else None
        entry = RollEntry(
            calls=self._calls,
            phase=status.phase.value,
            outcome=status.outcome and status.outcome.value,
            reason=status.reason,
            blocking_cells=tuple((x, y) for x, y in status.blocking_cells),
            steps=status.steps,
            laps=status.laps,
            samples=status.samples,
            p_overall=status.p_overall,
            seconds_left=status.seconds_left if math.isfinite(status.seconds_left) else None,
            misses=self._misses,
            margin=max(gate.room(_ROOM), -_ROOM) if gate.standing else None,
            readings=list(tracker.unrecorded),
            may_touch=tuple(self._gate.may_have_touched()),
            heading=heading,
            learned=self._learner.model.expected.round(5).tolist(),
            widening=(widening.factor, widening.distance, widening.angle, widening.pace),
            widenings=widening.count,
            surprises=self._surprises,
            route=None if route is self._route else _thinned(routes),
            braking=self._braking(),
            lessons=lessons,
            guarantee=None if status.guarantee == self._guarantee else status.guarantee,
        )
        self._written_at = self._calls[-1][0] if self._calls else self._written_at
        self._calls, self._surprises, self._misses, self._route = [], [], [], route
        self._written, self._guarantee = self._marks(status), status.guarantee
        tracker.unrecorded.clear()
        self.journal.note_rules(tracker.memory.states)
        try:
            self.journal.write(entry, gate.surroundings.scenario, gate.surroundings.world)
            self.failure = None
        except RecordError as error:
            self.failure = error

    def _marks(self, status: Status) -> tuple[object, ...]:
        return status.phase, status.outcome, tuple(self._gate.may_have_touched())

    def _braking(self) -> list[Any]:
        if self._gate.checked is None or not self._gate.log.last.any():
            return []
        rows = np.hstack(self._gate.checked.path)
        return rows[np.linspace(0, len(rows) - 1, _BRAKING_POSES).astype(int)].round(3).tolist()


def _thinned(routes: list[Route]) -> list[Any]:
    rows = []
    for route in routes:
        kept = np.linspace(0, len(route.poses) - 1, int(route.length / _ROUTE_SPACING) + 2).astype(
            int
        )
        rows += np.column_stack([route.poses, route.speeds])[kept].round(3).tolist()
    return rows


class Unfinished(NamedTuple):
    """A rolling task that an earlier run did not end.

    Attributes:
        parameters: As from ``resuming.task_parameters``.
        rules: The states that its rules began in.
        readings: What has changed its progress; None if it had no pose yet.
        commands: How many it was given.
        heading: Where the robot is to face in the end (rad).
    """

    parameters: dict[str, Any]
    rules: dict[str, str]
    readings: list[Reading] | None
    commands: int
    heading: float | None


def unfinished_task(record: RunRecord, scenario: Scenario) -> Unfinished | None:
    """The record's last task, if it is to be taken up."""
    fresh = [
        i for i, entry in enumerate(record.entries) if isinstance(entry, TaskEntry) and entry.fresh
    ]
    if not fresh or (parameters := resuming.task_parameters(record.tasks[-1], scenario)) is None:
        return None
    rolls = [entry for entry in record.entries[fresh[-1] :] if isinstance(entry, RollEntry)]
    if rolls and rolls[-1].outcome is not None:
        return None
    readings = [Reading(*reading) for entry in rolls for reading in entry.readings]
    return Unfinished(
        parameters,
        resuming.rule_states(record.entries[: fresh[-1]]),
        readings if any(entry.margin is not None for entry in rolls) else None,
        rolls[-1].steps if rolls else 0,
        rolls[-1].heading if rolls else None,
    )


def is_same_model(record: RunRecord, scenario: Scenario) -> bool:
    """Whether what the record has learned is about the scenario's very model."""
    then, now = (
        {key: value for key, value in each.items() if key.startswith(("rolling.", "localisation."))}
        for each in (record.parameters, flatten(scenario))
    )
    return then == now
