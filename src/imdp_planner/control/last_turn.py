"""The turn on the spot that ends a goal with a heading."""

from typing import TYPE_CHECKING

from imdp_planner.control.handshake import PositionFix
from imdp_planner.geometry.angles import wrap
from imdp_planner.planning.status import Command, Outcome

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner

_ATTEMPTS = 3  # that the driver says it has finished


class LastTurn:
    """The planner's task ends at the goal's point. This follows it.

    Args:
        tolerance: How near the heading the robot must face (rad).

    Attributes:
        heading: Where the robot has yet to face (rad), if anywhere.
        failure: Why it will not, if it will not.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self.begin(None)

    def begin(self, heading: float | None) -> None:
        self.heading = heading
        self.failure: tuple[Outcome, str] | None = None
        self._attempts = 0

    def give_up(self, outcome: Outcome, reason: str) -> None:
        if self.heading is not None:
            self.heading, self.failure = None, (outcome, reason)

    def left(self, fix: PositionFix) -> float | None:
        """The turn to make from here (rad); None once it is over."""
        if self.heading is None:
            return None
        turn = wrap(self.heading - fix.heading)
        self._attempts += fix.finished
        if abs(turn) <= self._tolerance:
            self.heading = None
        elif self._attempts >= _ATTEMPTS:
            reason = f"The robot is at the goal, but its turns leave it {abs(turn):.2f} rad off."
            self.give_up(Outcome.BUDGET_EXHAUSTED, f"{reason} Raise planner.heading_tolerance.")
        return None if self.heading is None else turn


def turn_command(planner: "Planner", fix: PositionFix, turn: float, step: int) -> Command | None:
    """A step of no length, unless the robot may slide into something as it turns."""
    return planner.turn_command(fix.position, fix.heading, turn, step)
