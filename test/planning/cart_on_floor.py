"""A small floor, and a simulated cart on it that a test can interfere with at each tick."""

import numpy as np

from imdp_planner import OccupancyMap, Outcome, Planner, load_scenario
from imdp_planner.geometry.world import build_world
from imdp_planner.packaged import packaged_config
from imdp_planner.safety.velocity import STILL
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot

PERIOD = 0.1
FLOOR = {
    "regions": None,
    "polygons": None,
    "world.upper": [5.0, 3.0],
    "regions.Goal": [4.0, 1.0, 4.75, 2.0],
    "task.formula": "F Goal",
    "simulator.start": [0.75, 1.5],
}


def floor(**changes):
    """The demo's cart, 0.5 m by 0.36 m at 0.5 m/s, with late and wrong poses, on 5 m by 3 m."""
    overrides = {key.replace("__", "."): value for key, value in changes.items()}
    return load_scenario(packaged_config("demo"), FLOOR | overrides)


def gap(width, middle=1.5):
    """The changes for a pit across the floor, from x = 2 to 3, with a way through it."""
    pit = [2.0, 0.0, 3.0, middle - width / 2, 2.0, middle + width / 2, 3.0, 3.0]
    return {"regions__Pit": pit, "task__formula": "G !Pit & F Goal"}


def boxes_map(*boxes):
    """A map of the floor in 5 cm pixels, with these boxes occupied."""
    data = np.zeros((60, 100), np.int8)
    for left, low, right, high in np.round(np.reshape(boxes, (-1, 4)) * 20).astype(int):
        data[low:high, left:right] = 100
    return OccupancyMap(data, 0.05, (0.0, 0.0, 0.0))


class Cart:
    """``silent`` withholds new poses. The referee judges by the scenario's task and ``walls``."""

    def __init__(self, scenario, seed=0, walls=None, truth=None, **options):
        self.scenario, self.world = scenario, build_world(scenario, occupancy=walls)
        self.planner = Planner(scenario, world=self.world, **options)
        self.robot = RollingRobot(truth or scenario, self.world, seed)
        self._localiser, self._latest = Localiser(scenario.simulator, seed), []
        self.silent, self.velocity = False, STILL
        self._poses, self._commands, self.phases = [], [], set()

    @property
    def status(self):
        return self.planner.status

    @property
    def seconds(self):
        return self.robot.seconds

    @property
    def x(self):
        return self.robot.pose[0]

    @property
    def poses(self):
        return np.array(self._poses)

    @property
    def commands(self):
        """Rows of forward, sideways and turn."""
        return np.array(self._commands)

    @property
    def stands(self):
        """Whether it has not moved for half a second."""
        return len(self._poses) > 5 and not np.ptp(self._poses[-5:], axis=0).any()

    def tick(self):
        arrived = self._localiser.measure(self.seconds, self.robot.pose)
        self._latest = self._latest if self.silent else arrived or self._latest
        if self._latest:
            stamp, pose = self._latest[-1]
            self.velocity = self.planner.drive(self.seconds, pose[:2], pose[2], stamp=stamp)
        given = self.velocity or STILL
        self._poses.append(self.robot.pose)
        self._commands.append((given.forward, given.sideways, given.turn))
        self.phases.add(self.status.phase)
        self.robot.command(given)
        self.robot.run(PERIOD)

    def run(self, seconds=60.0, until=lambda: False):
        """Drive until the task ends, for so long at most, or until the condition holds."""
        for _ in range(round(seconds / PERIOD)):
            self.tick()
            if self.velocity is None or until():
                break
        return self

    def restart(self, **options):
        """The planner dies, the base stops for want of commands, and a new planner takes over."""
        self.planner.close()
        self.robot.command(STILL)
        self.robot.run(1.0)
        self._localiser, self._latest = Localiser(self.scenario.simulator, 1), []
        self.planner = Planner(self.scenario, world=self.world, **options)
        self.velocity = STILL

    def assert_arrived(self):
        assert self.status.outcome is Outcome.SATISFIED, self.status.reason
        assert self.robot.referee.satisfied

    def assert_gave_up(self, *words):
        assert self.status.outcome is Outcome.NO_SAFE_MOVE, self.status.reason
        assert all(word in self.status.reason for word in words), self.status.reason
        assert self.velocity is None and not self.robot.violated
        assert self.seconds <= self.scenario.task.wait
