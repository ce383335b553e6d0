"""The implicit analyses against the explicit product, and certificates against a hostile drift."""

import numpy as np
import pytest

from imdp_planner import Planner
from imdp_planner.planning.exploration.cycle import select_component
from imdp_planner.planning.synthesis.best_case import BestCase
from imdp_planner.planning.synthesis.certificate import FULL_EFFORT, LowerBounds, certify_surely
from imdp_planner.planning.synthesis.values import Game
from imdp_planner.safety.steps.safe_set import safe_set
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.reachability import solve_reachability


class Case:
    """A random small world with a two-stage task, and random levels for its cells and moves."""

    def __init__(self, variant, seed, **changes):
        self.rng = rng = np.random.default_rng(seed)
        corners = rng.permutation(np.argwhere(np.ones((8, 8))))[:7] / 2
        self.hazards = np.hstack([corners[2:], corners[2:] + 0.5])
        scenario = variant(
            world__upper=[4.0, 4.0],
            world__cell_size=0.5,
            world__boundary=["wall", "unsafe"][seed % 2],
            regions__A=[*corners[0], *(corners[0] + 0.5)],
            regions__Goal=[*corners[1], *(corners[1] + 0.5)],
            regions__Haz=self.hazards.ravel().tolist(),
            task__formula="!Haz U (A & (!Haz U Goal))",
            exploration__subdivide=1,
            simulator__start=None,
            **{"noise__bound": 0.15, **changes},
        )
        self.abstraction = built = Planner(
            scenario, dynamics=lambda x: x
        )._stepper._mission.navigator.abstraction
        self.product, self.best_case = built.product, BestCase(built)
        self.levels = (rng.random((64, 1)) ** 3 * built.levels.count).astype(np.uint8)
        if seed % 4 > 1:  # shorter moves err less
            self.levels = (self.levels * [0.25, 0.5, 0.75, 1]).astype(np.uint8)
        product = self.product
        allowed = np.tile(product.cell_at[product.home[:, None] + product.move_shifts] >= 0, (2, 1))
        self.model = built.product_model(self.levels, allowed & product.possible[:-2, None])
        self.success = np.arange(self.model.states) == product.success
        clearance = built.clearance(0.0)
        self.safe = safe_set(product, clearance, self.levels, self.best_case.live)
        self.game = Game(product, built.landings, clearance, self.levels, self.safe.landing_limits)

    def rollouts(self, policy, start, runs=400):
        """The continuous system, with the drift's error at a corner of its bound in every cell."""
        built, rng, product = self.abstraction, self.rng, self.product
        grid, signs = built.world.grid, rng.choice([-1, 1], (64, 2))
        noise = iter(np.column_stack([each.draw(rng, 300 * runs) for each in built.noises]))
        wins, steps = 0, []
        for _ in range(runs):
            state, at = start, grid.centers[start % 64] + rng.uniform(-0.25, 0.25, 2)
            for step in range(1, 300):
                cell = state % 64
                level = product.move_levels(self.levels, cell, policy[state])
                error = signs[cell] * built.levels.errors[level]
                end = built.aim_point(state, policy[state]) + error + next(noise)
                end = np.clip(end, 0, 4) if built.world.walls else end
                path = np.linspace(at, end, 30)[:, None]
                hit = (
                    ((path > self.hazards[:, :2]) & (path < self.hazards[:, 2:])).all(axis=2).any()
                )
                state, at = product.arrive[state // 64, product.home[grid.cell_of(end)]], end
                if hit or not grid.contains(end) or policy[state] < 0:
                    wins += not hit and grid.contains(end) and state == product.success
                    steps.append(step)
                    break
        return wins / runs, np.mean(steps)


@pytest.mark.parametrize("seed", range(8))
def test_safe_set_is_algorithm_1_on_the_explicit_product(variant, seed):
    case = Case(variant, seed)
    model, members = case.model, case.best_case.live.copy()
    while True:
        leaves = np.logical_or.reduceat(~members[model.successors], model.choice_starts[:-1])
        kept = members & (
            np.isin(np.arange(model.states), model.choice_states[~leaves]) | case.success
        )
        if (kept == members).all():
            break
        members = kept
    assert (case.safe.members == members).all()


@pytest.mark.parametrize("seed", range(8))
def test_bounds_lie_between_the_explicit_robust_and_cooperative_values(variant, seed):
    case = Case(variant, seed)
    robust = solve_reachability(case.model, case.success, precision=1e-3, budget=2)
    helpful = solve_reachability(
        case.model, case.success, nature="cooperative", precision=1e-3, budget=2
    )
    lower, start = LowerBounds(case.best_case), int(case.best_case.order[-1])
    for _ in range(40):
        lower.improve(case.game, start, 1.0, FULL_EFFORT)
    assert (lower.values <= helpful.upper + 1e-9).all()
    sure = robust.lower == 1
    assert (lower.values[sure] > 0.99).all()
    for start in np.flatnonzero(sure[:-2])[:3]:
        winning, certificate = certify_surely(case.game, case.best_case, case.safe, 1e-9, start)
        assert certificate is not None and winning.members[sure].all()
        assert (helpful.lower[winning.members] == 1).all()


def test_sure_certificates_always_win_within_their_expected_steps(variant):
    tested = 0
    for seed in range(8):
        case = Case(variant, seed)
        for start in case.best_case.order[case.safe.members[case.best_case.order]][-1:]:
            _, certificate = certify_surely(case.game, case.best_case, case.safe, 0.05, start)
            if certificate is not None:
                rate, steps = case.rollouts(certificate.policy, start, runs=150)
                assert rate == 1 and steps <= 1.1 * certificate.expected_steps < np.inf
                tested += 1
    assert tested >= 3


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_risky_certificates_win_at_least_as_often_as_stated(variant, distribution):
    risky = 0
    for seed in range(8):
        case = Case(
            variant,
            seed,
            noise__distribution=distribution,
            noise__bound=0.27,
            task__probability=0.3,
        )
        start = int(case.best_case.order[len(case.best_case.order) * 2 // 3])
        certificate = LowerBounds(case.best_case).improve(case.game, start, 0.3, FULL_EFFORT)
        if certificate is not None:
            assert case.rollouts(certificate.policy, start)[0] >= certificate.probability - 0.06
            risky += certificate.probability < 0.99
    assert risky >= 2


def test_selection_prefers_a_sure_component_and_then_the_higher_score():
    stay = [[{state: (1, 1)}] for state in range(4)]
    choices = [{1: (1, 1)}, {2: (1, 1)}, {3: (0.5, 0.9), 1: (0.1, 0.5)}]
    model = IntervalMDP.from_choices([choices, *stay[1:]])
    component, policy = select_component(model, 0, np.array([0.0, 1.0, 2.0, 9.0]))
    assert component.states.tolist() == [2] and policy[0] == 1


def test_selection_falls_back_on_the_likeliest_component():
    gamble = [{1: (0.6, 0.7), 2: (0.3, 0.4)}]
    model = IntervalMDP.from_choices([gamble, [{1: (1, 1)}], [{2: (1, 1)}]])
    assert select_component(model, 0, np.array([0.0, 1.0, 9.0]))[0].states.tolist() == [1]
