"""Putting off the end of a patrol's lap until the robot may stand."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from imdp_planner.arrays import Bools
from imdp_planner.logic.automaton import Automaton
from imdp_planner.logic.tables import ACCEPTING, REJECTING, at_last, explore

_Owing = tuple[int, bool]  # a state, and whether a lap waits to be closed


def close_laps_at_rest(automaton: Automaton) -> tuple[Automaton, Bools]:
    """One that rejects the same words, and closes a lap only on a letter that may be read for ever.

    A plan to the end of a lap then leaves no obligation pending. The automaton stays as it is if
    its laps end so already, or if none can.

    Returns:
        That automaton, and whether each of its transitions closes a lap of the given one.
    """
    table, rejecting = automaton.transitions, automaton.rejecting
    if not automaton.laps.any():
        return automaton, automaton.laps
    rests = at_last(table) != rejecting
    if rests[automaton.laps].all():
        return automaton, automaton.laps

    def following(current: _Owing) -> Iterator[_Owing | int]:
        state, owed = current
        owing = (automaton.laps[state] | owed) & ~rests[state]
        for pair in zip(table[state].tolist(), owing.tolist(), strict=True):
            yield REJECTING if pair[0] == rejecting else pair

    wider, pairs = explore((automaton.initial, False), following, table.shape[1])
    states, owed = map(
        np.array, zip((automaton.accepting, False), (rejecting, False), *pairs, strict=True)
    )
    rounds = automaton.laps[states]
    laps = (rounds | owed[:, None]) & rests[states]
    if not laps.any():
        return automaton, automaton.laps
    rested = replace(
        automaton,
        transitions=wider.transitions.astype(np.int32),
        initial=wider.initial,
        accepting=ACCEPTING,
        rejecting=REJECTING,
        laps=laps,
        done=automaton.done[states],
    )
    return rested, rounds
