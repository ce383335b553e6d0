"""Why there is no route, in words that name the place and the setting."""

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.certificate.route import poses_along
from imdp_planner.geometry.grid import format_point
from imdp_planner.planning.mission.navigator import Note, make_note
from imdp_planner.planning.rolling.legs import Leg, LegSearch
from imdp_planner.planning.rolling.needs import Needs
from imdp_planner.planning.rolling.raster import half_widths
from imdp_planner.planning.rolling.smoothing import passage_widths, smooth
from imdp_planner.planning.rolling.ways import Ways
from imdp_planner.safety.rolling.body import POINT
from imdp_planner.safety.rolling.hazards import UNKNOWN_SLOPE
from imdp_planner.safety.rolling.rules import Progress
from imdp_planner.safety.rolling.surroundings import Surroundings

SLOPE_ADVICE = (
    "Drive such slopes under your own control, and let `imdp-planner fit` raise "
    "rolling.known_slope. Friction sets a limit too: see rolling.friction."
)


def explain_no_route(
    surroundings: Surroundings, needs: Needs, progress: Progress, start: Floats
) -> tuple[Note, tuple[float, ...] | None]:
    """Looks for the way that a robot with fewer needs would take, and names what is on it.

    Also gives the pose at which the body does not fit, if that is the cause.
    """

    def legs_for(around: Surroundings, fewer: Needs) -> list[Leg] | None:
        return LegSearch(Ways(around, fewer)).find(progress, start)

    if UNKNOWN_SLOPE in surroundings.hazards.names and (
        legs := legs_for(surroundings.on_any_slope(), needs)
    ):
        points = np.vstack([leg.points for leg in legs])
        slopes = surroundings.terrain.slopes_at(*points.T)
        limit, steepest = np.degrees(np.arctan([surroundings.limits.steepest, slopes.max()]))
        return make_note(
            f"Every way crosses or grazes {UNKNOWN_SLOPE}, as at "
            f"{format_point(points[slopes.argmax()])} with {steepest:.0f}°. The robot keeps to "
            f"{limit:.0f}°. {SLOPE_ADVICE}",
            points[[slopes.argmax()]],
        ), None
    widest = float(half_widths(surroundings).max())
    slim = needs._replace(standing=-widest, steering=0.0, wanted=needs.ample + widest, turning=0.0)
    if legs := legs_for(surroundings, slim):
        return _narrowest(surroundings, needs, slim, legs)
    if legs_for(surroundings, slim._replace(depth=0.0)):
        return Note(
            f"The goal is too small: the robot's pose must lie {needs.depth:.2f} m inside it, for "
            "the true one to be in it surely. Enlarge the goal, or lower localisation.error."
        ), None
    return Note(
        f"No way leads from {format_point(start)} to what the task asks for, even for a point. "
        "Check the regions, the map and the formula."
    ), None


def _narrowest(
    surroundings: Surroundings, needs: Needs, slim: Needs, legs: list[Leg]
) -> tuple[Note, tuple[float, ...]]:
    hazards, widths = surroundings.hazards, half_widths(surroundings)
    found = []
    for leg in legs:
        poses = poses_along(smooth(leg.points, surroundings, slim, leg.avoided))
        cap = slim.ample + 2 * needs.passing
        rooms = passage_widths(poses[:, :2], surroundings, leg.avoided, cap)
        narrowest = np.flatnonzero(rooms <= rooms.min() + 1e-3)
        pose = poses[narrowest[len(narrowest) // 2]]
        distances = hazards.distances_at(pose[None], POINT, cap + widths.max())[0]
        nearest = leg.avoided[(distances + hazards.radii - widths)[leg.avoided].argmin()]
        found.append((float(rooms.min()) / 2, nearest, pose.tolist()))
    room, group, (*place, heading) = min(found)
    has, width = 2 * (room + widths[group]), 2 * widths[group]
    reason = (
        f"The way is too narrow at {format_point(place)}, beside {hazards.names[group]}. It is "
        f"about {has:.2f} m wide, and the robot needs {width + 2 * needs.passing:.2f} m: "
        f"{width:.2f} m for its body, and on each side {surroundings.error:.2f} m for "
        f"localisation.error and {needs.passing - surroundings.error:.2f} m for slip and steering."
    )
    if room >= needs.passing:
        reason = (
            f"The body does not fit at {format_point(place)}, beside {hazards.names[group]}. It "
            "has no room to get round a bend there, or to stop inside a goal."
        )
    advice = f" {SLOPE_ADVICE}" if hazards.names[group] == UNKNOWN_SLOPE else ""
    return make_note(reason + advice, np.array([place])), (*place, heading)
