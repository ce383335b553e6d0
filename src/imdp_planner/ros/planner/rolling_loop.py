"""Calls the gate at a steady rate, and sends its velocities to the driver."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from rclpy.node import Node

from imdp_planner.control.pose import TimedPose
from imdp_planner.control.rolling.dispatcher import Dispatcher
from imdp_planner.errors import PlannerError
from imdp_planner.msg import DriverStatus, VelocityCommand
from imdp_planner.planning.status import Phase
from imdp_planner.ros.planner.task_loop import TaskLoop
from imdp_planner.ros.shared.messages import from_driver_status, to_velocity_command
from imdp_planner.ros.shared.pose_input import pose_source
from imdp_planner.scenario.parameters import Scenario

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner
    from imdp_planner.planning.rolling.attempt import Attempt
    from imdp_planner.planning.rolling.roller import Roller

T = TypeVar("T")

# Each compiled loop of the gate lets go of Python's lock, and would wait 5 ms to get it back.
_SWITCH_INTERVAL = 2e-4  # s


class RollingLoop(TaskLoop):
    """Commands are computed in the node's thread. The worker takes in maps and tasks, and a third
    thread searches for routes, so that neither holds a command up.

    Attributes:
        dispatcher: Decides each command.
    """

    def __init__(self, node: Node, scenario: Scenario) -> None:
        super().__init__(node, scenario)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self.executor = ThreadPoolExecutor(1, "routes")
        self.dispatcher = Dispatcher(scenario, self._awake, pose_source(node, scenario))
        self.pose_filter = self.dispatcher.poses
        self._roller: Roller | None = None
        self._attempt: Attempt | None = None  # the task that the last finished job left
        self._awaited = 0  # jobs before whose end the robot must not move
        self._commands = node.create_publisher(VelocityCommand, "velocity_command", 1)
        node.create_subscription(DriverStatus, "driver_status", self._on_driver, 1)
        node.create_timer(self.dispatcher.timing.period, self._drive)

    @property
    def finishing(self) -> bool:
        return not self.dispatcher.at_rest

    def open(self, build: Callable[[], "Planner"], built: Callable[[], None]) -> None:
        def build_rolling() -> "Planner":
            planner = build()
            planner.roller  # noqa: B018 (this refuses a task or a record that cannot roll)
            return planner

        super().open(build_rolling, built)

    def close(self) -> None:
        self._roller = None
        self.dispatcher.close()
        super().close()

    def call(
        self,
        job: Callable[["Planner"], T],
        done: Callable[[T], None] = lambda _: None,
        failed: Callable[[PlannerError], None] | None = None,
    ) -> None:
        """The robot has rolled on since a job took its status, so that is read again."""

        def work(planner: "Planner") -> tuple[T, "Attempt"]:
            return job(planner), planner.roller.attempt

        def finished(result: tuple[T, "Attempt"]) -> None:
            value, self._attempt = result
            self._read_status()
            done(value)

        super().call(work, finished, failed)

    def begin_goal(self, heading: float | None) -> None:
        """The planner turns to the heading by itself."""

    def cancel(self) -> None:
        self._stand_for(lambda planner: planner.cancel())

    def way_left(self) -> float | None:
        guide = None if self._attempt is None else self._attempt.guide
        if guide is None or guide.follower is None or guide.closed:
            return None
        (first, *later), passed = guide.routes, guide.follower.index
        return first.length - passed * first.spacing + sum(route.length for route in later)

    def advance(self) -> None:
        if self._open and not self.worker.busy:
            self._take_maps()
        if self._changed:
            self.publish_status()

    def _drive(self) -> None:
        dispatcher, now = self.dispatcher, self.now()
        if self._roller is None or not now:
            return
        was_at_rest = dispatcher.at_rest
        if (command := dispatcher.command(now, bool(self._holds or self._awaited))) is None:
            return
        self._commands.publish(to_velocity_command(command, self.scenario.driver.base_frame_id))
        if self._read_status() and str(dispatcher.error) != str(self.error):
            if dispatcher.error is not None:
                self._on_error(dispatcher.error)
            elif not self.paused:
                self.error, self._fault = None, ""
        self._changed |= dispatcher.at_rest != was_at_rest
        if command.plan.velocity.any() and not dispatcher.waiting_for():
            self._fault = ""
        if not self._holds and self.status.outcome is None:
            self.poses.ask(needed=self.pose_filter.current is None)
        self.advance()

    def _read_status(self) -> bool:
        """Returns False while the planner has a task whose goal the node has yet to hear of."""
        if self._roller is None:
            return False
        old, new = self.status, self._roller.status
        if self._roller.attempt is not self._attempt:
            return False
        self._changed |= (old.phase, old.outcome, old.laps) != (new.phase, new.outcome, new.laps)
        self.status = new
        return True

    def _stand_for(self, job: Callable[["Planner"], None]) -> None:
        def done(_: None) -> None:
            self._awaited -= 1

        self._awaited += 1
        self.call(job, done)

    def _on_driver(self, status: DriverStatus) -> None:
        self.dispatcher.hear(from_driver_status(status))

    def _waiting_for(self) -> str:
        reasons = (self._fault, self.dispatcher.waiting_for() or self.dispatcher.ignored())
        first = "Making the first plan." if self.status.phase is Phase.WAITING else ""
        return " ".join(dict.fromkeys(filter(None, reasons))) or first

    def _admit(self, pose: TimedPose, now: float) -> str:
        return self.dispatcher.see(pose, now)

    def _opened(self) -> None:
        self._roller = self._planner.roller
        self.dispatcher.open(self._roller, self._id)

    def _released(self, cause: str) -> None:
        """The robot does not set off before the planner has the maps that have arrived."""
        if self._roller is not None:
            if cause == "pause":
                self._roller.retry_record()
            self._take_maps()
            self._stand_for(lambda _: None)

    def _rewind(self) -> None:
        super()._rewind()
        self._report("The clock went backwards.")
        self.dispatcher.rewind()
