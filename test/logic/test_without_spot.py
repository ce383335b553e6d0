"""The built-in parser and translator against Spot's."""

import pickle

import pytest

from imdp_planner.errors import InputError
from imdp_planner.logic.automaton import Letter
from imdp_planner.logic.formula import parse_formula
from imdp_planner.logic.library import translator_name
from imdp_planner.logic.translation import _spot_formula
from imdp_planner.packaged import packaged_config

spot = pytest.importorskip("spot")

DESCRIBE = """
import numpy as np
from imdp_planner.errors import InputError
from imdp_planner.logic.automaton import build_automaton

def describe(case):
    try:
        automaton = build_automaton(*case)
    except InputError as error:
        return str(error)
    return {name: np.asarray(value).tolist() for name, value in vars(automaton).items()}
"""
ANSWER = """
import pickle, sys
pickle.dump([describe(case) for case in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


def compare(cases, python_without_spot):
    child = python_without_spot("-c", DESCRIBE + ANSWER, given=pickle.dumps(cases))
    assert child.returncode == 0, child.stderr.decode()
    here = {}
    exec(DESCRIBE, here)
    answers = pickle.loads(child.stdout)
    for case, answer in zip(cases, answers, strict=True):
        assert answer == here["describe"](case), case
    return answers


def test_random_formulas_get_the_same_automaton_or_the_same_refusal(draw, python_without_spot):
    random = draw(0)
    formulas = [
        formula
        for _ in range(150)
        for formula in (random.anything(), random.co_safe(3), random.task())
    ]
    cases = [(f, random.atoms, random.letters(unsure=i % 2)) for i, f in enumerate(formulas)]
    answers = compare(cases, python_without_spot)
    built = [answer for answer in answers if isinstance(answer, dict)]
    assert len(answers) - len(built) > 10
    assert sum(len(answer["transitions"]) > 3 for answer in built) > 100
    assert sum(answer["recurring"] for answer in built) > 50


def test_an_obligation_that_any_letter_meets_ends_on_the_same_letter(draw, python_without_spot):
    formulas = [
        "p0 | !p0",
        "X X (p0 | !p0)",
        "X p0 | X !p0",
        "p1 & X (F p0 | F !p0)",
        "p1 U X (p2 U p0 | !p0)",
        "X (p0 M p1 | !p0 | !p1)",
        "X ((p0 <-> p1) | (p0 xor p1)) & p2",
        "X (p1 & (p0 | !p0))",
        "X (p0 -> p0) & X X 0 | p1",
        "G F (p0 | !p0) & G F p1",
    ]
    random = draw(1)
    compare(
        [(f, random.atoms, random.letters(unsure=i % 2)) for f in formulas for i in range(6)],
        python_without_spot,
    )


def test_the_limits_on_size_are_alike(python_without_spot):
    atoms = [f"a{index}" for index in range(20)]
    letters = [Letter(frozenset([atom])) for atom in atoms]
    formulas = [
        "".join(f"F({atom} & " for atom in atoms) + "true" + ")" * 20,
        " & ".join(f"F {atom}" for atom in atoms[:8]),
        "F[0:150] a0",
        "F(a0 & X[30] a1)",
        " & ".join(f"F {atom}" for atom in atoms),
    ]
    answers = compare([(formula, atoms, letters) for formula in formulas], python_without_spot)
    assert [len(answer["transitions"]) for answer in answers[:3]] == [22, 257, 153]
    assert all("too large" in answer for answer in answers[3:])


def test_formulas_are_read_and_found_co_safe_as_spot_does(draw):
    random, accepted = draw(2), 0
    for _ in range(1500):
        text = f"({random.anything()}) & (p0 | p1 | p2)"  # so that each atom keeps its number
        expected = spot.negative_normal_form(spot.formula(text))
        if expected.is_syntactic_guarantee():
            assert _spot_formula(spot, parse_formula(text, random.atoms).co_safe) == expected, text
            accepted += 1
        else:
            with pytest.raises(InputError, match="not co-safe"):
                parse_formula(text, random.atoms)
    assert 300 < accepted < 1200


def test_check_plans_without_spot_and_names_the_translator(python_without_spot):
    scenario = packaged_config("case_study_assured")
    child = python_without_spot("-m", "imdp_planner", "check", scenario)
    assert child.returncode == 0, child.stderr.decode()
    assert "translator: built-in" in child.stdout.decode()
    assert translator_name() == f"Spot {spot.version()}"
