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
    """The landing boxes for noise of one spread.

    Attributes:
        levels: The number of levels.
        slots: The slot shifts of the largest box, those of smaller boxes first.
        touch: For each of them, the first level whose box holds it.
        sizes: How many of them each level's box holds.
        swept: For each sight, cell and move, the limit that keeps its path clear.
    """

    levels: int
    slots: Ints
    touch: Ints
    sizes: Ints
    swept: Ints


def make_clearance(
    product: Product, around: Neighbourhood, levels: Levels, landing: Floats, path: Floats
) -> Clearance:
    """The boxes for noise up to ``landing``, with paths kept clear for noise up to ``path`` (m)."""
    offsets, touch = _nested(levels.radii(path))
    swept = _swept_limits(product, around.pane_shifts(offsets), touch, levels.count)
    radii = levels.radii(landing)
    offsets, touch = _nested(radii)
    sizes = np.prod(2 * radii + 1, axis=1)
    return Clearance(levels.count, around.slot_shifts(offsets), touch, sizes, swept)


def _nested(radii: Ints) -> tuple[Ints, Ints]:
    """The offsets of the largest box, and the first level that holds each, in that order."""
    offsets = box_offsets(radii[-1])
    touch = np.maximum.reduce(
        [np.searchsorted(r, np.abs(along)) for r, along in zip(radii.T, offsets.T, strict=True)]
    ).astype(np.uint8)
    order = np.argsort(touch, kind="stable")
    return offsets[order], touch[order]


@njit(cache=True, nogil=True)
def _swept_limits(product: Product, panes: Ints, touch: Ints, levels: int) -> Ints:
    limits = np.zeros((len(product.hidden), product.cells, len(product.move_slots)), np.uint8)
    for sight in range(len(limits)):
        for cell in range(product.cells):
            row = product.hidden[sight, cell]
            for move in range(len(product.move_slots)):
                if product.cell_at[product.home[cell] + product.move_slots[move]] < 0:
                    continue
                limits[sight, cell, move] = levels
                for entry in range(len(panes) if product.shaded[sight, cell] else 0):
                    if is_hidden(row, product.move_panes[move] + panes[entry]):
                        limits[sight, cell, move] = touch[entry]
                        break
    return limits


@njit(cache=True, nogil=True)
def depths(product: Product, clearance: Clearance, members: Bools) -> Ints:
    """For each stage and target slot, the limit that keeps the landing among ``members``."""
    depth = np.zeros(product.arrive.shape, np.uint8)
    for stage in range(len(depth)):
        for slot in product.home:
            depth[stage, slot] = clearance.levels
            for entry in range(len(clearance.slots)):
                if not members[product.arrive[stage, slot + clearance.slots[entry]]]:
                    depth[stage, slot] = clearance.touch[entry]
                    break
    return depth


def move_limits(product: Product, clearance: Clearance, depth: Ints, state: int | Ints) -> Ints:
    """The limit of each move from the state, or from each of a column of states."""
    stage, cell = np.divmod(state, product.cells)
    swept = clearance.swept[product.sight[stage], cell, np.arange(len(product.move_slots))]
    return np.minimum(swept, depth[stage, product.home[cell] + product.move_slots])
