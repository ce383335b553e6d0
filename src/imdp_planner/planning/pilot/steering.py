"""The best next move: candidates are ranked by the routes, and checked exactly in that order."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.sections import Sections
from imdp_planner.motion.interface import Motion
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning.mission.navigator import Pose
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.safety.steps.task_geometry import MoveStart

_LAST_STOP = 0.8  # the part of a stop that the routes have not charged a short last step
_FIRST_BATCH = 64
_CHECKED_AT_ONCE = 8  # against pixels or polygons; boxes are checked a whole batch at a time


class Moves(NamedTuple):
    """Safe moves, one a row.

    Attributes:
        nodes: Where each aims.
        tubes: Their tubes.
        letters: The letters that each may end on.
        left: The time that the task then still takes (s).
    """

    nodes: Ints
    tubes: Tubes
    letters: Bools
    left: Floats


class Option(NamedTuple):
    """One safe move.

    Attributes:
        place: Where it aims.
        tube: One row.
        letters: Those that it may end on.
        stages: Those in which it may leave the task unfinished; none if it surely finishes.
        seconds: What it takes.
        left: The time that the task then still takes (s).
    """

    place: Place
    tube: Tubes
    letters: Bools
    stages: tuple[int, ...]
    seconds: float
    left: float


def steer(
    routes: Routes,
    motion: Motion,
    pose: Pose,
    stage: int,
    objection: Callable[[Moves], Floats] | None = None,
) -> Option | None:
    """``best_move`` from a measured pose."""
    facing = np.zeros(len(pose.position))
    if pose.heading is not None and len(facing) == 2:
        facing = np.array([math.cos(pose.heading), math.sin(pose.heading)])
    start = MoveStart(Sections.point(pose.position, motion.round), (stage,))
    return best_move(routes, start, facing, partial(motion.aim, *pose, tail=routes.tail), objection)


def best_move(
    routes: Routes,
    start: MoveStart,
    facing: Floats,
    tubes_to: Callable[[Floats], Tubes],
    objection: Callable[[Moves], Floats] | None = None,
) -> Option | None:
    """The safe move within reach that finishes the task soonest, if there is one.

    Args:
        routes: Give the candidates and the time left from each.
        start: Where the move begins.
        facing: The direction that the robot faces there; zero if that is not known.
        tubes_to: The tubes of moves to some targets.
        objection: Seconds to add to each of some moves.
    """
    geometry, stage, here = routes.lattice.geometry, start.stages[0], start.section.centers[0]
    nodes, targets, seconds, hopes = _candidates(routes, start, facing)
    best, least = None, np.inf
    done, size = 0, _FIRST_BATCH
    while done < len(nodes) and seconds[done] + hopes[done] < least:
        tubes = tubes_to(targets[done : done + size])
        pending = geometry.screen(here, tubes)
        count = size if geometry.all_boxes else _CHECKED_AT_ONCE
        while len(pending := pending[(seconds + hopes)[done + pending] < least]):
            rows, pending, count = pending[:count], pending[count:], 2 * count
            safe, letters = geometry.check(start, tubes[rows])
            if not safe.any():
                continue
            rows, letters = rows[safe], letters[safe]
            ends = nodes[done + rows]
            left = np.max([routes.time_after(each, ends, letters) for each in start.stages], axis=0)
            costs = seconds[done + rows] + left
            if objection is not None:
                costs += objection(Moves(ends, tubes[rows], letters, left))
            if costs[index := int(np.argmin(costs))] < least:
                least, row = costs[index], rows[index : index + 1]
                best = Option(
                    routes.place(stage, ends[index]),
                    tubes[row],
                    letters[index],
                    geometry.successors(start.stages, letters[index]),
                    float(seconds[done + row[0]]),
                    float(left[index]),
                )
        done, size = done + size, 4 * size
    return best


def _candidates(
    routes: Routes, start: MoveStart, facing: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """The nodes within reach, their positions, the time to get there and the least time left.

    The most promising come first. The time includes the turn toward the way on from there.
    """
    lattice, timing, stage = routes.lattice, routes.timing, start.stages[0]
    layer, here = routes.layers[stage], start.section.centers[0]
    reach = timing.reach - float(start.section.radii[0])
    nodes = lattice.near(here, max(reach, 0.0))
    nodes = nodes[np.isfinite(routes.times[stage, nodes])]
    targets = lattice.positions(layer, nodes)
    lengths = np.linalg.norm(targets - here, axis=1)
    within = lengths <= reach + 1e-9
    nodes, targets, lengths = nodes[within], targets[within], lengths[within]
    hopes = routes.times[stage, nodes]
    deep = np.flatnonzero(layer.depths[nodes] > routes.widths[lattice.cells[nodes]] / 2)
    if len(deep):
        letters = layer.letters[nodes[deep], None] == np.arange(len(lattice.geometry.zones.labels))
        hopes[deep] = np.minimum(hopes[deep], routes.time_after(stage, nodes[deep], letters))
    onward = routes.directions(stage, nodes) * (layer.depths[nodes, None] == 0)
    seconds = timing.stop + lengths / timing.speed + timing.turning(facing, targets - here)
    seconds += timing.turning(targets - here, onward)
    # The routes spread the stops over the metres. The step that changes the stage is a whole one.
    if (sure := layer.depths[nodes] >= routes.widths[lattice.cells[nodes]]).any():
        seconds[~sure] += _LAST_STOP * timing.stop
    order = np.argsort(seconds + hopes, kind="stable")
    return nodes[order], targets[order], seconds[order], hopes[order]
