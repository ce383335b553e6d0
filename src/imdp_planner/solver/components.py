"""End components: sets of states that a run can stay in, and move all around, for ever."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from imdp_planner.arrays import Bools, Ints
from imdp_planner.errors import InputError
from imdp_planner.solver.graph import predecessors, prune
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.rows import Rows, rows_of


class EndComponent(NamedTuple):
    """Its states, and the choices that stay in it by their numbers in the model. Both ascend."""

    states: Ints
    choices: Ints


def maximal_end_components(model: IntervalMDP, allowed: Bools | None = None) -> list[EndComponent]:
    """The maximal end components that no nature can leave, in the order of their first states.

    Args:
        model: The model. A state with no choice is in no component.
        allowed: The choices that may be used; by default, all.
    """
    if allowed is None:
        allowed = np.ones(model.choices, dtype=np.bool_)
    if np.shape(allowed) != (model.choices,):
        raise InputError(f"allowed must have shape ({model.choices},), not {np.shape(allowed)}.")
    groups, inside = group_end_components(rows_of(model), allowed, surely=True)
    choices = np.flatnonzero(inside)
    choices = choices[np.argsort(groups[model.choice_states[choices]], kind="stable")]
    cuts = np.flatnonzero(np.diff(groups[model.choice_states[choices]])) + 1
    components = [
        EndComponent(np.unique(model.choice_states[part]), part)
        for part in np.split(choices, cuts)
        if len(part)
    ]
    return sorted(components, key=lambda component: int(component.states[0]))


def group_end_components(rows: Rows, allowed: Bools, *, surely: bool) -> tuple[Ints, Bools]:
    """Each state's maximal end component, or -1, and the choices that stay in theirs.

    Args:
        rows: The model.
        allowed: The choices that may be used.
        surely: Whether a choice has to stay whatever nature does, or only if nature helps.
    """
    states = len(rows.state_starts) - 1
    backwards = predecessors(rows)
    sources = backwards.owners[backwards.choices]
    targets = np.repeat(np.arange(states), np.diff(backwards.starts))
    inside = np.array(allowed, dtype=np.bool_)
    groups = np.zeros(states, dtype=np.int64)
    edges = -1
    while True:
        prune(rows, backwards, groups, inside, np.zeros(states, dtype=np.bool_), surely)
        live = np.flatnonzero(inside[backwards.choices])
        live = live[groups[sources[live]] == groups[targets[live]]]
        if len(live) in (0, edges):
            return groups, inside
        edges = len(live)
        graph = csr_matrix((np.ones(edges), (sources[live], targets[live])), (states, states))
        _, labels = connected_components(graph, connection="strong")
        groups = np.where(groups >= 0, labels, -1).astype(np.int64)
