"""The simulated robot's frames, as a base and a localiser publish them."""

import cmath

import numpy as np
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
        if wheels is None or same_frame(truth.frame, wheels.frame):
            self._send([(truth, self._base)])
        else:
            self._send([(_correction(truth, wheels), wheels.frame), (wheels, self._base)])

    def publish_late(self, wheels: TimedPose, measured: tuple[TimedPose, TimedPose] | None) -> None:
        """The wheels' link, and the correction for a pose with the wheels at its stamp, if any."""
        corrections = [(_correction(*measured), wheels.frame)] if measured else []
        self._send([*corrections, (wheels, self._base)])

    def _send(self, links: list[tuple[TimedPose, str]]) -> None:
        publisher = self._publisher
        if publisher is not None and publisher.get_subscription_count():
            transforms = [to_transform(pose, child) for pose, child in links]
            publisher.publish(publisher.msg_type(transforms=transforms))


def _correction(pose: TimedPose, wheels: TimedPose) -> TimedPose:
    """The wheels' frame in the pose's."""
    rotation = pose.heading - wheels.heading
    origin = pose.point - wheels.point * cmath.rect(1, rotation)
    return TimedPose(pose.stamp, np.array([origin.real, origin.imag]), rotation, pose.frame)
