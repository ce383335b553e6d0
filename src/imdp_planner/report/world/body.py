"""The robot's outline, at a pose and along a path."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from imdp_planner.arrays import Floats

_ROUND = np.linspace(0, 2 * np.pi, 32, endpoint=False)
_CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])


def body_outline(footprint: ArrayLike | None, radius: float) -> Floats:
    """The footprint's corners in the robot's frame, or else its circle, or else a point (m)."""
    if footprint is not None:
        return np.reshape(footprint, (-1, 2)).astype(np.float64)
    return radius * np.column_stack([np.cos(_ROUND), np.sin(_ROUND)])[: None if radius else 1]


def placed(outline: Floats, poses: ArrayLike) -> Floats:
    """The outline's corners at each pose of x, y and heading."""
    x, y, heading = np.reshape(poses, (-1, 3)).T[..., None]
    corners = (outline @ [1, 1j]) * np.exp(1j * heading) + x + 1j * y
    return np.stack([corners.real, corners.imag], axis=-1)


def swept(outline: Floats, path: Floats, error: float) -> Floats:
    """A ring around all that the body may cover along a path, for a picture (m).

    Args:
        outline: The body.
        path: Rows of a pose, and how wrong it may be along, across and in heading.
        error: How much more the whole of it may lie off (m).
    """
    clouds = []
    for x, y, heading, along, across, turn in path:
        turned = placed(outline, [[0, 0, angle] for angle in (-turn, 0, turn)]).reshape(-1, 1, 2)
        clouds.append(placed((turned + _CORNERS * (along, across)).reshape(-1, 2), (x, y, heading)))
    points = np.vstack(clouds)
    pairs = np.hstack([points, np.vstack([points[1:], points[-1:]])])
    whole = shapely.union_all(shapely.convex_hull(shapely.linestrings(pairs)))
    grown = shapely.buffer(whole, error + 1e-4, quad_segs=3).simplify(2e-3)
    return shapely.get_coordinates(shapely.get_exterior_ring(shapely.get_parts(grown)[:1]))
