"""The stack and the RACECAR in Gazebo Harmonic: `ros2 launch drift_stack gazebo.launch.py`."""

import shlex
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from drift_app.assembly import build_planner
from drift_app.config import Config
from drift_app.graph.nodes import GAZEBO_ADAPTER, gazebo_nodes, recorder_node
from drift_model.resources import resource
from drift_model.types import Column
from drift_ros.common.launching import Launcher, describe_launch, flag


def spawn_arguments(config: Config) -> list[str]:
    """The car starts at rest where the scenario says; the bridge's topics need this name."""
    first, start = build_planner(config).route.table[0], config.start
    given = {
        "-x": (start.x, Column.X),
        "-y": (start.y, Column.Y),
        "-Y": (start.yaw, Column.HEADING),
    }
    arguments = ["-name", "racecar", "-file", str(resource("description", "racecar.sdf"))]
    for option, (value, column) in given.items():
        arguments += [option, f"{first[column] if value is None else value:.6f}"]
    return [*arguments, "-z", "0"]


def _gazebo(launcher: Launcher) -> list[Any]:
    world = shlex.quote(str(resource("description", "skid_pad.sdf")))
    server = Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    options = {
        "gz_args": f"-r {world}" if launcher.flag("gui") else f"-r -s {world}",
        "on_exit_shutdown": "true",
    }
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(server)), launch_arguments=options.items()
        ),
        Node(package="ros_gz_sim", executable="create", arguments=spawn_arguments(launcher.config)),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(resource("description", "gazebo_bridge.yaml"))}],
            on_exit=[Shutdown(reason="the bridge to Gazebo ended")],
        ),
    ]


def _actions(launcher: Launcher) -> list[Any]:
    gazebo, nodes = _gazebo(launcher) if launcher.flag("gazebo") else [], gazebo_nodes()
    if launcher.flag("record"):
        nodes.append(recorder_node(launcher.results_folder()))
    # If any other node ends, the adapter is still there to brake the car.
    return [*gazebo, *launcher.actions(nodes, sim_time=True, essential=[GAZEBO_ADAPTER])]


def generate_launch_description() -> LaunchDescription:
    return describe_launch(
        "racecar_drift",
        _actions,
        flag("gui", True, "Open Gazebo's window."),
        flag("gazebo", True, "If false, Gazebo, the car and ros_gz_bridge are already running."),
    )
