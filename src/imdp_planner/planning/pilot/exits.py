"""Whether the robot can go on from where a move ends."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.neighbourhood import box_offsets
from imdp_planner.geometry.sections import Sections
from imdp_planner.motion.interface import Motion
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning.mission.navigator import Pose
from imdp_planner.planning.pilot.chain import cover
from imdp_planner.planning.pilot.manoeuvre import can_turn_out
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.planning.pilot.steering import Moves, Option, best_move
from imdp_planner.safety.steps.task_geometry import MoveStart

_REHEARSED = 3  # moves
_OVERSHOOT = 0.5  # of a move's bound
_AMPLE = 1.25  # times the clearance that a step usually needs there
_FIRST_WILL_DO = -1e9  # an objection that ends the search for a better move (s)
_SPLITS = 3  # how often a part of the landing may be halved


def stranded_at(routes: Routes, motion: Motion, option: Option) -> Place | None:
    """Where the moves that follow this one are likely to stop; None if nowhere."""
    if motion.round:
        return _out_of_line_at(routes, motion, option)
    return None if _can_be_left(routes, motion, option) else option.place


def _can_be_left(routes: Routes, motion: Motion, option: Option) -> bool:
    """Whether a safe move starts a little beyond the target, where the ground is less known."""
    tube, grid = option.tube, routes.lattice.geometry.world.grid
    way = tube.displacements[0] / max(float(np.linalg.norm(tube.displacements[0])), 1e-9)
    end = np.clip(tube.ends[0] + _OVERSHOOT * tube.bounds[0] * way, grid.lower, grid.upper)
    if (
        len(option.stages) != 1
        or option.place.clearance >= _AMPLE * routes.widths[grid.cell_of(end)]
    ):
        return True
    start = MoveStart(Sections.point(end, tube.round), option.stages)
    aim = partial(motion.aim, end, None, tail=routes.tail)
    return best_move(routes, start, 0 * end, aim, _any) is not None


def _any(moves: Moves) -> Floats:
    return np.full(len(moves.nodes), _FIRST_WILL_DO)


def _out_of_line_at(routes: Routes, motion: Motion, option: Option) -> Place | None:
    """Rehearse the moves that follow, for as long as there may be no room to turn.

    A robot that slides as it turns must line up with a passage before it is in it.
    """
    for _ in range(_REHEARSED):
        place, tube = option.place, option.tube
        if len(option.stages) != 1 or not routes.is_cramped(place.stage, np.array([place.node]))[0]:
            break
        helps = partial(_any_that_helps, routes, option.left)
        following = _follow(routes, motion, tube.ends[0], tube, option.stages, helps)
        if following is None:
            return place
        option = following
    return None


def _any_that_helps(routes: Routes, left: float, moves: Moves) -> Floats:
    return np.where(moves.left < left - routes.timing.stop / 2, 0.0, np.inf)


def can_go_on(routes: Routes, motion: Motion, option: Option) -> bool:
    """For a patrol: whether each point of a landing that may meet a goal has a move away."""
    geometry, tube = routes.lattice.geometry, option.tube
    task, stage = geometry.task, option.place.stage
    if not (option.letters & task.changing[stage, :-1]).any():
        return True
    after = tuple(np.unique(task.transitions[stage, :-1][option.letters]).tolist())
    if motion.round:
        # A bound for any turn from anywhere would close most goals, so some points stand for all.
        ends = tube.ends + tube.bounds * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
        return all(_leads_out(routes, motion, end, tube, after) for end in ends)
    landing = Sections(tube.ends, tube.bounds, tube.round)
    return _has_exit(routes, motion, MoveStart(landing, after), _SPLITS)


def _leads_out(
    routes: Routes, motion: Motion, end: Floats, tube: Tubes, stages: tuple[int, ...]
) -> bool:
    """Whether a move or a manoeuvre from this point gets on with the lap, or to room to turn.

    A step further into a dead end fits, since it needs no turn, but it is no way out.
    """
    nearest = (routes.nearest(stage, end, routes.timing.reach / 2) for stage in stages)
    here = max(filter(None, nearest), key=routes.time_at, default=None)
    left = 0.0 if here is None else max(routes.time_at(here) - routes.timing.stop / 2, 0.0)

    def objection(moves: Moves) -> Floats:
        leads_on = (moves.left <= left) | ~routes.is_cramped(stages[0], moves.nodes)
        return np.where(leads_on, _cramped(routes, stages[0], moves), np.inf)

    if _follow(routes, motion, end, tube, stages, objection):
        return True
    # The manoeuvre's stage may be only one of several, so there must be a move in all of them.
    if here is None or not _follow(
        routes, motion, end, tube, stages, partial(_cramped, routes, stages[0])
    ):
        return False
    facing = tube.displacements[0]
    return can_turn_out(routes, motion, Pose(end, math.atan2(facing[1], facing[0])), here)


def _follow(
    routes: Routes,
    motion: Motion,
    end: Floats,
    tube: Tubes,
    stages: tuple[int, ...],
    objection: Callable[[Moves], Floats],
) -> Option | None:
    """The best move after one that has ended at this point."""
    facing, start = tube.displacements[0], MoveStart(Sections.point(end, motion.round), stages)
    aim = partial(motion.aim, end, math.atan2(facing[1], facing[0]), tail=routes.tail)
    return best_move(routes, start, facing, aim, objection)


def _has_exit(routes: Routes, motion: Motion, start: MoveStart, splits: int) -> bool:
    """One move serves the whole section, or else each of its parts has its own."""
    geometry, section = routes.lattice.geometry, start.section
    if geometry.walls:
        start = start._replace(section=(section := section.clipped(geometry.world.grid)))
    facing, cramped = np.zeros(section.centers.shape[1]), partial(_cramped, routes, start.stages[0])
    if best_move(routes, start, facing, partial(cover, motion, start, tail=routes.tail), cramped):
        return True
    if not splits:
        return False
    corners = 2 * box_offsets(np.zeros(len(facing), dtype=np.int64), 1) - 1
    widths = section.widths / 2
    centers = section.centers + corners * widths
    parts = (Sections(center[None], widths, section.round) for center in centers)
    return all(
        _has_exit(routes, motion, MoveStart(part, start.stages), splits - 1) for part in parts
    )


def _cramped(routes: Routes, stage: int, moves: Moves) -> Floats:
    """Rules out the targets where the next step would not fit. Any other will do."""
    widths = routes.widths[routes.lattice.cells[moves.nodes]]
    return np.where(routes.layers[stage].clearances[moves.nodes] >= widths, _FIRST_WILL_DO, np.inf)
