"""What the report reads out of a record."""

import numpy as np
import pytest

from imdp_planner.errors import InputError
from imdp_planner.formats.record import read_record
from imdp_planner.formats.record_entries import pack
from imdp_planner.report import wording
from imdp_planner.report.figures import safe_since
from imdp_planner.report.pages.page import run_page
from imdp_planner.report.pages.steps_data import steps_data
from imdp_planner.report.runs.curves import Curve, learning_curve, median_curve
from imdp_planner.report.runs.endings import find_endings
from imdp_planner.report.runs.history import History


@pytest.fixture
def read(tmp_path):
    return lambda run: History(read_record(run.save(tmp_path / "run.jsonl")))


def test_a_plan_belongs_to_the_iterations_finished_before_it(script, read):
    run = script().task()
    for done, uncertainty in enumerate([9.0, 9.0, 5.0, 5.0, 2.0]):  # two steps an iteration
        run.step(iterations=(done + 1) // 2, total_uncertainty=uncertainty)
    curve = learning_curve(read(run))
    assert curve.times.tolist() == [0, 1, 2]
    assert curve.uncertainty.tolist() == [9, 5, 2]


def test_a_run_that_has_ended_keeps_its_last_value_in_the_median():
    def curve(*values):
        return Curve(np.arange(len(values)), np.array(values), *[np.array(values) / 10] * 2)

    median = median_curve([curve(9.0), curve(8.0, 2.0, 1.0), curve(7.0, 4.0)])
    assert median.uncertainty.tolist() == [8, 4, 4]
    assert median.p_lower.tolist() == [0.8, 0.4, 0.4]


def test_a_cell_is_numbered_with_the_iteration_at_which_it_became_safe(script, read):
    since = safe_since(read(script(shape=(6, 2)).run())).reshape(6, 2)
    np.testing.assert_array_equal(since[:, 0], [0, 1, 2, 3, 3, np.nan])


def test_a_resumed_task_stays_one_task_with_its_latest_parameters(script, read):
    (task,) = read(script().task().step().task(fresh=False, probability=0.9).step()).tasks
    assert (task.steps, task.probability) == (range(2), 0.9)


def test_a_task_completed_while_learning_claims_no_certificate(script, read):
    history = read(script().task().step().step(outcome="satisfied", certified=True, p_lower=1.0))
    (ending,) = find_endings(history, None)
    assert history.certifications == []
    assert not ending.certified
    assert "before it had a certificate" in ending.promise


def test_a_withdrawn_certificate_is_said_to_be_withdrawn(script, read):
    run = script().task().step(certified=True, p_lower=0.97).step(outcome="model_mismatch")
    (ending,) = find_endings(read(run), None)
    assert "at least 0.97" in ending.promise
    assert "withdrawn" in ending.promise


@pytest.mark.parametrize(
    ("probability", "lower", "upper"),
    [(0.99999, "0.9999", "1"), (1e-7, "0", "0.0001"), (0.95, "0.95", "0.95"), (0.0, "0", "0")],
)
def test_bounds_are_rounded_outwards(probability, lower, upper):
    assert (wording.lower_bound(probability), wording.upper_bound(probability)) == (lower, upper)


@pytest.mark.parametrize(
    ("field", "text", "cause"),
    [
        ("safe", "not base64!", ""),
        ("uncertainty", pack(np.zeros(3), "<f2"), "expected 20 values"),
        ("uncertainty", pack(np.full(20, np.nan), "<f2"), "not finite"),
        ("policy", pack(np.full(20, 20), "<i4"), "does not exist"),
    ],
)
def test_a_damaged_frame_is_named_by_its_step(field, text, cause, script, read):
    run = script().task().step().step().frame()
    run.lines[-1] = run.lines[-1].model_copy(update={field: text})
    with pytest.raises(InputError, match=f"damaged.*frame of step 1.*{cause}"):
        steps_data(read(run))


def test_impossible_entries_are_refused(script, read):
    with pytest.raises(InputError, match="belongs to no task"):
        read(script().step())
    with pytest.raises(InputError, match="make no shape"):
        read(script(regions={"Goal": (1, 2, 3)}).run())
    with pytest.raises(InputError, match="target of step 0"):
        read(script().task().step(target=(1.0,)))


def test_a_long_run_in_a_big_world_makes_a_page_of_a_few_megabytes(script, read):
    run, random = script(shape=(700, 300)).task(), np.random.default_rng(0)
    frame = run.step().frame(350, random.random(run.grid.size)).lines[-1]  # noise packs worst
    for index in range(2000):
        run.step(700 * random.random(), random.normal(), certified=index >= 1234)
        if index % 20 == 0 or index == 1234:
            run.lines.append(frame)
    history = read(run)
    page = run_page(history, find_endings(history, None))
    assert len(page) < 4_000_000
