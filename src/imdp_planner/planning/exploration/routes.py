"""Shortest paths in the product, where each move is taken to end on its target."""

import heapq
from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.clearance import Clearance
from imdp_planner.abstraction.product import GridProduct, move_level
from imdp_planner.arrays import Floats, Ints
from imdp_planner.planning.synthesis.winning import entries
from imdp_planner.safety.steps.safe_set import SafeSet

_LUCK = 20.0  # the steps that it costs to count on the noise to end beside the target


class Prices(NamedTuple):
    """What a move costs, in steps, if it is not yet safe.

    Attributes:
        samples: For each level, the samples that it takes to get there from nothing.
        open_space: The level that lets the robot stay safe in open space.
        penalty: For each cell, a surcharge for effort already wasted on it.
    """

    samples: Floats
    open_space: int
    penalty: Floats


@njit(cache=True, nogil=True)
def cheapest_route(
    product: GridProduct,
    clearance: Clearance,
    levels: Ints,
    landing_limits: Ints,
    winning: SafeSet,
    prices: Prices,
    start: int,
    lucky: bool,
) -> tuple[Ints, Ints]:
    """The way to success with the fewest steps of driving and of learning, by Dijkstra.

    Args:
        product: The states and moves.
        clearance: The landing boxes.
        levels: The levels of each cell's moves now.
        landing_limits: That of the safe set now.
        winning: The states that would win if the drift were known; the route keeps to them.
        prices: The cost of learning.
        start: The search ends here.
        lucky: Whether a move may also end elsewhere in its smallest box.

    Returns:
        Each state's move, and the state that follows; -1 where the search did not get.
    """
    cost = np.full(product.failure + 1, np.inf)
    moves, following = np.full(len(cost), -1, np.int32), np.full(len(cost), -1, np.int32)
    aim_cost = np.full(landing_limits.shape, np.inf, np.float32)
    cost[product.success] = 0.0
    heap = [(0.0, product.success)]
    while heap:
        so_far, state = heapq.heappop(heap)
        if state == start:
            break
        if so_far > cost[state]:
            continue
        for stage, padded in entries(product, state):
            for anchor, shifts in enumerate(clearance.shifts):
                for entry in range(
                    clearance.sizes[anchor, 0] if lucky else clearance.target_sizes[anchor]
                ):
                    aim = stage, anchor, padded - shifts[entry]
                    base = so_far + 1 + (_LUCK if entry >= clearance.target_sizes[anchor] else 0.0)
                    if winning.landing_limits[aim] == 0 or base >= aim_cost[aim]:
                        continue
                    aim_cost[aim] = base
                    for move in range(
                        product.anchor_starts[anchor], product.anchor_starts[anchor + 1]
                    ):
                        cell = product.cell_at[aim[2] - product.move_shifts[move]]
                        source = stage * product.cells + cell
                        if cell < 0 or base >= cost[source] or not winning.members[source]:
                            continue
                        swept = clearance.swept[product.barrier_set[stage], cell, move]
                        limit = min(winning.landing_limits[aim], swept)
                        level = move_level(product, levels, cell, move)
                        total = base
                        if level >= min(limit, landing_limits[aim]):
                            total += _price(prices, level, limit) + prices.penalty[cell]
                        if total < cost[source]:
                            cost[source], moves[source], following[source] = total, move, state
                            heapq.heappush(heap, (total, source))
    return moves, following


@njit(cache=True, inline="always")
def _price(prices: Prices, level: int, limit: int) -> float:
    """The steps that it takes to make a move with this limit safe from a cell at this level."""
    if limit == 0:
        return np.inf
    needed = min(int(level), int(limit) - 1, prices.open_space)
    return 0.5 + prices.samples[needed] - prices.samples[level]


class Destinations(NamedTuple):
    """Targets that safe moves lead to, nearest first.

    Attributes:
        states: The state of each target's cell.
        anchors: Each target's anchor.
        steps: The moves that it takes to get there.
        first: The first of them.
    """

    states: Ints
    anchors: Ints
    steps: Ints
    first: Ints


@njit(cache=True, nogil=True)
def travel(
    product: GridProduct,
    clearance: Clearance,
    levels: Ints,
    landing_limits: Ints,
    start: int,
    first: Ints,
) -> Destinations:
    """Search breadth first from ``start``, where the moves ``first`` are the allowed ones."""
    seen = np.zeros(landing_limits.shape, np.bool_)
    left = np.zeros(product.failure + 1, np.bool_)
    found = [(start, 0, 0, -1)]
    for state, _, steps, began in found:
        if left[state]:
            continue
        left[state] = True
        stage, cell = divmod(state, product.cells)
        swept = clearance.swept[product.barrier_set[stage], cell]
        for move, anchor in enumerate(product.move_anchors):
            aim = stage, anchor, product.home[cell] + product.move_shifts[move]
            if seen[aim]:
                continue
            limit = min(swept[move], landing_limits[aim])
            allowed = move_level(product, levels, cell, move) < limit if steps else move in first
            arrival = np.int64(product.arrive[stage, aim[2]])
            if allowed and arrival < product.success:
                seen[aim] = True
                found.append((int(arrival), anchor, steps + 1, began if steps else move))
    table = np.array(found)[1:]
    return Destinations(table[:, 0], table[:, 1], table[:, 2], table[:, 3])
