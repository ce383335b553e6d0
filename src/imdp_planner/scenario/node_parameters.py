"""Parameters of the simulator and of the ROS nodes."""

from typing import Literal

from pydantic import Field

from imdp_planner.scenario.section import Section


class SimulatorParameters(Section):
    """The simulated robot and its terrain. The planner never reads these."""

    start: tuple[float, ...] | None = Field(None, description="Where the robot starts (m).")
    terrain: Literal["smooth", "clipped", "rough", "flat"] = Field(
        "smooth", description="The family that the true drift is drawn from."
    )
    seed: int = Field(0, ge=0, description="Seeds the terrain and the noise.")
    drift_limit: float = Field(0.4, gt=0, description="The largest true drift on an axis (m).")
    drift_std: float = Field(0.45, gt=0, description="The terrain kernel's deviation (m).")
    length_scale: float = Field(1.75, gt=0, description="The terrain kernel's length scale (m).")


class PlannerNodeParameters(Section):
    """The planner node."""


class DriverParameters(Section):
    """The step driver node."""
