"""The ditch for a rover that rolls: the site, a drive on another site, and pure pursuit across it.

The rover is 0.46 m long and 0.5 m wide, and all of it must keep out of the ditch. Commands go out
ten times a second and act 0.1 s late. Poses are 0.1 s late, and wrong.
"""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
from ditch_site import Crossing, ditch

from imdp_planner import Scenario, Velocity, load_scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.scenario.loader import apply_overrides, flatten
from imdp_planner.scenario.writer import format_scenario
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot
from imdp_planner.simulation.survey import write_survey

ROVER = {
    "task.formula": "G !Ditch & F Goal",
    "world.footprint": [0.23, 0.25, -0.23, 0.25, -0.23, -0.25, 0.23, -0.25],
    "driver.mode": "rolling",
    "driver.latency": 0.2,
    "driver.max_acceleration": 1.0,
    "driver.max_turn_acceleration": 3.0,
    "simulator.command_delay": 0.1,
    "simulator.pose_delay": 0.1,
}
WAYPOINTS = np.array([[1.5, 1.5], [3.0, 4.0], [6.9, 4.0], [8.75, 1.25]])
LOOKAHEAD = 0.5, 1.0  # m at least, and s at top speed
WELL_INSIDE = 0.1  # m into the goal, at which pursuit brakes
TIME_LIMIT = 120.0  # s
LOG_SITE = {"world.upper": [14, 10], "simulator.start": [7, 5], "task.formula": "F Goal"}
LOG_SITE |= {"regions.Ditch": None}
LOG_MARGIN = 1.0  # m from the edge, at which the logging rover turns back


def site(speed: float, hills: float, gap: float, error: float = 0.02, **more: object) -> Scenario:
    """The ditch at this top speed (m/s), with poses that are this wrong (m) and 0.02 rad."""
    wrong = {"localisation.error": error, "simulator.pose_error": error}
    wrong |= {"localisation.heading_error": 0.02, "simulator.heading_error": 0.02}
    return ditch(hills, gap, ROVER | wrong | {"driver.max_speed": speed} | more)


def ticks(robot: RollingRobot, localiser: Localiser, seconds: float):
    """Ten times a second: the poses that have arrived, each with its stamp."""
    while robot.seconds < seconds and not robot.violated:
        arrived = []
        for _ in range(5):
            robot.run(0.02)
            arrived += localiser.measure(robot.seconds, robot.pose)
        yield arrived


def pursue(scenario: Scenario, seed: int) -> Crossing:
    """Pure pursuit of the waypoints' line, which slows for bends, by the planner's own poses."""
    robot, limits = RollingRobot(scenario, build_world(scenario), seed), scenario.driver
    marks = np.append(0, np.cumsum(np.linalg.norm(np.diff(WAYPOINTS, axis=0), axis=1)))
    line = np.column_stack(
        [np.interp(np.arange(0, marks[-1], 0.01), marks, a) for a in WAYPOINTS.T]
    )
    goal, carrot, pose, stopping = np.reshape(scenario.regions["Goal"], (2, 2)), 0, None, False
    lookahead = max(LOOKAHEAD[0], LOOKAHEAD[1] * limits.max_speed)
    for arrived in ticks(robot, Localiser(scenario.simulator, seed), TIME_LIMIT):
        pose = arrived[-1][1] if arrived else pose
        if robot.referee.satisfied:
            return Crossing("satisfied", robot.seconds)
        if pose is None:
            continue
        while carrot < len(line) - 1 and math.dist(line[carrot], pose[:2]) < lookahead:
            carrot += 1
        dx, dy = line[carrot] - pose[:2]
        bearing = math.remainder(math.atan2(dy, dx) - pose[2], math.tau)
        curvature = 2 * math.sin(bearing) / math.hypot(dx, dy)
        speed = min(limits.max_speed, limits.max_turn_rate / max(abs(curvature), 1e-9))
        speed = min(speed, math.sqrt(limits.max_acceleration * math.dist(line[-1], pose[:2])))
        velocity = Velocity(speed, 0.0, speed * curvature)
        if abs(bearing) > math.pi / 2:
            velocity = Velocity(turn=math.copysign(limits.max_turn_rate, bearing))
        stopping |= min(*(pose[:2] - goal[0]), *(goal[1] - pose[:2])) > WELL_INSIDE
        robot.command(Velocity() if stopping else velocity)
    return Crossing("violated" if robot.violated else "stuck", robot.seconds)


def wander(scenario: Scenario, seed: int, minutes: float, table: Path) -> None:
    """Drive about at random, as a person with a joystick would, and write the drive as a table."""
    robot, limits = RollingRobot(scenario, build_world(scenario), seed), scenario.driver
    rng, rows, change_at = np.random.default_rng([seed, 3]), [], 0.0
    middle = np.array(scenario.world.upper) / 2
    for arrived in ticks(robot, Localiser(scenario.simulator, seed), 60 * minutes):
        rows += [f"{stamp:.2f},{x:.4f},{y:.4f},{h:.4f},," for stamp, (x, y, h) in arrived[-1:]]
        dx, dy = middle - robot.pose[:2]
        bearing = math.remainder(math.atan2(dy, dx) - robot.pose[2], math.tau)
        if (np.abs([dx, dy]) > middle - LOG_MARGIN - limits.max_speed).any():
            turn = float(np.clip(2 * bearing, -limits.max_turn_rate, limits.max_turn_rate))
            speed = limits.max_speed * max(math.cos(bearing), 0.0)
        elif robot.seconds >= change_at:
            change_at = robot.seconds + rng.uniform(0.5, 3.0)
            speed = limits.max_speed * rng.choice(
                [0.0, rng.uniform(-0.2, 1), 1.0], p=[0.15, 0.55, 0.3]
            )
            turn = limits.max_turn_rate * rng.choice([0.0, rng.uniform(-1, 1)], p=[0.3, 0.7])
        robot.command(Velocity(speed, 0.0, turn))
        rows.append(f"{robot.seconds:.2f},,,,{speed:.3f},{turn:.3f}")
    table.write_text("\n".join(["time,x,y,heading,cmd_forward,cmd_turn", *rows]) + "\n")


def fitted_model(
    folder: Path, speed: float, minutes: float, seed: int, hills: float = 25.0
) -> dict:
    """What `imdp-planner fit` makes of a drive on other hills: the parameters to carry over."""
    name = f"log_{speed}_{minutes}_{seed}_{hills}"
    table, base, out = (folder / f"{name}{end}" for end in (".csv", ".yaml", "_fitted.yaml"))
    if not out.exists():
        scenario = site(speed, hills, 1.0, **LOG_SITE)
        if not table.exists():
            wander(scenario, seed, minutes, table)
        survey = write_survey(scenario, build_world(scenario).grid, seed, folder / f"{name}.tif")
        base.write_text(format_scenario(apply_overrides(scenario, survey), folder))
        fit = [sys.executable, "-m", "imdp_planner", "fit", table, "--scenario", base, "--out", out]
        subprocess.run(fit, check=True, stdout=subprocess.DEVNULL)
    carried = ("rolling.", "driver.latency", "driver.max_acceleration", "driver.max_turn_acc")
    return {k: v for k, v in flatten(load_scenario(out)).items() if k.startswith(carried)}
