"""When a certificate is worth trying for, and what it may cost in time and probability."""

import math

from imdp_planner.motion.interface import Motion
from imdp_planner.planning.mission.budget import Budget
from imdp_planner.planning.mission.navigator import Pose
from imdp_planner.planning.pilot.chain import Break, Chain, build_chain, landing
from imdp_planner.planning.pilot.chart import Chart
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.planning.pilot.steering import Option, steer

_SLOWER = 1.2  # a certificate may take this much longer than the route


class Certifier:
    """Builds chains within a budget, and waits longer after each that breaks."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._retry, self._breaks = 0, 0  # the step at which to try again

    @property
    def tails(self) -> list[float]:
        """The chances of failure to try for each link, where nothing but a certificate will do."""
        slack = 1 - self._budget.to_certify
        return [*self._budget.tails[:1], *(slack / links for links in (1000, 30, 1) if slack)]

    def build_chain(
        self,
        routes: Routes,
        motion: Motion,
        first: Option,
        seconds: float = math.inf,
        to_rest: bool = False,
    ) -> Chain | Break:
        budget = self._budget
        links = budget.max_steps
        if (
            not routes.lattice.geometry.task.recurring
        ):  # a patrol ends before a lap that is too long
            links -= budget.used.steps
        if routes.tail:
            links = min(links, int((1 - budget.to_certify) / routes.tail * (1 + 1e-12)))
        if links <= 0:
            return Break(first.place)
        return build_chain(routes, motion, first, links, seconds, to_rest)

    def from_pose(self, routes: Routes, motion: Motion, pose: Pose, stage: int) -> Chain | None:
        """A chain that begins with the best move, however slow it is."""
        option = steer(routes, motion, pose, stage)
        found = option and self.build_chain(routes, motion, option)
        return found if isinstance(found, Chain) else None

    def in_passing(self, routes: Routes, motion: Motion, first: Option) -> Chain | None:
        """A chain from a move that is made anyway, if it is due and about as quick as the route."""
        steps, timing = self._budget.used.steps, routes.timing
        if routes.lattice.geometry.task.recurring or (
            first.stages and (steps < self._retry or routes.blockers(first.place))
        ):
            return None
        # In the worst case each step falls short by its whole bound.
        headway = max(1 - landing(first).section.radii[0] / timing.reach, 0.5)
        seconds = _SLOWER / headway * (first.seconds + first.left) + 2 * timing.sample
        if isinstance(found := self.build_chain(routes, motion, first, seconds), Chain):
            return found
        self._retry, self._breaks = steps + 3 * 2**self._breaks, min(self._breaks + 1, 3)
        return None

    def gamble(self, chart: Chart, motion: Motion, pose: Pose, here: Place) -> Chain | None:
        """A robot that is held up may spend what ``task.probability`` leaves on the last moves."""
        slack, routes = 1 - self._budget.to_certify, chart.routes
        if routes is None or routes.lattice.geometry.task.recurring or not (slack and chart.is_due):
            return None
        length = len(routes.way(here)[1]) * routes.lattice.spacing
        routes = chart.afresh(
            motion, slack / max(math.floor(1.5 * length / routes.timing.reach), 1)
        )
        if chain := self.from_pose(routes, motion, pose, here.stage):
            chart.routes = routes
        return chain
