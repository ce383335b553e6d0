"""DRN and PRISM files: what is written reads back, and what is malformed names its line."""

import re

import numpy as np
import pytest

from imdp_planner.errors import InputError
from imdp_planner.formats.models import read_model, write_model
from imdp_planner.solver.model import IntervalMDP
from imdp_planner.solver.reachability import solve_reachability

FILES = {
    "m.drn": """// a comment
@type: MDP
@parameters

@reward_models
steps
@nr_states
3
@nr_choices
3
@model
state 0 [1] init
\taction east [[1, 2]]
\t\t1 : [0.4, 0.9]
\t\t2 : [0, 1/2]
\taction 1
\t\t0 : 1
state 1 goal "far away"
\taction 0
\t\t1 : [1, 1]
state 2
""",
    "m.tra": """# Transitions (IMDP)
3 3 4
0 0 1 [0.4,0.9] east
0 0 2 [0,0.5] east
0 1 0 1
1 0 1 [1.0e0, 1]
""",
    "m.lab": '0="init" 1="goal" 2="far away"\n0: 0\n1: 1 2\n',
}
MODEL = IntervalMDP.from_choices(
    [[{1: (0.4, 0.9), 2: (0, 0.5)}, {0: (1, 1)}], [{1: (1, 1)}], []],
    labels={"init": [0], "goal": [1], "far away": [1]},
)


def contents(model):
    arrays = model.state_starts, model.choice_starts, model.successors, model.lower, model.upper
    labels = {name: members.tolist() for name, members in model.labels.items() if members.any()}
    return [array.tolist() for array in arrays], model.initial, labels


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("name", ["m.drn", "m.tra", "m.lab", "m"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", " \r\n\r\n"])
def test_a_model_reads_the_same_however_it_was_saved(tmp_path, name, encoding, line_end):
    for each, text in FILES.items():
        (tmp_path / each).write_bytes(text.strip().replace("\n", line_end).encode(encoding))
    assert contents(read_model(tmp_path / name)) == contents(MODEL)


def test_prism_transitions_may_come_in_any_order(folder):
    lines = FILES["m.tra"].splitlines()
    (folder / "m.tra").write_text("\n".join(lines[:2] + lines[:1:-1]))
    assert contents(read_model(folder / "m.tra")) == contents(MODEL)


@pytest.mark.parametrize("name", ["new/out.drn", "new/out.tra"])
def test_a_written_model_reads_back_with_every_digit(tmp_path, name):
    rng = np.random.default_rng(0)
    states = [
        [dict(enumerate(np.outer(rng.dirichlet(np.ones(6)), [0.5, 1.1]).clip(max=1)))]
        for _ in range(6)
    ]
    model = IntervalMDP.from_choices(states, 4, {"init": [4], "dock-1": [0, 4], "b": [5]})
    write_model(model, tmp_path / name)
    assert contents(read_model(tmp_path / name)) == contents(model)


def test_writing_merges_repeats_drops_the_impossible_and_loops_dead_ends(tmp_path):
    model = IntervalMDP([0, 0, 1], [0, 3], [0, 1, 0], [0.25, 0, 0.25], [0.75, 0, 0.75], initial=1)
    (path,) = write_model(model, tmp_path / "out")
    assert contents(read_model(path))[0] == [[0, 1, 2], [0, 1, 2], [0, 0], [1, 0.5], [1, 1]]


def test_raising_zero_lower_bounds_keeps_the_model_consistent_but_changes_a_robust_value(tmp_path):
    tight = {0: (1 - 1e-12, 1), 1: (0, 1e-20), 2: (0, 1)}
    model = IntervalMDP.from_choices([[{0: (0, 1), 1: (0, 1)}], [], [tight]])
    raised = read_model(*write_model(model, tmp_path / "out.drn", min_lower=1e-9))
    assert raised.lower[:2].tolist() == [1e-9, 1e-9]
    assert np.all(raised.lower > 0)
    values = [solve_reachability(each, np.arange(3) == 1).lower[0] for each in (model, raised)]
    assert values == [0, 1]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.drn", "[0.4, 0.9]", "[0.9, 0.4]", "line 14: .*lower bound above its upper"),
        ("m.drn", "[0.4, 0.9]", "[0.1, 0.2]", "line 14: .*excludes 1"),
        ("m.drn", "[0.4, 0.9]", "[0.4, 1.5]", r"line 14: .*not in \[0, 1\]"),
        ("m.drn", "[0.4, 0.9]", "[nan, 0.9]", "line 14: expected a probability"),
        ("m.drn", "[0.4, 0.9]", "[0,4, 0,9]", "line 14: expected a probability"),
        ("m.drn", "[0, 1/2]", "[1e-999, 1/2]", "line 15: .*too small"),
        ("m.drn", "1/2", "1/0", r"line 15: .*not in \[0, 1\]"),
        ("m.drn", "2 : [0,", "7 : [0,", "line 15: state 7 is missing"),
        ("m.drn", "2 : [0,", "1 : [0,", "line 15: .*line 14 is repeated"),
        ("m.drn", "state 1", "state 2", "line 18: state 1 is missing"),
        ("m.drn", "state 2\n", "", "line 20: the file ends, but state 2 of 3 is missing"),
        ("m.drn", "\t\t0 : 1\n", "", "line 16: this action has no transition"),
        ("m.drn", "states\n3", "states\n99999999999", "line 8: .*past the limit"),
        ("m.drn", "choices\n3", "choices\n4", "3 of the 4 @nr_choices"),
        ("m.drn", "MDP", "CTMC", "line 2: the type must be MDP or DTMC"),
        ("m.drn", "MDP", "DTMC", "line 16: a state of a DTMC has one action"),
        ("m.drn", "@parameters\n", "@parameters\np q", "line 4: @parameters are not supported"),
        ("m.drn", " init", "", "no state has the label init"),
        ("m.drn", " goal", " init", "line 18: a second state has the label init"),
        ("m.drn", " goal", " goal" * 3000, "line 18: .*longer than the limit"),
        ("m.tra", "3 3 4", "3 3 5", "line 2: it declares 5 transitions"),
        ("m.tra", "3 3 4", "3 2 4", "line 2: it declares 2 choices"),
        ("m.tra", "3 3 4", "3 3 " + "9" * 5000, "line 2: .*past the limit"),
        ("m.tra", "0 1 0 1", "0 2 0 1", "line 5: choice 1 of state 0 is missing"),
        ("m.tra", "0 1 0 1", "0 1 0 0.5", "line 5: .*excludes 1"),
        ("m.tra", "0 1 0 1", "0 1 -1 1", "line 5: expected the number of a state"),
        ("m.tra", "0 1 0 1", "0 0 1", "line 5: expected 'state choice successor probability'"),
        ("m.lab", "1: 1 2", "3: 1", "line 3: state 3 is missing"),
        ("m.lab", "1: 1 2", "1: 5", "line 3: the label number '5' is not declared"),
        ("m.lab", '2="far', '1="far', "line 1: .*declared twice"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_line(folder, name, old, new, message):
    (folder / name).write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError, match=f"{name}, .*{message}"):
        read_model(folder / name)


def test_a_missing_or_foreign_file_is_named(folder):
    (folder / "m.lab").unlink()
    with pytest.raises(InputError, match=r"m\.lab: no such file"):
        read_model(folder / "m.tra")
    with pytest.raises(InputError, match="not a model file"):
        read_model(folder / "robot.nm")


@pytest.mark.parametrize("name", FILES)
def test_a_mutated_file_is_solved_or_refused_but_never_crashes(folder, name):
    rng = np.random.default_rng(0)
    pieces = re.findall(r"\w+|\W", FILES[name])
    extras = [*pieces, "", "", "-1", "1e999", "inf", "9" * 30, "²", "٣", "\0", "\x85", "1_0", "//"]
    solved, refused = 0, 0
    for _ in range(1000):
        mutant = list(pieces)
        for place in rng.integers(len(pieces), size=rng.integers(1, 4)):
            span = slice(place, place + rng.choice([0, 1, 1, 1, 8, 999]))
            mutant[span] = [extras[rng.integers(len(extras))]]
        (folder / name).write_text("".join(mutant), encoding="utf-8")
        try:
            model = read_model(folder / name)
        except InputError as error:
            assert re.search(r", line \d+: |not a text file", str(error))
            refused += 1
        else:
            solution = solve_reachability(model, np.arange(model.states) == 1)
            assert np.all(solution.lower <= solution.upper)
            solved += 1
    assert solved > 10 and refused > 500
