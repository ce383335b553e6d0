"""Whether the robot is still in the tube of its step, by the shapes that the gate checked."""

import numpy as np
import shapely

from imdp_planner.arrays import Floats
from imdp_planner.geometry.sections import Sections, boxes_met, hull_corners, hulls
from imdp_planner.scenario.parameters import Scenario


def in_tube(point: Floats, tube: Sections) -> bool:
    """Whether a point lies in the hull of two successive sections."""
    if tube.holds(point).any():
        return True
    if len(tube.centers) < 2:
        return False
    first, last = tube.rows(slice(None, -1)), tube.rows(slice(1, None))
    if tube.round and len(point) == 2:
        return bool(shapely.intersects_xy(hulls(hull_corners(first, last, None)), *point).any())
    return bool(boxes_met(first, last, np.array([[point, point]])).any())


def has_left_tube(scenario: Scenario, position: Floats, tube: Sections) -> bool:
    """Whether a measured position is so far outside the tube, in the plane, that it must brake."""
    plane = slice(min(2, scenario.dimension))
    # The tube starts at a point, but the pose is no more exact there than at the end.
    widths = tube.widths.clip(min=scenario.drift.margin) + scenario.driver.tube_slack
    allowed = Sections(tube.centers[:, plane], widths[:, plane], tube.round)
    return not in_tube(position[plane], allowed)
