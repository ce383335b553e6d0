"""The slip model's tubes: what they hold, and that they are narrow enough to use."""

import math

import numpy as np
import pytest
from slip_bench import GRID, LEVEL, ROVER, SHARE, hills, sample, scenario, site, wander

from imdp_planner.errors import InputError
from imdp_planner.geometry.relief import Relief
from imdp_planner.learning.caution import Caution
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.interface import Finding
from imdp_planner.motion.slip import posterior
from imdp_planner.motion.slip.drawn import DrawnGround
from imdp_planner.motion.slip.lattice import KNOT_STD
from imdp_planner.motion.slip.learner import SlipLearner
from imdp_planner.motion.slip.slopes import Slopes
from imdp_planner.motion.slip.terms import TERMS, as_vectors, commands_of, prior_weights
from imdp_planner.scenario.slip_parameters import WEIGHTS

START = np.array([5.0, 3.0])
AHEAD = np.array([1.0, 0.0])


def taught(parameters, ground_site, count, seed=0):
    given = scenario(parameters)
    learner = SlipLearner(given, ground_site)
    if count:
        learner.extend(wander(DrawnGround(given, ground_site, seed), count, seed))
    return learner


def assert_covered(motion, heading, targets):
    """Each move is aimed alone, as a certificate's is."""
    for target in targets[:, None]:
        cover = motion.cover(START[None], np.zeros((1, 2)), target, np.array([math.pi]), 0.0)
        tube = motion.aim(START, heading, target, 0.0)
        furthest = math.dist(tube.ends[0], target[0]) + tube.bounds[0, 0]
        assert furthest <= cover.bounds[0, 0] < math.inf


def test_learning_step_by_step_agrees_with_one_dense_solve_in_real_numbers():
    given, ground_site = scenario(ROVER), hills()
    log = wander(DrawnGround(given, ground_site, 0), 80)
    learner = SlipLearner(given, ground_site)
    prior, commands = learner.motion(SHARE).belief, commands_of(log, turning=True)
    for step in range(70):
        learner.extend(log[step : step + 1])
    expected = learner.motion(SHARE).belief.expect(commands[70:])

    design = prior.design(commands)
    mean, stds = prior_weights(given.slip)
    stds = np.tile(np.append(stds, np.full(2 * len(design.knots), KNOT_STD)), 2)
    rows = np.block([[design.rows.real, -design.rows.imag], [design.rows.imag, design.rows.real]])
    gram = rows * stds**2 @ rows.T
    seen, new = np.r_[:70, 80:150], np.r_[70:80, 150:160]
    noises = np.tile(design.noises[:70], 2) * 1.3 / 0.7
    gain = np.linalg.solve(gram[np.ix_(seen, seen)] + np.diag(noises), gram[np.ix_(seen, new)]).T
    before = design.rows[:, :TERMS] @ mean
    left = as_vectors(log.drifts[:70]) - before[:70]
    errors = before[70:] + np.array([1, 1j]) @ (gain @ np.r_[left.real, left.imag]).reshape(2, 10)
    variances = np.diag(gram[np.ix_(new, new)] - gain @ gram[np.ix_(seen, new)])[:10]
    np.testing.assert_allclose(expected.errors, errors, atol=1e-9)
    np.testing.assert_allclose(expected.variances, variances)


@pytest.mark.parametrize("heading", [0.0, 2.0, None])
def test_an_aimed_move_is_predicted_to_end_on_its_target(heading):
    motion = taught(ROVER, hills(), 60).motion(SHARE)
    targets = START + np.random.default_rng(0).uniform(-1.2, 1.2, (60, 2))
    tubes = motion.aim(START, heading, targets, 0.0)
    usable = np.flatnonzero(np.isfinite(tubes.bounds[:, 0]))
    assert len(usable) > 45
    assert np.median(np.abs(tubes.ends - targets)[usable]) < 1e-3
    for row in usable:
        again = motion.predict(START, heading, tubes.displacements[row], None)
        for name in ("ends", "bounds", "slides", "slide_bounds"):
            np.testing.assert_allclose(getattr(again, name)[0], getattr(tubes, name)[row])


@pytest.mark.parametrize("seed", range(12))
def test_a_cover_for_any_turn_holds_the_moves_that_are_aimed_behind_the_robot(seed):
    rng = np.random.default_rng(seed)
    sizes = {"steer": 0.015, "scrub": 0.01, "creep": 0.005, "swing": 0.005, "drive": 0.03}
    weights = {f"slip.{name}": [*rng.normal(0, size, 2), 0.001] for name, size in sizes.items()}
    motion = taught(weights, LEVEL, 0).motion(SHARE)
    target = START + np.array([[rng.uniform(0.5, 1.5), 0.0]])
    for heading in math.pi + np.linspace(-0.4, 0.4, 41):
        assert_covered(motion, heading, target)


@pytest.mark.parametrize("reverse", [(0, 0.03), (0, -0.1), (0.05, 0)])
def test_a_cover_holds_the_moves_of_a_holonomic_base_that_are_aimed_sideways(reverse):
    weights = {"slip.drive": [0, 0, 0.005], "slip.reverse": [*reverse, 0.002]}
    motion = taught(weights | {"driver.base": "holonomic"}, LEVEL, 0).motion(SHARE)
    assert_covered(motion, 0.0, np.linspace([4.85, 4], [5.15, 4], 61))


@pytest.mark.parametrize("base", ["differential", "holonomic"])
@pytest.mark.parametrize("side", [np.minimum, np.maximum])
@pytest.mark.parametrize("weight", [0.3, -0.3])
def test_a_cover_holds_the_moves_that_are_aimed_over_the_edge_of_a_ramp(base, side, weight):
    weights = {"slip.drive": [0, 0, 0.005], "slip.slope_drive": [weight, 0, 0.01]}
    weights |= {f"slip.slope_{name}": [0, 0, 0.01] for name in ("climb", "turn")}
    ramp = site(lambda x, y: 0.2 * side(x - 6, 0))
    motion = taught(weights | {"slip.known_slope": 15, "driver.base": base}, ramp, 0).motion(SHARE)
    assert_covered(motion, 0.0, np.linspace([6.1, 3], [6.3, 3], 41))


def covered(motion, targets):
    starts, turns = np.tile(START, (len(targets), 1)), np.full(len(targets), math.pi)
    cover = motion.cover(starts, np.zeros_like(starts), targets, turns, 0.0)
    return targets[np.isfinite(cover.bounds[:, 0])]


@pytest.mark.parametrize(("bank", "x"), [(2.0, 7.5), (-0.4, 9.0)])
def test_no_cover_counts_on_a_command_that_points_over_unknown_ground(bank, x):
    """It veers left, so its commands point at a bank on the right: in the world, or beyond it."""
    weights = {"slip.drive": [0, 0.3, 0.002], "slip.patches": 0, "slip.ground_drive": 0}
    weights |= {f"slip.{name}": [0, 0, 0.001] for name in WEIGHTS[1:]}
    motion = taught(weights, site(lambda x, y: 0.6 * np.maximum(bank - y, 0)), 0).motion(SHARE)
    targets = covered(motion, np.linspace([x, max(bank, 0) + 0.1], [x, 5.5], 60))
    assert 5 < len(targets) < 60
    assert_covered(motion, 0.0, targets)


@pytest.mark.parametrize("wavelength", [0.6, 1.0, 2.0])
def test_a_cover_holds_long_moves_along_furrows(wavelength):
    y, waves = np.linspace(0, 6, 1201), math.tau / wavelength
    furrows = Slopes(
        Relief(np.tile(0.35 / waves * np.sin(waves * y), (11, 1)), (0, 0), (10, 6)), GRID
    )
    weights = {f"slip.{name}": [0, 0, 0.001] for name in WEIGHTS}
    weights |= {"slip.slope_drive": [0.5, 0, 0.001], "slip.known_slope": 20}
    motion = taught(weights, furrows, 0).motion(SHARE)
    assert_covered(motion, 0.0, np.linspace([7.5, 2.5], [7.5, 3.5], 41))


def test_aiming_that_cannot_settle_gives_up_with_commands_of_a_sane_length():
    wild = {"slip.steer": [-1.1, -0.7, 0.8], "slip.scrub": [-0.9, 0.0, 0.8], "slip.patches": 0.0}
    motion = taught(wild | {"slip.ground_drive": 0, "slip.ground_turn": 0}, LEVEL, 0).motion(SHARE)
    targets = START + np.random.default_rng(0).uniform(-1, 1, (200, 2))
    tubes = motion.aim(START, 0.0, targets, 0.0)
    assert np.linalg.norm(tubes.displacements, axis=1).max() < 15
    usable = np.isfinite(tubes.bounds[:, 0])
    assert usable.any() and not usable.all()
    for row in np.flatnonzero(usable)[:20]:
        again = motion.predict(START, 0.0, tubes.displacements[row], None)
        np.testing.assert_allclose(again.ends[0], tubes.ends[row])


@pytest.mark.parametrize(
    ("parameters", "hilly", "count"),
    [
        ({}, False, 0),
        ({"drift.margin": 0.02}, False, 40),
        (ROVER, True, 0),
        (ROVER, True, 150),
        (ROVER | {"driver.base": "holonomic"}, True, 150),
    ],
)
def test_a_cover_holds_every_aimed_tube_from_its_box(parameters, hilly, count):
    motion = taught(parameters, hills() if hilly else LEVEL, count).motion(SHARE)
    rng = np.random.default_rng(1)
    centers, angles = rng.uniform([2, 2], [8, 4], (20, 2)), rng.uniform(0, 7, 20)
    targets = centers + rng.uniform(0.6, 1.5, (20, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    widths, turns = rng.uniform(0, 0.12, (20, 2)), rng.choice([0.3, 1.0, math.pi], 20)
    covers = motion.cover(centers, widths, targets, turns, 0.0)
    ratios = []
    for row in np.flatnonzero(np.isfinite(covers.bounds[:, 0])):
        for _ in range(8):
            start = centers[row] + widths[row] * rng.choice([-1, 1, 0.3], 2)
            way = math.atan2(*(targets[row] - start)[::-1])
            heading = way + turns[row] * rng.choice([-0.8, 0.8, 0.2])
            tube = motion.aim(start, heading, targets[[row]], 0.0)
            turn = math.remainder(math.atan2(*tube.displacements[0, ::-1]) - heading, math.tau)
            if abs(turn) > turns[row]:
                continue
            end = math.dist(tube.ends[0], targets[row]) + tube.bounds[0, 0]
            assert end <= covers.bounds[row, 0]
            slide = math.hypot(*tube.slides[0]) + tube.slide_bounds[0, 0]
            assert slide <= covers.slide_bounds[row, 0] + 1e-12
            ratios.append(end / covers.bounds[row, 0])
    assert len(ratios) > 60 and np.median(ratios) > 0.2


def test_an_unknown_heading_allows_for_every_turn():
    motion = taught(ROVER, hills(), 60).motion(SHARE)
    blind = motion.predict(START, None, AHEAD, None)
    for heading in np.linspace(-3.1, 3.1, 15):
        tube = motion.predict(START, heading, AHEAD, None)
        assert math.dist(tube.ends[0], blind.ends[0]) + tube.bounds[0, 0] <= blind.bounds[0, 0]
        assert math.hypot(*tube.slides[0]) + tube.slide_bounds[0, 0] <= blind.slide_bounds[0, 0]


def test_the_defaults_pass_a_door_with_15_cm_to_spare():
    given = scenario()
    learner = SlipLearner(given, LEVEL)
    for heading in (0.0, 1.5, None):
        first = learner.motion(SHARE).predict(START, heading, 0.2 * AHEAD, None)
        assert max(first.bounds[0, 0], first.slide_bounds[0, 0]) < 0.15
    position = START - 3 * AHEAD
    for length in (0.2, 0.4, 0.6, 0.7, 0.7):
        end = position + 0.92 * length * AHEAD
        tube = learner.motion(SHARE).predict(position, 0.0, length * AHEAD, None)
        step = sample(position, 0.0, length * AHEAD, end)
        assert learner.observe(step, tube, SHARE) is Finding.CONSISTENT
        position = end
    straight = learner.motion(SHARE).predict(position, 0.0, 0.8 * AHEAD, None)
    assert straight.bounds[0, 0] < 0.15 and straight.slide_bounds[0, 0] == 0
    assert learner.lessons()[0].startswith("falls 7.")


def test_a_holonomic_base_does_not_slide():
    motion = taught(ROVER | {"driver.base": "holonomic"}, hills(), 0).motion(SHARE)
    tube = motion.predict(START, 2.5, AHEAD, None)
    assert not tube.slides.any() and not tube.slide_bounds.any()


def test_ground_steeper_than_the_samples_is_unknown_until_they_cover_it():
    ramp = site(lambda x, y: math.tan(math.radians(9.5)) * np.maximum(x - 6, 0) + 0 * y)
    learner = SlipLearner(scenario(), ramp)
    motion = learner.motion(SHARE)
    targets = np.array([[5.4, 3.0], [5.95, 3.0], [7.0, 3.0]])
    tubes = motion.aim(START, 0.0, targets, 0.0)
    covers = motion.cover(np.tile(START, (3, 1)), np.zeros((3, 2)), targets, np.zeros(3), 0.0)
    for found in (tubes, covers):
        assert np.isfinite(found.bounds[:, 0]).tolist() == [True, False, False]
    cells = np.array([GRID.cell_of(START), GRID.cell_of([7, 3])])
    assert np.isfinite(motion.usual_widths(0.5, 0.0)[cells]).tolist() == [True, False]
    assert np.isfinite(motion.cell_errors(np.array([0.5]))[cells, 0, 0]).tolist() == [True, False]
    assert motion.samples_needed(cells, np.ones(2), 0.5, 0.0).tolist() == [0, math.inf]

    at = np.array([7.0, 3.0])
    for _ in range(5):
        assert np.isinf(learner.motion(SHARE).aim(START, 0.0, targets[2:], 0.0).bounds).all()
        learner.extend(sample(at, 0.0, AHEAD, at + AHEAD))
    elsewhere = SlipLearner(scenario({"slip.known_slope": 7.0}), ramp)
    for knowing in (learner, elsewhere):
        assert np.isfinite(knowing.motion(SHARE).aim(START, 0.0, targets, 0.0).bounds).all()


def test_the_figures_for_routes_foretell_the_tubes():
    learner = SlipLearner(scenario(), LEVEL)
    cell, motion = np.array([GRID.cell_of(START)]), learner.motion(SHARE)
    tube = motion.predict(START, 0.3, AHEAD, None)
    assert motion.usual_widths(1.0, 0.0)[cell] == pytest.approx(tube.bounds[0, 0], rel=0.05)
    assert motion.samples_needed(cell, np.array([0.05]), 1.0, 0.0) == math.inf
    needed = int(motion.samples_needed(cell, np.array([0.125]), 1.0, 0.0)[0])
    widths = []
    for _ in range(needed):
        widths.append(learner.motion(SHARE).predict(START, 0.3, AHEAD, None).bounds[0, 0])
        learner.extend(sample(START, 0.3, AHEAD, START + AHEAD))
    assert widths[-2] > 0.125 > learner.motion(SHARE).predict(START, 0.3, AHEAD, None).bounds[0, 0]


def test_the_drifts_to_draw_point_downhill():
    ramp = site(lambda x, y: 0.2 * x + 0 * y)
    drifts = taught(ROVER, ramp, 0).motion(SHARE).cell_drifts()
    np.testing.assert_allclose(drifts, np.tile([-0.2 * (0.1 + 0.3 * 0.3), 0], (GRID.size, 1)))


def test_lessons_name_what_is_sure_and_nothing_else():
    sure = {"slip.drive": [-0.08, 0.001, 0.005], "slip.slope_turn": [0.4, 0.0, 0.02]}
    assert taught({}, LEVEL, 0).lessons() == ()
    assert taught(sure, hills(), 0).lessons()[:2] == (
        "falls 8% short",
        "slides 0.4 m downhill for each radian turned on a slope of 1",
    )


def test_a_lesson_of_slight_turns_is_not_stretched_to_a_radian():
    assert taught({"slip.scrub": [-1.1, 0.0, 0.01]}, LEVEL, 0).lessons() == (
        "goes 11% less far for each tenth of a radian turned",
    )


def test_old_ground_is_forgotten_so_memory_is_flat_but_the_robot_is_not(monkeypatch):
    monkeypatch.setattr(posterior, "MAX_KNOTS", 60)
    learner, positions = SlipLearner(scenario(), LEVEL), np.arange(600.0)[:, None] * AHEAD
    moves = np.tile(AHEAD, (600, 1))
    learner.extend(Samples(positions, -0.06 * moves, moves, np.zeros(600)))
    motion = learner.motion(SHARE)
    assert len(motion.belief.posterior.knots) == 60 and len(learner) == 600
    assert motion.predict(positions[0], 0.0, AHEAD, None).ends[0, 0] == pytest.approx(0.94, 1e-3)


def test_a_wild_step_is_a_mismatch_and_teaches_nothing():
    learner = taught({}, LEVEL, 20)
    tube = learner.motion(SHARE).predict(START, 0.0, AHEAD, None)
    found = learner.observe(sample(START, 0.0, AHEAD, np.array([6.0, 5.0])), tube, SHARE)
    assert (found, len(learner)) == (Finding.MISMATCH, 20) and "(5, 3)" in learner.complaint
    learner.adopt(Caution(beta=2.0))
    wider = learner.motion(SHARE).predict(START, 0.0, AHEAD, None)
    np.testing.assert_allclose([wider.ends, wider.bounds], [tube.ends, 2 * tube.bounds])


def test_samples_without_moves_or_from_another_robot_are_refused_or_widen():
    learner = SlipLearner(scenario(), LEVEL)
    with pytest.raises(InputError, match="not the move that was commanded"):
        learner.extend(Samples(np.zeros((3, 2)), np.zeros((3, 2))))
    with pytest.raises(InputError, match="contradict the model"):
        learner.extend(sample(START, 0.0, 0.1 * AHEAD, START + 3))
    assert len(learner) == 0
    learner.extend(wander(DrawnGround(scenario({"slip.noise_floor": 0.04}), LEVEL, 0), 100))
    assert 2.5 < learner.caution.beta < 4.5


def test_without_headings_the_last_moves_direction_stands_in():
    log = wander(DrawnGround(scenario(ROVER), LEVEL, 0), 40)
    told, untold = (SlipLearner(scenario(ROVER), LEVEL) for _ in range(2))
    for part in (slice(17), slice(17, None)):
        told.extend(log[part][1:])  # nothing tells how the robot faced as a log began
        untold.extend(Samples(log.positions[part], log.drifts[part], log.moves[part]))
    first, second = (one.motion(SHARE).predict(START, 1.0, AHEAD, None) for one in (told, untold))
    np.testing.assert_allclose([first.ends, first.bounds], [second.ends, second.bounds])
