"""The stack and a simulated car: `ros2 launch drift_stack sim.launch.py scenario:=donut`."""

from typing import Any

from launch import LaunchDescription

from drift_app.graph.nodes import simulation_nodes
from drift_ros.common.launching import Launcher, describe_launch, flag


def _actions(launcher: Launcher) -> list[Any]:
    config = launcher.load(launcher.text("scenario") or None)
    network = launcher.network(config, simulated=True)
    nodes = simulation_nodes(
        launcher.results_folder(config.name),
        lockstep=not launcher.flag("realtime"),
        record=launcher.flag("record"),
        lidar=bool(config.lidar.map),
    )
    essential = [node.name for node in nodes]
    return [*network, *launcher.actions(config, nodes, sim_time=True, essential=essential)]


def generate_launch_description() -> LaunchDescription:
    realtime = flag("realtime", True, "If false, the simulator waits for each command.")
    return describe_launch("clothoid", _actions, realtime)
