"""A plan as a JSON file that holds all that its claims rest on, and the check of such a file."""

import json
import math
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from imdp_planner.certificate.odds import find_odds
from imdp_planner.certificate.plan import Plan
from imdp_planner.certificate.route import Route, seconds_for, spacing_of, standing_margins
from imdp_planner.errors import InputError
from imdp_planner.formats.record_entries import RecordedWorld, pack, unpack
from imdp_planner.formats.record_world import check_world, read_map, record_world
from imdp_planner.geometry.grid import Grid, format_point
from imdp_planner.geometry.relief import Relief
from imdp_planner.geometry.world import World, with_regions
from imdp_planner.motion.rolling.evidence import Evidence
from imdp_planner.motion.rolling.model import rolling_model
from imdp_planner.motion.rolling.prediction import NO_MOTION, predict
from imdp_planner.motion.rolling.prediction import Path as SweptPath
from imdp_planner.safety.rolling.surroundings import Surroundings
from imdp_planner.scenario.loader import flatten, scenario_from_parameters
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.text import read_text

FORMAT, VERSION = "imdp_planner plan", 1

_MAX_BYTES = 500_000_000
_MAX_NODES = 60_000_000
_LONGEST_SPACING = 0.1  # m
_CLOSE = 1e-5


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Heights(_Part):
    lower: tuple[float, float]
    upper: tuple[float, float]
    shape: tuple[int, int]
    nodes: str  # packed <f8, with NaN for no data


class _File(_Part):
    """What ``verify`` reads. The rest of the file only explains."""

    p_overall: float = Field(ge=0, le=1)
    seconds: float
    length: float
    route: list[tuple[float, float]]
    headings: list[float]
    speeds: list[float]
    stops: list[int]
    start: tuple[float, float, float]
    parameters: dict[str, Any]
    world: RecordedWorld
    heights: _Heights | None


class Verdict(NamedTuple):
    """The claimed probability, the one that follows from the file, and each claim that does not."""

    claimed: float
    p_overall: float
    faults: list[str]


def plan_facts(plan: Plan) -> dict[str, Any]:
    """The plan's public fields, as plain values."""
    facts = {each.name: getattr(plan, each.name) for each in fields(plan) if each.name != "_odds"}
    for name in ("tightest", "assumptions", "losses"):
        facts[name] = [asdict(each) for each in facts[name]]
    return facts | {name: facts[name].tolist() for name in ("route", "headings", "speeds")}


def format_plan(plan: Plan, start: tuple[float, ...], scenario: Scenario, world: World) -> str:
    """The text of a plan's file. ``start`` is the x, y (m) and heading (rad) that it begins at."""
    heights = None
    if (relief := world.relief) is not None:
        last = np.array(relief.nodes.shape) - 1
        corners = (np.array([world.grid.lower, world.grid.upper]) - relief.origin) / relief.spacing
        low = np.clip(np.floor(corners[0]) - 1, 0, last - 1).astype(int)
        high = np.clip(np.ceil(corners[1]) + 1, low + 1, last).astype(int)
        nodes = np.where(relief.known, relief.nodes, np.nan)[tuple(map(slice, low, high + 1))]
        lower, upper = (tuple(relief.origin + each * relief.spacing) for each in (low, high))
        heights = _Heights(lower=lower, upper=upper, shape=nodes.shape, nodes=pack(nodes, "<f8"))
    basis: dict[str, Any] = {"start": start, "parameters": flatten(scenario)}
    basis |= {
        "world": record_world(scenario, world).model_dump(),
        "heights": heights and heights.model_dump(),
    }
    return json.dumps({"format": FORMAT, "version": VERSION} | plan_facts(plan) | basis) + "\n"


def verify_plan(path: Path) -> Verdict:
    """Work a plan's claims out again from its file alone, with the gate's geometry and the solver.

    Raises:
        InputError: If the file is no plan, or is damaged.
    """
    file = _read(path)
    try:
        scenario = scenario_from_parameters(file.parameters)
        surroundings = Surroundings(scenario, _world(file, scenario))
    except ValueError as error:
        raise InputError(f"{path}: the plan is damaged. {error}") from None
    if not file.route:
        return Verdict(file.p_overall, 0.0, ["The plan has no route."])
    routes, faults = _routes(file, surroundings)
    if faults:
        return Verdict(file.p_overall, 0.0, faults)
    odds = find_odds(
        routes, file.start[2], surroundings, rolling_model(scenario), Evidence(scenario)
    )
    found = odds.p_overall if odds else 0.0
    if file.p_overall > found + _CLOSE:
        faults.append(f"p_overall is given as {file.p_overall:g}, and only {found:g} follows.")
    seconds = sum(seconds_for(routes, file.start[2], surroundings))
    for name, value in ("seconds", seconds), ("length", sum(route.length for route in routes)):
        if not math.isclose(getattr(file, name), value, rel_tol=1e-3, abs_tol=1e-3):
            faults.append(f"{name} is given as {getattr(file, name):g}, and is {value:g}.")
    return Verdict(file.p_overall, found, faults)


def _read(path: Path) -> _File:
    try:
        fields = json.loads(read_text(path, limit=_MAX_BYTES))
    except InputError:
        raise
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{path} is not a plan. Write one with `imdp-planner plan --out`.")
    if fields.get("version") != VERSION:
        raise InputError(
            f"{path} is a plan of version {fields.get('version')}, but this release reads version "
            f"{VERSION}. Upgrade imdp_planner."
        )
    try:
        return _File.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: the plan is damaged ({where}: {first['msg']}).") from None


def _world(file: _File, scenario: Scenario) -> World:
    recorded, relief = file.world, None
    check_world(recorded)
    if (heights := file.heights) is not None:
        if not 0 < math.prod(heights.shape) <= _MAX_NODES:
            raise ValueError("The shape of its heights is impossible.")
        nodes = unpack(heights.nodes, "<f8", math.prod(heights.shape)).reshape(heights.shape)
        relief = Relief(nodes, heights.lower, heights.upper)
    grid = Grid(recorded.lower, recorded.cell_size, recorded.shape)
    bare = World(grid, recorded.walls, {}, {}, {}, {}, scenario.world.robot_radius, relief)
    return with_regions(
        bare.with_maps({each.name: read_map(each) for each in recorded.maps}), scenario
    )


def _routes(file: _File, surroundings: Surroundings) -> tuple[list[Route], list[str]]:
    """The file's routes, each with the progress that the ones before it truly lead to."""
    count, stops = len(file.route), np.array([-1, *file.stops])
    if {len(file.headings), len(file.speeds), stops[-1] + 1} != {count} or (
        np.diff(stops) < 2
    ).any():
        return [], ["The route, its headings, its speeds and its stops do not fit together."]
    rules, hazards, model = (
        surroundings.rules,
        surroundings.hazards,
        rolling_model(surroundings.scenario),
    )
    whole, speeds = np.column_stack([file.route, file.headings]), np.array(file.speeds)

    def zones_at(pose: np.ndarray) -> list[int]:
        path = predict(pose, NO_MOTION, model, surroundings.terrain)
        return surroundings.zones_at_origin(path, hazards.holding(*pose[:2]))

    at, routes = np.array(file.start), []
    stop = rules.stop(rules.start, zones_at(at))
    stop = stop._replace(progress=rules.start) if stop.lap or stop.done else stop
    for first, last in zip(stops[:-1] + 1, stops[1:] + 1, strict=True):
        poses, inside = whole[first:last], hazards.holding(*whole[first, :2])
        margins = standing_margins(
            poses, surroundings, model, surroundings.forbidden(stop.progress), 0.1
        )
        route = Route(poses, speeds[first:last], margins, stop.progress)
        if fault := _fault_of(route, at, surroundings):
            return [], [fault]
        progress = stop.progress
        for index in range(len(poses) - 1):  # the body must not touch what is forbidden by then
            piece = SweptPath(poses[index : index + 2], np.zeros((2, 3)))
            clearance = surroundings.clearance(piece, progress, inside if index == 0 else ())
            if min(clearance.margin + surroundings.error, 0.0) < 0 or (
                clearance.margin + surroundings.error == 0 and route.length > 0
            ):
                where, what = format_point(poses[index, :2]), hazards.names[clearance.nearest]
                return [], [f"At {where} the route takes the body into {what}."]
            progress = rules.touch(progress, clearance.touched)
        routes.append(route)
        at, stop = poses[-1], rules.stop(progress, zones_at(poses[-1]))
    return routes, [] if stop.done or stop.lap else ["The route's stops do not complete the task."]


def _fault_of(route: Route, start: np.ndarray, surroundings: Surroundings) -> str:
    """Why a robot at the start could not drive this route at these speeds; else empty."""
    poses, rolling, limits = route.poses, surroundings.scenario.rolling, surroundings.limits
    moves, spacing = np.diff(poses[:, :2], axis=0) @ [1, 1j], spacing_of(poses)
    if math.dist(poses[0, :2], start[:2]) > _CLOSE:
        return f"The route does not go on from {format_point(start[:2])}."
    if spacing > _LONGEST_SPACING or (abs(abs(moves) - spacing) > spacing / 2 + _CLOSE).any():
        return "The route's points are not evenly and closely spaced."
    if spacing > _CLOSE and (abs(np.angle(moves * np.exp(-1j * poses[:-1, 2]))) > 0.8).any():
        return "The headings do not run along the route."
    braked = replace(route, speeds=route.speeds.clip(0, limits.speed * rolling.speed_gain))
    if (abs(route.speeds - braked.braked(surroundings).speeds) > 1e-3).any():
        return "The speeds break the driver's limits."
    return ""
