"""The frames on tf, and the robot's pose among them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from imdp_planner.control.pose import TimedPose
from imdp_planner.errors import InputError
from imdp_planner.geometry.transforms import Located, TransformError, TransformTree
from imdp_planner.scenario.parameters import Scenario

_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def tf_message_type() -> Any:
    """``TFMessage``. It is imported late, since the other sources of a pose do without it."""
    try:
        from tf2_msgs.msg import TFMessage
    except ModuleNotFoundError:
        raise InputError(
            "tf needs the package tf2_msgs. Install it with rosdep, or for the wheels run "
            "`make build` and start the node through scripts/with_ros.sh."
        ) from None
    return TFMessage


class TfListener:
    """Listens on ``/tf`` and ``/tf_static``, as tf2 does.

    A namespace that has a ``tf`` of its own, as Nav2 gives it, is followed instead.

    Attributes:
        tree: The frames that have been heard.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._subscriptions: list[Subscription] = []
        self._listen("/")

    def discover(self) -> None:
        """Call this regularly."""
        node, own = self._node, self._node.resolve_topic_name("tf")
        if self._topic == "/tf" != own and node.count_publishers(own):
            self._listen("")
        self._heard()

    def forget(self) -> None:
        """Drop the moving links, after the clock went backwards."""
        self.tree.forget()

    def _listen(self, prefix: str) -> None:
        node = self._node
        for subscription in self._subscriptions:
            node.destroy_subscription(subscription)
        self.tree = TransformTree(node.get_namespace())
        self._topic = node.resolve_topic_name(f"{prefix}tf")
        self._malformed = ""
        self.forget()
        self._subscriptions = [
            node.create_subscription(
                tf_message_type(), prefix + topic, partial(self._on_message, qos is _STATIC), qos
            )
            for topic, qos in (("tf", _MOVING), ("tf_static", _STATIC))
        ]

    def _on_message(self, static: bool, message: Any) -> None:
        if problems := self.tree.add_message(message, static=static):
            self._malformed = f"{problems[0]} It was dropped."
            self._node.get_logger().warning(self._malformed, throttle_duration_sec=5.0)
        self._heard()

    def _heard(self) -> None:
        """The tree may have changed."""


class TfInput(TfListener):
    """Locates ``driver.base_frame_id`` in ``world.frame_id`` whenever that changes.

    Args:
        node: The node to listen on.
        scenario: Gives the frames and the time-out.
        receive: Is given each pose.
        lose: Is told why there is none, also while nothing arrives.
    """

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        receive: Callable[[TimedPose], None],
        lose: Callable[[str], None],
    ) -> None:
        self._scenario = scenario
        self._receive = receive
        self._lose = lose
        self._last: tuple[float, float | None] | None = None
        super().__init__(node)

    def forget(self) -> None:
        super().forget()
        self._last = None

    def _heard(self) -> None:
        world, base = self._scenario.world.frame_id, self._scenario.driver.base_frame_id
        try:
            located = self.tree.lookup(world, base)
            stamp = self._checked_stamp(located, f"from {world!r} to {base!r}")
        except TransformError as error:
            self._lose(f"No pose on {self._topic}. {error} {self._malformed}".strip())
            return
        if self._last != (stamp, located.corrected):
            self._last, transform = (stamp, located.corrected), located.transform
            position = np.array(transform.translation)
            position[self._scenario.dimension :] = 0.0
            self._receive(TimedPose(stamp, position, transform.yaw, correction=located.corrected))

    def _checked_stamp(self, located: Located, way: str) -> float:
        timeout = self._scenario.planner.pose_timeout
        if located.stamp is None or located.heard is None:
            raise TransformError(f"Every link {way} is static. Check driver.base_frame_id.")
        if located.stamp - located.heard > timeout:
            raise TransformError(
                f"A link {way} is more than {timeout:g} s behind the wheels. Check that the "
                "localiser runs and that its sensor's data arrive."
            )
        return located.stamp
