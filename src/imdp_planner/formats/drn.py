"""Storm's DRN text format, for MDPs and Markov chains with or without intervals."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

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

_KEYWORD = re.compile(r"@(\w+)\s*:?\s*(.*)")
_REWARDS = re.compile(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]")
_LABEL = re.compile(r'"([^"]+)"|(\S+)')
_ONE_VALUE = ("type", "value_type", "nr_states", "nr_choices")
_LISTS = ("parameters", "placeholders", "reward_models")


class _Header(NamedTuple):
    is_chain: bool
    states: int
    choices: int | None


def read_drn(path: Path) -> IntervalMDP:
    """Reads a model. Rewards and the names of actions are dropped.

    Raises:
        InputError: With the line, if the file is malformed, inconsistent or too large.
    """
    with ModelText(path) as text:
        header = _read_header(text)
        transitions = Transitions(text)
        labels: dict[str, list[int]] = {}
        state = choice = -1
        choices = empty_action = 0  # the line of an action that has no transition yet
        for line in text.lines:
            if line[0].isdigit():
                successor, colon, probability = line.partition(":")
                if not colon:
                    raise LineError(f"expected 'successor : probability', not {quote(line)}")
                if choice < 0:
                    raise LineError("this transition belongs to no 'action' line")
                number = parse_state(successor.rstrip(), header.states)
                transitions.add(state, choice, number, probability.lstrip())
                empty_action = 0
                continue
            keyword, *rest = line.split(maxsplit=2)
            if keyword not in ("state", "action") or not rest:
                raise LineError(
                    f"expected 'state N', 'action NAME' or a transition, not {quote(line)}"
                )
            if empty_action:
                break
            if keyword == "state":
                state, choice = state + 1, -1
                if parse_state(rest[0], header.states) != state:
                    raise LineError(f"state {state} is missing here; states must come in order")
                if len(rest) > 1:
                    _add_labels(rest[1], state, labels)
            elif state < 0:
                raise LineError("this action belongs to no 'state' line")
            elif header.is_chain and choice == 0:
                raise LineError("a state of a DTMC has one action; write '@type: MDP' for more")
            else:
                choice, choices, empty_action = choice + 1, choices + 1, text.number
        if empty_action:
            raise text.error("this action has no transition", empty_action)
        if state + 1 < header.states:
            raise LineError(f"the file ends, but state {state + 1} of {header.states} is missing")
        if header.choices not in (None, choices):
            raise LineError(f"the file ends after {choices} of the {header.choices} @nr_choices")
        if "init" not in labels:
            raise LineError("the file ends, but no state has the label init")
        return transitions.to_model(header.states, labels["init"][0], labels)


def _read_header(text: ModelText) -> _Header:
    counts: dict[str, int] = {}
    kind = keyword = ""
    for line in text.lines:
        value = line
        if match := _KEYWORD.fullmatch(line):
            keyword, value = match.groups()
            if keyword == "model":
                if not kind or "nr_states" not in counts:
                    raise LineError("@type and @nr_states must come before @model")
                return _Header(kind == "DTMC", counts["nr_states"], counts.get("nr_choices"))
            if keyword not in _ONE_VALUE + _LISTS:
                raise LineError(f"{quote('@' + keyword)} is not a keyword of DRN")
            if not value:
                continue
        if keyword == "type":
            kind = value.upper()
            if kind not in ("MDP", "DTMC"):
                raise LineError(f"the type must be MDP or DTMC, not {quote(value)}")
        elif keyword in ("nr_states", "nr_choices"):
            limit = MAX_STATES if keyword == "nr_states" else MAX_TRANSITIONS
            counts[keyword] = parse_count(value, f"@{keyword}", limit)
        elif keyword in ("parameters", "placeholders"):
            raise LineError(f"@{keyword} are not supported; export the model with numbers")
        elif not keyword:
            raise LineError(f"expected a keyword such as '@type: MDP', not {quote(line)}")
        if keyword in _ONE_VALUE:
            keyword = ""
    raise LineError("the file ends before @model")


def _add_labels(text: str, state: int, labels: dict[str, list[int]]) -> None:
    for quoted, plain in _LABEL.findall(
        _REWARDS.sub(" ", text, count=1) if text[0] == "[" else text
    ):
        if plain.startswith("//"):
            break
        labels.setdefault(quoted or plain, []).append(state)
    if len(labels) > MAX_LABELS:
        raise LineError(f"there are more labels than the limit of {MAX_LABELS}")
    if len(set(labels.get("init", ()))) > 1:
        raise LineError("a second state has the label init; leave it on one")


def format_drn(model: IntervalMDP) -> Iterator[str]:
    """The text of a DRN file, in pieces, for a model that ``tidy`` has prepared."""
    yield (
        "@type: MDP\n@value_type: double-interval\n@parameters\n\n@reward_models\n\n"
        f"@nr_states\n{model.states}\n@nr_choices\n{model.choices}\n@model\n"
    )
    names, carried = labels_of(model)
    names = [name if name.isidentifier() else f'"{name}"' for name in names]
    for state, choice, transitions in choices_of(model):
        if choice == 0:
            yield " ".join([f"state {state}", *(names[i] for i in carried.get(state, ()))]) + "\n"
        yield f"\taction {choice}\n"
        yield "".join(f"\t\t{to} : [{lower!r}, {upper!r}]\n" for to, lower, upper in transitions)
