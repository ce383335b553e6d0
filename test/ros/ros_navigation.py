"""Goals as Nav2's clients send them."""

from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from ros_robots import pose_message, stamp_at


def pose_at(point, heading, frame="map"):
    return pose_message(PoseStamped, stamp_at(0), frame, (point.real, point.imag), heading)


class Navigation:
    """A goal sent to navigate_to_pose."""

    def __init__(self, bench, pose):
        name = "navigate_to_pose"
        client = bench.client(name, lambda: ActionClient(bench.node, NavigateToPose, name))
        bench.wait(client.server_is_ready)
        self.bench, self.feedback = bench, []
        goal = NavigateToPose.Goal(pose=pose)
        self.handle = bench.request(client.send_goal_async, goal, self.feedback.append)

    def end(self):
        """The state, and the message where the distro's action has one."""
        response = self.bench.request(self.handle.get_result_async)
        return response.status, getattr(response.result, "error_msg", None)
