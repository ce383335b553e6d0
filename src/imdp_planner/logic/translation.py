"""Nondeterministic automata for co-safe terms: Spot's, or the tableau's where Spot is missing.

Spot cannot be interrupted, and its work can be exponential in the formula's size. All but small
terms are therefore translated in a child process, which runs this module. Its limit is on the
processor time that Spot takes, so a busy machine gives the same answer as an idle one.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from imdp_planner.errors import InputError
from imdp_planner.logic.library import find_spot, load_spot
from imdp_planner.logic.reading import MAX_NONDETERMINISTIC_STATES, Nondeterministic, Reading
from imdp_planner.logic.tableau import run_tableau
from imdp_planner.logic.terms import Term

MAX_SECONDS = 3.0
_MAX_EDGES = 100_000
_SMALL_TEMPORAL_OPERATORS = 8
_SMALL_OPERATORS = 40
_SMALL_ATOMS = 8


def translate(readings: Sequence[Reading]) -> list[Nondeterministic | None]:
    """The automaton of each, or None where it is too large to build."""
    if find_spot() is None:
        return [run_tableau(reading) for reading in readings]
    if all(_is_small(reading.term) for reading in readings):
        return [_run_spot(reading) for reading in readings]
    try:
        child = subprocess.run(
            [sys.executable, "-m", __name__],
            input=pickle.dumps(readings),
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            check=True,
        )
    except subprocess.CalledProcessError as error:
        if error.returncode == -signal.SIGPROF:
            return [None] * len(readings)
        last_line = error.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = last_line or f"exit status {error.returncode}"
        raise InputError(f"Spot could not translate the formula ({cause}). Shorten it.") from error
    return pickle.loads(child.stdout)


def _is_small(term: Term) -> bool:
    return (
        sum(node.operator.isupper() for node in term) <= _SMALL_TEMPORAL_OPERATORS
        and sum(max(len(node.parts) - 1, 1) for node in term if node.parts) <= _SMALL_OPERATORS
        and len({node.atom for node in term if not node.parts}) <= _SMALL_ATOMS
    )


def _run_spot(reading: Reading) -> Nondeterministic | None:
    spot = load_spot()
    automaton = spot.ltl_to_tgba_fm(_spot_formula(spot, reading.term), spot.make_bdd_dict())
    if automaton.num_states() > MAX_NONDETERMINISTIC_STATES or automaton.num_edges() > _MAX_EDGES:
        return None
    buddy = spot.buddy
    points = [buddy.bddtrue] * len(reading.letters)
    for atom in automaton.ap():
        variable, number = automaton.register_ap(atom), int(atom.ap_name()[1:])
        literals = buddy.bdd_nithvar(variable), buddy.bdd_ithvar(variable)
        points = [
            point & literals[letter >> number & 1]
            for point, letter in zip(points, reading.letters, strict=True)
        ]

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


def _spot_formula(spot: Any, term: Term) -> Any:
    formula, made = spot.formula, []
    for operator, parts, atom in term:
        if operator in ("0", "1"):
            made.append(formula(operator))
        elif not parts:
            name = formula.ap(f"p{atom}")
            made.append(name if operator == "atom" else formula.Not(name))
        elif operator in ("&", "|"):
            made.append((formula.And if operator == "&" else formula.Or)([made[p] for p in parts]))
        else:
            made.append(getattr(formula, operator)(*(made[part] for part in parts)))
    return made[-1]


def _serve() -> None:
    """The child's work. The kernel ends it with SIGPROF once it has used up its processor time."""
    readings = pickle.load(sys.stdin.buffer)
    load_spot()
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # the parent may have ignored or blocked it
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
    signal.setitimer(signal.ITIMER_PROF, MAX_SECONDS)
    automata = [_run_spot(reading) for reading in readings]
    signal.setitimer(signal.ITIMER_PROF, 0)
    pickle.dump(automata, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
