"""Every parameter, declared once with its type, default, limits and description."""

import math
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from imdp_planner.arrays import Floats
from imdp_planner.scenario.node_parameters import DriverParameters, PlannerNodeParameters
from imdp_planner.scenario.rolling_parameters import LocalisationParameters, RollingParameters
from imdp_planner.scenario.section import Section
from imdp_planner.scenario.simulator_parameters import SimulatorParameters
from imdp_planner.scenario.slip_parameters import SlipParameters

FORMAT_VERSION = 1

ADJUSTABLE = (
    "task.probability",
    "task.laps",
    "exploration.max_iterations",
    "exploration.max_steps",
    "exploration.risk",
)
"""The parameters that can change while a task runs."""

PerAxis = PositiveFloat | tuple[PositiveFloat, ...]


def per_axis(value: float | tuple[float, ...], dimension: int) -> Floats:
    """One number for each axis, from a parameter that holds one for all or one for each."""
    return np.broadcast_to(np.asarray(value, dtype=np.float64), (dimension,)).copy()


class WorldParameters(Section):
    """Where the robot may be."""

    lower: tuple[float, ...] | None = Field(None, description="The world's lower corner (m).")
    upper: tuple[float, ...] | None = Field(None, description="The world's upper corner (m).")
    cell_size: float = Field(1.0, gt=0, description="The side of a cell (m).")
    boundary: Literal["wall", "unsafe"] = Field(
        "wall", description="Whether the robot slides along the world's edge, or fails."
    )
    map: Path | None = Field(None, description="A Nav2 map file; it supplies lower and upper.")
    keepout: Path | None = Field(None, description="A Nav2 keepout mask file.")
    height_map: Path | None = Field(
        None,
        description="The ground's heights: a grey image, stretched over the world, or a GeoTIFF, "
        "which can supply lower and upper.",
    )
    height_range: float = Field(1.0, gt=0, description="The height of white over black (m).")
    height_origin: tuple[float, ...] | None = Field(
        None, description="Where a GeoTIFF's lower-left corner lies (m). Unset: at (0, 0)."
    )
    max_slope: float | None = Field(
        None, gt=0, lt=90, description="Steeper ground of the height map is forbidden (°)."
    )
    robot_radius: float = Field(0.0, ge=0, description="Map obstacles grow by this much (m).")
    footprint: tuple[float, ...] | None = Field(
        None,
        description="The body's corners, x forward and y to the left (m): x1, y1, x2, y2, ... or "
        "Nav2's string of them. All of it keeps out of all that is forbidden.",
        json_schema_extra={"kind": "corners"},
    )
    frame_id: str = Field("map", description="The frame of the world and of the robot's pose.")


class TaskParameters(Section):
    """What the robot must do."""

    formula: str = Field(description="An LTL formula over the region names.")
    probability: float = Field(1.0, gt=0, le=1, description="The probability to certify.")
    commit: Literal["safe", "certified"] = Field(
        "safe",
        description="Whether safe learning moves may advance the task, or no stage is completed "
        "until the whole task is certified.",
    )
    laps: int | None = Field(
        None, ge=1, description="End a patrol after this many laps. Unset: it goes on."
    )
    wait: float = Field(
        60.0,
        ge=0,
        description="How long to wait when a change of the map closes the way, or a rolling robot "
        "gets no further (s).",
    )


class DynamicsParameters(Section):
    """The known part f of x' = f(x) + u + g(x) + ν."""

    matrix: tuple[float, ...] | None = Field(
        None, description="A in f(x) = A x, row by row. Unset, f is the identity."
    )


class NoiseParameters(Section):
    """The random part ν of a step."""

    distribution: Literal["truncated_gaussian", "uniform", "triangular", "gaussian"] = Field(
        "truncated_gaussian", description="The distribution on each axis."
    )
    std: PerAxis = Field(0.1, description="The deviation of a Gaussian, before truncation (m).")
    bound: PerAxis = Field(0.2, description="The largest noise (m); gaussian has none.")


class DriftParameters(Section):
    """The model of the unknown drift g."""

    model: Literal["place", "slip"] = Field(
        "place",
        description="Whether the drift depends on place alone, or on the move too. slip reads "
        "the section slip, and only beta, confidence, margin and samples here.",
    )
    kernel: Literal["squared_exponential", "matern52", "matern32"] = Field(
        "squared_exponential", description="How smooth the drift is, smoothest first."
    )
    std: PerAxis = Field(0.45, description="The drift's prior deviation (m a step).")
    length_scale: PerAxis = Field(1.75, description="The distance over which it changes (m).")
    beta: PositiveFloat | None = Field(
        None, description="A fixed width of the bounds, in deviations. Backs no confidence."
    )
    confidence: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The probability that the bounds hold for the whole run. "
        "Excludes beta; with neither, it is 0.99.",
    )
    rkhs_norm: PositiveFloat | None = Field(
        None, description="A bound on the drift's RKHS norm; makes the confidence frequentist."
    )
    paper_beta: bool = Field(
        False, description="Use the paper's formula with rkhs_norm. Backs no confidence."
    )
    inducing_points: int = Field(
        250, ge=0, le=2000, description="The most inducing points of a tile; 0 is an exact GP."
    )
    bound: PerAxis | None = Field(None, description="A known limit on the drift (m a step).")
    margin: NonNegativeFloat = Field(0.0, description="Tracking and localisation error (m).")
    samples: Path | None = Field(None, description="A CSV log or run record to start from.")


class ExplorationParameters(Section):
    """How the robot learns."""

    strategy: Literal["goal_directed", "cycle"] = Field(
        "goal_directed", description="Sample what blocks the task, or drive the paper's cycle."
    )
    subdivide: int | None = Field(
        None,
        ge=1,
        description="The grid's cells along a cell's side. Unset: 1 for cycle, else 4 a reach.",
    )
    reach: PositiveFloat | None = Field(
        None, description="The longest step (m); on the grid, in the 1-norm. Unset: cell_size."
    )
    risk: float = Field(
        0.0, ge=0, lt=1, description="The probability of violation that learning may spend."
    )
    steps_per_iteration: int | None = Field(
        None, ge=1, description="Learning steps an iteration. Unset: 250 for cycle, else 1."
    )
    max_iterations: int | None = Field(
        None,
        ge=0,
        description="The limit on iterations. Unset: 100 for cycle, else 2000, and none "
        "for a patrol.",
    )
    max_steps: int | None = Field(
        None,
        ge=1,
        description="The limit on all moves of a task. Unset: learning's, plus 1000, and "
        "none for a patrol.",
    )


class Scenario(Section):
    """Everything that a parameter file sets. Make one with ``load_scenario``."""

    version: int = Field(FORMAT_VERSION, ge=1, description="The version of this file format.")
    use_sim_time: bool | None = Field(
        None, description="ROS's own parameter: the nodes take their time from /clock."
    )
    world: WorldParameters
    regions: dict[str, tuple[float, ...]] = Field(
        default_factory=dict, description="Boxes: lower corner, upper corner; repeat for more."
    )
    polygons: dict[str, tuple[float, ...]] = Field(
        default_factory=dict, description="A polygon's corners: x1, y1, x2, y2, ..."
    )
    task: TaskParameters
    dynamics: DynamicsParameters = DynamicsParameters.model_construct()
    noise: NoiseParameters = NoiseParameters.model_construct()
    drift: DriftParameters = DriftParameters.model_construct()
    slip: SlipParameters = SlipParameters.model_construct()
    rolling: RollingParameters = RollingParameters.model_construct()
    localisation: LocalisationParameters = LocalisationParameters.model_construct()
    exploration: ExplorationParameters = ExplorationParameters.model_construct()
    simulator: SimulatorParameters = SimulatorParameters.model_construct()
    planner: PlannerNodeParameters = PlannerNodeParameters.model_construct()
    driver: DriverParameters = DriverParameters.model_construct()

    @property
    def dimension(self) -> int:
        return 2 if self.world.lower is None else len(self.world.lower)

    @property
    def region_names(self) -> tuple[str, ...]:
        return tuple(self.regions | self.polygons)

    @property
    def body_radius(self) -> float:
        """How far the footprint reaches from the robot's origin (m); 0 without one."""
        corners = self.world.footprint or ()
        return max(map(math.hypot, corners[::2], corners[1::2]), default=0.0)

    @property
    def rolls(self) -> bool:
        return self.driver.mode == "rolling"

    @property
    def reach(self) -> float:
        return self.exploration.reach or self.world.cell_size

    @property
    def subdivide(self) -> int:
        finest = math.ceil(4 * self.world.cell_size / self.reach - 1e-9)
        return self.exploration.subdivide or (1 if self.cycles else finest)

    @property
    def steps_per_iteration(self) -> int:
        return self.exploration.steps_per_iteration or (250 if self.cycles else 1)

    @property
    def max_learning_steps(self) -> int:
        iterations = self.exploration.max_iterations
        if iterations is None:
            iterations = 100 if self.cycles else 2000
        return iterations * self.steps_per_iteration

    @property
    def max_steps(self) -> int:
        return self.exploration.max_steps or self.max_learning_steps + 1000

    @property
    def cycles(self) -> bool:
        return self.exploration.strategy == "cycle"
