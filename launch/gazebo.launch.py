"""The stack and the RACECAR in Gazebo Harmonic: `ros2 launch drift_stack gazebo.launch.py`."""

import shlex
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from drift_app.config import Config
from drift_app.gazebo import write_world
from drift_app.graph.nodes import GAZEBO_ADAPTER, GAZEBO_JUDGE, gazebo_nodes, recorder_node
from drift_model.errors import InputError
from drift_model.storage.resources import resource
from drift_ros.common.launching import Launcher, describe_launch, flag


def _gazebo(launcher: Launcher, config: Config) -> list[Any]:
    file = launcher.scratch / "world.sdf"
    write_world(config, file)
    world = shlex.quote(str(file))
    server = Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    options = {
        "gz_args": f"-r {world}" if launcher.flag("gui") else f"-r -s {world}",
        "on_exit_shutdown": "true",
    }
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(server)), launch_arguments=options.items()
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(resource("description", "gazebo_bridge.yaml"))}],
            on_exit=[Shutdown(reason="the bridge to Gazebo ended")],
        ),
    ]


def _actions(launcher: Launcher) -> list[Any]:
    if not (launcher.flag("gazebo") or launcher.text("domain")):
        raise InputError("gazebo:=false: also give domain:=N, the ROS domain of your ros_gz_bridge")
    config = launcher.load(launcher.text("scenario") or None)
    network = launcher.network(config, simulated=True)
    gazebo = _gazebo(launcher, config) if launcher.flag("gazebo") else []
    folder = launcher.results_folder(config.name)
    once = launcher.flag("once")
    nodes = gazebo_nodes(folder, once=once)
    if launcher.flag("record"):
        nodes.append(recorder_node(folder))
    # If any other node ends, the adapter is still there to brake the car.
    essential = [GAZEBO_ADAPTER, GAZEBO_JUDGE] if once else [GAZEBO_ADAPTER]
    return [*network, *gazebo, *launcher.actions(config, nodes, sim_time=True, essential=essential)]


def generate_launch_description() -> LaunchDescription:
    return describe_launch(
        "racecar_drift",
        _actions,
        flag("gui", True, "Open Gazebo's window."),
        flag("gazebo", True, "If false, Gazebo, the car and ros_gz_bridge are already running."),
        flag("once", False, "End the launch when the first run has been scored."),
    )
