"""A faulty proposal is refused, whatever made it."""

import re
from pathlib import Path

import numpy as np
import pytest
from steps_bench import SLIP, hall

import imdp_planner
from imdp_planner import Planner
from imdp_planner.planning.grid.synthesis import Synthesis
from imdp_planner.planning.pilot.foresight import Foresight

REGIONS = {"Pit": [1.2, 0, 1.4, 2], "Goal": [4, 1, 5, 2]}


def refused(planner, start):
    command = planner.step(start, heading=0)
    return command is None and "safety gate" in planner.status.reason


def test_a_pilot_that_proposes_to_cross_a_hazard_is_refused(tmp_path, monkeypatch):
    choose = Foresight.choose

    def reckless(self, routes, motion, pose, here, preference):
        option = choose(self, routes, motion, pose, here, preference)
        return option._replace(tube=motion.aim(*pose, np.array([[1.7, 1.0]]), 0.0))

    monkeypatch.setattr(Foresight, "choose", reckless)
    planner = Planner(hall(tmp_path, "!Pit U Goal", REGIONS))
    assert refused(planner, [0.8, 1]) and planner.status.outcome == "no_safe_move"


def test_a_strategy_that_leaves_the_grids_safe_set_is_refused(variant, monkeypatch):
    def reckless(self, state, position, levels):
        limits = self.plan.game.limits(state, self.plan.roaming.landing_limits)
        cells = self.abstraction.product.cell_at[
            self.abstraction.product.home[state] + self.abstraction.product.move_shifts
        ]
        return int(np.flatnonzero((levels >= limits) & (cells >= 0))[0])

    monkeypatch.setattr(Synthesis, "explore", reckless)
    assert refused(Planner(variant("case_study")), [1.5, 1.5])


@pytest.mark.parametrize(("x", "admitted"), [(0.6, True), (1.1, False)])
def test_a_turn_on_the_spot_needs_room_for_its_slide(tmp_path, x, admitted):
    more = SLIP | {"slip.noise_turn": 0.02}
    planner = Planner(hall(tmp_path, "!Pit U Goal", REGIONS, more))
    assert (planner.turn_command([x, 1], 0.0, 3.0, 7) is not None) == admitted


def test_only_the_gate_builds_a_command():
    sources = Path(imdp_planner.__file__).parent.rglob("*.py")
    builders = [path.name for path in sources if re.search(r"(?<!\w)Command\(", path.read_text())]
    assert builders == ["gate.py"]
