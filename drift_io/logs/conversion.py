"""From the rows of each role to samples in SI units and the body frame."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from drift_io.logs.imu_axes import ImuCalibration
from drift_io.logs.log import Entry, MotorCurrent, Truth
from drift_io.logs.messages import Row
from drift_io.logs.pose import PoseCalibration
from drift_io.logs.repeats import Fresh, Hold
from drift_io.logs.velocity import VelocityCalibration
from drift_model.car.vehicle import Vehicle
from drift_model.types import Command, PoseSample, SteeringSample, VelocitySample, WheelSample

_UNNOTICED_OFFSET = 0.01  # Seconds.


@dataclass
class Converter:
    """What `Calibration` found. Each gain is the logged value per SI unit."""

    vehicle: Vehicle
    roles: frozenset[str] = frozenset()  # Whose rows are used.
    holds: dict[str, Hold] = field(default_factory=dict)  # By role.
    pose: PoseCalibration = field(default_factory=PoseCalibration)
    imu: ImuCalibration = field(default_factory=ImuCalibration)
    velocities: dict[str, VelocityCalibration] = field(default_factory=dict)  # By role.
    rate_gain: float = 1.0  # Of the true yaw rate.
    wheel_role: str = "wheel_speed"
    wheel_gain: float = 1.0
    drive_gain: float = 1.0
    steering_ratio: float = 1.0
    steering_map: tuple[float, float] = (1.0, 0.0)  # The command's gain and offset.
    lock: tuple[float, float] = (-math.inf, math.inf)

    @property
    def sensors(self) -> frozenset[str]:
        """As `Log` names them."""
        names = {self.wheel_role: "wheel_speed"}
        names |= {} if self.pose.heading_scale else {"pose": "position"}
        sensors = frozenset(names.get(role, role) for role in self.roles) - {"speed"}
        return sensors | {"speed"} if self.wheel_role == "speed" else sensors

    def in_time_order(self, rows: Iterable[tuple[str, Row]]) -> Iterator[Entry]:
        """As `convert`, for rows that come by their stamps, which the IMU's offset would upset."""
        lead = abs(self.imu.time_offset)
        if lead < _UNNOTICED_OFFSET:
            yield from self.convert(rows)
            return
        waiting: list[tuple[float, int, Entry]] = []
        latest = -math.inf
        for number, entry in enumerate(self.convert(rows)):
            t = entry.t  # type: ignore[union-attr]
            while waiting and (waiting[0][0] < t - 2 * lead or t < latest - 1 - lead):
                yield heapq.heappop(waiting)[2]
            latest = t
            heapq.heappush(waiting, (t, number, entry))
        yield from (entry for _, _, entry in sorted(waiting))

    def convert(self, rows: Iterable[tuple[str, Row]]) -> Iterator[Entry]:
        """Each role's rows as the stack's own values."""
        waiting: Command | None = None  # A drive command, until its steering has had its turn.
        steering = drive = yaw_rate = 0.0
        yaw = math.nan
        follow_steering = "steering_command" not in self.roles
        follow_wheel = (
            "drive_command" not in self.roles and self.vehicle.drive.command == "wheel_speed"
        )
        is_fresh = {role: Fresh(role, self.holds[role]) for role in self.roles}
        velocity, truth = (
            self.velocities.get(role, VelocityCalibration()) for role in ("velocity", "truth")
        )
        for role, row in rows:
            if role not in self.roles or not is_fresh[role](row):
                continue
            if role == "pose" and self.pose.is_lost(row):
                continue
            t, value = row[:2]
            if waiting and (role, t) != ("steering_command", waiting.t):
                yield waiting
            waiting = None
            if role == "imu":
                yield (sample := self.imu(row))
                yaw_rate = sample.yaw_rate
            elif role == "pose":
                yield (pose := self.pose(row))
                yaw = pose.yaw if isinstance(pose, PoseSample) else yaw
            elif role == "velocity":
                yield VelocitySample(t, *velocity(value, row[2], yaw, yaw_rate))
            elif role == "truth":
                rate = row[6] / self.rate_gain
                vx, vy = truth(row[4], row[5], yaw, rate if math.isfinite(rate) else yaw_rate)
                yield Truth(t, value, row[2], row[3], vx, vy, rate)
            elif not math.isfinite(value):
                continue
            elif role == self.wheel_role:
                drive = value / self.wheel_gain if follow_wheel else drive
                yield WheelSample(t, value / self.wheel_gain)
            elif role == "steering":
                angle = value / self.steering_ratio
                steering = self.vehicle.steering.command(angle) if follow_steering else steering
                yield SteeringSample(t, angle)
            elif role == "motor_current":
                yield MotorCurrent(t, value)
            elif role == "drive_command":
                drive = value / self.drive_gain
                waiting = Command(t, steering, drive)
            elif role == "steering_command":
                steering = (value - self.steering_map[1]) / self.steering_map[0]
                steering = min(max(steering, self.lock[0]), self.lock[1])
                yield Command(t, steering, drive)
        if waiting:
            yield waiting
