"""The product of a labelled model with a formula's automaton: a task becomes reachability."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.arrays import Bools, Floats, Ints
from imdp_planner.errors import InputError
from imdp_planner.logic.automaton import Automaton, Letter, build_automaton
from imdp_planner.logic.formula import parse_formula
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.rows import compiled

MAX_PAIRS = 100_000_000
"""The model's states times the automaton's."""
MAX_TRANSITIONS = 30_000_000
MAX_LETTERS = 4096
"""The different combinations of the formula's labels that states may carry."""


@dataclass(frozen=True, eq=False)
class Product:
    """The pairs of a model state and an automaton state that a run can reach.

    The automaton has already read the label of the pair's model state: that of the initial state
    once, and then that of each state entered. A pair has its model state's choices, in the same
    order, or none if the task is decided.

    Attributes:
        model: The product itself.
        target: The pairs in which the task is complete.
        states: Each pair's model state.
        stages: Each pair's automaton state.
        automaton: The formula's automaton.
        letters: For each state of the model, the column of the automaton's table that it reads.
    """

    model: IntervalMDP
    target: Bools
    states: Ints
    stages: Ints
    automaton: Automaton
    letters: Ints


def build_product(model: IntervalMDP, formula: str) -> Product:
    """The product with a co-safe formula over the model's labels.

    Raises:
        InputError: If the formula is refused, or the product is too large.
    """
    letters, letter_of = _letters(model, sorted(parse_formula(formula, model.labels).atoms))
    automaton = build_automaton(formula, model.labels, letters)
    _check_size(model.states * automaton.size, MAX_PAIRS, "pairs of states")
    decided = np.isin(np.arange(automaton.size), [automaton.accepting, automaton.rejecting])
    first = int(automaton.transitions[automaton.initial, letter_of[model.initial]])
    graph = model.state_starts, model.choice_starts, model.successors
    reader = automaton.transitions, letter_of, decided

    reached, choices, transitions = _explore(graph, reader, first, int(model.initial))
    _check_size(transitions, MAX_TRANSITIONS, "transitions")
    stages, states = np.divmod(np.flatnonzero(reached), model.states)
    numbers = np.zeros(reached.shape, dtype=np.int32)
    numbers[stages, states] = np.arange(len(states))
    arrays = _fill(
        graph, model.lower, model.upper, reader, numbers, stages, states, choices, transitions
    )
    product = IntervalMDP(*arrays, initial=int(numbers[first, model.initial]))
    return Product(product, stages == automaton.accepting, states, stages, automaton, letter_of)


def _letters(model: IntervalMDP, atoms: list[str]) -> tuple[list[Letter], Ints]:
    """The sets of these atoms that occur, and which of them each state carries."""
    masks = np.zeros(model.states, dtype=np.int64)
    for bit, atom in enumerate(atoms):
        masks |= np.asarray(model.labels[atom], dtype=np.int64) << bit
    distinct, letter_of = np.unique(masks, return_inverse=True)
    _check_size(len(distinct), MAX_LETTERS, "combinations of labels")
    letters = [
        Letter(frozenset(atom for bit, atom in enumerate(atoms) if mask >> bit & 1))
        for mask in distinct.tolist()
    ]
    return letters, letter_of


def _check_size(seen: int, limit: int, what: str) -> None:
    if seen > limit:
        raise InputError(
            f"The product of the model and the formula has at least {seen:,} {what}; the limit is "
            f"{limit:,}. Use a simpler formula or a smaller model."
        )


@compiled
def _explore(
    graph: tuple[Ints, Ints, Ints], reader: tuple[Ints, Ints, Bools], stage: int, state: int
) -> tuple[Bools, int, int]:
    """The pairs reachable from the given one, and how many choices and transitions they have."""
    state_starts, choice_starts, successors = graph
    table, letter_of, decided = reader
    reached = np.zeros((len(table), len(letter_of)), dtype=np.bool_)
    reached[stage, state] = True
    queue = [(np.int64(stage), np.int64(state))]
    choices = transitions = done = 0
    while done < len(queue):
        here, source = queue[done]
        done += 1
        if decided[here]:
            continue
        start, end = choice_starts[state_starts[source]], choice_starts[state_starts[source + 1]]
        choices += max(state_starts[source + 1] - state_starts[source], 1)
        transitions += max(end - start, 1)
        if transitions > MAX_TRANSITIONS:
            break
        for edge in range(start, max(end, start + 1)):
            successor = successors[edge] if end > start else source
            following = np.int64(table[here, letter_of[successor]])
            if not reached[following, successor]:
                reached[following, successor] = True
                queue.append((following, successor))
    return reached, choices, transitions


@compiled
def _fill(
    graph: tuple[Ints, Ints, Ints],
    lower: Floats,
    upper: Floats,
    reader: tuple[Ints, Ints, Bools],
    numbers: Ints,
    stages: Ints,
    states: Ints,
    choices: int,
    transitions: int,
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    state_starts, choice_starts, successors = graph
    table, letter_of, decided = reader
    pair_starts = np.zeros(len(states) + 1, dtype=np.int64)
    starts = np.zeros(choices + 1, dtype=np.int64)
    pairs = np.empty(transitions, dtype=np.int64)
    low, high = np.empty(transitions), np.empty(transitions)
    row = place = 0
    for pair in range(len(states)):
        stage, state = stages[pair], states[pair]
        if not decided[stage]:
            for choice in range(state_starts[state], state_starts[state + 1]):
                for edge in range(choice_starts[choice], choice_starts[choice + 1]):
                    successor = successors[edge]
                    pairs[place] = numbers[table[stage, letter_of[successor]], successor]
                    low[place], high[place] = lower[edge], upper[edge]
                    place += 1
                row += 1
                starts[row] = place
            if row == pair_starts[pair]:  # the run stays here, and the automaton keeps reading
                pairs[place] = numbers[table[stage, letter_of[state]], state]
                low[place] = high[place] = 1.0
                place += 1
                row += 1
                starts[row] = place
        pair_starts[pair + 1] = row
    return pair_starts, starts, pairs, low, high
