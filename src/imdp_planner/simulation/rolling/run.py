"""One rolling run: a planner and a robot that know each other only by poses and velocities."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter

from imdp_planner.arrays import Floats
from imdp_planner.planning.planner import Planner
from imdp_planner.planning.status import Status
from imdp_planner.safety.velocity import STILL
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot

PERIOD = 0.1
"""Between commands (s)."""

_MEASUREMENTS = 5  # of the pose in a period
_LAST_SLIDE = 2.0  # s for which the robot is still watched at the end


@dataclass
class Drive:
    """What happened in a run.

    Attributes:
        seconds: The simulated time until the planner gave no more commands.
        calls: The processor's time for each call of ``drive`` (s).
        path: The true pose at each call.
        stated: The planner's status when it first moved the robot.
    """

    seconds: float = 0.0
    calls: list[float] = field(default_factory=list)
    path: list[Floats] = field(default_factory=list)
    stated: Status | None = None


def roll(
    planner: Planner,
    robot: RollingRobot,
    localiser: Localiser,
    after_call: Callable[[Drive], None] = lambda _: None,
    limit: float = math.inf,
) -> Drive:
    """Run until the task ends, the true robot violates it, or the time limit (s)."""
    drive, latest = Drive(), localiser.measure(robot.seconds, robot.pose)
    while not robot.violated and robot.seconds < limit:
        if latest:
            (stamp, pose), started = latest[-1], perf_counter()
            velocity = planner.drive(robot.seconds, pose[:2], pose[2], stamp=stamp)
            drive.calls.append(perf_counter() - started)
            drive.path.append(robot.pose)
            after_call(drive)
            if velocity is None:
                break
            if drive.stated is None and velocity != STILL:
                drive.stated = planner.status
            robot.command(velocity)
        for _ in range(_MEASUREMENTS):
            robot.run(PERIOD / _MEASUREMENTS)
            latest = localiser.measure(robot.seconds, robot.pose) or latest
    drive.seconds = robot.seconds
    robot.command(STILL)
    robot.run(_LAST_SLIDE)
    return drive
