"""The GPs against a plain Cholesky posterior, and the cell bounds against dense sampling."""

import gpytorch
import numpy as np
import pytest
import torch

from imdp_planner.geometry.grid import Grid
from imdp_planner.learning.drift_model import DriftModel
from imdp_planner.learning.kernels import Kernel
from imdp_planner.learning.posterior import InducingBasis, SparsePosterior
from imdp_planner.learning.samples import Samples

KERNELS = ["squared_exponential", "matern52", "matern32"]
NOISE = 0.1


def covariance(kernel, a, b):
    r = np.linalg.norm((a[:, None] - b[None]) / kernel.length_scales, axis=2)
    shape = {
        "squared_exponential": np.exp(-(r**2) / 2),
        "matern52": (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
        "matern32": (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    }
    return kernel.std**2 * shape[kernel.name]


def textbook(kernel, samples, points, noise=NOISE):
    x = samples.positions
    factor = np.linalg.cholesky(covariance(kernel, x, x) + noise**2 * np.eye(len(x)))
    cross = np.linalg.solve(factor, covariance(kernel, x, points))
    return cross.T @ np.linalg.solve(factor, samples.drifts), np.sqrt(
        kernel.std**2 - (cross**2).sum(0)
    )


def draw(rng, count, upper):
    positions = rng.uniform(0, upper, (count, len(upper)))
    return Samples(
        positions, 0.3 * np.sin(positions[:, ::-1]) + rng.normal(0, NOISE, positions.shape)
    )


def prior(grid, kernel, inducing):
    return DriftModel.prior(grid, [kernel] * grid.dimension, [NOISE] * grid.dimension, inducing)


def predictions(model, points):
    means, deviations = zip(*map(model.predict, points), strict=True)
    return np.array(means), np.array(deviations)


@pytest.mark.parametrize("name", KERNELS)
def test_kernel_rows_and_matrices_follow_the_formula(name):
    kernel, points = Kernel(name, 0.45, (1.75, 0.6)), np.random.default_rng(0).uniform(0, 5, (9, 2))
    expected = covariance(kernel, points, points)
    np.testing.assert_allclose(kernel(points, points), expected, atol=1e-12)
    np.testing.assert_allclose(kernel(points[:1], points), expected[:1], atol=1e-14)
    np.testing.assert_allclose(kernel(points, points[:1]), expected[:, :1], atol=1e-14)


@pytest.mark.parametrize("name, inducing", [(KERNELS[0], 250), *((name, 0) for name in KERNELS)])
def test_posterior_matches_cholesky_past_800_samples(name, inducing):
    rng, kernel = np.random.default_rng(1), Kernel(name, 0.45, (1.75, 1.5))
    samples, points = draw(rng, 1000, [3.0, 5.0]), rng.uniform(0, 5, (40, 2))
    model = prior(Grid((0.0, 0.0), 1.0, (5, 5)), kernel, inducing)
    assert model.sparse == bool(inducing)
    for part in np.split(np.arange(1000), [1, 2, 3, 700, 999]):
        model = model.learn(Samples(samples.positions[part], samples.drifts[part]))
    mean, deviation = predictions(model, points)
    exact_mean, exact_deviation = textbook(kernel, samples, points)
    np.testing.assert_allclose(mean, exact_mean, atol=1e-5)
    assert (deviation[:, 0] >= exact_deviation - 1e-9).all()
    np.testing.assert_allclose(deviation[:, 0], exact_deviation, rtol=5e-3)
    quick = [model.mean(point, model.grid.cell_of(point)) for point in points]
    np.testing.assert_allclose(quick, mean, atol=1e-9)


def test_sparse_mean_is_titsias_and_its_bound_covers_the_true_error_with_few_points():
    rng, kernel = np.random.default_rng(2), Kernel(KERNELS[0], 0.45, (1.0, 1.0))
    samples, points = draw(rng, 60, [5.0, 5.0]), rng.uniform(0, 5, (30, 2))
    basis = InducingBasis.select(kernel, rng.uniform(0, 5, (200, 2)), 15, 0.0)
    # With the identity for data, the mean's rows are the estimator's weights.
    posterior = SparsePosterior.prior(basis, NOISE, points, 60).condition(
        samples.positions, np.eye(60)
    )
    weights, bound = posterior.predict(points)
    z, x = basis.points, samples.positions
    kzx = covariance(kernel, z, x)
    titsias = covariance(kernel, points, z) @ np.linalg.solve(
        NOISE**2 * covariance(kernel, z, z) + kzx @ kzx.T, kzx
    )
    np.testing.assert_allclose(weights, titsias, atol=1e-8)
    gram = covariance(kernel, x, x) + NOISE**2 * np.eye(60)
    error = kernel.std**2 + ((weights @ gram - 2 * covariance(kernel, points, x)) * weights).sum(1)
    assert (bound >= np.sqrt(error)).all()


def test_posterior_matches_gpytorch_exact_gp():
    rng, kernel = np.random.default_rng(3), Kernel(KERNELS[0], 0.45, (1.75,))
    samples, points = draw(rng, 900, [4.0]), rng.uniform(0, 5, (20, 1))

    class Reference(gpytorch.models.ExactGP):
        def forward(self, x):
            return gpytorch.distributions.MultivariateNormal(x[:, 0] * 0, kernel.module(x))

    likelihood = gpytorch.likelihoods.GaussianLikelihood().double()
    likelihood.noise = torch.tensor(NOISE**2, dtype=torch.float64)
    reference = Reference(
        torch.tensor(samples.positions), torch.tensor(samples.drifts[:, 0]), likelihood
    )
    with torch.no_grad(), gpytorch.settings.fast_computations(False, False, False):
        expected = reference.eval()(torch.tensor(points))
        mean, deviation = predictions(
            prior(Grid((0.0,), 1.0, (5,)), kernel, 250).learn(samples), points
        )
        np.testing.assert_allclose(mean[:, 0], expected.mean.numpy(), atol=1e-5)
        np.testing.assert_allclose(deviation[:, 0], expected.stddev.numpy(), rtol=5e-3)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(
    "shape, length", [((7,), 0.4), ((5, 5), 1.75), ((7, 3), 0.6), ((3, 3, 2), 1.5)]
)
def test_cell_bound_covers_every_point_of_the_cell(name, shape, length):
    rng, grid = np.random.default_rng(4), Grid((0.0,) * len(shape), 1.0, shape)
    kernel = Kernel(name, 0.45, (length,) * len(shape))
    # Samples on the corners put the largest deviations between them.
    corners = np.repeat(rng.integers(0, np.add(shape, 1), (40, len(shape))), 3, axis=0).astype(
        float
    )
    model = prior(grid, kernel, 250).learn(Samples(corners, 0 * corners))
    points = rng.uniform(0, shape, (400, len(shape)))
    bounds = model.cell_deviation[[grid.cell_of(point) for point in points]]
    assert (predictions(model, points)[1] <= bounds + 1e-12).all()
    assert (textbook(kernel, Samples(corners, corners), points)[1] <= bounds[:, 0] + 1e-9).all()


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("spacing", [0.05, 0.5, 2.0])
def test_interpolation_slack_bounds_the_rkhs_error(name, spacing):
    kernel, rng = Kernel(name, 0.45, (1.0, 0.7)), np.random.default_rng(5)
    corners = spacing * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    for s, t in [(0.5, 0.5), *rng.random((30, 2))]:
        points = np.vstack([corners, [spacing * s, spacing * t]])
        mix = np.array([(1 - s) * (1 - t), (1 - s) * t, s * (1 - t), s * t, -1])
        assert (
            mix @ covariance(kernel, points, points) @ mix
            <= kernel.interpolation_slack(spacing) ** 2
        )


def test_cell_bound_is_tight_in_the_case_study():
    rng, grid, kernel = (
        np.random.default_rng(6),
        Grid((0.0, 0.0), 1.0, (5, 5)),
        Kernel(KERNELS[0], 0.45, (1.75, 1.75)),
    )
    samples = draw(rng, 300, [2.0, 5.0])
    lattice = np.stack(np.meshgrid(*[np.linspace(2, 3, 21)] * 2), axis=-1).reshape(-1, 2)
    true = textbook(kernel, samples, lattice)[1].max()
    bound = prior(grid, kernel, 250).learn(samples).cell_deviation[grid.cell_of([2.5, 2.5]), 0]
    assert true <= bound <= true + 0.002


def test_accuracy_holds_in_a_world_30_length_scales_wide():
    rng, kernel = np.random.default_rng(7), Kernel(KERNELS[0], 0.45, (1.0, 1.0))
    samples, points = draw(rng, 1200, [30.0, 10.0]), rng.uniform(0, [30, 10], (150, 2))
    model = prior(Grid((0.0, 0.0), 0.25, (120, 120)), kernel, 250).learn(samples)
    assert model.sparse and model.tile_count > 100
    mean, deviation = predictions(model, points)
    exact_mean, exact_deviation = textbook(kernel, samples, points)
    ratio = deviation[:, 0] / exact_deviation
    assert ratio.min() >= 1 - 1e-9 and ratio.max() < 1.05
    assert (np.abs(mean - exact_mean) < 0.5 * exact_deviation[:, None]).all()


def test_axes_keep_their_own_deviation_and_noise_and_old_models_do_not_change():
    rng, grid = np.random.default_rng(8), Grid((0.0, 0.0), 1.0, (5, 5))
    kernels, noises = [Kernel(KERNELS[0], std, (1.75, 1.75)) for std in (0.45, 0.1)], [0.1, 0.03]
    samples, points = draw(rng, 50, [5.0, 5.0]), rng.uniform(0, 5, (10, 2))
    before = DriftModel.prior(grid, kernels, noises, 250)
    mean, deviation = predictions(before.learn(samples), points)
    for axis in range(2):
        exact_mean, exact_deviation = textbook(kernels[axis], samples, points, noises[axis])
        np.testing.assert_allclose(mean[:, axis], exact_mean[:, axis], atol=1e-5)
        np.testing.assert_allclose(deviation[:, axis], exact_deviation, rtol=5e-3)
    assert (before.cell_deviation == [0.45, 0.1]).all() and not predictions(before, points)[0].any()
