"""The parameters of the slip model. docs/method.md has its equation."""

from pydantic import Field

from imdp_planner.scenario.section import Section

Weight = tuple[float, ...]
"""What a term is expected to add along its own direction and to the left, and a deviation."""

WEIGHTS = (
    "drive",
    "reverse",
    "sideways",
    "steer",
    "scrub",
    "swing",
    "creep",
    "slope_drive",
    "slope_climb",
    "slope_turn",
)
"""The parameters that are weights, in the order of the model's terms."""

LEAST_LOGGED_STEPS = 8
"""The shortest log that says anything of a robot."""


class SlipParameters(Section):
    """How a step errs, under `drift.model: slip`. A weight is [along, to the left, deviation]."""

    drive: Weight = Field(
        (0.0, 0.0, 0.04), description="The error of a metre driven: [-0.08, 0, ...] is 8% short."
    )
    reverse: Weight = Field((0.0, 0.0, 0.02), description="What a metre in reverse adds to that.")
    sideways: Weight = Field(
        (0.0, 0.0, 0.03), description="What a metre across the robot's last heading adds."
    )
    steer: Weight = Field(
        (0.0, 0.0, 0.005), description="What a metre adds for each radian turned to the left."
    )
    scrub: Weight = Field(
        (0.0, 0.0, 0.003), description="What a metre adds for each radian turned either way."
    )
    swing: Weight = Field(
        (0.0, 0.0, 0.001),
        description="The slide for each radian to the left, as from an off-centre sensor (m).",
    )
    creep: Weight = Field(
        (0.0, 0.0, 0.001), description="The slide for each radian either way, forward first (m)."
    )
    slope_drive: Weight = Field(
        (0.0, 0.0, 0.15), description="The slide downhill for each metre, on a slope of 1."
    )
    slope_climb: Weight = Field(
        (0.0, 0.0, 0.15), description="The further error along the move for each metre descended."
    )
    slope_turn: Weight = Field(
        (0.0, 0.0, 0.15), description="The slide downhill for each radian, on a slope of 1 (m)."
    )
    known_slope: float = Field(
        5.0, ge=0, lt=90, description="The steepest ground that these values hold for (degrees)."
    )
    ground_drive: float = Field(
        0.003, ge=0, description="The deviation of the push of unmapped slopes, for each metre."
    )
    ground_turn: float = Field(0.001, ge=0, description="The same for each radian turned (m).")
    patches: float = Field(
        0.004, ge=0, description="The deviation of slip.drive from place to place."
    )
    length_scale: float = Field(
        1.5, ge=0.05, description="The distance over which those slopes and patches change (m)."
    )
    noise_floor: float = Field(
        0.01, ge=1e-5, description="The deviation of any step on each axis, as from the pose (m)."
    )
    noise_drive: float = Field(0.007, ge=0, description="The noise of a metre driven (m).")
    noise_turn: float = Field(0.0015, ge=0, description="The noise of a radian turned (m).")
    noise_slope_drive: float = Field(
        0.03, ge=0, description="The further noise of a metre on a slope of 1 (m)."
    )
    noise_slope_turn: float = Field(
        0.05, ge=0, description="The further noise of a radian on a slope of 1 (m)."
    )
    correlation: float = Field(
        0.3, ge=0, le=0.9, description="The most that the noise of neighbouring steps correlates."
    )
    tail_degrees: float = Field(
        16.0,
        ge=3,
        le=1000,
        description="The noise's tails are no heavier than Student's t with these degrees of "
        "freedom. Fewer give wider bounds.",
    )
    logged_steps: int | None = Field(
        None,
        ge=0,
        description="How many logged steps these values were fitted to; `fit` sets it. With "
        f"fewer than {LEAST_LOGGED_STEPS} here and in `drift.samples`, they are a guess, and no "
        "overall probability is claimed.",
    )
    logged_tail_degrees: float | None = Field(
        None,
        ge=3,
        le=1000,
        description="Heavier tails that `fit` found in a log. While `slip.tail_degrees` is above "
        "this, no overall probability is claimed.",
    )
