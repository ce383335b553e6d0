"""Robust value iteration on the implicit product, in place and nearest to success first."""

from typing import NamedTuple

import numpy as np
from numba import njit

from imdp_planner.abstraction.clearance import Clearance
from imdp_planner.abstraction.expectation import (
    Landings,
    leaf,
    least_expectation,
    make_scratch,
    target_expectation,
)
from imdp_planner.abstraction.product import Product
from imdp_planner.arrays import Floats, Ints

ROUNDING = 1e-12
"""Taken off every probability at every update: far more than float64 can have added."""


class Game(NamedTuple):
    """The product at given levels of uncertainty, and the moves that count as safe in it."""

    product: Product
    landings: Landings
    clearance: Clearance
    levels: Ints
    depth: Ints


@njit(cache=True, nogil=True)
def raise_probabilities(
    game: Game, states: Ints, values: Floats, policy: Ints, discount: float, turn: int
) -> float:
    """One sweep from below, and the largest rise.

    A value only ever rises, to what its move earns from the others less the ``discount``. So at
    any time the policy attains the values: the discount rules out circles, and favours short
    ways. Which moves are tried bears on how high the values get, not on their truth. A negative
    ``turn`` keeps the policy as it is.
    """
    product, landings = game.product, game.landings
    scratch, worth = make_scratch(landings), np.full(game.depth.shape, np.nan)
    moves, largest = np.full(5, -1), 0.0
    for state in states:
        cell = state % product.cells
        level = np.int64(game.levels[cell])
        if level >= game.clearance.levels:
            continue
        moves[0] = policy[state]
        if turn >= 0:
            moves[1], moves[2], moves[3] = _promising(game, state, values, worth, scratch)
            moves[4] = (turn + state) % len(product.move_slots)  # every move gets its turn
        for rank, move in enumerate(moves):
            if move < 0 or move in moves[:rank]:
                continue
            if product.cell_at[product.home[cell] + product.move_slots[move]] < 0:
                continue
            value = least_expectation(product, landings, values, state, move, level, scratch)
            value = value * (1 - discount) - ROUNDING
            if value > values[state]:
                largest = max(largest, value - values[state])
                values[state], policy[state] = value, move
    return largest


@njit(cache=True, nogil=True)
def count_steps(game: Game, states: Ints, values: Floats, policy: Ints, improve: bool) -> float:
    """One sweep on minus the expected steps, and the largest change.

    With ``improve``, a state takes a safe move that is shorter than the policy's.
    """
    product, landings = game.product, game.landings
    scratch, worth = make_scratch(landings), np.full(game.depth.shape, np.nan)
    largest = 0.0
    for state in states:
        level, own = np.int64(game.levels[state % product.cells]), np.int64(policy[state])
        best = least_expectation(product, landings, values, state, own, level, scratch)
        for move in _promising(game, state, values, worth, scratch)[:2] if improve else (-1, -1):
            if move >= 0 and move != own:
                value = least_expectation(product, landings, values, state, move, level, scratch)
                if value > best:
                    best, policy[state] = value, move
        largest = max(largest, abs(best - 1 - values[state]))
        values[state] = best - 1
    return largest


@njit(cache=True, nogil=True)
def step_shortfall(game: Game, states: Ints, values: Floats, policy: Ints) -> float:
    """The most by which the step counts fall short of one more than their expected successors."""
    product, landings = game.product, game.landings
    scratch, largest = make_scratch(landings), 0.0
    for state in states:
        level, move = np.int64(game.levels[state % product.cells]), np.int64(policy[state])
        after = least_expectation(product, landings, values, state, move, level, scratch)
        largest = max(largest, values[state] + 1 - after)
    return largest


@njit(cache=True, nogil=True)
def visited(game: Game, policy: Ints, start: int) -> Ints:
    """The states that have a move and may occur when the policy is followed from ``start``."""
    product, landings = game.product, game.landings
    seen = policy < 0
    seen[start] = True
    states = [start]
    for state in states:
        stage, cell = divmod(state, product.cells)
        target = product.home[cell] + product.move_slots[policy[state]]
        shape = product.move_kinds[policy[state]] * landings.levels + game.levels[cell]
        for entry in range(landings.starts[shape], landings.starts[shape + 1]):
            following = product.arrive[stage, target + landings.slots[entry]]
            if not seen[following]:
                seen[following] = True
                states.append(following)
    return np.array(states)


@leaf
def _promising(
    game: Game, state: int, values: Floats, worth: Floats, scratch: tuple[Floats, Ints]
) -> tuple[int, int, int]:
    """The two safe moves with the best targets, and the best that a known drift makes safe.

    A target's worth is taken at its own level and once a sweep, for all moves that aim at it.
    """
    product, top = game.product, game.clearance.levels - 1
    stage, cell = divmod(state, product.cells)
    sight, level = product.sight[stage], game.levels[cell]
    first = second = other = -1
    first_worth = second_worth = other_worth = -np.inf
    arrive, limits = product.arrive[stage], game.clearance.swept[sight, cell]
    for move in range(len(limits)):
        if limits[move] == 0:
            continue
        kind, slot = product.move_kinds[move], product.home[cell] + product.move_slots[move]
        value = worth[stage, kind, slot]
        if np.isnan(value):
            own = np.int64(min(game.levels[product.cell_at[slot]], top))
            value = target_expectation(arrive, game.landings, values, kind, slot, own, scratch)
            worth[stage, kind, slot] = value
        if level >= min(limits[move], game.depth[stage, kind, slot]):
            if value > other_worth:
                other, other_worth = move, value
        elif value > first_worth:
            second, second_worth = first, first_worth
            first, first_worth = move, value
        elif value > second_worth:
            second, second_worth = move, value
    return first, second, other
