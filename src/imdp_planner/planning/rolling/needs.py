"""How much room a robot needs, and how much it would like."""

import math
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.route import USUAL_AGE
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.motion.rolling.model import ACROSS, ALONG, HEADING, RollingModel
from imdp_planner.motion.rolling.prediction import predict_end
from imdp_planner.motion.rolling.terrain import LEVEL
from imdp_planner.safety.rolling.commands import cruise_to_rest
from imdp_planner.safety.rolling.surroundings import Surroundings

_STEERING = 0.015  # m by which a slow robot strays from its route, with a perfect pose
_COMFORT = 0.15  # m
_WORST_MISSES = 2  # of the log, in a second of a bend, that a route likes to have room for
_MOST_FOR_MISSES = 0.5  # m
_CROWDING = 0.6  # what half the wanted room costs, as a share of the way
_LEAST_FREE = 0.02  # m


class Needs(NamedTuple):
    """All in metres.

    Attributes:
        standing: The room beside a robot that the gate needs, however slowly it goes.
        steering: What it needs on top of that, since it does not keep exactly to its route.
        wanted: With this much on top of ``standing``, more is worth no detour.
        depth: How far inside a goal its pose must lie.
        turning: What a turn on the spot needs on top of ``standing``.
        for_misses: What a route keeps on top of ``wanted`` for a high probability, where that
            takes no other way.
    """

    standing: float
    steering: float
    wanted: float
    depth: float
    turning: float
    for_misses: float

    @classmethod
    def of(cls, surroundings: Surroundings, model: RollingModel) -> "Needs":
        body, error, limits = surroundings.body, surroundings.error, surroundings.limits
        along, across, angle = model.bounds[[ALONG, ACROSS, HEADING], 0].tolist()
        standing = error + across + body.half_length * min(angle + surroundings.heading_error, 1)
        slope = float(np.median(surroundings.terrain.steepest[::4, ::4]))
        ground = LEVEL._replace(steepest=np.full((1, 1), slope))
        top = np.array([limits.speed, 0.0, 0.0])
        motion = cruise_to_rest(top, USUAL_AGE, limits.latency, limits.rates(slope))
        errors = predict_end(np.zeros(3), motion, model, ground, surroundings.heading_error)[1]
        wanted = min(errors[ACROSS] + body.half_length * errors[HEADING], 0.5) + error + _COMFORT
        for_misses = 0.0
        if len(evidence := Evidence(surroundings.scenario)):
            way = np.array([limits.speed, limits.turn_rate / 2])
            worst = evidence.worst * float(evidence.usual @ [1.0, *way, *slope * way])
            for_misses = min(_WORST_MISSES * worst, _MOST_FOR_MISSES)
        depth = error + math.hypot(along, across)
        turning = body.radius - body.half_width
        return cls(standing, _STEERING + error / 4, wanted, depth, turning, for_misses)

    @property
    def passing(self) -> float:
        """The least room beside the robot in which a route is tried."""
        return self.standing + self.steering

    @property
    def ample(self) -> float:
        """More room than this makes no difference to any route."""
        return self.standing + self.wanted + self.turning


def crowding(free: Floats, wanted: Floats | float) -> tuple[Floats, Floats]:
    """With so much room to spare, a metre costs 1 + r². Gives r, and its derivative."""
    free, scale = np.maximum(free, _LEAST_FREE), math.sqrt(_CROWDING)
    tight = free < wanted
    return scale * tight * (wanted / free - 1), -scale * tight * wanted / free**2
