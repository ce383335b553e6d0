"""The route that the task would take, and the cells whose uncertainty stands in its way."""

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.clearance import move_limits
from imdp_planner.arrays import Floats, Ints
from imdp_planner.planning.exploration.routes import Prices, cheapest_route
from imdp_planner.planning.synthesis.best_case import Ideal
from imdp_planner.planning.synthesis.plan import Plan
from imdp_planner.safety.steps.safe_set import safe_set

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
        self, abstraction: Abstraction, ideal: Ideal, plan: Plan, start: int, penalty: Floats
    ) -> None:
        self._abstraction, self._ideal = abstraction, ideal
        product, clearance, levels = abstraction.product, ideal.clearance, plan.game.levels
        self._safe = plan.safe
        if clearance is not plan.game.clearance:
            self._safe = safe_set(product, clearance, levels, ideal.winning.members)
        prices = Prices(
            _samples(abstraction, plan), open_space_level(abstraction, ideal.tail), penalty
        )
        for lucky in (False, True):
            self.policy, following = cheapest_route(
                product,
                clearance,
                levels,
                self._safe.landing_limits,
                ideal.winning,
                prices,
                start,
                lucky,
            )
            if self.policy[start] >= 0:
                break
        path = [start]
        while following[path[-1]] >= 0:
            path.append(int(following[path[-1]]))
        self.states, self._following = np.array(path[:-1], int), np.array(path[1:], int)
        self.moves = self.policy[self.states]
        self.limits = self._along(ideal.winning.landing_limits)
        self._levels = product.move_levels(levels, self.states % product.cells, self.moves)
        self.samples = prices.samples[np.minimum(self.limits - 1, self._levels)]
        self.open = self._levels < self._along(self._safe.landing_limits)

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
        product, clearance = self._abstraction.product, self._ideal.clearance
        stage, cell = divmod(int(self.states[index]), product.cells)
        level = min(int(self._levels[index]), int(self.limits[index]) - 1)
        move = self.moves[index]
        target, anchor = product.home[cell] + product.move_shifts[move], product.move_anchors[move]
        landing = product.arrive[
            stage, target + clearance.shifts[anchor, : clearance.sizes[anchor, level]]
        ]
        cells = landing[~good[landing]] % product.cells
        if level < self._levels[index] or self.open[index] or not len(cells):
            cells = np.append(cells, cell)
        return np.unique(cells)

    def _along(self, landing_limits: Ints) -> Ints:
        product, clearance = self._abstraction.product, self._ideal.clearance
        limits = move_limits(product, clearance, landing_limits, self.states[:, None])
        return limits[np.arange(len(self.states)), self.moves]


def open_space_level(abstraction: Abstraction, tail: float) -> int:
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
