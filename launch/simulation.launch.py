"""The planner with a simulated robot: the paper's, or a wheeled one behind the driver."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from imdp_planner.ros.launching import SHARE, declare_arguments, rolls, start_nodes

OVERRIDES = {
    "plant": "simulator.plant",
    "seed": "simulator.seed",
    "real_time_factor": "simulator.real_time_factor",
    "publish_clock": "simulator.publish_clock",
}
SCENARIOS = {
    "discrete": "case_study_assured.yaml",
    "unicycle": "unicycle.yaml",
    "physics": "rover.yaml",
}


def nodes(context):
    arguments = dict(context.launch_configurations)
    plant = arguments["plant"]
    arguments["params_file"] = arguments["params_file"] or str(SHARE / "config" / SCENARIOS[plant])
    # The simulator is the only source of /clock here, so each of these implies the other.
    arguments["publish_clock"] = arguments["publish_clock"] or arguments["use_sim_time"]
    arguments["use_sim_time"] = arguments["use_sim_time"] or arguments["publish_clock"]
    driver = ["step_driver_node"] if plant != "discrete" or rolls(arguments["params_file"]) else []
    return start_nodes(arguments, ["planner_node", "simulator_node", *driver], OVERRIDES)


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("plant", default_value="discrete", choices=list(SCENARIOS)),
            DeclareLaunchArgument(
                "params_file", default_value="", description="The scenario. Default: case study."
            ),
            *declare_arguments({name: key for name, key in OVERRIDES.items() if name != "plant"}),
            OpaqueFunction(function=nodes),
        ]
    )
