"""One planner process suffers each fault in turn. After each it must learn again, and truly."""

import math
import os
import resource

import numpy as np
import pytest
from ros_bench import Goal
from ros_robots import SteppedRobot, true_samples

MAX_FAILURES = 3


def set_up(bench):
    changes = {
        "use_sim_time": True,
        "planner.record": "run.jsonl",
        "planner.result_timeout": 3.0,
        "planner.resend_period": 0.05,
        "planner.max_failures": MAX_FAILURES,
    }
    bench.start("planner_node", changes)
    bench.reason("nothing has arrived on /clock")
    robot = SteppedRobot(bench, own_clock=True)
    robot.learn()
    return robot


@pytest.fixture
def robot(shared):
    robot = shared.get()
    yield robot
    robot.learn()
    assert true_samples(robot.bench.folder / "run.jsonl") == robot.bench.status().samples


def sample_count(robot):
    """The planner's samples, once it has gone on to its next command."""
    robot.command()
    return robot.bench.status().samples


def test_withdraws_the_step_and_waits_when_odometry_stops(robot):
    before, command = sample_count(robot), robot.command()
    robot.drive(command, 0.5)
    robot.silent = True
    robot.bench.status(lambda s: "stopped" in s.reason and s.withdrawn_step == command.step)
    robot.answer(command)
    robot.bench.heartbeats(3)
    assert robot.commands[-1].step == command.step
    robot.silent = False
    assert sample_count(robot) == before


def test_a_planner_that_was_held_up_does_not_blame_the_poses(robot):
    bench, before, command = robot.bench, sample_count(robot), robot.command()
    bench.hold_up(bench.processes[0], 3.5)
    bench.heartbeats(2)
    robot.drive(command)
    robot.answer(command)
    assert sample_count(robot) == before + 1


def test_drops_a_pose_that_holds_nan(robot):
    command, since = robot.command(), len(robot.bench.statuses)
    robot.drive(command)
    robot.silent = True
    robot.answer(command)
    robot.publish_pose([math.nan, 3.0])
    robot.bench.reason("NaN", since)
    robot.silent = False


def test_drops_a_pose_that_comes_out_of_order(robot):
    command, since = robot.command(), len(robot.bench.statuses)
    start = robot.position
    robot.drive(command)
    robot.answer(command)
    robot.publish_pose(start, shift=-1.0)
    robot.bench.reason("out of order", since)


def test_drops_a_pose_stamped_far_in_the_future(robot):
    since = len(robot.bench.statuses)
    robot.publish_pose([50.0, 3.0], shift=1000.0)
    robot.bench.reason("use_sim_time", since)


def test_stands_while_the_pose_is_in_the_wrong_frame(robot):
    before, command = sample_count(robot), robot.command()
    robot.frame = "odom"
    robot.drive(command, 0.9)
    robot.answer(command)
    status = robot.bench.status(lambda s: s.withdrawn_step == command.step)
    assert "'odom'" in status.reason and "world.frame_id" in status.reason
    assert robot.commands[-1].step == command.step
    robot.frame = "map"
    assert sample_count(robot) == before


@pytest.mark.parametrize("share_before", [0.0, 0.5, 1.0])
def test_learns_nothing_from_a_step_in_which_the_pose_jumps(robot, share_before):
    before, command = sample_count(robot), robot.command()
    since = len(robot.bench.statuses)
    robot.drive(command, share_before)
    robot.shift([3.0, 0.0])
    robot.drive(command, 1 - share_before)
    robot.answer(command)
    robot.bench.reason("jumped", since)
    assert sample_count(robot) == before


def test_starts_afresh_when_the_clock_goes_backwards(robot):
    before, command = sample_count(robot), robot.command()
    since = len(robot.bench.statuses)
    robot.drive(command, 0.5)
    robot.offset += 1000.0
    robot.done = command.step
    robot.bench.next(robot.bench.statuses, lambda s: s.withdrawn_step == command.step, since)
    assert sample_count(robot) == before
    assert "clock went backwards" in robot.bench.log(robot.bench.processes[0])


def test_repeats_a_lost_command_unchanged(robot):
    lost = robot.command()
    robot.bench.reason("has no result yet")
    assert robot.command() == lost


def test_takes_the_pose_at_a_late_results_stamp(robot):
    command = robot.command()
    robot.drive(command)
    stamp = robot.now()
    robot.publish_pose()
    robot.shift([0.05, 0.0])  # the next step is planned from the pose above, so undo this
    robot.publish_pose()
    robot.shift([-0.05, 0.0])
    robot.answer(command, stamp=stamp)
    assert robot.command().step == command.step + 1


def test_ignores_repeated_and_foreign_results(robot):
    finished = robot.step()
    before, command = sample_count(robot), robot.command()
    robot.answer(finished)
    robot.answer(command, stamp=robot.now(-60.0))
    robot.done = finished.step
    robot.bench.heartbeats(3)
    assert robot.command() == command
    assert robot.bench.status().samples == before


def test_goes_on_from_a_lost_result_and_learns_nothing_when_that_step_is_finished_late(robot):
    before, abandoned = sample_count(robot), robot.command()
    since = len(robot.bench.statuses)
    robot.drive(abandoned, 0.95)
    robot.done = abandoned.step
    robot.bench.reason(f"step {abandoned.step} was lost", since)
    command = robot.command()
    robot.drive(abandoned, 0.05)
    robot.answer(abandoned)
    robot.bench.reason("carried out late")
    robot.drive(command)
    robot.answer(command)
    assert sample_count(robot) == before


@pytest.mark.parametrize(("success", "reason"), [(False, "bumper"), (True, "did not move")])
def test_pauses_when_the_base_does_not_move(robot, success, reason):
    before = sample_count(robot)
    for _ in range(MAX_FAILURES):
        robot.answer(robot.command(), success, "The bumper is pressed.")
    status = robot.bench.status(lambda s: s.paused)
    assert reason in status.reason and status.samples == before
    robot.bench.trigger("resume")


def test_a_wall_that_stops_the_robot_is_no_failure_and_no_sample(robot):
    inside = robot.position
    robot.position = np.array([inside[0], 6.0])
    robot.answer(robot.command(), success=False)
    before = sample_count(robot)
    for _ in range(MAX_FAILURES + 1):
        robot.answer(robot.command())
    assert sample_count(robot) == before and not robot.bench.status().paused
    robot.position = inside
    robot.answer(robot.command(), success=False)


def test_replans_from_where_the_robot_was_pushed_while_paused(robot):
    command = robot.command()
    robot.bench.trigger("pause")
    robot.bench.status(lambda s: s.paused and s.withdrawn_step == command.step)
    robot.drive(command)
    robot.answer(command)
    robot.bench.status(lambda s: s.steps > command.step)
    robot.shift([2.0, 0.0])
    robot.bench.heartbeats(3)
    assert robot.commands[-1].step == command.step
    robot.bench.trigger("resume")
    assert abs(robot.command().target.x - robot.position[0]) < 1.5
    assert "was moved" in robot.bench.status().last_fault


def test_a_full_disk_pauses_a_goal_and_loses_no_sample(robot):
    bench, unlimited = robot.bench, resource.RLIM_INFINITY
    replaced = robot.command()
    goal = Goal(bench)
    bench.status(lambda status: status.withdrawn_step == replaced.step)
    robot.answer(replaced, success=False)
    goal.started()
    before, command, pid = sample_count(robot), robot.command(), bench.processes[0].pid
    room = os.path.getsize(bench.folder / "run.jsonl") + 20
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, unlimited))
    robot.drive(command)
    robot.answer(command)
    assert bench.reason("cannot be written").paused
    assert bench.diagnostic("planner_node", lambda status: status.level == status.ERROR)
    assert robot.commands[-1].step == command.step
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    bench.trigger("resume")
    assert sample_count(robot) == before + 1
    assert not bench.next(goal.feedback).feedback.status.outcome
