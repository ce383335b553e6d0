"""What could be certified if the drift were known: the limit of what learning can achieve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imdp_planner.abstraction.abstraction import Abstraction
from imdp_planner.abstraction.clearance import Clearance
from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.geometry.neighbourhood import box_offsets
from imdp_planner.planning.synthesis.winning import fewest_moves, winning_set
from imdp_planner.safety.steps.safe_set import SafeSet, safe_set
from imdp_planner.solver.reachability import solve_reachability

_PROGRESS = (0.4, 0.1, 0.02, 1e-9)
"""Chances of progress to ask of each move: lucky draws count only where nothing else wins."""
_MAX_EXPLICIT = 3_000_000  # transitions


@dataclass(frozen=True, eq=False)
class Ideal:
    """The states from which the task would be won, were the drift known.

    Attributes:
        tail: The probability of a violation that one move may have; 0 for a sure win.
        clearance: The limits on the moves for that.
        winning: The states.
        progress: The least chance of progress to ask of a certified move. A known drift allows
            twice that, so that it can be reached by learning.
    """

    tail: float
    clearance: Clearance
    winning: SafeSet
    progress: float


class BestCase:
    """The analyses of an abstraction that do not depend on the samples.

    Attributes:
        distance: The fewest moves from each state to success, with the luckiest noise.
        live: Whether that is finite. The other states are the paper's failure states.
        order: The live states, nearest to success first.
    """

    def __init__(self, abstraction: Abstraction) -> None:
        self.abstraction = abstraction
        around, product = abstraction.around, abstraction.product
        ends = np.zeros(len(around.offsets), dtype=np.bool_)
        for anchor, radii in enumerate(abstraction.levels.radii(abstraction.spread)[:, 0]):
            misses = around.window_shifts(box_offsets(radii, anchor))
            for neighbour in product.move_neighbours[product.move_anchors == anchor]:
                ends[neighbour + misses] = True
        shifts = around.padded_shifts(around.offsets[ends])
        self.distance: Floats = fewest_moves(product, shifts, np.flatnonzero(ends))
        self.live: Bools = np.isfinite(self.distance)
        self.order: Ints = np.argsort(self.distance, kind="stable")[1 : self.live.sum()]

    @cached_property
    def known(self) -> Ints:
        """The levels if the drift were known."""
        return np.zeros((self.abstraction.product.cells, 1), dtype=np.uint8)

    def ideal(self, state: int, probability: float) -> Ideal | None:
        """The most reliable way to win from the state that the wanted probability could need."""
        tails = [0.0] if self.abstraction.kept == 1 else []
        if probability < 1:
            # Least first, so that a risky short cut does not hide a long way that is safe.
            tails += [(1 - probability) / 1000, (1 - probability) / 10, 1 - probability, 1.0]
        ideals = (self.ideal_with(state, tail) for tail in tails)
        return next((ideal for ideal in ideals if ideal), None)

    def ideal_with(self, state: int, tail: float) -> Ideal | None:
        """The win from the state in which each move risks a violation of at most ``tail``."""
        product, landings = self.abstraction.product, self.abstraction.landings
        clearance = self.abstraction.clearance(tail)
        safe = safe_set(product, clearance, self.known, self.live)
        for progress in _PROGRESS if safe.members[state] else ():
            winning, _ = winning_set(
                product, landings, clearance, self.known, safe, progress, state
            )
            if winning.members[state]:
                return Ideal(tail, clearance, winning, progress / 2)
        return None

    def upper_bound(self, state: int, levels: Ints) -> float:
        """The best probability under a helpful nature; 1 where the model is too large to solve."""
        abstraction, product = self.abstraction, self.abstraction.product
        if not self.live[state]:
            return 0.0
        size = abstraction.task.stages * abstraction.transitions(levels)
        if size > _MAX_EXPLICIT or levels.max() >= abstraction.levels.count:
            return 1.0
        on_grid = product.cell_at[product.home[:, None] + product.move_shifts] >= 0
        allowed = (
            np.tile(on_grid, (abstraction.task.stages, 1)) & self.live[: product.success, None]
        )
        model = replace(abstraction.product_model(levels, allowed), initial=state)
        success = np.arange(model.states) == product.success
        solution = solve_reachability(model, success, nature="cooperative")
        return float(solution.upper[state])
