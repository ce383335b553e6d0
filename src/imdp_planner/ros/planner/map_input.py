"""The map, the keepout mask and the costmap, from their topics."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.subscription import SubscriptionEventCallbacks

from imdp_planner.errors import InputError
from imdp_planner.geometry.obstacles import map_bounds
from imdp_planner.ros.planner.costmap import Costmap
from imdp_planner.ros.planner.task_loop import TaskLoop
from imdp_planner.ros.shared.messages import LATCHED, from_occupancy_grid, topic_name
from imdp_planner.scenario.maps import OccupancyMap
from imdp_planner.scenario.rules import check_cell_count


class MapInput:
    """Hands the loop each map that the scenario takes from a topic.

    A bad one is dropped. The last good map still serves, since all beyond it is forbidden. A mask
    or a costmap says what else to avoid, so the robot stands until a good one has come.

    Args:
        node: The node to listen on.
        loop: Takes the maps, and holds the robot.
        arrived: Is called after each, good or bad.

    Attributes:
        maps: The latest good ones, as keyword arguments of ``Planner.update_world``.
    """

    def __init__(self, node: Node, loop: TaskLoop, arrived: Callable[[], None]) -> None:
        self.maps: dict[str, OccupancyMap] = {}
        self._loop = loop
        self._arrived = arrived
        self._topics: dict[str, str] = {}
        settings = loop.scenario.planner
        for layer, topic, wanted in (
            ("map", "map", settings.map_from_topic),
            ("keepout", "keepout_filter_mask", settings.keepout_from_topic),
        ):
            if wanted:
                self._topics[layer] = topic_name(node, topic)
                receive = partial(self._on_map, layer)
                node.create_subscription(OccupancyGrid, topic, receive, LATCHED)
        topic = self._costmap_topic = topic_name(node, "obstacles")
        self._costmap = costmap = Costmap(topic, loop.scenario.world.frame_id)
        if settings.obstacles_from_topic:
            loop.hold("obstacles", f"Waiting for a costmap on the latched topic {topic}.")
            receive = partial(self._on_costmap, costmap.replace)
            node.create_subscription(OccupancyGrid, "obstacles", receive, LATCHED)
            self._follow_updates(node)

    @property
    def missing(self) -> list[str]:
        """The topics that must still deliver before the world can be built."""
        return [topic for layer, topic in self._topics.items() if layer not in self.maps]

    def place_costmap(self) -> None:
        """Call this regularly too: tf may come after the costmap, or move its frame."""
        if (tf := self._loop.poses.tf) is None:
            return
        pose = self._loop.pose_filter.current
        try:
            mask = self._costmap.news(
                tf.tree, None if pose is None else pose.point, self._loop.world
            )
        except InputError as error:
            self._drop("obstacles", f"The costmap on {self._costmap_topic} has no place. {error}")
            return
        if mask is not None:
            self._take("obstacles", mask)

    def recall_obstacles(self) -> None:
        """A run record that was resumed may know of updates that the latched costmap lacks."""
        world = self._loop.world
        if world is not None and (layer := world.layers.get("obstacles")) is not None:
            self._costmap.recall(layer.source)
            self.place_costmap()

    def _follow_updates(self, node: Node) -> None:
        try:
            from map_msgs.msg import OccupancyGridUpdate
        except ModuleNotFoundError:
            node.get_logger().warning(
                "Without the package map_msgs, a costmap's updates are not heard. Install it, or "
                "set the costmap's always_send_full_costmap."
            )
            return
        topic = f"{node.resolve_topic_name('obstacles')}_updates"
        receive = partial(self._on_costmap, self._costmap.update)
        # Nav2 latches its last update, and others do not. Hearing each twice does no harm.
        for durability in (DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL):
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            qos = QoSProfile(depth=100, durability=durability)
            node.create_subscription(
                OccupancyGridUpdate, topic, receive, qos, event_callbacks=quiet
            )

    def _on_map(self, layer: str, message: OccupancyGrid) -> None:
        topic, scenario = self._topics[layer], self._loop.scenario
        try:
            grid = from_occupancy_grid(message, topic, scenario.world.frame_id)
            if layer == "map" and scenario.world.lower is None:
                lower, upper = (corner / scenario.world.cell_size for corner in map_bounds(grid))
                sides = zip(lower, upper, strict=True)
                check_cell_count(scenario, [math.ceil(b) - math.floor(a) for a, b in sides])
        except InputError as error:
            self._drop(layer, f"A map on {topic} was dropped. {error}")
        else:
            self._take(layer, grid)

    def _on_costmap(self, take: Callable[[Any], None], message: Any) -> None:
        try:
            take(message)
        except InputError as error:
            self._drop("obstacles", f"The costmap on {self._costmap_topic} was dropped. {error}")
        else:
            self.place_costmap()

    def _take(self, layer: str, grid: OccupancyMap) -> None:
        self.maps[layer] = self._loop.new_maps[layer] = grid
        self._loop.release(layer)
        self._arrived()

    def _drop(self, layer: str, reason: str) -> None:
        self._loop.warn(reason)
        if layer != "map" or layer not in self.maps:
            self._loop.hold(layer, reason)
        self._arrived()
