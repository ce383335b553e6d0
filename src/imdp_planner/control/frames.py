"""Brings what is given in another frame into the world's."""

import math

from imdp_planner.control.pose import same_frame
from imdp_planner.geometry.rigid import Transform
from imdp_planner.geometry.transforms import TransformError, TransformTree

Placement = tuple[float, float, float]
"""x (m), y (m) and yaw (rad)."""


def in_world(
    placement: Placement, frame: str, stamp: float, world: str, tree: TransformTree | None
) -> Placement:
    """By tf at the stamp (s), or at its newest if it does not cover that.

    Raises:
        TransformError: If tf does not link the two frames, or there is no tree.
    """
    if same_frame(frame, world):
        return placement
    if tree is None:
        raise TransformError(
            f"Its frame is {frame!r}, but world.frame_id is {world!r}. Give it in that frame, or "
            "set planner.pose_from_tf."
        )
    try:
        located = tree.lookup(world, frame, stamp or None)
    except TransformError:
        located = tree.lookup(world, frame)
    x, y, yaw = placement
    rotation = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    moved = located.transform @ Transform((x, y, 0.0), rotation)
    return moved.translation[0], moved.translation[1], moved.yaw
