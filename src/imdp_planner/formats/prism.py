"""PRISM's explicit files: transitions in ``.tra``, labels in ``.lab``, and states in ``.sta``."""

import re
from collections.abc import Iterator
from pathlib import Path

from imdp_planner.formats.model_text import (
    MAX_LABELS,
    MAX_STATES,
    MAX_TRANSITIONS,
    LineError,
    ModelText,
    Transitions,
    parse_count,
    parse_state,
    quote,
)
from imdp_planner.formats.model_writing import choices_of, labels_of
from imdp_planner.solver.model import IntervalMDP

_PROBABILITY = r"(\[[^\]]*\]|[^\s\[]+)(?:\s+[^\s\[\]]+)?"  # and the action's name
_MDP_ROW = re.compile(rf"(\S+)\s+(\S+)\s+(\S+)\s+{_PROBABILITY}")
_CHAIN_ROW = re.compile(rf"(\S+)()\s+(\S+)\s+{_PROBABILITY}")
_DECLARATION = re.compile(r'([0-9]{1,9})\s*=\s*"([^"]+)"\s*')


def read_prism(transitions_path: Path, labels_path: Path) -> IntervalMDP:
    """Reads an MDP or a Markov chain, with or without intervals. It needs no ``.sta`` file.

    Raises:
        InputError: With the line, if a file is malformed, inconsistent or too large.
    """
    with ModelText(transitions_path) as text:
        states, choices, count = _read_header(text)
        header_line = text.number
        labels = _read_labels(labels_path, states)
        row, columns = _MDP_ROW, "state choice successor probability"
        if choices is None:
            row, columns = _CHAIN_ROW, "state successor probability"
        transitions = Transitions(text)
        for line in text.lines:
            if not (match := row.fullmatch(line)):
                raise LineError(f"expected '{columns}', not {quote(line)}")
            state, choice, successor, probability = match.groups()
            transitions.add(
                parse_state(state, states),
                parse_count(choice or "0", "the choice", MAX_TRANSITIONS),
                parse_state(successor, states),
                probability,
            )
        if len(transitions) != count:
            problem = f"it declares {count} transitions, but the file has {len(transitions)}"
            raise text.error(problem, header_line)
        model = transitions.to_model(states, labels["init"][0], labels)
        if choices not in (None, model.choices):
            problem = f"it declares {choices} choices, but the file has {model.choices}"
            raise text.error(problem, header_line)
        return model


def _read_header(text: ModelText) -> tuple[int, int | None, int]:
    """The numbers of states, of choices unless it is a Markov chain, and of transitions."""
    line = next(text.lines, "")
    words = line.split()
    if len(words) not in (2, 3):
        raise LineError(f"expected the numbers 'states choices transitions', not {quote(line)}")
    states = parse_count(words[0], "the number of states", MAX_STATES)
    if states == 0:
        raise LineError("the model has no state")
    choices = None
    if len(words) == 3:
        choices = parse_count(words[1], "the number of choices", MAX_TRANSITIONS)
    return states, choices, parse_count(words[-1], "the number of transitions", MAX_TRANSITIONS)


def _read_labels(path: Path, states: int) -> dict[str, list[int]]:
    with ModelText(path) as text:
        line = next(text.lines, "")
        declared = _DECLARATION.findall(line)
        if not declared or _DECLARATION.sub("", line):
            raise LineError(f'expected labels such as 0="init" 1="goal", not {quote(line)}')
        names = dict(declared)
        labels: dict[str, list[int]] = {name: [] for name in names.values()}
        if len(labels) < len(declared):
            raise LineError("a label's number or name is declared twice")
        if len(labels) > MAX_LABELS:
            raise LineError(f"there are more labels than the limit of {MAX_LABELS}")
        for line in text.lines:
            word, colon, indices = line.partition(":")
            if not colon:
                raise LineError(f"expected 'state: label numbers', not {quote(line)}")
            state = parse_state(word.rstrip(), states)
            for index in set(indices.split()):
                if index not in names:
                    raise LineError(f"the label number {quote(index)} is not declared")
                if names[index] == "init" and labels["init"]:
                    raise LineError("a second state has the label init; leave it on one")
                labels[names[index]].append(state)
        if not labels.get("init"):
            raise LineError("the file ends, but no state has the label init")
        return labels


def format_transitions(model: IntervalMDP) -> Iterator[str]:
    """The text of a ``.tra`` file, in pieces, for a model that ``tidy`` has prepared."""
    yield f"{model.states} {model.choices} {model.transitions}\n"
    for state, choice, transitions in choices_of(model):
        yield "".join(
            f"{state} {choice} {to} [{lower!r},{upper!r}]\n" for to, lower, upper in transitions
        )


def format_labels(model: IntervalMDP) -> Iterator[str]:
    """The text of a ``.lab`` file, in pieces."""
    names, carried = labels_of(model)
    yield " ".join(f'{index}="{name}"' for index, name in enumerate(names)) + "\n"
    for state, indices in sorted(carried.items()):
        yield f"{state}: {' '.join(map(str, indices))}\n"


def format_states(model: IntervalMDP) -> Iterator[str]:
    """The text of a ``.sta`` file, in pieces: one variable, the state's number."""
    yield "(s)\n"
    for state in range(model.states):
        yield f"{state}:({state})\n"
