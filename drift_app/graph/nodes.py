"""The one list of nodes, from which `drift run --ros`, launch files and parameter files come."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

# The configuration sections that each node of the stack offers as parameters.
STACK = {
    "state_estimator": ("vehicle", "estimator", "gnss", "odometry"),
    "path_reference": ("path",),
    "equilibrium_planner": ("vehicle", "reference", "manoeuvre", "goal"),
    "drift_controller": (
        *("vehicle", "controller", "governor", "learning"),
        *("nmpc", "spatial_nmpc", "fused_nmpc", "two_layer", "almpc", "taught"),
    ),
    "actuator_bridge": ("vehicle", "supervisor"),
}
LOCALISER = "lidar_localiser"  # Only with `lidar.map`.
SIMULATOR = "simulator"
RECORDER = "recorder"
GAZEBO_ADAPTER = "gazebo_adapter"
GAZEBO_JUDGE = "gazebo_judge"
SECTIONS = {**STACK, LOCALISER: ("lidar",), SIMULATOR: ("plant", "sensors", "start", "run")}


class NodeSpec(NamedTuple):
    """A module of `drift_ros`, which is also the node's name, and the options to give it."""

    name: str
    options: tuple[str, ...] = ()

    def arguments(self, configuration: Path) -> list[str]:
        """What to give Python to run the node."""
        return ["-m", f"drift_ros.{self.name}", str(configuration), *self.options]

    def command(self, configuration: Path, ros_arguments: Iterable[str] = ()) -> list[str]:
        return [sys.executable, *self.arguments(configuration), "--ros-args", *ros_arguments]


def stack_nodes(
    *, arm: bool = False, lockstep: bool = False, lidar: bool = False
) -> list[NodeSpec]:
    """The five stages. Only with `arm` does the bridge drive without being asked."""
    shared = ("--lockstep",) if lockstep else ()
    armed = ("--arm",) if arm else ()
    names = [*STACK, LOCALISER] if lidar else STACK
    return [NodeSpec(name, shared + (armed if name == "actuator_bridge" else ())) for name in names]


def recorder_node(folder: Path, *, lockstep: bool = False) -> NodeSpec:
    """Writes `folder`/bag."""
    return NodeSpec(RECORDER, ("--out", str(folder), *(("--lockstep",) if lockstep else ())))


def gazebo_nodes(folder: Path | None = None, *, once: bool = False) -> list[NodeSpec]:
    """Given a `folder`, runs are scored into it. With `once`, the judge ends after the first."""
    nodes = [NodeSpec(name, ("--gazebo",) if name == "actuator_bridge" else ()) for name in STACK]
    if folder is None:
        return [*nodes, NodeSpec(GAZEBO_ADAPTER)]
    judge = NodeSpec(GAZEBO_JUDGE, ("--out", str(folder), *(("--once",) if once else ())))
    return [*nodes, NodeSpec(GAZEBO_ADAPTER, ("--wait-for", GAZEBO_JUDGE)), judge]


def simulation_nodes(
    folder: Path, *, lockstep: bool, record: bool = False, lidar: bool = False
) -> list[NodeSpec]:
    """A whole simulated run that leaves its results in `folder`. It ends with the last node."""
    nodes = stack_nodes(arm=True, lockstep=lockstep, lidar=lidar)
    if record:
        nodes.append(recorder_node(folder, lockstep=lockstep))
    options = ("--out", str(folder), "--wait-for", ",".join(node.name for node in nodes))
    return [*nodes, NodeSpec(SIMULATOR, options + (("--lockstep",) if lockstep else ()))]
