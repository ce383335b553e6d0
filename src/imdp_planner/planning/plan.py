"""What one replan fixes, and what an exploration strategy must do with it."""

from dataclasses import dataclass
from typing import Protocol

from imdp_planner.arrays import Floats, Ints
from imdp_planner.learning.confidence import DriftBounds
from imdp_planner.planning.safe_set import SafeSet
from imdp_planner.planning.values import Game


@dataclass(frozen=True, eq=False)
class Plan:
    """The drift's bounds, and the game and the safe set that were built from them."""

    bounds: DriftBounds
    game: Game
    safe: SafeSet


class Strategy(Protocol):
    """Chooses the moves that gather samples.

    Attributes:
        futile: How many of its samples have been of next to no use.
    """

    futile: int

    def prepare(self, plan: Plan, state: int) -> bool:
        """Take in a new plan, and tell whether a certificate is worth a thorough search."""

    def choose(
        self, state: int, position: Floats, level: int, allowed: Ints, values: Floats
    ) -> int:
        """One of the moves ``allowed`` at the robot's own ``level`` of error.

        ``values`` tell how good each state is known to be.
        """

    def policy(self) -> Ints:
        """The move that it intends in each state, or -1."""
