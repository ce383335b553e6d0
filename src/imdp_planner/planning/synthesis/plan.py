"""What one replan fixes, and what an exploration strategy must do with it."""

from dataclasses import dataclass
from typing import Protocol

from imdp_planner.arrays import Floats, Ints
from imdp_planner.learning.confidence import DriftBounds
from imdp_planner.motion.place import PlaceMotion
from imdp_planner.planning.synthesis.values import Game
from imdp_planner.safety.steps.safe_set import SafeSet


@dataclass(frozen=True, eq=False)
class Plan:
    """The drift's bounds, and the game and the safe set that were built from them.

    ``roaming`` is the part of that set which exploration keeps to: all of it, or one stage's.
    """

    motion: PlaceMotion
    game: Game
    safe: SafeSet
    roaming: SafeSet

    @property
    def bounds(self) -> DriftBounds:
        return self.motion.drift


class Strategy(Protocol):
    """Chooses the moves that gather samples.

    Attributes:
        futile: How many of its samples have been of next to no use.
        in_batches: Whether it keeps to one plan for a whole iteration, or wants one each step.
    """

    futile: int
    in_batches: bool

    def prepare(self, plan: Plan, state: int) -> bool:
        """Take in a new plan, and tell whether a certificate is worth a thorough search."""

    def choose(
        self, state: int, position: Floats, levels: Ints, allowed: Ints, values: Floats
    ) -> int:
        """One of the moves ``allowed`` at the ``levels`` that they have from the very position.

        ``values`` tell how good each state is known to be.
        """

    def policy(self) -> Ints:
        """The move that it intends in each state, or -1."""
