"""The planner's side of a step, on a clock that the test turns, with no ROS."""

import math

import numpy as np
import pytest

from imdp_planner import Command
from imdp_planner.control.awake import AwakeClock
from imdp_planner.control.handshake import Handshake
from imdp_planner.control.pose import TimedPose

TICK = 0.1


class Rig:
    """A handshake, and a robot that is seen ten times a second."""

    def __init__(self, scenario):
        self.time, self.at, self.faults, self.steps = 100.0, np.array([1.5, 2.5, 0.0]), [], 0
        self.handshake = Handshake(scenario, self.faults.append, AwakeClock(lambda: self.time))

    def run(self, seconds, east=0.0, seen=True, afresh=False, **pose):
        """Let time pass while the robot moves. Returns the first position fix."""
        ticks = round(seconds / TICK)
        for _ in range(ticks):
            self.time += TICK
            self.at = self.at + np.array([east / ticks, 0.0, 0.0])
            if seen:
                self.handshake.see(TimedPose(self.time, self.at, **pose), self.time)
            if fix := self.handshake.measure(self.time, afresh=afresh):
                return fix
        return None

    def offer(self):
        self.steps += 1
        move = np.array([0.5, 0.0])
        self.handshake.offer(Command(self.steps, 0, self.at[:2] + move, move))

    def send(self):
        self.offer()
        assert self.handshake.due(self.time)[0].step == self.steps

    def answer(self, success=True, step=None, ago=0.0):
        self.handshake.hear(step or self.steps, self.time - ago, success, "A bumper.")

    def assert_spoiled(self, fault):
        assert fault in self.faults[-1]
        assert not self.run(10.0, afresh=True).learn


@pytest.fixture
def rig(variant):
    """The first step has just been sent."""
    rig = Rig(variant())
    assert not rig.run(1.0, afresh=True).learn
    rig.send()
    return rig


def test_a_step_ends_at_the_first_pose_at_or_after_its_result(rig):
    assert rig.run(3.0, east=0.5) is None
    rig.run(0.3, east=0.03)
    rig.answer(ago=0.25)
    fix = rig.run(TICK)
    assert fix.learn and fix.position == pytest.approx([2.01, 2.5]) and not rig.faults


def test_a_result_waits_for_a_pose(rig):
    rig.run(3.0, east=0.5)
    rig.answer(ago=-0.05)
    assert rig.run(1.0, seen=False) is None
    assert rig.run(TICK).learn


def test_a_command_is_repeated_unchanged_until_it_is_answered(rig):
    handshake, sent_at = rig.handshake, rig.time
    assert handshake.due(rig.time) is None
    rig.run(10.0)
    command, stamp = handshake.due(rig.time)
    assert (command.step, stamp) == (1, sent_at) and "no result yet" in handshake.waiting_for()
    rig.answer(ago=-1.0)
    rig.run(0.6)
    assert handshake.due(rig.time) is None


@pytest.mark.parametrize("result", [{"step": 7}, {"ago": 60.0}])
def test_a_result_of_another_step_or_from_before_the_command_is_ignored(rig, result):
    rig.run(3.0, east=0.5)
    rig.answer(**result)
    assert rig.run(1.0) is None and rig.handshake.in_flight and not rig.faults


def test_silence_withdraws_the_step(rig):
    rig.run(1.4, seen=False)
    assert rig.handshake.withdrawn_step == 0
    rig.run(0.2, seen=False)
    assert rig.handshake.withdrawn_step == 1
    rig.assert_spoiled("stopped")


def test_a_pose_that_is_repeated_under_its_old_stamp_is_silence(rig):
    frozen = TimedPose(rig.time, rig.at)
    for _ in range(35):
        rig.run(TICK, seen=False)
        rig.handshake.see(frozen, rig.time)
    assert rig.handshake.withdrawn_step == 1


def test_the_nodes_own_stall_is_not_silence(rig):
    """After a stall rclpy runs the timer first, and only then delivers the poses."""
    rig.run(3.0, east=0.5)
    rig.time += 10.0
    assert rig.handshake.measure(rig.time, afresh=True) is None
    rig.answer()
    assert rig.run(TICK).learn and not rig.faults


def test_a_jump_withdraws_the_step(rig):
    rig.run(1.0, east=0.2)
    rig.run(TICK, east=1.0)
    assert rig.handshake.withdrawn_step == 1
    rig.assert_spoiled("jumped by 1.00 m")


def test_a_whole_step_in_one_leap_is_no_jump(rig):
    rig.run(TICK, east=0.5)
    rig.answer()
    assert rig.run(TICK).learn and not rig.faults


def test_a_lost_result_is_given_up_once_the_robot_has_stood(rig):
    rig.run(3.0, east=0.5)
    rig.run(3.2)
    rig.assert_spoiled("was lost")


def test_a_result_that_comes_during_the_next_step_spoils_that_one(rig):
    rig.run(3.0, east=0.5)
    rig.run(10.0, afresh=True)
    rig.send()
    rig.run(1.0, east=0.2)
    rig.answer(step=1)
    rig.assert_spoiled("carried out late")


def test_a_step_with_no_effect_times_out(rig):
    rig.run(60.2)
    assert rig.handshake.failures == 1
    rig.assert_spoiled("planner.step_timeout")


@pytest.mark.parametrize(("success", "fault"), [(False, "A bumper."), (True, "did not move")])
def test_failures_are_counted_until_a_step_succeeds(rig, success, fault):
    rig.answer(success)
    rig.run(TICK)
    rig.assert_spoiled(fault)
    assert rig.handshake.failures == 1
    rig.send()
    rig.run(3.0, east=0.5)
    rig.answer()
    assert rig.run(TICK).learn and rig.handshake.failures == 0


@pytest.mark.parametrize(("stop", "counts"), [("withdraw", True), ("discard", False)])
def test_a_step_that_is_finished_after_all_counts_unless_it_was_discarded(rig, stop, counts):
    getattr(rig.handshake, stop)()
    assert rig.handshake.withdrawn_step == 1
    rig.run(3.0, east=0.5)
    rig.answer()
    assert rig.run(2.0, afresh=True).learn == counts


def test_a_command_is_not_sent_from_where_the_robot_no_longer_is(rig):
    rig.run(3.0, east=0.5)
    rig.answer()
    rig.run(TICK)
    rig.offer()
    rig.run(1.0, east=0.3)
    assert rig.handshake.due(rig.time) is None
    rig.assert_spoiled("was moved")


def test_a_clock_that_goes_backwards_drops_the_step(rig):
    rig.handshake.rewind()
    assert rig.handshake.withdrawn_step == 1 and not rig.handshake.in_flight
    rig.assert_spoiled("backwards")


@pytest.mark.parametrize(
    ("shift", "x", "frame", "defect"),
    [
        (0.0, math.nan, "map", "NaN"),
        (0.0, 9.0, "odom", "world.frame_id"),
        (-0.5, 9.0, "map", "out of order"),
        (50.0, 9.0, "map", "use_sim_time"),
    ],
)
def test_a_false_pose_is_dropped_and_spoils_nothing(rig, shift, x, frame, defect):
    rig.run(3.0, east=0.5)
    pose = TimedPose(rig.time + shift, np.array([x, 0.0, 0.0]), frame=frame)
    assert defect in rig.handshake.see(pose, rig.time)
    rig.answer()
    assert rig.run(TICK).position == pytest.approx([2.0, 2.5])


@pytest.mark.parametrize("held", [True, False])
def test_a_step_that_the_driver_reports_on_is_waited_for(rig, held):
    rig.run(1.0, east=0.2)
    for _ in range(20):
        rig.handshake.hear_driving(1, held)
        rig.run(1.0)
    assert ("held" in rig.handshake.waiting_for()) == held
    rig.run(2.0, east=0.3)
    rig.answer()
    assert rig.run(TICK).learn and not rig.faults


def test_a_pose_that_only_the_wheels_have_carried_does_not_end_a_step(rig):
    rig.run(3.0, east=0.5, reckoned=True)
    assert not rig.handshake.awaits_pose
    rig.answer()
    assert rig.run(1.0, reckoned=True) is None and rig.handshake.awaits_pose
    fix = rig.run(TICK, east=-0.05, heading=0.7)
    assert fix.learn and (fix.position[0], fix.heading) == pytest.approx((1.95, 0.7))


def test_the_wait_for_the_localiser_counts_from_the_result(rig):
    rig.run(3.0, east=0.5, reckoned=True)
    rig.run(2.0, reckoned=True)
    rig.answer()
    rig.run(2.8, reckoned=True)
    assert not rig.faults
    rig.run(0.4, reckoned=True)
    rig.assert_spoiled("gave no pose")


def test_a_step_under_one_correction_is_no_sample(rig):
    for correction, counts in ((7.0, True), (7.0, False), (8.0, True)):
        rig.run(3.0, east=0.5, correction=correction)
        rig.answer()
        assert rig.run(TICK, correction=correction).learn == counts
        rig.send()
    assert rig.handshake.failures == 0
