"""The parameters of a robot that rolls: its model of motion, and its localiser's error."""

from pydantic import Field, PositiveFloat

from imdp_planner.scenario.section import Section

BOUNDS = ("along", "across", "heading")
"""The parameters that bound the slip. Each has a number for each of ``BOUND_TERMS``."""

BOUND_TERMS = ("constant", "metre", "radian", "metre on a slope", "radian on a slope")

EXPECTED = ("speed_gain", "turn_gain", "veer", "swing", "slide_drive", "slide_turn")
"""The parameters that say what a command is expected to do, in the model's order."""


class LocalisationParameters(Section):
    """How wrong a pose may be. The promise is about the true pose only if these hold."""

    error: float = Field(0.0, ge=0, description="The most that a position is wrong (m).")
    heading_error: float = Field(
        0.0, ge=0, le=1, description="The most that a heading is wrong (rad)."
    )


class RollingParameters(Section):
    """How the robot follows velocities. `fit` measures these; the defaults suit a level floor.

    A bound on slip has five numbers: a constant, then what is added by a metre driven, by a radian
    turned, and by each of those on a slope of 1."""

    delay: float = Field(0.1, ge=0, le=5, description="The usual time until a command acts (s).")
    ramp: tuple[float, ...] | None = Field(
        None,
        description="How quickly the base is seen to change its speed (m/s²) and its rate of turn "
        "(rad/s²). Unset: at the driver's limits.",
    )
    speed_gain: float = Field(1.0, ge=0.05, le=20, description="True speed over commanded speed.")
    turn_gain: float = Field(1.0, ge=0.05, le=20, description="The same for the rate of turn.")
    veer: float = Field(0.0, description="The turn to the left for each metre driven (rad).")
    swing: float = Field(
        0.0, description="The shift to the left for each radian, as from an off-centre sensor (m)."
    )
    slide_drive: float = Field(
        0.0, description="The slide downhill for each metre, on a slope of 1 (m)."
    )
    slide_turn: float = Field(
        0.0, description="The slide downhill for each radian, on a slope of 1 (m)."
    )
    along: tuple[float, ...] = Field(
        (0.01, 0.15, 0.03, 0.5, 0.5), description="The bound on slip forward or back (m)."
    )
    across: tuple[float, ...] = Field(
        (0.01, 0.06, 0.03, 0.5, 0.5), description="The bound on slip to either side (m)."
    )
    heading: tuple[float, ...] = Field(
        (0.02, 0.1, 0.2, 0.5, 0.5), description="The bound on slip of the heading (rad)."
    )
    known_slope: float = Field(
        5.0,
        ge=0,
        lt=90,
        description="The steepest ground that these values hold for (°). The robot keeps off "
        "ground that is over 3° steeper.",
    )
    known_speed: PositiveFloat | None = Field(
        None,
        description="The highest speed that they hold for (m/s). Above it, the bounds grow in "
        "proportion. Unset: any.",
    )
    known_turn_rate: PositiveFloat | None = Field(
        None, description="The highest rate of turn that has been logged (rad/s). Unset: any."
    )
    usual_miss: tuple[float, ...] | None = Field(
        None, description="How far a second of driving usually misses (m), in a bound's five terms."
    )
    logged_misses: tuple[float, ...] | None = Field(
        None,
        description="Each logged second's miss over the usual one, in order. Every stated "
        "probability rests on these.",
    )
    tail_index: float = Field(
        3.0,
        ge=1,
        le=20,
        description="What is assumed beyond the worst logged miss: one twice as large is at least "
        "2 to this power times rarer. Lower is more cautious.",
    )
    friction: float = Field(
        0.6,
        ge=0.05,
        le=2,
        description="The least between wheels and ground, which limits braking on slopes.",
    )
