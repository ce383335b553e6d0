"""What ``solve`` is asked: a formula, or a property as PRISM and Storm write it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

from imdp_planner.errors import InputError
from imdp_planner.logic.formula import parse_formula
from imdp_planner.logic.prism_paths import format_path, read_path

_PROPERTY = re.compile(
    r"""(?:"[^"]*"\s*:\s*)?(?P<kind>[PRST]|LRA)\s*(?:\{[^}]*\}\s*)?"""
    r"(?P<policy>min|max)?\s*(?P<nature>min|max)?\s*"
    r"(?:=\s*\?|(?P<relation>[<>]=?)\s*(?P<bound>[0-9]*\.?[0-9]+(?:[eE]-?[0-9]+)?))(?P<rest>.*)",
    re.DOTALL,
)
_BRACKETS = re.compile(r"\s*\[(?P<path>.*)\]\s*(?:;\s*)?(?://.*)?", re.DOTALL)
_PRISM_BOUND = re.compile(r"\b[FGUWR]\s*(?:[<>]=?|=)\s*[\w(]")
_QUOTED = re.compile(r"""["“][^"”]*["”]|'[^']*'""")

Nature = Literal["robust", "cooperative"]
_NATURES: dict[str | None, Nature] = {"min": "robust", "max": "cooperative"}


@dataclass(frozen=True)
class Property:
    """A co-safe formula in this package's syntax, and what else the text asked for, or None."""

    formula: str
    nature: Nature | None = None
    horizon: int | None = None
    threshold: float | None = None
    warnings: tuple[str, ...] = ()


def read_property(
    text: str, labels: Collection[str], *, has_choices: bool, has_intervals: bool
) -> Property:
    """Read a formula. With a ``P`` operator or a bound such as ``F<=20``, read it as PRISM does.

    Args:
        text: The formula or property.
        labels: The model's.
        has_choices: Whether any state of the model has more than one.
        has_intervals: Whether any probability of the model is uncertain.

    Raises:
        InputError: If the text is malformed, or asks for something else than the greatest
            probability of a co-safe formula.
    """
    match = _PROPERTY.fullmatch(text.strip())
    if match is not None and "[" in match["rest"]:
        found = _with_operator(match, has_choices, has_intervals)
    elif _PRISM_BOUND.search(_QUOTED.sub('""', text)):
        found = _from_path(text)
    else:
        return Property(text, warnings=_other_reading(text, labels))
    parse_formula(found.formula, labels)
    return found


def _from_path(text: str) -> Property:
    """A bound on the whole becomes the horizon, which costs no states of the automaton."""
    path = read_path(text)
    is_simple = path.operator in ("F", "U") and not any(part.is_temporal for part in path.parts)
    if is_simple and path.first == 0:
        return Property(format_path(path._replace(last=None)), horizon=path.last)
    return Property(format_path(path))


def _with_operator(match: re.Match[str], has_choices: bool, has_intervals: bool) -> Property:
    if match["kind"] != "P":
        raise InputError(
            f"{match['kind']} properties are not solved, only probabilities: Pmax=? [ ... ]."
        )
    if not (brackets := _BRACKETS.fullmatch(match["rest"])):
        raise InputError('Give one property, with its formula in brackets: Pmax=? [ F "goal" ].')
    policy, nature, relation = match.group("policy", "nature", "relation")
    if has_choices and policy != "max":
        raise InputError(
            "The model has choices, and only the greatest probability over them is solved. Write "
            "Pmax=? [ ... ], with --threshold to ask whether some policy reaches a probability."
        )
    threshold = None if relation is None else float(match["bound"])
    if threshold is not None and (relation != ">=" or threshold > 1):
        raise InputError("A property's bound must be >= and a probability. Write =? for the value.")
    warnings: tuple[str, ...] = ()
    if has_intervals and not has_choices and nature is None:
        nature = "min" if policy == "min" else None
        if policy == "max":
            warnings = (
                "If this model is an interval Markov chain, PRISM reads Pmax as nature's best "
                "case. Here --nature decides. Write Pmaxmin or Pmaxmax to leave no doubt.",
            )
    found = _from_path(brackets["path"])
    return replace(found, nature=_NATURES.get(nature), threshold=threshold, warnings=warnings)


def _other_reading(text: str, labels: Collection[str]) -> tuple[str, ...]:
    """A warning, if PRISM would take the formula too, and read it otherwise."""
    ours = parse_formula(text, labels)
    try:
        theirs = format_path(read_path(text))
        if parse_formula(theirs, labels).co_safe == ours.co_safe:
            return ()
    except InputError:
        return ()
    return (
        f"PRISM reads this formula as {theirs}, but here temporal operators bind tighter than "
        "Boolean ones. Add parentheses, or write Pmax=? [ ... ] for PRISM's reading.",
    )
