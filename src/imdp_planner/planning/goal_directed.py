"""Exploration that samples where it unblocks the task."""

import numpy as np
from scipy.special import ndtr

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.planning.blockers import Route
from imdp_planner.planning.outlook import Aim
from imdp_planner.planning.plan import Plan
from imdp_planner.planning.routes import travel

_SITES = 160  # the reachable cells nearest to the blockers that are weighed as sampling sites
_DETOUR = 0.7  # what a sample is worth after one more step of travel
_FUTILE = 0.02  # a sample that removes less of the blockers' variance counts against the route
_PATIENCE = 0.5  # the steps that each such sample adds to the price of the blocked moves


class GoalDirected:
    """Finds the cheapest route, and goes where a sample cuts the variance of what blocks it most.

    A route whose blockers cannot be learned from any safe place grows dearer with every futile
    sample, until another is cheaper.
    """

    def __init__(self, abstraction: Abstraction, aim: Aim) -> None:
        self._abstraction, self._aim = abstraction, aim
        self.futile = 0
        self._route: Route | None = None
        self._penalty = np.zeros(abstraction.product.cells)

    def prepare(self, plan: Plan, state: int) -> bool:
        self._plan = plan
        self._route = Route(self._abstraction, self._aim, plan, state, self._penalty)
        return bool(self._route.open.all())

    def choose(self, state: int, position: Floats, allowed: Bools, values: Floats) -> int:
        game, route = self._plan.game, self._route
        assert route is not None
        centers, first = self._abstraction.world.grid.centers, np.flatnonzero(allowed)
        states, steps, moves = travel(
            game.product, game.clearance, game.levels, game.depth, state, first
        )
        if not len(states) or not len(route.states):
            return int(first[0])
        blockers = centers[route.blockers(values)]
        focus = blockers.mean(axis=0)
        cells, soonest = np.unique(states % game.product.cells, return_index=True)
        distance = np.linalg.norm(centers[cells] - focus, axis=1)
        nearest = np.argsort(distance, kind="stable")[:_SITES]
        sites, steps, moves = (
            centers[cells[nearest]],
            steps[soonest[nearest]],
            moves[soonest[nearest]],
        )

        cut = self._plan.bounds.model.variance_cut(sites, blockers, position)
        # Relative to the soonest site, so that a long way does not round all scores to zero.
        score = cut * self._unhindered(sites, position) * _DETOUR ** (steps - steps.min())
        best = int(np.argmax(score))
        if steps[best] == 1 and cut[best] < _FUTILE:
            self.futile += 1
            reach = np.abs(self._abstraction.moves).max() * self._abstraction.levels.cell_size
            near = np.linalg.norm(centers - focus, axis=1) <= reach
            self._penalty[near] += _PATIENCE * _FUTILE / max(cut[best], _FUTILE / 20)
        return int(moves[best])

    def policy(self) -> Ints:
        route = self._route
        policy = np.full(self._abstraction.product.failure + 1, -1)
        if route is not None:
            policy[route.states[route.open]] = route.moves[route.open]
        return policy

    def _unhindered(self, sites: Floats, position: Floats) -> Floats:
        """The chance that no wall cuts short a step to each site, and so spoils its sample."""
        world, model = self._abstraction.world, self._plan.bounds.model
        if not world.walls:
            return np.ones(len(sites))
        scales = [noise.scale for noise in self._abstraction.noises]
        gaps = np.minimum(sites - world.grid.lower, world.grid.upper - sites)
        return ndtr(gaps / np.hypot(model.predict(position)[1], scales)).prod(axis=1)
