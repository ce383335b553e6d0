"""Reading formulas: names stay whole, and bad formulas are refused with their cause."""

import numpy as np
import pytest

from imdp_planner.errors import InputError
from imdp_planner.logic.formula import parse_formula, parse_task
from imdp_planner.logic.left_out import forbidding_names_left_out

NAMES = ["Goal", "GoalA", "Haz", "Forest", "Xray", "oal", "G", "R", "dock-1", "two words"]


@pytest.mark.parametrize(
    ("formula", "atoms"),
    [
        ("!Haz U Goal", {"Haz", "Goal"}),
        ("F Forest & F Xray", {"Forest", "Xray"}),
        ("F(GoalA & F Goal)", {"GoalA", "Goal"}),
        ('!"Haz" U "two words"', {"Haz", "two words"}),
        ("!R U G", {"R", "G"}),
        ("dock-1->F Haz", {"dock-1", "Haz"}),
        ("!G !Goal", {"Goal"}),
        ("true", set()),
    ],
)
def test_names_stay_whole(formula, atoms):
    assert parse_formula(formula, NAMES).atoms == atoms


@pytest.mark.parametrize(
    ("spelling", "plain"),
    [
        ("FGoal", "F Goal"),
        ("XXForest", "X X Forest"),
        ("<> Goal && ~Haz", "F Goal & !Haz"),
        ("¬Haz U “Goal”", "!Haz U Goal"),
        ("not Haz or\n\tGoal", "!Haz | Goal"),
        ("F[0..3] Goal", "F[0:3] Goal"),
    ],
)
def test_other_spellings_mean_the_same(spelling, plain):
    assert parse_formula(spelling, NAMES) == parse_formula(plain, NAMES)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("F Gaol", "unknown atom 'Gaol'. Did you mean 'Goal'"),
        ("F goal", "Did you mean 'Goal'"),
        ('F "Lake"', "unknown atom 'Lake'"),
        ("F Fire", "unknown atom 'Fire'"),
        ("Haz u Goal", "capital U"),
        ("G !Haz & F Goal", "not co-safe: it asks for something to hold for ever"),
        ("F Haz -> F Goal", "not co-safe.*negated F"),
        ("!Haz W Goal", "not co-safe: its weak until"),
        ("!(Haz U Goal)", "not co-safe.*negated U"),
        (" ", "empty"),
        ("F (Goal", r"column 3: this '\(' is never closed"),
        ("F Goal)", "column 7.*closes nothing"),
        ("Haz Goal", "column 5: expected an operator"),
        ("Haz U", "nothing follows 'U'"),
        ("& Haz", "expected a name"),
        ("F Goal;", "unexpected ';'"),
        ("F[0:10s] Goal", "column 2.*count whole steps, not seconds"),
        ("X [2.5] Goal", "count whole steps"),
        ("F[0, 1 min] Goal", "count whole steps"),
        ('F "Goal\'s"', "unknown atom \"Goal's\". Did you mean 'Goal'"),
        ("F[5:2] Goal", "does not fit"),
        ("Goal | " * 400 + "Goal", "characters; the limit is 2000"),
        ("(" * 50 + "Goal" + ")" * 50, "nesting; the limit is 40"),
        ("X[999999] Goal", "operators.*the limit is 200"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(formula, message):
    with pytest.raises(InputError, match=message):
        parse_formula(formula, ["Goal", "Haz"])


def test_too_many_atoms_are_refused():
    atoms = [f"a{index}" for index in range(33)]
    with pytest.raises(InputError, match="33 different atoms"):
        parse_formula(" | ".join(atoms), atoms)


def test_random_text_is_accepted_or_refused_but_never_crashes():
    rng = np.random.default_rng(0)
    pieces = [*'FGXUWRM!&|()"[]01 ', "Goal", "Haz", "->", "<->", "[2]", "[0:2]", "[0]", "é"]
    accepted = 0
    for _ in range(6000):
        try:
            parse_formula(" ".join(rng.choice(pieces, rng.integers(1, 6))), ["Goal", "Haz", "R"])
            accepted += 1
        except InputError:
            continue
    assert 100 < accepted < 5000


@pytest.mark.parametrize(
    ("formula", "part"),
    [
        ("G !Haz & F G Goal", "F G Goal"),
        ("G (Haz -> F Goal) && F Haz", "G (Haz -> F Goal)"),
        ("F Goal & (G !Haz & (G F Goal | G F Haz))", "G F Goal | G F Haz"),
        ("G !Haz | F Goal", "G !Haz | F Goal"),
        ("GF(Goal & G !Haz) & F Haz", "GF(Goal & G !Haz)"),
        ("G F Haz & !G F Goal", "!G F Goal"),
    ],
)
def test_a_task_outside_the_three_kinds_is_refused_by_its_part(formula, part):
    with pytest.raises(InputError) as refusal:
        parse_task(formula, ["Goal", "Haz"])
    assert str(refusal.value).startswith(f"The part {part!r} is not a safety rule")


def test_a_region_is_wanted_only_where_it_is_not_negated():
    task = parse_task("G (Haz -> X !Forest) & G F Goal & !G !Xray", NAMES)
    assert task.wanted == {"Goal", "Xray"}


@pytest.mark.parametrize("quotes", ['""', "“”", "''", "‘’"])
@pytest.mark.parametrize("name", ["Ann's bench", "l’atelier", "5' x 5'", "the “old” shed", "a(b"])
def test_a_quoted_name_may_hold_apostrophes_and_quotes(quotes, name):
    opening, closing = quotes
    formula = f"!{opening}Ann{closing} U {opening}{name}{closing} & F {opening}{name}{closing}"
    assert parse_formula(formula, [name, "Ann", "l"]).atoms == {name, "Ann"}


def test_left_out_regions_that_sound_forbidden_are_found():
    forbidding = ["NoGo", "no_go_2", "NOGO", "east keep-out", "Hazard3", "BackStairs", "Pits"]
    harmless = ["Goal", "Home", "Pitch", "PianoGoal", "NoGoal", "Wallet", "工場"]
    assert forbidding_names_left_out("!Haz U Goal", [*forbidding, *harmless, "Haz"]) == forbidding
