"""A gate on a plain base, and a drive of known timing, for the tests of rolling."""

import cmath
from collections import deque
from dataclasses import replace

import numpy as np
import shapely

from imdp_planner.geometry.relief import Relief
from imdp_planner.geometry.world import build_world
from imdp_planner.logic.rules import RuleMemory
from imdp_planner.safety.rolling.gate import Gate
from imdp_planner.safety.rolling.monitor import Fix
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.safety.rolling.tracker import Tracker
from imdp_planner.scenario.loader import scenario_from_parameters

PERIOD = 0.1
REGIONS = {"Haz": (4, 0, 5, 8), "A": (0.5, 0.5, 1.5, 1.5)}
AVOID = "G !Haz & F A"


def corners(left, bottom, right, top):
    return [left, bottom, right, bottom, right, top, left, top]


SQUARE = corners(-0.2, -0.2, 0.2, 0.2)


def make_scenario(formula=AVOID, regions=REGIONS, **changes):
    """A world of 10 by 8 m; ``a__b=1`` sets ``a.b``."""
    return scenario_from_parameters(
        {f"polygons.{name}": corners(*box) for name, box in regions.items()}
        | {"world.lower": [0, 0], "world.upper": [10, 8], "world.cell_size": 2.0}
        | {"task.formula": formula, "driver.mode": "rolling", "driver.latency": 0.2}
        | {"driver.max_speed": 1.0, "driver.max_acceleration": 1.0}
        | {key.replace("__", "."): value for key, value in changes.items()}
    )


def with_heights(scenario, height_at):
    """The scenario's world, on ground whose height depends on x and y."""
    x, y = np.meshgrid(np.linspace(0, 10, 101), np.linspace(0, 8, 81), indexing="ij")
    return replace(build_world(scenario), relief=Relief(height_at(x, y), (0, 0), (10, 8)))


class GatedRobot:
    """A base that takes each command one period late, and goes ``gain`` times as fast.

    Attributes:
        lie: What is added to each position that the gate sees, as x + iy.
        trail: Each true position and heading so far.
    """

    def __init__(self, scenario, x, y=4.0, heading=0.0, world=None, lie=0j):
        self.scenario, self.world = scenario, world or build_world(scenario)
        self.point, self.heading, self.lie, self.gain = complex(x, y), heading, lie, 1.0
        self.time, self.trail, self._underway = 0.0, [(self.point, heading)], deque([(0, 0, 0)])
        self.gate = Gate(*self.task())
        self.look()
        self.gate.read_start()

    def task(self):
        surroundings = Surroundings(self.scenario, self.world)
        memory = RuleMemory(self.scenario.task.formula, self.world.regions)
        return surroundings, Tracker(surroundings.rules, memory)

    def look(self):
        seen = self.point + self.lie
        fix = Fix(np.array([seen.real, seen.imag, self.heading]), self.time)
        return self.gate.see(self.time, fix)

    def tick(self, forward=0.0, turn=0.0, silent=False):
        """Propose this velocity, then ever gentler ones. Returns what the gate made of them."""
        wanted, last = np.array([forward, 0.0, turn]), self.gate.log.last
        command = self.gate.command(self.time, [wanted, last, wanted / 20, wanted / 100])
        self._underway.append((command.forward, command.sideways, command.turn))
        forward, sideways, turn = self._underway.popleft()
        for _ in range(4):
            facing = cmath.rect(PERIOD / 4, self.heading + turn * PERIOD / 8)
            self.point += self.gain * complex(forward, sideways) * facing
            self.heading += turn * PERIOD / 4
            self.trail.append((self.point, self.heading))
        self.time += PERIOD
        self.sighting = None if silent else self.look()
        return command

    def run(self, seconds, forward=0.0, turn=0.0, silent=False):
        return [self.tick(forward, turn, silent) for _ in range(round(seconds / PERIOD))]

    def least_gap(self, shape):
        """From the true body to this shape, over the whole trail (m)."""
        points, headings = map(np.array, zip(*self.trail, strict=True))
        outline = np.reshape(self.scenario.world.footprint or (0, 0), (-1, 2)) @ [1, 1j]
        placed = points[:, None] + np.exp(1j * headings)[:, None] * outline
        rings = np.stack([placed.real, placed.imag], axis=-1)
        bodies = shapely.polygons(rings) if len(outline) > 1 else shapely.points(rings[:, 0])
        return shapely.distance(bodies, shape).min()


DELAY, SPEED_GAIN, TURN_GAIN = 0.2, 0.9, 0.7


def known_drive(seed, seconds=60.0):
    """Rows of time, x, y, heading and the two commands, ten a second.

    The base acts ``DELAY`` late, ramps at 1 m/s² and 2 rad/s², and slips by up to 4% of its way.
    """
    rng, count, dt = np.random.default_rng(seed), round(seconds / PERIOD), PERIOD / 10
    commands = np.repeat(rng.uniform([-0.2, -1], [0.8, 1], (count // 15 + 1, 2)), 15, axis=0)
    commands[:15] = 0
    slips = np.repeat(rng.uniform(-0.04, 0.04, (count // 5 + 1, 3)), 5, axis=0).tolist()
    point, heading, speed, turn, rows = 0j, 0.0, 0.0, 0.0, []
    for row in range(count):
        rows.append([row * PERIOD, point.real, point.imag, heading, *commands[row]])
        wanted_speed, wanted_turn = commands[max(row - round(DELAY / PERIOD), 0)].tolist()
        along, across, twist = slips[row]
        for _ in range(10):
            speed += min(max(wanted_speed - speed, -dt), dt)
            turn += min(max(wanted_turn - turn, -2 * dt), 2 * dt)
            angle = (TURN_GAIN * turn + twist * speed) * dt
            point += complex(SPEED_GAIN + along, across) * cmath.rect(
                speed * dt, heading + angle / 2
            )
            heading += angle
    return np.array(rows)


HEADER = "time,x,y,heading,cmd_forward,cmd_turn"


def write_table(path, rows, header=HEADER):
    """NaN becomes an empty cell."""
    lines = [",".join("" if np.isnan(cell) else f"{cell:.5f}" for cell in row) for row in rows]
    path.write_text("\n".join([header, *lines]) + "\n")
    return path
