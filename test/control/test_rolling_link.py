"""The manual's faults while rolling: the nodes' logic and a simulated base, with no ROS between."""

import math
import resource
import signal

import numpy as np
import pytest

from imdp_planner import InputError, OccupancyMap, Planner
from imdp_planner.control.localisation import Localisation
from imdp_planner.control.pose import TimedPose
from imdp_planner.control.rivals import Rivals
from imdp_planner.control.rolling.dispatcher import Dispatcher
from imdp_planner.control.rolling.link import PlannedVelocity, Timing
from imdp_planner.control.rolling.relay import Relay
from imdp_planner.errors import RecordError
from imdp_planner.formats.record import read_record
from imdp_planner.geometry.world import build_world
from imdp_planner.safety.rolling.commands import BrakingPlan
from imdp_planner.safety.velocity import STILL, Velocity
from imdp_planner.scenario.loader import scenario_from_parameters
from imdp_planner.simulation.rolling.robot import RollingRobot

TICK = 0.02
# The robot heads straight for a pit, and its goal ends just short of that.
LANE = {
    "world.lower": [0.0, 0.0],
    "world.upper": [6.0, 2.0],
    "world.cell_size": 0.5,
    "world.footprint": [0.15, 0.15, -0.15, 0.15, -0.15, -0.15, 0.15, -0.15],
    "regions.Goal": [3.6, 0.5, 4.0, 1.5],
    "regions.Pit": [4.2, 0.0, 6.0, 2.0],
    "task.formula": "G !Pit & F Goal",
    "task.wait": 15.0,
    "localisation.error": 0.03,
    "localisation.heading_error": 0.02,
    "driver.mode": "rolling",
    "driver.max_speed": 1.0,
    "driver.max_acceleration": 1.0,
    "simulator.start": [0.5, 1.0],
    "simulator.terrain": "model",
    "simulator.command_delay": 0.1,
}


def lane(**changes):
    return scenario_from_parameters(LANE | {k.replace("__", "."): v for k, v in changes.items()})


class Rig:
    """Wires the parts together as the nodes do. The base obeys its last velocity for ever.

    Attributes:
        transit: Gives the delays (s) of the copies of a command that arrive.
        garble: Changes what the localiser says, or drops it.
        share: What a collision monitor lets through.
        update_after: The wheels' way along an axis after which AMCL speaks; None if it always does.
    """

    def __init__(self, record=None, update_after=None, **changes):
        self.scenario, self.record, self.update_after = lane(**changes), record, update_after
        self.robot = RollingRobot(self.scenario, build_world(self.scenario), 0)
        self.ticks, self.offset, self.share, self.objection = 0, 100.0, 1.0, ""
        self.hold = self.overridden = False
        self.confirms, self.wheel_error, self.sent = True, 0.0, []
        self.transit, self.garble = lambda command: [0.0], lambda pose: pose
        self._underway, self._updated, self._asked = [], np.full(2, np.inf), False
        self.relay = Relay(self.scenario, lambda: self.objection)
        self.start_planner(1)

    def start_planner(self, planner_id):
        self.planner = Planner(self.scenario, record=self.record)
        self.dispatcher = Dispatcher(self.scenario, lambda: self.ticks * TICK)
        self.dispatcher.open(self.planner.roller, planner_id)
        self.localisation = Localisation(self.scenario, "odom", lambda: self.ticks * TICK, self)
        self.localisation.on_demand = self.update_after is not None

    @property
    def now(self):
        return self.offset + self.ticks * TICK

    @property
    def x(self):
        return self.robot.pose[0]

    def see(self, pose):
        self.dispatcher.see(pose, self.now)

    def refuse(self, reason, lost):
        (self.dispatcher.poses.lose if lost else self.dispatcher.poses.drop)(reason)

    def run(self, seconds=40.0, until=lambda: False):
        for _ in range(round(seconds / TICK)):
            self._tick()
            assert not self.robot.violated
            if until():
                break
        return self

    def get_going(self):
        self.run(until=lambda: self.x > 1.5)
        assert self.sent[-1].forward > 0.8
        return self

    def assert_stands(self, after=3.0):
        where, count = self.run(after).robot.pose, len(self.sent)
        assert (self.run(1.0).robot.pose == where).all() and self.x < 3.6
        assert self.sent[-1] == STILL and len(self.sent) == count, "others may drive now"

    def assert_arrives(self):
        self.run(until=lambda: self.planner.status.outcome and self.dispatcher.at_rest).run(0.5)
        assert self.planner.status.outcome == "satisfied", self.planner.status.reason
        assert self.robot.referee.satisfied

    def _tick(self):
        self.robot.run(TICK)
        self.ticks += 1
        if self.ticks % 5 == 0:
            self._localise()
            if self.confirms:
                self.dispatcher.hear(self.relay.report._replace(overridden=self.overridden))
            if command := self.dispatcher.command(self.now, self.hold):
                self._underway += [(self.now + late, command) for late in self.transit(command)]
            self._asked |= self.localisation.should_ask(self.dispatcher.poses.current is None)
        for _, command in [each for each in self._underway if each[0] <= self.now]:
            self._send(self.relay.take(command, self.now))
        self._underway = [each for each in self._underway if each[0] > self.now]
        self._send(self.relay.tick(self.now))

    def _localise(self):
        base = self.robot.base
        moved = abs(base.wheel_position - self._updated).max()
        if self.ticks % 10 == 0 or self.update_after is None:
            speaks = self._asked or moved >= (self.update_after or 0.0)
            truth = TimedPose(self.now, np.append(base.position, 0.0), base.heading, "map")
            if speaks and (pose := self.garble(truth)):
                self._updated, self._asked = base.wheel_position, False
                self.localisation.see(pose, self.now)
        wheels = np.append(base.wheel_position + self.wheel_error, 0.0)
        self.localisation.roll(TimedPose(self.now, wheels, base.wheel_heading))

    def _send(self, velocity):
        if velocity is not None:
            self.sent.append(velocity)
            self.robot.command(
                Velocity(self.share * velocity.forward, 0.0, self.share * velocity.turn)
            )


def test_with_no_fault_nothing_is_late_and_the_robot_never_slows_on_the_way():
    rig = Rig()
    rig.assert_arrives()
    speeds = np.array([velocity.forward for velocity in rig.sent])
    assert speeds.max() > 0.95 and (np.diff(speeds[speeds.argmax() :]) < 0.02).all()
    assert not (rig.dispatcher.late or rig.relay.refused or rig.planner.status.widenings)


@pytest.mark.parametrize("seed", range(4))
def test_lost_late_repeated_and_overtaken_commands_break_no_bound(seed):
    rig, rng = Rig(), np.random.default_rng(seed)
    fates = [[0.0]] * 4 + [[], [], [0.0, 0.15], [0.06], [0.12], [0.5]]
    rig.transit = lambda command: fates[rng.integers(len(fates))]
    rig.assert_arrives()
    assert rig.dispatcher.late and rig.relay.refused and not rig.planner.status.widenings


def test_a_gap_in_the_commands_is_not_taken_for_slip():
    rig = Rig().get_going()
    rig.transit = lambda command: []
    rig.run(1.3)
    assert rig.sent[-1] == STILL
    assert not rig.dispatcher.ignored()
    assert "confirms no command" in rig.run(2.0, rig.dispatcher.ignored).dispatcher.ignored()
    rig.transit = lambda command: [0.0]
    rig.assert_arrives()
    assert not rig.planner.status.widenings


@pytest.mark.parametrize("x", [1.5, 2.7, 3.0, 3.3])
def test_when_the_planner_dies_the_driver_brakes_within_the_path_that_was_checked(x):
    rig = Rig()
    rig.run(until=lambda: rig.x > x)
    poses, errors = rig.planner.roller.gate.checked.path
    rig.dispatcher.close()
    count = len(rig.sent)
    rig.run(3.0)
    speeds = [velocity.forward for velocity in rig.sent[count:]]
    assert speeds == sorted(speeds, reverse=True) and speeds[0] > 0 == speeds[-1]
    assert abs(rig.x - poses[-1, 0]) <= errors[-1, 0]
    assert rig.sent.count(STILL) == 3


def test_a_restarted_planner_waits_for_rest_and_keeps_its_progress(tmp_path):
    stages = {"regions__Near": [1.0, 0.5, 1.6, 1.5], "task__formula": "G !Pit & F (Near & F Goal)"}
    rig = Rig(tmp_path / "run.jsonl", **stages)
    rig.run(until=lambda: rig.x > 2.3)
    rig.planner.close()
    rig.start_planner(2)
    assert "another planner" in rig.run(0.2).dispatcher.waiting_for()
    rig.assert_arrives()
    assert rig.robot.distance < 3.7 and not rig.planner.status.widenings


def test_a_driver_that_is_not_heard_makes_the_planner_stand():
    rig = Rig(driver__planner_timeout=0.3).get_going()
    rig.confirms = False
    rig.assert_stands()
    assert "No driver" in rig.dispatcher.waiting_for()
    rig.confirms = True
    rig.assert_arrives()


def moved(pose, stamp=0.0, x=0.0, frame="map"):
    return TimedPose(pose.stamp + stamp, pose.position + np.array([x, 0, 0]), pose.heading, frame)


@pytest.mark.parametrize(
    ("garble", "cause"),
    [
        (lambda pose: None, "stopped"),
        (lambda pose: moved(pose, x=math.nan), "NaN"),
        (lambda pose: moved(pose, frame="odom"), "frame"),
        (lambda pose: moved(pose, stamp=-45.0), "clock"),
        (lambda pose: moved(pose, stamp=1.0), "ahead"),
    ],
)
def test_bad_poses_stop_the_robot_until_good_ones_come(garble, cause):
    rig = Rig().get_going()
    rig.garble = garble
    rig.assert_stands()
    assert cause in rig.dispatcher.waiting_for()
    rig.garble = lambda pose: pose
    rig.assert_arrives()


def test_after_a_jump_of_the_pose_the_robot_brakes_and_the_bounds_stay():
    rig = Rig().get_going()
    rig.garble, count = lambda pose: moved(pose, x=-0.6), len(rig.sent)
    assert "jumped" in rig.run(0.4).planner.status.reason
    assert rig.sent[-1].forward < rig.sent[count - 1].forward - 0.25
    rig.garble = lambda pose: pose
    rig.assert_arrives()
    assert not rig.planner.status.widenings


def test_when_the_clock_goes_back_the_braking_plan_goes_on_and_then_the_task():
    rig = Rig().get_going()
    rig.offset, count = rig.offset - 50.0, len(rig.sent)
    rig.localisation.forget()
    rig.dispatcher.rewind()
    rig.run(1.2)
    speeds = [velocity.forward for velocity in rig.sent[count - 1 :]]
    assert speeds[-1] == 0 and -0.12 < np.diff(speeds).min() <= np.diff(speeds).max() <= 0
    rig.assert_arrives()
    assert not rig.planner.status.widenings


def test_a_pause_or_the_drivers_objection_brakes_and_is_no_slip():
    rig = Rig()
    for cause, value in ("hold", True), ("objection", "The wheel odometry stopped."):
        rig.run(1.0)
        setattr(rig, cause, value)
        rig.assert_stands(after=2.0)
        assert rig.dispatcher.at_rest and rig.dispatcher.waiting_for() == rig.objection
        setattr(rig, cause, type(value)())
    rig.assert_arrives()
    assert not rig.planner.status.widenings


def test_a_task_that_forbids_the_robots_place_is_an_error_and_the_robot_brakes():
    rig = Rig(regions__Lane=[0.0, 0.0, 3.0, 2.0]).get_going()
    rig.planner.set_task("G !Lane & F Goal")
    rig.assert_stands()
    assert isinstance(rig.dispatcher.error, InputError) and "Lane" in str(rig.dispatcher.error)
    assert not rig.dispatcher.late


def test_a_slowed_base_arrives():
    rig = Rig().get_going()
    rig.share = 0.4
    rig.assert_arrives()


def test_a_held_base_goes_on_when_it_is_let_go():
    rig = Rig().get_going()
    rig.share = 0.0
    rig.run(8.0)
    rig.share = 1.0
    rig.assert_arrives()


def test_a_base_that_stays_held_ends_the_task_with_that_reason():
    rig = Rig()
    rig.share = 0.0
    status = rig.run(20.0, lambda: rig.planner.status.outcome).planner.status
    assert status.outcome == "no_safe_move" and "held" in status.reason


def test_a_wall_that_appears_ahead_stops_the_robot_until_it_goes():
    rig, wall = Rig().get_going(), np.zeros((20, 60), np.int8)
    wall[:, 30] = 100
    rig.planner.update_world(obstacles=OccupancyMap(wall, 0.1, (0.0, 0.0, 0.0)))
    rig.run(5.0, lambda: rig.x + 0.15 >= 3.0)
    assert rig.x + 0.15 < 3.0 and rig.planner.status.phase == "blocked"
    rig.planner.update_world(obstacles=None)
    rig.assert_arrives()


def test_a_full_disk_stops_the_robot_and_loses_no_call(tmp_path):
    rig = Rig(tmp_path / "run.jsonl").get_going()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (rig.record.stat().st_size, limits[1]))
    try:
        rig.assert_stands()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert isinstance(rig.dispatcher.error, RecordError)
    rig.planner.roller.retry_record()
    assert rig.run(0.1).dispatcher.error is None
    rig.assert_arrives()
    recorded = [call[5] for entry in read_record(rig.record).rolls for call in entry.calls]
    assert sum(recorded) == pytest.approx(sum(velocity.forward for velocity in rig.sent), abs=1e-3)


@pytest.mark.parametrize("blind_distance", [0.3, 0.5])
def test_amcls_pose_is_carried_between_updates_without_a_stop(blind_distance):
    rig = Rig(update_after=0.25, planner__blind_distance=blind_distance, driver__max_speed=0.4)
    rig.assert_arrives()
    speeds = [velocity.forward for velocity in rig.sent]
    assert min(speeds[10:-15]) > 0.35


def test_the_wheels_carry_a_dead_amcls_pose_only_so_far():
    rig = Rig(update_after=0.1, driver__max_speed=0.4)
    rig.run(2.0).garble = lambda pose: None
    start = rig.x
    rig.assert_stands(after=4.5)
    assert rig.x - start < 0.5 + 0.4 * 1.5 + 0.25  # blind, until the time-out, and braking


def test_a_jump_of_the_wheels_does_not_carry_the_pose_away():
    rig = Rig(update_after=0.25, driver__max_speed=0.2)
    rig.run(2.0).wheel_error = 0.22
    errors = []

    def note_error():
        if (pose := rig.dispatcher.poses.current) is not None:
            errors.append(math.dist(pose.position[:2], rig.robot.pose[:2]))

    start = rig.x
    rig.run(5.0, note_error)
    assert max(errors) < 0.05 and rig.x > start + 0.5


def test_what_a_rival_drives_is_not_shown_to_the_gate():
    rig = Rig().get_going()
    rig.objection, rig.overridden = "Another node is sending velocities.", True
    rig.run(2.0).robot.command(Velocity(-0.5))
    rig.run(2.0).robot.command(STILL)
    rig.run(1.0)
    rig.objection, rig.overridden = "", False
    rig.assert_arrives()
    assert not rig.planner.status.widenings


def test_only_anothers_nonzero_velocity_makes_a_rival_and_only_for_a_while():
    now = [0.0]
    rivals = Rivals(lambda: now[0])
    rivals.note_own(Velocity(0.3))
    for velocity, active in (Velocity(0.3), False), (STILL, False), (Velocity(0.2), True):
        rivals.hear(velocity)
        assert rivals.active == active
    now[0] = 1.1
    assert not rivals.active


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"number": 5}, "repeated"),
        ({"number": 4}, "out of order"),
        ({"planner_id": 2}, "another planner"),
        ({"deadline": 10.09}, "too late"),
        ({"plan": BrakingPlan(9.0, np.array([0.5, 0, 0]), 0.5)}, "too late"),
        ({"plan": BrakingPlan(60.0, np.array([0.5, 0, 0]), 0.5), "deadline": 61.0}, "ahead"),
        ({"plan": BrakingPlan(10.1, np.array([1.5, 0, 0]), 0.5)}, "limits"),
        ({"plan": BrakingPlan(10.1, np.array([0.5, 0, 0]), 60.0)}, "limits"),
        ({"plan": BrakingPlan(10.1, np.array([math.nan, 0, 0]), 0.5)}, "NaN"),
    ],
)
def test_the_driver_refuses_a_bad_command_and_brakes_by_the_last_within_the_latency(change, cause):
    relay, velocity = Relay(lane(), lambda: ""), np.array([0.8, 0.0, 0.4])
    assert relay.take(PlannedVelocity(1, 5, BrakingPlan(10.0, velocity, 0.8), 10.1), 10.0)
    bad = PlannedVelocity(1, 6, BrakingPlan(10.1, velocity, 0.8), 10.17)._replace(**change)
    assert relay.take(bad, 10.1) is None and cause in relay.refusal
    assert relay.report.number == 5 and relay.tick(10.17) is None
    braking = relay.tick(10.2)  # and the base takes the last 0.1 s of the latency
    assert (braking.forward, braking.turn) == pytest.approx((0.6, 0.3))


def test_a_short_latency_quickens_the_commands_and_none_at_all_is_refused():
    assert [Timing.of(lane(driver__latency=each)).period for each in (0.3, 0.2)] == [0.1, 0.05]
    with pytest.raises(InputError, match=r"Set driver\.latency to 0\.3"):
        Timing.of(lane(driver__latency=0.12))
