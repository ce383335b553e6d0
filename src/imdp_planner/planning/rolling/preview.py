"""What can be said of a rolling robot's scenario before it moves."""

from dataclasses import dataclass

import numpy as np

from imdp_planner.abstraction.task import make_task
from imdp_planner.arrays import Floats
from imdp_planner.certificate.plan import Plan
from imdp_planner.geometry.grid import format_point
from imdp_planner.geometry.world import World
from imdp_planner.logic.automaton import Letter
from imdp_planner.logic.formula import parse_task
from imdp_planner.planning.planner import Planner
from imdp_planner.planning.preview import NO_START, Preview
from imdp_planner.planning.rolling.raster import Raster
from imdp_planner.planning.rolling.wording import refusal_to_begin
from imdp_planner.planning.status import Outcome, format_overall
from imdp_planner.safety.rolling.gate import Gate
from imdp_planner.safety.rolling.monitor import Fix
from imdp_planner.scenario.loader import apply_overrides
from imdp_planner.scenario.parameters import Scenario

OPEN_FLOOR = (
    "The map comes from a topic, so this is checked on an open floor with no walls. To check it "
    "on yours, add --set world.map=my_map.yaml."
)

_FLOOR_RIM = 2.0  # m around the regions and the start
_ROOM = 1.0  # m: more is not measured


@dataclass(frozen=True)
class RollingPreview(Preview):
    """The fine cells are those that routes are sought on. The uncertainty is the bound on slip
    over a metre of level ground, and the start is safe if the whole body is clear there.

    Attributes:
        logged_seconds: How much logged driving the probability rests on.
        start_room: What the body has to spare at the start, with all errors (m), up to 1.
        length: That of the route, or of a patrol's first lap (m); None with no route.
        seconds: The time that it is expected to take.
        p_overall: A lower bound on the probability of completing it; 0 with no log.
    """

    logged_seconds: int
    start_room: float | None
    length: float | None
    seconds: float | None
    p_overall: float


def on_open_floor(scenario: Scenario) -> Scenario | None:
    """The scenario with corners around its places, if only a map topic would give it any."""
    world = scenario.world
    sized = world.map or world.height_map or (world.lower and world.upper)
    if sized or not scenario.planner.map_from_topic:
        return None
    shapes = *scenario.regions.values(), *scenario.polygons.values()
    points = np.concatenate([scenario.simulator.start or (0.0, 0.0), *shapes]).reshape(-1, 2)
    rim = _FLOOR_RIM + scenario.body_radius
    corners = np.array([np.floor(points.min(axis=0) - rim), np.ceil(points.max(axis=0) + rim)])
    lower, upper = (np.round(corners / world.cell_size) * world.cell_size).tolist()
    return apply_overrides(scenario, {"world.lower": lower, "world.upper": upper})


def preview_rolling(scenario: Scenario, world: World) -> tuple[RollingPreview, Plan | None]:
    """Plan the route from ``simulator.start``. Also gives that plan, if there is a start."""
    planner, start = Planner(scenario, world=world), scenario.simulator.start
    gate, raster = planner.roller.gate, Raster.over(world.grid)
    plan, room, outcome, reason = None, None, None, NO_START
    warnings: tuple[str, ...] = ()
    if start is not None:
        plan = planner.plan(start, scenario.simulator.heading)
        room, reason = _start(gate, np.append(start, scenario.simulator.heading))
        outcome, why, warnings = _prospects(scenario, gate, plan)
        reason = f"{outcome}. {why}" if outcome else reason
    routed = plan if plan and not plan.reason else None
    letters = [Letter(labels) for labels in gate.tracker.rules.labels]
    found = RollingPreview(
        cells=world.grid.size // scenario.subdivide**2,
        fine_cells=(raster.width - 2) * (raster.height - 2),
        fine_size=raster.size,
        automaton_states=make_task(scenario.task.formula, world.regions, letters).stages + 2,
        model="rolling",
        beta=planner.status.beta,
        uncertainty=float(gate.monitor.model.bounds[:2, :2].sum(axis=1).max()),
        guarantee=planner.status.guarantee,
        safe_start=None if room is None else room > 0,
        outcome=outcome,
        reason=reason,
        blocking_cells=(plan.blocked[:2],) if plan and plan.blocked else (),
        warnings=warnings,
        logged_seconds=len(scenario.rolling.logged_misses or ()),
        start_room=room,
        length=routed.length if routed else None,
        seconds=routed.seconds if routed else None,
        p_overall=routed.p_overall if routed else 0.0,
    )
    return found, plan


def describe(found: RollingPreview, scenario: Scenario) -> list[str]:
    """The robot, its bounds and its route, in lines of text."""
    world, driver, localisation = scenario.world, scenario.driver, scenario.localisation
    body = "a point. Set world.footprint to its corners, to keep all of it clear"
    if world.footprint is not None:
        length, width = np.ptp(np.reshape(world.footprint, (-1, 2)), axis=0)
        body = f"{length:g} m long and {width:g} m wide (world.footprint)"
    elif world.robot_radius:
        body = (
            f"a radius of {world.robot_radius:g} m against the map, and a point against regions. "
            "Set world.footprint to keep all of it out of those too"
        )
    source = f"as fitted to {found.logged_seconds} s of logged driving"
    if not found.logged_seconds:
        stated = scenario.rolling.model_dump(exclude_defaults=True)
        source = "as the section rolling states, with no log" if stated else "by the defaults"
        source += ". `imdp-planner fit` measures it from a drive"
    lines = [
        f"robot: {driver.base}, and rolls without stopping at up to {driver.max_speed:g} m/s",
        f"body: {body}",
        f"pose: within {localisation.error:g} m and {localisation.heading_error:g} rad of the "
        "truth (the section localisation)",
        f"slip: at most {found.uncertainty:.2f} m in a metre on the level, {source}",
    ]
    if found.length is not None:
        lap = " for the first lap" * bool(
            parse_task(scenario.task.formula, scenario.region_names).goals
        )
        odds = f", with a probability of {format_overall(found.p_overall)}" * bool(found.p_overall)
        lines.append(
            f"route: {found.length:.1f} m in about {found.seconds:.0f} s{lap}{odds}. "
            "`imdp-planner plan` says more."
        )
    return lines


def _start(gate: Gate, pose: Floats) -> tuple[float, str]:
    """The room that the body has to spare at this pose (m), and the same in words."""
    gate.see(0.0, Fix(pose, 0.0))
    gate.read_start()
    assert gate.standing is not None
    if (room := min(gate.room(_ROOM), _ROOM)) > 0:
        spare = f"{room:.2f} m" if room < _ROOM else f"over {_ROOM:g} m"
        return room, f"clear for the whole body, with {spare} to spare."
    return room, (
        f"not clear. At {format_point(pose[:2])} the body may touch "
        f"{gate.surroundings.hazards.names[gate.standing.nearest]}, once the localiser's error is "
        "allowed for. The robot will first move away from it, if it can."
    )


def _prospects(
    scenario: Scenario, gate: Gate, plan: Plan
) -> tuple[Outcome | None, str, tuple[str, ...]]:
    """How a run would end at its start and why, if it would; and otherwise any warnings."""
    if plan.reason:
        hopeless = gate.tracker.rules.hopeless
        return Outcome.INFEASIBLE if hopeless else Outcome.NO_SAFE_MOVE, plan.reason, ()
    short = (
        f"The probability is {format_overall(plan.p_overall)}, and task.probability asks for "
        f"{plan.wanted:g}. `imdp-planner plan` says what would raise it."
    )
    if refusal := refusal_to_begin(scenario.task, plan.p_overall):
        return Outcome.NO_SAFE_MOVE, f"It will not start. {refusal}", ()
    return None, "", () if plan.is_enough else (short,)
