"""ROS time for stamps, and steady time for whatever must go on when ROS time stops."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer
from rosgraph_msgs.msg import Clock as ClockMessage

from imdp_planner.ros.shared.messages import to_stamp
from imdp_planner.scenario.simulator_parameters import SimulatorParameters


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def ros_time(node: Node) -> float:
    """The time (s) on a node's clock. Any thread may read it."""
    return node.get_clock().now().nanoseconds / 1e9


class RosTime:
    """Reads a node's clock (s), and calls ``rewound`` first if it has gone backwards."""

    def __init__(self, node: Node, rewound: Callable[[], None]) -> None:
        self._node = node
        self._rewound = rewound
        self._latest = 0.0

    def __call__(self) -> float:
        previous, self._latest = self._latest, ros_time(self._node)
        if self._latest < previous:
            self._rewound()
        return self._latest


class SimulatedTime:
    """The simulator's time (s): its own, which it publishes as /clock, or else the node's.

    Attributes:
        period: The simulated time of one tick (s).
    """

    def __init__(self, node: Node, settings: SimulatorParameters, period: float) -> None:
        self.period = period
        self._node = node
        self._ticks = 1  # ROS takes time zero for "not set"
        self._publisher = (
            node.create_publisher(ClockMessage, "/clock", 1) if settings.publish_clock else None
        )

    def now(self) -> float:
        return self.after(0)

    def after(self, ticks: int) -> float:
        """The time that ``advance`` will return."""
        if self._publisher is None:
            return ros_time(self._node)
        return round((self._ticks + ticks) * self.period, 9)

    def advance(self, ticks: int = 1) -> float:
        """Let so many ticks pass, and return the time."""
        self._ticks += ticks
        if self._publisher is not None:
            self._publisher.publish(ClockMessage(clock=to_stamp(self.now())))
        return self.now()
