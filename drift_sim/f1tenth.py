"""An F1TENTH car behind the stock f1tenth_stack: joystick, mux, VESC driver and firmware.

The figures are the stock configuration's and the firmware's defaults. The speed loop's cap, ramp
and dead band, the steering's lock and lag, and the dead time come from the vehicle file.
"""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Command, ImuSample, PoseSample, Reading, ScanSample, WheelSample
from drift_sim.f1tenth_settings import StockCarSettings
from drift_sim.plant import Start
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.sensing.lidar import Lidar
from drift_sim.sensing.sensors import Sensors
from drift_sim.sensing.settings import SensorSettings
from drift_sim.settings import PlantSettings
from drift_sim.simulator import Simulator

MANUAL_BUTTON = 4
DEADMAN_BUTTON = 5

_ERPM_GAIN = 4614.0
_SERVO_GAIN = -1.2135
_SERVO_OFFSET = 0.5304
_MOST_CURRENT = 100.0
_NO_RAMP = 1000.0  # m/s²
_MUX_TIMEOUT = 0.2
_MOTOR_TIMEOUT = 1.0
_JOY_PERIOD = 0.05
_JOY_SKIPPED = 1 / 3  # Share of the gaps in which the driver skips a repeat.
_JOY_LATENESS = 0.002  # Seconds by which its wait may overrun.
_LASER_AHEAD = 0.27  # Of the rear axle.


class Joy(NamedTuple):
    buttons: tuple[int, ...]


class Muxed(NamedTuple):
    """What the mux let through to `ackermann_cmd`."""

    steering_angle: float
    speed: float


class ServoEcho(NamedTuple):
    position: float


class RawPose(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float

    @property
    def quaternion(self) -> tuple[float, ...]:
        return 0.0, 0.0, math.sin(self.yaw / 2), math.cos(self.yaw / 2)


class HiddenPose(NamedTuple):
    """What Vicon's driver publishes for a body that it cannot see."""

    t: float
    x: float = 0.0
    y: float = 0.0
    quaternion: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)  # x, y, z, w


class RawImu(NamedTuple):
    t: float
    acceleration: tuple[float, ...]
    rate: tuple[float, ...]


class Core(NamedTuple):
    t: float
    erpm: float


Message = Joy | Muxed | ServoEcho | RawPose | HiddenPose | RawImu | Core | ScanSample


def joystick_gaps(seed: int) -> Iterator[float]:
    """Seconds between the `joy` driver's repeats while nothing on the pad changes.

    It waits a period on SDL's clock of whole milliseconds, and repeats only if a full period has
    passed on ROS's clock. Often it has not quite, and the driver waits for a second period.
    """
    random = np.random.default_rng(seed)
    while True:
        periods = 2 if random.random() < _JOY_SKIPPED else 1
        yield periods * _JOY_PERIOD + random.uniform(0.0, _JOY_LATENESS)


class _VescPlant(TwoTrackPlant):
    """Follows a torque while the command has wheel torques, and a wheel speed otherwise."""

    def advance(self, command: Command, duration: float) -> None:
        by_speed = not command.wheel_torques
        if by_speed != bool(self._car.speed_command):
            self._car.speed_command = by_speed
            start = self.truth().wheel_speed / self._car.drive_gain if by_speed else 0.0
            self._state.ramped[:] = self._state.lagged[:] = [start] * 4
            self._state.speed_integral = 0.0
        super().advance(command, duration)


class StockCar(Simulator):
    """Takes what is published on the stock topics, and `publish` gives what the car sends back.

    `buttons` is what the operator holds, or None for an unplugged joystick. `stick` is the
    steering angle and speed that the manual button passes on.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        plant: PlantSettings,
        sensor_settings: SensorSettings,
        settings: StockCarSettings,
        start: Start,
        seed: int,
        lidar: Lidar | None = None,
    ) -> None:
        changes = {"command": "wheel_speed", "lag": max(vehicle.drive.lag, 0.005)}
        if not settings.speed_ramp:
            changes["ramp"] = _NO_RAMP
        vehicle = vehicle.model_copy(update={"drive": vehicle.drive.model_copy(update=changes)})
        sensors = Sensors(sensor_settings, seed, vehicle.wheelbase)
        self._pose_latency = sensor_settings.pose_latency
        super().__init__(_VescPlant(vehicle, plant, start, seed), sensors, vehicle, plant, lidar)
        self.injector = sensors.injector
        self.buttons: set[int] | None = set()
        self.stick = Muxed(0.0, 0.0)
        self.settings = settings
        self._to_rear = vehicle.cg_to_rear
        locks = np.array([vehicle.steering.max, vehicle.steering.min])
        self._servo_range = np.clip(_SERVO_GAIN * locks + _SERVO_OFFSET, 0.0, 1.0)
        self._to_imu = euler2mat(settings.imu_roll, settings.imu_pitch, settings.imu_yaw).T
        self._outbox: list[Message] = []
        self._asked = Command(0.0, 0.0, 0.0)
        self._motor_at = self._teleop_at = -math.inf
        self._joy_due = 0.0
        self._joy_gaps = joystick_gaps(seed)

    def drive(self, steering_angle: float, speed: float) -> None:
        """The mux only forwards, so silence on both of its inputs stops nothing."""
        if self.t - self._teleop_at > _MUX_TIMEOUT + 1e-9:
            self._forward(Muxed(steering_angle, speed))

    def motor_speed(self, erpm: float) -> None:
        self._motor_at = self.t
        self._ask(drive=erpm / _ERPM_GAIN, wheel_torques=())

    def motor_current(self, amps: float) -> None:
        self._motor_at = self.t
        self._ask_torque(min(max(amps, 0.0), _MOST_CURRENT) * self.settings.torque_per_amp)

    def motor_brake(self, amps: float) -> None:
        self._motor_at = self.t
        self._ask_torque(-abs(amps) * self.settings.torque_per_amp)

    def servo(self, position: float) -> None:
        position = float(np.clip(position, *self._servo_range))
        self._outbox.append(ServoEcho(position))
        self._ask(steering=(position - _SERVO_OFFSET) / _SERVO_GAIN)

    def advance(self, duration: float) -> None:
        super().advance(duration)
        if self.t - self._motor_at >= _MOTOR_TIMEOUT - 1e-9 and math.isfinite(self._motor_at):
            self._motor_at = -math.inf
            self._ask_torque(0.0)  # It coasts, and the servo stays where it is.
        if self.t >= self._joy_due - 1e-9:
            self._joy_due += next(self._joy_gaps)
            self._read_joystick()

    def press(self, *buttons: int) -> None:
        """Hold these and no others. A change is reported at once."""
        self.buttons = set(buttons)
        self._joy_due = self.t + next(self._joy_gaps)
        self._read_joystick()

    def publish(self) -> list[Message]:
        messages = self._outbox
        self._outbox = []
        return messages + [raw for sample in self.sense() if (raw := self._as_sent(sample))]

    def _read_joystick(self) -> None:
        if self.buttons is None:
            return
        self._outbox.append(Joy(tuple(int(index in self.buttons) for index in range(11))))
        if not self.buttons or MANUAL_BUTTON in self.buttons:
            self._teleop_at = self.t
            self._forward(self.stick if self.buttons else Muxed(0.0, 0.0))

    def _forward(self, command: Muxed) -> None:
        self._outbox.append(command)
        self.motor_speed(_ERPM_GAIN * command.speed)
        self.servo(_SERVO_GAIN * command.steering_angle + _SERVO_OFFSET)

    def _ask_torque(self, torque: float) -> None:
        self._ask(drive=torque, wheel_torques=(torque / 4,) * 4)

    def _ask(self, **changes: object) -> None:
        self._asked = self._asked._replace(**changes)  # type: ignore[arg-type]
        self.send(self._asked)

    def _as_sent(self, sample: Reading) -> Message | None:
        """The stock car measures neither its steering nor its velocity."""
        settings = self.settings
        if isinstance(sample, WheelSample):
            erpm = sample.speed * _ERPM_GAIN * (-1 if settings.erpm_reversed else 1)
            return Core(sample.t, round(erpm, 0))
        if isinstance(sample, ImuSample) and settings.imu_topic:
            force_unit, rate_unit = (1, 1) if settings.imu_in_si else (GRAVITY, math.radians(1))
            force = self._to_imu @ np.array([sample.ax, sample.ay, GRAVITY]) / force_unit
            rate = self._to_imu[:, 2] * sample.yaw_rate / rate_unit
            return RawImu(sample.t, tuple(force.tolist()), tuple(rate.tolist()))
        if isinstance(sample, PoseSample):
            if settings.pose_source == "vicon" and math.isnan(sum(sample)):
                return HiddenPose(sample.t)
            by_laser = settings.pose_source == "particle_filter"
            lever = cmath.rect(by_laser * _LASER_AHEAD - self._to_rear, sample.yaw)
            stamp = sample.t + by_laser * self._pose_latency
            return RawPose(stamp, sample.x + lever.real, sample.y + lever.imag, sample.yaw)
        return sample if isinstance(sample, ScanSample) else None
