"""Shortest paths in the product, where each move is taken to end on its target."""

import heapq
from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.clearance import Clearance
from imdp_planner.abstraction.product import Product
from imdp_planner.arrays import Floats, Ints
from imdp_planner.planning.safe_set import SafeSet
from imdp_planner.planning.winning import entries

_LUCK = 20.0  # the steps that it costs to count on the noise to end beside the target


class Prices(NamedTuple):
    """What a move costs, in steps, if it is not yet safe.

    Attributes:
        samples: For each level, the samples that it takes to get there from nothing.
        roomy: The level that lets the robot stay safe in open space.
        penalty: For each cell, a surcharge for effort already wasted on it.
    """

    samples: Floats
    roomy: int
    penalty: Floats


@njit(cache=True, nogil=True)
def cheapest_route(
    product: Product,
    clearance: Clearance,
    levels: Ints,
    depth: Ints,
    winning: SafeSet,
    prices: Prices,
    start: int,
    lucky: bool,
) -> tuple[Ints, Ints]:
    """The way to success with the fewest steps of driving and of learning, by Dijkstra.

    Args:
        product: The states and moves.
        clearance: The landing boxes.
        levels: Each cell's level now.
        depth: That of the safe set now.
        winning: The states that would win if the drift were known; the route keeps to them.
        prices: The cost of learning.
        start: The search ends here.
        lucky: Whether a move may also end elsewhere in its smallest box.

    Returns:
        Each state's move, and the state that follows; -1 where the search did not get.
    """
    cost = np.full(product.failure + 1, np.inf)
    moves, following = np.full(len(cost), -1, np.int32), np.full(len(cost), -1, np.int32)
    cost[product.success] = 0.0
    heap = [(0.0, product.success)]
    while heap:
        so_far, state = heapq.heappop(heap)
        if state == start:
            break
        if so_far > cost[state]:
            continue
        for stage, slot in entries(product, state):
            sight = product.sight[stage]
            for miss in clearance.slots[: clearance.sizes[0] if lucky else 1]:
                target = slot - miss if lucky else slot
                room = winning.depth[stage, target]
                base = so_far + 1 + (_LUCK if target != slot else 0.0)
                for move in range(len(product.move_slots) if room > 0 else 0):
                    cell = product.cell_at[target - product.move_slots[move]]
                    source = stage * product.cells + cell
                    if cell < 0 or base >= cost[source] or not winning.members[source]:
                        continue
                    limit = min(room, clearance.swept[sight, cell, move])
                    if limit == 0:
                        continue
                    total, level = base, np.int64(levels[cell])
                    if level >= min(limit, depth[stage, target]):
                        needed = min(level, limit - 1, prices.roomy)
                        total += 0.5 + prices.samples[needed] - prices.samples[level]
                        total += prices.penalty[cell]
                    if total < cost[source]:
                        cost[source], moves[source], following[source] = total, move, state
                        heapq.heappush(heap, (total, source))
    return moves, following


@njit(cache=True, nogil=True)
def travel(
    product: Product, clearance: Clearance, levels: Ints, depth: Ints, start: int, first: Ints
) -> tuple[Ints, Ints, Ints]:
    """Where safe moves lead from ``start``, beginning with one of the moves ``first``.

    Returns:
        The states in the order found, the moves that each takes, and the first of those moves.
    """
    seen = np.zeros(product.failure + 1, np.bool_)
    seen[product.success] = True
    found = np.empty((3, len(seen)), np.int64)
    stage, cell = divmod(start, product.cells)
    count = 0
    for move in first:
        state = product.arrive[stage, product.home[cell] + product.move_slots[move]]
        if not seen[state]:
            seen[state] = True
            found[0, count], found[1, count], found[2, count] = state, 1, move
            count += 1
    head = 0
    while head < count:
        stage, cell = divmod(found[0, head], product.cells)
        sight = product.sight[stage]
        for move in range(len(product.move_slots)):
            slot = product.home[cell] + product.move_slots[move]
            state = product.arrive[stage, slot]
            if seen[state] or levels[cell] >= min(
                clearance.swept[sight, cell, move], depth[stage, slot]
            ):
                continue
            seen[state] = True
            found[0, count], found[1, count] = state, found[1, head] + 1
            found[2, count] = found[2, head]
            count += 1
        head += 1
    return found[0, :count], found[1, :count], found[2, :count]
