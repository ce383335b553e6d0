"""Ways past a place where a robot that slides as it turns has no room to turn at once.

The routes know nothing of headings. This search does: it tries commands, each from where the last
is expected to end, and so finds that a turn can be made earlier, or as several small ones.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.sections import Sections
from imdp_planner.motion.interface import Motion
from imdp_planner.planning.mission.navigator import Pose
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.planning.pilot.steering import Moves, Option
from imdp_planner.safety.steps.task_geometry import MoveStart

_ANGLES = np.array([0.05, 0.1, 0.2, 0.35, 0.55, 0.8, 1.2, 1.8, 2.5])  # rad, either way
_TURNS, _LENGTHS = (  # of the commands; the lengths are in reaches
    each.ravel() for each in np.meshgrid([0, *_ANGLES, *-_ANGLES], [1 / 16, 1 / 8, 1 / 4, 0.5, 0.9])
)
_SECTOR = 0.15  # poses on one node count as one if they face within this (rad)
_GREED = 3.0  # the weight of the time that is left against that spent
_MAX_POSES = 100
_MISSES = (0.5, 0.2, 0.0)  # the parts of its bound by which each move may miss, tried in turn


class _Reached(NamedTuple):
    """Where some moves are expected to end.

    Attributes:
        stage: The task's there, in which the next move is checked.
        offset: How far off the last may leave the robot (m).
        seconds: What they take.
        first: The first of them.
    """

    position: Floats
    heading: float
    stage: int
    offset: float = 0.0
    seconds: float = 0.0
    first: Option | None = None


def manoeuvre_past(
    routes: Routes, motion: Motion, pose: Pose, stage: int, bottleneck: Place
) -> Option | None:
    """The first of some safe moves that end in a goal, or beyond the bottleneck with room to turn.

    ``stage`` is the robot's. The bottleneck may lie in the next, which the moves must reach first.
    """
    if pose.heading is None or (
        stage != bottleneck.stage and routes.lattice.geometry.task.recurring
    ):
        return None
    start = _Reached(pose.position, pose.heading, stage)
    options = (_search(routes, motion, start, bottleneck, miss) for miss in _MISSES)
    return next(filter(None, options), None)


def can_turn_out(routes: Routes, motion: Motion, pose: Pose, here: Place) -> bool:
    """Whether moves that each end as expected lead from the pose to room to turn, further on."""
    assert pose.heading is not None
    start = _Reached(pose.position, pose.heading, here.stage)
    return _search(routes, motion, start, here, 0.0) is not None


def _search(
    routes: Routes, motion: Motion, start: _Reached, bottleneck: Place, miss: float
) -> Option | None:
    lattice, timing = routes.lattice, routes.timing
    depths, beyond = (
        routes.layers[bottleneck.stage].depths,
        routes.time_at(bottleneck) - timing.stop,
    )
    order, seen = itertools.count(), set[tuple[int, int, int]]()
    heap = [(0.0, next(order), start)]
    while heap and len(seen) < _MAX_POSES:
        here = heapq.heappop(heap)[2]
        stage, sector = here.stage, round(here.heading % math.tau / _SECTOR)
        if (key := (stage, lattice.grid.cell_of(here.position), sector)) in seen:
            continue
        seen.add(key)
        nodes, tubes, letters, left = _safe_moves(routes, motion, here)
        ways, bounds = tubes.displacements, tubes.bounds[:, 0]
        facing = np.array([math.cos(here.heading), math.sin(here.heading)])
        seconds = timing.stop + np.hypot(*ways.T) / timing.speed + timing.turning(facing, ways)
        ranks = seconds + _GREED * (left + timing.turning(ways, routes.directions(stage, nodes)))
        arrived = (~routes.is_cramped(stage, nodes) & (left < beyond)) | (
            depths[nodes] > bounds / 2
        )
        arrived &= stage == bottleneck.stage
        elsewhere = lattice.geometry.task.transitions[stage, :-1] != bottleneck.stage
        stages = np.where(letters[:, elsewhere].any(axis=1), stage, bottleneck.stage).tolist()
        for row in np.lexsort((ranks, ~arrived)).tolist():
            first = here.first or Option(
                routes.place(stage, nodes[row]),
                tubes[row : row + 1],
                letters[row],
                lattice.geometry.successors((stage,), letters[row]),
                float(seconds[row]),
                float(left[row]),
            )
            if arrived[row]:
                return first
            heading, spent = math.atan2(ways[row, 1], ways[row, 0]), here.seconds + seconds[row]
            there = _Reached(
                tubes.ends[row], heading, stages[row], miss * bounds[row], spent, first
            )
            heapq.heappush(heap, (here.seconds + ranks[row], next(order), there))
    return None


def _safe_moves(routes: Routes, motion: Motion, here: _Reached) -> Moves:
    """The commands that are safe with the offset to spare. A patrol's keep out of its goals."""
    lattice, reach, stage = routes.lattice, routes.timing.reach, here.stage
    geometry, headings = lattice.geometry, here.heading + _TURNS
    ways = reach * _LENGTHS[:, None] * np.column_stack([np.cos(headings), np.sin(headings)])
    tubes = motion.predict(here.position, here.heading, ways, None)
    nodes = lattice.grid.cells_of(tubes.ends)
    clearances = routes.layers[stage].clearances[nodes]
    hopeful = (tubes.bounds[:, 0] + here.offset < clearances + lattice.spacing) | (
        clearances >= lattice.cap
    )
    hopeful &= np.isfinite(routes.times[stage, nodes])
    hopeful &= np.linalg.norm(tubes.ends - here.position, axis=1) <= reach
    nodes, tubes = nodes[hopeful], tubes[hopeful]
    start = MoveStart(Sections.point(here.position, tubes.round), (stage,))
    safe, letters = geometry.check(start, tubes.widened(here.offset))
    if geometry.task.recurring:
        safe &= ~letters[:, geometry.task.changing[stage, :-1]].any(axis=1)
    left = routes.time_after(stage, nodes, letters)
    safe &= np.isfinite(left)
    return Moves(nodes[safe], tubes[safe], letters[safe], left[safe])
