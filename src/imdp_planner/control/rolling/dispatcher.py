"""The planner's side of rolling: it calls the gate, and knows which commands were driven.

The gate checks a path through all the commands since the last pose, so it must not take one for
driven that was lost, or came late. The driver confirms each. Without that, the gate is told that
the base may have been braking instead, before it checks the next.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from imdp_planner.control.pose import PoseFilter, TimedPose
from imdp_planner.control.rolling.link import CLOCK_SKEW, DriverReport, PlannedVelocity, Timing
from imdp_planner.errors import InputError, PlannerError, RecordError
from imdp_planner.safety.rolling.limits import Limits
from imdp_planner.safety.rolling.monitor import Fix
from imdp_planner.scenario.parameters import Scenario

if TYPE_CHECKING:
    from imdp_planner.planning.rolling.roller import Roller

_IGNORED = 20  # commands in a row


class Dispatcher:
    """Call ``command`` every ``timing.period``, also while the robot is to stand.

    Args:
        scenario: Gives the time-outs, the latency and the world's frame.
        clock: Reads the steady time (s), for silence.
        source: Names the poses' topic in messages.

    Attributes:
        poses: The filter on the robot's pose.
        error: What the last call found wrong with the start or the record, if anything.
        at_rest: Whether the commands so far surely leave the base standing.
        late: How many commands of a moving robot were not confirmed in time.
    """

    def __init__(
        self, scenario: Scenario, clock: Callable[[], float], source: str = "odom"
    ) -> None:
        self.timing, self._limits = Timing.of(scenario), Limits.of(scenario)
        self._clock, self._source = clock, source
        self._driver_timeout = scenario.driver.planner_timeout
        self.poses = PoseFilter(
            source, scenario.planner.pose_timeout, clock, scenario.world.frame_id, queued=True
        )
        self.error: PlannerError | None = None
        self.at_rest, self.late = True, 0
        self._roller: Roller | None = None
        self._fixes: deque[Fix] = deque(maxlen=100)
        self._report, self._heard_at = DriverReport(), -math.inf
        self._sent: deque[PlannedVelocity] = deque(maxlen=100)  # from the last confirmed one on
        self._id = self._number = 0
        self._rewound = False
        self._silent_until: float | None = None

    def open(self, roller: "Roller", planner_id: int) -> None:
        """Command for a planner that has given none yet."""
        self._roller, self._id, self._number = roller, planner_id, 0
        self._sent.clear()

    def close(self) -> None:
        """Give no more commands. The driver brakes by the last."""
        self._roller, self.error, self.at_rest = None, None, True

    def see(self, pose: TimedPose, now: float) -> str:
        """Take a pose in. Returns what is wrong with it, if it was dropped."""
        if pose.stamp > now + CLOCK_SKEW:
            refusal = (
                f"A pose on {self._source} is stamped ahead of this node's clock, so its age is "
                "unknown. Check use_sim_time and that the clocks are synchronised."
            )
            self.poses.drop(refusal)
        elif not (refusal := self.poses.refuse(pose, now)):
            self._fixes.append(Fix(np.append(pose.position[:2], pose.heading), pose.stamp))
        return refusal

    def hear(self, report: DriverReport) -> None:
        self._report, self._heard_at = report, self._clock()
        while self._sent and report.planner_id == self._id and self._sent[0].number < report.number:
            self._sent.popleft()

    def rewind(self) -> None:
        """The clock went backwards, so no stamp taken so far can be compared with a new one."""
        self.poses.forget()
        self._fixes.clear()
        self._rewound = True

    def waiting_for(self) -> str:
        """What holds the robot up, if that is the pose, the driver or the clock."""
        report = self._report
        if self.poses.current is None:
            return self.poses.problem
        if self._clock() - self._heard_at > self._driver_timeout:
            return "No driver is heard. Start step_driver_node, with the same scenario."
        if report.driving and report.planner_id != self._id:
            return "The driver is still carrying out another planner's command."
        if self._silent_until is not None:
            return "The clock went backwards, so the robot first comes to rest."
        return report.objection

    def ignored(self) -> str:
        """A warning, if the driver has long driven none of the commands."""
        if len(self._sent) < _IGNORED or not self._sent[-1].plan.velocity.any():
            return ""
        return (
            "The driver confirms no command. See its diagnostics, and give it the same scenario "
            "and the same clock."
        )

    def command(self, now: float, hold: bool) -> PlannedVelocity | None:
        """The command for this time (s), unless none is due. ``hold``: brake."""
        if (roller := self._roller) is None:
            return None
        gate = roller.gate
        if self._rewound:
            self._restart_clock(roller, now)
        if now < (self._silent_until or 0.0) or now - gate.log.time < self.timing.period / 2:
            return None
        self._silent_until = None
        deadline = self._account_for_last(roller, now)
        hold = hold or bool(self.waiting_for())
        self.error = None
        try:
            try:
                roller.drive(now, self._fix_at(now), hold)
            except InputError as error:  # a bad start, which the next pose may put right
                self.error = error
                roller.drive(now, None, hold=True)
        except RecordError as error:
            self.error = error
        self.at_rest, self._number = gate.has_stopped(now), self._number + 1
        self._sent.append(PlannedVelocity(self._id, self._number, gate.plan_from(now), deadline))
        return self._sent[-1]

    def _account_for_last(self, roller: "Roller", now: float) -> float:
        """Tell the gate what the driver may have done since. Returns the next deadline (s)."""
        sent, timing = self._sent, self.timing
        if any(command.plan.velocity.any() for command in sent):
            last = sent[-1]
            confirmed = self._report[:2] == (self._id, last.number)
            if confirmed and now - last.plan.time <= (timing.period + timing.patience) / 2:
                return last.plan.time + timing.patience
            roller.gate.log.doubt(sent[0].plan.time, now)
            self.late += bool(last.plan.velocity.any())
        return now + timing.patience

    def _fix_at(self, now: float) -> Fix | None:
        """What another drives is no slip, so the gate is not shown it."""
        if self.poses.current is None or self._report.overridden:
            return None
        return next((fix for fix in reversed(self._fixes) if fix.stamp <= now + 1e-9), None)

    def _restart_clock(self, roller: "Roller", now: float) -> None:
        """No command is given until the driver has surely braked to rest by the last."""
        roller.restart_clock(now)
        self._sent.clear()
        self._rewound = False
        self._silent_until = now + self._limits.longest_braking + self._limits.latency
