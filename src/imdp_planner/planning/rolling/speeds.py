"""The speeds along a route: as fast as the gate will allow, and slowing before it has to refuse."""

from dataclasses import replace

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.route import GENTLY, SLOWEST, USUAL_AGE, Route, spacing_of
from imdp_planner.motion.rolling.model import SPEED_GAIN, TURN_GAIN, RollingModel
from imdp_planner.motion.rolling.prediction import predict
from imdp_planner.planning.rolling.needs import Needs
from imdp_planner.safety.rolling.commands import cruise_to_rest
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings

_TRIED_EVERY = 3  # points
_HALVINGS = 4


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
    speeds = np.full(
        len(poses), limits.speed * min(speed_gain, surroundings.scenario.rolling.speed_gain)
    )
    if not (limits.holonomic and surroundings.body.radius == 0):
        changes = np.abs(np.gradient(curvatures)) / spacing + 1e-9
        speeds = np.minimum(
            speeds, GENTLY * turn_gain * limits.turn_rate / (abs(curvatures) + 1e-9)
        )
        speeds = np.minimum(speeds, np.sqrt(turn_gain * limits.turn_acceleration / changes))
    slopes = surroundings.terrain.slopes_at(poses[:, 0], poses[:, 1])
    scenario = surroundings.scenario
    if scenario.task.probability < 1:  # nothing can be proven of speeds beyond the log
        speeds = np.minimum(speeds, (scenario.rolling.known_speed or np.inf) * speed_gain)
    route = Route(poses, speeds, margins, progress).braked(surroundings)
    speeds = route.speeds.copy()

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
        if speeds[index] > SLOWEST and not fits(index, speeds[index]):
            slow, fast = SLOWEST, speeds[index]
            for _ in range(_HALVINGS):
                middle = (slow + fast) / 2
                slow, fast = (middle, fast) if fits(index, middle) else (slow, middle)
            stretch = slice(index, index + _TRIED_EVERY + 1)
            speeds[stretch] = np.minimum(speeds[stretch], slow)
    return replace(route, speeds=speeds).braked(surroundings)
