"""The predicted path and its errors, against a finely stepped base that uses all its bounds."""

import cmath
import math

import numpy as np
import pytest
from rolling_bench import make_scenario, with_heights

from imdp_planner.motion.rolling.learner import RollingLearner
from imdp_planner.motion.rolling.model import rolling_model
from imdp_planner.motion.rolling.prediction import SLICE, miss, predict, steady_motion
from imdp_planner.motion.rolling.response import expected_motion
from imdp_planner.motion.rolling.terrain import LEVEL, make_terrain
from imdp_planner.safety.rolling.commands import BrakingPlan, CommandLog
from imdp_planner.safety.rolling.limits import Limits, braking_time

START = np.array([5.0, 4.0, 0.7])
BASES = 300
DT = SLICE / 4


def test_a_steady_command_gives_the_exact_arc():
    model = rolling_model(make_scenario(rolling__speed_gain=0.9, rolling__turn_gain=0.5))
    end = predict(START, steady_motion(np.array([1.0, 0, 2.0]), 1.5), model, LEVEL).poses[-1]
    arc = complex(*START[:2]) + 0.9 * -1j * (cmath.rect(1, 2.2) - cmath.rect(1, 0.7))
    np.testing.assert_allclose(end, [arc.real, arc.imag, 2.2], atol=1e-9)


def test_the_expected_motion_is_late_and_ramped():
    commands = np.array([[0.0, 0, 0], [1.0, 0, -1.0], [0.0, 0, 0]])
    motion = expected_motion(
        np.array([0, 1, 3.0]), commands, 0.25, np.array([2, 2, 4.0]), 0.5, 2.01
    )
    # It acts from 1.25 s, and a ramp loses half its duration.
    np.testing.assert_allclose(motion[:, 0] @ motion[:, 1:4], [0.76 - 0.25, 0, -0.76 + 0.125])


def true_paths(rng, scenario, slope, times, commands, rates, stamp, slices):
    """Many bases, each with its own delays, ramps, slip and wrong first heading."""
    rolling, spare = scenario.rolling, scenario.driver.latency - 0.1
    bounds = np.array([rolling.along, rolling.across, rolling.heading])
    late = rng.choice([0, 1, 1, 0.5], (BASES, 1)) * np.ones(len(times))
    late[::3] = rng.random((len(late[::3]), len(times)))
    acts = np.maximum.accumulate(times + spare * late, axis=1)
    ramps = rates * rng.choice([1, 1, 2, 1e6], (BASES, 1))
    signs, velocity = rng.choice([-1.0, 1.0], (BASES, 3)), np.zeros((BASES, 3))
    point = np.full(BASES, complex(*START[:2]))
    heading = START[2] + signs[:, 2] * scenario.localisation.heading_error
    for step in range(-round(stamp / DT), 4 * slices + 1):
        if step >= 0 and step % 4 == 0:
            yield np.column_stack([point.real, point.imag, heading])
        acting = (acts <= stamp + (step + 0.5) * DT).sum(axis=1) - 1
        wanted, before = commands[acting] * (acting >= 0)[:, None], velocity
        velocity = velocity + np.clip(wanted - velocity, -ramps * DT, ramps * DT)
        if step < 0:
            continue
        forward, left, turn = (DT * np.where(ramps > 1e3, velocity, (before + velocity) / 2)).T
        length, angle = np.hypot(forward, left), abs(turn)
        slip = signs * (
            np.column_stack([length, angle]) @ (bounds[:, 1:3] + slope * bounds[:, 3:]).T
        )
        turned = rolling.turn_gain * turn + rolling.veer * forward + slip[:, 2]
        own = rolling.speed_gain * (forward + 1j * left) + 1j * rolling.swing * turn
        point = point + (own + slip[:, :2] @ [1, 1j]) * np.exp(1j * (heading + turned / 2))
        point += slope * (rolling.slide_drive * length + rolling.slide_turn * angle)
        heading = heading + turned


@pytest.mark.parametrize("seed", range(10))
def test_every_base_within_the_bounds_stays_in_the_envelope_until_it_rests(seed):
    rng, slope = np.random.default_rng(seed), 0.45 * (seed % 2)
    scenario = make_scenario(
        driver__base="holonomic" if seed % 3 == 0 else "differential",
        driver__latency=rng.choice([0.1, 0.2, 0.4]),
        driver__max_acceleration=2.0,
        localisation__heading_error=rng.choice([0.0, 0.1]),
        rolling__known_slope=25.0,
        **{f"rolling__{name}_gain": rng.uniform(0.7, 1.2) for name in ("speed", "turn")},
        **{
            f"rolling__{n}": rng.uniform(0, 0.1)
            for n in ("veer", "swing", "slide_drive", "slide_turn")
        },
        **{f"rolling__{n}": [0, *rng.uniform(0, 0.1, 4)] for n in ("along", "across", "heading")},
    )
    limits, world = Limits.of(scenario), with_heights(scenario, lambda x, _: -slope * x)
    log, rates, commands = CommandLog(limits), limits.rates(slope), [np.zeros(3)]
    for tick in range(1, 16):
        if tick % 5 == 1:
            wanted = rng.uniform([0.3, -1, -1], 1) * (1, 1, seed > 1)
        log.note_call(tick / 10)
        commands.append(limits.nearest(wanted, commands[-1], 0.1, rates))
        if tick < 15:
            log.add(tick / 10, commands[-1])
    plan = BrakingPlan(1.5, commands[-1], braking_time(commands[-1], rates))
    commands += [plan.at(tick / 10) for tick in range(16, 50)]
    stamp = 1.5 - rng.choice([0.0, 0.3, 1.0])
    path = predict(
        START,
        log.motion_to_rest(stamp, plan, rates),
        rolling_model(scenario),
        make_terrain(world.relief, world.grid),
        scenario.localisation.heading_error,
    )
    rows = np.minimum(np.arange(len(path.poses) + 25), len(path.poses) - 1)  # and half a second on
    given = np.arange(len(commands)) / 10, np.array(commands)
    truths = true_paths(rng, scenario, slope, *given, rates, stamp, len(rows) - 1)
    used = np.array(
        [
            abs(miss(path.poses[row], truth)).max(axis=0) / path.errors[row]
            for row, truth in zip(rows, truths, strict=True)
        ]
    )
    assert used.max() <= 1 and used[-1].min() > 0.25


def test_above_the_known_speed_the_slip_grows_in_proportion():
    motion, known = steady_motion(np.array([1.0, 0, 0]), 1.0), {"rolling__known_speed": 0.5}
    for changes, expected in (({}, 0.12), (known, 0.22)):
        path = predict(START, motion, rolling_model(make_scenario(**changes)), LEVEL)
        assert path.errors[-1, 2] == pytest.approx(expected)


def test_the_learner_finds_the_gains_and_leaves_the_bounds_alone():
    stated, rng = rolling_model(make_scenario()), np.random.default_rng(0)
    learner = RollingLearner(stated, np.full(3, 0.01))
    for speed, turn in rng.uniform([0.3, -1], [1, 1], (60, 2)):
        angle = 0.7 * turn
        move = 0.9 * speed * np.sinc(angle / math.tau) * cmath.rect(1, angle / 2)
        end = np.array([move.real, move.imag, angle]) + rng.uniform(-0.01, 0.01, 3)
        learner.add(np.zeros(3), steady_motion(np.array([speed, 0, turn]), 1.0), end, LEVEL)
    np.testing.assert_allclose(learner.model.expected[:2], [0.9, 0.7], atol=0.02)
    np.testing.assert_array_equal(learner.model.bounds, stated.bounds)
