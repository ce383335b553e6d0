"""The speeds along a route: as fast as the gate will allow, and slowing before it has to refuse."""

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.model import SPEED_GAIN, TURN_GAIN, RollingModel
from imdp_planner.motion.rolling.prediction import NO_MOTION, predict, predict_end
from imdp_planner.planning.rolling.needs import USUAL_AGE, Needs
from imdp_planner.planning.rolling.route import Route, spacing_of
from imdp_planner.safety.rolling.commands import cruise_to_rest
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings

GENTLY = 0.85
"""The share of each limit that a route uses. The rest is for corrections."""

_TRIED_EVERY = 3  # points
_HALVINGS = 4
_SLOWEST = 0.08  # m/s


def standing_margins(
    poses: Floats, surroundings: Surroundings, model: RollingModel, groups: list[int], cap: float
) -> Floats:
    """The gate's margin from these groups (m), up to the cap, for a robot at rest at each pose."""
    error, terrain = surroundings.error, surroundings.terrain
    errors = predict_end(poses[0], NO_MOTION, model, terrain, surroundings.heading_error)[1]
    distances = surroundings.hazards.distances_at(poses, surroundings.body, cap + error, (), errors)
    return distances[:, groups].min(axis=1) - error


def timed_route(
    poses: Floats,
    margins: Floats,
    progress: Progress,
    surroundings: Surroundings,
    model: RollingModel,
    needs: Needs,
) -> Route:
    """The route through these poses, with its speeds."""
    limits, spacing = surroundings.limits, spacing_of(poses)
    speed_gain, turn_gain = model.expected[[SPEED_GAIN, TURN_GAIN]]
    curvatures = np.gradient(poses[:, 2]) / spacing
    speeds = np.full(len(poses), limits.speed * speed_gain)
    if not (limits.holonomic and surroundings.body.radius == 0):
        changes = np.abs(np.gradient(curvatures)) / spacing + 1e-9
        speeds = np.minimum(
            speeds, GENTLY * turn_gain * limits.turn_rate / (abs(curvatures) + 1e-9)
        )
        speeds = np.minimum(speeds, np.sqrt(turn_gain * limits.turn_acceleration / changes))
    slopes = surroundings.terrain.slopes_at(poses[:, 0], poses[:, 1])
    braking = GENTLY * speed_gain * np.array([limits.rates(slope)[0] for slope in slopes.tolist()])
    speeds[-1] = 0.0
    speeds = _slowing_in_time(speeds, braking, spacing)

    def fits(index: int, speed: float) -> bool:
        """Whether the gate would admit a robot that kept this speed and this bend."""
        now = min(index + round(speed * (USUAL_AGE + limits.latency / 2) / spacing), len(poses) - 1)
        velocity = np.array([speed / speed_gain, 0.0, speed * curvatures[now] / turn_gain])
        motion = cruise_to_rest(velocity, USUAL_AGE, limits.latency, limits.rates(slopes[index]))
        path = predict(
            poses[index], motion, model, surroundings.terrain, surroundings.heading_error
        )
        ahead = margins[index : index + 1 + round(float(motion[:, 0] @ motion[:, 4]) / spacing)]
        spare = min(needs.steering, max(float(ahead.min()), 0.0) / 3)
        return surroundings.clearance(path, progress, (), spare + 0.01).margin > spare

    for index in range(0, len(poses), _TRIED_EVERY):
        if speeds[index] > _SLOWEST and not fits(index, speeds[index]):
            slow, fast = _SLOWEST, speeds[index]
            for _ in range(_HALVINGS):
                middle = (slow + fast) / 2
                slow, fast = (middle, fast) if fits(index, middle) else (slow, middle)
            stretch = slice(index, index + _TRIED_EVERY + 1)
            speeds[stretch] = np.minimum(speeds[stretch], slow)
    return Route(poses, _slowing_in_time(speeds, braking, spacing), margins, progress)


def _slowing_in_time(speeds: Floats, braking: Floats, spacing: float) -> Floats:
    """The speeds, lowered so that the robot can brake from each to all that follow."""
    gained = 2 * spacing * np.append(0.0, np.cumsum(braking[:-1]))
    return np.sqrt(np.maximum(np.minimum.accumulate((speeds**2 + gained)[::-1])[::-1] - gained, 0))
