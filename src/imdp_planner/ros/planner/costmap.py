"""A Nav2 costmap, kept up to date, as a mask of obstacles in the world's frame."""

import cmath
import math
from collections import deque
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from imdp_planner.arrays import Bools
from imdp_planner.control.frames import in_world
from imdp_planner.errors import InputError
from imdp_planner.geometry.angles import wrap
from imdp_planner.geometry.transforms import TransformTree, is_odom
from imdp_planner.geometry.world import World
from imdp_planner.ros.shared.messages import from_occupancy_grid, seconds
from imdp_planner.scenario.maps import OCCUPIED, OccupancyMap

_OVERTAKING = 2.0  # s by which a costmap and an update may pass each other, on their two topics
_KEPT_UPDATES = 40
_SAME_PLACE = 1.5  # pixels: a rolling costmap's origin moves by whole ones


class Costmap:
    """Only lethal cells count: the planner grows them by the robot's radius itself.

    The first whole costmap may have been latched long ago. It then lacks the updates since, and a
    rolling one may have moved on, which Nav2 tells nobody unless somebody listens.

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
        self._recalled: OccupancyMap | None = None
        self._wholes = 0
        self._may_have_moved = False
        self._updated: Bools = np.zeros(0, dtype=np.bool_)  # the pixels, since the last whole one

    def replace(self, message: OccupancyGrid) -> None:
        """Take a whole costmap. After an ``InputError`` there is none."""
        overtaking = _OVERTAKING if self._frame else math.inf  # the first may be long latched
        self._lethal = self._placed = None
        grid = from_occupancy_grid(message, self._topic)
        self._lethal = OccupancyMap(_lethal(grid.data), grid.resolution, grid.origin)
        self._frame = message.header.frame_id or self._world_frame
        self._whole_at = self._stamp = seconds(message.header.stamp)
        self._wholes += 1
        self._may_have_moved = self._wholes == 1
        self._updated = np.zeros(grid.data.shape, dtype=np.bool_)
        for update in self._updates:
            stamp = seconds(update.header.stamp)
            if self._whole_at and stamp:
                is_newer = 0 < stamp - self._whole_at < overtaking
            else:  # Humble dates no update
                is_newer = self._wholes == 1
            if is_newer:
                self._paint(update)

    def recall(self, mask: OccupancyMap) -> None:
        """Add an earlier run's obstacles to the first whole costmap, if that is the same grid."""
        self._recalled, self._placed = mask, None

    def update(self, message: Any) -> None:
        """Take a ``map_msgs/OccupancyGridUpdate``. After an ``InputError`` there is no costmap."""
        self._updates.append(message)
        stamp = seconds(message.header.stamp)
        if not (stamp and 0 < self._whole_at - stamp < _OVERTAKING):
            self._paint(message)

    def news(
        self, tree: TransformTree, robot: complex | None = None, world: World | None = None
    ) -> OccupancyMap | None:
        """The mask, if it has changed, or if the localiser has moved its frame by a pixel.

        Args:
            tree: The frames.
            robot: Where the robot is in the world (m), as x + iy, if that is known.
            world: The planner's, if it has one yet.

        Raises:
            InputError: If tf does not know its frame, or its updates have no sure place.
        """
        lethal, placed = self._lethal, self._placed
        settled = placed is not None and not (is_odom(self._frame) or self._may_have_moved)
        if lethal is None or settled:
            return None
        origin = in_world(lethal.origin, self._frame, self._stamp, self._world_frame, tree)
        mask = OccupancyMap(lethal.data, lethal.resolution, origin)
        if self._may_have_moved:
            self._check_origin(mask, robot, world)
        if placed is not None and _pixels_apart(mask, placed) < 1:
            return None
        recalled, self._recalled = self._recalled, None
        if self._wholes == 1 and recalled and _pixels_apart(mask, recalled) < 2 * _SAME_PLACE:
            lethal.data[(recalled.data >= OCCUPIED) & ~self._updated] = OCCUPIED
        self._placed = OccupancyMap(lethal.data.copy(), lethal.resolution, origin)
        return self._placed

    def _check_origin(self, mask: OccupancyMap, robot: complex | None, world: World | None) -> None:
        """A rolling costmap is centred on the robot, so one that still is has not moved.

        One in the world's frame is taken to roll if it is a square, and smaller than the world.
        """
        (height, width), pixel = mask.data.shape, cmath.rect(mask.resolution, mask.origin[2])
        if not is_odom(self._frame):
            if world is None:
                return
            longest = (world.grid.upper - world.grid.lower).max() - 2 * world.grid.cell_size
            self._may_have_moved = height == width and width * mask.resolution < longest
        if self._may_have_moved and robot is not None:
            off = (robot - complex(*mask.origin[:2])) / pixel - complex(width, height) / 2
            self._may_have_moved = max(abs(off.real), abs(off.imag)) > _SAME_PLACE
        if self._may_have_moved and self._updated.any():
            self._placed = None
            raise InputError(
                "It seems to roll with the robot, and is not known to be centred on it, so its "
                "updates may be for another origin. Set the costmap's always_send_full_costmap."
            )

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
        self._updated[y : y + height, x : x + width] = True
        self._stamp = seconds(update.header.stamp)


def _pixels_apart(first: OccupancyMap, second: OccupancyMap) -> float:
    """How far the pixels of two grids lie apart at most; infinite if they differ in kind."""
    if first.data.shape != second.data.shape or not math.isclose(
        first.resolution, second.resolution
    ):
        return math.inf
    swing = abs(wrap(first.origin[2] - second.origin[2])) * math.hypot(*first.data.shape)
    return math.dist(first.origin[:2], second.origin[:2]) / first.resolution + swing


def _lethal(costs: Any) -> Any:
    return (costs >= OCCUPIED).astype(np.int8) * np.int8(OCCUPIED)
