"""The node between the stack's topics and those of the RACECAR in Gazebo."""

import argparse
import math
import sys
from collections.abc import Sequence

from drift_app.graph.nodes import GAZEBO_ADAPTER
from drift_io.topics import gazebo
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.stages import COMMAND, CONFIGURATION, TRUTH
from drift_io.topics.topic import OK, WARN, Odometry
from drift_model.errors import InputError
from drift_model.types import (
    Command,
    ImuSample,
    PoseSample,
    Sample,
    SteeringSample,
    VelocitySample,
    WheelSample,
)
from drift_model.vehicle import GRAVITY
from drift_ros.common.node import StackNode
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node

_TIMEOUT = 0.1  # Simulated seconds; or three control periods, if that is longer.
_JOINT_PERIOD = 0.005  # Older Gazebo sends the joints at every physics step.
_BRAKING = 0.3  # Share of the tyres' grip.
_FADE_SPEED = 0.5  # m/s of rim speed, below which braking fades so that it cannot reverse the car.


class GazeboAdapterNode(StackNode):
    """Passes sensors in and commands out. Gazebo holds a torque for ever, so silence brakes."""

    NAME = GAZEBO_ADAPTER
    URGENCY = Urgency.SENSING

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self._vehicle = vehicle = self.config.vehicle
        if (vehicle.drive.layout, vehicle.drive.command) != ("four_motor", "torque"):
            raise InputError(
                f"vehicle: Gazebo's car takes a torque for each wheel, and {vehicle.name} does "
                "not; use `vehicle: racecar`"
            )
        self._timeout = max(_TIMEOUT, 3 * self.config.controller.period)
        self._t, self._commanded_at, self._joints_at = 0.0, -math.inf, -math.inf
        self._sensors = {kind: self.output(topic) for kind, topic in sensor_topics(vehicle).items()}
        self._truth, self._steering = self.output(TRUTH), self.output(gazebo.STEERING)
        self._torques = [self.output(topic) for topic in gazebo.TORQUES]
        self.output(CONFIGURATION)(self.config.model_dump(mode="json"))
        self.listen(gazebo.MOTION, self._receive_motion, needed=True)
        self.listen(gazebo.IMU, self._sensors[ImuSample], needed=True)
        self.listen(gazebo.JOINTS, self._receive_joints, needed=True)
        self.listen(COMMAND, self._receive_command, depth=1, needed=True)

    def now(self) -> float:
        """The joints' stamp, which spares this node the thousand /clock messages a second."""
        return self._t

    @property
    def _silent(self) -> bool:
        return not 0 <= self._t - self._commanded_at <= self._timeout

    def health(self) -> tuple[int, str, dict[str, str]]:
        return (WARN, "no command: braking", {}) if self._silent else (OK, "passing commands", {})

    def _publish(self, sample: Sample) -> None:
        self._sensors[type(sample)](sample)

    def _receive_motion(self, motion: Odometry) -> None:
        self._publish(PoseSample(*motion[:4]))
        if self.config.sensors.velocity_rate:
            self._publish(VelocitySample(motion.t, motion.vx, motion.vy))
        self._truth.if_watched(motion)

    def _receive_joints(self, joints: gazebo.Joints) -> None:
        self._t = joints.t
        if 0 <= joints.t - self._joints_at < _JOINT_PERIOD - 1e-6:
            return
        self._joints_at, vehicle = joints.t, self._vehicle
        rims = [spin * vehicle.wheel_radius for spin in joints.spins]
        self._publish(WheelSample(joints.t, sum(rims) / 4))
        self._publish(SteeringSample(joints.t, joints.steering))
        if self._silent:
            full = _BRAKING * vehicle.friction * vehicle.mass * GRAVITY * vehicle.wheel_radius / 4
            self._send(0.0, [-full * min(max(rim / _FADE_SPEED, -1), 1) for rim in rims])

    def _receive_command(self, command: Command) -> None:
        torques = command.wheel_torques or (command.drive / 4,) * 4
        if math.isfinite(command.steering + sum(torques)):
            self._commanded_at = self._t
            self._send(command.steering, torques)

    def _send(self, steering: float, torques: Sequence[float]) -> None:
        limits, (low, high) = self._vehicle.steering, self._vehicle.drive.command_range
        self._steering(min(max(steering, limits.min), limits.max))
        for output, torque in zip(self._torques, torques, strict=True):
            output(min(max(torque, low / 4), high / 4) if math.isfinite(torque) else 0.0)

    def close(self) -> None:
        self._send(0.0, (0.0,) * 4)
        for output in self._torques:
            output.flush()


def main() -> int:
    return run_node(GazeboAdapterNode)


if __name__ == "__main__":
    sys.exit(main())
