"""The ditch: a site for the physics rover, a log from another site, and two plain ways across.

The site is 10 m x 6 m, with an unsafe edge. A ditch from x = 4 to 6 has one gap, centred on y = 4.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from imdp_planner import Scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.simulation.rover import PERIOD, Rover
from imdp_planner.simulation.site import true_relief
from imdp_planner.simulation.survey import write_survey

WAYPOINTS = np.array([[1.5, 1.5], [3.5, 4.0], [6.5, 4.0], [8.75, 1.25]])
TIME_LIMIT = 120.0  # s, after which a baseline counts as stuck
FOLLOWER_STEP = 1.0  # m
LOOKAHEAD = 0.5  # m
LANE = 0.4  # m: the width of a way that counts as one
PIXEL = 0.025  # m, of the search for it
LOG_STEPS = (0.1, 1.5)  # m: the shortest and the longest
LOG_MARGIN = 0.6  # m from the edge
LOG_PATIENCE = 15.0  # s a step, some three times the usual
IN_STEPS = {
    "driver.mode": "steps",
    "world.footprint": None,
    "localisation.error": 0.0,
    "localisation.heading_error": 0.0,
}
"""Makes the rover of rover.yaml a point that moves in steps, with exact poses."""


@dataclass(frozen=True)
class Crossing:
    """How a drive ended (``satisfied``, ``violated`` or ``stuck``), and the robot's time (s)."""

    outcome: str
    robot_seconds: float


def ditch(hills: float, gap: float, changes: dict | None = None) -> Scenario:
    """The site with hills this steep (degrees) and a gap this wide (m); a seed picks the hills."""
    return scenario_from_parameters(
        {
            "world.lower": [0, 0],
            "world.upper": [10, 6],
            "world.cell_size": 0.5,
            "world.boundary": "unsafe",
            "regions.Goal": [8, 0.5, 9.5, 2],
            "regions.Ditch": [4, 0, 6, 4 - gap / 2, 4, 4 + gap / 2, 6, 6],
            "task.formula": "!Ditch U Goal",
            "driver.max_speed": 0.4,
            "driver.max_turn_rate": 1.0,
            "simulator.plant": "physics",
            "simulator.start": WAYPOINTS[0],
            "simulator.hills": hills,
        }
        | (changes or {})
    )


def follow_waypoints(scenario: Scenario, seed: int) -> Crossing:
    """Stop after each metre, and aim at the next waypoint from the true position."""
    rover, waypoints = Rover(scenario, build_world(scenario), seed), list(WAYPOINTS[1:])
    while _under_way(rover):
        ahead = waypoints[0] - rover.position
        distance = math.hypot(*ahead)
        rover.move(ahead * min(1.0, FOLLOWER_STEP / distance))
        if distance <= FOLLOWER_STEP and len(waypoints) > 1:
            del waypoints[0]
    return _crossing(rover)


def pursue(scenario: Scenario, seed: int) -> Crossing:
    """Pure pursuit of the waypoints' line, with the true pose at every instant, never stopping."""
    rover, limits = Rover(scenario, build_world(scenario), seed), scenario.driver
    marks = np.append(0, np.cumsum(np.linalg.norm(np.diff(WAYPOINTS, axis=0), axis=1)))
    along = np.arange(0, marks[-1], 0.01)
    line = np.column_stack([np.interp(along, marks, axis) for axis in WAYPOINTS.T])
    carrot, speed, rate, dt = 0, 0.0, 0.0, 2 * PERIOD
    while _under_way(rover):
        while carrot < len(line) - 1 and math.dist(line[carrot], rover.position) < LOOKAHEAD:
            carrot += 1
        dx, dy = line[carrot] - rover.position
        bearing = math.remainder(math.atan2(dy, dx) - rover.heading, math.tau)
        curvature = 2 * math.sin(bearing) / math.hypot(dx, dy)
        wanted = min(limits.max_speed, limits.max_turn_rate / max(abs(curvature), 1e-9))
        turn = wanted * curvature
        if abs(bearing) > math.pi / 2:
            wanted, turn = 0.0, math.copysign(limits.max_turn_rate, bearing)
        speed = _ramp(speed, wanted, limits.max_acceleration * dt)
        rate = _ramp(rate, turn, limits.max_turn_acceleration * dt)
        rover.advance(speed, 0.0, rate, dt)
        rover.referee.arrive(rover.position)
    return _crossing(rover)


def has_gentle_way(scenario: Scenario, seed: int, steepest: float) -> bool:
    """Whether a lane leads to the goal on which the true hills are no steeper (degrees)."""
    world = build_world(scenario)
    axes = (np.arange(PIXEL / 2, side, PIXEL) for side in world.grid.upper)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    heights = true_relief(scenario, world.grid, seed, smooth=False).heights(points.reshape(-1, 2))
    slopes = np.hypot(*np.gradient(heights.reshape(points.shape[:2]), PIXEL))

    def inside(name: str) -> np.ndarray:
        boxes = np.reshape(scenario.regions[name], (-1, 2, 1, 1, 2))
        return ((points >= boxes[:, 0]) & (points <= boxes[:, 1])).all(axis=-1).any(axis=0)

    free = np.pad((slopes <= math.tan(math.radians(steepest))) & ~inside("Ditch"), 1)
    rooms = ndimage.distance_transform_edt(free)[1:-1, 1:-1] * PIXEL - PIXEL / 2
    parts, _ = ndimage.label(rooms >= LANE / 2)
    own = parts[tuple((WAYPOINTS[0] / PIXEL).astype(int))]
    return bool(own and (parts[inside("Goal")] == own).any())


def drive_log(scenario: Scenario, seed: int, table: Path, steps: int = 200) -> Path:
    """Wander over this seed's hills, heedless of the ditch, and write the steps as a table.

    Returns:
        The hills' height map, which is written beside the table.
    """
    world = build_world(scenario)
    grid, rover = world.grid, Rover(scenario, world, seed)
    inner = np.add(grid.lower, LOG_MARGIN), grid.upper - LOG_MARGIN
    rng, rows = np.random.default_rng([seed, 3]), []
    while len(rows) < steps and not rover.overturned:
        if rover.seconds > steps * LOG_PATIENCE:  # it has slid off the site, and cannot climb back
            break
        start, heading, odometry = rover.position, rover.heading, rover.wheel_heading
        direction = heading + rng.vonmises(0, 1)  # turns of every size, and more small ones
        move = rng.uniform(*LOG_STEPS) * np.array([math.cos(direction), math.sin(direction)])
        if np.linalg.norm(np.clip(start + move, *inner) - start - move) > np.linalg.norm(
            np.clip(start, *inner) - start
        ):
            continue
        end = rover.move(move)
        if grid.contains([start, end]):
            facing = math.remainder(heading, math.tau)
            rows.append([*start, *move, *end, facing, rover.wheel_heading - odometry])
    header = "x,y,ux,uy,next_x,next_y,heading,turn"
    np.savetxt(table, rows, fmt="%.5f", delimiter=",", header=header, comments="")
    write_survey(scenario, grid, seed, table.with_suffix(".tif"))
    return table.with_suffix(".tif")


def _ramp(now: float, wanted: float, change: float) -> float:
    return min(max(wanted, now - change), now + change)


def _under_way(rover: Rover) -> bool:
    return not (rover.violated or rover.referee.satisfied) and rover.seconds < TIME_LIMIT


def _crossing(rover: Rover) -> Crossing:
    ending = "violated" if rover.violated else "satisfied" if rover.referee.satisfied else "stuck"
    return Crossing(ending, rover.seconds)
