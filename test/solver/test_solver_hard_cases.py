"""The models on which value iteration with a residual test gives a wrong answer."""

import numpy as np
import pytest

from imdp_planner.errors import InputError
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.policy import evaluate_policy, shorten_policy
from imdp_planner.solver.product import build_product
from imdp_planner.solver.reachability import solve_reachability

SINK, GOAL = -2, -1


def exactly(probability):
    return probability, probability


def build(*states):
    """The model with a sink and a goal after the given states, and its target."""
    size = len(states) + 2
    rows = [[{to % size: p for to, p in choice.items()} for choice in state] for state in states]
    return IntervalMDP.from_choices([*rows, [], []]), np.arange(size) == size - 1


def bounds(*states, **options):
    solution = solve_reachability(*build(*states), **options)
    return solution.lower[0], solution.upper[0]


def slippery_grid(side, seed):
    """Four moves, each of which may slip to any neighbour of its aim, and 8% hazards."""
    hazard = np.random.default_rng(seed).random(side * side) < 0.08
    slips = {-1: (0.001, 0.02), 0: (0.97, 0.998), 1: (0.001, 0.02)}

    def move(x, y):
        return {
            (x + i) % side * side + (y + j) % side: (a * c, b * d)
            for i, (a, b) in slips.items()
            for j, (c, d) in slips.items()
        }

    aims = ((1, 0), (-1, 0), (0, 1), (0, -1))
    states = [
        [] if cell and hazard[cell] else [move(cell // side + i, cell % side + j) for i, j in aims]
        for cell in range(side * side)
    ]
    return IntervalMDP.from_choices(states), np.arange(side * side) == side * (side + 1) // 2


def test_nature_can_drop_a_transition_whose_lower_bound_is_zero():
    state = [{0: (0, 1), GOAL: (0, 1)}]
    assert bounds(state) == (0, 0)
    assert bounds(state, nature="cooperative") == (1, 1)


def test_nature_cannot_drop_a_transition_that_the_other_upper_bounds_need():
    assert bounds([{0: (0, 1 - 1e-12), GOAL: (0, 1)}]) == (1, 1)


def test_a_transition_cannot_happen_when_the_other_lower_bounds_sum_to_one():
    assert 0.7 + 0.2 + 0.1 < 1
    choice = {0: (0.7, 1), 1: (0.2, 1), GOAL: (0.1, 1), SINK: (0, 0.5)}
    assert bounds([choice], [{0: (1, 1)}]) == (1, 1)


def test_decimal_upper_bounds_that_sum_to_one_can_keep_a_run_for_ever():
    back = [{0: (1, 1)}]
    assert bounds([{0: (0, 0.7), 1: (0, 0.2), 2: (0, 0.1), GOAL: (0, 1)}], back, back) == (0, 0)


@pytest.mark.parametrize("leak", [1e-7, 1e-12])
@pytest.mark.parametrize("nature", ["robust", "cooperative"])
def test_a_slow_leak_is_solved_although_its_residual_is_tiny(leak, nature):
    choice = {0: exactly(1 - 2 * leak), GOAL: exactly(leak), SINK: exactly(leak)}
    lower, upper = bounds([choice], nature=nature)
    assert 0.5 - 1e-6 <= lower <= 0.5 <= upper <= 0.5 + 1e-6


def test_a_slow_leak_from_a_cycle_is_solved():
    choice = {1: (0.9, 1), GOAL: (1e-7, 2e-7), SINK: (1e-7, 3e-7)}
    lower, upper = bounds([choice], [{0: (1, 1)}])
    assert 0.25 - 1e-6 <= lower <= 0.25 <= upper <= 0.25 + 1e-6


def test_a_gap_that_floats_cannot_close_is_reported():
    choice = {1: (0.9, 1), GOAL: exactly(1e-18), SINK: exactly(1e-18)}
    solution = solve_reachability(*build([choice], [{0: (1, 1)}]), budget=0.5)
    assert solution.lower[0] <= 0.5 <= solution.upper[0]
    assert solution.converged == (solution.upper[0] - solution.lower[0] <= 1e-6)


def test_the_policy_leaves_a_cycle_whose_choices_tie_with_the_way_out():
    leave = {GOAL: exactly(0.5), SINK: exactly(0.5)}
    solution = solve_reachability(*build([{1: (1, 1)}], [{0: (1, 1)}, leave, {1: (1, 1)}]))
    assert solution.policy.tolist() == [0, 1, -1, -1]
    assert solution.converged


def test_a_value_a_hair_below_one_does_not_meet_the_threshold_one():
    solution = solve_reachability(*build([{GOAL: (0.5, 1), SINK: (0, 1e-30)}]), threshold=1.0)
    assert solution.meets_threshold is False
    assert solution.lower[0] < 1


def test_the_upper_bound_is_below_one_when_the_threshold_one_is_missed():
    assert bounds([{GOAL: (0.5, 1), SINK: (0, 1e-9)}], threshold=1.0)[1] < 1


def test_a_quick_policy_is_preferred_to_waiting_for_a_lucky_draw():
    wait = {0: exactly(1 - 1e-6), GOAL: exactly(1e-6)}
    model, target = build([wait, {GOAL: (0.95, 1), SINK: (0, 0.05)}])
    policy = solve_reachability(model, target).policy
    quick, patient = (shorten_policy(model, target, policy, wanted) for wanted in (0.9, 0.99))
    assert (quick.policy[0], patient.policy[0]) == (1, 0)
    assert quick.expected_steps == pytest.approx(1)
    assert (patient.lower, patient.expected_steps) == (1, pytest.approx(1e6))


def test_a_horizon_far_past_the_mixing_time_is_not_stepped_through():
    choice = {0: exactly(0.5), GOAL: (0.2, 0.3), SINK: (0.2, 0.3)}
    lower, upper = bounds([choice], horizon=10**15)
    assert 0.4 - 1e-6 <= lower <= 0.4 <= upper <= 0.4 + 1e-6


@pytest.mark.parametrize("nature", ["robust", "cooperative"])
def test_on_a_slowly_mixing_grid_the_gap_closes_and_the_policy_alone_attains_it(nature):
    model, target = slippery_grid(24, seed=0)
    solution = solve_reachability(model, target, nature=nature, everywhere=False)
    assert solution.converged
    alone = evaluate_policy(model, target, solution.policy, nature=nature)
    assert solution.lower[0] - 1e-9 <= alone.lower <= solution.upper[0]


@pytest.mark.parametrize("stop", [{"budget": 1e-9}, {"threshold": 0.5}])
def test_stopping_early_leaves_true_bounds_and_a_policy_that_attains_them(stop):
    model, target = slippery_grid(24, seed=1)
    early, full = solve_reachability(model, target, **stop), solve_reachability(model, target)
    assert not early.converged
    assert np.all((early.lower <= full.upper) & (full.lower <= early.upper))
    alone = solve_reachability(model.under_policy(early.policy), target)
    assert np.all(early.lower <= alone.upper)


def test_a_large_model_with_no_locality_is_solved_by_sweeps_alone():
    size, rng = 12_000, np.random.default_rng(0)
    ends = np.broadcast_to([size, size + 1], (size, 2))
    successors = np.hstack([rng.integers(size, size=(size, 4)), ends]).ravel()
    model = IntervalMDP(
        np.arange(size + 3).clip(max=size),
        6 * np.arange(size + 1),
        successors,
        np.tile([0.1] * 4 + [0.1, 0.1], size),
        np.tile([0.3] * 4 + [0.1, 0.1], size),
    )
    solution = solve_reachability(model, np.arange(size + 2) == size)
    assert solution.converged
    assert np.all((solution.lower[:size] <= 0.5) & (solution.upper[:size] >= 0.5))


@pytest.mark.parametrize(
    ("formula", "horizon", "value"),
    [
        ("a", 0, 1),
        ("X a", None, 0),
        ("a & X b", 1, 1),
        ("X X c", None, 1),
        ("F c", 1, 0),
        ("F c", 2, 1),
        ("X[5] c", None, 1),
        ("!b U c", None, 0),
    ],
)
def test_the_product_reads_the_first_label_once_and_then_the_label_entered(formula, horizon, value):
    labels = {"a": [0], "b": [1], "c": [2]}
    model = IntervalMDP.from_choices([[{1: (1, 1)}], [{2: (1, 1)}], []], labels=labels)
    product = build_product(model, formula)
    solution = solve_reachability(product.model, product.target, horizon=horizon)
    assert solution.lower[product.model.initial] == solution.upper[product.model.initial] == value


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({0: (0.6, 0.4), 1: (0, 1)}, "lower bound above its upper"),
        ({0: (0.6, 1), 1: (0.6, 1)}, "excludes 1"),
        ({0: (0, 0.4), 1: (0, 0.4)}, "excludes 1"),
        ({0: (np.nan, 1)}, r"not in \[0, 1\]"),
        ({7: (1, 1)}, "state 7 is missing"),
        ({}, "choice_starts"),
    ],
)
def test_an_inconsistent_model_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        IntervalMDP.from_choices([[choice], []])


@pytest.mark.parametrize(
    "option",
    [{"nature": "kind"}, {"horizon": -1}, {"precision": 0}, {"threshold": np.nan}, {"budget": 0}],
)
def test_an_argument_out_of_range_is_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        bounds([{GOAL: (1, 1)}], **option)
