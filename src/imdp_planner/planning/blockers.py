"""The route that the task would take, and the cells whose uncertainty stands in its way."""

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.clearance import move_limits
from imdp_planner.arrays import Floats, Ints
from imdp_planner.planning.outlook import Aim
from imdp_planner.planning.plan import Plan
from imdp_planner.planning.routes import Prices, cheapest_route
from imdp_planner.planning.safe_set import safe_set

_MAX_SAMPLES = 1e4  # the price of a level that is out of reach


class Route:
    """The cheapest way from a state to success, counting the learning that it still needs.

    Attributes:
        states: The states along it, without success.
        moves: The move from each.
        limits: The limit of each move, were the drift known around its target.
        samples: About how many samples at its start each move takes, all told.
        open: Whether each move is safe already.
        policy: The move from every state that the search reached.
    """

    def __init__(
        self, abstraction: Abstraction, aim: Aim, plan: Plan, start: int, penalty: Floats
    ) -> None:
        self._abstraction, self._aim, self._levels = abstraction, aim, plan.game.levels
        product, clearance, levels = abstraction.product, aim.clearance, plan.game.levels
        self._safe = plan.safe
        if clearance is not plan.game.clearance:
            self._safe = safe_set(product, clearance, levels, aim.winning.members)
        prices = Prices(_samples(abstraction, plan), roomy_level(abstraction, aim.tail), penalty)
        for lucky in (False, True):
            self.policy, following = cheapest_route(
                product, clearance, levels, self._safe.depth, aim.winning, prices, start, lucky
            )
            if self.policy[start] >= 0:
                break
        path = [start]
        while following[path[-1]] >= 0:
            path.append(int(following[path[-1]]))
        self.states, self._following = np.array(path[:-1], int), np.array(path[1:], int)
        self.moves = self.policy[self.states]
        self.limits = self._along(aim.winning.depth)
        self.samples = prices.samples[
            np.minimum(self.limits - 1, levels[self.states % product.cells])
        ]
        self.open = levels[self.states % product.cells] < self._along(self._safe.depth)

    def blockers(self, values: Floats) -> Ints:
        """The cells to learn about next, where a move starts or may end.

        That move is the first that is not safe. If all are, it is the one that loses most of the
        ``values``, the states' known chances of success.
        """
        if self.open.all():
            index = int(np.argmax(values[self._following] - values[self.states]))
            good = values >= values[self._following[index]]
        else:
            index, good = int(np.argmin(self.open)), self._safe.members
        product, clearance = self._abstraction.product, self._aim.clearance
        stage, cell = divmod(int(self.states[index]), product.cells)
        level = min(int(self._levels[cell]), int(self.limits[index]) - 1)
        move = self.moves[index]
        target, kind = product.home[cell] + product.move_slots[move], product.move_kinds[move]
        landing = product.arrive[
            stage, target + clearance.slots[kind, : clearance.sizes[kind, level]]
        ]
        cells = landing[~good[landing]] % product.cells
        if level < self._levels[cell] or self.open[index] or not len(cells):
            cells = np.append(cells, cell)
        return np.unique(cells)

    def _along(self, depth: Ints) -> Ints:
        product, clearance = self._abstraction.product, self._aim.clearance
        limits = move_limits(product, clearance, depth, self.states[:, None])
        return limits[np.arange(len(self.states)), self.moves]


def roomy_level(abstraction: Abstraction, tail: float) -> int:
    """The highest level at which the robot can undo its worst miss in one move."""
    radii = abstraction.levels.radii(abstraction.spreads(tail)[0])
    misses = (radii + np.arange(len(radii))[:, None, None] / 2).sum(axis=2).min(axis=0)
    return max(int((misses <= abstraction.moves.reach).sum()) - 1, 0)


def _samples(abstraction: Abstraction, plan: Plan) -> Floats:
    """For each level, about how many samples at one spot bring the error bound down to it."""
    bounds = plan.bounds
    one_sample = bounds.beta * max(group.noise for group in bounds.model.groups)
    errors = abstraction.levels.errors.max(axis=1) - bounds.margin
    floor = one_sample / np.sqrt(_MAX_SAMPLES)
    return np.append(np.square(one_sample / np.maximum(errors, floor)), 0.0)
