"""The one goal that is being served, from whichever action or topic it came."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from imdp_planner.action import SatisfyTask
from imdp_planner.errors import PlannerError, RecordError
from imdp_planner.msg import PlannerStatus
from imdp_planner.planning.status import Outcome
from imdp_planner.ros.planner.task_loop import TaskLoop

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner

Result = SatisfyTask.Result


class Goal:
    """A request for a task.

    Attributes:
        handle: The action's; None for a goal from a topic.
        heading: Where the robot is to face in the end (rad), if that matters.
        ending: Is given an ``error_code`` of ``SatisfyTask``, a message and the last status.
    """

    def __init__(self, node: Node, handle: ServerGoalHandle | None) -> None:
        self.handle = handle
        self.heading: float | None = None
        self.ending = Future(executor=node.executor)

    def begin(self, planner: "Planner") -> None:
        """Set the task, in the planner's thread."""
        raise NotImplementedError

    def feedback(self, status: PlannerStatus) -> Any:
        """The action's feedback message."""
        raise NotImplementedError


class Goals:
    """Serves one goal at a time. A valid goal replaces the running task; an invalid one does not.

    Args:
        node: The node to serve on.
        loop: Runs the tasks.
        ready: Whether goals are taken now.
    """

    def __init__(self, node: Node, loop: TaskLoop, ready: Callable[[], bool]) -> None:
        self.ready = ready
        self._node = node
        self._loop = loop
        self._goal: Goal | None = None
        self._cancelling = False
        self._status = PlannerStatus()
        loop.listeners.append(self._on_status)

    def serve(self, kind: type, name: str, execute: Callable[[ServerGoalHandle], Any]) -> None:
        ActionServer(
            self._node,
            kind,
            name,
            execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.ready() else GoalResponse.REJECT,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def start(self, goal: Goal) -> None:
        loop = self._loop

        def begun(_: None) -> None:
            if not loop.is_open:
                self.end(goal, Result.CANCELLED, "The planner was cleaned up.")
                return
            self.finish(Result.PREEMPTED, "A newer goal replaced this one.")
            self._goal, self._cancelling, loop.error = goal, False, None
            loop.begin_goal(goal.heading)
            loop.release("goal")
            loop.publish_status()

        def refused(error: PlannerError) -> None:
            if isinstance(error, RecordError):
                self.end(goal, Result.RECORD_FAILED, str(error))
                loop.cancel()
            else:
                self.end(goal, Result.INVALID_TASK, str(error))

        loop.call(goal.begin, begun, refused)

    def finish(self, code: int, message: str) -> None:
        """End the running goal, if there is one."""
        if self._goal is not None:
            self.end(self._goal, code, message)
            self._goal = None

    def end(self, goal: Goal, code: int, message: str) -> None:
        if goal.handle is None:
            if code not in (Result.NONE, Result.PREEMPTED, Result.CANCELLED):
                self._loop.warn(f"The goal on goal_pose failed. {message}")
        elif code == Result.NONE:
            goal.handle.succeed()
        elif goal.handle.is_cancel_requested:
            goal.handle.canceled()
        else:
            goal.handle.abort()
        goal.ending.set_result((code, message, self._status))

    def _on_status(self, status: PlannerStatus) -> None:
        self._status, goal, loop = status, self._goal, self._loop
        if goal is None:
            return
        if status.outcome == Outcome.SATISFIED and not loop.finishing:
            outcome, reason = loop.failure or (None, "")
            self.finish(getattr(Result, outcome.upper()) if outcome else Result.NONE, reason)
        elif status.outcome and not loop.finishing:
            self.finish(getattr(Result, status.outcome.upper()), status.reason)
        elif loop.error is not None and not isinstance(loop.error, RecordError):  # that pauses
            self.finish(Result.INVALID_START, str(loop.error))
            loop.cancel()
        elif goal.handle is not None and not self._cancelling:
            if goal.handle.is_cancel_requested:
                self._cancelling = True
                loop.cancel()
            else:
                goal.handle.publish_feedback(goal.feedback(status))
