"""The planner, the driver and its watchdog, for a base that takes cmd_vel."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from imdp_planner.ros.launching import declare_arguments, start_nodes

OVERRIDES = {"stamped_cmd_vel": "driver.stamped_cmd_vel", "pose_from_tf": "planner.pose_from_tf"}
NODES = ("planner_node", "step_driver_node", "watchdog_node")
TOPICS = {
    "odom": "The localised pose: Odometry, PoseStamped or PoseWithCovarianceStamped.",
    "wheel_odom": "The base's own Odometry.",
    "cmd_vel": "Where the base takes velocities.",
    "map": "The latched map, if planner.map_from_topic is set.",
    "obstacles": "The costmap, if planner.obstacles_from_topic is set.",
}


def nodes(context):
    arguments = context.launch_configurations
    remappings = [(topic, arguments[f"{topic}_topic"]) for topic in TOPICS]
    return start_nodes(arguments, NODES, OVERRIDES, remappings)


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", description="The scenario."),
            *(
                DeclareLaunchArgument(f"{topic}_topic", default_value=topic, description=text)
                for topic, text in TOPICS.items()
            ),
            *declare_arguments(OVERRIDES),
            OpaqueFunction(function=nodes),
        ]
    )
