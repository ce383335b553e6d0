"""Turns each finished move into a sample, and acts on what that says about the model."""

import math
from typing import NamedTuple

import numpy as np

from imdp_planner.arrays import Floats
from imdp_planner.geometry.grid import format_point
from imdp_planner.geometry.world import World
from imdp_planner.learning.caution import Finding
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.dynamics import Dynamics
from imdp_planner.motion.interface import MotionLearner
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning.mission.mission import Mission
from imdp_planner.planning.mission.navigator import Note, Pose
from imdp_planner.planning.mission.walls import WallWatch
from imdp_planner.planning.status import Outcome
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.threads import single_threaded


class Underway(NamedTuple):
    """The move that the robot is making: from where, and in which tube."""

    start: Pose
    tube: Tubes


class Observation(NamedTuple):
    """A move's one sample, and whether the model could keep it."""

    sample: Samples
    tube: Tubes
    end: Floats
    kept: bool


class StepObserver:
    """Lives as long as the learner.

    Attributes:
        refuted: Whether a step has contradicted the model beyond repair.
    """

    def __init__(
        self, scenario: Scenario, world: World, dynamics: Dynamics, learner: MotionLearner
    ) -> None:
        self._dynamics, self._learner = dynamics, learner
        self.refuted = False
        self._walls = WallWatch(world, scenario.drift)
        self._planar = scenario.dimension == 2
        self._turns = scenario.driver.base == "differential"

    def heading_after(self, move: Underway) -> float | None:
        """Where the robot faces after a move, if it is not told."""
        displacement = move.tube.displacements[0].tolist()
        if not (self._planar and self._turns and any(displacement)):
            return move.start.heading
        return math.atan2(displacement[1], displacement[0])

    def observe(self, move: Underway, end: Floats, mission: Mission) -> Observation | None:
        """Learn from the move, unless a wall has spoiled it."""
        (start, heading), tube = move
        if not self._walls.counts(start, tube, end):
            return None
        drift = end - (self._dynamics(start) + tube.displacements[0])
        after, turn = self.heading_after(move), math.nan if self._turns else 0.0
        if heading is not None and after is not None:
            turn = math.remainder(after - heading, math.tau)
        angles = np.array([[math.nan if heading is None else heading], [turn]])
        sample = Samples(start[None], drift[None], tube.displacements, *angles)
        finding = self._learner.observe(sample, tube, mission.budget.share)
        if finding is not Finding.CONSISTENT:
            self._answer(finding, self._learner.complaint, mission)
        return Observation(sample, tube, end, finding is not Finding.MISMATCH)

    def note_escape(self, move: Underway, mission: Mission) -> None:
        """A move that was stopped outside its tube gives no sample, but contradicts the bounds."""
        with single_threaded():
            finding = Finding.WIDENED if self._learner.widen_for_escape() else Finding.MISMATCH
        self._answer(
            finding, f"the step from {format_point(move.start.position)} left its tube", mission
        )

    def _answer(self, finding: Finding, complaint: str, mission: Mission) -> None:
        self.refuted |= finding is Finding.MISMATCH
        if mission.progress.won or mission.progress.lost:
            return
        if finding is Finding.WIDENED:
            mission.withdraw(f"The drift's bounds were widened: {complaint}.", contradicted=True)
            return
        mission.withdraw("")
        reason = (
            f"The samples contradict the model: {complaint}. Check the localisation, and let "
            "`imdp-planner fit` propose a model from a log or from this run's record."
        )
        mission.finish(Outcome.MODEL_MISMATCH, Note(reason))
