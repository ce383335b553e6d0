"""Goals as Nav2 takes them: the topic goal_pose, and the action navigate_to_pose."""

import math
from typing import TYPE_CHECKING, Any

from geometry_msgs.msg import PoseStamped
from rclpy.action.server import ServerGoalHandle
from rclpy.duration import Duration
from rclpy.node import Node

from imdp_planner.control.frames import in_world
from imdp_planner.errors import InputError
from imdp_planner.msg import PlannerStatus
from imdp_planner.ros.planner.goals import Goal, Goals, Result
from imdp_planner.ros.planner.task_loop import TaskLoop
from imdp_planner.ros.shared.messages import from_pose, to_pose

if TYPE_CHECKING:
    from imdp_planner.planning.planner import Planner

_FIRST_CODE = 10_000  # Nav2 keeps the error codes below for itself
_LONGEST = 1e9  # s that a Duration is sure to hold


class PoseGoals:
    """The action is served only where nav2_msgs is installed."""

    def __init__(self, node: Node, loop: TaskLoop, goals: Goals) -> None:
        self._node = node
        self._loop = loop
        self._goals = goals
        node.create_subscription(PoseStamped, "goal_pose", self._on_topic, 1)
        try:
            from nav2_msgs.action import NavigateToPose
        except ModuleNotFoundError:
            node.get_logger().info("navigate_to_pose is not served: nav2_msgs is not installed.")
        else:
            self._action = NavigateToPose
            goals.serve(NavigateToPose, "navigate_to_pose", self._execute)

    def _on_topic(self, pose: PoseStamped) -> None:
        if self._goals.ready():
            self._start(pose, None, None)
        else:
            self._loop.warn(f"A goal on goal_pose came too early. {self._loop.trouble()}")

    async def _execute(self, handle: ServerGoalHandle) -> Any:
        goal = self._start(handle.request.pose, handle, self._action.Feedback())
        code, message, _ = await goal.ending
        if code and code != Result.CANCELLED:
            self._node.get_logger().warning(f"navigate_to_pose ended. {message}")
        result = self._action.Result()
        for field, value in ("error_code", code and _FIRST_CODE + code), ("error_msg", message):
            if hasattr(result, field):  # Humble's has neither
                setattr(result, field, value)
        return result

    def _start(self, pose: PoseStamped, handle: ServerGoalHandle | None, feedback: Any) -> Goal:
        goal = _PoseGoal(self._node, handle, self._loop, feedback)
        try:
            goal.aim(pose)
        except InputError as error:
            self._goals.end(goal, Result.INVALID_TASK, f"The goal cannot be used. {error}")
        else:
            self._goals.start(goal)
        return goal


class _PoseGoal(Goal):
    def __init__(
        self, node: Node, handle: ServerGoalHandle | None, loop: TaskLoop, feedback: Any
    ) -> None:
        super().__init__(node, handle)
        self._loop = loop
        self._feedback = feedback
        self._tolerance = loop.scenario.planner.goal_tolerance
        self._point = 0.0, 0.0
        self._started = loop.now()

    def aim(self, message: PoseStamped) -> None:
        """Read the pose. A quaternion of zeros asks for no heading."""
        pose, tf, q = from_pose(message, 2), self._loop.poses.tf, message.pose.orientation
        given = pose.point.real, pose.point.imag, pose.heading
        if not all(map(math.isfinite, given)):
            raise InputError("It holds NaN or infinity.")
        world = self._loop.scenario.world.frame_id
        x, y, yaw = in_world(given, pose.frame, pose.stamp, world, tf.tree if tf else None)
        self._point, self.heading = (x, y), yaw if any((q.x, q.y, q.z, q.w)) else None

    def begin(self, planner: "Planner") -> None:
        planner.set_goal(self._point, self._tolerance, heading=self.heading)

    def feedback(self, status: PlannerStatus) -> Any:
        """Without a route, the distance is the straight one."""
        loop, feedback = self._loop, self._feedback
        feedback.navigation_time = _duration(loop.now() - self._started)
        if (pose := loop.pose_filter.current) is not None:
            feedback.current_pose = to_pose(pose)
            feedback.current_pose.header.frame_id = status.header.frame_id
            straight = min(math.dist(pose.position[:2], self._point), _LONGEST)
            feedback.distance_remaining = way = loop.way_left() or straight
            seconds = loop.status.seconds_left
            if not math.isfinite(seconds):
                seconds = way / loop.scenario.driver.max_speed
            feedback.estimated_time_remaining = _duration(seconds)
        return feedback


def _duration(seconds: float) -> Any:
    return Duration(nanoseconds=round(min(max(seconds, 0.0), _LONGEST) * 1e9)).to_msg()
