"""Tasks while rolling: against a direct reading of the true word, and through the gate."""

import itertools
import random

import numpy as np
import pytest
import shapely
from rolling_bench import SQUARE, GatedRobot, make_scenario

from imdp_planner.errors import InputError
from imdp_planner.logic.rules import RuleMemory
from imdp_planner.safety.rolling.rules import Rules
from imdp_planner.safety.rolling.tracker import Tracker

NAMES = ["P", "Q", "S"]
LABELS = [frozenset(each) for size in range(4) for each in itertools.combinations(NAMES, size)]
WET_RULE = "G (Wet -> G !Ramp) & F A"
STRIPS = {"Wet": (3, 0, 3.05, 5), "Ramp": (5, 0, 5.5, 8), "A": (8, 3, 9, 5)}


@pytest.mark.parametrize("formula", ["X P", "F[0:5] P", "G (P -> X Q) & F S", "G F (P & X P)"])
def test_a_formula_that_counts_steps_is_refused_with_the_reason(formula):
    with pytest.raises(InputError, match=r"count steps.*driver\.mode"):
        Rules(formula, NAMES, LABELS)


@pytest.mark.parametrize(("y", "crosses"), [(4.0, False), (5.15, False), (6.0, True)])
def test_the_ramp_is_forbidden_once_any_of_the_body_has_been_wet(y, crosses):
    robot = GatedRobot(make_scenario(WET_RULE, STRIPS, world__footprint=SQUARE), 2.0, y)
    robot.run(5.0, forward=1.0)
    assert robot.point.real > 4.5
    assert (robot.least_gap(shapely.box(*STRIPS["Ramp"])) == 0) == crosses


def test_a_zone_that_is_crossed_in_silence_is_known_before_and_after_the_next_pose():
    robot = GatedRobot(make_scenario(WET_RULE, STRIPS), 1.5)
    gate, rules = robot.gate, robot.gate.tracker.rules
    robot.run(1.2, forward=1.0)
    robot.run(3.0, forward=1.0, silent=True)
    assert robot.point.real > 3.3 and ("Wet",) in gate.may_have_touched()
    robot.look()
    assert [rules.labels[zone] for zone in rules.forbidden(gate.progress)] == [{"Ramp"}]


def test_a_goal_counts_only_at_rest_and_with_the_pose_error_to_spare():
    scenario = make_scenario("F A", {"A": (2, 3, 3, 5)}, localisation__error=0.1)
    for x, done in ((2.05, False), (2.15, True)):
        gate = GatedRobot(scenario, x).gate
        assert gate.tracker.stop(gate.zones_at_origin()).done == done
    robot = GatedRobot(scenario, 1.0)
    robot.run(3.0, forward=1.0)
    assert robot.point.real > 3 and not robot.gate.is_at_rest() and not robot.gate.tracker.done


def test_a_pose_that_may_be_wrong_does_not_show_the_body_surely_in_a_zone():
    surroundings = GatedRobot(make_scenario(localisation__error=0.05), 1.0).gate.surroundings
    hazard = surroundings.rules.labels.index({"Haz"})
    for x, surely in ((4.04, False), (4.06, True)):
        assert (hazard in surroundings.surely_touched(np.array([x, 4, 0]))) == surely


def draw_formula(rng, depth, operators):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["", "!"]), rng.choice(NAMES)
    operator = rng.choice(operators)
    return operator, *(
        draw_formula(rng, depth - 1, operators) for _ in range(2 - (operator in "FG"))
    )


def text(formula):
    operator, *parts = formula
    if operator in ("", "!"):
        return operator + parts[0]
    return (
        f"{operator}({text(*parts)})"
        if len(parts) == 1
        else f"({f' {operator} '.join(map(text, parts))})"
    )


def holds(formula, word):
    """Whether the formula holds from each place of a finite word."""
    operator, *parts = formula
    if operator in ("", "!"):
        return [(parts[0] in labels) != bool(operator) for labels in word]
    pairs = list(zip(holds(parts[0], word), holds(parts[-1], word), strict=True))
    if operator in "&|":
        return list(map(all if operator == "&" else any, pairs))
    values = [operator in "GW"]
    for left, right in reversed(pairs):
        later = values[-1]
        values.append(
            left and later if operator == "G" else right or (later and (left or operator == "F"))
        )
    return values[:0:-1]


def wander(rng, rules):
    """The true word and the tracker, at each stop of a robot that is unsure of its zone."""
    tracker, zones = Tracker(rules, RuleMemory("F P", NAMES)), range(len(rules.labels))
    here = rng.choice(zones)
    word, near = [rules.labels[here]], sorted({here, *rng.sample(zones, rng.randrange(2))})
    tracker.begin(near)
    for move in range(12):
        if set(near) & set(rules.forbidden(rules.touch(tracker.progress, near))):
            if move == 0:
                return
        else:
            tracker.touch(near)
            way = rng.choices(near, k=rng.randint(1, 4))
            word, here = word + [rules.labels[zone] for zone in way], way[-1]
            if rng.random() < 0.6:
                tracker.stop(sorted({here, rng.choice([here, here, *near])}))
                word += [rules.labels[here]] * 2
            yield word, tracker
            if tracker.done:
                return
        near = sorted({here, *rng.sample(zones, rng.randint(1, 3))})


def test_no_true_word_breaks_a_rule_or_falls_short_of_what_the_tracker_claims():
    rng, done, laps = random.Random(1), 0, 0
    for _ in range(60):
        patrol, goal = rng.random() < 0.4, draw_formula(rng, rng.randint(1, 3), "FUU&&|")
        rule = "G", draw_formula(rng, 2, "GW&||")
        formula = f"{'G F' * patrol}({text(goal)}) & {text(rule)}"
        try:
            rules = Rules(formula, NAMES, rng.sample(LABELS, rng.randint(3, 8)))
        except InputError:
            continue
        for _ in range(0 if rules.hopeless or rules.recurring != patrol else 6):
            for word, tracker in wander(rng, rules):
                assert holds(rule, word)[0], formula
                assert not tracker.done or holds(goal, word)[0], formula
                assert not tracker.laps or any(holds(goal, word)), formula
                done, laps = done + tracker.done, laps + bool(tracker.laps)
    assert done > 20 and laps > 20
