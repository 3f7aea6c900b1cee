"""The nodes that drive an F1TENTH car."""

from pathlib import Path

from drift_app.config import Config
from drift_app.graph.nodes import NodeSpec, recorder_node, stack_nodes

BRIDGE = "actuator_bridge"
SENSORS = "f1tenth_sensors"
SIMULATED_CAR = "f1tenth_car"
WATCHDOG = "f1tenth_watchdog"

# All that a launch without a scenario assumes. Nothing plans, so there is no route to look along.
NO_SCENARIO = {"name": "f1tenth", "lidar.obstacles": False}
_PLANNING = ("path_reference", "equilibrium_planner", "drift_controller")


def car_nodes(*, lidar: bool = False) -> list[NodeSpec]:
    """The five stages, disarmed, the adapter for the car's sensors, and the bridge's watchdog."""
    stages = [
        node._replace(options=(*node.options, "--f1tenth")) if node.name == BRIDGE else node
        for node in stack_nodes(lidar=lidar)
    ]
    return [*stages, NodeSpec(SENSORS), NodeSpec(WATCHDOG)]


def checking_nodes(*, lidar: bool = False) -> list[NodeSpec]:
    """Those that check the sensors of a car that is driven by hand. None of them makes a plan."""
    return [
        node._replace(options=(*node.options, "--no-scenario")) if node.name == BRIDGE else node
        for node in car_nodes(lidar=lidar)
        if node.name not in _PLANNING
    ]


def car_recorder(config: Config, folder: Path) -> NodeSpec:
    """Records the car's own topics as well as the stack's."""
    pose = config.f1tenth.pose
    recorder = recorder_node(folder)
    package = "nav_msgs" if pose.type == "Odometry" else "geometry_msgs"
    topics = {
        pose.topic: f"{package}/msg/{pose.type}",
        config.f1tenth.imu.topic: "sensor_msgs/msg/Imu",
        "sensors/core": "vesc_msgs/msg/VescStateStamped",
        "ackermann_cmd": "ackermann_msgs/msg/AckermannDriveStamped",
        "joy": "sensor_msgs/msg/Joy",
    }
    also = (word for topic, kind in topics.items() for word in ("--also", topic, kind))
    return recorder._replace(options=(*recorder.options, *also))
