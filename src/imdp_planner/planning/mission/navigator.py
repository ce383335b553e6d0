"""What a mission asks of whatever chooses its moves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.grid import Grid, format_point
from imdp_planner.geometry.sections import Sections
from imdp_planner.geometry.world import World
from imdp_planner.motion.tubes import Tubes
from imdp_planner.planning.mission.budget import Budget
from imdp_planner.planning.status import Outcome, Phase
from imdp_planner.planning.view import View
from imdp_planner.safety.steps.gate import Check

CANNOT_AVOID_A_STAGE = (
    "Learning cannot avoid a stage: no samples that the robot can take without completing one "
    "certify the task, and task.commit: certified lets it complete none before that."
)

_MAX_CELLS = 12
_NAMED_CELLS = 3


class Pose(NamedTuple):
    """A position (m), and a heading (rad) if one is known."""

    position: Floats
    heading: float | None


class Choice(NamedTuple):
    """The next move.

    Attributes:
        cell: The cell of the world's grid that it aims at.
        tube: One row. A step that leaves it contradicts the model.
        check: What the gate is to hold it against.
        phase: Why the move is made.
        risk: What it costs of ``exploration.risk``.
        moves: The most moves, with this one, that a patrol's rules commit it to.
    """

    cell: int
    tube: Tubes
    check: Check
    phase: Phase
    risk: float = 0.0
    moves: int = 1


class Odds(NamedTuple):
    """What is proven of the task from here on.

    Attributes:
        lower: A lower bound on the probability of completing it.
        upper: An upper bound.
        expected_steps: A bound on a certified policy's expected moves; None if there is none.
    """

    lower: float = 0.0
    upper: float = 1.0
    expected_steps: float | None = None

    @property
    def certified(self) -> bool:
        return self.expected_steps is not None


@dataclass(frozen=True)
class Note:
    """A reason in words, and the centres (m) of the cells in the way."""

    reason: str
    cells: tuple[tuple[float, ...], ...] = ()


def make_note(reason: str, points: Floats) -> Note:
    return Note(reason, tuple(map(tuple, points[:_MAX_CELLS].round(9).tolist())))


def list_points(points: Sequence[Iterable[float]] | Floats) -> str:
    """The first few, for a message."""
    named = ", ".join(map(format_point, points[:_NAMED_CELLS]))
    return named + (" and nearby" if len(points) > _NAMED_CELLS else "")


class Ending(Exception):
    """Carries an outcome and its explanation out of a navigator."""

    def __init__(self, outcome: Outcome, note: Note, upper: float | None = None) -> None:
        super().__init__(outcome, note)
        self.outcome, self.note, self.upper = outcome, note, upper


def require_inside(grid: Grid, start: Floats) -> None:
    """Refuse a start outside the world."""
    if not grid.contains(start):
        raise InputError(
            f"The start {format_point(start)} is outside the world, which spans "
            f"{format_point(grid.lower)} to {format_point(grid.upper)}. Move the start, or "
            "change world.lower and world.upper."
        )


class Progress(Protocol):
    """How far the measured positions have taken the task.

    Attributes:
        stage: The automaton's state.
        laps: The laps of a patrol that have been completed.
        problem: What violated the task, in words.
        readings: How many positions have counted as a step.
    """

    stage: int
    laps: int
    problem: str
    readings: int

    @property
    def won(self) -> bool: ...

    @property
    def lost(self) -> bool: ...

    @property
    def counts_steps(self) -> bool:
        """Whether the task has a deadline, or the like."""

    @property
    def recurring(self) -> bool:
        """Whether the task is a patrol."""

    @property
    def may_stand(self) -> bool:
        """Whether to stand for ever where it was last read would break no rule."""

    @property
    def laps_end_at_rest(self) -> bool:
        """Whether it may stand after each lap. Some rules never let it."""

    def take_over(self, stage: int, position: Floats) -> None:
        """Go on in a stage, with the position already read."""

    def pass_over(self, way: Sections, end: Floats) -> None:
        """Read the labels on an unfinished way that make the task harder, but do not violate it."""

    def retrace(self, position: Floats, start: Floats | None) -> None:
        """Read a position of a record as ``Navigator.follow`` did, which found no violation."""


class Navigator(Protocol):
    """Follows the robot through one task, and chooses its moves."""

    @property
    def progress(self) -> Progress: ...

    @property
    def beta(self) -> float:
        """The width of the bounds that it works with, in deviations."""

    def configure(self, budget: Budget) -> None:
        """Plan within this budget from now on. Nothing changes if an ``InputError`` is raised."""

    def follow(self, position: Floats, start: Floats | None, blame: bool, stepped: bool) -> str:
        """Read the end of a move from ``start``, or else where the robot is found.

        Without ``blame``, an obstacle that it meets may have come to it, which is no violation.
        With ``stepped``, a robot that is found is read even if it has kept its cell and labels.

        Returns:
            Why the certificate no longer applies, or nothing.
        """

    def change_world(self, world: World) -> str:
        """Go on among other obstacles, and tell why the certificate no longer applies, if so."""

    def still_clear(self, start: Floats, tube: Tubes) -> bool:
        """Whether the move under way keeps clear of the obstacles as they are now."""

    def withdraw(self) -> None:
        """Drop the certificate and the plan."""

    def replan(self, pose: Pose, thorough: bool) -> Odds | None:
        """Plan from the pose if that is due, and then tell the odds. May raise ``Ending``.

        Unless ``thorough``, a dead end is only a wait, and is not worth a long search or a proof.
        """

    def choose(self, pose: Pose) -> Choice:
        """The next move of the plan. May raise ``Ending``."""

    def explain_shortage(self, problem: str, setting: str) -> Note:
        """What was still missing when the budget that ``setting`` names ran out."""

    def explain_hopeless(self) -> Note:
        """Why the formula has failed before the first move."""

    def foresee(self) -> tuple[str, ...]:
        """What is likely to make the run slow."""

    def view(self) -> View: ...

    def total_uncertainty(self) -> float | None:
        """The paper's measure for the current plan, if that rests on the grid's intervals."""
