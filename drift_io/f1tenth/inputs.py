"""From what the car's drivers publish to samples in SI units at the centre of gravity."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2mat

from drift_io.f1tenth.check import SensorCheck
from drift_io.f1tenth.settings import F1tenthSettings
from drift_io.f1tenth.vesc import Vesc
from drift_io.topics.topic import yaw_of
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import ImuSample, PoseSample, WheelSample

_VESC_FAULTS = (
    *("none", "over voltage", "under voltage", "gate driver", "over current"),
    *("transistors too hot", "motor too hot"),
)
_CLOCK_TOLERANCE = 0.3  # s
_HIDDEN_TIME = 1.0  # s
_YAW_ACCELERATION_TIME = 0.03  # s


class CarInputs:
    """Converts each message, and shows it to the `check`."""

    def __init__(
        self, vehicle: Vehicle, settings: F1tenthSettings, vesc: Vesc, lidar: bool = False
    ) -> None:
        self._settings = settings
        self._vesc = vesc
        self.check = SensorCheck(vehicle, settings, vesc, lidar)
        imu = settings.imu
        self._to_body = euler2mat(imu.roll, imu.pitch, imu.yaw)
        self._force_unit = GRAVITY if imu.acceleration_unit == "g" else 1.0
        self._rate_unit = math.radians(1) if imu.rate_unit == "deg/s" else 1.0
        self._tracked = complex(settings.pose.x - vehicle.cg_to_rear, settings.pose.y)
        self._last_imu = ImuSample(-math.inf, 0.0, 0.0, 0.0)
        self._yaw_acceleration = 0.0
        self._hidden_since = math.inf
        self._complaints: dict[str, str] = {}

    def verdict(self) -> str | None:
        """Why the car may not drift, or None if it may."""
        return next(filter(None, self._complaints.values()), None) or self.check.verdict()

    def pose(
        self, now: float, stamp: float, frame: str, x: float, y: float, quaternion: Sequence[float]
    ) -> PoseSample | None:
        """`quaternion` is x, y, z, w. A body that the tracker cannot see gives no sample."""
        pose = self._settings.pose
        origin = self._settings.origin
        stamp = now if pose.stamp == "arrival" else stamp
        if frame.lstrip("/") != pose.frame.lstrip("/"):
            self._complaints["pose"] = (
                f"the pose is in the frame '{frame:.60}', but f1tenth.pose.frame is '{pose.frame}'"
            )
            return None
        self._complaints["pose"] = ""
        if not self.check.passed and abs(now - stamp) > _CLOCK_TOLERANCE:
            self._complaints["pose"] = (
                f"the pose's stamps are {stamp - now:+.1f} s from this computer's clock; "
                "synchronise the clocks, or set f1tenth.pose.stamp to arrival"
            )
        heading = yaw_of(*quaternion)
        if not math.isfinite(x + y + heading):
            self._note_hidden(now)
            return None
        self._hidden_since = math.inf
        yaw = heading - pose.yaw - origin.yaw
        place = complex(x - origin.x, y - origin.y) * cmath.exp(-1j * origin.yaw)
        place -= self._tracked * complex(math.cos(yaw), math.sin(yaw))
        sample = PoseSample(stamp - pose.latency, place.real, place.imag, yaw)
        self.check.add("pose", *sample)
        return sample

    def _note_hidden(self, now: float) -> None:
        """A short gap is the estimator's to ride through."""
        self._hidden_since = min(self._hidden_since, now)
        if now - self._hidden_since > _HIDDEN_TIME:
            self._complaints["pose"] = (
                f"the tracker does not see the car: '{self._settings.pose.topic}' holds no pose; "
                "uncover its markers, or bring it into view"
            )

    def imu(self, stamp: float, acceleration: Sequence[float], rate: Sequence[float]) -> ImuSample:
        with np.errstate(invalid="ignore", over="ignore"):
            ax, ay, az = (self._to_body @ acceleration * self._force_unit).tolist()
            yaw_rate = float(self._to_body[2] @ rate) * self._rate_unit
        last = self._last_imu
        mount = self._settings.imu
        if 0 < (dt := stamp - last.t) < 0.1 and math.isfinite(change := yaw_rate - last.yaw_rate):
            share = min(dt / _YAW_ACCELERATION_TIME, 1.0)
            self._yaw_acceleration += share * (change / dt - self._yaw_acceleration)
        swing = complex(-yaw_rate * yaw_rate, self._yaw_acceleration) * complex(mount.x, mount.y)
        self._last_imu = ImuSample(stamp, ax - swing.real, ay - swing.imag, yaw_rate)
        self.check.add("imu", *self._last_imu, az)
        return self._last_imu

    def core(self, stamp: float, erpm: float, fault_code: int = 0) -> WheelSample:
        name = _VESC_FAULTS[fault_code] if 0 <= fault_code < len(_VESC_FAULTS) else fault_code
        self._complaints["vesc"] = f"the VESC reports a fault: {name}" if fault_code else ""
        speed = self._vesc.wheel_speed(-erpm if self._settings.erpm_reversed else erpm)
        self.check.add("wheel", stamp, speed)
        return WheelSample(stamp, speed)

    def muxed(self, now: float, steering_angle: float, speed: float) -> None:
        self.check.add("command", now, steering_angle, speed)

    def servo(self, now: float, position: float) -> None:
        self.check.add("servo", now, self._vesc.steering(position))
