"""A Nav2 costmap, kept up to date, as a mask of obstacles in the world's frame."""

import math
from collections import deque
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from imdp_planner.control.frames import in_world
from imdp_planner.control.pose import wrap
from imdp_planner.errors import InputError
from imdp_planner.geometry.transforms import TransformTree, is_odom
from imdp_planner.ros.shared.messages import from_occupancy_grid, seconds
from imdp_planner.scenario.maps import OCCUPIED, OccupancyMap

_OVERTAKING = 2.0  # s by which a costmap and an update may pass each other, on their two topics
_KEPT_UPDATES = 20


class Costmap:
    """Only lethal cells count: the planner grows them by the robot's radius itself.

    Args:
        topic: Names the source in messages.
        world_frame: Where the mask is wanted.
    """

    def __init__(self, topic: str, world_frame: str) -> None:
        self._topic = topic
        self._world_frame = world_frame
        self._lethal: OccupancyMap | None = None
        self._placed: OccupancyMap | None = None
        self._frame = ""
        self._whole_at = self._stamp = 0.0
        self._updates: deque[Any] = deque(maxlen=_KEPT_UPDATES)

    def replace(self, message: OccupancyGrid) -> None:
        """Take a whole costmap. After an ``InputError`` there is none."""
        overtaking = _OVERTAKING if self._frame else math.inf  # the first may be long latched
        self._lethal = self._placed = None
        grid = from_occupancy_grid(message, self._topic)
        self._lethal = OccupancyMap(_lethal(grid.data), grid.resolution, grid.origin)
        self._frame = message.header.frame_id or self._world_frame
        self._whole_at = self._stamp = seconds(message.header.stamp)
        for update in self._updates:
            if self._whole_at and 0 < seconds(update.header.stamp) - self._whole_at < overtaking:
                self._paint(update)

    def update(self, message: Any) -> None:
        """Take a ``map_msgs/OccupancyGridUpdate``. After an ``InputError`` there is no costmap."""
        self._updates.append(message)
        stamp = seconds(message.header.stamp)
        if not (stamp and 0 < self._whole_at - stamp < _OVERTAKING):
            self._paint(message)

    def news(self, tree: TransformTree) -> OccupancyMap | None:
        """The mask, if it has changed, or if the localiser has moved its frame by a pixel.

        Raises:
            TransformError: If tf does not know its frame.
        """
        lethal, placed = self._lethal, self._placed
        if lethal is None or (placed is not None and not is_odom(self._frame)):
            return None
        origin = in_world(lethal.origin, self._frame, self._stamp, self._world_frame, tree)
        if placed is not None:
            swing = abs(wrap(origin[2] - placed.origin[2])) * math.hypot(*lethal.data.shape)
            if math.dist(origin[:2], placed.origin[:2]) / lethal.resolution + swing < 1:
                return None
        self._placed = OccupancyMap(lethal.data.copy(), lethal.resolution, origin)
        return self._placed

    def _paint(self, update: Any) -> None:
        if self._lethal is None:
            return
        x, y, width, height = update.x, update.y, update.width, update.height
        window = self._lethal.data[y : y + height, x : x + width]
        self._placed = None
        if min(x, y) < 0 or window.shape != (height, width) or len(update.data) != window.size:
            self._lethal = None
            self._updates.clear()
            raise InputError(
                f"An update of the costmap on {self._topic} does not fit it. Set the costmap's "
                "always_send_full_costmap."
            )
        window[:] = _lethal(np.reshape(update.data, window.shape))
        self._stamp = seconds(update.header.stamp)


def _lethal(costs: Any) -> Any:
    return (costs >= OCCUPIED).astype(np.int8) * np.int8(OCCUPIED)
