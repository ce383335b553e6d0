"""The simulated robot's frames, as a base and a localiser publish them."""

import cmath

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from imdp_planner.control.pose import TimedPose, same_frame
from imdp_planner.errors import InputError
from imdp_planner.ros.shared.messages import to_transform
from imdp_planner.ros.shared.tf_input import tf_message_type
from imdp_planner.scenario.parameters import Scenario


class TfOutput:
    """Publishes on the namespace's ``tf`` while something listens."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._base = scenario.driver.base_frame_id
        self._publisher = None
        try:
            self._publisher = node.create_publisher(tf_message_type(), "tf", 100)
        except InputError as error:
            if scenario.planner.pose_from_tf:
                raise
            node.get_logger().info(f"No tf is published: {error}")

    def publish(self, truth: TimedPose, wheels: TimedPose | None = None) -> None:
        """The wheels' link and the correction that makes it true, or else one true link."""
        publisher = self._publisher
        if publisher is not None and publisher.get_subscription_count():
            publisher.publish(publisher.msg_type(transforms=self._links(truth, wheels)))

    def _links(self, truth: TimedPose, wheels: TimedPose | None) -> list[TransformStamped]:
        if wheels is None or same_frame(truth.frame, wheels.frame):
            return [to_transform(truth, self._base)]
        rotation = truth.heading - wheels.heading
        origin = truth.point - wheels.point * cmath.rect(1, rotation)
        correction = TimedPose(
            truth.stamp, np.array([origin.real, origin.imag]), rotation, truth.frame
        )
        return [to_transform(correction, wheels.frame), to_transform(wheels, self._base)]
