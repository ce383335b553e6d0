"""Transition intervals against Monte Carlo, and worst expectations against linear programs."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from imdp_planner import Planner
from imdp_planner.abstraction.expectation import least_expectation, make_scratch
from imdp_planner.motion.noise import make_noise
from imdp_planner.scenario.parameters import NoiseParameters

REFERENCES = {
    "truncated_gaussian": stats.truncnorm(-2, 2, scale=0.1),
    "uniform": stats.uniform(-0.2, 0.4),
    "triangular": stats.triang(0.5, -0.2, 0.4),
    "gaussian": stats.norm(scale=0.1),
}


def small_world(variant, dimension, distribution, boundary):
    risky = (
        {"task__probability": 0.9, "exploration__risk": 0.01} if distribution == "gaussian" else {}
    )
    scenario = variant(
        world__lower=[0.0] * dimension,
        world__upper=[1.5] * dimension,
        world__cell_size=0.25,
        world__boundary=boundary,
        regions__Goal=[1.0] * dimension + [1.5] * dimension,
        regions__Haz=None,
        task__formula="F Goal",
        simulator__start=[0.6] * dimension,
        exploration__subdivide=1,
        exploration__reach=0.5,
        noise__distribution=distribution,
        drift__bound=[0.3, 0.1, 0.2][:dimension],
        **risky,
    )
    return Planner(scenario, dynamics=lambda x: x)._stepper._mission.navigator.abstraction


def frequencies(abstraction, aim, error, noise):
    """Where the continuous system ends, by cell; the last entry is outside the world."""
    grid = abstraction.world.grid
    index = np.floor((aim + error + noise) / grid.cell_size).astype(int)
    clipped = np.clip(index, 0, np.array(grid.shape) - 1)
    cells = np.ravel_multi_index(tuple(clipped.T), grid.shape)
    if not abstraction.world.walls:
        cells[(clipped != index).any(axis=1)] = grid.size
    return np.bincount(cells, minlength=grid.size + 1) / len(noise)


def on_grid(abstraction):
    product = abstraction.product
    return product.cell_at[product.home[:, None] + product.move_shifts] >= 0


@pytest.mark.parametrize("name", REFERENCES)
def test_noise_follows_its_distribution_and_is_sub_gaussian(name):
    (noise,) = make_noise(NoiseParameters(distribution=name), 1)
    reference, z = REFERENCES[name], np.linspace(-0.3, 0.3, 41)
    np.testing.assert_allclose(noise.cdf(z), reference.cdf(z), atol=1e-12)
    assert 2 * reference.sf(noise.radius(0.05)) == pytest.approx(0.05)
    assert stats.kstest(noise.draw(np.random.default_rng(0), 4000), reference.cdf).pvalue > 1e-3
    for rate in (1.0, 10.0, 30.0):
        moment = reference.expect(
            lambda x, rate=rate: np.exp(rate * x), lb=-1, ub=1, points=[-0.2, 0, 0.2]
        )
        assert moment <= np.exp((rate * noise.scale) ** 2 / 2) * (1 + 1e-6)


@pytest.mark.parametrize("boundary", ["wall", "unsafe"])
@pytest.mark.parametrize(
    "dimension, name", [*((2, name) for name in REFERENCES), (1, "uniform"), (3, "triangular")]
)
def test_intervals_contain_monte_carlo_frequencies(variant, dimension, name, boundary):
    rng, abstraction = np.random.default_rng(1), small_world(variant, dimension, name, boundary)
    levels = rng.integers(0, abstraction.levels.count, (abstraction.world.grid.size, 4), np.uint8)
    model, (cells, moves) = abstraction.grid_model(levels), np.nonzero(on_grid(abstraction))
    noise = REFERENCES[name].rvs((20_000, dimension), random_state=rng)
    for choice in rng.choice(model.choices, 25):
        row = slice(*model.choice_starts[choice : choice + 2])
        lower, upper = np.zeros((2, model.states))
        lower[model.successors[row]], upper[model.successors[row]] = (
            model.lower[row],
            model.upper[row],
        )
        level = levels[cells[choice], abstraction.moves.classes[moves[choice]]]
        bound = abstraction.levels.errors[level]
        for error in (bound * rng.choice([-1, 1], dimension), rng.uniform(-bound, bound)):
            seen = frequencies(
                abstraction, abstraction.aim_point(cells[choice], moves[choice]), error, noise
            )
            assert (seen >= lower - 0.015).all() and (seen <= upper + 0.015).all()
            assert name == "gaussian" or not seen[upper == 0].any()
    if name != "gaussian" and boundary == "wall":
        assert abstraction.total_uncertainty(levels) == pytest.approx(
            (model.upper - model.lower).sum()
        )


def test_intervals_are_those_of_theorem_1_in_the_case_study(variant):
    planner = Planner(variant("case_study"))
    model, noise = planner.abstraction(), REFERENCES["truncated_gaussian"]
    assert (model.states, model.choices, model.initial) == (26, 80, 0)
    # From cell (2, 3) the first move aims at (1, 3); the prior's bound is 2 x 0.45.
    choice = model.state_starts[13]
    row = slice(*model.choice_starts[choice : choice + 2])
    upper = dict(zip(model.successors[row].tolist(), model.upper[row], strict=True))
    assert set(upper) == {5 * x + y for x in (0, 1, 2) for y in (2, 3, 4)}
    assert upper[13] == pytest.approx(noise.sf(0.5 - 0.9)) and not model.lower[row].any()


@pytest.mark.parametrize("boundary", ["wall", "unsafe"])
@pytest.mark.parametrize(
    "dimension, name",
    [(1, "triangular"), (2, "truncated_gaussian"), (2, "gaussian"), (3, "uniform")],
)
def test_least_expectation_lies_between_theorem_1_and_the_truth(variant, dimension, name, boundary):
    rng, abstraction = np.random.default_rng(2), small_world(variant, dimension, name, boundary)
    product, grid, reference = abstraction.product, abstraction.world.grid, REFERENCES[name]
    values = np.append(rng.random(product.success), [1.0, 0.0])
    by_cell = values[product.arrive[0, product.home]].reshape(grid.shape)
    edges = np.arange(7) * 0.25
    if boundary == "wall":
        edges[[0, -1]] = -np.inf, np.inf
    candidates = np.argwhere(on_grid(abstraction) & product.possible[: product.success, None])
    for state, move in candidates[rng.choice(len(candidates), 12)]:
        level = int(rng.integers(abstraction.levels.count))
        found = least_expectation(
            product,
            abstraction.landings,
            values,
            state,
            move,
            level,
            make_scratch(abstraction.landings),
        )

        truth, aim = np.inf, abstraction.aim_point(state, move)
        tries = [
            np.linspace(-e, e, 9 if dimension < 3 else 3) for e in abstraction.levels.errors[level]
        ]
        for error in itertools.product(*tries):
            expectation = by_cell
            for centre in aim + error:
                expectation = np.tensordot(np.diff(reference.cdf(edges - centre)), expectation, 1)
            truth = min(truth, expectation)
        assert found <= truth + 1e-12

        only = np.zeros((product.success, len(abstraction.moves)), dtype=bool)
        only[state, move] = True
        model = abstraction.product_model(np.full((grid.size, 1), level, np.uint8), only)
        program = optimize.linprog(
            values[model.successors],
            A_eq=np.ones((1, model.transitions)),
            b_eq=[1],
            bounds=np.c_[model.lower, model.upper],
        )
        radii = abstraction.levels.radii(abstraction.spread)[:, level].max() + 1
        if grid.clearance(aim) > radii * grid.cell_size:
            assert found >= program.fun - 1e-6
        assert program.fun <= truth + 1e-6
