"""Up to which level of uncertainty each move keeps clear of what it must not touch.

A *limit* is a count of levels: a move is allowed from a cell whose level is below the limit.
Safety is so decided on integers, never by comparing probabilities.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.levels import Levels
from imdp_planner.abstraction.product import Product
from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.neighbourhood import Neighbourhood, box_offsets
from imdp_planner.geometry.swept import is_hidden


class Clearance(NamedTuple):
    """The landing boxes for noise of one spread. The first index is the kind of target.

    Attributes:
        levels: The number of levels.
        slots: The slot shifts of the largest box, those of smaller boxes first.
        touch: For each of them, the first level whose box holds it.
        sizes: How many of them each level's box holds.
        cores: How many of them touch the target itself.
        swept: For each sight, cell and move, the limit that keeps its path clear.
    """

    levels: int
    slots: Ints
    touch: Ints
    sizes: Ints
    cores: Ints
    swept: Ints


def make_clearance(
    product: Product, around: Neighbourhood, levels: Levels, landing: Floats, path: Floats
) -> Clearance:
    """The boxes for noise up to ``landing``, with paths kept clear for noise up to ``path`` (m)."""
    offsets, touch, sizes = _nested(levels.radii(path))
    swept = _swept_limits(product, around.pane_shifts(offsets), touch, sizes)
    offsets, touch, sizes = _nested(levels.radii(landing))
    cores = (1 + np.arange(levels.kinds)) ** around.grid.dimension
    return Clearance(levels.count, around.slot_shifts(offsets), touch, sizes, cores, swept)


def _nested(radii: Ints) -> tuple[Ints, Ints, Ints]:
    """For each kind: its largest box's offsets, the first level that holds each, and the sizes."""
    sizes = np.prod(2 * radii + 1 + np.arange(len(radii))[:, None, None], axis=2)
    offsets = np.zeros((len(radii), sizes.max(), radii.shape[2]), dtype=np.int64)
    touch = np.zeros(offsets.shape[:2], dtype=np.uint8)
    for kind, rising in enumerate(radii):
        box = box_offsets(rising[-1], kind)
        beyond = np.maximum(-box, box - kind)
        first = np.maximum.reduce(
            [np.searchsorted(*pair) for pair in zip(rising.T, beyond.T, strict=True)]
        )
        order = np.lexsort([beyond.sum(axis=1), first])
        offsets[kind, : len(box)], touch[kind, : len(box)] = box[order], first[order]
    return offsets, touch, sizes


@njit(cache=True, nogil=True)
def _swept_limits(product: Product, panes: Ints, touch: Ints, sizes: Ints) -> Ints:
    limits = np.zeros((len(product.hidden), product.cells, len(product.move_slots)), np.uint8)
    for sight in range(len(limits)):
        for cell in range(product.cells):
            row = product.hidden[sight, cell]
            for move, kind in enumerate(product.move_kinds):
                if product.cell_at[product.home[cell] + product.move_slots[move]] < 0:
                    continue
                limits[sight, cell, move] = sizes.shape[1]
                for entry in range(sizes[kind, -1] if product.shaded[sight, cell] else 0):
                    if is_hidden(row, product.move_panes[move] + panes[kind, entry]):
                        limits[sight, cell, move] = touch[kind, entry]
                        break
    return limits


@njit(cache=True, nogil=True)
def depths(product: Product, clearance: Clearance, members: Bools) -> Ints:
    """For each stage, kind and target slot, the limit that keeps the landing among ``members``."""
    stages, slots = product.arrive.shape
    depth = np.zeros((stages, len(clearance.slots), slots), np.uint8)
    for stage in range(stages):
        inside = members[product.arrive[stage]]
        for kind, shifts in enumerate(clearance.slots):
            for slot in product.home:
                depth[stage, kind, slot] = clearance.levels
                for entry in range(clearance.sizes[kind, -1]):
                    if not inside[slot + shifts[entry]]:
                        depth[stage, kind, slot] = clearance.touch[kind, entry]
                        break
    return depth


def move_limits(product: Product, clearance: Clearance, depth: Ints, state: int | Ints) -> Ints:
    """The limit of each move from the state, or from each of a column of states."""
    stage, cell = np.divmod(state, product.cells)
    swept = clearance.swept[product.sight[stage], cell, np.arange(len(product.move_slots))]
    targets = product.home[cell] + product.move_slots
    return np.minimum(swept, depth[stage, product.move_kinds, targets])
