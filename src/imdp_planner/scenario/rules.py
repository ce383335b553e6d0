"""The rules that join several parameters."""

import math
import operator

import numpy as np
import shapely

from imdp_planner.errors import InputError
from imdp_planner.logic.formula import parse_task
from imdp_planner.scenario.declarations import declarations
from imdp_planner.scenario.parameters import Scenario
from imdp_planner.scenario.rolling_parameters import BOUND_TERMS, BOUNDS
from imdp_planner.scenario.slip_parameters import WEIGHTS

MAX_CELLS = 2_000_000
MAX_DIMENSION = 4
MAX_REGIONS = 100
MAX_BOXES = 1000
MIN_LENGTH = 1e-6
"""The smallest side of a cell or box (m), well above the tolerance of the geometry."""


class ParameterError(InputError):
    """A parameter breaks a rule. The loader uses ``key`` to say where it was given."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key

    def __str__(self) -> str:
        return " ".join(self.args)


def check_scenario(scenario: Scenario) -> None:
    """Raise a ``ParameterError`` for the first rule that the scenario breaks."""
    _check_corners(scenario)
    _check_cells(scenario)
    _check_axes(scenario)
    _check_heights(scenario)
    _check_regions(scenario)
    _check_guarantee(scenario)
    _check_slip(scenario)
    _check_body(scenario)
    _check_rolling(scenario)
    try:
        formula = parse_task(scenario.task.formula, scenario.region_names)
    except InputError as error:
        raise ParameterError("task.formula", f"is refused. {error}") from None
    if formula.goals:
        _check_patrol(scenario)


def _check_patrol(scenario: Scenario) -> None:
    if scenario.cycles:
        raise ParameterError(
            "exploration.strategy",
            "cycle learns until a task can be finished, and a patrol never is. Use goal_directed.",
        )
    if scenario.task.commit == "certified":
        raise ParameterError(
            "task.commit",
            "certified waits for a certificate, and a patrol has none. Set it to safe, or give "
            "each lap as a task of its own.",
        )


def check_cell_count(scenario: Scenario, cells_per_axis: list[int]) -> None:
    """Refuse a world whose cells, once subdivided, pass the limit."""
    count = math.prod(cells * scenario.subdivide for cells in cells_per_axis)
    if count > MAX_CELLS:
        amount = f"{count:,}" if count < 10**15 else "over 10^15"
        raise ParameterError(
            "world.cell_size",
            f"{scenario.world.cell_size:g} with exploration.subdivide {scenario.subdivide} gives "
            f"{amount} cells, and the limit is {MAX_CELLS:,}. Use larger cells, subdivide less, "
            "or bring world.lower and world.upper closer.",
        )


def slip_obstacle(scenario: Scenario) -> str:
    """What the slip model needs and this scenario lacks, with the fix; else empty."""
    if scenario.dimension != 2:
        return f"needs a world with 2 axes, not {scenario.dimension}."
    if scenario.dynamics.matrix is not None:
        return "is for a robot that stays where it is unless driven. Remove dynamics.matrix."
    if scenario.cycles:
        return "cannot drive the paper's cycle. Set exploration.strategy to goal_directed."
    return ""


def _check_slip(scenario: Scenario) -> None:
    for name in WEIGHTS:
        weight = getattr(scenario.slip, name)
        if len(weight) != 3 or weight[2] < 0:
            raise ParameterError(
                f"slip.{name}",
                f"is {list(weight)}, but needs three numbers: the error along its direction, the "
                "error to the left, and a deviation of at least 0.",
            )
    if scenario.drift.model != "slip":
        return
    if obstacle := slip_obstacle(scenario):
        raise ParameterError("drift.model", f"slip {obstacle} Or set drift.model to place.")
    if scenario.drift.rkhs_norm is not None:
        raise ParameterError(
            "drift.rkhs_norm", "belongs to the place model. Remove it, or set drift.model to place."
        )


def _check_body(scenario: Scenario) -> None:
    if (corners := scenario.world.footprint) is None:
        return
    if scenario.dimension != 2:
        raise ParameterError(
            "world.footprint", f"needs a world with 2 axes, not {scenario.dimension}."
        )
    _check_polygon("world.footprint", corners, 2)
    if not shapely.intersects_xy(shapely.Polygon(np.reshape(corners, (-1, 2))), 0.0, 0.0):
        raise ParameterError(
            "world.footprint",
            "does not hold (0, 0). Give the corners in the robot's own frame, around the point "
            "whose pose is measured.",
        )


def _check_rolling(scenario: Scenario) -> None:
    for name in BOUNDS:
        bound = getattr(scenario.rolling, name)
        if len(bound) != len(BOUND_TERMS) or min(bound) < 0:
            raise ParameterError(
                f"rolling.{name}",
                f"is {list(bound)}, but needs five numbers of at least 0: a constant, then what a "
                "metre adds, what a radian adds, and what each of those adds on a slope of 1.",
            )
    usual, misses = scenario.rolling.usual_miss, scenario.rolling.logged_misses
    if usual is not None and (len(usual) != len(BOUND_TERMS) or min(usual) < 0 or not usual[0]):
        raise ParameterError(
            "rolling.usual_miss", "needs five numbers of at least 0, and the first above 0."
        )
    if misses is not None and (usual is None or min(misses) < 0):
        raise ParameterError(
            "rolling.logged_misses", "needs rolling.usual_miss, and no number below 0. Fit again."
        )
    if (ramp := scenario.rolling.ramp) is not None and (len(ramp) != 2 or min(ramp) <= 0):
        raise ParameterError("rolling.ramp", f"is {list(ramp)}, but needs two numbers above 0.")
    if scenario.rolls and (obstacle := slip_obstacle(scenario)):
        raise ParameterError("driver.mode", f"rolling {obstacle} Or set driver.mode to steps.")


def _check_corners(scenario: Scenario) -> None:
    world = scenario.world
    has_map = world.map or world.height_map or scenario.planner.map_from_topic
    if world.lower is None and world.upper is None and has_map:
        return
    if world.lower is None or world.upper is None:
        raise ParameterError(
            "world.lower" if world.lower is None else "world.upper",
            "is missing. Give both world.lower and world.upper, or a map alone.",
        )
    if len(world.lower) > MAX_DIMENSION:
        raise ParameterError(
            "world.lower", f"has {len(world.lower)} axes, and the limit is {MAX_DIMENSION}."
        )
    if len(world.upper) != len(world.lower):
        raise ParameterError(
            "world.upper",
            f"has {len(world.upper)} numbers, but world.lower has {len(world.lower)}.",
        )
    if any(map(operator.ge, world.lower, world.upper)):
        raise ParameterError(
            "world.upper",
            f"{list(world.upper)} must be above world.lower {list(world.lower)} on every axis.",
        )
    if (has_map or world.keepout) and len(world.lower) != 2:
        raise ParameterError(
            "world.lower", f"has {len(world.lower)} axes, but a map or keepout mask needs 2."
        )


def _check_cells(scenario: Scenario) -> None:
    world = scenario.world
    if world.lower is not None and world.upper is not None:
        sides = [upper - lower for lower, upper in zip(world.lower, world.upper, strict=True)]
        counts = [max(1, round(side / world.cell_size)) for side in sides]
        check_cell_count(scenario, counts)
        for lower, side, count in zip(world.lower, sides, counts, strict=True):
            if abs(count * world.cell_size - side) > 1e-9 + 4 * math.ulp(abs(lower) + side):
                fitting = lower + math.ceil(side / world.cell_size) * world.cell_size
                raise ParameterError(
                    "world.cell_size",
                    f"{world.cell_size:.12g} does not divide the world's side of {side:.12g} m. "
                    f"Choose a size that does, or move world.upper to {fitting:.12g} on that axis.",
                )
    fine = world.cell_size / scenario.subdivide
    if fine < MIN_LENGTH:
        raise ParameterError(
            "world.cell_size", f"gives subdivided cells of {fine:g} m; the least is {MIN_LENGTH:g}."
        )
    if scenario.reach < fine * (1 - 1e-9):
        raise ParameterError(
            "exploration.reach",
            f"{scenario.reach:g} is less than the {fine:g} m between neighbouring targets, so the "
            "robot could not move. Raise it, or raise exploration.subdivide.",
        )


def _check_axes(scenario: Scenario) -> None:
    dimension, world = scenario.dimension, scenario.world
    for key in (entry.key for entry in declarations() if entry.type == "per_axis"):
        value = operator.attrgetter(key)(scenario)
        if isinstance(value, tuple) and len(value) != dimension:
            raise ParameterError(
                key,
                f"is a list of {len(value)}, but the world has {dimension} axes. "
                "Give one number without brackets, or one for each axis.",
            )
    matrix = scenario.dynamics.matrix
    if matrix is not None and len(matrix) != dimension**2:
        raise ParameterError(
            "dynamics.matrix",
            f"has {len(matrix)} numbers, but {dimension} axes need {dimension**2}, row by row.",
        )
    start = scenario.simulator.start
    if start is None:
        return
    if len(start) != dimension:
        raise ParameterError(
            "simulator.start", f"has {len(start)} numbers, but the world has {dimension} axes."
        )
    if world.lower and world.upper and np.any(np.clip(start, world.lower, world.upper) != start):
        raise ParameterError(
            "simulator.start",
            f"{list(start)} is outside the world, which runs from {list(world.lower)} "
            f"to {list(world.upper)}.",
        )


def _check_heights(scenario: Scenario) -> None:
    origin = scenario.world.height_origin
    if origin is not None and len(origin) != 2:
        raise ParameterError(
            "world.height_origin", f"must hold x and y, but has {len(origin)} numbers."
        )
    settings = scenario.simulator
    if settings.hills is not None and scenario.dimension != 2:
        raise ParameterError("simulator.hills", f"needs 2 axes, not {scenario.dimension}.")
    if settings.hills is not None and settings.height_map is not None:
        raise ParameterError(
            "simulator.hills", "and simulator.height_map both give the true ground. Keep one."
        )
    if settings.survey and (settings.hills is None or scenario.world.height_map is not None):
        raise ParameterError(
            "simulator.survey",
            "makes world.height_map from simulator.hills. Set the hills and leave the map unset, "
            "or turn it off.",
        )


def _check_regions(scenario: Scenario) -> None:
    if (count := len(scenario.region_names)) > MAX_REGIONS:
        raise ParameterError("regions", f"has {count} names, and the limit is {MAX_REGIONS}.")
    for name, numbers in scenario.regions.items():
        _check_boxes(f"regions.{name}", numbers, scenario.dimension)
    for name, numbers in scenario.polygons.items():
        _check_polygon(f"polygons.{name}", numbers, scenario.dimension)


def _check_boxes(key: str, numbers: tuple[float, ...], dimension: int) -> None:
    if len(numbers) % (2 * dimension):
        raise ParameterError(
            key,
            f"has {len(numbers)} numbers, but each box needs {2 * dimension}: "
            "its lower corner, then its upper corner.",
        )
    boxes = np.reshape(numbers, (-1, 2, dimension))
    if len(boxes) > MAX_BOXES:
        raise ParameterError(key, f"has {len(boxes)} boxes, and the limit is {MAX_BOXES}.")
    for lower, upper in boxes:
        if np.any(upper - lower < MIN_LENGTH):
            raise ParameterError(
                key,
                f"has an inverted or flat box: its upper corner {upper.tolist()} must be above "
                f"its lower corner {lower.tolist()} on every axis.",
            )


def _check_polygon(key: str, numbers: tuple[float, ...], dimension: int) -> None:
    if dimension != 2:
        raise ParameterError(key, f"needs a world with 2 axes, not {dimension}. Use boxes.")
    if len(numbers) % 2 or len(numbers) < 6:
        raise ParameterError(
            key, f"has {len(numbers)} numbers, but needs an x and a y for three or more corners."
        )
    polygon = shapely.Polygon(np.reshape(numbers, (-1, 2)))
    if not polygon.is_valid or polygon.area < MIN_LENGTH**2:
        reason = "it has no area" if polygon.is_valid else shapely.is_valid_reason(polygon).lower()
        raise ParameterError(
            key, f"is not a simple polygon ({reason}). List the corners in order around it."
        )


def _check_guarantee(scenario: Scenario) -> None:
    drift = scenario.drift
    if drift.beta is not None and drift.confidence is not None:
        raise ParameterError(
            "drift.beta", "and drift.confidence both set the width of the bounds. Keep one."
        )
    if drift.beta is not None and drift.rkhs_norm is not None:
        raise ParameterError(
            "drift.rkhs_norm",
            "has no effect with a fixed drift.beta. Set drift.confidence in place of drift.beta.",
        )
    if drift.paper_beta and drift.rkhs_norm is None:
        raise ParameterError("drift.paper_beta", "needs drift.rkhs_norm, which its formula uses.")
    unbounded = scenario.noise.distribution == "gaussian"
    if unbounded and scenario.exploration.risk > 0 and scenario.task.probability == 1:
        raise ParameterError(
            "task.probability",
            "must be below 1 with gaussian noise, under which no move is perfectly safe. "
            "Set it to 0.95, for example.",
        )
