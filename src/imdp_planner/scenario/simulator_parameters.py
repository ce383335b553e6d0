"""Parameters of the simulated robot and its ground."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat

from imdp_planner.scenario.section import Section


class SimulatorParameters(Section):
    """The simulated robot and its terrain. The planner never reads these."""

    start: tuple[float, ...] | None = Field(None, description="Where the robot starts (m).")
    terrain: Literal["smooth", "clipped", "rough", "flat", "model"] = Field(
        "smooth",
        description="The family that the true drift is drawn from; model is the planner's own.",
    )
    seed: int = Field(0, ge=0, description="Seeds the terrain and the noise.")
    drift_limit: float = Field(0.4, gt=0, description="The largest true drift on an axis (m).")
    drift_std: float = Field(0.45, gt=0, description="The terrain kernel's deviation (m).")
    length_scale: float = Field(1.75, gt=0, description="That of the terrain or the hills (m).")
    height_map: Path | None = Field(
        None, description="The true heights, read as world.height_map is. It replaces terrain."
    )
    height_range: float = Field(1.0, gt=0, description="The height of white over black (m).")
    hills: float | None = Field(
        None, ge=0, le=60, description="Seeded hills this steep at most (°). They replace terrain."
    )
    survey: bool = Field(False, description="Give the planner each seed's hills as its height map.")
    slip: float = Field(1.0, gt=0, description="The drift down a height map's slope of 1 (m).")
    plant: Literal["discrete", "unicycle", "physics"] = Field(
        "discrete",
        description="The paper's robot; one that takes cmd_vel, in the simulator node alone; "
        "or a skid-steer rover in MuJoCo.",
    )
    friction: float = Field(0.6, ge=0.05, le=2, description="Between the rover and the ground.")
    gyro: bool = Field(True, description="Whether the rover turns by a gyro, or by its wheels.")
    rate: float = Field(20.0, ge=1, le=1000, description="Odometry messages a simulated second.")
    real_time_factor: float = Field(
        0.0, ge=0, description="Simulated seconds a second; 0 is as fast as the nodes can go."
    )
    publish_clock: bool = Field(False, description="Publish /clock, for use_sim_time.")
    step_duration: float = Field(1.0, gt=0, description="The time a discrete step takes (s).")
    heading: float = Field(
        0.0, description="The robot's first heading, and so its wheel frame's rotation (rad)."
    )
    slide_distance: PositiveFloat | None = Field(
        None, description="The unicycle slides one drift in this distance (m). Unset: in a step."
    )
    command_delay: float = Field(
        0.0, ge=0, le=5, description="Rolling: how late the base takes each command (s)."
    )
    pose_delay: float = Field(0.0, ge=0, le=5, description="Rolling: how late each pose is (s).")
    pose_error: float = Field(
        0.0, ge=0, description="Rolling: the most that a pose is wrong (m). It wanders and jumps."
    )
    heading_error: float = Field(0.0, ge=0, description="Rolling: the same for the heading (rad).")
    silence: float = Field(
        0.0, ge=0, description="Rolling: how long the localiser falls silent each time (s)."
    )
    silence_period: float = Field(
        6.0, gt=0, description="Rolling: the mean time from one silence to the next (s)."
    )
