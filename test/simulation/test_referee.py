from itertools import pairwise

import numpy as np
import pytest

from imdp_planner.geometry.world import build_world
from imdp_planner.simulation.plant import Plant
from imdp_planner.simulation.referee import Referee


@pytest.mark.parametrize(
    "path, verdict",
    [
        ([[1.5, 2.5], [3.5, 2.5], [4.5, 2.5]], "satisfied"),
        ([[1.5, 2.5], [2.5, 1.5]], "violated"),
        ([[1.8, 1.7], [2.4, 2.1]], "violated"),  # cuts the corner
        ([[1.8, 1.9], [2.2, 2.4]], None),
        ([[3.5, 2.5], [4.5, 2.5], [4.5, 3.5]], "satisfied"),  # what follows the task is free
    ],
)
def test_the_whole_path_is_judged(variant, path, verdict):
    referee, path = Referee(variant(), build_world(variant())), np.array(path)
    referee.start(path[0])
    for start, end in pairwise(path):
        referee.step(start, end)
    assert (referee.satisfied, referee.violated) == (verdict == "satisfied", verdict == "violated")


def test_a_crossing_that_ends_one_branch_of_the_task_counts(variant):
    scenario = variant(regions__Wash=[0.0, 4.0, 1.0, 5.0], task__formula="(!Haz U Goal) | F Wash")
    referee = Referee(scenario, build_world(scenario))
    referee.start(np.array([4.5, 0.5]))
    referee.step(np.array([4.5, 0.5]), np.array([4.5, 2.5]))
    assert not referee.satisfied and not referee.violated
    referee.step(np.array([4.5, 2.5]), np.array([0.5, 4.5]))
    assert referee.satisfied


def test_a_hazard_thinner_than_a_cell_counts_only_where_it_is(variant):
    scenario = variant("case_study", regions__Haz=[1.4, 0.0, 1.45, 0.6])
    for y, violated in ((0.5, True), (0.7, False)):
        referee = Referee(scenario, build_world(scenario))
        referee.start(np.array([0.5, y]))
        referee.step(np.array([0.5, y]), np.array([2.5, y]))
        assert referee.violated == violated


@pytest.mark.parametrize("boundary", ["wall", "unsafe"])
def test_a_wall_stops_the_plant_and_an_unsafe_edge_fails_it(variant, boundary):
    scenario = variant(world__boundary=boundary)
    plant = Plant(scenario, build_world(scenario), 0)
    assert (plant.move([-3.0, 0.5])[0] == 0) == (boundary == "wall") != plant.violated
