"""A short move that makes room, for a robot that the gate will not let follow its route."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.angles import wrap
from imdp_planner.motion.rolling.prediction import predict, steady_motion
from imdp_planner.planning.rolling.follower import Steering
from imdp_planner.safety.rolling.body import POINT
from imdp_planner.safety.rolling.commands import BrakingPlan
from imdp_planner.safety.rolling.escape import CREEP_SPEED, CREEP_TURN_RATE
from imdp_planner.safety.rolling.gate import Gate
from imdp_planner.safety.rolling.limits import braking_time

_TURNS = (0.0, 0.04, -0.04, 0.2, -0.2, 0.5, -0.5, 1.0, -1.0)  # of the creeping rate
_PACES = (1.0, 0.3)  # a slower move needs less margin to begin
_LONGEST = 4.0  # s at the full pace
_FAR = 0.3  # m
_ENOUGH = 0.02  # m
_WORTHWHILE = 0.004  # m


class Manoeuvre(NamedTuple):
    """A velocity, and the time until which to hold it (s)."""

    velocity: Floats
    until: float

    def proposals(self) -> list[Floats]:
        return [pace * self.velocity for pace in _PACES]

    def is_over(self, gate: Gate, time: float, steering: Steering) -> bool:
        """Whether its time is up, or the robot now has room to steer as it wants, and to spare."""
        wanted = steering.at(min(steering.speed, CREEP_SPEED))
        wanted[2] = np.clip(wanted[2], -CREEP_TURN_RATE, CREEP_TURN_RATE)
        checked = gate.check(BrakingPlan(time, wanted, braking_time(wanted, gate.rates())))
        return time >= self.until or (checked is not None and checked.clearance.margin > _ENOUGH)


def make_room(gate: Gate, time: float, course: float) -> Manoeuvre | None:
    """Of the slow arcs that the gate would begin, the one that leads to the most room.

    ``course`` is the heading that the robot wants to have in the end (rad).
    """
    limits, moves = gate.limits, [(0.0, 0.0), (1.0, 0.0)]
    moves += [(-1.0, 0.0)] * (limits.reverse_speed > 0)
    if limits.holonomic:
        moves += [(math.cos(a), math.sin(a)) for a in np.array([1, 2, 3, 5, 6, 7]) * math.pi / 4]
    speed, rate = min(CREEP_SPEED, limits.speed), min(CREEP_TURN_RATE, limits.turn_rate)
    arcs = [
        np.array([speed * x, speed * y, rate * turn])
        for (x, y), turn in itertools.product(moves, _TURNS)
        if (x or y or turn) and not (y and turn)
    ]
    rated = sorted(
        ((*_rate(gate, arc, course), index) for index, arc in enumerate(arcs)), reverse=True
    )
    for gain, seconds, index in rated:
        for pace in _PACES if gain > _WORTHWHILE else ():
            velocity = pace * arcs[index]
            if gate.check(BrakingPlan(time, velocity, braking_time(velocity, gate.rates()))):
                return Manoeuvre(arcs[index], time + seconds)
    return None


def _rate(gate: Gate, velocity: Floats, course: float) -> tuple[float, float]:
    """The most room that an arc gains (m) before it gets too near, and when it has (s)."""
    surroundings, fix, standing = gate.surroundings, gate.fix, gate.standing
    assert fix is not None and standing is not None
    motion = steady_motion(velocity, _LONGEST)[::5] * [5, 1, 1, 1, 1, 1, 1]
    poses = predict(fix.pose, motion, gate.monitor.model, surroundings.terrain).poses
    cap = surroundings.error + _FAR
    gaps, rooms = (
        surroundings.hazards.distances_at(poses, body, reach)[:, standing.forbidden].min(axis=1)
        for body, reach in ((surroundings.body, cap), (POINT, cap + surroundings.body.radius))
    )
    clear = np.logical_and.accumulate(gaps >= min(gaps[0] - 0.003, surroundings.error + 0.06))
    turns = np.array([abs(wrap(course - heading)) for heading in poses[:, 2]])
    seconds = np.append(0.0, np.cumsum(motion[:, 0]))
    # Room for the origin is room to turn in. Time and a wrong heading count a little against it.
    worth = gaps / 2 + rooms - 0.03 * turns - 0.002 * seconds
    best = int(np.where(clear, worth, -np.inf).argmax())
    return float(worth[best] - worth[0]), float(seconds[best])
