"""The log's bounds and the mission's interval MDP, against Monte Carlo."""

import math

import numpy as np
import pytest
from scipy import stats

from imdp_planner import OccupancyMap, Planner
from imdp_planner.certificate.corridor import Station, Stretch
from imdp_planner.certificate.mission_model import OFFSETS, build_mission_model
from imdp_planner.certificate.odds import Odds
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.simulation.run import simulate
from imdp_planner.solver.reachability import solve_reachability

MISSES = stats.fisk(4.0)  # its tail falls with the fourth power


def scores(rng, shape, correlation=0.0):
    normal = rng.standard_normal(shape)
    for second in range(1, len(normal)):
        normal[second] *= math.sqrt(1 - correlation**2)
        normal[second] += correlation * normal[second - 1]
    return MISSES.ppf(stats.norm.cdf(normal))


@pytest.fixture(scope="module")
def logged(variant):
    def scenario(misses, **changes):
        usual = {"rolling__usual_miss": [0.01, 0.02, 0.0, 0.0, 0.0]}
        return variant("demo", rolling__logged_misses=list(misses), **usual | changes)

    return scenario


def corridor(rooms):
    stretches = (Stretch(room, 0.5, 1.2, 0.005, 0.02, 0.01, True) for room in rooms)
    return [Station(0, at, at + 1, ((stretch,),)) for at, stretch in enumerate(stretches)]


def solved(stations, evidence):
    model = build_mission_model(stations, evidence, 0.01)
    return model, solve_reachability(model.mdp, model.mdp.labels["done"], precision=1e-7).lower


def claim(stations, evidence):
    model, values = solved(stations, evidence)
    return values[model.mdp.initial]


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_the_bounds_on_the_tail_fail_no_more_often_than_their_risk(logged, correlation):
    logs = scores(np.random.default_rng(1), (300, 200), correlation).T
    scenario, values, failed = logged(logs[0]), np.geomspace(0.2, 30, 200), 0
    for log in logs:
        evidence = Evidence(scenario)
        evidence.scores = log
        failed += (evidence.tail(0.1).upper(values) < MISSES.sf(values)).any()
    assert failed <= 0.1 * len(logs)


@pytest.mark.parametrize("correlation", [0.0, 0.6])
@pytest.mark.parametrize("tightest", [0.12, 0.2, 0.5])
def test_the_claim_is_below_what_a_robot_with_those_misses_achieves(logged, tightest, correlation):
    rng, rooms = np.random.default_rng(2), [1.0] * 5 + [tightest] * 6 + [1.0] * 5
    evidence = Evidence(logged(scores(rng, 3000, correlation)))
    offsets, alive = np.zeros(20_000), np.ones(20_000, dtype=bool)
    for room, score in zip(rooms, scores(rng, (len(rooms), 20_000), correlation), strict=True):
        alive &= 1.2 * math.sqrt(0.5) * offsets + 0.005 + 0.03 * score <= room
        offsets = 0.5 * offsets + 0.005 + 0.02 * score
    assert 0.25 < claim(corridor(rooms), evidence) < alive.mean()


def test_a_larger_offset_or_a_rough_second_is_never_better(logged):
    evidence = Evidence(logged(scores(np.random.default_rng(3), 500, -0.5)))
    values = solved(corridor([0.4, 0.15, 0.2, 1.0]), evidence)[1][2:].reshape(-1, 2, len(OFFSETS))
    assert (np.diff(values, axis=2) <= 1e-6).all() and (np.diff(values, axis=1) <= 1e-6).all()
    assert 0 < values[-1, 1, 0] < 1


def test_more_driving_raises_the_claim_and_a_surprise_lowers_it_without_voiding_it(logged):
    log, stations = scores(np.random.default_rng(4), 6000).clip(0, 4), corridor([0.3] * 10)
    claims = [claim(stations, Evidence(logged(log[:count]))) for count in (60, 600, 6000)]
    assert claims == sorted(set(claims)) and claims[-1] > 0.95
    assert 0.5 < claim(stations, Evidence(logged(log), [12.0])) < claims[-1]


def test_nothing_is_claimed_without_a_log_or_beyond_its_speed(variant, logged):
    log = scores(np.random.default_rng(5), 2000).clip(0, 3)
    plans = [
        Planner(scenario).plan(scenario.simulator.start, 0.0)
        for scenario in (variant("demo"), logged(log, rolling__known_speed=0.05), logged(log))
    ]
    assert [plan.p_overall > 0 for plan in plans] == [False, False, True]
    assert "no drive has been logged" in plans[0].advice[0]
    assert "faster than the log" in plans[1].advice[0]


def test_a_drive_is_predicted_with_a_bound_that_holds_its_share_of_such_misses(logged):
    planner = Planner(logged(scores(np.random.default_rng(6), 2000)))
    found = planner.predict_drive([1, 1], math.pi / 2, [[0.3, 0]] * 10, 0.1, probability=0.95)
    assert found.end == pytest.approx([1.0, 1.3], abs=1e-3)
    assert 0.95 < MISSES.cdf(found.bound[0] / (0.01 + 0.02 * 0.3)) < 0.97


@pytest.fixture(scope="module")
def in_the_open(logged):
    """The demo's cart, with a good log, and its task to reach the dock."""
    log = scores(np.random.default_rng(7), 2000).clip(0, 3)
    return lambda **changes: Planner(logged(log, **{"task__formula": "F Dock"} | changes))


def test_a_goal_that_a_stop_may_miss_lowers_the_claim(in_the_open):
    large, small = (
        in_the_open(regions__Dock=[2, 2, 2 + side, 2 + side]).plan([1, 1], 0.8).p_overall
        for side in (1.0, 0.16)
    )
    assert large > 0.8 and small < 0.1


def test_a_last_turn_that_has_no_room_leaves_no_claim(in_the_open):
    long = [0.6, 0.2, -0.6, 0.2, -0.6, -0.2, 0.6, -0.2]
    planner = in_the_open(world__footprint=long)
    claims = []
    for heading in (0.0, math.pi):
        planner.set_goal([2.0, 0.55], 0.3, heading=heading)
        claims.append(planner.plan([1.0, 0.55], 0.0).p_overall)
    assert claims[0] > 0.5 and claims[1] == 0


def test_the_claim_falls_when_an_obstacle_bars_the_first_turn_or_poses_stop(in_the_open):
    barred, silent = (in_the_open(regions__Dock=[3, 0.5, 4, 1.5]) for _ in range(2))
    for planner in barred, silent:
        planner.drive(0.0, [1, 1], math.pi / 2)
        assert planner.status.p_overall > 0.8
    wall = np.full((40, 2), 100, dtype=np.int8)
    barred.update_world(obstacles=OccupancyMap(wall, 0.05, (0.62, 0.0, 0.0)))
    barred.drive(0.1, [1, 1], math.pi / 2)
    for tick in range(1, 50):
        silent.drive(tick / 10, [1, 1], math.pi / 2, stamp=0.0)
    assert barred.status.p_overall < 0.1 and silent.status.p_overall == 0


def test_a_slow_first_turn_is_headway(variant):
    changes = {
        "task__wait": 10.0,
        "driver__max_turn_rate": 0.25,
        "simulator__heading": -math.pi / 2,
    }
    scenario = variant("demo", task__formula="F Dock", simulator__start=[1.0, 3.0], **changes)
    assert simulate(scenario, 0).outcome == "satisfied"


def test_the_losses_lie_at_the_tight_place_and_make_up_the_whole(logged):
    evidence = Evidence(logged(scores(np.random.default_rng(8), 2000).clip(0, 4)))
    stations = corridor([1.4] * 4 + [0.15] + [1.4] * 3)
    model, values = solved(stations, evidence)
    losses = Odds(stations, model, values, np.zeros(len(values), dtype=int), 0.01).losses()
    assert losses[4] > 0.02 > 10 * np.delete(losses, 4).max()
    assert np.prod(1 - losses) == pytest.approx(values[model.mdp.initial], abs=1e-5)
