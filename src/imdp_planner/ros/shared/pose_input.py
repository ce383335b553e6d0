"""The robot's pose: from a topic of any of three types, or from tf."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.task import Future
from std_srvs.srv import Empty

from imdp_planner.control.localisation import Localisation, PoseListener
from imdp_planner.control.pose import same_frame
from imdp_planner.ros.shared.messages import deviation, from_pose, topic_name
from imdp_planner.ros.shared.tf_input import TfInput, TfListener
from imdp_planner.scenario.parameters import Scenario

_TYPES = {
    "nav_msgs/msg/Odometry": Odometry,
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
}


def best_effort(depth: int) -> QoSProfile:
    """It matches a reliable publisher too."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def pose_source(node: Node, scenario: Scenario) -> str:
    """Where the poses come from, for messages."""
    return topic_name(node, "/tf" if scenario.planner.pose_from_tf else "odom")


class PoseInput:
    """Feeds a ``Localisation``. Its owner adds the wheel odometry.

    Args:
        node: The node to listen on.
        scenario: Says where the poses come from.
        now: Reads the ROS time (s).
        clock: Reads the steady time (s).
        listener: Is told of every pose. With none, only the newest matters.

    Attributes:
        tf: The frames, if the pose or the listener's costmap needs them.
    """

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        now: Callable[[], float],
        clock: Callable[[], float],
        listener: PoseListener | None = None,
    ) -> None:
        self.localisation = Localisation(scenario, pose_source(node, scenario), clock, listener)
        self._node = node
        self._scenario = scenario
        self._now = now
        self._qos = best_effort(1 if listener is None else 50)
        self._subscription: Subscription | None = None
        self._client = node.create_client(Empty, "request_nomotion_update")
        self._request: Future | None = None
        self._from_tf = scenario.planner.pose_from_tf
        self.tf: TfListener | None = None
        if self._from_tf:
            see, lose = self.localisation.see, self.localisation.lose
            self.tf = TfInput(node, scenario, lambda pose: see(pose, now()), lose)
        elif listener is not None and scenario.planner.obstacles_from_topic:
            self.tf = TfListener(node)

    def discover(self) -> bool:
        """Call this regularly. Returns whether poses are to be expected."""
        self.localisation.on_demand = self._client.service_is_ready()
        if self.tf is not None:
            self.tf.discover()
        if not self._from_tf:
            return self._subscribe()
        if self._scenario.planner.max_pose_std is not None:
            self._subscribe()  # tf carries no covariance
        return True

    def ask(self, needed: bool) -> None:
        """Ask AMCL for a pose, if that is due. ``needed``: the robot stands, and waits for one."""
        if not self.localisation.should_ask(needed):
            return
        if self.localisation.lacks_wheels:
            self._node.get_logger().warning(
                f"Nothing arrives on {topic_name(self._node, 'wheel_odom')}, so the localiser is "
                "asked again and again, which thins its particles out. Remap wheel_odom.",
                once=True,
            )
        if self._request is not None and not self._request.done():
            self._client.remove_pending_request(self._request)
        self._request = self._client.call_async(Empty.Request())

    def forget(self) -> None:
        """Start again, after the clock went backwards."""
        self.localisation.forget()
        if self.tf is not None:
            self.tf.forget()

    def _subscribe(self) -> bool:
        """Subscribe in the publisher's type. Returns whether there is a publisher of any type."""
        node = self._node
        offered = [info.topic_type for info in node.get_publishers_info_by_topic("odom")]
        usable = [_TYPES[name] for name in offered if name in _TYPES]
        if offered and not usable:
            node.get_logger().warning(
                f"{topic_name(node, 'odom')} is a {offered[0]}, but must be one of "
                f"{', '.join(_TYPES)}.",
                throttle_duration_sec=10.0,
            )
        if usable and (self._subscription is None or self._subscription.msg_type not in usable):
            if self._subscription is not None:
                node.destroy_subscription(self._subscription)
            self._subscription = node.create_subscription(usable[0], "odom", self._take, self._qos)
        return bool(offered)

    def _take(self, message: Odometry | PoseStamped | PoseWithCovarianceStamped) -> None:
        scenario = self._scenario
        wanted = scenario.planner.max_pose_std is not None
        if wanted and same_frame(message.header.frame_id, scenario.world.frame_id):
            self.localisation.deviation = deviation(message)
        if not self._from_tf:
            self.localisation.see(from_pose(message, scenario.dimension), self._now())
