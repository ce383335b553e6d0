"""The rule for a robot that finds itself too near something: it may get no nearer."""

import math

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.motion.rolling.prediction import Path
from imdp_planner.safety.rolling.body import Body
from imdp_planner.safety.rolling.surroundings import Clearance, Surroundings

CREEP_SPEED, CREEP_TURN_RATE = 0.1, 0.5
"""The most that such a robot may do (m/s, rad/s)."""

_TAIL_SWING = 0.003  # m: a box beside a wall cannot turn away without swinging its tail in a little
_NOISE = 0.02  # m: the most that is put down to the localiser when the robot seems to get nearer
_SCALES = (1.0, 0.75, 0.5, 0.0)  # of the body; one that overlaps has no distance to keep
_FAR = 0.3  # m


class Escape:
    """Within the margin no move can be proven safe, so this goes by the predicted path.

    Args:
        surroundings: The current ones.
        pose: The last that was measured.
        inside: The groups that hold its origin.
        near: The groups that the body is too near.
        earlier: The rule until now, if the robot was too near already.
        moved: Whether the pose is a new one. If not, the world or the task has changed. A change
            of both takes two of these, or the robot's own move would count as the obstacle's.
    """

    def __init__(
        self,
        surroundings: Surroundings,
        pose: Floats,
        inside: list[int],
        near: list[int],
        earlier: "Escape | None",
        moved: bool,
    ) -> None:
        self.pose = pose
        self._surroundings, self._inside, self._near = surroundings, inside, near
        for self._scale in _SCALES:
            self._body = surroundings.body.scaled(self._scale)
            self._gaps = self._distances(pose[None], self._body)[0]
            if self._gaps.all():
                break
        self._names = [surroundings.hazards.names[group] for group in near]
        self._least: Floats = self._gaps - np.minimum(_TAIL_SWING, abs(self._gaps) / 4)
        if earlier is not None:
            self._inherit(earlier, moved)

    def _inherit(self, earlier: "Escape", moved: bool) -> None:
        """Slip must not inch the robot in, so the distances at which it was first too near stand.

        They change only by as much as an obstacle comes to the robot, or goes away again.
        """
        for index, name in enumerate(self._names):
            if name not in earlier._names or self._gaps[index] == -math.inf:
                continue
            before = earlier._names.index(name)
            was_inside = earlier._gaps[before] == -math.inf
            if earlier._scale == self._scale and not was_inside:
                came = 0.0 if moved else earlier._gaps[before] - self._gaps[index]
                self._least[index] = earlier._least[before] - came
            elif moved and (was_inside or earlier._scale > self._scale):
                self._least[index] = math.inf

    def allows(self, velocity: Floats, path: Path, clearance: Clearance, bounds: Floats) -> bool:
        """Whether the path is slow, gets no nearer, and is safe from everything else.

        ``bounds`` are those on slip, as ``RollingModel`` has them.
        """
        others = [group for group in clearance.forbidden if group not in self._near]
        if (
            math.hypot(*velocity[:2]) > CREEP_SPEED + 1e-9
            or abs(velocity[2]) > CREEP_TURN_RATE + 1e-9
            or any(clearance.margins[group] <= 0 for group in others)
            or not np.isfinite(self._gaps).all()
        ):
            return False
        gaps = self._distances(path.poses[::-4][::-1], self._body)  # under a centimetre apart
        if (gaps < np.minimum(self._least, self._gaps) - 1e-9).any():
            return False
        # On a slope even a creeping turn slides, so the move must make up for that, or have room.
        kept = np.minimum(np.minimum(self._least, self._gaps), self._surroundings.error)
        if (gaps[-1] - self._slip_by_slope(path, bounds) < kept - 1e-9).any():
            return False
        # Once it has slipped nearer, it must head away by more than it may slip sideways.
        slipped = self._gaps < self._least - _TAIL_SWING - min(self._surroundings.error, _NOISE)
        heads_away = gaps[-1] - self._gaps >= path.errors[-1, 1] - path.errors[0, 1]
        return bool((heads_away | ~slipped).all())

    def _slip_by_slope(self, path: Path, bounds: Floats) -> float:
        """The most that the slope may move any point of the body off this path (m)."""
        moves = np.abs(np.diff(path.poses, axis=0))
        slopes = self._surroundings.terrain.slopes_at(*path.poses[:-1, :2].T)
        way = slopes @ np.column_stack([np.hypot(*moves[:, :2].T), moves[:, 2]])
        along, across, angle = (bounds[:, 3:] @ way).tolist()
        return math.hypot(along, across) + self._surroundings.body.radius * angle

    def _distances(self, poses: Floats, body: Body) -> Floats:
        hazards, cap = self._surroundings.hazards, self._surroundings.error + _FAR
        return hazards.distances_at(poses, body, cap, self._inside)[:, self._near]
