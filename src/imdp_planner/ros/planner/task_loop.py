"""What the planner node does whether the robot steps or rolls: holds, jobs, poses and status."""

import gc
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING, TypeVar

from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node

from imdp_planner.control.awake import AwakeClock
from imdp_planner.control.pose import PoseFilter, TimedPose
from imdp_planner.errors import PlannerError, RecordError
from imdp_planner.geometry.world import World
from imdp_planner.msg import PlannerStatus
from imdp_planner.planning.status import Outcome, Phase, Status
from imdp_planner.ros.planner.worker import Worker
from imdp_planner.ros.shared.clocks import RosTime
from imdp_planner.ros.shared.messages import LATCHED, from_pose, to_header, to_status, topic_name
from imdp_planner.ros.shared.pose_input import PoseInput, best_effort
from imdp_planner.scenario.maps import OccupancyMap
from imdp_planner.scenario.parameters import Scenario

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner

T = TypeVar("T")


class TaskLoop(ABC):
    """The planner node's work. Every method runs in the node's thread.

    The ``Planner``'s task and world are changed only inside jobs, which the worker runs in order.

    Attributes:
        scenario: The node's parameters.
        status: The planner's, as of its last job.
        world: The planner's, likewise.
        error: Why the planner refuses to go on from here, until that changes.
        new_maps: The latest of each layer that the planner has yet to see. They are taken in when
            it has nothing else to do and before each plan, so there is never a backlog.
        listeners: Are given each status that is published.
        pose_listeners: Are given each good pose.
        pose_filter: Has the pose that the planner goes by.
        executor: Is to run the planner's searches for routes, if any is.
    """

    _planner: "Planner"
    pose_filter: PoseFilter
    executor: Executor | None = None

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self.scenario = scenario
        self.status = Status()
        self.world: World | None = None
        self.error: PlannerError | None = None
        self.new_maps: dict[str, OccupancyMap] = {}
        self.listeners: list[Callable[[PlannerStatus], None]] = []
        self.pose_listeners: list[Callable[[TimedPose], None]] = []
        self.worker = Worker(node, self.advance)
        self._awake = awake = AwakeClock()
        self.now = RosTime(node, self._rewind)
        self.poses = PoseInput(node, scenario, self.now, awake, self)
        wheel_topic = topic_name(node, "wheel_odom")
        self._wheels = PoseFilter(wheel_topic, scenario.planner.pose_timeout, awake, queued=True)
        self._log = node.get_logger()
        self._id = secrets.randbits(63) + 1
        self._formula = scenario.task.formula
        self._holds: dict[str, str] = {}
        self._open = self._sighted = False
        self._fault = self._last_fault = ""
        self._faults = 0
        self._changed = False
        self._statuses = node.create_publisher(PlannerStatus, "planner_status", LATCHED)
        if not scenario.planner.pose_from_tf:
            node.create_subscription(Odometry, "wheel_odom", self._on_wheels, best_effort(5))

    @property
    def is_open(self) -> bool:
        """Whether there is a planner for ``call``, or will be by the time of its job."""
        return self._open

    @property
    def paused(self) -> bool:
        return "pause" in self._holds

    @property
    def awaits_goal(self) -> bool:
        return "goal" in self._holds

    @property
    @abstractmethod
    def finishing(self) -> bool:
        """Whether the task has its outcome, and the robot has yet to turn or to come to rest."""

    @property
    def failure(self) -> tuple[Outcome, str] | None:
        """Why a goal is not reached although its task is satisfied."""
        return None

    @abstractmethod
    def advance(self) -> None:
        """Do whatever has become possible."""

    @abstractmethod
    def begin_goal(self, heading: float | None) -> None:
        """The planner has been given a new task, which ends facing this way (rad), if any."""

    @abstractmethod
    def cancel(self) -> None:
        """End the task, and stop the robot."""

    def way_left(self) -> float | None:
        """The length (m) of the route that is left, if there is one."""
        return None

    def hold(self, cause: str, reason: str) -> None:
        """Stop the robot until ``release`` is called with the same cause."""
        self._changed |= self._holds.get(cause) != reason
        self._holds[cause] = reason

    def release(self, cause: str) -> None:
        if (reason := self._holds.pop(cause, None)) is not None:
            self._fault = "" if self._fault == reason else self._fault
            self.error, self._changed = None, True
            self._released(cause)

    def open(self, build: Callable[[], "Planner"], built: Callable[[], None]) -> None:
        """Build the planner in its thread, and call ``built`` before it takes any new map.

        An error there ends the node.
        """
        self.hold("planner", "Loading the planner.")
        self._open = True

        def work() -> None:
            self._planner = build()
            # A full collection of all that torch and Numba have loaded would stop the heartbeat.
            if not gc.get_freeze_count():
                gc.freeze()

        def opened(_: None) -> None:
            # A new planner's numbers may be ones that the driver has seen.
            self._id = secrets.randbits(63) + 1
            if self._open:
                self._opened()
                built()
                self.release("planner")

        self.worker.submit(work, lambda _: None)
        self.call(lambda _: None, opened)

    def close(self) -> None:
        """Let go of the planner, and of all that it has not recorded."""
        self.hold("planner", "The node is not configured.")
        if self._open:
            self.call(lambda planner: planner.close(), lambda _: self._discard())
        self._open = False

    def call(
        self,
        job: Callable[["Planner"], T],
        done: Callable[[T], None] = lambda _: None,
        failed: Callable[[PlannerError], None] | None = None,
    ) -> None:
        """Run a job on the open planner, after those already waiting, and take its status."""

        def work() -> tuple[T, Status, World, str]:
            planner = self._planner
            return job(planner), planner.status, planner.world, planner.scenario.task.formula

        def finished(result: tuple[T, Status, World, str]) -> None:
            value, status, self.world, self._formula = result
            self._changed |= status != self.status
            self.status = status
            done(value)

        self.worker.submit(work, finished, failed or self._on_error)

    def see(self, pose: TimedPose) -> None:
        if refusal := self._admit(pose, self.now()):
            self.warn(refusal)
        else:
            self._sighted = True
            for listener in self.pose_listeners:
                listener(pose)
        self.advance()

    def refuse(self, reason: str, *, lost: bool) -> None:
        poses = self.pose_filter
        if lost:
            poses.lose(reason)
        else:
            poses.drop(reason)
        if self._sighted or not lost:  # tf's links arrive one by one, which is no fault
            self.warn(reason)
        self.advance()

    def warn(self, refusal: str) -> None:
        """Log and count an input that was dropped."""
        # Simulated time is zero until /clock has been heard.
        if self.now():
            self._log.warning(refusal, throttle_duration_sec=5.0)
            if refusal != self._fault:
                self._note(refusal)

    def publish_status(self) -> None:
        self._changed = False
        now, message = self.now(), to_status(self.status)
        message.header = to_header(now, self.scenario.world.frame_id)
        message.formula, message.paused = self._formula, self.paused
        if self.status.outcome is None:
            trouble, blocked = self.trouble(), self.status.phase is Phase.BLOCKED
            both = f"{self.status.reason} {trouble}".strip()
            message.reason = both if blocked else trouble or self.status.reason
        message.faults, message.last_fault = self._faults, self._last_fault
        message.planner_id = self._id
        self._complete(message)
        self._statuses.publish(message)
        for listener in self.listeners:
            listener(message)

    def flush(self) -> None:
        """Wait, briefly, until the last status has been received."""
        self._statuses.wait_for_all_acked(Duration(seconds=1))

    def trouble(self) -> str:
        """Why the robot is standing, or what spoiled its last step."""
        if self._holds:
            return " ".join(self._holds.values())
        if self.error is not None:
            return str(self.error)
        if not self.now():
            return "use_sim_time is set, but nothing has arrived on /clock."
        return self._waiting_for()

    @abstractmethod
    def _waiting_for(self) -> str:
        """``trouble``, for a planner that is free to go on."""

    @abstractmethod
    def _admit(self, pose: TimedPose, now: float) -> str:
        """Take a pose in. Returns what is wrong with it, if it was dropped."""

    @abstractmethod
    def _opened(self) -> None:
        """There is a new planner."""

    @abstractmethod
    def _released(self, cause: str) -> None:
        """A hold has ended."""

    def _complete(self, message: PlannerStatus) -> None:  # noqa: B027
        """Add to a status what only this kind of loop knows."""

    def _discard(self) -> None:  # noqa: B027
        """Let go of a command that has been planned, if there is one."""

    def _map_taken(self, clear: bool) -> None:  # noqa: B027
        """The planner has a new map. ``clear``: the last command may be driven to its end."""

    def _on_wheels(self, message: Odometry) -> None:
        wheels = from_pose(message, 2)
        if not self._wheels.refuse(wheels, self.now()):
            self.poses.localisation.roll(wheels)

    def _rewind(self) -> None:
        self._wheels.forget()
        self.poses.forget()

    def _take_maps(self) -> None:
        def refused(layer: str, error: PlannerError) -> None:
            self.warn(reason := f"The new {layer} was dropped. {error}")
            if layer != "map":
                self.hold(layer, reason)

        while self.new_maps:
            layer, grid = self.new_maps.popitem()
            update = methodcaller("update_world", **{layer: grid})
            self.call(update, self._map_taken, partial(refused, layer))

    def _on_error(self, error: PlannerError) -> None:
        """A bad start is tried again with a later pose. A full disk waits for resume."""
        if str(error) != str(self.error):
            self._log.error(str(error))
            self._note(str(error))
        self._discard()
        if isinstance(error, RecordError):
            self.hold("pause", f"{error} Then call resume.")
        self.error, self._changed = error, True

    def _report(self, fault: str) -> None:
        self._log.warning(fault)
        self._note(fault)

    def _note(self, fault: str) -> None:
        self._fault = self._last_fault = fault
        self._faults += 1
        self._changed = True
