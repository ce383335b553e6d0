"""What the planner asks of a model of the robot's motion, whichever model that is."""

from typing import Protocol

from imdp_planner.arrays import Floats, Ints
from imdp_planner.geometry.world import World
from imdp_planner.learning.caution import Caution, Finding
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.tubes import Tubes

__all__ = ["Finding", "Motion", "MotionLearner"]


class Motion(Protocol):
    """What is known of the robot's motion at one time. It never changes.

    Lengths are in metres and angles in radians. A ``heading`` of None is unknown, and the worst
    turn is then allowed for. ``tail`` is the probability with which the noise may leave a tube,
    to be paid from ``exploration.risk``; a model whose confidence covers its noise ignores it.
    """

    @property
    def beta(self) -> float:
        """The width of the bounds, in deviations."""

    @property
    def round(self) -> bool:
        """Whether the sections of its tubes are balls."""

    def predict(
        self, position: Floats, heading: float | None, displacement: Floats, turn: float | None
    ) -> Tubes:
        """The tube of one command. Without ``turn``, the robot turns to face the displacement.

        There may then be several displacements, one a row.
        """

    def aim(self, position: Floats, heading: float | None, targets: Floats, tail: float) -> Tubes:
        """For each target, the command that is expected to end there, with its tube."""

    def cover(
        self, centers: Floats, widths: Floats, targets: Floats, turns: Floats, tail: float
    ) -> Tubes:
        """Tubes that hold whatever ``aim`` gives from anywhere within ``centers`` ± ``widths``.

        One row of each argument belongs to each move, which turns by at most ``turns`` either
        way. The slides are zero, and their bounds take in the whole slide. The displacements
        mean nothing. Certificates rest on these, so they are bounds and not estimates.
        """

    def cell_errors(self, lengths: Floats) -> Floats:
        """The paper's γ for each cell, length and axis, whatever the move's direction and turn.

        One length stands for all if they make no difference.
        """

    def usual_widths(self, length: float, tail: float) -> Floats:
        """For each cell, about how much clearance a move of this length needs; it guides routes."""

    def samples_needed(self, cells: Ints, clearances: Floats, length: float, tail: float) -> Floats:
        """About how many steps near each cell make such a move fit the clearance that is there.

        It is 0 where the move fits already, and infinite where it never will.
        """

    def cell_drifts(self) -> Floats:
        """For each cell and axis, how the ground is expected to push a step, for drawing."""


class MotionLearner(Protocol):
    """Collects the samples, checks each against the model, and gives the current ``Motion``."""

    @property
    def caution(self) -> Caution:
        """How far contradictions have widened the model."""

    @property
    def complaint(self) -> str:
        """The last of them, in words."""

    def __len__(self) -> int:
        """The number of samples."""

    def motion(self, share: float) -> Motion:
        """What all samples so far show, for a move that may use this share of 1 - confidence."""

    def observe(self, sample: Samples, tube: Tubes, share: float) -> Finding:
        """Check and keep the one sample of a step that relied on the tube."""

    def widen_for_escape(self) -> bool:
        """Widen the bounds, as a move was stopped outside its tube. False at their limit."""

    def extend(self, samples: Samples, vetted: bool = False) -> None:
        """Take samples from a log or an earlier run; an ``InputError`` if they are impossible.

        None is impossible if they are ``vetted``: a run under this same model has kept them.
        """

    def adopt(self, caution: Caution) -> None:
        """Start the model again with these factors; the samples stay."""

    def regrid(self, world: World) -> None:
        """Answer for the cells of a world that has grown. What was learned stays."""

    def assumptions(self) -> str:
        """What the bounds assume and what they are then worth, in whole sentences."""

    def lessons(self) -> tuple[str, ...]:
        """What has been learned, in plain words."""
