"""What the writers of model files share: a model in the form that other tools expect."""

from collections.abc import Iterator

import numpy as np

from imdp_planner.errors import InputError
from imdp_planner.solver.model import IntervalMDP, starts_of
from imdp_planner.solver.rows import rows_of

MAX_MIN_LOWER = 1e-3


def tidy(model: IntervalMDP, min_lower: float = 0.0) -> IntervalMDP:
    """The model with sorted, distinct, possible successors, and a choice in every state.

    Args:
        model: The model.
        min_lower: Lower bounds of 0 rise to this, for tools that refuse them; to less where the
            upper bound or the choice's sum leaves no room. Nature can then drop no transition, so
            robust values may rise and cooperative ones fall. At 0, no value changes.
    """
    if not 0 <= min_lower <= MAX_MIN_LOWER:
        raise InputError(f"min_lower must be from 0 to {MAX_MIN_LOWER}, not {min_lower}.")
    rows = rows_of(model)
    stuck = np.flatnonzero(np.diff(model.state_starts) == 0)
    state_starts = starts_of(np.maximum(np.diff(model.state_starts), 1))
    shifts = state_starts - model.state_starts
    renumbered = np.arange(model.choices) + shifts[model.choice_states]
    possible = rows.upper > 0
    choices = np.append(renumbered[model.transition_choices[possible]], state_starts[stuck])
    keys = choices * model.states + np.append(model.successors[possible], stuck)
    keys, merged = np.unique(keys, return_inverse=True)
    lower, upper = (
        np.bincount(merged, np.append(bounds[possible], np.ones(len(stuck)))).clip(max=1.0)
        for bounds in (rows.lower, rows.upper)
    )
    choices, successors = np.divmod(keys, model.states)
    if min_lower > 0:
        zero = lower == 0
        slack = (1 - np.bincount(choices, lower)) / (2 * np.bincount(choices, zero).clip(min=1))
        lower = np.where(zero, np.minimum(upper, slack.clip(0, min_lower)[choices]), lower)
    choice_starts = starts_of(np.bincount(choices))
    return IntervalMDP(
        state_starts, choice_starts, successors, lower, upper, model.initial, model.labels
    )


def choices_of(model: IntervalMDP) -> Iterator[tuple[int, int, Iterator[tuple[int, float, float]]]]:
    """Each choice's state, its index there, and its successors with their bounds."""
    starts = model.choice_starts.tolist()
    indices = np.arange(model.choices) - model.state_starts[model.choice_states]
    for choice, state in enumerate(model.choice_states.tolist()):
        part = slice(starts[choice], starts[choice + 1])
        successors, lower, upper = model.successors[part], model.lower[part], model.upper[part]
        transitions = zip(successors.tolist(), lower.tolist(), upper.tolist(), strict=True)
        yield state, int(indices[choice]), transitions


def labels_of(model: IntervalMDP) -> tuple[list[str], dict[int, list[int]]]:
    """The labels' names, ``init`` and ``deadlock`` first, and each labelled state's indices."""
    initial = np.arange(model.states) == model.initial
    labels = {"init": initial, "deadlock": np.zeros_like(initial), **model.labels}
    if not np.array_equal(labels["init"], initial):
        raise InputError("In a model file, init marks the initial state. Rename the label init.")
    carried: dict[int, list[int]] = {}
    for index, (name, members) in enumerate(labels.items()):
        if not name or '"' in name or not name.isprintable():
            raise InputError(f"The label {name!r} cannot be written to a model file. Rename it.")
        for state in np.flatnonzero(members).tolist():
            carried.setdefault(state, []).append(index)
    return list(labels), carried
