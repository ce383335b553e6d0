"""Spot's nondeterministic automaton for a formula, read over given letters.

Spot cannot be interrupted, and its work can be exponential in the formula's size. All but small
formulas are therefore translated in a child process, which runs this module under a time limit.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from imdp_planner.errors import InputError
from imdp_planner.logic.formula import Formula
from imdp_planner.logic.library import load_spot

MAX_SECONDS = 3.0
_MAX_STATES = 4096
_MAX_EDGES = 100_000
_SMALL_TEMPORAL_OPERATORS = 8
_SMALL_OPERATORS = 40
_SMALL_ATOMS = 8


class Valuation(NamedTuple):
    """Bit i of each mask is about the formula's i-th atom, in sorted order."""

    holds: int
    unsure: int


class Nondeterministic(NamedTuple):
    """An automaton whose sets of states are bit masks.

    Attributes:
        initial: The set that it starts in.
        accepting: The states in which nothing is left to do.
        successors: The next set, for each state and each valuation.
    """

    initial: int
    accepting: int
    successors: list[list[int]]


def translate(formula: Formula, valuations: Sequence[Valuation]) -> Nondeterministic | None:
    """The formula's automaton, or None if it is too large to build."""
    if (
        formula.temporal_operators <= _SMALL_TEMPORAL_OPERATORS
        and formula.operators <= _SMALL_OPERATORS
        and len(formula.atoms) <= _SMALL_ATOMS
    ):
        return _run_spot(formula.spot_text, valuations)
    try:
        child = subprocess.run(
            [sys.executable, "-m", __name__],
            input=json.dumps([formula.spot_text, valuations]),
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            text=True,
            timeout=MAX_SECONDS,
            check=True,
        )
    except subprocess.TimeoutExpired:
        return None
    except subprocess.CalledProcessError as error:
        cause = error.stderr.strip().rpartition("\n")[2] or f"exit status {error.returncode}"
        raise InputError(f"Spot could not translate the formula ({cause}). Shorten it.") from error
    answer = json.loads(child.stdout)
    return None if answer is None else Nondeterministic(*answer)


def _run_spot(text: str, valuations: Sequence[Valuation]) -> Nondeterministic | None:
    spot = load_spot()
    formula, truths = _read_pessimistically(spot, text, valuations)
    automaton = spot.ltl_to_tgba_fm(formula, spot.make_bdd_dict())
    if automaton.num_states() > _MAX_STATES or automaton.num_edges() > _MAX_EDGES:
        return None
    buddy = spot.buddy
    points = [buddy.bddtrue] * len(valuations)
    for atom in automaton.ap():
        variable = automaton.register_ap(atom)
        literals = buddy.bdd_nithvar(variable), buddy.bdd_ithvar(variable)
        truth = truths[atom.ap_name()]
        points = [point & literals[value] for point, value in zip(points, truth, strict=True)]

    accepting = 0
    successors = [[0] * len(points) for _ in range(automaton.num_states())]
    matches: dict[int, list[int]] = {}
    for edge in automaton.edges():
        source, condition, bit = edge.src, edge.cond, 1 << edge.dst
        if condition.id() not in matches:
            matches[condition.id()] = [
                index for index, point in enumerate(points) if buddy.bdd_implies(point, condition)
            ]
        for index in matches[condition.id()]:
            successors[source][index] |= bit
        if (
            source == edge.dst
            and condition == buddy.bddtrue
            and automaton.acc().accepting(edge.acc)
        ):
            accepting |= bit
    return Nondeterministic(1 << automaton.get_init_state_number(), accepting, successors)


def _read_pessimistically(
    spot: Any, text: str, valuations: Sequence[Valuation]
) -> tuple[Any, dict[str, list[bool]]]:
    """The formula, and each atom's value in each valuation, such that no unsure literal holds.

    In negation normal form a formula only gains from a literal being true. An unsure atom is so
    taken as false where it is wanted and as true where it is shunned. If it is both, its negated
    occurrences become an atom of their own.
    """
    formula = spot.negative_normal_form(spot.formula(text))
    wanted: set[str] = set()

    @cache
    def find_wanted(part: Any) -> None:
        if part.kindstr() == "ap":
            wanted.add(part.ap_name())
        elif part.kindstr() != "Not":
            for child in part:
                find_wanted(child)

    truths: dict[str, list[bool]] = {}

    @cache
    def rewrite(part: Any) -> Any:
        if part.kindstr() not in ("ap", "Not"):
            return part.map(rewrite)
        negated = part.kindstr() == "Not"
        name = (part[0] if negated else part).ap_name()
        bit = 1 << int(name[1:])
        surely = [bool(holds & ~unsure & bit) for holds, unsure in valuations]
        possibly = [bool((holds | unsure) & bit) for holds, unsure in valuations]
        if negated and name in wanted and surely != possibly:
            name += "_possibly"
        truths[name] = possibly if negated else surely
        return spot.formula.Not(spot.formula.ap(name)) if negated else part

    find_wanted(formula)
    return rewrite(formula), truths


if __name__ == "__main__":
    json.dump(_run_spot(*json.load(sys.stdin)), sys.stdout)
