"""The answer to a task before the robot moves: where, how long, how likely, and on what terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.corridor import WIDEST
from imdp_planner.certificate.odds import Odds, risk_of_intervals
from imdp_planner.certificate.route import Route, group_margins, seconds_for
from imdp_planner.geometry.grid import format_point
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.motion.rolling.model import ACROSS, RollingModel
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.scenario.parameters import Scenario

_PLACES = 3  # that a plan names
_APART = 1.5  # m between them
_NOTABLE_LOSS = 1e-3


@dataclass(frozen=True)
class TightPlace:
    """A place on the route with little room. All lengths are in metres.

    Attributes:
        position: Where it is.
        heading: Where the robot faces there (rad).
        beside: What is nearest.
        room: The distance from that to the body.
        tolerated_slip: How far the robot may slip toward it, with the pose as wrong as stated.
        tolerated_pose_error: How wrong the pose may be, if the robot does not slip.
        worst_logged_slip: The log's worst miss, for a second like that one; None with no log.
    """

    position: tuple[float, float]
    heading: float
    beside: str
    room: float
    tolerated_slip: float
    tolerated_pose_error: float
    worst_logged_slip: float | None


@dataclass(frozen=True)
class Assumption:
    """It was ``measured`` from a log, is ``watched`` during the run, or is ``trusted``."""

    text: str
    basis: Literal["measured", "watched", "trusted"]


@dataclass(frozen=True)
class Loss:
    """About how likely a robot that reaches a position (m) is to get no further."""

    position: tuple[float, float]
    probability: float


@dataclass(frozen=True, eq=False)
class Plan:
    """The way through a task, or through one lap of a patrol.

    Attributes:
        p_overall: A lower bound on the probability of completing it; 0 with no log to go by.
        seconds: The time that it is expected to take.
        length: Its length (m).
        route: Its points (m), as rows. There are none if there is no way.
        headings: Where the robot faces at each (rad).
        speeds: The most that it does there (m/s).
        stops: The points at which it comes to rest, as indices into ``route``.
        formula: The task's.
        wanted: ``task.probability``.
        tightest: The places with the least room, the worst first.
        assumptions: What the probability rests on.
        losses: Where the most of it is lost.
        advice: What would raise it, in sentences.
        reason: Why there is no way; otherwise empty.
        blocked: The x, y (m) and heading (rad) at which the body does not fit, if that is why.
    """

    p_overall: float
    seconds: float
    length: float
    route: Floats
    headings: Floats
    speeds: Floats
    stops: tuple[int, ...]
    formula: str
    wanted: float
    tightest: tuple[TightPlace, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    losses: tuple[Loss, ...] = ()
    advice: tuple[str, ...] = ()
    reason: str = ""
    blocked: tuple[float, ...] | None = None
    _odds: Odds | None = field(default=None, repr=False)

    @property
    def is_enough(self) -> bool:
        """Whether there is a way, and it reaches a ``task.probability`` below 1."""
        return not self.reason and (self.wanted == 1 or self.p_overall >= self.wanted)


def no_plan(scenario: Scenario, reason: str, blocked: tuple[float, ...] | None) -> Plan:
    nothing, task = np.zeros(0), scenario.task
    empty = np.zeros((0, 2)), nothing, nothing, ()
    return Plan(
        0.0, 0.0, 0.0, *empty, task.formula, task.probability, reason=reason, blocked=blocked
    )


def make_plan(
    routes: Sequence[Route],
    heading: float,
    odds: Odds | None,
    surroundings: Surroundings,
    model: RollingModel,
    evidence: Evidence,
) -> Plan:
    """Describe these routes, for a robot that begins in this heading (rad)."""
    scenario, poses = surroundings.scenario, np.vstack([route.poses for route in routes])
    tightest, losses = _tightest(routes, surroundings, model, evidence), _losses(routes, odds)
    return Plan(
        p_overall=odds.p_overall if odds else 0.0,
        seconds=sum(seconds_for(routes, heading, surroundings)),
        length=sum(route.length for route in routes),
        route=poses[:, :2],
        headings=poses[:, 2],
        speeds=np.concatenate([route.speeds for route in routes]),
        stops=tuple((np.cumsum([len(route.poses) for route in routes]) - 1).tolist()),
        formula=scenario.task.formula,
        wanted=scenario.task.probability,
        tightest=tightest,
        assumptions=assumptions(scenario, evidence),
        losses=losses,
        advice=_advice(scenario, odds, evidence, tightest, losses),
        _odds=odds,
    )


def assumptions(scenario: Scenario, evidence: Evidence) -> tuple[Assumption, ...]:
    localisation, driver, rolling = scenario.localisation, scenario.driver, scenario.rolling
    fitted: Literal["measured", "trusted"] = "measured" if len(evidence) else "trusted"
    found = [
        Assumption(
            "The map, the regions and the footprint are right, and nothing moves.", "trusted"
        ),
        Assumption(
            f"Each pose is within {localisation.error:g} m and {localisation.heading_error:g} rad "
            "of the truth, and poses keep coming.",
            "trusted",
        ),
        Assumption(f"Each command is replaced within {driver.latency:g} s.", fitted),
        Assumption(
            f"The base brakes at {driver.max_acceleration:g} m/s², or as a friction of "
            f"{rolling.friction:g} allows, and then stays where it is.",
            "watched",
        ),
        Assumption("Slip stays within the bounds of the section rolling.", "watched"),
    ]
    if len(evidence):
        found += [
            Assumption(
                f"The seconds ahead miss as the {len(evidence)} logged ones did, for their length, "
                f"turn and slope. A log misleads with a chance of {risk_of_intervals(scenario):g}, "
                "which has been taken off.",
                "measured",
            ),
            Assumption(
                f"A miss twice the worst logged one is at least {2**rolling.tail_index:g} times "
                "rarer than that, and so on (rolling.tail_index).",
                "trusted",
            ),
            Assumption("Steering brings the robot back to its route as the model says.", "trusted"),
        ]
    return tuple(found)


def _peaks(points: Floats, values: Floats) -> list[int]:
    """The few points with the largest values, of those that lie apart."""
    values, peaks = values.copy(), list[int]()
    while len(peaks) < _PLACES and np.isfinite(values).any():
        peaks.append(int(values.argmax()))
        values[np.linalg.norm(points - points[peaks[-1]], axis=1) < _APART] = -np.inf
    return peaks


def _tightest(
    routes: Sequence[Route], surroundings: Surroundings, model: RollingModel, evidence: Evidence
) -> tuple[TightPlace, ...]:
    hazards, error, rows = surroundings.hazards, surroundings.error, []
    for route in routes:
        groups = np.array(surroundings.forbidden(route.progress))
        margins = group_margins(route.poses, surroundings, model, WIDEST)[:, groups]
        nearest = groups[margins.argmin(axis=1)]
        rows.append(
            np.column_stack(
                [route.poses, margins.min(axis=1), nearest, route.speeds, route.curvatures]
            )
        )
    table, places = np.vstack(rows), []
    for x, y, heading, margin, group, speed, bend in table[
        _peaks(table[:, :2], -table[:, 3])
    ].tolist():
        if margin < WIDEST - 0.01:
            pose = np.array([[x, y, heading]])
            room = float(hazards.distances_at(pose, surroundings.body, 2 * WIDEST)[0, int(group)])
            way = np.array([speed, speed * abs(bend)])
            terms = np.array([1.0, *way, *way * surroundings.terrain.slopes_at(x, y)])
            worst = evidence.worst * float(evidence.usual @ terms) if len(evidence) else None
            slip = max(margin + float(model.bounds[ACROSS, 0]), 0.0)
            beside = hazards.names[int(group)]
            # A robot that steers by a wrong pose is off by that much, and the gate allows for more.
            places.append(
                TightPlace((x, y), heading, beside, room, slip, (slip + error) / 2, worst)
            )
    return tuple(places)


def _losses(routes: Sequence[Route], odds: Odds | None) -> tuple[Loss, ...]:
    if odds is None:
        return ()
    points = np.array([routes[s.route].poses[(s.first + s.last) // 2, :2] for s in odds.stations])
    losses, found = odds.losses(), []
    for peak in _peaks(points, losses):
        near = np.linalg.norm(points - points[peak], axis=1) < _APART
        if (lost := float(1 - np.prod(1 - losses[near]))) >= _NOTABLE_LOSS:
            found.append(Loss((float(points[peak, 0]), float(points[peak, 1])), lost))
        losses = np.where(near, 0.0, losses)
    return tuple(sorted(found, key=lambda loss: -loss.probability))


def _advice(
    scenario: Scenario,
    odds: Odds | None,
    evidence: Evidence,
    tightest: tuple[TightPlace, ...],
    losses: tuple[Loss, ...],
) -> tuple[str, ...]:
    wanted, rolling = scenario.task.probability, scenario.rolling
    if odds is None:
        return (
            "No probability is stated, since no drive has been logged. Drive for ten minutes on "
            "such ground, with turns, starts and stops, and give the log to `imdp-planner fit`.",
        )
    if odds.p_overall >= (wanted if wanted < 1 else 0.9):
        return ()
    advice = []
    if wanted < 1 and wanted >= 1 - odds.risk:
        advice.append(
            f"No plan can reach {wanted:g} at a drift.confidence of {1 - odds.risk:g}. Raise that."
        )
    if not all(stretch.known for station in odds.stations for stretch in station.ways[0]):
        advice.append(
            f"The route is faster than the log, which reaches {rolling.known_speed:g} m/s and "
            f"{rolling.known_turn_rate or math.inf:g} rad/s. Lower driver.max_speed and "
            "driver.max_turn_rate to those, or log faster driving."
        )
    elif losses:
        where = losses[0].position
        advice.append(f"Most is lost near {format_point(where)}. More room there would help most.")
        near = min(tightest, key=lambda place: math.dist(place.position, where), default=None)
        if near and scenario.localisation.error > near.tolerated_slip / 3:
            advice.append(
                f"localisation.error takes {scenario.localisation.error:g} m of the "
                f"{near.room:.2f} m there, so a better pose would help."
            )
        if near and near.tolerated_slip > (near.worst_logged_slip or math.inf):
            advice.append(
                f"No logged miss would use up that room, but {len(evidence)} seconds cannot rule a "
                "worse one out. Log more driving at this speed and on such slopes."
            )
        elif near:
            advice.append(
                "Logged misses would use up that room, so more of the same driving will not help. "
                "Try a lower driver.max_speed, with a log at that speed."
            )
    return tuple(advice)
