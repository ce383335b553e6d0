"""Decides what to propose: it keeps the routes current, follows them, and gets out of corners."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.odds import Odds, risk_of_intervals
from imdp_planner.certificate.route import Route, seconds_for
from imdp_planner.geometry.angles import wrap
from imdp_planner.geometry.grid import format_point
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.motion.rolling.model import TURN_GAIN, RollingModel
from imdp_planner.planning.mission.navigator import Note, make_note
from imdp_planner.planning.rolling.follower import Follower, Steering, turn_rate
from imdp_planner.planning.rolling.manoeuvre import Manoeuvre, make_room
from imdp_planner.planning.rolling.routing import Router, Routes
from imdp_planner.planning.rolling.wording import refusal_to_begin
from imdp_planner.safety.rolling.gate import CLEAR, Gate

_ASTRAY = 0.5  # m from its route, at which the robot plans another
_HEADWAY = 0.015  # m
_STALLED, _STALLED_MOVING = 0.7, 5.0  # s with no headway: all but at rest, and otherwise
_ATTEMPTS = 4  # at making room in one place, before that is taken to be closed
_LOOK_AGAIN = 2.0  # s between searches while a way may open by itself
_CREPT = 0.08  # m that a standing robot may shift before it looks for a better place
_ROOM_TO_STAND = 0.05  # m on level ground. A slope of 1 adds a metre, and creeping adds 0.3 m.


class Guide:
    """One task's proposals. It never waits for a search: until one ends, the old route serves.

    Args:
        gate: Tells where the robot is and how far it has got.
        executor: Runs the searches. With none, they run at once, inside ``propose``.
        facing: The heading in which the robot is to end (rad), if that matters.
        scores: Those of the seconds that the robot has driven, as ``Evidence`` takes them.

    Attributes:
        p_lower: The probability of the rest of the routes, if the intervals hold.
        seconds_left: The time that they are expected to take.
        trouble: Why the robot is getting no further, if that is known.
        closed: Whether the last search found no route.
        retrying: Whether it has gone back to a place at which it failed, for want of another way.
        retreating: Whether it is making room, or looking for a better place to stand.
    """

    def __init__(
        self, gate: Gate, executor: Executor | None, facing: float | None, scores: list[float]
    ) -> None:
        self._gate, self._executor, self._facing, self._scores = gate, executor, facing, scores
        self.p_lower, self.seconds_left = 0.0, math.inf
        self._odds: Odds | None = None
        self._passed = 0  # the routes that those odds begin with, which are behind the robot
        self._times, self._time_after, self._turning = np.zeros(1), 0.0, 0.0
        self.trouble: Note | None = None
        self.closed = self.retreating = self.retrying = False
        self.follower: Follower | None = None
        self._later: list[Route] = []
        self._search: Future[Routes] | None = None
        self._outdated = False  # whether the world has changed since the last search began
        self._searched_at, self._searched_from = -math.inf, np.full(2, np.inf)
        self._has_driven = False
        self._impassable: list[Floats] = []
        self._manoeuvre: Manoeuvre | None = None
        self._least_left, self._headway_at = math.inf, -math.inf
        self._attempts, self._attempted_at = 0, np.full(2, np.inf)

    @property
    def routes(self) -> list[Route]:
        """The one that is being followed, and those after it."""
        return [self.follower.route, *self._later] if self.follower else []

    @property
    def p_overall(self) -> float:
        return max(self.p_lower - risk_of_intervals(self._gate.surroundings.scenario), 0.0)

    @property
    def is_certified(self) -> bool:
        """Whether there is a probability, and it reaches a ``task.probability`` below 1."""
        wanted = self._gate.surroundings.scenario.task.probability
        return self.p_overall > 0 and (wanted == 1 or self.p_overall >= wanted)

    @property
    def is_idle(self) -> bool:
        return self.follower is None and self._search is None

    @property
    def may_open(self) -> bool:
        """Whether a closed way may open with no change of the world."""
        return bool(self._impassable) or self.is_widened

    @property
    def is_widened(self) -> bool:
        """Whether a miss has made the robot need more room, however slowly it goes."""
        widening = self._gate.monitor.widening
        return bool(widening.distance or widening.angle)

    def note_change(self) -> None:
        """The world has changed."""
        self._outdated, self._impassable, self.retrying = True, [], False

    def note_surprise(self) -> None:
        """The evidence or the bounds have changed, so the odds must be worked out again."""
        self._outdated |= not self.closed

    def close(self, done: bool) -> None:
        """The task has ended. One that is done keeps the last probability that was claimed."""
        self.p_lower, self.seconds_left = self.p_lower * done, 0.0 if done else math.inf

    def rest(self) -> None:
        """The robot has been stopped from outside, which is no sign that it is stuck."""
        self._least_left, self._manoeuvre = math.inf, None

    def give_up(self) -> None:
        """Leave the task's route, and only find a place to stand."""
        if not self.closed:
            self.follower, self._later, self._search, self.closed = None, [], None, True
            self._submit(partial(self._refuge(self._gate.monitor.model), Routes([], self.trouble)))
        self._searched_at = math.inf

    def propose(self, time: float, pose: Floats, model: RollingModel) -> Iterable[Floats]:
        """Velocities for a robot that will be at this pose when they act, best first."""
        gate = self._gate
        self._update_routes(time, pose, model)
        self.retreating = self.closed and self.follower is not None
        if (follower := self.follower) is None:
            return ()
        steering = follower.steer(pose, model, gate.log.last, max(gate.log.elapsed(time), 0.02))
        self._look_ahead(follower)
        if (manoeuvre := self._manoeuvre) is not None:
            self._headway_at = time if gate.log.last.any() else self._headway_at
            stalled = time - self._headway_at > _STALLED
            if not (stalled or manoeuvre.is_over(gate, time, steering)):
                self.retreating = True
                return manoeuvre.proposals()
            self.rest()
        if not follower.arrived and self._is_stalled(time, follower.left):
            if self._search is not None:  # the route may be out of date, so it waits for the next
                return ()
            self._make_room(time, pose, follower.route.poses[follower.index, 2])
        return self._or_slower(steering, time)

    def face(
        self, time: float, pose: Floats, heading: float, model: RollingModel
    ) -> Iterable[Floats]:
        """Velocities that turn the robot on the spot to a heading (rad)."""
        error, gain = wrap(heading - pose[2]), model.expected[TURN_GAIN]
        if self._is_stalled(time, abs(error) / 2):
            self.trouble = make_note(
                "The robot is at the goal, but has no room to turn there.", pose[None, :2]
            )
        turn = turn_rate(error, self._gate.limits.turn_acceleration * gain) / gain
        return self._or_slower(Steering(correction=turn), time)

    def _or_slower(self, steering: Steering, time: float) -> Iterable[Floats]:
        gate = self._gate
        creeping = gate.standing is not None and gate.standing.margin < CLEAR
        change = gate.rates()[0] * gate.log.elapsed(time)
        return steering.proposals(gate.log.last, change, creeping)

    def _update_routes(self, time: float, pose: Floats, model: RollingModel) -> None:
        gate, follower = self._gate, self.follower
        if follower is not None and (
            follower.route.progress != gate.progress or (follower.arrived and gate.is_at_rest())
        ):
            later = self._later
            leads_on = later and later[0].progress == gate.progress
            near = leads_on and math.dist(later[0].poses[0, :2], pose[:2]) < _ASTRAY
            self._follow(later if near else [], pose[2])
            self._passed += 1
            self.retrying &= follower.route.progress == gate.progress
            self._searched_from = pose[:2]
        if self._search is None and (job := self._due_search(time, pose, model)) is not None:
            self._outdated, self._searched_at, self._searched_from = False, time, pose[:2]
            self._submit(job)
        if (search := self._search) is not None and search.done():
            # One that has failed raises at each call until the robot stands, and is then repeated.
            failed = search.cancelled() or search.exception() is not None
            self._search = search if failed and not gate.has_stopped(time) else None
            self._outdated |= failed
            self._take(search.result(), pose)

    def _take(self, found: Routes, pose: Floats) -> None:
        """A search's result. After a review it has the routes that were then being followed."""
        routes, odds = found.routes, found.odds
        self.closed, self.trouble = found.failure is not None, found.failure or self.trouble
        if found.kept:
            self._odds, self._passed = odds, len(routes) - len(self.routes)
            return
        self._odds, self._passed, self.p_lower = odds, 0, odds.p_lower if odds else 0.0
        task = self._gate.surroundings.scenario.task
        if routes and not self._has_driven and (refusal := refusal_to_begin(task, self.p_overall)):
            self.closed, self.trouble, routes = True, Note(refusal), []
        self._follow(routes, pose[2])
        if self.closed:
            self.p_lower, self.seconds_left = 0.0, math.inf

    def _look_ahead(self, follower: Follower) -> None:
        """Bring the probability and the time left up to date."""
        if self.closed:
            return
        self.seconds_left = self._time_after + float(self._times[-1] - self._times[follower.index])
        self.seconds_left += self._turning * (follower.index == 0)
        if self._odds is not None:
            score = self._scores[-1] if self._scores else math.inf
            self.p_lower = self._odds.from_place(
                self._passed, follower.index, follower.aside, score
            )

    def _due_search(
        self, time: float, pose: Floats, model: RollingModel
    ) -> Callable[[], Routes] | None:
        gate, follower, start = self._gate, self.follower, pose[:2]
        crept = follower is None and math.dist(start, self._searched_from) > (
            _CREPT + 2 * gate.surroundings.error
        )
        if self._searched_at == math.inf:
            return None
        if self.closed:
            again = self.may_open and follower is None and time - self._searched_at > _LOOK_AGAIN
            if not (self._outdated or crept or again):
                return None
            self._impassable, self.retrying = [], self.retrying or bool(self._impassable)
        elif follower is not None and follower.astray < _ASTRAY and not self._outdated:
            return None
        planned = gate.monitor.model._replace(expected=model.expected)
        evidence = Evidence(gate.surroundings.scenario, self._scores)
        router, progress = Router(gate.surroundings, planned, evidence, self._facing), gate.progress
        impassable, refuge = list(self._impassable), self._refuge(planned, crept and self.closed)
        routes, index = self.routes, follower.index if follower else 0
        reviews = follower is not None and follower.astray < _ASTRAY and not self.closed

        def search() -> Routes:
            if reviews and router.still_good(routes, index):
                heading = routes[0].poses[0, 2] if index else pose[2]
                return Routes(routes, odds=router.odds(routes, heading), kept=True)
            found = router.plan(pose, progress, impassable)
            return found if found.routes else refuge(found)

        return search

    def _refuge(self, model: RollingModel, crept: bool = False) -> Callable[[Routes], Routes]:
        """What adds to a failed search the route to a place to stand, if this is a poor one."""
        gate = self._gate
        assert gate.fix is not None
        surroundings, progress, start = gate.surroundings, gate.progress, gate.fix.pose[:2]
        room = _ROOM_TO_STAND + float(surroundings.terrain.slopes_at(*start)) + 0.3 * crept
        stays = not (self._has_driven or crept) or gate.room(room) >= room

        def add(found: Routes) -> Routes:
            router = Router(surroundings, model, Evidence(surroundings.scenario))
            route = None if stays else router.refuge(start, progress, room)
            return Routes([route] if route else [], found.failure or Note(""))

        return add

    def _submit(self, job: Callable[[], Routes]) -> None:
        if self._executor is not None:
            self._search = self._executor.submit(job)
            return
        self._search = Future()
        try:
            self._search.set_result(job())
        except Exception as error:
            self._search.set_exception(error)

    def _follow(self, routes: list[Route], heading: float = 0.0) -> None:
        if routes:
            surroundings = self._gate.surroundings
            self._times = routes[0].times(surroundings.limits)
            facing, turned = (
                sum(seconds_for(routes, h, surroundings)) for h in (routes[0].poses[0, 2], heading)
            )
            self._time_after, self._turning = facing - float(self._times[-1]), turned - facing
        self.follower = Follower(routes[0], self._gate.surroundings) if routes else None
        self._later, self._has_driven = routes[1:], self._has_driven or bool(routes)
        self.rest()

    def _is_stalled(self, time: float, left: float) -> bool:
        if left < self._least_left - _HEADWAY:
            self._least_left, self._headway_at = left, time
            self.trouble = self.trouble if self.closed else None
        forward, sideways, turn = self._gate.log.last
        moving = math.hypot(forward, sideways) + abs(turn) / 4 > 0.03
        return time - self._headway_at > (_STALLED_MOVING if moving else _STALLED)

    def _make_room(self, time: float, pose: Floats, course: float) -> None:
        """Try a manoeuvre. If several have not helped here, look for another way."""
        gate, follower, standing = self._gate, self.follower, self._gate.standing
        assert follower is not None and standing is not None
        if math.dist(pose[:2], self._attempted_at) > _ASTRAY:
            self._attempts, self._attempted_at = 0, pose[:2]
        self._attempts += 1
        self._headway_at, self.retreating = time, True
        if not self.closed:
            self.trouble = make_note(
                f"The robot cannot go on safely at {format_point(pose[:2])}. It has "
                f"{max(standing.margin, 0.0):.2f} m to spare from "
                f"{gate.surroundings.hazards.names[standing.nearest]}, once the localiser's error "
                "is allowed for.",
                pose[None, :2],
            )
        if self._attempts <= _ATTEMPTS:
            self._manoeuvre = make_room(gate, time, course)
            return
        ahead = slice(follower.index, follower.index + round(1.0 / follower.route.spacing) + 1)
        route = follower.route
        self._impassable.append(route.poses[ahead][route.margins[ahead].argmin(), :2])
        self._attempts = 0
        self._follow([])
