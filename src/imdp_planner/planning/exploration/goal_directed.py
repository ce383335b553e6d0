"""Exploration that samples where it unblocks the task."""

from collections import deque

import numpy as np
from scipy.special import ndtr

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.clearance import find_landing_limits
from imdp_planner.arrays import Floats, Ints
from imdp_planner.planning.exploration.blockers import Route
from imdp_planner.planning.exploration.routes import Destinations, travel
from imdp_planner.planning.synthesis.best_case import Ideal
from imdp_planner.planning.synthesis.plan import Plan

_SITES = 200  # the reachable targets nearest to the blockers that are weighed as sampling sites
_DETOUR = 0.7  # what a sample is worth after one more step of travel
_FUTILE = 0.02  # a sample that removes less of the blockers' variance counts against the route
_SAMPLES_TO_CERTIFY = 5  # until so many were futile, it keeps from ending the task uncertified
_PATIENCE = 0.5  # the steps that each such sample adds to the price of the blocked moves


class GoalDirected:
    """Finds the cheapest route, and goes where a sample cuts the variance of what blocks it most.

    A route whose blockers cannot be learned from any safe place grows dearer with every futile
    sample, until another is cheaper.
    """

    in_batches = False

    def __init__(self, abstraction: Abstraction, ideal: Ideal) -> None:
        self._abstraction, self._ideal = abstraction, ideal
        self.futile = 0
        product = abstraction.product
        unfinished = np.arange(product.failure + 1) != product.success
        self._short_of_success = find_landing_limits(product, ideal.clearance, unfinished)
        self._route: Route | None = None
        self._last_site: tuple[Floats, int] | None = None  # with the samples there were then
        self._spoiled: deque[Floats] = deque(maxlen=50)
        self._wasted = np.zeros(abstraction.product.cells)

    def prepare(self, plan: Plan, state: int) -> bool:
        self._plan = plan
        if self._last_site is not None and plan.bounds.model.count == self._last_site[1]:
            self._spoiled.append(self._last_site[0])
        self._last_site = None
        # Doubling in leaps, so that the robot does not shuttle between two routes at every step.
        penalty = np.exp2(np.floor(np.log2(self._wasted + 1))) - 1
        self._route = Route(self._abstraction, self._ideal, plan, state, penalty)
        return bool(self._route.open.all())

    def choose(
        self, state: int, position: Floats, levels: Ints, allowed: Ints, values: Floats
    ) -> int:
        game, route = self._plan.game, self._route
        assert route is not None
        grid = self._abstraction.world.grid
        landing_limits = self._plan.roaming.landing_limits
        if self.futile < _SAMPLES_TO_CERTIFY:
            short = self._short_of_success
            unfinishing = allowed[(levels < game.limits(state, short))[allowed]]
            if len(unfinishing):
                allowed, landing_limits = unfinishing, np.minimum(landing_limits, short)
        reached = travel(game.product, game.clearance, game.levels, landing_limits, state, allowed)
        if not len(reached.states) or not len(route.states):
            return int(allowed[0])
        blockers = grid.centers[route.blockers(values)]
        focus = blockers.mean(axis=0)
        sites, steps, moves = self._nearest_sites(reached, focus)
        cut = self._plan.bounds.model.variance_cut(sites, blockers, position)
        # Relative to the soonest site, so that a long way does not round all scores to zero.
        score = cut * self._unhindered(sites, position) * _DETOUR ** (steps - steps.min())
        best = int(np.argmax(score))
        if steps[best] == 1 and cut[best] < _FUTILE:
            self.futile += 1
            reach = self._abstraction.moves.reach * grid.cell_size
            near = np.linalg.norm(grid.centers - focus, axis=1) <= reach
            self._wasted[near] += _PATIENCE * _FUTILE / max(cut[best], _FUTILE / 20)
        move = int(moves[best])
        self._last_site = self._abstraction.aim_point(state, move), self._plan.bounds.model.count
        return move

    def policy(self) -> Ints:
        route = self._route
        policy = np.full(self._abstraction.product.failure + 1, -1)
        if route is not None:
            policy[route.states[route.open]] = route.moves[route.open]
        return policy

    def _nearest_sites(self, reached: Destinations, focus: Floats) -> tuple[Floats, Ints, Ints]:
        """The targets nearest to the focus, the steps to each, and the first move of those."""
        grid = self._abstraction.world.grid
        cells = reached.states % grid.size
        squares = np.square(grid.centers - focus).sum(axis=1)[cells]
        # The same target turns up in several stages; the first time is the soonest.
        enough = min(_SITES * self._abstraction.task.stages, len(cells))
        near = np.sort(np.argpartition(squares, enough - 1)[:enough])
        near = near[np.unique(2 * cells[near] + reached.anchors[near], return_index=True)[1]]
        near = near[np.argsort(squares[near], kind="stable")[:_SITES]]
        sites = grid.centers[cells[near]] + grid.cell_size / 2 * reached.anchors[near, None]
        return sites, reached.steps[near], reached.first[near]

    def _unhindered(self, sites: Floats, position: Floats) -> Floats:
        """The chance that no wall cuts short a step to each site, and so spoils its sample."""
        world, model = self._abstraction.world, self._plan.bounds.model
        if not world.walls:
            return np.ones(len(sites))
        scales = [noise.scale for noise in self._abstraction.noises]
        gaps = np.minimum(sites - world.grid.lower, world.grid.upper - sites)
        chance = ndtr(gaps / np.hypot(model.predict(position)[1], scales)).prod(axis=1)
        # A drift into the wall spoils every sample there, and so is never learned.
        for target in self._spoiled:
            chance[np.linalg.norm(sites - target, axis=1) <= 1.5 * world.grid.cell_size] *= 0.5
        return chance
