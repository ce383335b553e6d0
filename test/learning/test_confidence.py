"""The rules for beta against Monte Carlo, and the learner's answer to contradictions."""

import numpy as np
import pytest

from imdp_planner.geometry.grid import Grid
from imdp_planner.learning.caution import Finding
from imdp_planner.learning.confidence import BetaRule
from imdp_planner.learning.learner import Learner
from imdp_planner.learning.samples import Samples
from imdp_planner.scenario.parameters import DriftParameters

GRID = Grid((0.0,), 0.25, (20,))


def learner(steps=1000, limit=0.2, grid=GRID, **drift):
    rule = BetaRule(DriftParameters(**drift), steps, 1 / steps)
    return Learner(grid, rule, [0.1] * grid.dimension, np.full(grid.dimension, limit))


def observe(student, position, drift):
    position = np.array([position])
    return student.observe(position, np.array([drift]), *student.bounds().at(position))


def test_bayesian_beta_is_the_union_bound_over_steps_and_axes():
    assert learner(confidence=0.99, grid=Grid((0.0, 0.0), 1.0, (5, 5))).beta() == pytest.approx(
        4.5648, abs=1e-4
    )


def test_bayesian_bounds_fail_no_more_often_than_stated_when_samples_chase_the_mean():
    rng, failures, runs = np.random.default_rng(0), 0, 120
    points = GRID.centers
    root = np.linalg.cholesky(
        0.45**2 * np.exp(-((points - points.T) ** 2) / (2 * 1.75**2)) + 1e-10 * np.eye(20)
    )
    for _ in range(runs):
        truth, student, failed = root @ rng.standard_normal(20), learner(8, confidence=0.7), False
        for _ in range(8):
            bounds = student.bounds()
            cell = np.argmax(bounds.model.cell_means()[:, 0] + bounds.model.cell_deviation[:, 0])
            estimate, error = bounds.at(points[cell])
            failed |= abs(truth[cell] - estimate[0]) > error[0]
            student.extend(Samples(points[[cell]], np.array([[truth[cell] + rng.normal(0, 0.1)]])))
        failures += failed
    assert 0.1 * runs < failures < 0.4 * runs  # 0.3 at most, give or take chance


def test_frequentist_bounds_hold_everywhere_for_a_function_of_known_norm():
    rng = np.random.default_rng(1)
    knots, weights = rng.uniform(0, 5, 6), rng.standard_normal(6)

    def kernel(a, b):
        return 0.45**2 * np.exp(-(np.subtract.outer(a, b) ** 2) / (2 * 1.75**2))

    norm = float(np.sqrt(weights @ kernel(knots, knots) @ weights))
    student, betas = learner(rkhs_norm=norm, confidence=0.99), []
    for _ in range(8):
        x = rng.uniform(0, 3, 25)
        y = kernel(x, knots) @ weights + rng.uniform(-0.17, 0.17, 25)
        student.extend(Samples(x[:, None], y[:, None]))
        bounds = student.bounds()
        betas.append(bounds.beta)
        for point in np.linspace(0, 5, 30):
            estimate, error = bounds.at(np.array([point]))
            assert abs(kernel(point, knots) @ weights - estimate[0]) <= error[0]
    x = student.samples().positions[:, 0]
    information = np.linalg.slogdet(np.eye(len(x)) + kernel(x, x) / 0.01)[1]
    assert betas == sorted(betas)
    assert betas[-1] == pytest.approx(norm + np.sqrt(information + 2 * np.log(100)), rel=1e-5)


def test_the_papers_formula_is_far_below_one_and_claims_nothing():
    student = learner(rkhs_norm=1.0, paper_beta=True, confidence=0.99)
    student.extend(Samples(np.full((2, 1), 1.0), np.zeros((2, 1))))
    gain = 0.5 * np.log(1 + 2 * 0.45**2 / 0.01)
    expected = 0.1 / np.sqrt(2) * (1 + 0.1 * np.sqrt(2 * (gain + 1 + np.log(100))))
    assert student.bounds().beta == pytest.approx(expected, rel=1e-6)
    assert "no stated confidence" in student.rule.describe()


def test_a_known_bound_cuts_the_interval_and_the_margin_widens_it():
    student = learner(beta=3.0, bound=0.4, margin=0.05)
    assert student.bounds().at(np.array([1.0])) == (pytest.approx([0.0]), pytest.approx([0.45]))
    student.extend(Samples(np.array([[1.0]]), np.array([[0.38]])))
    bounds = student.bounds()
    (mean,), (deviation,) = bounds.model.predict(np.array([1.0]))
    (estimate,), (error,) = bounds.at(np.array([1.0]))
    lowest = mean - 3 * deviation - 0.05 * mean / 0.38  # the sample's own error is passed on
    assert estimate == pytest.approx((lowest + 0.4) / 2)
    assert estimate - error + 0.05 <= lowest and estimate + error - 0.05 >= 0.4


def test_a_right_model_is_left_alone():
    rng, student = np.random.default_rng(2), learner(confidence=0.99)
    for x in rng.uniform(0, 5, 300):
        assert (
            observe(student, x, 0.3 * np.sin(x / 2) + rng.uniform(-0.17, 0.17))
            is Finding.CONSISTENT
        )


def test_a_rough_drift_shortens_the_length_scale():
    rng, student = np.random.default_rng(3), learner(confidence=0.99)
    findings = [
        observe(student, x, 0.35 * np.sin(3 * x) + rng.uniform(-0.1, 0.1))
        for x in rng.uniform(0, 5, 120)
    ]
    assert Finding.WIDENED in findings and Finding.MISMATCH not in findings
    assert student.caution.length_scale < 0.6
    for x in np.linspace(0, 5, 40):
        estimate, error = student.bounds().at(np.array([x]))
        assert abs(0.35 * np.sin(3 * x) - estimate[0]) <= error[0]


@pytest.mark.parametrize(
    "drift, sample, named", [({"bound": 0.4}, 0.61, "drift.bound"), ({}, 5.0, "drift.std")]
)
def test_an_impossible_sample_is_left_out(drift, sample, named):
    student = learner(confidence=0.99, **drift)
    assert observe(student, 1.0, sample) is Finding.MISMATCH
    assert len(student) == 0 and named in student.complaint


def test_noise_far_beyond_its_bound_ends_in_a_mismatch():
    rng, student = np.random.default_rng(4), learner(beta=2.0)
    assert any(
        observe(student, 1.0, rng.uniform(-0.8, 0.8)) is Finding.MISMATCH for _ in range(300)
    )
