"""The control law and the reckoning against bases and localisers with real habits, with no ROS."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
import pytest

from imdp_planner.control.pose import TimedPose
from imdp_planner.control.reckoning import Reckoner
from imdp_planner.control.step_control import Manoeuvre
from imdp_planner.safety.velocity import STILL
from imdp_planner.scenario.node_parameters import DriverParameters

DT = 0.05


@dataclass
class Robot:
    """It obeys one message late. Its localiser updates after ``every`` rad or m of the wheels."""

    turn_ratio: float = 1.0
    slide: complex = 0j
    respond: object = lambda speed, time: speed
    every: float = 0.0
    noise: float = 0.0
    on_tf: bool = False

    def __post_init__(self):
        self.rng, self.reckoner = np.random.default_rng(1), Reckoner()
        self.time, self.point, self.heading, self.rolled, self.turned = 0.0, 3 + 1j, 2.0, 0j, 0.0
        self.sense(force=True)

    def pose(self, point, heading, correction=None):
        position = np.array([point.real, point.imag, 0.0])
        return TimedPose(self.time, position, math.remainder(heading, math.tau), "", correction)

    def sense(self, force=False):
        if force or abs(self.rolled - self.seen[0]) + abs(self.turned - self.seen[1]) >= self.every:
            x, y, angle = self.rng.normal(0, self.noise, 3)
            self.seen = self.rolled, self.turned
            self.fix = self.point + complex(x, y), self.heading + angle, self.time
        point, heading, stamp = self.fix
        rotation = heading - self.seen[1]
        if self.on_tf:
            carried = point + (self.rolled - self.seen[0]) * cmath.rect(1, rotation)
            self.reckoner.correct(self.pose(carried, self.turned + rotation, stamp))
        elif stamp == self.time:
            self.reckoner.correct(self.pose(point, heading))
        self.wheels = self.pose(self.rolled, self.turned)
        self.reckoner.roll(self.wheels)

    def drive(self, move, **settings):
        """Returns the path from its start. ``manoeuvre`` and ``held`` are kept."""
        reckoner, start, began = self.reckoner, self.point, self.time
        self.manoeuvre = Manoeuvre(DriverParameters(**settings), self.wheels, move, reckoner.pose)
        queue, path, self.held = deque([STILL, STILL]), [], False
        while not self.manoeuvre.done:
            assert self.time - began < 120
            self.time += DT
            velocity, since = queue.popleft(), self.time - began
            forward, left, turn = (
                self.respond(speed, since) * DT
                for speed in (velocity.forward, velocity.sideways, velocity.turn)
            )
            step = complex(forward, left)
            self.point += step * cmath.rect(1, self.heading) + self.slide * abs(step)
            self.rolled += step * cmath.rect(1, self.turned)
            self.heading += self.turn_ratio * turn
            self.turned += turn
            self.sense()
            queue.append(self.manoeuvre.update(self.wheels, reckoner.pose, reckoner.turn_ratio))
            self.held |= self.manoeuvre.held
            path.append(self.point - start)
        self.time += DT
        self.sense(force=True)
        return np.array(path)


def moves(shortest=0.002, count=12):
    rng = np.random.default_rng(0)
    return [cmath.rect(size, rng.uniform(-3, 3)) for size in np.geomspace(1.5, shortest, count)]


def turtlebot(speed):
    return math.trunc(100 * speed) / 100


@pytest.mark.parametrize("ratio", [0.4, 0.6, 1.0])
@pytest.mark.parametrize(("every", "on_tf"), [(0.0, False), (0.2, False), (0.5, True)])
def test_a_skid_steer_is_aimed_by_the_localised_heading(ratio, every, on_tf):
    robot = Robot(ratio, every=every, on_tf=on_tf)
    for move in moves():
        path = robot.drive(move)
        assert not robot.manoeuvre.failure and abs(path[-1] - move) < 0.012
    assert robot.reckoner.turn_ratio == pytest.approx(ratio, abs=0.01)


def test_a_noisy_heading_still_gives_the_turn_ratio():
    robot = Robot(0.5, noise=0.02)
    misses = [abs(robot.drive(move)[-1] / move - 1) for move in moves(0.5)]
    assert np.mean(misses) < 0.04 and robot.reckoner.turn_ratio == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("base", ["differential", "holonomic"])
@pytest.mark.parametrize(
    "respond",
    [
        lambda speed, _: turtlebot(speed),
        lambda speed, _: turtlebot(0.3 * speed),
        lambda speed, _: speed * (abs(speed) > 0.04),
        lambda speed, time: turtlebot(speed * (0.3 if time % 4 < 2 else 1)),
    ],
    ids=["hundredths", "slowed", "sticky", "slowed at times"],
)
def test_a_base_that_drops_low_speeds_finishes_its_steps(base, respond):
    robot = Robot(respond=respond)
    for move in moves():
        path = robot.drive(move, base=base)
        assert not robot.manoeuvre.failure and abs(path[-1] - move) <= 0.0105


@pytest.mark.parametrize("start", np.arange(0.0, 5.6, 0.25))
def test_being_held_for_ten_seconds_at_any_moment_is_waiting(start):
    robot = Robot(respond=lambda speed, time: speed * (not start <= time < start + 10))
    path = robot.drive(0.5 + 0j)
    assert not robot.manoeuvre.failure and abs(path[-1] - 0.5) <= 0.0105
    assert path.real.max() < 0.54 and abs(robot.heading) < 0.5 and (robot.held or start > 5)


@pytest.mark.parametrize("base", ["differential", "holonomic"])
@pytest.mark.parametrize(("noise", "miss"), [(0.0, 0.02), (0.01, 0.045)])
def test_localisation_feedback_steers_out_a_slide_that_the_wheels_leave(base, noise, miss):
    robot = Robot(0.5, slide=0.15j, noise=noise)
    for move in moves(0.6):
        path = robot.drive(move, base=base, feedback="localisation")
        assert not robot.manoeuvre.failure and abs(path[-1] - move) < miss
        assert np.abs((path * abs(move) / move).imag).max() < 0.05 + miss / 2
    assert abs(Robot(slide=0.15j).drive(1 + 0j, base=base)[-1] - 1 - 0.15j) < 0.012
