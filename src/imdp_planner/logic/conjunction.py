"""One automaton from those of a task's co-safe part, its rules' breaches and its goals."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import networkx as nx
import numpy as np

from imdp_planner.arrays import Bools, Ints
from imdp_planner.logic.laps import Round
from imdp_planner.logic.tables import (
    ACCEPTING,
    MAX_STATES,
    REJECTING,
    Table,
    TooLargeError,
    at_last,
    explore,
    lasting,
    minimize,
)

MAX_GOALS_IN_ANY_ORDER = 5
MAX_STATES_IN_ANY_ORDER = 128

_Pair = tuple[int, int]
_Patrolling = tuple[int, int, Round.State]


class Conjunction(NamedTuple):
    """A minimal table, with the rest as in ``Automaton``."""

    table: Table
    laps: Bools
    done: Bools
    ends_under_obligation: bool = False


def conjoin(co_safe: Table, breaches: Sequence[Table], goals: Sequence[Table]) -> Conjunction:
    """Raises ``TooLargeError`` if the product is."""
    if not breaches and not goals:
        return _without_laps(co_safe)
    never = Table(co_safe.transitions[:2], REJECTING)
    breach = reduce(_either, breaches, never)
    if not goals:
        return _one_off_task(co_safe, breach)
    if len(goals) <= MAX_GOALS_IN_ANY_ORDER:
        try:
            patrol = _patrol(co_safe, breach, Round(goals, in_order=False))
            if len(patrol.laps) <= MAX_STATES_IN_ANY_ORDER:
                return patrol
        except TooLargeError:
            pass
    return _patrol(co_safe, breach, Round(goals, in_order=True))


def _without_laps(table: Table) -> Conjunction:
    shape = table.transitions.shape
    return Conjunction(table, np.zeros(shape, dtype=bool), np.arange(shape[0]) == ACCEPTING)


def _either(first: Table, second: Table) -> Table:
    """Accepts once either does."""
    rows = first.transitions.tolist(), second.transitions.tolist()

    def following(state: _Pair) -> Iterator[_Pair | int]:
        for pair in zip(rows[0][state[0]], rows[1][state[1]], strict=True):
            yield ACCEPTING if ACCEPTING in pair else pair

    start = first.initial, second.initial
    table, _ = explore(ACCEPTING if ACCEPTING in start else start, following, len(rows[0][0]))
    table, _ = minimize(table)
    if len(table.transitions) > MAX_STATES:
        raise TooLargeError
    return table


def _one_off_task(co_safe: Table, breach: Table) -> Conjunction:
    """Accepts once the co-safe part is done, on a letter that can then be read for ever."""
    may_stand = (at_last(breach.transitions) != ACCEPTING).tolist()
    tasks, rules = co_safe.transitions.tolist(), breach.transitions.tolist()
    endings: set[_Pair] = set()

    def following(state: _Pair) -> Iterator[_Pair | int]:
        for letter, (task, rule) in enumerate(zip(tasks[state[0]], rules[state[1]], strict=True)):
            if task == REJECTING or rule == ACCEPTING:
                yield REJECTING
            elif task == ACCEPTING and may_stand[rule][letter]:
                endings.add((rule, state[1]))
                yield ACCEPTING
            else:
                yield task, rule

    table, _ = explore((co_safe.initial, breach.initial), following, len(tasks[0]))
    broken = ~_leads_to_cycle(breach.transitions, breach.transitions != ACCEPTING)
    no_stricter = lasting(~broken[:, None] | broken, breach.transitions)
    under_obligation = not all(no_stricter[ending] for ending in endings)
    return _without_laps(minimize(table)[0])._replace(ends_under_obligation=under_obligation)


def _patrol(co_safe: Table, breach: Table, goals: Round) -> Conjunction:
    """Never accepts, and rejects once no word brings laps without end."""
    tasks, rules = co_safe.transitions.tolist(), breach.transitions.tolist()
    letters = len(tasks[0])
    marks = [[False] * letters] * 2

    def following(state: _Patrolling) -> Iterator[_Patrolling | int]:
        marks.append([False] * letters)
        for letter, (task, rule) in enumerate(zip(tasks[state[0]], rules[state[1]], strict=True)):
            if task == REJECTING or rule == ACCEPTING:
                yield REJECTING
            else:
                progress, marks[-1][letter] = goals.read(state[2], letter, task == ACCEPTING)
                yield task, rule, progress

    table, states = explore((co_safe.initial, breach.initial, goals.initial), following, letters)
    live = _leads_to_cycle(table.transitions, np.array(marks, dtype=bool))
    laps = np.array(marks, dtype=bool) & live[table.transitions]
    done = live & np.array([False, False] + [state[0] == ACCEPTING for state in states])
    # What is not live now has no output after any word, and so merges with the rejecting state.
    table, kept = minimize(table, np.column_stack([laps, done]))
    return Conjunction(table, laps[kept], done[kept] | (kept == ACCEPTING))


def _leads_to_cycle(transitions: Ints, marked: Bools) -> Bools:
    """The states from which some word takes marked transitions for ever."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(transitions)))
    graph.add_edges_from((a, b) for a, row in enumerate(transitions.tolist()) for b in set(row))
    components = nx.condensation(graph)
    component = np.array([components.graph["mapping"][state] for state in range(len(transitions))])
    inside = component[transitions] == component[:, None]
    good = set(component[(marked & inside).any(axis=1)].tolist())
    for each in reversed(list(nx.topological_sort(components))):
        if not good.isdisjoint(components.successors(each)):
            good.add(each)
    return np.isin(component, list(good))
