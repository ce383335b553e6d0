"""Whole runs of the Planner against an independent plant."""

import numpy as np
import pytest

from imdp_planner import InputError, Outcome, Phase, Planner, Samples

WALL = [2.0, 0.0, 2.25, 5.0]


def in_box(point, box):
    lower, upper = np.reshape(box, (2, -1))
    return bool(((lower <= point) & (point <= upper)).all())


@pytest.mark.parametrize(
    "name, seed",
    [("case_study", 0), *((f"case_study_{n}", s) for n in ("fast", "assured") for s in range(4))],
)
def test_the_case_study_is_learned_certified_and_completed(variant, make_robot, name, seed):
    scenario = variant(name)
    planner, robot = Planner(scenario), make_robot(scenario, seed)
    status = robot.drive(planner)
    assert status.outcome == "satisfied" and status.phase is Phase.DONE
    assert status.p_lower == status.p_upper == 1 and status.certified
    assert in_box(robot.position, scenario.regions["Goal"]) and not robot.touched(
        scenario.regions["Haz"]
    )
    assert robot.statuses[0].phase is Phase.EXPLORING and robot.statuses[0].p_lower < 1
    assert [command.step for command in robot.commands] == list(range(1, status.steps + 1))
    assert status.steps > status.learning_steps and robot.statuses[-1].phase is Phase.EXECUTING
    grid = planner.world.grid
    for start, command in zip(robot.trail, robot.commands, strict=False):
        start = grid.centers[grid.cell_of(start)] if name == "case_study" else start
        assert np.linalg.norm(command.target - start) <= 1 + 1e-9
    if name == "case_study":
        assert status.learning_steps == 250 * status.iterations
    else:
        assert status.learning_steps == status.iterations <= 30
    assert planner.step(robot.position) is None
    planner.reconfigure(variant(name, task__probability=0.5))
    assert (planner.status.p_lower, planner.status.reason) == (1, status.reason)


def test_three_stages_are_visited_in_order(variant, make_robot):
    scenario = variant("delivery")
    robot = make_robot(scenario)
    assert robot.drive(Planner(scenario)).outcome is Outcome.SATISFIED
    trail = iter(robot.trail)
    for name in ("Pickup", "Dropoff", "Home"):
        assert any(in_box(point, scenario.regions[name]) for point in trail)
    assert not robot.touched(scenario.regions["Haz"])


@pytest.mark.parametrize("strategy", ["goal_directed", "cycle"])
@pytest.mark.parametrize("dimension", [1, 3])
def test_one_and_three_dimensions(variant, make_robot, dimension, strategy):
    rest = dimension - 1
    scenario = variant(
        "case_study",
        world__lower=[0.0] * dimension,
        world__upper=[5.0] + [2.0] * rest,
        regions__Goal=[3.0] + [0.0] * rest + [4.0] + [2.0] * rest,
        regions__Haz=[4.0] + [0.0] * rest + [5.0] + [2.0] * rest,
        simulator__start=[0.5] * dimension,
        exploration__strategy=strategy,
        exploration__subdivide=1 if strategy == "cycle" else 3,
        exploration__steps_per_iteration=40,
    )
    robot = make_robot(scenario)
    status = robot.drive(Planner(scenario))
    assert status.outcome is Outcome.SATISFIED and status.learning_steps > 0
    assert not robot.touched(scenario.regions["Haz"])


@pytest.mark.parametrize("as_matrix", [True, False])
def test_known_dynamics_are_compensated(variant, make_robot, as_matrix):
    matrix = np.array([[0.9, 0.2], [-0.1, 1.1]])
    f = matrix.dot if as_matrix else lambda x: x + np.cos(3 * x)
    scenario = variant(dynamics__matrix=matrix.ravel().tolist() if as_matrix else None)
    robot = make_robot(scenario, f=f)
    status = robot.drive(Planner(scenario, dynamics=None if as_matrix else f))
    assert status.outcome is Outcome.SATISFIED and status.widenings == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"drift__kernel": "matern52", "drift__length_scale": [2.5, 3.0]},
        {"drift__kernel": "matern32", "drift__length_scale": 4.0},
        {"drift__inducing_points": 0},
        {"drift__rkhs_norm": 1.5},
        {"drift__margin": 0.04},
        {"noise__distribution": "uniform", "noise__bound": [0.2, 0.16]},
        {"world__boundary": "unsafe", "simulator__start": [1.0, 1.0]},
        {
            "regions__Haz": [2.1, 1.1, 5.0, 1.9, 4.1, 3.1, 5.0, 3.9],
            "regions__Goal": [3.9, 1.95, 5.0, 3.05],
        },
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_model_options_complete_the_task(variant, make_robot, changes):
    scenario = variant(**changes)
    robot = make_robot(scenario)
    assert robot.drive(Planner(scenario)).outcome is Outcome.SATISFIED
    assert not robot.touched(scenario.regions["Haz"])


def test_a_route_that_cannot_be_learned_is_given_up(variant, make_robot):
    # The near gap would do if the drift were known to a millimetre. The far one is wide.
    scenario = variant(
        world__upper=[6.0, 9.0],
        regions__Haz=[3.0, 0.0, 3.5, 1.0, 3.0, 1.5, 3.5, 7.0],
        regions__Goal=[5.0, 0.0, 6.0, 2.0],
        noise__bound=0.24,
    )
    robot = make_robot(scenario)
    assert robot.drive(Planner(scenario)).outcome is Outcome.SATISFIED
    assert max(point[1] for point in robot.trail) > 7


def test_exploration_leaves_a_cheap_looking_route_whose_blockers_stay_out_of_reach(
    variant, make_robot
):
    # With so short a length scale, samples say nothing of the tunnel until the robot is in it.
    scenario = variant(
        world__upper=[6.0, 16.0],
        regions__Haz=[2.5, 0.0, 3.5, 1.0, 2.5, 2.0, 3.5, 14.0],
        regions__Goal=[4.0, 0.0, 6.0, 3.0],
        drift__length_scale=0.4,
        drift__beta=2.0,
    )
    robot = make_robot(scenario, drift=lambda x: np.zeros(2))
    status = robot.drive(Planner(scenario))
    assert status.outcome is Outcome.SATISFIED and status.learning_steps < 400


def test_the_robot_does_not_stay_where_a_wall_spoils_every_sample(variant, make_robot):
    scenario = variant(
        regions__Haz=[2.0, 1.0, 5.0, 2.0], regions__Goal=[4.0, 0.0, 5.0, 1.0], drift__beta=4.0
    )
    robot = make_robot(scenario, drift=lambda x: np.array([0.0, -0.39]), noise=0.02)
    status = robot.drive(Planner(scenario))
    assert status.outcome is Outcome.SATISFIED and status.steps < 150


STRIPS = {
    "world__upper": [5.0, 3.0],
    "regions__Haz": [2.0, 0.0, 2.25, 3.0],
    "regions__Mud": [3.0, 0.0, 3.25, 3.0],
    "regions__Wash": [3.5, 0.0, 4.5, 1.0],
    "regions__Goal": [4.0, 2.0, 5.0, 3.0],
    "noise__bound": 0.04,
    "drift__bound": 0.04,
}


@pytest.mark.parametrize(
    "formula, changes",
    [
        ("(!Haz U Goal) | (!Mud U Goal)", {}),
        ("(!Haz U Goal) & F[0:6] Goal", {}),
        ("X(!Haz U Goal)", {"regions__Haz": [0.7, 0.0, 0.74, 3.0]}),
        ("Haz & X(!Haz U Goal)", {"regions__Haz": [0.0, 0.0, 0.75, 3.0, 1.0, 0.0, 1.25, 3.0]}),
    ],
)
def test_no_formula_lets_a_path_slip_over_a_strip_unread(variant, formula, changes):
    planner = Planner(variant(task__formula=formula, **STRIPS | changes))
    assert planner.step([0.55, 1.5]) is None
    assert planner.status.outcome is Outcome.INFEASIBLE


def test_a_hazard_that_only_costs_a_wash_is_stepped_on_and_paid_for(variant, make_robot):
    scenario = variant(task__formula="(!Haz U Goal) | F (Wash & F Goal)", **STRIPS)
    robot = make_robot(scenario, drift=lambda x: np.zeros(2), noise=0.04)
    assert robot.drive(Planner(scenario)).outcome is Outcome.SATISFIED
    assert any(in_box(point, scenario.regions["Wash"]) for point in robot.trail)

    pushed = Planner(scenario)  # over the hazard and into the goal, so that it still owes the wash
    pushed.step([1.5, 2.5])
    pushed.step([4.5, 2.5])
    assert pushed.status.outcome is not Outcome.SATISFIED


def test_after_a_wall_stop_only_steps_out_of_its_reach_count_under_a_confidence(variant):
    for changes, samples in (({}, 0), ({"drift__beta": 4.0}, 5)):
        planner = Planner(
            variant(
                world__upper=[9.0, 0.25],
                world__cell_size=0.25,
                exploration__subdivide=1,
                regions__Haz=[],
                regions__Goal=[8.0, 0.0, 9.0, 0.25],
                drift__length_scale=20.0,
                simulator__start=None,
                **changes,
            )
        )
        command = planner.step([0.5, 0.1])
        command = planner.step([command.target[0], 0.0])
        for _ in range(5):
            command = planner.step([command.target[0], 0.12])
        assert planner.status.samples == samples


def test_samples_that_contradict_the_known_bound_are_refused(variant):
    with pytest.raises(InputError, match=r"drift\.bound"):
        Planner(variant(), samples=Samples(np.ones((3, 2)), np.full((3, 2), 0.9)))


def test_a_hopeless_gamble_in_a_large_world_ends_before_the_first_move(variant):
    scenario = variant(
        world__upper=[14.0, 14.0],
        regions__Haz=[5.0, 0.0, 9.0, 7.0, 5.0, 7.25, 9.0, 14.0],
        regions__Goal=[12.0, 12.0, 14.0, 14.0],
        noise__distribution="uniform",
        noise__bound=0.3,
        task__probability=0.9,
    )
    planner = Planner(scenario)
    assert planner.step([2.0, 2.0]) is None and planner.status.outcome is Outcome.INFEASIBLE


def test_a_gamble_that_is_good_enough_is_taken(variant):
    scenario = variant(
        regions__Haz=[2.0, 0.0, 2.25, 2.0, 2.0, 2.5, 2.25, 5.0],
        noise__bound=0.3,
        drift__bound=0.01,
        task__probability=0.7,
    )
    planner = Planner(scenario)
    assert planner.step([0.5, 0.5]) is not None and 0.7 <= planner.status.p_lower <= 1


def test_a_thin_wall_is_not_jumped_and_is_named(variant):
    planner = Planner(variant(regions__Haz=WALL, noise__bound=0.02, drift__bound=0.02))
    assert planner.step([0.5, 0.5]) is None
    status = planner.status
    assert status.outcome is Outcome.INFEASIBLE and status.p_upper == 0
    assert status.blocking_cells and all(in_box(cell, WALL) for cell in status.blocking_cells)


@pytest.mark.parametrize("name", ["case_study", "case_study_assured"])
def test_noise_wider_than_the_gap_is_infeasible(variant, name):
    planner = Planner(
        variant(
            name,
            noise__distribution="uniform",
            noise__bound=0.7,
            task__probability=0.99,
            world__upper=[6.0, 5.0],
            regions__Haz=[2.0, 0.0, 6.0, 2.0, 2.0, 3.0, 6.0, 5.0],
        )
    )
    assert planner.step([0.5, 0.5]) is None
    assert planner.status.outcome is Outcome.INFEASIBLE and planner.status.p_upper < 0.99
    assert " m" in planner.status.reason and "bound" not in planner.status.reason


def test_a_goal_that_covers_no_whole_cell_is_never_grown(variant):
    planner = Planner(variant("case_study", regions__Goal=[4.1, 2.0, 5.0, 3.0]))
    assert planner.step([0.5, 0.5]) is None
    assert planner.status.outcome is Outcome.INFEASIBLE and "Goal" in planner.status.reason


def test_no_safe_move_names_a_bound_that_does_help(variant):
    planner = Planner(variant(drift__bound=None))
    assert planner.step([0.5, 0.5]) is None
    status = planner.status
    assert status.outcome is Outcome.NO_SAFE_MOVE and status.blocking_cells
    advised = float(status.reason.split("drift.bound of ")[1].split()[0])
    assert Planner(variant(drift__bound=advised)).step([0.5, 0.5]) is not None


@pytest.mark.parametrize(
    "name, setting, limit, steps",
    [
        ("case_study", "max_iterations", 1, 250),
        ("case_study_assured", "max_iterations", 3, 3),
        ("case_study_assured", "max_steps", 4, 4),
    ],
)
def test_a_spent_budget_names_its_setting_and_the_blockers(
    variant, make_robot, name, setting, limit, steps
):
    scenario = variant(name, **{f"exploration__{setting}": limit})
    status = make_robot(scenario).drive(Planner(scenario))
    assert status.outcome is Outcome.BUDGET_EXHAUSTED and status.steps == steps
    assert f"exploration.{setting}" in status.reason and status.blocking_cells


@pytest.mark.parametrize("end", [[2.5, 1.5], [3.0, 2.5]], ids=["inside", "across"])
def test_entering_or_crossing_a_hazard_ends_the_run_at_once(variant, end):
    planner = Planner(variant())
    assert planner.step([1.5, 0.5]) is not None
    assert planner.step(end) is None
    assert planner.status.outcome is Outcome.VIOLATED and "Haz" in planner.status.reason


def test_the_first_label_is_read_once_and_later_ones_on_entry(variant, make_robot):
    assert Planner(variant()).step([4.5, 2.5]) is None
    scenario = variant(
        regions__Home=[0.0, 0.0, 1.0, 1.0], task__formula="Home & X !Home", drift__bound=0.1
    )
    robot = make_robot(scenario, drift=lambda x: np.zeros(2))
    status = robot.drive(Planner(scenario))
    assert (status.outcome, status.steps) == ("satisfied", 1)


def test_a_step_that_a_wall_cut_short_and_an_unclean_step_give_no_sample(variant):
    planner = Planner(variant())
    command = planner.step([0.1, 0.1])
    command = planner.step([0.0, command.target[1]])
    command = planner.step(command.target, learn=False)
    assert planner.status.samples == 0
    planner.step(command.target)
    assert planner.status.samples == 1


def test_gaussian_noise_needs_a_risk_budget(variant):
    planner = Planner(variant(noise__distribution="gaussian", task__probability=0.95))
    assert planner.step([0.5, 0.5]) is None
    assert (
        planner.status.outcome is Outcome.NO_SAFE_MOVE
        and "exploration.risk" in planner.status.reason
    )


def test_risk_is_spent_step_by_step_and_taken_off_the_bound(variant, make_robot):
    scenario = variant(
        noise__distribution="gaussian", task__probability=0.95, exploration__risk=0.01
    )
    robot = make_robot(scenario)
    status = robot.drive(Planner(scenario))
    spent = [each.risk_spent for each in robot.statuses]
    assert (
        status.outcome is Outcome.SATISFIED
        and spent == sorted(spent)
        and 0 < spent[0] < spent[-1] <= 0.01
    )
    assert 0.95 <= status.p_lower < 1 - status.risk_spent


def test_a_broken_bound_withdraws_the_certificate(variant, make_robot):
    scenario = variant(
        "workshop",
        world__map=None,
        world__keepout=None,
        world__lower=[0, 0],
        world__upper=[12, 8],
        drift__bound=None,
        drift__beta=2.0,
    )
    places = np.random.default_rng(0).uniform(0, [12, 8], (1500, 2))
    planner = Planner(scenario, samples=Samples(places, 0 * places))
    command = planner.step([6.0, 4.0])
    assert planner.status.certified
    beta = planner.status.beta
    planner.step(command.target + np.array([0.0, 0.14]))
    status = planner.status
    assert status.widenings == 1 and "widened" in status.reason and status.outcome is None
    assert status.beta > beta or planner._stepper._learner.caution.length_scale < 1


def test_a_drift_beyond_the_known_bound_stops_the_robot_while_it_executes(variant, make_robot):
    scenario = variant(regions__Goal=[3.0, 0.0, 5.0, 1.0], noise__bound=0.05, drift__bound=0.1)
    planner, robot = Planner(scenario), make_robot(scenario, drift=lambda x: np.array([0.0, 0.8]))
    status = robot.drive(planner)
    assert robot.statuses[0].phase is Phase.EXECUTING
    assert (status.outcome, status.steps, status.samples) == ("model_mismatch", 1, 0)
    assert not status.certified and status.p_lower == 0 and "drift.bound" in status.reason


def test_a_robot_pushed_out_of_the_safe_set_retreats(variant):
    planner = Planner(variant("case_study_fast", dynamics__matrix=[1.0, 0.0, 0.0, 0.99]))
    planner.step([0.5, 0.5])
    assert not planner.view().safe[planner.world.grid.cell_of([2.1, 4.6])]
    command = planner.step([2.1, 4.6], learn=False)
    assert planner.status.phase is Phase.RETREATING and command.target[0] < 1.5


def test_a_new_task_reuses_the_samples_and_a_bad_one_changes_nothing(variant, make_robot):
    scenario = variant(regions__Top=[0.0, 4.0, 2.0, 5.0])
    planner, robot = Planner(scenario), make_robot(scenario)
    first = robot.drive(planner, until=lambda status: status.certified)
    with pytest.raises(InputError, match="Gaol"):
        planner.set_task("F Gaol")
    assert planner.status.certified
    planner.cancel()
    assert planner.status.outcome is Outcome.CANCELLED and planner.step(robot.position) is None
    robot.position = np.array([0.5, 0.5])
    planner.set_task("!Haz U (Top & (!Haz U Goal))", 0.99)
    second = robot.drive(planner)
    assert second.outcome is Outcome.SATISFIED and second.samples > first.samples
    assert second.learning_steps < first.learning_steps


def test_a_longer_budget_in_mid_run_widens_beta(variant, make_robot):
    scenario = variant(exploration__max_steps=10)
    planner, robot = Planner(scenario), make_robot(scenario)
    robot.drive(planner, until=lambda status: status.steps == 5)
    planner.reconfigure(variant(exploration__max_steps=1000))
    assert planner.status.beta > Planner(variant()).status.beta  # half the confidence is used up
    assert robot.drive(planner).outcome is Outcome.SATISFIED


@pytest.mark.parametrize(
    "position, named",
    [
        ([np.nan, 1.0], "finite"),
        ([1.0], "2 finite"),
        ("here", "finite"),
        ([6.0, 1.0], "outside"),
        ([2.5, 1.5], "Haz"),
    ],
)
def test_a_bad_position_is_refused_and_changes_nothing(variant, position, named):
    planner = Planner(variant())
    with pytest.raises(InputError, match=named):
        planner.step(position)
    assert planner.status.phase is Phase.WAITING and planner.step([0.5, 0.5]).step == 1


def test_a_reach_past_the_limit_is_refused(variant):
    with pytest.raises(InputError, match=r"exploration\.reach"):
        Planner(variant("case_study", exploration__subdivide=100))
