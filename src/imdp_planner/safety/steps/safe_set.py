"""The paper's Algorithm 1: the states from which the robot can stay safe for ever."""

from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.clearance import Clearance, find_landing_limits
from imdp_planner.abstraction.product import GridProduct, move_level
from imdp_planner.arrays import Bools, Ints


class SafeSet(NamedTuple):
    """States that each have a move which surely ends among them.

    Attributes:
        members: Whether each state belongs. Success does.
        landing_limits: For each stage, anchor and target, the limit that keeps the landing inside.
    """

    members: Bools
    landing_limits: Ints


@njit(cache=True, nogil=True)
def safe_set(product: GridProduct, clearance: Clearance, levels: Ints, within: Bools) -> SafeSet:
    """The largest safe set inside ``within``, given the levels of each cell's moves."""
    members = within.copy()
    landing_limits = find_landing_limits(product, clearance, members)
    moves = len(product.move_shifts)
    tried = np.zeros(product.success, np.int32)  # a move that has failed once stays failed
    changed = True
    while changed:
        changed = False
        for state in range(product.success):
            if not members[state]:
                continue
            stage, cell = divmod(state, product.cells)
            barrier_set, padded, move = product.barrier_set[stage], product.home[cell], tried[state]
            while move < moves and move_level(product, levels, cell, move) >= min(
                clearance.swept[barrier_set, cell, move],
                landing_limits[
                    stage, product.move_anchors[move], padded + product.move_shifts[move]
                ],
            ):
                move += 1
            tried[state] = move
            if move < moves:
                continue
            members[state], changed = False, True
            for before in range(len(landing_limits)):
                if product.arrive[before, padded] == state:
                    _exclude(clearance, landing_limits[before], padded)
    return SafeSet(members, landing_limits)


@njit(cache=True, inline="always")
def _exclude(clearance: Clearance, limits: Ints, padded: int) -> None:
    """Lower one stage's limits, by anchor and target, so that no landing box holds the cell."""
    for anchor in range(len(limits)):
        for entry in range(clearance.sizes[anchor, -1]):
            target = padded - clearance.shifts[anchor, entry]
            limits[anchor, target] = min(
                limits[anchor, target], clearance.first_level[anchor, entry]
            )
