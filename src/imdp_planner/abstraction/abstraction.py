"""Everything about a task in a world that stays the same while the robot learns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from imdp_planner.abstraction.clearance import Clearance, make_clearance
from imdp_planner.abstraction.expectation import make_landings
from imdp_planner.abstraction.explicit import MAX_TRANSITIONS, assemble, landing_intervals
from imdp_planner.abstraction.intervals import AxisIntervals, axis_intervals, total_uncertainty
from imdp_planner.abstraction.levels import make_levels
from imdp_planner.abstraction.moves import make_moves
from imdp_planner.abstraction.noise import Noise, noise_spread
from imdp_planner.abstraction.product import build_product
from imdp_planner.abstraction.task import TaskAutomaton
from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.geometry.neighbourhood import Neighbourhood
from imdp_planner.geometry.world import World
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.solver.model import IntervalMDP

MAX_STATES = 4_000_000
MAX_CHOICES = 300_000_000
MAX_WINDOW = 15_000
"""The cells that one move may reach: its reach, plus the noise and the drift's error, each way."""
_MAX_WINDOW_BITS = 3e9  # for all cells together
_STRAY = 0.1  # how often a move that takes a risk may end outside the safe set


class Abstraction:
    """The moves, their intervals for each level of uncertainty, and the product with a task.

    Args:
        scenario: Gives the reach, the margin and the strategy.
        world: The labelled grid.
        task: The automaton.
        noises: The noise on each axis.
        most: The largest error bound γ to provide for on each axis (m).
        tails: The probabilities of a violation that exploration may allow a move.

    Attributes:
        spread: How far the noise reaches on each axis (m); a Gaussian is cut here.
        kept: The probability that it stays within that.
    """

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        task: TaskAutomaton,
        noises: Sequence[Noise],
        most: Floats,
        tails: Sequence[float],
    ) -> None:
        self.world, self.task, self.noises, self.most = world, task, noises, most
        grid, margin = world.grid, scenario.drift.margin
        tail = 0.0 if all(math.isfinite(n.bound) for n in noises) else _neglected_tail(scenario)
        self.spread, self.kept = noise_spread(noises, tail), 1 - tail
        reach = min(int(scenario.reach / grid.cell_size + 1e-6), sum(grid.shape))
        widest = _widest_window(grid.size, grid.dimension)
        _check_window(reach, widest)
        self.moves = make_moves(grid.dimension, reach, scenario.cycles)
        _check_size(task.stages, grid.size, len(self.moves))

        step, kinds = min(noise.scale for noise in noises) / 4, len(self.moves.kind_starts) - 1
        spreads = [spread for tail in tails for spread in self.spreads(tail)]
        levels = make_levels(margin, most, step, grid.cell_size, kinds, spreads)
        windows = reach + levels.radii(self.spread).max(axis=(0, 2))
        _check_window(int(windows[0]), widest)
        self.levels = replace(levels, errors=levels.errors[windows <= widest])
        self.around = Neighbourhood(grid, reach + int(self.levels.radii(self.spread).max()))
        self.product = build_product(task, self.around, world.walls, self.moves)
        self.landings = make_landings(self.around, noises, self.spread, self.kept, self.levels)
        self._clearances: dict[float, Clearance] = {}
        largest = task.stages * self.transitions(np.full(grid.size, self.levels.count - 1))
        if scenario.cycles and largest > MAX_TRANSITIONS:
            raise InputError(
                f"The cycle strategy would write out up to {largest:,} transitions; the limit is "
                f"{MAX_TRANSITIONS:,}. Use exploration.strategy: goal_directed, or a coarser grid."
            )

    def spreads(self, tail: float) -> tuple[Floats, Floats]:
        """The noise (m) that a move's landing, and that its path, must allow for.

        The noise exceeds the second with probability ``tail``. Unless that is 0, the first is
        smaller: to land outside the safe set only costs a retreat.
        """
        landing = noise_spread(self.noises, tail and max(tail, _STRAY))
        return np.minimum(landing, self.spread), np.minimum(
            noise_spread(self.noises, tail), self.spread
        )

    def clearance(self, tail: float) -> Clearance:
        """The limits under which a move meets a violation with probability at most ``tail``."""
        if tail not in self._clearances:
            spreads = self.spreads(tail)
            self._clearances[tail] = make_clearance(
                self.product, self.around, self.levels, *spreads
            )
        return self._clearances[tail]

    def aim_point(self, state: int, move: int) -> Floats:
        """Where the move aims (m)."""
        grid = self.world.grid
        return grid.centers[state % grid.size] + grid.cell_size * self.moves.vectors[move]

    def sees(self, stage: int, cell: int, other: int) -> bool:
        """Whether the other cell is in the cell's window, and not hidden from it."""
        indices, radius, pane = self.world.grid.indices, self.around.radius, 0
        for start, end in zip(indices[cell].tolist(), indices[other].tolist(), strict=True):
            if abs(end - start) > radius:
                return False
            pane = pane * (2 * radius + 1) + end - start + radius
        byte = self.product.hidden.item(self.product.sight.item(stage), cell, pane >> 3)
        return not byte >> (pane & 7) & 1

    def total_uncertainty(self, levels: Ints) -> float:
        """The paper's measure: the widths of all transition intervals, summed."""
        cells, kinds, targets = self._grid_moves
        capped = np.minimum(levels, self.levels.count - 1)
        return total_uncertainty(self._factors, kinds, capped[cells], targets)

    def transitions(self, levels: Ints) -> int:
        """A bound on the size of the explicit model of one stage."""
        sizes = np.append(
            np.diff(self.landings.starts).reshape(self.levels.kinds, -1).max(axis=0), 0
        )
        return int(sizes[levels].sum()) * len(self.moves)

    def grid_model(self, levels: Ints) -> IntervalMDP:
        """Theorem 1's model over the cells, with one more state for a failed step."""
        if self.transitions(levels) > MAX_TRANSITIONS:
            raise InputError(
                f"The abstraction has up to {self.transitions(levels):,} transitions; at most "
                f"{MAX_TRANSITIONS:,} can be written out. Raise world.cell_size, or lower "
                "exploration.subdivide, exploration.reach or drift.bound."
            )
        world, around = self.world, self.around
        usable = levels[self._grid_moves[0]] < self.levels.count
        cells, kinds, targets = (each[usable] for each in self._grid_moves)
        rows, offsets, *bounds = landing_intervals(self._factors, kinds, levels[cells], targets)
        ends = around.slot_shifts(targets[rows] + offsets + around.radius)
        free = around.inside[ends] & ~world.forbidden[around.nearest[ends]]
        successors = np.where(free, around.nearest[ends], world.grid.size)
        model = assemble(world.grid.size + 1, cells, rows, successors, bounds, self.kept)
        labels = {name: np.append(inside, False) for name, inside in world.inside.items()}
        for name, touches in world.touches.items():
            if not np.array_equal(touches, world.inside[name]):
                labels[f"{name}_touched"] = np.append(touches, False)
        return replace(model, labels=labels)

    def product_model(self, levels: Ints, allowed: Bools) -> IntervalMDP:
        """The product with the moves ``allowed`` (states by moves); a hidden landing fails."""
        product, around = self.product, self.around
        states, moves = np.nonzero(allowed)
        stages, cells = np.divmod(states, product.cells)
        aims, kinds = self.moves.offsets[moves], self.moves.kinds[moves]
        targets = self.world.grid.indices[cells] + aims
        rows, offsets, *bounds = landing_intervals(self._factors, kinds, levels[cells], targets)
        stages, cells, offsets = stages[rows], cells[rows], offsets + aims[rows]
        panes = around.panes(offsets)
        hidden = product.hidden[product.sight[stages], cells, panes >> 3] >> (panes & 7) & 1
        ends = product.arrive[stages, product.home[cells] + around.slot_shifts(offsets)]
        successors = np.where(hidden, product.failure, ends)
        return assemble(product.failure + 1, states, rows, successors, bounds, self.kept)

    @cached_property
    def _factors(self) -> list[AxisIntervals]:
        world = self.world
        return axis_intervals(world.grid, world.walls, self.noises, self.spread, self.levels)

    @cached_property
    def _grid_moves(self) -> tuple[Ints, Ints, Ints]:
        """Each move that stays in the world: its cell, its kind, and its target cell's index."""
        aims = self.product.cell_at[self.product.home[:, None] + self.product.move_slots]
        cells, moves = np.nonzero((aims >= 0) & ~self.world.forbidden[:, None])
        return cells, self.moves.kinds[moves], self.world.grid.indices[aims[cells, moves]]


def _neglected_tail(scenario: Scenario) -> float:
    """Small enough for a whole run's tails to cost little of the risk or of the probability."""
    budgets = [b for b in (scenario.exploration.risk, 1 - scenario.task.probability) if b > 0]
    return max(min(budgets, default=1e-3) / (10 * scenario.max_steps), 1e-14)


def _widest_window(cells: int, dimension: int) -> int:
    panes = min(MAX_WINDOW, _MAX_WINDOW_BITS / cells)
    return min(int((panes ** (1 / dimension) - 1) / 2), 200)


def _check_window(radius: int, widest: int) -> None:
    if radius > widest:
        raise InputError(
            f"A move may end {radius} cells from its start; on this grid the limit is {widest}. "
            "Raise world.cell_size, or lower exploration.subdivide or exploration.reach."
        )


def _check_size(stages: int, cells: int, moves: int) -> None:
    if stages * cells > MAX_STATES or stages * cells * moves > MAX_CHOICES:
        raise InputError(
            f"{cells:,} cells, {stages} stages of the task and {moves} moves are too many: the "
            f"limits are {MAX_STATES:,} for cells times stages, and {MAX_CHOICES:,} times moves. "
            "Raise world.cell_size, lower exploration.subdivide, or split the task."
        )
