"""The least expected value after a move, whatever the drift's error within its bound.

Theorem 1 bounds each cell's probability on its own, which lets nature take the worst error for
every cell at once. On a fine grid that leaves all lower bounds at zero. Here nature picks, axis
by axis, one slice of the error's range and then a distribution within that slice's intervals.
The true distribution is among these, and all of these respect Theorem 1's intervals.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.intervals import axis_bounds, cell_edges
from imdp_planner.abstraction.levels import Levels
from imdp_planner.abstraction.product import GridProduct
from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.neighbourhood import Neighbourhood, box_offsets
from imdp_planner.geometry.swept import is_hidden
from imdp_planner.motion.noise import Noise

SLICES = 8

_LEAF_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "_nrt": False}
leaf = njit(**_LEAF_OPTIONS)
"""Compiles a function that allocates nothing, without counting references to its many arrays."""


class Landings(NamedTuple):
    """Where a move may end relative to its target, and how likely that is.

    Box number ``anchor * levels + level`` serves that anchor of target at that level.

    Attributes:
        levels: The number of levels.
        starts: Box b has the entries ``starts[b]:starts[b + 1]`` of the next two.
        shifts: The shifts in padded index of the box of landing cells, in C order.
        neighbours: Their shifts in the window.
        widths: The box's side in cells, for each box and axis.
        lower: The least probability, for each box, axis, cell along it and slice.
        slack: How much more it may be.
        free: What the least probabilities leave of 1, for each box, axis and slice.
        kept: The probability that the noise stays within the box. The rest counts as failure.
    """

    levels: int
    starts: Ints
    shifts: Ints
    neighbours: Ints
    widths: Ints
    lower: Floats
    slack: Floats
    free: Floats
    kept: float


def make_landings(
    around: Neighbourhood, noises: Sequence[Noise], spread: Floats, kept: float, levels: Levels
) -> Landings:
    radii = levels.radii(spread).reshape(-1, len(noises))
    anchors = np.repeat(np.arange(levels.anchors), levels.count)
    errors = np.tile(levels.errors, (levels.anchors, 1))
    widths = 2 * radii + 1 + anchors[:, None]
    boxes = [
        box_offsets(radius, int(anchor)) for radius, anchor in zip(radii, anchors, strict=True)
    ]
    lower, upper = np.zeros((2, *radii.shape, widths.max(), SLICES))
    for axis, noise in enumerate(noises):
        radius, anchor = radii[:, axis, None, None], anchors[:, None, None]
        offsets = np.arange(widths.max())[:, None] - radius
        cuts = errors[:, axis, None, None] * np.linspace(-1, 1, SLICES + 1)
        edges = cell_edges(offsets, -radius, radius + anchor, anchor, levels.cell_size)
        lower[:, axis], upper[:, axis] = axis_bounds(
            noise, spread[axis], (cuts[..., :-1], cuts[..., 1:]), edges
        )
    return Landings(
        levels=levels.count,
        starts=np.cumsum([0, *map(len, boxes)]),
        shifts=around.padded_shifts(np.vstack(boxes)),
        neighbours=around.window_shifts(np.vstack(boxes)),
        widths=np.ascontiguousarray(widths),
        lower=lower,
        slack=upper - lower,
        free=np.maximum(1 - lower.sum(axis=2), 0.0),
        kept=kept,
    )


@njit(cache=True, inline="always")
def make_scratch(landings: Landings) -> tuple[Floats, Ints]:
    size = 0
    for shape in range(len(landings.starts) - 1):  # np.diff takes seconds to compile
        size = max(size, landings.starts[shape + 1] - landings.starts[shape])
    return np.empty(size), np.empty(landings.lower.shape[2], dtype=np.int64)


@leaf
def least_expectation(
    product: GridProduct,
    landings: Landings,
    values: Floats,
    state: int,
    move: int,
    level: int,
    scratch: tuple[Floats, Ints],
) -> float:
    """The worst expected value after the move. A hidden cell is worth as much as failure."""
    stage, cell = divmod(state, product.cells)
    shape = product.move_anchors[move] * landings.levels + level
    target = product.home[cell] + product.move_shifts[move]
    size = _gather(product.arrive[stage], landings, values, target, shape, scratch[0])
    if product.obstructed[product.barrier_set[stage], cell]:
        row = product.hidden[product.barrier_set[stage], cell]
        neighbours = landings.neighbours[landings.starts[shape] :]
        for entry in range(size):
            if is_hidden(row, product.move_neighbours[move] + neighbours[entry]):
                scratch[0][entry] = values[product.failure]
    return _reduce(landings, shape, size, scratch)


@leaf
def target_expectation(
    arrive: Ints,
    landings: Landings,
    values: Floats,
    anchor: int,
    padded: int,
    level: int,
    scratch: tuple[Floats, Ints],
) -> float:
    """The same for any move to this target that has nothing hidden; ``arrive`` is one stage's."""
    shape = anchor * landings.levels + level
    return _reduce(
        landings, shape, _gather(arrive, landings, values, padded, shape, scratch[0]), scratch
    )


@njit(cache=True, inline="always")
def _gather(
    arrive: Ints, landings: Landings, values: Floats, target: int, shape: int, box: Floats
) -> int:
    shifts = landings.shifts[landings.starts[shape] : landings.starts[shape + 1]]
    for entry in range(len(shifts)):
        box[entry] = values[np.uint64(arrive[np.uint64(target + shifts[entry])])]
    return len(shifts)


@leaf
def _reduce(landings: Landings, shape: int, size: int, scratch: tuple[Floats, Ints]) -> float:
    """Fold the box of values one axis at a time, in place."""
    box, order = scratch
    for axis in range(landings.widths.shape[1] - 1, -1, -1):
        width = landings.widths[shape, axis]
        size //= width
        for line in range(size):
            box[line] = _least_along(landings, shape, axis, box, line * width, width, order)
    return landings.kept * box[0]


@njit(cache=True, inline="always")
def _least_along(
    landings: Landings, shape: int, axis: int, box: Floats, start: int, width: int, order: Ints
) -> float:
    """Nature fills the free probability into the worst cells first, in its worst slice."""
    for cell in range(width):
        at = cell
        while at > 0 and box[start + order[at - 1]] > box[start + cell]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = cell
    floor = box[start + order[0]]
    if floor == box[start + order[width - 1]]:
        return floor
    # Four slices at a time, in plain variables, which the compiler packs into vectors.
    lower, slack, least = landings.lower[shape, axis], landings.slack[shape, axis], np.inf
    for piece in range(0, SLICES, 4):
        free = landings.free[shape, axis, piece:]
        a, b, c, d = (free[0], 0.0), (free[1], 0.0), (free[2], 0.0), (free[3], 0.0)
        for rank in range(width):
            index = np.uint64(order[rank])  # unsigned, to skip the check for wrapping round
            value, sure, more = box[np.uint64(start) + index] - floor, lower[index], slack[index]
            a = _fill(a, sure[piece], more[piece], value)
            b = _fill(b, sure[piece + 1], more[piece + 1], value)
            c = _fill(c, sure[piece + 2], more[piece + 2], value)
            d = _fill(d, sure[piece + 3], more[piece + 3], value)
        least = min(least, a[1], b[1], c[1], d[1])
    return floor + least


@njit(cache=True, inline="always")
def _fill(
    so_far: tuple[float, float], sure: float, more: float, value: float
) -> tuple[float, float]:
    """Give a cell all that it can take of the free probability; the pair is (free, gain)."""
    extra = so_far[0] if so_far[0] < more else more
    return so_far[0] - extra, so_far[1] + (sure + extra) * value
