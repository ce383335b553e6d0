"""The state of a rule as a formula, against the automaton that has read the same word."""

import itertools

import pytest

from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.expression import read_conjuncts
from imdp_planner.logic.rules import RuleMemory, lasting_rules

NAMES = ("Yard", "Dock", "Door", "Key", "Wet", "Ramp")


def letter(*names):
    return Letter(frozenset(names))


def reject_alike(first, state, second):
    """Whether the first automaton, from this state, rejects the same words as the second."""
    pairs = [(state, second.initial)]
    for a, b in pairs:
        following = zip(first.transitions[a].tolist(), second.transitions[b].tolist(), strict=True)
        pairs += set(following) - set(pairs)
    return all((a == first.rejecting) == (b == second.rejecting) for a, b in pairs)


@pytest.mark.parametrize("seed", range(4))
def test_an_inherited_state_forbids_what_the_rule_would_after_the_same_word(draw, seed):
    drawn, changed = draw(seed), 0
    sets = itertools.chain(*(itertools.combinations(drawn.atoms, n) for n in range(4)))
    names, letters = (*drawn.atoms, "Far"), [letter(*each) for each in sets]
    letters += [Letter(each.holds | {"Far"}) for each in letters]
    for _ in range(12):
        if not (rules := drawn.parts()[1]):
            continue
        formula = " & ".join([*rules, "G F Far"])
        whole, memory = build_automaton(formula, names, letters), RuleMemory(formula, names)
        state = whole.initial
        for index in drawn.rng.integers(8, size=6):
            if whole.transitions[state, index] != whole.rejecting:
                state = whole.transitions[state, index]
                memory.read(letters[index])
        in_force = RuleMemory(formula, names, memory.states).formula_in_force
        assert reject_alike(whole, state, build_automaton(in_force, names, letters)), formula
        changed += in_force != formula
    assert changed


def test_a_formula_that_is_written_out_reads_back_the_same(draw):
    drawn = draw(0)
    for _ in range(200):
        for part in read_conjuncts(drawn.task(), drawn.atoms):
            assert read_conjuncts(str(part), drawn.atoms) == [part]


def test_a_long_deadline_stays_one_short_formula_while_its_trigger_repeats():
    memory = RuleMemory("G (Wet -> F[0:80] Dock) & G F Key", NAMES)
    for _ in range(30):
        memory.read(letter("Wet"))
    (state,) = memory.states.values()
    assert 'F[0:50] "Dock"' in state and state.count("F[") == 2


def test_a_rule_is_shared_however_it_is_written_and_forgotten_once_dropped():
    memory = RuleMemory("G (Wet -> G !Ramp) & F Dock", NAMES)
    memory.pass_over(letter("Wet"))
    memory.read(letter("Ramp"))  # breaking it does not dry the robot
    assert RuleMemory("F Key & G (!Door & (G !Ramp | !Wet))", NAMES, memory.states).states
    assert not RuleMemory("F Key", NAMES, memory.states).states


def test_a_label_that_is_unsure_starts_an_obligation_and_meets_none():
    memory = RuleMemory("(!Door W Key) & G (Wet -> G !Ramp) & F Dock", NAMES)
    memory.read(Letter(frozenset(), frozenset(["Key", "Wet"])))
    assert list(memory.states) == ['G (!"Wet" | G !"Ramp")']


@pytest.mark.parametrize(
    ("formula", "rules"),
    [
        ("G Yard & G F Dock", "G Yard"),
        ("Yard U Dock", "G (Yard | Dock)"),
        ("(!Door U Key) & F Door", "!Door W Key"),
        ("F[0:3] Dock & G !(Door & Key) & F Door", "G (!Door | !Key)"),
    ],
)
def test_the_lasting_rules_are_what_a_formula_demands_of_the_way(formula, rules):
    assert lasting_rules(formula, NAMES) == read_conjuncts(rules, NAMES)
