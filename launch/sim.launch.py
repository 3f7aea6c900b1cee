"""The stack and a simulated car: `ros2 launch drift_stack sim.launch.py scenario:=donut`."""

from typing import Any

from launch import LaunchDescription

from drift_app.graph.nodes import simulation_nodes
from drift_ros.common.launching import Launcher, describe_launch, flag


def _actions(launcher: Launcher) -> list[Any]:
    nodes = simulation_nodes(
        launcher.results_folder(),
        lockstep=not launcher.flag("realtime"),
        record=launcher.flag("record"),
        lidar=bool(launcher.config.lidar.map),
    )
    return launcher.actions(nodes, sim_time=True, essential=[node.name for node in nodes])


def generate_launch_description() -> LaunchDescription:
    realtime = flag("realtime", True, "If false, the simulator waits for each command.")
    return describe_launch("clothoid", _actions, realtime)
