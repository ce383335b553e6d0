"""Parameters of the planner node and the step driver."""

from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from imdp_planner.scenario.section import Section


class PlannerNodeParameters(Section):
    """The planner node."""

    autostart: bool = Field(True, description="Configure and activate with no lifecycle manager.")
    wait_for_goal: bool = Field(False, description="Stand still until a goal is given.")
    goal_tolerance: float = Field(
        0.25, ge=0.001, description="How near a goal pose's point the robot must stop (m)."
    )
    heading_tolerance: float = Field(
        0.25, ge=0.05, description="How near its heading the robot must face (rad); 3.2 for any."
    )
    exit_when_done: bool = Field(False, description="Exit when the task ends: 0 if satisfied.")
    map_from_topic: bool = Field(False, description="Take the map from the latched topic map.")
    keepout_from_topic: bool = Field(
        False, description="Take the keepout mask from the latched topic keepout_filter_mask."
    )
    obstacles_from_topic: bool = Field(
        False, description="Also avoid the lethal cells of the costmap on the topic obstacles."
    )
    record: Path | None = Field(
        None, description="The run record (.jsonl) to write, and to resume from if it exists."
    )
    pose_from_tf: bool = Field(
        False, description="Take the pose of driver.base_frame_id from tf, and not from odom."
    )
    max_pose_std: PositiveFloat | None = Field(
        None, description="Stand while the position's standard deviation is above this (m)."
    )
    blind_distance: float = Field(
        0.5, gt=0, description="How far the wheels may carry AMCL's pose between updates (m)."
    )
    pose_timeout: float = Field(1.5, gt=0, description="Stop after this long with no pose (s).")
    rest_tolerance: float = Field(
        0.1, gt=0, description="How far a standing robot's pose may wander (m)."
    )
    settle_time: float = Field(
        0.5, ge=0, description="How long the robot must stand before planning starts afresh (s)."
    )
    jump_distance: float = Field(
        0.3, gt=0, description="A pose that leaps further than this is a relocalisation (m)."
    )
    resend_period: float = Field(0.5, gt=0, description="Repeat an unanswered command (s).")
    result_timeout: float = Field(
        3.0, gt=0, description="Give a result up as lost once the robot has stood this long (s)."
    )
    step_timeout: float = Field(60.0, gt=0, description="Withdraw a command after this long (s).")
    max_failures: int = Field(5, ge=1, description="Pause after this many failed steps in a row.")
    marker_period: float = Field(1.0, gt=0, description="The least time between markers (s).")


class DriverParameters(Section):
    """The base, and the node that drives it."""

    mode: Literal["steps", "rolling"] = Field(
        "steps", description="Whether the robot stops after each move, or rolls without stopping."
    )
    latency: float = Field(
        0.3,
        ge=0.01,
        le=5,
        description="Rolling: the longest from one command being computed to the next one acting "
        "(s), so the period and the base's delay together.",
    )
    base: Literal["differential", "holonomic"] = Field(
        "differential", description="Whether the base must turn before it drives."
    )
    feedback: Literal["wheels", "localisation"] = Field(
        "wheels", description="What measures a step once it is aimed."
    )
    max_speed: float = Field(0.2, gt=0, description="The limit on speed (m/s).")
    max_reverse_speed: NonNegativeFloat | None = Field(
        None, description="Rolling: the limit in reverse (m/s); 0 forbids it. Unset: max_speed."
    )
    max_acceleration: float = Field(
        0.5,
        gt=0,
        description="The limit on acceleration (m/s²). A rolling base must be able to brake so.",
    )
    max_turn_rate: float = Field(1.0, gt=0, description="The limit on turning (rad/s).")
    max_turn_acceleration: float = Field(2.0, gt=0, description="The limit on its change (rad/s²).")
    gain: float = Field(2.5, gt=0, description="Speed for each unit of error near the end (1/s).")
    tolerance: float = Field(0.01, gt=0, description="How near its end a step must stop (m).")
    stall_timeout: float = Field(
        3.0, gt=0, description="Fail a step whose wheels turn in vain for this long (s)."
    )
    hold_timeout: float = Field(
        30.0, gt=0, description="Wait this long for a base that is held (s)."
    )
    tube_slack: float = Field(
        0.03, ge=0, description="How far the pose may lie outside a step's tube before braking (m)."
    )
    watchdog_timeout: float = Field(
        0.5, gt=0, description="The watchdog stops the base if the driver falls silent (s)."
    )
    odom_timeout: float = Field(0.5, gt=0, description="Stop without wheel odometry (s).")
    planner_timeout: float = Field(1.0, gt=0, description="Stop if the planner falls silent (s).")
    command_timeout: float = Field(2.0, gt=0, description="Refuse a command older than this (s).")
    stamped_cmd_vel: bool = Field(
        True,
        description="Publish TwistStamped rather than Twist. Not given: what the base takes.",
    )
    base_frame_id: str = Field(
        "base_link", description="The robot's frame, on tf and in a stamped cmd_vel."
    )
