"""A slice of benchmarks/rolling_hostile.py, and a check that its judge can fail."""

import importlib
import logging
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture(scope="module")
def attack():
    logger = logging.getLogger("imdp_planner")
    level = logger.level
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        yield importlib.import_module("rolling_hostile").attack
    logger.setLevel(level)


def test_within_the_bounds_there_is_no_violation_and_no_false_alarm(attack):
    verdicts = [attack(seed, 10.0) for seed in range(8)]
    assert [verdict.faults for verdict in verdicts] == [()] * 8
    assert sum(verdict.distance for verdict in verdicts) > 8
    assert min(verdict.room for verdict in verdicts) < 0.1


def test_beyond_the_bounds_the_judge_finds_a_violation(attack):
    assert any("violation" in attack(seed, 10.0, excess=20.0).faults for seed in range(20))
