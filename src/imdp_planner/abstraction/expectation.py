"""The least expected value after a move, whatever the drift's error within its bound.

Theorem 1 bounds each cell's probability on its own, which lets nature take the worst error for
every cell at once. On a fine grid that leaves all lower bounds at zero. Here nature picks, axis
by axis, one slice of the error's range and then a distribution within that slice's intervals.
The true distribution is among these, and all of these respect Theorem 1's intervals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.intervals import axis_bounds, cell_edges
from imdp_planner.abstraction.levels import Levels
from imdp_planner.abstraction.noise import Noise
from imdp_planner.abstraction.product import Product
from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.neighbourhood import Neighbourhood, box_offsets
from imdp_planner.geometry.swept import is_hidden

SLICES = 8


class Landings(NamedTuple):
    """Where a move may end relative to its target, and how likely that is, for each level.

    Attributes:
        starts: Level l has the entries ``starts[l]:starts[l + 1]`` of the next two.
        slots: The slot shifts of the box of landing cells, in C order.
        panes: Their pane shifts.
        widths: The box's side in cells, for each level and axis.
        lower: The least probability, for each level, axis, cell along it and slice.
        room: How much more it may be.
        free: What the least probabilities leave of 1, for each level, axis and slice.
        kept: The probability that the noise stays within the box. The rest counts as failure.
    """

    starts: Ints
    slots: Ints
    panes: Ints
    widths: Ints
    lower: Floats
    room: Floats
    free: Floats
    kept: float


def make_landings(
    around: Neighbourhood, noises: Sequence[Noise], spread: Floats, kept: float, levels: Levels
) -> Landings:
    radii = levels.radii(spread)
    boxes = [box_offsets(radius) for radius in radii]
    lower = np.zeros((*radii.shape, 2 * radii.max() + 1, SLICES))
    upper = lower.copy()
    for axis, noise in enumerate(noises):
        radius = radii[:, axis, None, None]
        offsets = np.arange(lower.shape[2])[:, None] - radius
        cuts = levels.errors[:, axis, None, None] * np.linspace(-1, 1, SLICES + 1)
        edges = cell_edges(offsets, -radius, radius, levels.cell_size)
        lower[:, axis], upper[:, axis] = axis_bounds(
            noise, spread[axis], (cuts[..., :-1], cuts[..., 1:]), edges
        )
    return Landings(
        starts=np.cumsum([0, *map(len, boxes)]),
        slots=around.slot_shifts(np.vstack(boxes)),
        panes=around.pane_shifts(np.vstack(boxes)),
        widths=np.ascontiguousarray(2 * radii + 1),
        lower=lower,
        room=upper - lower,
        free=np.maximum(1 - lower.sum(axis=2), 0.0),
        kept=kept,
    )


@njit(cache=True, inline="always")
def make_scratch(landings: Landings) -> tuple[Floats, Ints]:
    size = landings.starts[-1] - landings.starts[-2]
    return np.empty(size), np.empty(landings.lower.shape[2], dtype=np.int64)


@njit(cache=True, nogil=True, _nrt=False)
def least_expectation(
    product: Product,
    landings: Landings,
    values: Floats,
    state: int,
    move: int,
    level: int,
    scratch: tuple[Floats, Ints],
) -> float:
    """The worst expected value after the move. A hidden cell is worth as much as failure.

    A move of -1 aims at the state's own cell and ignores what is hidden.
    """
    box, order = scratch
    stage, cell = divmod(state, product.cells)
    sight = product.sight[stage]
    target = product.home[cell] + (product.move_slots[move] if move >= 0 else 0)
    first = landings.starts[level]
    size = landings.starts[level + 1] - first
    for entry in range(size):
        box[entry] = values[product.arrive[stage, target + landings.slots[first + entry]]]
    if move >= 0 and product.shaded[sight, cell]:
        row = product.hidden[sight, cell]
        for entry in range(size):
            if is_hidden(row, product.move_panes[move] + landings.panes[first + entry]):
                box[entry] = values[product.failure]
    for axis in range(landings.widths.shape[1] - 1, -1, -1):
        width = landings.widths[level, axis]
        size //= width
        for line in range(size):
            box[line] = _least_along(landings, level, axis, box, line * width, width, order)
    return landings.kept * box[0]


@njit(cache=True, inline="always")
def _least_along(
    landings: Landings, level: int, axis: int, box: Floats, start: int, width: int, order: Ints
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
    lower, room, least = landings.lower[level, axis], landings.room[level, axis], np.inf
    for piece in range(0, SLICES, 4):
        free = landings.free[level, axis, piece:]
        a, b, c, d = (free[0], 0.0), (free[1], 0.0), (free[2], 0.0), (free[3], 0.0)
        for rank in range(width):
            cell = np.uint64(order[rank])
            value, sure, more = box[np.uint64(start) + cell] - floor, lower[cell], room[cell]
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
