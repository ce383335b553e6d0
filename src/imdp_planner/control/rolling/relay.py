"""The driver's side of rolling: it passes commands on, and brakes when the next does not come."""

import math
from collections.abc import Callable

import numpy as np

from imdp_planner.control.rolling.link import CLOCK_SKEW, DriverReport, PlannedVelocity, Timing
from imdp_planner.safety.rolling.commands import STANDING
from imdp_planner.safety.rolling.limits import Limits
from imdp_planner.safety.velocity import STILL, Velocity
from imdp_planner.scenario.parameters import Scenario

_ROUNDING = 1e-6
_STOPS = 3  # in case a zero is lost; then silence, so that others may drive


class Relay:
    """Every velocity that it gives is a point of a braking plan that the gate has admitted.

    Args:
        scenario: Gives the limits and the latency.
        objection: Says why no command may be driven now, or nothing.

    Attributes:
        refusal: Why the last command was not driven; empty if it was.
        refused: How many have not been.
        braking: Whether it is going on with a plan, for want of a newer command.
    """

    def __init__(self, scenario: Scenario, objection: Callable[[], str]) -> None:
        self.timing, self._limits = Timing.of(scenario), Limits.of(scenario)
        self.refusal, self.refused, self.braking = "", 0, False
        self._objection = objection
        self._last = PlannedVelocity(0, 0, STANDING, -math.inf)
        self._moving, self._stops_owed = False, 0
        self._time = self._due = -math.inf

    @property
    def report(self) -> DriverReport:
        last = self._last
        return DriverReport(last.planner_id, last.number, self._moving, self._objection())

    def take(self, command: PlannedVelocity, now: float) -> Velocity | None:
        """The velocity to send for a command that arrives at this time (s), if any."""
        self._note_time(now)
        self.refusal = self._defect(command, now) or self._objection()
        if self.refusal:
            self.refused += 1
            return None
        self._last, self.braking = command, False
        self._due = command.plan.time + self.timing.patience
        return self._send(command.plan.time)

    def tick(self, now: float) -> Velocity | None:
        """The velocity to send unasked, if any. Call this every ``timing.tick``."""
        self._note_time(now)
        if now <= self._due:
            return None
        self._due = now + self.timing.period - self.timing.tick
        velocity = self._send(now)
        self.braking = self._moving
        return velocity

    def _send(self, time: float) -> Velocity | None:
        velocity = Velocity(*self._last.plan.at(time).tolist())
        self._moving = velocity != STILL
        if self._moving:
            self._stops_owed = _STOPS
        elif not self._stops_owed:
            return None
        else:
            self._stops_owed -= 1
        return velocity

    def _note_time(self, now: float) -> None:
        """When the clock goes backwards, the braking plan goes on from where it was."""
        if now < self._time:
            plan = self._last.plan
            self._last = self._last._replace(plan=plan._replace(time=plan.time + now - self._time))
            self._due = -math.inf
        self._time = now

    def _defect(self, command: PlannedVelocity, now: float) -> str:
        plan, last, limits = command.plan, self._last, self._limits
        if not np.isfinite([plan.time, plan.seconds, command.deadline, *plan.velocity]).all():
            return "The command holds NaN or infinity."
        sizes = math.hypot(*plan.velocity[:2]), abs(plan.velocity[2]), plan.seconds
        most = limits.speed, limits.turn_rate, limits.longest_braking
        if plan.seconds < 0 or (np.subtract(sizes, most) > _ROUNDING).any():
            return "The command is beyond the driver's limits. Give both nodes the same scenario."
        if command.planner_id != last.planner_id and self._moving:
            return "The command is from another planner than the one that is driving."
        if command.planner_id == last.planner_id and command.number <= last.number:
            return "The command is repeated, or out of order."
        if now > min(command.deadline, plan.time + self.timing.patience):
            return (
                "The command came too late for driver.latency. Raise that if the computer is "
                "busy, and check that the nodes' clocks agree."
            )
        if plan.time > now + CLOCK_SKEW:
            return "The command is stamped ahead of the driver's clock. Check use_sim_time."
        return ""
