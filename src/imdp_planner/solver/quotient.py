"""A model without end components whose cooperative value is at least the given model's value.

Iterating from above sticks in an end component, where each state promises the next one's bound.
Merging each component into one state that keeps only its ways out removes that.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.solver.components import group_end_components
from imdp_planner.solver.model import IntervalMDP, starts_of
from imdp_planner.solver.rows import Rows, compiled, distribute, rows_of


class Quotient(NamedTuple):
    """The merged model, and the state of it that stands for each original state."""

    rows: Rows
    representatives: Ints


def commit_nature(rows: Rows, values: Floats) -> Rows:
    """The model in which a robust nature always gives its best answer to ``values``.

    Nature loses options, so no value falls; if ``values`` is near the truth, none rises either.
    One transition of each choice keeps its interval and takes up the rest of the mass, so the
    distribution is exactly one that nature had.
    """
    lower, upper = _commit(rows, values)
    return rows_of(
        IntervalMDP(rows.state_starts, rows.choice_starts, rows.successors, lower, upper)
    )


@compiled
def _commit(rows: Rows, values: Floats) -> tuple[Floats, Floats]:
    lower, upper = np.empty_like(rows.lower), np.empty_like(rows.upper)
    for choice in range(len(rows.fixed)):
        free = distribute(rows, choice, values, 1.0, lower)
        for edge in range(rows.choice_starts[choice], rows.choice_starts[choice + 1]):
            upper[edge] = lower[edge]
        if free >= 0:
            lower[free], upper[free] = rows.lower[free], rows.upper[free]
    return lower, upper


def build_quotient(rows: Rows, states: Ints, values: Floats, flatness: float) -> Quotient:
    """Merges plateaus, and then the end components that a cooperative nature can stay in.

    Merging any states is sound, since it only gives the policy free moves between them.

    Args:
        rows: The model.
        states: The states that may be merged. The others lose their choices if any are.
        values: An estimate of the values.
        flatness: Neighbours whose values differ by less than this part are on one plateau. A run
            can stay on a plateau so long that rounding errors would swamp a bound. 0 merges none.
    """
    size = len(values)
    representatives: Ints = np.arange(size)
    if flatness > 0:
        representatives = _first_members(_plateaus(rows, states, values, flatness))
        rows = _merge(rows, states, representatives, np.zeros(len(rows.fixed), dtype=np.bool_))
    wanted = np.isin(_owners(rows), states)
    groups, inside = group_end_components(rows, wanted, surely=False)
    if not inside.any():
        return Quotient(rows, representatives)
    components = _first_members(np.where(groups >= 0, groups, size + np.arange(size)))
    return Quotient(_merge(rows, states, components, inside), components[representatives])


def _owners(rows: Rows) -> Ints:
    return np.repeat(np.arange(len(rows.state_starts) - 1), np.diff(rows.state_starts))


def _first_members(groups: Ints) -> Ints:
    _, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
    return first[inverse]


def _plateaus(rows: Rows, states: Ints, values: Floats, flatness: float) -> Ints:
    levels = np.full(len(values), np.nan)
    levels[states] = values[states]
    sources = np.repeat(_owners(rows), np.diff(rows.choice_starts))
    flat = np.abs(levels[sources] - levels[rows.successors]) < flatness * levels[sources]
    edges = np.ones(np.count_nonzero(flat)), (sources[flat], rows.successors[flat])
    return connected_components(csr_matrix(edges, shape=(len(values),) * 2), directed=False)[1]


def _merge(rows: Rows, states: Ints, representatives: Ints, inside: Bools) -> Rows:
    """Hands the choices of ``states``, and the transitions into them, to their representatives.

    A choice that can stay ``inside`` an end component can also leak to any one successor outside,
    again and again until it gets there. It becomes a sure move to each of those.
    """
    wanted = np.isin(_owners(rows), states)
    owners, successors = representatives[_owners(rows)], representatives[rows.successors]
    edge_choices = np.repeat(np.arange(len(owners)), np.diff(rows.choice_starts))
    leaks = inside[edge_choices] & (rows.upper > 0) & (successors != owners[edge_choices])
    edges = np.flatnonzero(leaks | (wanted & ~inside)[edge_choices])
    edges = edges[np.argsort(owners[edge_choices[edges]], kind="stable")]
    opens = np.flatnonzero(leaks[edges] | (edges == rows.choice_starts[edge_choices[edges]]))
    merged = IntervalMDP(
        starts_of(np.bincount(owners[edge_choices[edges[opens]]], minlength=len(representatives))),
        np.append(opens, len(edges)),
        successors[edges],
        np.where(leaks[edges], 1.0, rows.lower[edges]),
        np.where(leaks[edges], 1.0, rows.upper[edges]),
    )
    return rows_of(merged)
