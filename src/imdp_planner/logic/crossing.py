"""Which labels a path may pass over between two steps, unread, without cheating the task."""

import numpy as np

from imdp_planner.arrays import Bools
from imdp_planner.logic.automaton import Automaton
from imdp_planner.logic.tables import lasting


def covers(automaton: Automaton) -> Bools:
    """For each pair of states, whether every word that wins from the second wins from the first.

    Passing over a label *loses* something if the state after it does not cover the state after
    staying among like cells. In ``(!Haz U Goal) | F (Wash & F Goal)`` a hazard rejects nothing,
    yet a path that crossed it unread would skip the wash.

    Progress within a lap makes no state better or worse, since no finite word decides a recurring
    goal. A rule's pending obligation does, and so does what is left of the co-safe part.
    """
    states = np.arange(automaton.size)
    won, lost = states == automaton.accepting, states == automaton.rejecting
    standing = np.select([won, lost, automaton.done], [3, 0, 2], 1)
    relation = lasting(standing[:, None] >= standing, automaton.transitions)
    if automaton.ends_under_obligation:  # a path that passes over the end does not stand there
        relation[automaton.accepting] = won | lost
    return relation
