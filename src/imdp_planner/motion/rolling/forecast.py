"""Where the localiser will find the robot after some velocities, and by how much that may miss."""

import math

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.evidence import Evidence, miss_terms
from imdp_planner.motion.rolling.model import rolling_model
from imdp_planner.motion.rolling.prediction import predict
from imdp_planner.motion.rolling.response import expected_motion, expected_rates
from imdp_planner.motion.rolling.terrain import Terrain
from imdp_planner.scenario.parameters import Scenario

_CONFIDENCE = 0.95  # that the logged quantile is wide enough


def forecast(
    scenario: Scenario,
    terrain: Terrain,
    evidence: Evidence,
    pose: Floats,
    velocities: Floats,
    past: Floats,
    period: float,
    probability: float,
) -> tuple[Floats, float]:
    """The expected position, and the radius (m) that holds the measured one with the probability.

    ``past`` and ``velocities`` are rows of forward, sideways and turn, each held for the period
    (s). Before them the base is taken to run at the first. With no log, the radius is the gate's.
    """
    rows, rolling = np.vstack([past, velocities]), scenario.rolling
    times: Floats = period * (np.arange(len(rows), dtype=np.float64) - len(past))
    seconds = period * len(velocities)
    motion = expected_motion(times, rows, rolling.delay, expected_rates(scenario), 0.0, seconds)
    localisation = scenario.localisation
    path = predict(pose, motion, rolling_model(scenario), terrain, localisation.heading_error)
    if not len(evidence):
        return path.poses[-1, :2], math.hypot(*path.errors[-1, :2]) + 2 * localisation.error
    terms = miss_terms(motion, path, terrain)
    pace = terms[1:3] / max(seconds, period)
    known = rolling.known_speed or math.inf, rolling.known_turn_rate or math.inf
    # The scores are those of one second. Over longer, a wrong heading tells more and more.
    beyond = max(*pace / known, 1.0) * math.sqrt(max(seconds, 1.0))
    radius = evidence.quantile(probability, _CONFIDENCE) * (evidence.usual @ terms) * beyond
    return path.poses[-1, :2], float(radius)
