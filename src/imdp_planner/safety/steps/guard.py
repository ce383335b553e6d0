"""Whether the robot is still in the tube of its step."""

from itertools import pairwise

import numpy as np

from imdp_planner.arrays import Floats


def in_tube(point: Floats, centers: Floats, half_widths: Floats) -> bool:
    """Whether a point lies in the hull of two successive boxes, which are given as rows.

    That hull is the union of the boxes with centre c(t) and half-width w(t), both linear in t from
    0 to 1. Each side of the box is one linear inequality in t.
    """
    offsets = point - centers
    room = np.hstack([half_widths - offsets, half_widths + offsets])
    if (room >= 0).all(axis=1).any():
        return True
    for first, second in pairwise(room):
        entering, leaving = first < 0, second < 0
        if not (entering & leaving).any():
            enters = first[entering] / (first[entering] - second[entering])
            leaves = first[leaving] / (first[leaving] - second[leaving])
            if enters.max() <= leaves.min():
                return True
    return False
