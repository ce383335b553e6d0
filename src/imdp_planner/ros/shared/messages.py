"""Conversions between ROS messages and the library's values."""

import math
from dataclasses import astuple, fields

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Twist,
    Vector3,
)
from nav_msgs.msg import OccupancyGrid, Odometry
from numpy.typing import ArrayLike
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from imdp_planner.arrays import Floats
from imdp_planner.control.pose import TimedPose, same_frame
from imdp_planner.control.rolling.link import DriverReport, PlannedVelocity
from imdp_planner.errors import InputError
from imdp_planner.geometry.sections import Sections
from imdp_planner.msg import DriverStatus, PlannerStatus, RegionCommand, TubePoint, VelocityCommand
from imdp_planner.planning.status import Command, Status, format_bounds, format_overall
from imdp_planner.safety.rolling.commands import BrakingPlan
from imdp_planner.safety.velocity import Velocity
from imdp_planner.scenario.maps import OccupancyMap
from imdp_planner.scenario.values import LARGEST_NUMBER

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def topic_name(node: Node, name: str) -> str:
    """A topic as the user must look for it: in full, if a namespace or a remapping has moved it."""
    resolved = node.resolve_topic_name(name)
    return name if resolved == f"/{name}" else resolved


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def to_stamp(time: float) -> Time:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def to_header(time: float, frame: str) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def to_point(position: ArrayLike) -> Point:
    """A position of one, two or three coordinates; the others are zero."""
    x, y, z = [*np.asarray(position, dtype=float).tolist(), 0.0, 0.0][:3]
    return Point(x=x, y=y, z=z)


def _to_vector(vector: ArrayLike) -> Vector3:
    point = to_point(vector)
    return Vector3(x=point.x, y=point.y, z=point.z)


def from_vector(vector: Point | Vector3) -> Floats:
    return np.array([vector.x, vector.y, vector.z])


def _heading(q: Quaternion) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def from_pose(
    message: Odometry | PoseStamped | PoseWithCovarianceStamped, dimension: int
) -> TimedPose:
    """The pose, with the coordinates that the world lacks set to zero."""
    pose = message.pose if isinstance(message, PoseStamped) else message.pose.pose
    position = from_vector(pose.position)
    position[dimension:] = 0.0
    header = message.header
    return TimedPose(seconds(header.stamp), position, _heading(pose.orientation), header.frame_id)


def deviation(message: Odometry | PoseStamped | PoseWithCovarianceStamped) -> float | None:
    """The position's standard deviation (m) along its worst direction in the plane, if given."""
    if isinstance(message, PoseStamped):
        return None
    xx, xy, yy = (float(message.pose.covariance[index]) for index in (0, 1, 7))
    if not (xx >= 0 and yy >= 0 and math.isfinite(xx + xy + yy)):
        return math.inf
    return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


def _orientation(heading: float) -> Quaternion:
    return Quaternion(z=math.sin(heading / 2), w=math.cos(heading / 2))


def to_pose(pose: TimedPose) -> PoseStamped:
    message = PoseStamped(header=to_header(pose.stamp, pose.frame))
    message.pose.position = to_point(pose.position)
    message.pose.orientation = _orientation(pose.heading)
    return message


def to_transform(pose: TimedPose, child: str) -> TransformStamped:
    message = TransformStamped(header=to_header(pose.stamp, pose.frame), child_frame_id=child)
    message.transform.translation = _to_vector(pose.position)
    message.transform.rotation = _orientation(pose.heading)
    return message


def to_odometry(pose: TimedPose, base_frame: str) -> Odometry:
    stamped = to_pose(pose)
    message = Odometry(header=stamped.header, child_frame_id=base_frame)
    message.pose.pose = stamped.pose
    return message


def to_command(command: Command, header: Header, planner_id: int) -> RegionCommand:
    return RegionCommand(
        header=header,
        step=int(command.step),
        target_region=int(command.target_region),
        target=to_point(command.target),
        displacement=_to_vector(command.displacement),
        planner_id=planner_id,
        tube=[TubePoint(center=to_point(at), half_width=_to_vector(w)) for at, w in command.tube],
        round=command.round,
    )


def from_tube(command: RegionCommand) -> Sections:
    boxes = [(from_vector(box.center), from_vector(box.half_width)) for box in command.tube]
    rows = np.reshape(boxes, (-1, 2, 3))
    return Sections(rows[:, 0], rows[:, 1], command.round)


def to_twist(velocity: Velocity) -> Twist:
    twist = Twist()
    twist.linear.x, twist.linear.y = velocity.forward, velocity.sideways
    twist.angular.z = velocity.turn
    return twist


def from_twist(twist: Twist) -> Velocity:
    return Velocity(twist.linear.x, twist.linear.y, twist.angular.z)


def to_velocity_command(command: PlannedVelocity, frame: str) -> VelocityCommand:
    plan = command.plan
    return VelocityCommand(
        header=to_header(plan.time, frame),
        planner_id=command.planner_id,
        number=command.number,
        velocity=to_twist(Velocity(*plan.velocity.tolist())),
        braking_time=float(plan.seconds),
        deadline=to_stamp(command.deadline),
    )


def from_velocity_command(message: VelocityCommand) -> PlannedVelocity:
    velocity = np.array(astuple(from_twist(message.velocity)))
    plan = BrakingPlan(seconds(message.header.stamp), velocity, message.braking_time)
    return PlannedVelocity(message.planner_id, message.number, plan, seconds(message.deadline))


def to_driver_status(report: DriverReport) -> DriverStatus:
    shared = report._asdict()
    return DriverStatus(step=shared.pop("number"), **shared)


def from_driver_status(status: DriverStatus) -> DriverReport:
    return DriverReport(
        status.planner_id, status.step, status.driving, status.objection, status.overridden
    )


def to_status(status: Status) -> PlannerStatus:
    """The fields that the library's status and the message share."""
    message = PlannerStatus(blocking_cells=[to_point(cell) for cell in status.blocking_cells])
    for name in (entry.name for entry in fields(status)):
        value = getattr(status, name)
        if name != "blocking_cells" and value is not None and hasattr(message, name):
            setattr(message, name, type(getattr(message, name))(value))
    return message


def describe_odds(status: PlannerStatus) -> str:
    if not status.certified:
        return "not certified"
    return (
        f"probability {format_overall(status.p_overall)} overall, and certified in "
        f"{format_bounds(status.p_lower, status.p_upper)} if the bounds hold"
    )


def from_occupancy_grid(message: OccupancyGrid, topic: str, frame: str = "") -> OccupancyMap:
    """The map, which must be in the frame if one is given."""
    info = message.info
    if not same_frame(message.header.frame_id, frame):
        raise InputError(
            f"The map on {topic} is in the frame {message.header.frame_id!r}, "
            f"but world.frame_id is {frame!r}."
        )
    origin = (info.origin.position.x, info.origin.position.y, _heading(info.origin.orientation))
    if len(message.data) != info.width * info.height:
        raise InputError(
            f"The map on {topic} has {len(message.data)} values for "
            f"{info.width} x {info.height} pixels."
        )
    if math.hypot(*origin[:2]) > LARGEST_NUMBER:
        raise InputError(f"The map on {topic} has its origin over {LARGEST_NUMBER:g} m away.")
    data = np.array(message.data, dtype=np.int8).reshape(info.height, info.width)
    return OccupancyMap(data, info.resolution, origin)
