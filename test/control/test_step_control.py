"""The control law against a kinematic base, with no ROS."""

import cmath
import math
from collections import deque
from itertools import pairwise

import numpy as np
import pytest

from imdp_planner import load_scenario
from imdp_planner.control.pose import TimedPose
from imdp_planner.control.step_control import Manoeuvre
from imdp_planner.packaged import packaged_config
from imdp_planner.safety.velocity import STILL
from imdp_planner.scenario.node_parameters import DriverParameters


def drive(
    settings,
    end,
    heading,
    dt,
    delay=0,
    respond=lambda speed: speed,
    abandon_at=math.inf,
    facing=None,
):
    """The finished move, the path and the commands. The base obeys ``delay`` messages late."""
    position, time, path, commands = 0j, 0.0, [], [STILL]
    move = Manoeuvre(settings, TimedPose(time, np.zeros(3), heading), end, facing=facing)
    queue = deque([STILL] * (delay + 1))
    while not move.done:
        assert time < 120
        velocity, time = queue.popleft(), time + dt
        speed = complex(respond(velocity.forward), velocity.sideways)
        position += speed * dt * cmath.exp(1j * (heading + velocity.turn * dt / 2))
        heading += velocity.turn * dt
        if time > abandon_at:
            move.abandon("Paused.")
        queue.append(
            move.update(TimedPose(time, np.array([position.real, position.imag, 0]), heading))
        )
        path.append(position)
        commands.append(queue[-1])
    return move, np.array(path), commands


def assert_within_limits(settings, commands, dt):
    slack = 1 + 1e-9
    for before, after in pairwise(commands):
        change = math.hypot(after.forward - before.forward, after.sideways - before.sideways)
        assert math.hypot(after.forward, after.sideways) <= settings.max_speed * slack
        assert abs(after.turn) <= settings.max_turn_rate * slack
        assert change <= settings.max_acceleration * dt * slack
        assert abs(after.turn - before.turn) <= settings.max_turn_acceleration * dt * slack
    assert commands[-1] == STILL


@pytest.mark.parametrize("base", ["differential", "holonomic"])
@pytest.mark.parametrize(("dt", "delay"), [(0.01, 0), (0.05, 0), (0.05, 3), (0.1, 1), (0.2, 0)])
@pytest.mark.parametrize(
    "tuned",
    [DriverParameters(), load_scenario(packaged_config("robot")).driver],
    ids=["defaults", "robot.yaml"],
)
def test_ends_at_the_target_by_a_straight_path_within_the_limits(base, dt, delay, tuned):
    settings, rng = tuned.model_copy(update={"base": base}), np.random.default_rng(0)
    for length in np.geomspace(0.001, 1.5, 25):
        end = cmath.rect(length, rng.uniform(-math.pi, math.pi))
        move, path, commands = drive(settings, end, rng.uniform(-10, 10), dt, delay)
        assert not move.failure
        assert abs(path[-1] - end) <= settings.tolerance
        assert np.abs((path * length / end).imag).max() < 0.015
        assert_within_limits(settings, commands, dt)


def test_a_step_of_no_length_succeeds_without_moving():
    move, _, commands = drive(DriverParameters(), 0j, 1.0, 0.05)
    assert not move.failure and set(commands) == {STILL}


def test_an_abandoned_move_brakes_within_the_limits():
    settings = DriverParameters()
    move, path, commands = drive(settings, 5 + 0j, 0.0, 0.05, abandon_at=2.0)
    assert move.failure == "Paused." and abs(path[-1]) < 0.5
    assert_within_limits(settings, commands, 0.05)


def test_motors_that_ignore_low_speeds_succeed_within_the_tolerance():
    move, path, _ = drive(DriverParameters(), 1 + 0j, 0.0, 0.05, respond=lambda v: v * (v > 0.02))
    assert not move.failure and abs(path[-1] - 1) <= 0.01


@pytest.mark.parametrize(
    ("respond", "failure"), [(lambda speed: 0.0, "did not move"), (lambda speed: -speed, "away")]
)
def test_fails_when_the_base_disobeys(respond, failure):
    move, path, commands = drive(DriverParameters(), 1 + 0j, 0.0, 0.05, respond=respond)
    assert failure in move.failure and abs(path[-1]) < 0.3 and commands[-1] == STILL


@pytest.mark.parametrize("base", ["differential", "holonomic"])
@pytest.mark.parametrize("facing", [-3.0, 0.5, 2.0])
def test_a_turn_alone_ends_at_its_heading_by_the_shorter_way_and_on_the_spot(base, facing):
    settings, dt = DriverParameters(base=base), 0.05
    move, path, commands = drive(settings, 0j, 0.5, dt, delay=1, facing=facing)
    turned = sum(command.turn for command in commands) * dt
    assert not move.failure and not path.any()
    assert turned == pytest.approx(math.remainder(facing - 0.5, math.tau), abs=0.04)
    assert_within_limits(settings, commands, dt)
