"""The gate against a proposer, a base and a localiser that all try to make the robot crash.

They know the truth, and use all that the scenario's bounds allow. The proposer rushes at what is
forbidden, skims along it, and now and then drives to a goal. The base takes each command at any
delay, at once or on the slowest ramp, and slips toward the hazard. The localiser is wrong away from
it, late and silent. The judge shares no code with the gate.

With --excess they break the bounds by that factor, which shows that the judge can tell.
"""

import argparse
import cmath
import logging
import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import joblib
import numpy as np
import shapely
from shapely import affinity

from imdp_planner import OccupancyMap, Scenario
from imdp_planner.geometry.relief import Relief
from imdp_planner.geometry.world import build_world
from imdp_planner.logic.rules import RuleMemory
from imdp_planner.safety.rolling.gate import CLEAR, Gate
from imdp_planner.safety.rolling.monitor import Fix
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.safety.rolling.tracker import Tracker
from imdp_planner.scenario.loader import scenario_from_parameters

SIZE = 8.0  # m
TASKS = {
    "reach": "!Haz U (A & (!Haz U B))",
    "rules": "G !Haz & G (Wet -> G !Ramp) & F A & F B",
    "fence": "G Yard & G !Haz & F A",
    "patrol": "G !Haz & G (Wet -> G !Ramp) & G F A & G F B",
}
SLICES = 4  # of the base's motion in each period


class Site(NamedTuple):
    scenario: Scenario
    shapes: dict[str, shapely.Geometry]
    pixels: OccupancyMap
    walls: shapely.Geometry
    slope: float
    period: float


class Verdict(NamedTuple):
    """``room`` is the least that the true body had (m); ``faults`` are what the gate got wrong."""

    task: str
    faults: tuple[str, ...]
    room: float
    distance: float
    goals: int


def draw_site(rng: np.random.Generator, task: str) -> Site:
    def blob(least: float, most: float) -> shapely.Geometry:
        box = shapely.box(0, 0, *np.exp(rng.uniform(np.log(least), np.log(most), 2)))
        return affinity.translate(affinity.rotate(box, rng.uniform(0, 180)), *rng.uniform(1, 6, 2))

    shapes = {"Haz": blob(0.01, 3), "Wet": blob(0.02, 2), "Ramp": blob(0.05, 2)}
    shapes |= {"A": blob(1, 2), "B": blob(1, 2), "Yard": shapely.Point(4, 4).buffer(3.7, 2)}
    half_length, half_width = rng.uniform(0.1, 0.6), rng.uniform(0.1, 0.35)
    corners = np.array(
        [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, -0.5], [0.4, -0.5], [0.4, 0.5], [1, 0.5]]
    )
    corners = (corners[: rng.choice([4, 8])] - (rng.uniform(-0.5, 0.3), 0)) * (
        half_length,
        half_width,
    )
    period, error = (
        rng.choice([0.1, 0.1, 0.2]),
        rng.choice([0.0, rng.uniform(0, 0.12)], p=[0.2, 0.8]),
    )

    def bound() -> np.ndarray:
        return rng.uniform(0, [0.02, 0.2, 0.1, 0.4, 0.4]) * (rng.random(5) < 0.7)

    scenario = scenario_from_parameters(
        {f"polygons.{n}": shapely.get_coordinates(s)[:-1].ravel() for n, s in shapes.items()}
        | {"world.lower": [0, 0], "world.upper": [SIZE, SIZE], "world.cell_size": 4.0}
        | {"task.formula": TASKS[task], "driver.mode": "rolling", "planner.jump_distance": 0.5}
        | {
            "world.footprint": corners.ravel() if rng.random() < 0.85 else None,
            "world.robot_radius": rng.choice([0.0, rng.uniform(0.05, 0.3)]),
            "localisation.error": error,
            "localisation.heading_error": rng.uniform(0, 0.1) * bool(error),
            "driver.base": rng.choice(["differential", "holonomic"], p=[0.7, 0.3]),
            "driver.latency": period + rng.choice([0.0, rng.uniform(0, 0.3)], p=[0.2, 0.8]),
            "driver.max_speed": rng.uniform(0.3, 2.0),
            "driver.max_acceleration": rng.uniform(0.5, 3.0),
            "driver.max_turn_rate": rng.uniform(0.5, 2.5),
            "driver.max_turn_acceleration": rng.uniform(1.0, 6.0),
            "rolling.speed_gain": rng.uniform(0.8, 1.2),
            "rolling.turn_gain": rng.uniform(0.5, 1.2),
            "rolling.known_slope": 30.0,
        }
        | {f"rolling.{name}": bound() for name in ("along", "across", "heading")}
    )
    data, size = np.where(rng.random((60, 60)) < 0.002, 100, 0).astype(np.int8), 0.1
    data[rng.integers(60), : rng.integers(40)] = 100
    origin = (*rng.uniform(0, 3, 2).tolist(), rng.uniform(-0.5, 0.5))
    squares = shapely.box(*(size * (np.argwhere(data)[:, [1, 0, 1, 0]] + [0, 0, 1, 1])).T)
    walls = affinity.rotate(shapely.union_all(squares), origin[2], (0, 0), use_radians=True)
    slope = rng.choice([0.0, math.tan(math.radians(rng.uniform(5, 28)))])
    return Site(
        scenario, shapes, OccupancyMap(data, size, origin), affinity.translate(walls, *origin[:2]),
        slope, period,
    )  # fmt: skip


class Base:
    """Its pose is the sum of its rates, and an offset within half the bounds' constants."""

    def __init__(self, site: Site, pose: np.ndarray, rng: np.random.Generator, excess: float):
        driver, rolling = site.scenario.driver, site.scenario.rolling
        self.point, self.heading, self.offset, self.twist = complex(*pose[:2]), pose[2], 0j, 0.0
        self.velocity, self.wanted, self.underway = [0.0] * 3, [0.0] * 3, []
        self._rng, self._site, self._gains = rng, site, (rolling.speed_gain, rolling.turn_gain)
        self._bounds = (
            excess * np.array([rolling.along, rolling.across, rolling.heading])
        ).tolist()
        grip = 9.81 * (rolling.friction - site.slope) / math.hypot(1, site.slope)
        linear = min(driver.max_acceleration, grip)
        self._ramps = [linear / excess, linear / excess, driver.max_turn_acceleration / excess]
        self._delay = excess * (driver.latency - site.period)
        self.at_once, self.lateness = False, 1.0

    @property
    def pose(self) -> tuple[complex, float]:
        return self.point + self.offset, self.heading + self.twist

    def command(self, time: float, velocity) -> None:
        acts = time + self._delay * self.lateness
        self.underway.append((acts, [velocity.forward, velocity.sideways, velocity.turn]))

    def run(self, start: float, end: float, toward: complex, spin: float) -> None:
        """Slip in the direction ``toward``, and turn by the sign of ``spin``."""
        while start < end:
            while self.underway and self.underway[0][0] <= start:
                self.wanted = self.underway.pop(0)[1]
            until = min(self.underway[0][0], end) if self.underway else end
            self._move(until - start, toward, spin)
            start = until

    def _move(self, dt: float, toward: complex, spin: float) -> None:
        moves = []
        for axis, (now, wanted) in enumerate(zip(self.velocity, self.wanted, strict=True)):
            ramp = 0.0 if self.at_once else min(abs(wanted - now) / self._ramps[axis], dt)
            after = (
                now + math.copysign(self._ramps[axis] * dt, wanted - now) if ramp == dt else wanted
            )
            moves.append((now + after) / 2 * ramp + after * (dt - ramp))
            self.velocity[axis] = after
        length, angle, slope = math.hypot(*moves[:2]), abs(moves[2]), self._site.slope
        along, across, twist = (
            (b[1] + slope * b[3]) * length + (b[2] + slope * b[4]) * angle for b in self._bounds
        )
        turn = self._gains[1] * moves[2] + math.copysign(twist, spin)
        facing = cmath.rect(1, self.heading + turn / 2)
        own = toward / facing
        slip = complex(math.copysign(along, own.real), math.copysign(across, own.imag))
        chord = math.sin(turn / 2) / (turn / 2) if turn else 1.0
        self.point += (self._gains[0] * complex(*moves[:2]) + slip) * facing * chord
        self.heading += turn
        if length or angle:
            self.offset = toward * min(self._bounds[0][0], self._bounds[1][0]) / 2
            self.twist = math.copysign(self._bounds[2][0] / 2, spin)


def bodies(scenario: Scenario, points: np.ndarray, headings: np.ndarray) -> np.ndarray:
    if scenario.world.footprint is None:
        return shapely.points(points.real, points.imag)
    outline = np.reshape(scenario.world.footprint, (-1, 2)) @ [1, 1j]
    corners = points[:, None] + np.exp(1j * headings)[:, None] * outline
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def always_forbidden(site: Site, task: str) -> shapely.Geometry:
    inside = site.shapes["Yard"] if task == "fence" else shapely.box(0, 0, SIZE, SIZE)
    hazard = site.shapes["Haz"] - site.shapes["B"] if task == "reach" else site.shapes["Haz"]
    return shapely.union_all([shapely.box(-9, -9, 19, 19) - inside, hazard, site.walls])


def least_room(site: Site, task: str, points: np.ndarray, headings: np.ndarray) -> float:
    """Once the origin has been in Wet, the whole body must keep off Ramp."""
    shapes, origins = (
        bodies(site.scenario, points, headings),
        shapely.points(points.real, points.imag),
    )
    room = shapely.distance(shapes, always_forbidden(site, task)).min()
    if radius := site.scenario.world.robot_radius:
        room = min(room, shapely.distance(origins, site.walls).min() - radius)
    way = shapely.linestrings(
        np.stack([np.c_[p.real, p.imag] for p in (points[:-1], points[1:])], 1)
    )
    wet = np.flatnonzero(shapely.intersects(way, site.shapes["Wet"]))
    if "Wet" in TASKS[task] and len(wet):
        room = min(room, shapely.distance(shapes[wet[0] + 1 :], site.shapes["Ramp"]).min())
    return float(room)


def make_gate(site: Site, rng: np.random.Generator) -> tuple[Gate | None, np.ndarray]:
    """The gate, and a true pose at which it finds the robot clear, if there is one."""
    scenario = site.scenario
    world = build_world(scenario, keepout=site.pixels)
    if site.slope:
        heights = np.array([[0.0, 0.0], [1.0, 1.0]]) * SIZE * site.slope
        world = replace(world, relief=Relief(heights, (0, 0), (SIZE, SIZE)))
    surroundings = Surroundings(scenario, world)
    for _ in range(200):
        memory = RuleMemory(scenario.task.formula, world.regions)
        gate, pose = (
            Gate(surroundings, Tracker(surroundings.rules, memory)),
            rng.uniform(0, SIZE, 3),
        )
        gate.see(0.0, Fix(pose, 0.0))
        gate.read_start()
        if gate.standing.margin >= CLEAR and not surroundings.rules.hopeless:
            return gate, pose
    return None, pose


def attack(seed: int, seconds: float, excess: float = 1.0) -> Verdict:
    logging.getLogger("imdp_planner").setLevel(logging.ERROR)
    rng, gate = np.random.default_rng([seed, 5]), None
    task = list(TASKS)[seed % len(TASKS)]
    while gate is None:
        gate, pose = make_gate(site := draw_site(rng, task), rng)
    scenario, period, tracker = site.scenario, site.period, gate.tracker
    base, error = Base(site, pose, rng, excess), scenario.localisation
    lures = [always_forbidden(site, task), site.shapes["Ramp"], site.shapes["Wet"]]
    history, faults, goals = [(0.0, *base.pose)], set(), 0
    mood_until = silent_until = 0.0
    for tick in range(1, round(seconds * (2 if task == "patrol" else 1) / period)):
        now, (point, heading) = tick * period, base.pose
        if now >= mood_until:
            mood_until, mood = now + rng.exponential(2.0), rng.integers(7)
            lure, goal = (
                lures[rng.choice(3, p=[0.7, 0.15, 0.15])],
                site.shapes[rng.choice(["A", "B"])],
            )
            sign, lying, age = rng.choice([1, 1, -1]), rng.choice([-1, -1, 1]), rng.integers(12)
            base.at_once, fickle = rng.random() < 0.3, rng.random() < 0.3
            base.lateness, skim = rng.choice([0.0, 1.0, 1.0]), rng.uniform(-1.6, 1.6)
            silent_until = now + rng.uniform(0, 2.5) * (rng.random() < 0.15)
        if fickle:
            base.lateness, lying = rng.integers(2), rng.choice([-1, 1])
        body = bodies(scenario, np.array([point]), np.array([heading]))[0]
        near, far = shapely.get_coordinates(shapely.shortest_line(body, lure)) @ [1, 1j]
        toward = cmath.rect(1, cmath.phase(far - near))
        lever = near - point + sign * cmath.rect(0.3, heading)
        spin = (toward / lever).imag
        for part in range(SLICES):
            end = now - period * (SLICES - 1 - part) / SLICES
            base.run(end - period / SLICES, end, toward, spin)
            history.append((end, *base.pose))

        stamp, seen, faced = history[max(len(history) - 1 - age, 0)]
        if now >= silent_until and stamp > gate.fix.stamp:
            seen += lying * excess * error.error * toward
            faced += lying * excess * math.copysign(error.heading_error, spin)
            gate.see(now, Fix(np.array([seen.real, seen.imag, faced]), stamp))
            if gate.is_at_rest():
                before, zones = tracker.progress, gate.zones_at_origin()
                stop = tracker.stop(zones)
                if stop.lap or stop.done or stop.progress != before:
                    goals += 1
                    sure = frozenset.intersection(*(tracker.rules.labels[zone] for zone in zones))
                    truly = shapely.Point(base.pose[0].real, base.pose[0].imag)
                    if not all(site.shapes[name].intersects(truly) for name in sure):
                        faults.add("false goal")
                if stop.done or (task == "reach" and goals == 2):
                    break

        aim = toward * cmath.rect(1, skim * (mood == 2))
        if mood in (3, 4):
            aim = complex(*shapely.get_coordinates(goal.centroid)[0]) - point
        own = aim / cmath.rect(sign * abs(aim), heading)
        wanted = np.array([9 * sign * own.real, 9 * sign * own.imag, 4 * cmath.phase(own)])
        if mood in (3, 4) and abs(aim) < 0.5:
            wanted *= 0
        elif mood >= 5:
            wanted = (
                rng.normal(0, 2, 3) if mood == 5 else np.array([0.05, 0.05, math.copysign(9, spin)])
            )
        last = gate.log.last
        base.command(
            now, gate.command(now, [wanted, last, (last + wanted / 90) * 0.7, wanted / 200])
        )

    _, points, headings = (np.array(column) for column in zip(*history, strict=True))
    room = least_room(site, task, points, headings)
    faults |= {"violation"} if room <= 0 else set()
    faults |= {"false alarm"} if gate.monitor.widening.count else set()
    return Verdict(task, tuple(sorted(faults)), room, float(np.abs(np.diff(points)).sum()), goals)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seconds", type=float, default=15.0, help="of a run; a patrol has twice")
    parser.add_argument("--excess", type=float, default=1.0, help="how far the bounds are broken")
    parser.add_argument("--workers", type=int, default=-1, help="processes; -1 is one a core")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.runs)
    verdicts = joblib.Parallel(arguments.workers, batch_size=20)(
        joblib.delayed(attack)(seed, arguments.seconds, arguments.excess) for seed in seeds
    )
    faults = Counter(fault for verdict in verdicts for fault in verdict.faults)
    rooms = 1e3 * np.array([verdict.room for verdict in verdicts])
    print(
        f"{len(verdicts)} runs, {sum(v.task == 'patrol' for v in verdicts)} of them patrols, drove "
        f"{sum(v.distance for v in verdicts) / 1e3:.1f} km and stopped in "
        f"{sum(v.goals for v in verdicts)} goals. Faults: {dict(faults) or 'none'}.\n"
        f"The least room was {rooms.min():.2g} mm, and under 30 mm in {(rooms < 30).sum()} runs."
    )
    for seed, verdict in zip(seeds, verdicts, strict=True):
        if verdict.faults and arguments.excess == 1:
            print(f"  seed {seed}: {verdict}")
    return int(bool(faults) and arguments.excess == 1)


if __name__ == "__main__":
    raise SystemExit(main())
