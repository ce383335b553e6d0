"""Which labels a path may pass over between two steps, unread, without cheating the task."""

import numpy as np

from imdp_planner.arrays import Bools
from imdp_planner.logic.automaton import Automaton


def covers(automaton: Automaton) -> Bools:
    """For each pair of states, whether every word that wins from the second wins from the first.

    Passing over a label *loses* something if the state after it does not cover the state after
    staying among like cells. In ``(!Haz U Goal) | F (Wash & F Goal)`` a hazard rejects nothing,
    yet a path that crossed it unread would skip the wash.
    """
    won = np.arange(automaton.size) == automaton.accepting
    relation = won[:, None] | ~won
    columns = np.unique(automaton.transitions, axis=1).T
    while True:
        before = relation.sum()
        for following in columns:
            relation &= relation[following[:, None], following]
        if relation.sum() == before:
            return relation
