"""A model without end components whose cooperative value is at least the given model's value.

Iterating from above sticks in an end component, where each state promises the next one's bound.
Merging each component into one state that keeps only its ways out removes that.
"""

from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats, Ints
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


def merge_end_components(rows: Rows, states: Ints) -> Quotient:
    """Merges the end components among ``states`` that a cooperative nature can stay in."""
    size = len(rows.state_starts) - 1
    owners = np.repeat(np.arange(size), np.diff(rows.state_starts))
    wanted = np.isin(owners, states)
    groups, inside = group_end_components(rows, wanted, surely=False)
    representatives = np.arange(size)
    if not inside.any():
        return Quotient(rows, representatives)
    members = np.flatnonzero(groups >= 0)
    _, first, inverse = np.unique(groups[members], return_index=True, return_inverse=True)
    representatives[members] = members[first][inverse]
    owners, successors = representatives[owners], representatives[rows.successors]

    # A choice that can stay can also leak to any one successor outside, again and again until it
    # gets there. It becomes a sure move to each of those. The other choices are kept.
    lengths = np.diff(rows.choice_starts).astype(np.int64)
    edge_choices = np.repeat(np.arange(len(lengths)), lengths)
    leaks = inside[edge_choices] & (rows.upper > 0) & (successors != owners[edge_choices])
    edges = np.flatnonzero(leaks | (wanted & ~inside)[edge_choices])
    edges = edges[np.argsort(owners[edge_choices[edges]], kind="stable")]
    opens = np.flatnonzero(leaks[edges] | (edges == rows.choice_starts[edge_choices[edges]]))
    merged = IntervalMDP(
        starts_of(np.bincount(owners[edge_choices[edges[opens]]], minlength=size)),
        np.append(opens, len(edges)),
        successors[edges],
        np.where(leaks[edges], 1.0, rows.lower[edges]),
        np.where(leaks[edges], 1.0, rows.upper[edges]),
    )
    return Quotient(rows_of(merged), representatives)
