"""What can be said of a scenario before the robot moves."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from imdp_planner.abstraction.task import build_cell_task
from imdp_planner.arrays import Bools, Floats
from imdp_planner.geometry.world import World
from imdp_planner.motion.dynamics import make_dynamics
from imdp_planner.motion.place import PlaceMotion
from imdp_planner.planning.assembly import stands_still
from imdp_planner.planning.grid.progress import CellProgress
from imdp_planner.planning.pilot.marching import trace
from imdp_planner.planning.pilot.progress import ExactProgress
from imdp_planner.planning.planner import Planner
from imdp_planner.planning.rolling.roller import Roller
from imdp_planner.planning.status import Outcome
from imdp_planner.safety.rolling.sweep import sweep
from imdp_planner.safety.steps.margins import Margins
from imdp_planner.safety.steps.task_geometry import TaskGeometry
from imdp_planner.scenario.parameters import Scenario

COMPILING = "Compiling the planner's loops. This happens once."
NO_START = "not checked; set simulator.start to where the robot will begin."


@dataclass(frozen=True)
class Preview:
    """The size of the problem, and how a run from ``simulator.start`` would begin.

    Attributes:
        cells: The cells of side ``world.cell_size``.
        fine_cells: The finer cells that the planner works with.
        fine_size: Their side (m).
        automaton_states: The task's stages, with success and failure.
        model: "rolling", "slip", or whether the place model's GP is "sparse" or "exact".
        uncertainty: The largest bound on the drift's error (m).
        safe_start: Whether the robot has a safe first move; None if no start is given.
        outcome: How the run would end before its first move, or None if it would go on.
        warnings: What is likely to make the run slow.
    """

    cells: int
    fine_cells: int
    fine_size: float
    automaton_states: int
    model: str
    beta: float
    uncertainty: float
    guarantee: str
    safe_start: bool | None
    outcome: Outcome | None
    reason: str
    blocking_cells: tuple[tuple[float, ...], ...]
    warnings: tuple[str, ...]


def preview(scenario: Scenario, world: World) -> tuple[Preview, Bools | None]:
    """Plan the first step. Also gives the cells that are safe at the start, if there is one."""
    planner, start = Planner(scenario, world=world), scenario.simulator.start
    mission, grid = planner._stepper._mission, world.grid
    learner = planner._stepper._learner
    motion = learner.motion(mission.budget.share)
    errors = motion.cell_errors(np.array([scenario.reach]))
    model = "slip"
    if isinstance(motion, PlaceMotion):
        model = "sparse" if motion.drift.model.sparse else "exact"
    safe_start, safe = None, None
    warnings: tuple[str, ...] = ()
    reason = NO_START
    if start is not None:
        moves = planner.step(start, heading=scenario.simulator.heading) is not None
        safe = planner.view().safe
        has_clearance = bool(safe[grid.cell_of(start)] and mission.budget.tails)
        safe_start = moves or has_clearance or planner.status.outcome is Outcome.SATISFIED
        reason = "certified at once." if planner.status.certified else "safe."
        if not moves:
            reason = f"{planner.status.outcome}. {planner.status.reason}"
        elif not planner.status.certified:
            warnings = mission.navigator.foresee()
    status = planner.status
    found = Preview(
        cells=grid.size // scenario.subdivide**grid.dimension,
        fine_cells=grid.size,
        fine_size=grid.cell_size,
        automaton_states=build_cell_task(scenario.task.formula, world).stages + 2,
        model=model,
        beta=motion.beta,
        uncertainty=float(errors[np.isfinite(errors)].max(initial=0.0)),
        guarantee=status.guarantee,
        safe_start=safe_start,
        outcome=status.outcome,
        reason=reason,
        blocking_cells=status.blocking_cells,
        warnings=warnings,
    )
    return found, safe


def check_start(scenario: Scenario, world: World, start: Floats) -> None:
    """Raise the ``InputError`` that a run's first step from here would."""
    if scenario.rolls:
        Roller(scenario, world).attempt.check_start(np.append(start, scenario.simulator.heading))
    elif stands_still(scenario, make_dynamics(scenario)):
        round = scenario.drift.model == "slip"
        ExactProgress(
            TaskGeometry(scenario.task.formula, world, round, Margins.of(scenario))
        ).begin(start)
    else:
        CellProgress(world, build_cell_task(scenario.task.formula, world)).begin(start)


def is_compiled(scenario: Scenario) -> bool:
    """Whether Numba has the loops that the scenario needs in its cache."""
    loop, name = (sweep, "sweep") if scenario.rolls else (trace, "marching")
    return any(Path(str(loop.stats.cache_path)).glob(f"{name}.*.nbi"))
