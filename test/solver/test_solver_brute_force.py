"""Small random models against exact answers: every policy, every nature, in fractions."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from imdp_planner.solver.components import maximal_end_components
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.policy import evaluate_policy, shorten_policy
from imdp_planner.solver.reachability import solve_reachability

SIZE = 5  # the last state is the target, and the one before it is a sink
TARGET = np.arange(SIZE) == SIZE - 1
NATURES = {"robust": min, "cooperative": max}


def random_states(rng):
    """Bounds in tenths, so zeros, ties and sums of exactly 1 are common. Some leak slowly."""

    def choice():
        successors = rng.choice(SIZE, rng.choice([1, 2, 2, 3, 3]), replace=False).tolist()
        unit = int(rng.choice([10, 10, 10, 10**6]))
        shares = rng.multinomial(10, np.ones(len(successors)) / len(successors)).tolist()
        shares[0] += unit - 10
        below, above = rng.choice([0, 0, 1, 2, 10], (2, len(successors))).tolist()
        return {
            to: (Fraction(max(share - less, 0), unit), Fraction(min(share + more, unit), unit))
            for to, share, less, more in zip(successors, shares, below, above, strict=True)
        }

    return [[choice() for _ in range(rng.integers(1, 3))] for _ in range(SIZE - 2)] + [[], []]


def vertices(choice):
    found = {}
    for order in itertools.permutations(choice):
        masses = {to: lower for to, (lower, _) in choice.items()}
        for to in order:
            masses[to] = min(choice[to][1], masses[to] + 1 - sum(masses.values()))
        found[tuple(masses.values())] = {to: mass for to, mass in masses.items() if mass}
    return list(found.values())


def reaching(chain, ends):
    reach = set(ends)
    for _ in chain:
        reach |= {state for state, row in enumerate(chain) if reach & row.keys()}
    return reach


def solve_exactly(chain, unknown, constants):
    """The solution of x = constants + P x, where P has only the rows of ``unknown``."""
    rows = [
        [Fraction(i == j) - (chain[i].get(j, 0) if i in unknown else 0) for j in range(SIZE)]
        + [Fraction(int(constants[i]))]
        for i in range(SIZE)
    ]
    for i in range(SIZE):
        rows[i] = [entry / rows[i][i] for entry in rows[i]]
        for j in set(range(SIZE)) - {i}:
            if rows[j][i]:
                rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], rows[i], strict=True)]
    return [row[-1] for row in rows]


def chains(states, policy):
    options = [vertices(states[s][c]) if c >= 0 else [{}] for s, c in enumerate(policy)]
    return itertools.product(*options)


def policy_values(states, policy, nature):
    values = [
        solve_exactly(chain, reaching(chain, [SIZE - 1]), TARGET)
        for chain in chains(states, policy)
    ]
    return [NATURES[nature](column) for column in zip(*values, strict=True)]


def best_values(states, nature):
    policies = itertools.product(*(range(len(state)) or [-1] for state in states))
    values = [policy_values(states, policy, nature) for policy in policies]
    return [max(column) for column in zip(*values, strict=True)]


def expected(choice, values, nature):
    return NATURES[nature](
        sum(mass * values[to] for to, mass in vertex.items()) for vertex in vertices(choice)
    )


@pytest.mark.parametrize("nature", NATURES)
def test_the_bounds_hold_the_exact_value_and_the_policy_attains_the_lower(nature):
    rng = np.random.default_rng(1)
    fractional = 0
    for _ in range(200):
        states = random_states(rng)
        solution = solve_reachability(IntervalMDP.from_choices(states), TARGET, nature=nature)
        attained = policy_values(states, solution.policy, nature)
        assert solution.converged, states
        for state, value in enumerate(best_values(states, nature)):
            lower, upper = Fraction(solution.lower[state]), Fraction(solution.upper[state])
            assert lower <= attained[state] <= value <= upper <= lower + 1e-6, states
            assert (lower == 1, upper == 0) == (value == 1, value == 0), states
            fractional += 0 < value < 1
    assert fractional > 100


@pytest.mark.parametrize("nature", NATURES)
def test_within_a_horizon_the_bounds_hold_and_the_schedule_attains_the_lower(nature):
    rng = np.random.default_rng(2)
    for _ in range(100):
        states, horizon = random_states(rng), int(rng.integers(7))
        model = IntervalMDP.from_choices(states)
        solution = solve_reachability(model, TARGET, nature=nature, horizon=horizon)
        best = attained = [Fraction(int(member)) for member in TARGET]
        for left in range(1, horizon + 1):
            best = [
                max((expected(choice, best, nature) for choice in choices), default=best[state])
                for state, choices in enumerate(states)
            ]
            attained = [
                expected(states[state][choice], attained, nature)
                if choice >= 0
                else attained[state]
                for state, choice in enumerate(solution.schedule.policy(left, SIZE))
            ]
        for state, value in enumerate(best):
            lower, upper = Fraction(solution.lower[state]), Fraction(solution.upper[state])
            assert lower <= attained[state] <= value <= upper <= lower + 1e-12, states
            assert (lower == 1, upper == 0) == (value == 1, value == 0), states


@pytest.mark.parametrize("nature", NATURES)
def test_a_threshold_is_decided_rightly_and_the_short_policy_meets_it(nature):
    rng = np.random.default_rng(3)
    for _ in range(60):
        states, threshold = random_states(rng), float(rng.choice([rng.random(), 1.0]))
        model = IntervalMDP.from_choices(states)
        solution = solve_reachability(model, TARGET, nature=nature, threshold=threshold)
        assert solution.meets_threshold == (best_values(states, nature)[0] >= threshold), states
        if solution.meets_threshold:
            short = shorten_policy(model, TARGET, solution.policy, threshold, nature=nature)
            assert policy_values(states, short.policy, nature)[0] >= short.lower >= threshold


def test_the_expected_steps_bound_the_slowest_nature_closely():
    rng = np.random.default_rng(4)
    finite = 0
    for _ in range(100):
        states, policy = random_states(rng), np.array([0, 0, 0, -1, -1])
        slowest = 0
        for chain in chains(states, policy):
            ending = reaching(chain, [3, 4])
            stuck = reaching(chain, set(range(SIZE)) - ending)
            steps = (
                np.inf if 0 in stuck else solve_exactly(chain, {0, 1, 2} - stuck, policy >= 0)[0]
            )
            slowest = max(slowest, steps)
        bound = evaluate_policy(IntervalMDP.from_choices(states), TARGET, policy).expected_steps
        assert slowest <= bound <= 1.01 * slowest, states
        finite += bound < np.inf
    assert 30 < finite < 100


def test_the_end_components_are_the_maximal_closed_connected_sets():
    rng = np.random.default_rng(5)
    seen = 0
    for _ in range(200):
        states = random_states(rng)
        states[3], states[4] = random_states(rng)[:2]
        model = IntervalMDP.from_choices(states)
        allowed = rng.random(model.choices) < 0.9
        supports = [set().union(*vertices(choice)) for state in states for choice in state]
        components = {}
        for size in range(SIZE, 0, -1):
            for members in map(frozenset, itertools.combinations(range(SIZE), size)):
                inside = [
                    choice
                    for choice in np.flatnonzero(allowed)
                    if {model.choice_states[choice], *supports[choice]} <= members
                ]
                graph = nx.DiGraph(
                    (model.choice_states[c], to) for c in inside for to in supports[c]
                )
                connected = len(graph) == size and nx.is_strongly_connected(graph)
                if connected and not any(members < larger for larger in components):
                    components[members] = inside
        found = maximal_end_components(model, allowed)
        assert {frozenset(each.states): list(each.choices) for each in found} == components
        seen += len(found)
    assert seen > 50


@pytest.mark.parametrize(("nature", "sign"), [("robust", 1), ("cooperative", -1)])
def test_natures_answer_to_a_wide_choice_is_that_of_a_linear_program(nature, sign):
    rng = np.random.default_rng(6)
    for width in (3, 17, 400):
        worth, centre = rng.random(width).round(2), rng.dirichlet(np.ones(width))
        bounds = np.column_stack([centre * rng.choice([0, 0.5], width), (2 * centre).clip(max=1)])
        ends = [[{width + 1: (p, p), width + 2: (1 - p, 1 - p)}] for p in worth]
        model = IntervalMDP.from_choices([[dict(enumerate(bounds, start=1))], *ends, [], []])
        solution = solve_reachability(model, np.arange(width + 3) == width + 1, nature=nature)
        best = sign * linprog(sign * worth, A_eq=np.ones((1, width)), b_eq=[1], bounds=bounds).fun
        assert [solution.lower[0], solution.upper[0]] == pytest.approx([best, best], abs=1e-9)
