"""What the launch files share.

``ros2 launch`` may import this outside the virtual environment, so it needs nothing but ROS.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

SHARE = Path(get_package_share_directory("imdp_planner"))

_OVERRIDES = {"record": "planner.record", "exit_when_done": "planner.exit_when_done"}


def declare_arguments(overrides: Mapping[str, str]) -> list[DeclareLaunchArgument]:
    """The common arguments, and one for each parameter that the command line may override."""
    optional = {"use_sim_time": "use_sim_time", **_OVERRIDES, **overrides}
    return [
        DeclareLaunchArgument("namespace", default_value="", description="Of the nodes."),
        DeclareLaunchArgument("rviz", default_value="false", choices=["true", "false"]),
        *(
            DeclareLaunchArgument(name, default_value="", description=f"Overrides {key}.")
            for name, key in optional.items()
        ),
    ]


def rolls(params_file: str) -> bool:
    """Whether a scenario sets driver.mode to rolling. The nodes say what is wrong with the file."""
    try:
        text = Path(params_file).expanduser().read_bytes().replace(b"\0", b"")  # UTF-16 too
    except OSError:
        return False
    return bool(re.search(rb"""^[^#\n]*\bmode["']?\s*:\s*["']?rolling\b""", text, re.MULTILINE))


def start_nodes(
    arguments: Mapping[str, str],
    executables: Sequence[str],
    overrides: Mapping[str, str],
    remappings: Sequence[tuple[str, str]] = (),
) -> list[Node]:
    """Start this package's nodes on one scenario. When one of them ends, all do."""
    # The values stay text, and the file stays a path, for the package's own loader to read.
    parameters: dict[str, Any] = {
        key: ParameterValue(arguments[name], value_type=str)
        for name, key in {"params_file": "params_file", **_OVERRIDES, **overrides}.items()
        if arguments[name]
    }
    clock = {}
    if arguments["use_sim_time"]:
        clock["use_sim_time"] = arguments["use_sim_time"].lower() in ("true", "1")
    namespace = arguments["namespace"] or None
    shared = {"namespace": namespace, "remappings": remappings, "output": "screen"}
    nodes = [
        Node(
            package="imdp_planner",
            executable=executable,
            parameters=[parameters | clock],
            on_exit=_end_launch,
            **shared,
        )
        for executable in executables
    ]
    if arguments["rviz"] == "true":
        view = ["-d", str(SHARE / "rviz" / "planner.rviz")]
        if namespace:  # a robot in a namespace has its frames there, as Nav2 puts them
            shared["remappings"] = [*remappings, ("/tf", "tf"), ("/tf_static", "tf_static")]
        nodes.append(
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **shared)
        )
    return nodes


def _end_launch(event: ProcessExited, context: LaunchContext) -> Shutdown | None:
    if context.is_shutdown:
        return None
    if event.returncode:
        # An exception is the only way to make `ros2 launch` itself exit with a failure.
        raise RuntimeError(f"{event.process_name} exited with code {event.returncode}.")
    return Shutdown(reason=f"{event.process_name} has finished.")
