"""Which of the safe moves a robot without a certificate would rather not make."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from imdp_planner.arrays import Bools, Floats
from imdp_planner.motion.interface import Motion
from imdp_planner.planning.pilot.route import Routes
from imdp_planner.planning.pilot.steering import Moves, Option

_USUAL_MISS = 0.7  # of a tube's half-width
_MAX_REFUSALS = 6
_LAST_RESORT = 1e6  # more than any route takes (s)
_FEW_SAMPLES = 16
_LEAST_SAMPLE = 0.25  # of the reach: a shorter step shows little of the ground


@dataclass
class Preference:
    """Objections, in seconds, to moves from one position.

    Attributes:
        routes: The routes in force.
        motion: What is known now.
        stage: The task's.
        position: The robot's (m).
        left: The time that the task takes from there (s).
        waits_to_certify: Whether it may wait a little to finish with a certificate.
        may_leave_safe_set: Whether a move may leave the safe set although others stay in it.
        hold_stage: Whether no move may change the stage.
        tempted: Whether it has objected to a move for finishing without one.
        wary: Whether to rule out every move that ends with no room to turn.
    """

    routes: Routes
    motion: Motion
    stage: int
    position: Floats
    left: float
    waits_to_certify: bool
    may_leave_safe_set: bool
    hold_stage: bool
    tempted: bool = False
    wary: bool = False
    _avoided: list[Floats] = field(default_factory=list)
    _refused: list[tuple[Floats, float]] = field(default_factory=list)

    def __call__(self, moves: Moves) -> Floats:
        timing, task = self.routes.timing, self.routes.lattice.geometry.task
        lengths = np.linalg.norm(moves.tubes.ends - self.position, axis=1)
        helps = moves.left < self.left - timing.stop / 2
        finishing = task.finishing[self.stage, :-1]
        may, surely = (
            moves.letters[:, finishing].any(axis=1),
            ~moves.letters[:, ~finishing].any(axis=1),
        )
        dear = 4 * timing.full_step
        seconds = np.where(~helps & ~may & (lengths < _LEAST_SAMPLE * timing.reach), dear, 0.0)
        if self.routes.lattice.geometry.walls:  # a step that a wall cuts short gives no sample
            grid, ends = self.routes.lattice.geometry.world.grid, moves.tubes.ends
            gaps = np.minimum(ends - grid.lower, grid.upper - ends) / moves.tubes.bounds
            seconds += dear * ~helps * np.maximum(1 - gaps.min(axis=1) / _USUAL_MISS, 0.0)
        if self.waits_to_certify and (may & ~surely).any() and self._could_certify:
            seconds += dear / 2 * (may & ~surely)
            self.tempted = True
        stranded = ~self._in_safe_set(moves) & (~surely | task.recurring)
        if self.may_leave_safe_set:
            seconds += dear * (stranded & ~helps)
        else:
            seconds += _LAST_RESORT * stranded
        seconds += _LAST_RESORT * self.avoids(moves.tubes.ends)
        if self.wary:
            seconds[self.routes.is_cramped(self.stage, moves.nodes)] = np.inf
        changes = moves.letters[:, task.changing[self.stage, :-1]].any(axis=1)
        if self.hold_stage or len(self._refused) >= _MAX_REFUSALS:
            seconds[changes] = np.inf
        for onward, limit in self._refused:
            seconds[changes & (moves.tubes.ends @ onward > limit)] = np.inf
        return seconds

    def avoid(self, option: Option) -> None:
        """Object to the moves that end near this one, from which there seems to be no way on."""
        self._avoided.append(option.tube.ends[0])

    def avoids(self, ends: Floats) -> Bools:
        """Whether each point lies near the end of a move to avoid."""
        avoided = np.reshape(self._avoided, (-1, ends.shape[1]))
        return np.asarray((cdist(ends, avoided) < self.routes.timing.reach / 4).any(axis=1))

    def refuse(self, option: Option) -> None:
        """Rule out a move that may change the stage, and those that go about as far in."""
        end, layer = option.tube.ends[0], self.routes.layers[self.stage]
        onward = (end - self.position) / max(float(np.linalg.norm(end - self.position)), 1e-9)
        back = max(layer.depths[option.place.node] / 2, self.routes.lattice.spacing)
        self._refused.append((onward, float(end @ onward) - back))

    @cached_property
    def _around(self) -> tuple[Floats, Floats, Floats]:
        """The nodes near the robot that have a way on: their positions, clearances and depths."""
        lattice, layer = self.routes.lattice, self.routes.layers[self.stage]
        nodes = lattice.near(self.position, 1.5 * self.routes.timing.reach)
        nodes = nodes[np.isfinite(self.routes.times[self.stage, nodes])]
        return lattice.positions(layer, nodes), layer.clearances[nodes], layer.depths[nodes]

    @cached_property
    def _could_certify(self) -> bool:
        """Whether a few more samples would let a move end wholly within the goal."""
        depth = self._around[2].max(initial=0.0, keepdims=True)
        if not depth[0]:
            return False
        needed = self.routes.samples_needed(self.motion, self.position, depth)[0]
        return bool(needed <= _FEW_SAMPLES)

    def _in_safe_set(self, moves: Moves) -> Bools:
        """Whether, wherever each move is likely to end, another fits: there, or within reach."""
        routes, ends = self.routes, moves.tubes.ends
        grid, reach = routes.lattice.geometry.world.grid, routes.timing.reach
        misses, travel = _USUAL_MISS * moves.tubes.bounds.max(axis=1), ends - self.position
        onward = travel / np.maximum(np.linalg.norm(travel, axis=1), 1e-9)[:, None]
        beyond = ends + misses[:, None] * onward
        widths = np.maximum(*(routes.widths[grid.cells_of(each)] for each in (ends, beyond)))
        clearances = routes.layers[self.stage].clearances[moves.nodes]
        safe = clearances >= widths + np.maximum(misses - reach, 0.0)
        if len(rest := np.flatnonzero(~safe & (misses < reach))):
            havens, space, _ = self._around
            wide = space >= widths[rest].min()
            havens, space = havens[wide][::3], space[wide][::3]
            near = cdist(ends[rest], havens) <= reach - misses[rest, None]
            safe[rest] = (near & (space >= widths[rest, None])).any(axis=1)
        return np.asarray(safe)
