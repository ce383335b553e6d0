"""The automaton against a direct evaluation of formulas on words that end in a loop."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from imdp_planner.errors import InputError
from imdp_planner.logic import translation
from imdp_planner.logic.automaton import Letter, build_automaton

ATOMS = ("Goal", "Forest", "Xray")


def letter(*holds, unsure=()):
    return Letter(frozenset(holds), frozenset(unsure))


LETTERS = [
    letter(
        *(atom for atom, kind in zip(ATOMS, kinds, strict=True) if kind == "yes"),
        unsure=[atom for atom, kind in zip(ATOMS, kinds, strict=True) if kind == "partly"],
    )
    for kinds in itertools.product(("no", "yes", "partly"), repeat=3)
]


def random_formula(rng, depth):
    if depth == 0:
        return (str(rng.choice(["is", "not"])), str(rng.choice(ATOMS)))
    operator = str(rng.choice(["&", "|", "U", "M", "X", "F"]))
    arity = 1 if operator in "XF" else 2
    return (operator, *(random_formula(rng, rng.integers(depth // 2, depth)) for _ in range(arity)))


def spell(formula):
    operator, *parts = formula
    if operator in ("is", "not"):
        return parts[0] if operator == "is" else f"!{parts[0]}"
    if len(parts) == 1:
        return f"{operator}({spell(parts[0])})"
    return f"({spell(parts[0])} {operator} {spell(parts[1])})"


def truth(formula, word, following):
    """Whether the formula holds from each position, where an unsure literal never holds."""
    operator, *parts = formula
    if operator == "is":
        return np.array([parts[0] in each.holds for each in word])
    if operator == "not":
        return np.array([parts[0] not in each.holds | each.unsure for each in word])
    left, right = truth(parts[0], word, following), truth(parts[-1], word, following)
    if operator in "&|X":
        return {"&": left & right, "|": left | right, "X": left[following]}[operator]
    meanwhile, end = {"F": (True, right), "U": (left, right), "M": (right, left & right)}[operator]
    result = end
    for _ in word:
        result = end | (meanwhile & result[following])
    return result


@pytest.mark.parametrize("seed", range(4))
def test_the_automaton_accepts_the_words_that_satisfy_a_random_formula(seed):
    rng = np.random.default_rng(seed)
    verdicts = []
    for _ in range(30):
        formula = random_formula(rng, 3 + seed % 2)
        letters = [LETTERS[i] for i in rng.choice(len(LETTERS), rng.integers(2, 12))]
        automaton = build_automaton(spell(formula), ATOMS, letters)
        for _ in range(30):
            word = rng.integers(len(letters), size=rng.integers(1, 7))
            following = np.append(np.arange(1, len(word)), rng.integers(len(word)))
            state, position = automaton.initial, 0
            for _ in range(automaton.size * len(word)):
                state, position = automaton.transitions[state, word[position]], following[position]
            expected = truth(formula, [letters[i] for i in word], following)[0]
            assert (state == automaton.accepting) == expected, spell(formula)
            verdicts.append(expected)

        table = automaton.transitions
        assert set(table[automaton.accepting]) == {automaton.accepting}
        assert set(table[automaton.rejecting]) == {automaton.rejecting}
        hopeful = np.arange(automaton.size) == automaton.accepting
        for _ in range(automaton.size):
            hopeful = hopeful[table].any(axis=1)
        assert np.flatnonzero(~hopeful).tolist() == [automaton.rejecting]
    assert 0.2 < np.mean(verdicts) < 0.8


def test_reach_avoid_has_three_states_and_distrusts_partial_cells():
    letters = [letter(), letter("Goal"), letter("Haz"), letter(unsure=["Goal"])]
    automaton = build_automaton("!Haz U Goal", ["Haz", "Goal"], [*letters, letter(unsure=["Haz"])])
    start, good, bad = automaton.initial, automaton.accepting, automaton.rejecting
    assert automaton.size == 3
    assert automaton.transitions.dtype == np.int32
    assert automaton.transitions[start].tolist() == [start, good, bad, start, bad]


def test_a_task_that_the_letters_cannot_complete_starts_rejected():
    automaton = build_automaton("F(Goal & Xray)", ATOMS, [letter("Goal"), letter("Xray")])
    assert (automaton.size, automaton.initial) == (2, automaton.rejecting)


def test_a_long_sequence_has_one_state_a_stage():
    atoms = [f"Stop{index}" for index in range(20)]
    formula = "".join(f"F({atom} & " for atom in atoms) + "true" + ")" * 20
    assert build_automaton(formula, atoms, [letter(atom) for atom in atoms]).size == 22


@pytest.mark.parametrize(
    "formula", [" & ".join(f"F a{index}" for index in range(20)), "F(a0 & X[30] a1)"]
)
def test_an_exponential_automaton_is_refused(formula):
    atoms = [f"a{index}" for index in range(20)]
    with pytest.raises(InputError, match="automaton is too large"):
        build_automaton(formula, atoms, [letter(atom) for atom in atoms])


def test_the_numbering_is_the_same_in_another_process():
    formula = "F Xray & F(Forest & F Goal)"
    program = (
        "from imdp_planner.logic.automaton import Letter, build_automaton\n"
        f"letters = [Letter(frozenset([atom])) for atom in {ATOMS}]\n"
        f"print(build_automaton({formula!r}, {ATOMS}, letters).transitions.tolist())"
    )
    environment = {**os.environ, "PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    here = build_automaton(formula, ATOMS, [letter(atom) for atom in ATOMS])
    assert printed.strip() == str(here.transitions.tolist())


def test_time_that_a_translation_spends_off_the_processor_does_not_count(tmp_path, monkeypatch):
    """Its interpreter is held up for longer than the limit, as a busy machine would hold it."""
    pytest.importorskip("spot")
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nsleep 0.2\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(translation, "MAX_SECONDS", 0.1)
    assert build_automaton("X[12] a", ["a"], [letter(), letter("a")]).size == 15
