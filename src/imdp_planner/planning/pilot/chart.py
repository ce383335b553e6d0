"""Keeps the lattice and the routes up to date, at a cost that a large world can bear."""

import numpy as np

from imdp_planner.arrays import Bools, Ints
from imdp_planner.geometry.world import World
from imdp_planner.motion.interface import Motion
from imdp_planner.planning.pilot.lattice import MAX_STATES, RouteLattice, usual_spacing
from imdp_planner.planning.pilot.patience import Patience
from imdp_planner.planning.pilot.route import Place, Routes
from imdp_planner.planning.pilot.timing import StepTiming
from imdp_planner.safety.steps.task_geometry import TaskGeometry

_SMALL = 12_000  # states; routes over so few are found anew at every other step
_GROWTH = 1.5  # others when the samples have grown by this factor, or the robot is held up
_REFINEMENTS = 2
_OUTDATED = 8  # surveys after which routes take in a change that was not on their way


class Chart:
    """Stale routes cost time at worst: every move is checked against the bounds of the moment.

    Attributes:
        routes: The last that were found.
        patience: Where the robot has been held up.
        may_leave_safe_set: Whether a move may, since waiting has opened no way.
    """

    def __init__(self, geometry: TaskGeometry, timing: StepTiming) -> None:
        self._geometry, self._timing = geometry, timing
        self._lattice: RouteLattice | None = None
        self.start_over()

    def start_over(self) -> None:
        """Go back to the usual lattice, too."""
        if self._lattice is not None and (self._refinements or self._daring):
            self._lattice = None
        self._spacing = usual_spacing(self._geometry, self._timing.reach)
        self._refinements: int = 0
        self._daring: bool = False
        self._outdated = 0  # surveys since the obstacles changed, plus one
        self.forget()

    def change_world(self, old: World, here: Place | None) -> None:
        """A change off the way ahead can wait: it may only have opened a better one."""
        world, routes = self._geometry.world, self.routes
        if routes is None or here is None or world.grid != old.grid:
            self._lattice = None
            self.start_over()
            return
        self._outdated = self._outdated or 1
        stages, nodes = routes.way(here)
        changed = [layer for layer in world.obstacles if layer not in old.obstacles]
        for stage in np.unique(stages).tolist():
            layer, part = routes.layers[stage], nodes[stages == stage]
            needed = np.minimum(layer.clearances[part], routes.widths[routes.lattice.cells[part]])
            points = routes.lattice.positions(layer, part)
            if any(
                (each.widths(points, self._geometry.round) < 0.8 * needed).any() for each in changed
            ):
                self._outdated = _OUTDATED

    def forget(self) -> None:
        """Drop the routes, and give every place another chance."""
        self.routes: Routes | None = None
        self.patience, self.may_leave_safe_set = Patience(), False
        self._samples = 0

    @property
    def is_due(self) -> bool:
        """Whether new routes are worth their cost at this step."""
        small = self.routes is None or self.routes.times.size <= _SMALL
        return small or self.patience.stalled.bit_count() == 1

    def afresh(self, motion: Motion, tail: float) -> Routes:
        """Routes for another tail, which know nothing of where the robot was held up."""
        assert self._lattice is not None
        return Routes(self._lattice, motion, tail, self._timing)

    def survey(self, motion: Motion, tail: float, samples: int, fresh: bool) -> Routes:
        """The routes for a model that has learned from so many samples."""
        routes = self.routes
        if self._outdated and (fresh or self.patience.stalled or self._outdated >= _OUTDATED):
            self._lattice, self._outdated, fresh = None, 0, True
        self._outdated += self._outdated > 0
        grown = samples >= _GROWTH * self._samples + 2
        learned = samples - self._samples >= (1 if self.patience.stalled else 2)
        stale = fresh or (learned and (self.is_due or grown))
        if routes is not None and routes.tail == tail and not stale:
            return routes
        widths = motion.usual_widths(self._timing.reach, tail)
        widest = float(widths[np.isfinite(widths)].max(initial=self._spacing))
        if self._lattice is None or self._lattice.cap < widest:
            cap = 1.25 * widest + max(widest - self._timing.reach, self._spacing)
            cap = max(cap, 0.6 * self._timing.reach * motion.round)  # room to turn in matters too
            self._lattice = RouteLattice(self._geometry, self._spacing, cap, self._daring)
        self.routes = Routes(self._lattice, motion, tail, self._timing, self.patience.surcharges)
        self._samples = samples
        return self.routes

    def look_closer(self, thorough: bool) -> bool:
        """Allow leaving the safe set, or a harder stage, or refine the lattice; False if done."""
        assert self.routes is not None
        task, dimension = self._geometry.task, self._geometry.world.grid.dimension
        if self.patience.closed and not (self.may_leave_safe_set or task.recurring):
            self.may_leave_safe_set, self.patience = True, Patience()
            return True
        if task.can_get_harder and not self._daring:
            self._daring = True
        elif self._refinements < _REFINEMENTS - (
            dimension > 2 or not thorough
        ) and self.routes.times.size * 2**dimension <= MAX_STATES / (1 if thorough else 10):
            self._spacing, self._refinements = self._spacing / 2, self._refinements + 1
        else:
            return False
        self._lattice = None
        self.patience.restart()
        return True

    def sketch(self, motion: Motion, here: Place | None) -> tuple[Bools | None, Ints | None]:
        """For each cell of the world, whether a step fits there, and where the route aims next."""
        if self.routes is None or here is None:
            return None, None
        routes, lattice, grid = self.routes, self.routes.lattice, self._geometry.world.grid
        clearances = routes.layers[here.stage].clearances[lattice.grid.cells_of(grid.centers)]
        safe = clearances >= motion.usual_widths(self._timing.reach / 8, routes.tail)
        stages, nodes = routes.way(here)
        stride = max(int(self._timing.reach / lattice.spacing), 1)
        cells = lattice.cells[nodes[stages == here.stage]]
        cells = np.append(cells[::stride], cells[-1])
        policy = np.full(grid.size, -1)
        policy[cells[:-1]] = cells[1:]
        return safe, policy
