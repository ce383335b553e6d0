"""One simulated run: a planner and a plant that know each other only by commands and positions."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from imdp_planner.formats.trail import TrailWriter, append_move
from imdp_planner.geometry.world import World, build_world
from imdp_planner.planning.planner import Planner
from imdp_planner.planning.status import Outcome, Status
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.simulation.mismatch import ground_warnings
from imdp_planner.simulation.plant import Plant
from imdp_planner.simulation.rolling.localiser import Localiser
from imdp_planner.simulation.rolling.robot import RollingRobot
from imdp_planner.simulation.rolling.run import Drive, roll
from imdp_planner.simulation.rover import Rover
from imdp_planner.simulation.survey import surveyed
from imdp_planner.simulation.traced_rover import TracedRover


@dataclass(frozen=True)
class RunResult:
    """How a run ended. Fields named as in ``Status`` are those of the last status.

    Attributes:
        outcome: The planner's, or ``violated`` if the true path was, whatever the planner says.
        seconds: The time for the whole run.
        replan_seconds: The median and the longest time that the planner took for a learning step.
        robot_seconds: The simulated time that the robot took.
        warnings: Why the guarantee does not cover the simulated ground, if it does not.
        distance: How far a rolling robot truly went (m).
        least_room: The least distance from its true body to anything forbidden (m), up to 1.
    """

    seed: int
    outcome: Outcome
    steps: int
    learning_steps: int
    iterations: int
    p_lower: float
    p_upper: float
    certified: bool
    expected_steps: float
    risk_spent: float
    beta: float
    widenings: int
    reason: str
    blocking_cells: tuple[tuple[float, ...], ...]
    guarantee: str
    seconds: float
    replan_seconds: tuple[float, float]
    robot_seconds: float
    p_overall: float
    laps: int
    warnings: tuple[str, ...]
    distance: float | None = None
    least_room: float | None = None


def simulate(
    scenario: Scenario,
    seed: int,
    *,
    world: World | None = None,
    record: Path | None = None,
    on_step: Callable[[Status], None] | None = None,
) -> RunResult:
    """Run the scenario to its end on the terrain of this seed."""
    if scenario.rolls:
        return _roll(scenario, seed, world or build_world(scenario), record, on_step)
    started = time.perf_counter()
    with surveyed(scenario, world or build_world(scenario), seed, record) as (scenario, world):
        physics = scenario.simulator.plant == "physics"
        plant = (TracedRover if physics else Plant)(scenario, world, seed)
        warnings = ground_warnings(scenario, world, seed)
        planner = Planner(scenario, world=world, record=record)
    position, times = plant.position, []
    try:
        while True:
            before = time.perf_counter()
            command = planner.step(position, heading=plant.heading)
            times.append(time.perf_counter() - before)
            if on_step is not None:
                on_step(planner.status)
            if command is None or plant.violated:
                break
            position = plant.move(command.displacement)
            if record is not None and isinstance(plant, TracedRover):
                append_move(Path(record), command.step, plant.last_path())
    finally:
        planner.close()
    status, robot_seconds = planner.status, plant.seconds
    plant.stand()
    outcome, reason = status.outcome, status.reason
    if outcome is None or (plant.violated and status.steps and outcome is not Outcome.VIOLATED):
        outcome, reason = Outcome.VIOLATED, "The robot's true path violated the task."
        if isinstance(plant, Rover) and plant.overturned:
            reason = "The rover overturned."
    replans = times[1 : status.learning_steps + 1] or times
    seconds = time.perf_counter() - started
    return _result(seed, status, outcome, reason, (seconds, robot_seconds), replans, warnings)


def _roll(
    scenario: Scenario,
    seed: int,
    world: World,
    record: Path | None,
    on_step: Callable[[Status], None] | None,
) -> RunResult:
    started = time.perf_counter()
    with surveyed(scenario, world, seed, record) as (scenario, world):
        robot, warnings = (
            RollingRobot(scenario, world, seed),
            ground_warnings(scenario, world, seed),
        )
        planner = Planner(scenario, world=world, record=record)
    trail = None if record is None else TrailWriter(Path(record))

    def after_call(drive: Drive) -> None:
        if trail is not None:
            trail.add(robot.seconds, robot.pose)
        if on_step is not None:
            on_step(planner.status)

    try:
        drive = roll(planner, robot, Localiser(scenario.simulator, seed), after_call)
    finally:
        planner.close()
    if trail is not None:
        trail.add(robot.seconds, robot.pose)
        trail.flush()
    status, referee = planner.status, robot.referee
    outcome, reason = status.outcome, status.reason
    done = referee.satisfied or referee.laps >= (scenario.task.laps or math.inf)
    if outcome is None or robot.violated:
        outcome, reason = Outcome.VIOLATED, "The robot's true body violated the task."
        reason = "The rover overturned." if robot.base.overturned else reason
    elif outcome is Outcome.SATISFIED and not done:
        outcome, reason = Outcome.VIOLATED, "The task was reported complete, and truly is not."
    seconds = time.perf_counter() - started, drive.seconds
    if (stated := drive.stated) is not None:  # at the end, little is left to go wrong
        claims = {name: getattr(stated, name) for name in ("certified", "p_lower", "p_overall")}
        status = replace(status, **claims)
    result = _result(seed, status, outcome, reason, seconds, drive.calls or [0.0], warnings)
    return replace(result, distance=robot.distance, least_room=referee.least_room)


def _result(
    seed: int,
    status: Status,
    outcome: Outcome,
    reason: str,
    seconds: tuple[float, float],
    replans: list[float],
    warnings: tuple[str, ...],
) -> RunResult:
    """``seconds`` are the processor's and the robot's."""
    shared = {each.name for each in fields(RunResult)} & vars(status).keys()
    return RunResult(
        **{
            name: getattr(status, name) for name in shared - {"outcome", "reason", "replan_seconds"}
        },
        seed=seed,
        outcome=outcome,
        reason=reason,
        seconds=seconds[0],
        replan_seconds=(float(np.median(replans)), max(replans)),
        robot_seconds=seconds[1],
        warnings=warnings,
    )
