"""What the planner and the driver tell each other while rolling, and how often."""

from dataclasses import dataclass
from typing import NamedTuple

from imdp_planner.errors import InputError
from imdp_planner.safety.rolling.commands import BrakingPlan
from imdp_planner.scenario.parameters import Scenario

CLOCK_SKEW = 0.101
"""How far ahead a stamp may be (s). A simulated clock can arrive a period after its messages."""

_PERIODS = (0.1, 0.05, 0.02)  # s


class PlannedVelocity(NamedTuple):
    """One command of the gate.

    Attributes:
        planner_id: Differs each time a planner starts.
        number: Counts that planner's commands from 1.
        plan: The velocity, and how to brake from it.
        deadline: After this time (s) it must not be begun.
    """

    planner_id: int
    number: int
    plan: BrakingPlan
    deadline: float


class DriverReport(NamedTuple):
    """The driver's heartbeat, which also confirms each command.

    Attributes:
        planner_id: That of the last command that it drove.
        number: That command's.
        driving: Whether the base may be moving by its last velocity.
        objection: Why it takes no commands for now, if it takes none.
        overridden: Whether something else is driving the base.
    """

    planner_id: int = 0
    number: int = 0
    driving: bool = False
    objection: str = ""
    overridden: bool = False


@dataclass(frozen=True)
class Timing:
    """Shares ``driver.latency`` out: the base takes ``rolling.delay``, and the nodes the rest.

    Attributes:
        period: Between the planner's commands (s). Half of the nodes' share is kept for delays.
        tick: Between the driver's looks at the clock (s).
        patience: For how long after a command was computed the driver waits for the next (s).
    """

    period: float
    tick: float
    patience: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Timing":
        """Raises an ``InputError`` if the latency leaves the nodes no time."""
        latency, delay = scenario.driver.latency, scenario.rolling.delay
        for period in _PERIODS:
            if latency - delay >= 2 * period - 1e-9:
                return cls(period, period / 4, latency - delay - period / 4)
        raise InputError(
            f"driver.latency is {latency:g} s, of which the base takes rolling.delay, {delay:g} s. "
            f"That leaves the nodes no time. Set driver.latency to {delay + 2 * _PERIODS[0]:g}."
        )
