"""The stack on an F1TENTH car: `ros2 launch drift_stack f1tenth.launch.py`."""

from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from drift_app.f1tenth.calibration import fitted_to_car
from drift_app.f1tenth.nodes import (
    BRIDGE,
    NO_SCENARIO,
    SIMULATED_CAR,
    WATCHDOG,
    car_nodes,
    car_recorder,
    checking_nodes,
)
from drift_app.graph.nodes import NodeSpec
from drift_io.f1tenth.vesc import installed_vesc_file
from drift_model.schema import updated
from drift_ros.common.launching import Launcher, describe_launch, flag


def _actions(launcher: Launcher) -> list[Any]:
    simulated = launcher.flag("simulated")
    scenario = launcher.text("scenario") or ("f1tenth_donut" if simulated else None)
    if scenario:
        config = launcher.load(scenario)
    else:
        config = launcher.load(None, overrides=NO_SCENARIO, vehicle="f1tenth")
    vesc = launcher.text("vesc") or config.f1tenth.vesc
    if vesc or not simulated:
        file = Path(vesc).expanduser().absolute() if vesc else installed_vesc_file()
        config = updated(config, {"f1tenth.vesc": str(file)})
    config = fitted_to_car(config)
    network = launcher.network(config, simulated=simulated)
    nodes = (car_nodes if scenario else checking_nodes)(lidar=bool(config.lidar.map))
    if simulated or launcher.flag("record"):
        folder = launcher.results_folder(config.name)
        if launcher.flag("record"):
            nodes.append(car_recorder(config, folder))
        if simulated:
            nodes.append(NodeSpec(SIMULATED_CAR, ("--out", str(folder))))
    # Any other node may die: the bridge has to outlive it to stop the car.
    essential = [BRIDGE, WATCHDOG, SIMULATED_CAR]
    return [*network, *launcher.actions(config, nodes, sim_time=simulated, essential=essential)]


def generate_launch_description() -> LaunchDescription:
    vesc = DeclareLaunchArgument(
        "vesc", default_value="", description="The car's vesc.yaml; by default f1tenth_stack's."
    )
    simulated = flag("simulated", False, "Rehearse with a simulated car and operator.")
    return describe_launch("", _actions, vesc, simulated)
