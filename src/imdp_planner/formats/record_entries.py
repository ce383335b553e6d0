"""The lines of a run record. Each is one JSON object.

A field with a default may be missing from the lines of an earlier version.
"""

import base64
import zlib
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

FORMAT = "imdp_planner run record"
VERSION = 3

Point = tuple[float, ...]
_Caution = tuple[
    Annotated[float, Field(gt=0)], Annotated[float, Field(ge=1)], Annotated[float, Field(ge=1)]
]


def pack(array: NDArray[Any], dtype: DTypeLike) -> str:
    """An array as text: its bytes in C order, deflated, in Base64."""
    return base64.b64encode(zlib.compress(array.astype(dtype).tobytes())).decode()


def unpack(text: str, dtype: DTypeLike, count: int) -> NDArray[Any]:
    """The ``count`` values that ``pack`` made the text from. Raises ``ValueError`` otherwise."""
    size = count * np.dtype(dtype).itemsize
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(text), size + 1)
    except zlib.error as error:
        raise ValueError(f"an array is damaged ({error})") from None
    if len(raw) != size:
        raise ValueError(f"an array does not hold the expected {count} values")
    return np.frombuffer(raw, dtype)


class _Line(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class RecordedMap(_Line):
    """One layer of forbidden pixels, before they are grown by the robot's radius."""

    name: Literal["map", "keepout", "obstacles", "impassable"]
    resolution: float = Field(gt=0)
    origin: tuple[float, float, float]
    shape: tuple[Annotated[int, Field(gt=0)], Annotated[int, Field(gt=0)]]  # rows, columns
    blocked: str  # packed, eight pixels a byte, with row 0 at the origin


class RecordedRelief(_Line):
    """The height of the ground at the centre of each cell of the grid."""

    heights: str  # packed <f4; NaN where there is no data


class RecordedWorld(_Line):
    """The fine grid and its labels."""

    frame_id: str
    lower: Point = Field(min_length=1, max_length=4)
    cell_size: float = Field(gt=0)
    shape: tuple[Annotated[int, Field(gt=0)], ...]
    walls: bool
    regions: dict[str, Point]
    polygons: dict[str, Point]
    forbidden: str  # packed, one byte a cell
    robot_radius: float | None = None
    maps: tuple[RecordedMap, ...] = ()
    relief: RecordedRelief | None = None


class Header(_Line):
    """The first line."""

    format: str = FORMAT
    version: int = VERSION
    world: RecordedWorld


class WorldEntry(_Line):
    """The world has changed. The steps and frames from here on are in this one."""

    type: Literal["world"] = "world"
    world: RecordedWorld


class TaskEntry(_Line):
    """A task begins, or goes on after a restart or a change of parameters."""

    type: Literal["task"] = "task"
    fresh: bool
    configured_formula: str  # the scenario's, which the task's may have replaced
    configured_probability: float
    parameters: dict[str, Any]
    guarantee: str
    configured_limits: dict[str, Any] | None = None  # the scenario's own adjustable parameters
    cancelled: bool = False  # before the planner had any position


class LayerEntry(_Line):
    """The planner has been given a layer. The whole world follows with the next step."""

    type: Literal["layer"] = "layer"
    name: Literal["map", "keepout", "obstacles"]
    map: RecordedMap | None  # None if it was removed
    replaces: str | None  # the digest of the layer that the planner was started with, if any


class RulesEntry(_Line):
    """What the task's rules demand from here on, for each that the past has changed."""

    type: Literal["rules"] = "rules"
    states: dict[str, str]


class ContradictionEntry(_Line):
    """The model has been contradicted, other than by a step's sample."""

    type: Literal["contradiction"] = "contradiction"
    caution: _Caution
    widenings: int = Field(ge=0)
    refuted: bool


class SamplesEntry(_Line):
    """Samples that the planner was given to start from."""

    type: Literal["samples"] = "samples"
    positions: list[Point]
    drifts: list[Point]  # under the dynamics of that time
    moves: list[Point | None] | None = None
    ends: list[Point] | None = None  # as if the move were zero, where that is not known
    headings: list[float | None] | None = None
    turns: list[float | None] | None = None


class RecordedMeasurement(_Line):
    """The sample of the move that has just ended."""

    position: Point
    drift: Point
    residual: Point  # how far the move missed its target
    allowed: Point  # how far the bounds let it
    kept: bool  # false if it contradicts every cautious model
    move: Point | None = None  # it ended at the step's position
    heading: float | None = None
    turn: float | None = None


class StepEntry(_Line):
    """One position, what was learned on the way to it, and the command given there."""

    type: Literal["step"] = "step"
    position: Point
    stage: int = Field(ge=0)
    measurement: RecordedMeasurement | None
    commands: int = Field(ge=0)  # given so far, over all tasks
    target: Point | None
    displacement: Point | None
    phase: str
    outcome: str | None
    reason: str
    blocking_cells: tuple[Point, ...]
    steps: int = Field(ge=0)
    learning_steps: int = Field(ge=0)
    iterations: int
    p_lower: float
    p_upper: float
    certified: bool
    expected_steps: float | None
    beta: float
    risk_spent: float = Field(ge=0)
    confidence_spent: float = Field(ge=0)
    total_uncertainty: float | None
    caution: _Caution
    widenings: int = Field(ge=0)
    driven: bool | None = None  # whether the way here was the last command, cleanly carried out
    tube: tuple[tuple[Point, Point], ...] | None = None
    p_overall: float | None = None
    laps: int = Field(0, ge=0)
    guarantee: str | None = None  # only where it is no longer the last one written


class FrameEntry(_Line):
    """What the planner knew of each cell at the step before this line. The arrays are packed."""

    type: Literal["frame"] = "frame"
    safe: str  # one byte a cell
    uncertainty: str  # <f2
    drift: str  # <f2, cells by axes
    policy: str  # <i4
    lessons: tuple[str, ...] = ()


class RecordedSurprise(_Line):
    """A miss that broke the bounds: along, across (m) and in heading (rad)."""

    stamp: float
    missed: tuple[float, float, float]
    allowed: tuple[float, float, float]
    seconds: float  # over which it came about


_Zones = tuple[tuple[str, ...], ...]  # each by the regions that it lies in


class RollEntry(_Line):
    """About a second of rolling, and the status at its end."""

    type: Literal["roll"] = "roll"
    # Each call's time; its pose's stamp, x, y and heading; and the forward, sideways and turn.
    calls: list[tuple[float, float, float, float, float, float, float, float]]
    phase: str
    outcome: str | None
    reason: str
    blocking_cells: tuple[tuple[float, float], ...]
    steps: int = Field(ge=0)  # the task's commands
    laps: int = Field(ge=0)
    samples: int = Field(ge=0)
    p_overall: float
    seconds_left: float | None = None
    misses: list[Annotated[float, Field(ge=0)]] = []  # new scores, as in rolling.logged_misses
    margin: float | None  # to spare at the last pose, beyond the localiser's error, up to 1 (m)
    readings: list[tuple[bool, _Zones]]  # zones that changed the progress: stopped in, or touched
    may_touch: _Zones  # those that the robot may touch before it has braked
    heading: float | None  # in which it is to end
    learned: list[float]  # the expected values of the section rolling
    widening: tuple[
        Annotated[float, Field(ge=1)],
        Annotated[float, Field(ge=0)],
        Annotated[float, Field(ge=0)],
        Annotated[float, Field(ge=0)],
    ]  # the factor, the distance, the angle and the pace
    widenings: int = Field(ge=0)
    surprises: list[RecordedSurprise]
    route: list[tuple[float, float, float, float]] | None  # x, y, heading and speed, if it changed
    # Some poses of the last braking plan, each with its errors along, across and in heading.
    braking: list[tuple[float, float, float, float, float, float]]
    lessons: tuple[str, ...]
    guarantee: str | None  # only where it is no longer the last one written


Entry = (
    WorldEntry
    | LayerEntry
    | TaskEntry
    | RulesEntry
    | ContradictionEntry
    | SamplesEntry
    | StepEntry
    | FrameEntry
    | RollEntry
)
