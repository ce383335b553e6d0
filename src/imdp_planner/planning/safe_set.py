"""The paper's Algorithm 1: the states from which the robot can stay safe for ever."""

from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.clearance import Clearance, depths
from imdp_planner.abstraction.product import Product
from imdp_planner.arrays import Bools, Ints


class SafeSet(NamedTuple):
    """States that each have a move which surely ends among them.

    Attributes:
        members: Whether each state belongs. Success does.
        depth: For each stage, kind and target slot, the limit that keeps the landing inside.
    """

    members: Bools
    depth: Ints


@njit(cache=True, nogil=True)
def safe_set(product: Product, clearance: Clearance, levels: Ints, within: Bools) -> SafeSet:
    """The largest safe set inside ``within``, given each cell's level."""
    members = within.copy()
    depth = depths(product, clearance, members)
    moves = len(product.move_slots)
    tried = np.zeros(product.success, np.int32)  # a move that has failed once stays failed
    changed = True
    while changed:
        changed = False
        for state in np.flatnonzero(members[: product.success]):
            stage, cell = divmod(state, product.cells)
            sight, slot, move = product.sight[stage], product.home[cell], tried[state]
            while move < moves and levels[cell] >= min(
                clearance.swept[sight, cell, move],
                depth[stage, product.move_kinds[move], slot + product.move_slots[move]],
            ):
                move += 1
            tried[state] = move
            if move < moves:
                continue
            members[state], changed = False, True
            for before in range(len(depth)):
                if product.arrive[before, slot] == state:
                    _exclude(clearance, depth[before], slot)
    return SafeSet(members, depth)


@njit(cache=True, inline="always")
def _exclude(clearance: Clearance, limits: Ints, slot: int) -> None:
    """Lower one stage's limits, by kind and target, so that no landing box holds the slot."""
    for kind in range(len(limits)):
        for entry in range(clearance.sizes[kind, -1]):
            target = slot - clearance.slots[kind, entry]
            limits[kind, target] = min(limits[kind, target], clearance.touch[kind, entry])
