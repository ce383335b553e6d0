"""The planner that the nodes, the command line and the tests all drive."""

import math
import numbers
import os
import time
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from imdp_planner.arrays import Floats
from imdp_planner.errors import InputError
from imdp_planner.geometry.world import LayerName, World, build_world, changed_world, with_regions
from imdp_planner.learning.samples import Samples
from imdp_planner.motion.dynamics import as_angle, as_point, make_dynamics
from imdp_planner.planning.goals import GOAL, goal_task
from imdp_planner.planning.journal import Journal
from imdp_planner.planning.status import Command, Outcome, Prediction, Status
from imdp_planner.planning.view import View
from imdp_planner.safety.rolling.monitor import Fix
from imdp_planner.safety.rolling.rules import counts_steps
from imdp_planner.safety.velocity import Velocity
from imdp_planner.scenario.loader import apply_overrides, flatten
from imdp_planner.scenario.maps import OccupancyMap
from imdp_planner.scenario.parameters import ADJUSTABLE, Scenario
from imdp_planner.scenario.rules import slip_obstacle
from imdp_planner.solver.model import IntervalMDP

if TYPE_CHECKING:
    from imdp_planner.certificate.plan import Plan
    from imdp_planner.planning.rolling.roller import Roller
    from imdp_planner.planning.stepper import Stepper

_CLOCK_NOISE = 1e-3  # s
_CHANGING = ("map", "keepout", "obstacles")


class Planner:
    """Drives a task by moves that cannot violate it, learns how they miss, and certifies it.

    Call ``drive`` with each pose to roll, or ``step`` at each rest to move in steps. The first such
    call decides which, whatever ``driver.mode`` says.

    Args:
        scenario: From ``load_scenario``.
        world: The scenario's world, if it has been built already or its map came from elsewhere.
        dynamics: The known f in x' = f(x) + u + g(x) + ν. Replaces ``dynamics.matrix``.
        samples: Samples to start from. Replaces ``drift.samples``.
        record: A file to write each step to. If it exists, the run is resumed from it.
        clock: The time (s) by which it waits for a closed way to open, between steps.
        executor: Searches for routes in the background, so that ``drive`` never waits for one.

    Raises:
        InputError: If an argument cannot be used.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        world: World | None = None,
        dynamics: Callable[[Floats], ArrayLike] | None = None,
        samples: Samples | None = None,
        record: str | os.PathLike[str] | None = None,
        clock: Callable[[], float] = time.monotonic,
        executor: Executor | None = None,
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"Planner needs the result of load_scenario, not {scenario!r}.")
        self._configured = self._scenario = scenario
        self._world = world or build_world(scenario)
        self._dynamics = make_dynamics(scenario, dynamics)
        self._samples, self._clock = samples, clock
        self._journal = None if record is None else Journal(Path(record), scenario, self._world)
        self._executor, self._has_moved = executor, False
        self._heading: float | None = None  # that of the current goal
        self._side_stepper: Stepper | None = None
        try:
            formula, earlier = (
                scenario.task.formula,
                self._journal.earlier if self._journal else None,
            )
            rolls = scenario.rolls and not counts_steps(formula, scenario.region_names)
            if earlier is not None and (earlier.steps or earlier.rolls):
                rolls, self._has_moved = bool(earlier.rolls), True
            self._mode = (
                self._make_roller(self._journal) if rolls else self._make_stepper(self._journal)
            )
        except BaseException:
            self._close_journal()
            raise
        self._scenario, self._world = self._mode.scenario, self._mode.world  # as resumed

    @property
    def scenario(self) -> Scenario:
        """The scenario in force, with the current task."""
        return self._scenario

    @property
    def world(self) -> World:
        return self._world

    @property
    def status(self) -> Status:
        return self._mode.status

    def drive(
        self, time: float, position: ArrayLike, heading: float, *, stamp: float | None = None
    ) -> Velocity | None:
        """Take the latest pose, and give the velocity to drive at. Call it ten times a second.

        Args:
            time: Now (s), on any clock that never goes back. The planner reads no other.
            position: Where the robot was measured to be (m).
            heading: Where it faced (rad).
            stamp: When that was true (s), on the same clock; by default now. While the localiser
                is silent, pass the same pose with the same stamp again.

        Returns:
            The velocity, or None once ``status.outcome`` is set and the robot is at rest.

        Raises:
            InputError: If an argument is not finite, the stamp lies ahead, the task counts steps,
                or the first pose violates it. Nothing has changed then, so stop the robot.
            RecordError: If the run cannot be recorded, once the robot has braked to rest for
                that reason. Call again later.
        """
        now = _as_number(time, "The time")
        pose = _as_pose(position, heading)
        stamp = now if stamp is None else _as_number(stamp, "The stamp")
        if stamp > now + _CLOCK_NOISE:
            raise InputError(
                f"The stamp {stamp:g} s lies ahead of the time {now:g} s. Give both on one clock."
            )
        velocity = self.roller.drive(now, Fix(pose, min(stamp, now)))
        self._has_moved = True
        return velocity

    def plan(self, position: ArrayLike, heading: float) -> "Plan":
        """The route through the rest of the task, its time and its probability. Changes nothing.

        Args:
            position: Where the robot is (m).
            heading: Where it faces (rad).

        Raises:
            InputError: If the pose violates the task, or the robot moves in steps.
        """
        if not (self._rolls or self._scenario.rolls):
            raise InputError("A plan is made for a robot that rolls. Set driver.mode: rolling.")
        return self.roller.plan(_as_pose(position, heading))

    def predict_drive(
        self,
        position: ArrayLike,
        heading: float,
        velocities: ArrayLike,
        period: float,
        *,
        past: ArrayLike = (),
        probability: float = 0.99,
    ) -> Prediction:
        """Where the localiser will find the robot after some velocities. Changes nothing.

        Args:
            position: Where it is measured now (m).
            heading: Where it faces (rad).
            velocities: Rows of forward (m/s) and turn (rad/s), as the fitted log gave them.
            period: How long each is held (s).
            past: The rows just before those.
            probability: With which the miss, in any direction, stays within the bound.
        """
        if (
            not 0
            < _as_number(period, "The period") * len(rows := _as_rows(velocities, "velocities"))
            <= 600
        ):
            raise InputError(
                "Give at least one row of velocities, a period above 0, and up to 600 s."
            )
        if not 0 < _as_number(probability, "The probability") < 1:
            raise InputError(f"The probability must lie between 0 and 1, unlike {probability!r}.")
        roller = cast("Roller", self._mode) if self._rolls else self._make_roller(None, "true")
        pose, before = _as_pose(position, heading), _as_rows(past, "past")
        return roller.forecast(pose, rows, before, float(period), probability)

    @property
    def roller(self) -> "Roller":
        """What is behind ``drive``, for the nodes and the simulator. It is not public."""
        from imdp_planner.planning.rolling.roller import Roller

        if not isinstance(self._mode, Roller):
            self._refuse_change("drive", "step")
            roller = self._make_roller(self._journal)
            if self._heading is not None:
                roller.begin_task(self._scenario, self._world, self._heading)
            self._change_mode(roller)
        assert isinstance(self._mode, Roller)
        return self._mode

    def step(
        self, position: ArrayLike, *, learn: bool = True, heading: float | None = None
    ) -> Command | None:
        """Take the measured position, learn, replan when due, and give the next move.

        Args:
            position: Where the robot is now (m).
            learn: False if the last command was not carried out cleanly, or the robot has been
                moved. The way here then gives no sample, and is not judged.
            heading: Where the robot faces (rad). Without it, the last move's direction stands in;
                a holonomic base is taken to face along x.

        Returns:
            The next command, or None once ``status.outcome`` is set. After ``update_world`` it is
            also None while ``status.phase`` is ``blocked``: stand, and call again.

        Raises:
            InputError: If the position is not a point, or is a start outside the world or in
                violation of the task. Nothing has changed then.
            RecordError: If the step cannot be recorded. The robot must stay; call again later.
        """
        here = as_point(position, self._world.grid.dimension, "The position")
        heading = as_angle(heading, "The heading")
        if self._rolls:
            self._refuse_change("step", "drive")
            self._change_mode(self._make_stepper(self._journal))
        command = self._stepper.step(here, learn, heading)
        self._has_moved = True
        return command

    def predict(
        self,
        position: ArrayLike,
        displacement: ArrayLike,
        *,
        heading: float | None = None,
        turn: float | None = None,
    ) -> Prediction:
        """Where a move is expected to end, and the most that it may miss by. Changes nothing.

        Args:
            position: Where it starts (m).
            displacement: What is commanded (m).
            heading: Where the robot faces at the start (rad), as for ``step``.
            turn: How far it turns (rad). Without it, the angle from the heading to the move.
        """
        dimension = self._world.grid.dimension
        start = as_point(position, dimension, "The position")
        move = as_point(displacement, dimension, "The displacement")
        heading, turn = as_angle(heading, "The heading"), as_angle(turn, "The turn")
        return self._stepper.predict(start, move, heading, turn)

    def left_tube(self) -> None:
        """Tell the planner that the last command was stopped because the robot left its tube.

        The bounds are widened, as after a step that ends outside it. Call ``step`` where the robot
        comes to rest.
        """
        self._stepper.left_tube()

    def turn_command(
        self, position: ArrayLike, heading: float, turn: float, step: int
    ) -> Command | None:
        """A turn on the spot (rad) as command number ``step``; None if a slide is unsafe."""
        start = as_point(position, self._world.grid.dimension, "The position")
        return self._stepper.turn_command(start, heading, turn, step)

    def cancel(self) -> None:
        """End the task as ``cancelled``. What has been learned is kept for the next."""
        self._mode.cancel()

    def set_task(self, formula: str, probability: float | None = None) -> None:
        """Begin a new task at the next position, with everything learned so far.

        A rule that the last task had too goes on in the state that it has reached.
        """
        changes = {"task.formula": formula, "task.probability": probability}
        self._begin({key: value for key, value in changes.items() if value is not None})

    def set_goal(
        self, position: ArrayLike, tolerance: float = 0.25, *, heading: float | None = None
    ) -> None:
        """Begin the task of ending a step within the tolerance (m) of a point.

        The robot keeps every rule of the scenario's own formula, and keeps out of every region
        that it only negates. Under ``drive`` it then turns to the heading (rad), if one is given.
        """
        point = as_point(position, self._world.grid.dimension, "The goal")
        self._begin(goal_task(self._configured, point, tolerance), as_angle(heading, "The heading"))

    def update_world(self, **maps: OccupancyMap | None) -> bool:
        """Replace the ``map``, the ``keepout`` mask or the sensed ``obstacles``.

        None removes one of the last two. What was learned and the task's progress are kept.

        Returns:
            Whether the last command may be driven to its end. If not, stop the robot at once,
            and call ``step`` where it comes to rest.

        Raises:
            InputError: If a map cannot be used. Nothing has changed then.
        """
        for name, source in maps.items():
            removable = source is None and name != "map"
            if name not in _CHANGING or not (removable or isinstance(source, OccupancyMap)):
                raise InputError(
                    f"update_world takes {', '.join(_CHANGING)}, each an OccupancyMap, and not "
                    f"{name}={source!r}."
                )
        world = changed_world(self._world, self.scenario, cast(dict[LayerName, Any], maps))
        if world is self._world:
            return True
        may_go_on = self._mode.change_world(world)
        self._world = world
        return may_go_on

    def reconfigure(self, scenario: Scenario) -> None:
        """Take the scenario's probability, limits and risk for the current task."""
        given = flatten(scenario)
        scenario = apply_overrides(self._scenario, {key: given.get(key) for key in ADJUSTABLE})
        self._mode.reconfigure(scenario)
        self._scenario = scenario

    def lessons(self) -> tuple[str, ...]:
        """What has been learned of the robot and the ground, in plain words."""
        return self._mode.lessons()

    def view(self) -> View:
        """What is known of each cell of ``world.grid``."""
        return self._mode.view()

    def abstraction(self) -> IntervalMDP:
        """The interval MDP of the paper's Theorem 1, from what has been learned so far.

        Its states are the cells, and one more for leaving the world or entering forbidden space.
        It starts at the robot's position, or else at ``simulator.start``.
        """
        return self._stepper.abstraction()

    def close(self) -> None:
        """Let go of the run record, if there is one."""
        self._mode.close()
        self._close_journal()

    def _close_journal(self) -> None:
        if self._journal is not None:
            self._journal.close()
            self._journal = None

    @property
    def _rolls(self) -> bool:
        return hasattr(self._mode, "gate")

    @property
    def _stepper(self) -> "Stepper":
        """A planner that rolls answers questions about steps from one that never moves."""
        if not self._rolls:
            return cast("Stepper", self._mode)
        side = self._side_stepper
        if side is None or (side.scenario, side.world) != (self._scenario, self._world):
            side = self._side_stepper = self._make_stepper(None)
        return side

    def _refuse_change(self, called: str, used: str) -> None:
        if self._has_moved:
            raise InputError(
                f"This planner's run has been made with {used}, so it cannot go on with {called}. "
                "Make a new Planner for that, with a record of its own."
            )

    def _change_mode(self, mode: "Roller | Stepper") -> None:
        """Before the first move. A task that has been cancelled stays so."""
        if self._mode.status.outcome is Outcome.CANCELLED:
            mode.cancel()
        self._mode = mode

    def _make_roller(self, journal: Journal | None, formula: str | None = None) -> "Roller":
        from imdp_planner.planning.rolling.roller import Roller

        if obstacle := slip_obstacle(self._scenario):
            raise InputError(f"Rolling {obstacle}")
        if self._dynamics is not np.copy:
            raise InputError("Rolling is for a robot that stays where it is. Leave dynamics out.")
        scenario = apply_overrides(self._scenario, {"task.formula": formula} if formula else {})
        return Roller(scenario, self._world, journal, self._executor)

    def _make_stepper(self, journal: Journal | None) -> "Stepper":
        from imdp_planner.planning.stepper import Stepper  # imports torch, for seconds

        return Stepper(
            self._scenario, self._world, self._dynamics, self._samples, journal, self._clock
        )

    def _begin(self, changes: dict[str, Any], heading: float | None = None) -> None:
        """Replace the task, unless the changed scenario is refused."""
        scenario, world = apply_overrides(self._scenario, changes), self._world
        if f"polygons.{GOAL}" in changes:
            world = with_regions(world, scenario)
        if self._rolls:
            self.roller.begin_task(scenario, world, heading)
        else:
            self._mode.begin_task(scenario, world)
        self._scenario, self._world, self._heading = scenario, world, heading


def _as_number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def _as_pose(position: ArrayLike, heading: float) -> Floats:
    return np.append(as_point(position, 2, "The position"), _as_number(heading, "The heading"))


def _as_rows(velocities: ArrayLike, name: str) -> Floats:
    """Rows of forward and turn, with a sideways velocity of 0 between them."""
    try:
        rows = np.array(velocities, dtype=np.float64)
    except (TypeError, ValueError):
        rows = np.full(1, np.nan)
    if rows.size and not (rows.ndim == 2 and rows.shape[1] == 2 and np.isfinite(rows).all()):
        raise InputError(f"{name} must be rows of two finite numbers, forward and turn.")
    return np.insert(rows.reshape(-1, 2), 1, 0.0, axis=1)
