"""The estimate as odometry and the usual transforms."""

import contextlib

from drift_estimation.odometry import Odometer
from drift_io.topics import frames
from drift_io.topics.frames import BASE_FRAME, ODOM_FRAME, Transform
from drift_io.topics.lidar import LASER_FRAME
from drift_io.topics.topic import MAP_FRAME, Odometry
from drift_model.types import Fault, State
from drift_ros.common.node import StackNode
from drift_ros.common.ports import Output


class OdometryOutput:
    """Call it with each state. Give its `odometer` the samples."""

    def __init__(self, node: StackNode) -> None:
        lidar = node.config.lidar
        wanted = node.config.odometry.transforms
        self.odometer = Odometer(node.config.vehicle)
        self._on_map = lidar.map is not None
        self._travel = node.output(frames.TRAVEL)
        self._transforms: Output | None = None
        if self._on_map if wanted is None else wanted:
            with contextlib.suppress(ImportError):  # The ROS wheels lack tf2_msgs.
                self._transforms = node.output(frames.TRANSFORMS)
        if self._transforms and self._on_map:
            mount = complex(lidar.x, lidar.y), lidar.yaw, lidar.upside_down
            node.output(frames.FIXED_TRANSFORMS)([Transform(0.0, BASE_FRAME, LASER_FRAME, *mount)])

    def __call__(self, state: State) -> None:
        t, position, yaw, velocity, yaw_rate = self.odometer.follow(state)
        if self._travel.watched:
            pose = position.real, position.imag, yaw
            self._travel(Odometry(t, *pose, velocity.real, velocity.imag, yaw_rate))
        if self._transforms and self._transforms.watched:
            transforms = [Transform(t, ODOM_FRAME, BASE_FRAME, position, yaw)]
            if self._on_map and Fault.STARTING not in state.faults:
                transforms.append(Transform(t, MAP_FRAME, ODOM_FRAME, *self.odometer.origin(state)))
            self._transforms(transforms)
