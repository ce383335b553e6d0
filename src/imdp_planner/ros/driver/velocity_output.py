"""The driver's cmd_vel."""

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

from imdp_planner.control.rivals import Rivals
from imdp_planner.ros.shared.messages import from_twist, to_header, to_twist, topic_name
from imdp_planner.ros.shared.pose_input import best_effort
from imdp_planner.safety.velocity import Velocity
from imdp_planner.scenario.node_parameters import DriverParameters

_IS_STAMPED = {"geometry_msgs/msg/Twist": False, "geometry_msgs/msg/TwistStamped": True}
_ONLOOKERS = ("_ros2cli", "rosbag2_recorder")  # they take whichever type they find


class VelocityOutput:
    """Publishes Twist or TwistStamped: what the user has said, or else what the base takes.

    Args:
        node: The node to publish on.
        settings: Gives the type and the frame.
        rivals: Is told of all that is sent on the topic, if given.

    Attributes:
        stamped: Which of the two it is.
        topic: The topic, for messages.
    """

    def __init__(
        self, node: Node, settings: DriverParameters, rivals: Rivals | None = None
    ) -> None:
        self.stamped = settings.stamped_cmd_vel
        self.topic = topic_name(node, "cmd_vel")
        self._node = node
        self._frame = settings.base_frame_id
        self._publisher: Publisher | None = None
        self._rivals = rivals
        self._echo: Subscription | None = None
        self._said = False
        if "stamped_cmd_vel" in settings.model_fields_set:
            self.insist(self.stamped)

    def insist(self, stamped: bool) -> None:
        """Use this type, whatever the base takes."""
        self._said = True
        self._open(stamped)

    def follow_base(self) -> None:
        """Call this regularly. With listeners of both types, the present one stays."""
        if not self._said and (wanted := set(self._listeners().values())):
            self._open(self.stamped if self.stamped in wanted else not self.stamped)

    def publish(self, velocity: Velocity, stamp: float) -> None:
        twist = to_twist(velocity)
        if self._rivals is not None:
            self._rivals.note_own(velocity)
        stamped = TwistStamped(header=to_header(stamp, self._frame), twist=twist)
        self._open(self.stamped).publish(stamped if self.stamped else twist)

    def flush(self) -> None:
        """Wait, briefly, until the base has received what was published."""
        self._open(self.stamped).wait_for_all_acked(Duration(seconds=1))

    def mismatch(self) -> str:
        """A warning, if something listens for the other type."""
        ours, other = ("TwistStamped", "Twist") if self.stamped else ("Twist", "TwistStamped")
        listeners = self._listeners()
        if self._said or self.stamped in listeners.values():
            for name, stamped in listeners.items():
                if stamped != self.stamped:
                    return (
                        f"{name} listens on {self.topic} for {other}, but the driver sends "
                        f"{ours}. Set stamped_cmd_vel: {str(stamped).lower()}."
                    )
        return ""

    def rivalry(self) -> str:
        """Who else is driving the base, if anyone is."""
        if self._rivals is None or not self._rivals.active:
            return ""
        publishers = self._node.get_publishers_info_by_topic("cmd_vel")
        names = {info.node_name for info in publishers} - {self._node.get_name(), "watchdog_node"}
        return (
            f"Another node is sending velocities on {self.topic}, so the robot is left to it. "
            f"Stop it: the other publishers are {', '.join(sorted(names)) or 'gone'}."
        )

    def _listeners(self) -> dict[str, bool]:
        """Whether each node that listens takes TwistStamped."""
        return {
            info.node_name: _IS_STAMPED[info.topic_type]
            for info in self._node.get_subscriptions_info_by_topic("cmd_vel")
            if info.topic_type in _IS_STAMPED
            and not info.node_name.startswith(_ONLOOKERS)
            and info.node_name != self._node.get_name()
        }

    def _open(self, stamped: bool) -> Publisher:
        if self._publisher is not None and stamped != self.stamped:
            self._node.destroy_publisher(self._publisher)
            self._publisher = None
            if self._echo is not None:
                self._node.destroy_subscription(self._echo)
        if self._publisher is None:
            self.stamped, kind = stamped, TwistStamped if stamped else Twist
            self._publisher = self._node.create_publisher(kind, "cmd_vel", 10)
            if (rivals := self._rivals) is not None:
                self._echo = self._node.create_subscription(
                    kind,
                    "cmd_vel",
                    lambda message: rivals.hear(from_twist(getattr(message, "twist", message))),
                    best_effort(10),
                )
        return self._publisher
