"""Where the task can be completed at all, and where with probability 1: fixed points on sets."""

import numpy as np
from numba import njit

from imdp_planner.abstraction.clearance import Clearance
from imdp_planner.abstraction.expectation import Landings, make_scratch, target_expectation
from imdp_planner.abstraction.product import GridProduct, move_level
from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.swept import is_hidden
from imdp_planner.safety.steps.safe_set import SafeSet, safe_set


@njit(cache=True, nogil=True)
def fewest_moves(product: GridProduct, shifts: Ints, neighbours: Ints) -> Floats:
    """The moves from each state to success when each may end at any of these shifts unhidden."""
    distance = np.full(product.failure + 1, np.inf)
    distance[product.success] = 0
    queue = np.empty(len(distance), np.int64)
    queue[0], head, tail = product.success, 0, 1
    while head < tail:
        state = queue[head]
        head += 1
        for stage, padded in entries(product, state):
            for shift in range(len(shifts)):
                cell = product.cell_at[padded - shifts[shift]]
                source = stage * product.cells + cell
                if cell < 0 or distance[source] < np.inf or not product.possible[source]:
                    continue
                if not is_hidden(
                    product.hidden[product.barrier_set[stage], cell], neighbours[shift]
                ):
                    distance[source] = distance[state] + 1
                    queue[tail] = source
                    tail += 1
    return distance


@njit(cache=True, inline="always")
def entries(product: GridProduct, state: int) -> list[tuple[int, int]]:
    """The pairs of a stage left and a padded index entered that lead to the state."""
    cell = state % product.cells
    first, last = (0, product.cells) if state == product.success else (cell, cell + 1)
    return [
        (stage, product.home[cell])
        for stage in range(len(product.arrive))
        for cell in range(first, last)
        if product.arrive[stage, product.home[cell]] == state
    ]


def winning_set(
    product: GridProduct,
    landings: Landings,
    clearance: Clearance,
    levels: Ints,
    safe: SafeSet,
    progress: float,
    start: int,
) -> tuple[SafeSet, Ints]:
    """The part of a safe set from which success has probability 1, and a policy that gets there.

    Each move of the policy stays in the set, and with a probability above ``progress`` ends in a
    state that was found earlier, whatever the drift's error. So it cannot walk in circles for
    ever. The search stops early, with a superset, once ``start`` has dropped out.
    """
    highest = min(int(levels.max()), clearance.levels - 1)
    while True:
        policy = _attract(product, landings, clearance, levels, highest, safe, progress)
        attracted = policy >= 0
        attracted[product.success] = True
        if np.array_equal(attracted, safe.members):
            return safe, policy
        safe = safe_set(product, clearance, levels, attracted)
        if not safe.members[start]:
            return safe, policy


@njit(cache=True, nogil=True)
def _attract(
    product: GridProduct,
    landings: Landings,
    clearance: Clearance,
    levels: Ints,
    highest: int,
    safe: SafeSet,
    progress: float,
) -> Ints:
    policy = np.full(product.failure + 1, -1, np.int32)
    found = np.zeros(len(policy))
    found[product.success] = 1.0
    scratch = make_scratch(landings)
    # For each target, the lowest level whose box holds a found state. Where that has changed,
    # the target is queued, and the moves that aim at it are tried again.
    nearest = np.full(safe.landing_limits.shape, clearance.levels, np.uint8)
    queued = np.zeros(safe.landing_limits.shape, np.bool_)
    fresh = [product.success]
    while fresh:
        aims = []
        for state in fresh:
            for stage, padded in entries(product, state):
                for anchor, shifts in enumerate(clearance.shifts):
                    for entry in range(clearance.sizes[anchor, highest]):
                        aim = stage, anchor, padded - shifts[entry]
                        nearest[aim] = min(nearest[aim], clearance.first_level[anchor, entry])
                        if not queued[aim] and safe.landing_limits[aim] > nearest[aim]:
                            queued[aim] = True
                            aims.append(aim)
        fresh.clear()
        for aim in aims:
            queued[aim] = False
            stage, anchor, target = aim
            passes, fails = -1, safe.landing_limits[aim]  # a narrower error only helps
            for move in range(product.anchor_starts[anchor], product.anchor_starts[anchor + 1]):
                cell = product.cell_at[target - product.move_shifts[move]]
                source = stage * product.cells + cell
                if cell < 0 or policy[source] >= 0 or not safe.members[source]:
                    continue
                level = move_level(product, levels, cell, move)
                limit = min(fails, clearance.swept[product.barrier_set[stage], cell, move])
                if not nearest[aim] <= level < limit:
                    continue
                if level > passes:
                    arrive = product.arrive[stage]
                    chance = target_expectation(
                        arrive, landings, found, anchor, target, level, scratch
                    )
                    if chance <= progress:
                        fails = level
                        continue
                    passes = level
                policy[source] = move
                fresh.append(source)
        for state in fresh:
            found[state] = 1.0
    return policy
