"""Tasks with safety rules and recurring goals, against Spot's verdicts on words that loop."""

import itertools

import numpy as np
import pytest

from imdp_planner.logic.automaton import Letter, build_automaton
from imdp_planner.logic.crossing import covers

spot = pytest.importorskip("spot")

NAMES = {"A": "A", "B": "B", "C": "C", "H": "Haz", "W": "Wet", "R": "Ramp"}


class Task:
    """An automaton over letters such as "A", "AW" for both, "." for none and "h" for partly."""

    def __init__(self, formula, alphabet):
        self.alphabet = alphabet.split()
        letters = [
            Letter(
                frozenset(NAMES[each] for each in letter if each.isupper()),
                frozenset(NAMES[each.upper()] for each in letter if each.islower()),
            )
            for letter in self.alphabet
        ]
        self.automaton = build_automaton(formula, NAMES.values(), letters)

    def run(self, word):
        return run(self.automaton, self.automaton.initial, map(self.alphabet.index, word.split()))

    def verdict(self, word):
        ends = {self.automaton.accepting: "done", self.automaton.rejecting: "lost"}
        return ends.get(self.run(word)[0], "open")

    def laps(self, word):
        return np.flatnonzero(self.run(word)[1]).tolist()

    def covers(self, first, second):
        return covers(self.automaton)[self.run(first)[0], self.run(second)[0]]


def run(automaton, state, word):
    laps = []
    for letter in word:
        laps.append(automaton.laps[state, letter])
        state = automaton.transitions[state, letter]
    return state, laps


def wins(automaton, state, stem, loop):
    state, _ = run(automaton, state, [*stem, *loop * automaton.size])
    state, laps = run(automaton, state, loop * automaton.size)
    return state == automaton.accepting or any(laps)


def satisfies(reference, atoms, stem, loop):
    def spell(word):
        return [" & ".join(a if a in each else f"!{a}" for a in atoms) for each in word]

    text = "; ".join([*spell(stem), f"cycle{{{'; '.join(spell(loop))}}}"])
    return spot.parse_word(text, reference.get_dict()).as_automaton().intersects(reference)


def lasso(rng, letters):
    return (rng.integers(len(letters), size=rng.integers(low, 5)).tolist() for low in (0, 1))


@pytest.mark.parametrize("unsure", [False, True])
def test_a_patrol_laps_for_ever_on_the_words_that_spot_accepts(draw, unsure):
    """With unsure atoms, a win must hold however each of them turns out."""
    random, verdicts = draw(3), []
    while len(verdicts) < 1500:
        formula, letters = random.task(), random.letters(unsure)
        automaton = build_automaton(formula, random.atoms, letters)
        if not automaton.recurring:
            continue
        reference = spot.translate(formula, "low")
        for _ in range(15):
            stem, loop = lasso(random.rng, letters)
            true_words = [
                [
                    letters[i].holds
                    | {atom for atom in sorted(letters[i].unsure) if random.rng.random() < 0.5}
                    for i in word
                ]
                for word in (stem, loop)
            ]
            expected = satisfies(reference, random.atoms, *true_words)
            verdicts.append(wins(automaton, automaton.initial, stem, loop))
            assert verdicts[-1] <= expected if unsure else verdicts[-1] == expected, formula
    assert 0.08 < np.mean(verdicts) < 0.8


def test_a_one_off_task_ends_once_its_co_safe_part_is_done_and_it_may_stand(draw):
    random, endings = draw(4), []
    while len(endings) < 500:
        (co_safe, rules, _), letters = random.parts(), random.letters(unsure=False)
        co_safe = co_safe[0] if co_safe else "1"
        formula = " & ".join([co_safe, *rules])
        if not rules or spot.formula(formula).is_syntactic_guarantee():
            continue
        automaton = build_automaton(formula, random.atoms, letters)
        alone = build_automaton(co_safe, random.atoms, letters)
        reference = spot.translate(formula, "low")
        for _ in range(10):
            word = random.rng.integers(len(letters), size=5).tolist()
            ended = False
            for end in range(1, len(word) + 1):
                labels = [letters[i].holds for i in word[:end]]
                done = run(alone, alone.initial, word[:end])[0] == alone.accepting
                ended |= done and satisfies(reference, random.atoms, labels, labels[-1:])
                state, laps = run(automaton, automaton.initial, word[:end])
                assert (state == automaton.accepting) == ended and not any(laps), formula
            endings.append(ended)
    assert 0.2 < np.mean(endings) < 0.8


def test_only_the_rejecting_state_is_hopeless_and_a_cover_wins_no_less(draw):
    random, compared = draw(5), 0
    for _ in range(120):
        letters = random.letters(unsure=True)
        automaton = build_automaton(random.task(), random.atoms, letters)
        table, ends = automaton.transitions, [automaton.accepting, automaton.rejecting]
        assert (ends == table[ends].T).all() and not automaton.laps[ends].any()
        hopeful = np.ones(automaton.size, dtype=bool)
        for _ in range(automaton.size):  # those that reach a lap which ends on one of them
            reach = (automaton.laps & hopeful[table]).any(axis=1)
            reach[automaton.accepting] = True
            for _ in range(automaton.size):
                reach |= reach[table].any(axis=1)
            hopeful = reach
        assert np.flatnonzero(~hopeful).tolist() == [automaton.rejecting]
        if automaton.recurring:
            assert automaton.accepting not in [automaton.initial, *table[:-2].ravel()]
        for _ in range(5 * (automaton.size < 30)):
            stem, loop = lasso(random.rng, letters)
            won = np.array([wins(automaton, q, stem, loop) for q in range(automaton.size)])
            assert not covers(automaton)[np.ix_(~won, won)].any()
            compared += won[:-2].any() and not won[:-2].all()
    assert compared > 30


def test_avoiding_for_ever_while_reaching_is_reach_avoid():
    alphabet = ". A H a h"
    rule, until = Task("G !Haz & F A", alphabet), Task("!Haz U A", alphabet)
    assert rule.automaton.transitions.tolist() == until.automaton.transitions.tolist()
    assert not rule.automaton.recurring
    assert Task("G !Haz & F A", ". A AH").verdict(". AH") == "lost"


def test_a_one_off_task_goes_on_until_the_robot_may_stand():
    task = Task("F A & G (Wet -> X !Wet)", ". AW W")
    assert [task.verdict(word) for word in ("AW", "AW .", "AW W")] == ["open", "done", "lost"]
    assert Task("G !Haz", ". H").verdict(".") == "done"


def test_goals_count_in_any_order_and_lingering_scores_no_lap():
    task = Task("G !Haz & G (F A & F B) & G F C", ". A B C H a")
    assert task.laps("C . A B A C B") == [3, 6]
    assert task.laps("a B C . A") == [4]
    corridor = Task("G F A & G F B", ". A B")
    assert corridor.laps("A . B B . A A . B B . A A . B") == [2, 8, 14]
    assert Task("G F A & G F B", ". AB").laps("AB AB . AB") == [0, 1, 3]


def test_no_lap_closes_before_the_co_safe_part_is_done():
    task = Task("F C & G F A", ". A C")
    assert task.laps("A . A C . A") == [3, 5]
    assert task.covers("C", "A") and not task.covers("A", "C")


def test_a_failed_attempt_at_a_goal_is_tried_again():
    assert Task("G F (B & X C)", ". B C").laps("B . C B B C") == [5]
    assert Task("G F (!Haz U A)", ". A H").laps(". H . A H A") == [3, 5]


def test_many_goals_count_in_the_order_written():
    atoms = [f"Stop{index}" for index in range(12, 0, -1)]
    letters = [Letter(frozenset([atom])) for atom in atoms]
    automaton = build_automaton(" & ".join(f"G F {atom}" for atom in atoms), atoms, letters)
    assert automaton.size == 14
    assert np.flatnonzero(run(automaton, automaton.initial, [*range(12)] * 2)[1]).tolist() == [
        11,
        23,
    ]


def test_a_step_after_which_the_patrol_cannot_go_on_rejects():
    task = Task("G F A & G (Wet -> G !A)", ". A W w")
    assert [task.verdict(word) for word in ("A .", "A W", "w")] == ["open", "lost", "lost"]


def test_a_laps_progress_is_never_harder_but_a_rules_obligation_is():
    task = Task("G (Wet -> X !Ramp) & G F A & G F (B & X C)", ". A B C W R")
    for first, second in itertools.product([".", "A", "B", "A B", "B C", "A B C"], repeat=2):
        assert task.covers(first, second)
        assert task.covers(first, f"{second} W") and not task.covers(f"{first} W", second)


def test_passing_over_the_goal_does_not_escape_an_obligation_that_begins_there():
    formula = "G (Wet -> X !Ramp) & F A"
    assert Task(formula, ". A W R").covers("A", ".")
    assert not Task(formula, ". AW W R").covers("AW", ".")
