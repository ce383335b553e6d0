"""How long a pose stays good and when the localiser is asked, on a clock that the test turns."""

import numpy as np
import pytest

from imdp_planner.control.localisation import Localisation
from imdp_planner.control.pose import TimedPose


class Rig:
    """The wheels' frame lies 10 m west of the map's."""

    def __init__(self, scenario, on_demand):
        self.time, self.x, self.asked, self.poses, self.refusals = 50.0, 0.0, 0, [], []
        self.localisation = Localisation(scenario, "odom", lambda: self.time, self)
        self.localisation.on_demand = on_demand

    def see(self, pose):
        self.poses.append(pose)

    def refuse(self, reason, lost):
        self.refusals.append((reason, lost))

    def localise(self, ago=0.0, slide=0.0):
        pose = TimedPose(self.time - ago, np.array([self.x + 10, slide, 0.0]))
        self.localisation.see(pose, self.time)

    def run(self, seconds, speed=0.0, wheels=True, streaming=False):
        for _ in range(round(seconds * 10)):
            self.time, self.x = self.time + 0.1, self.x + speed / 10
            if streaming:
                self.localise()
            if wheels:
                self.localisation.roll(TimedPose(self.time, np.array([self.x, 0.0, 0.0])))
            self.asked += self.localisation.should_ask(needed=not speed)

    @property
    def is_good(self):
        return self.time - self.poses[-1].stamp < 0.05 and self.localisation.pose is not None


@pytest.fixture
def amcl(variant):
    rig = Rig(variant(), on_demand=True)
    rig.localise()
    rig.run(0.1)
    return rig


def test_a_pose_stays_good_unasked_while_the_wheels_stand(amcl):
    amcl.run(60.0)
    assert amcl.is_good and not amcl.poses[-1].reckoned and not amcl.asked


def test_asks_once_at_rest_and_takes_an_answer_that_is_stamped_at_its_scan(amcl):
    amcl.run(4.0, speed=0.05)
    assert amcl.is_good and amcl.poses[-1].reckoned and not amcl.asked
    amcl.run(0.5)
    amcl.localise(ago=0.2, slide=0.03)
    amcl.run(20.0)
    assert amcl.asked == 1 and not amcl.poses[-1].reckoned and not amcl.refusals
    assert amcl.poses[-1].position == pytest.approx([10.2, 0.03, 0.0])
    assert np.diff([pose.stamp for pose in amcl.poses]).min() >= 0


def test_an_unanswered_request_is_repeated_slowly(amcl):
    amcl.run(1.0, speed=0.1)
    amcl.run(7.0)
    assert amcl.asked == 3


def test_the_wheels_carry_a_pose_only_so_far(amcl):
    amcl.run(2.4, speed=0.2)
    assert amcl.is_good
    amcl.run(0.3, speed=0.2)
    assert not amcl.is_good


def test_without_wheels_it_must_keep_asking(variant):
    rig = Rig(variant(), on_demand=True)
    rig.run(2.0, wheels=False)
    assert rig.asked >= 5


def test_the_silence_of_a_localiser_that_publishes_at_rest_is_a_fault(variant):
    rig = Rig(variant(), on_demand=False)
    rig.run(1.0, streaming=True)
    assert rig.is_good
    rig.run(2.0)
    assert rig.localisation.pose is None and "stopped" in rig.localisation.problem


def test_a_localiser_that_is_silent_at_rest_holds_until_the_wheels_move(variant):
    rig = Rig(variant(), on_demand=False)
    rig.localise()
    rig.run(10.0)
    assert rig.is_good
    rig.run(0.2, speed=0.2)
    assert not rig.is_good and not rig.asked


@pytest.mark.parametrize(("deviation", "cause"), [(0.3, "too large"), (None, "no covariance")])
def test_a_doubtful_pose_voids_the_last_and_is_not_asked_for_again(variant, deviation, cause):
    rig = Rig(variant(planner__max_pose_std=0.2), on_demand=True)
    for rig.localisation.deviation in (0.1, deviation):
        rig.run(1.0, speed=0.1)
        rig.localise()
        rig.run(10.0)
        assert rig.is_good == (rig.localisation.deviation == 0.1)
    ((reason, lost),) = rig.refusals
    assert cause in reason and lost and not rig.asked
