"""The node between the stack's topics and those of the RACECAR in Gazebo."""

import argparse
import math
from collections.abc import Sequence

from drift_app.gazebo import GazeboTruth, as_in_gazebo, check_simulated_car, ignored_in_gazebo
from drift_app.graph.nodes import GAZEBO_ADAPTER
from drift_io.topics import gazebo
from drift_io.topics.sensors import sensor_topics
from drift_io.topics.stages import COMMAND, CONFIGURATION, TRUTH
from drift_io.topics.topic import OK, WARN, Odometry, Values
from drift_model.car.vehicle import GRAVITY
from drift_model.errors import InputError
from drift_model.types import Command, ImuSample
from drift_ros.common.node import StackNode
from drift_ros.common.roll_call import RollCall
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node
from drift_sim.plant import Truth
from drift_sim.sensing.sensors import Sensors

_TIMEOUT = 0.1  # Simulated seconds; or three control periods, if that is longer.
_BRAKING_PERIOD = 0.005  # Older Gazebo sends the joints at every physics step.
_PATIENCE = 5.0  # Seconds of wall time between warnings of a silent topic.
_BRAKING = 0.3  # Share of the tyres' grip.
_FADE_SPEED = 0.5  # m/s of rim speed, below which braking fades so that it cannot reverse the car.
_TOPICS = {Odometry: gazebo.MOTION, ImuSample: gazebo.IMU, gazebo.Joints: gazebo.JOINTS}


class GazeboAdapterNode(StackNode):
    """Measures the car with the scenario's sensors, and passes commands on.

    Gazebo holds a torque for ever, so the adapter brakes the car when commands stop.
    """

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
        check_simulated_car(self.config)
        if self.config.lidar.map or self.config.gnss.origin:
            raise InputError(
                "Gazebo's car has no lidar and no GNSS; remove lidar.map and gnss.origin, "
                "or use `drift run`"
            )
        if ignored := ignored_in_gazebo(self.config):
            self.get_logger().warning(f"these have no effect in Gazebo: {', '.join(ignored)}")
        self._timeout = max(_TIMEOUT, 3 * self.config.controller.period)
        self._t = 0.0
        self._commanded_at = self._braked_at = -math.inf
        self._joined = GazeboTruth(vehicle.wheel_radius)
        self._start_sensors(math.inf)
        self._heard: set[type] = set()
        self._unheard = ""
        self._samples = {kind: self.output(topic) for kind, topic in sensor_topics(vehicle).items()}
        self._truth = self.output(TRUTH)
        self._plant_state = self.output(gazebo.PLANT_STATE)
        self._steering = self.output(gazebo.STEERING)
        self._torques = [self.output(topic) for topic in gazebo.TORQUES]
        self.output(CONFIGURATION)(as_in_gazebo(self.config).model_dump(mode="json"))
        self.listen(gazebo.MOTION, self._receive, needed=True)
        self.listen(gazebo.IMU, self._receive, needed=True)
        self.listen(gazebo.JOINTS, self._receive_joints, needed=True)
        self.listen(COMMAND, self._receive_command, depth=1, needed=True)
        self.every_wall(_PATIENCE, self._check_topics)
        self._roll_call = RollCall(self, filter(None, options.wait_for.split(",")), self.report)

    @classmethod
    def add_options(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument(
            "--wait-for", default="", metavar="NODE,...", help="give no samples until they are up"
        )

    def now(self) -> float:
        """The joints' stamp, which spares this node the thousand /clock messages a second."""
        return self._t

    @property
    def _silent(self) -> bool:
        return not 0 <= self._t - self._commanded_at <= self._timeout

    def health(self) -> tuple[int, str, dict[str, str]]:
        if self._unheard and not self._heard >= _TOPICS.keys():
            return WARN, self._unheard, {}
        if self._roll_call.missing:
            return WARN, f"waiting for {min(self._roll_call.missing)}", {}
        return (WARN, "no command: braking", {}) if self._silent else (OK, "passing commands", {})

    def _check_topics(self) -> None:
        names = ", ".join(topic.name for kind, topic in _TOPICS.items() if kind not in self._heard)
        said = self._unheard
        self._unheard = f"nothing arrives on {names}" if names else ""
        if self._unheard and self._unheard != said:
            self.get_logger().warning(
                f"{self._unheard}: Gazebo is paused, the car is not in its world, or "
                "ros_gz_bridge is not running with gazebo_bridge.yaml"
            )
        self._heard.clear()

    def _start_sensors(self, t: float) -> None:
        self._sensors = Sensors(self.config.sensors, self.config.run.seed, self._vehicle.wheelbase)
        self._sensors_began = self._measured_at = t
        self._period_index: int | None = None

    def _receive(self, message: Odometry | ImuSample | gazebo.Joints) -> None:
        self._heard.add(type(message))
        if self._roll_call.missing:
            return
        for t, truth in self._joined.add(message):
            self._measure(t, truth)

    def _measure(self, t: float, truth: Truth) -> None:
        if t < self._measured_at:  # For the first time, or after a reset of the world.
            self._start_sensors(t)
        self._measured_at = t
        tick = round(1000 * (t - self._sensors_began))
        self._sensors.measure(tick, truth)
        for sample in self._sensors.deliver(tick):
            self._samples[type(sample)](sample._replace(t=sample.t + self._sensors_began))
        self._truth.if_watched(Odometry(t, *truth[:6]))
        index = math.floor(t / self.config.controller.period + 1e-4)
        if index != self._period_index:
            self._period_index = index
            self._plant_state.if_watched(Values(t, truth._asdict()))

    def _receive_joints(self, joints: gazebo.Joints) -> None:
        if joints.t < self._t:
            self._commanded_at = -math.inf
        self._t = joints.t
        self._receive(joints)
        if self._silent and not 0 <= self._t - self._braked_at < _BRAKING_PERIOD - 1e-6:
            self._braked_at = self._t
            self._brake(joints.spins)

    def _brake(self, spins: Sequence[float]) -> None:
        vehicle = self._vehicle
        full = _BRAKING * vehicle.friction * vehicle.mass * GRAVITY * vehicle.wheel_radius / 4
        shares = (spin * vehicle.wheel_radius / _FADE_SPEED for spin in spins)
        self._send(0.0, [-full * min(max(share, -1), 1) for share in shares])

    def _receive_command(self, command: Command) -> None:
        torques = command.wheel_torques or (command.drive / 4,) * 4
        if math.isfinite(command.steering + sum(torques)):
            self._commanded_at = self._t
            self._send(command.steering, torques)

    def _send(self, steering: float, torques: Sequence[float]) -> None:
        limits = self._vehicle.steering
        low, high = self._vehicle.drive.command_range
        self._steering(min(max(steering, limits.min), limits.max))
        for output, torque in zip(self._torques, torques, strict=True):
            output(min(max(torque, low / 4), high / 4) if math.isfinite(torque) else 0.0)

    def close(self) -> None:
        self._send(0.0, (0.0,) * 4)
        for output in self._torques:
            output.flush()


if __name__ == "__main__":
    raise SystemExit(run_node(GazeboAdapterNode))
