"""The check of signs and units, made while someone drives the car gently by hand.

On gripping tyres the pose, the IMU, the wheels and the commands all describe one motion, so each
can be compared with the pose. It needs turns to both sides, to tell a gain from a bias.
"""

import cmath
import collections
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat, mat2euler

from drift_io.f1tenth.settings import F1tenthSettings
from drift_io.f1tenth.speed_ramp import SpeedRamp
from drift_io.f1tenth.vesc import Vesc
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.path import wrap_angle
from drift_model.types import Array

_SOURCES = {
    "pose": "f1tenth.pose.topic",
    "imu": "f1tenth.imu.topic",
    "wheel": "sensors/core",
    "command": "ackermann_cmd",
    "servo": "sensors/servo_position_command",
}
_MEMORY = 30.0  # Seconds of driving that are compared.
_POLLS = 25  # Of the VESC, by when its IMU would have been heard too.
_STEP = 0.01
_WINDOW = 50  # Steps over which every signal is averaged.
_TURNING_TIME = 2.0  # Seconds needed to each side.
_LEAST_SPEED = 0.4  # m/s, as commanded.
_LEAST_STEERING = 0.1  # rad, as commanded.
_GENTLE = 0.5  # Share of the grip.
_LATENCY_TOLERANCE = 0.025  # s
_LONGEST_GAP = 0.25  # s
_LEAP = 0.05  # m or rad


def _smooth(values: Any) -> Any:
    return np.convolve(values, np.full(_WINDOW, 1 / _WINDOW), "same")


def _gain(signal: Any, reference: Any) -> complex:
    """The factor from reference to signal, leaving out any constant offset between them."""
    varying = reference - reference.mean()
    return complex(np.vdot(varying, signal) / max(np.vdot(varying, varying).real, 1e-12))


def _leaps(pose: Array) -> Array:
    """The times at which a tracker's pose steps, as when it takes one marker for another."""
    steps = np.abs([np.diff(pose[:, 1] + 1j * pose[:, 2]), np.diff(pose[:, 3])])
    usual = np.percentile(steps, 90, axis=1, keepdims=True)
    return np.asarray(pose[1:, 0][(steps > _LEAP + 3 * usual).any(axis=0)])


class SensorCheck:
    """Once it has passed it stays passed, since a drift would fail it."""

    def __init__(
        self, vehicle: Vehicle, settings: F1tenthSettings, vesc: Vesc, lidar: bool = False
    ) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._lidar = lidar  # Whether the pose comes from `lidar.map`.
        self._sources = (
            _SOURCES | {"pose": "the car to be found on lidar.map"} if lidar else _SOURCES
        )
        self._rows: dict[str, collections.deque[tuple[float, ...]]] = {
            name: collections.deque(maxlen=40_000) for name in _SOURCES
        }
        self._ramp = SpeedRamp(settings.speed_ramp, vehicle.drive.lag, vesc.speed_to_erpm_gain)
        self.passed = False
        self._signals_agree = False
        self._finding = ""

    def add(self, name: str, t: float, *values: float) -> None:
        rows = self._rows[name]
        if self.passed or not abs(t) + sum(map(abs, values)) < 1e12:
            return
        if rows and t < rows[-1][0] - 1.0:
            rows.clear()
        if not rows or t > rows[-1][0]:
            rows.append((t, *values))
        while t - rows[0][0] > _MEMORY:
            rows.popleft()

    def verdict(self) -> str | None:
        """What disagrees or is still needed; None once all agrees."""
        if self.passed:
            return None
        if silent := [name for name, rows in self._rows.items() if len(rows) < 2]:
            return self._waiting_for(silent)
        tables = {name: np.array(rows) for name, rows in self._rows.items()}
        stopping = self._ramp.verdict(tables["command"][:, [0, 2]], tables["wheel"])
        if not self._signals_agree and (finding := self._disagreement(tables)):
            return finding
        self._signals_agree = True
        self.passed = stopping is None
        return stopping

    def _waiting_for(self, silent: list[str]) -> str:
        if "imu" in silent and len(self._rows["wheel"]) > _POLLS:
            return (
                f"waiting for f1tenth.imu.topic: the VESC's driver runs, but nothing comes on "
                f"'{self._settings.imu.topic}'. The driver that f1tenth_system pins has no IMU "
                "topic: run `git submodule update --remote` there and build again, or set "
                "f1tenth.imu to another IMU"
            )
        return f"waiting for {', '.join(self._sources[name] for name in silent)}"

    def _disagreement(self, tables: dict[str, Array]) -> str | None:
        if finding := self._gravity(tables["imu"], tables["wheel"]):
            return finding
        start = max(table[0, 0] for table in tables.values())
        t = np.arange(start, min(table[-1, 0] for table in tables.values()), _STEP)
        turned: tuple[float, ...] = (0.0, 0.0)
        if len(t) > 4 * _WINDOW:
            drive = _Drive(self._vehicle, tables, t)
            if min(turned := drive.turned) >= _TURNING_TIME:
                self._finding = "; ".join(self._compare(drive))
                return self._finding or None
        return self._finding or (
            "drive by hand at walking pace, in turns to both sides "
            f"(left {int(turned[0])} s, right {int(turned[1])} s, of {_TURNING_TIME:g} s each)"
        )

    def _gravity(self, imu: Array, wheel: Array) -> str | None:
        standing = np.abs(np.interp(imu[:, 0], *wheel.T)) < 0.1
        imu = imu[standing] if standing.sum() >= 20 else imu
        mount = self._settings.imu
        up = np.median(imu[:, [1, 2, 4]], axis=0)
        size = float(np.linalg.norm(up))
        if not size:
            return (
                f"the IMU on '{mount.topic}' reads only zeros: this VESC has none, or it is off in "
                "VESC Tool; turn it on, or set f1tenth.imu to another IMU"
            )
        if not 0.85 < size / GRAVITY < 1.2:
            return (
                f"the IMU shows gravity as {size:.3g} m/s²; check f1tenth.imu.acceleration_unit, "
                f"which is {mount.acceleration_unit}"
            )
        if up[2] / size < math.cos(0.3):
            x, y, z = euler2mat(mount.roll, mount.pitch, mount.yaw).T @ up
            return (
                f"gravity is not along the car's z axis; set f1tenth.imu.roll to "
                f"{math.atan2(y, z):.2f} and f1tenth.imu.pitch to "
                f"{math.atan2(-x, math.hypot(y, z)):.2f}"
            )
        return None

    def _compare(self, drive: "_Drive") -> Iterator[str]:
        settings = self._settings
        imu = self._settings.imu
        # Rolling without slip, the rear axle moves where the car points.
        rear = drive.velocity - 1j * self._vehicle.cg_to_rear * drive.yaw_rate
        course = cmath.phase(rear.mean())
        speed = float(np.abs(rear).mean())
        if abs(rear.mean()) < 0.8 * speed:
            yield "the pose's heading does not follow its motion; its frame must have z up"
            return
        if abs(course) > 0.1 and self._lidar:
            yield (
                f"told to go forwards, the car moves {course:.2f} rad left of its heading; if it "
                f"does go forwards, add {-course:.2f} to lidar.yaw"
            )
            return
        if abs(course) > 0.1:
            yaw = wrap_angle(settings.pose.yaw - course)
            yield (
                f"told to go forwards, the car moves {course:.2f} rad left of its heading; if it "
                f"does go forwards, set f1tenth.pose.yaw to {yaw:.2f}"
            )
            return
        if not 0.7 < (ratio := speed / drive.asked_speed.mean()) < 1.3:
            yield (
                f"the pose moves at {ratio:.3g} times the commanded speed; check that it is in "
                "metres, and the car's speed_to_erpm_gain"
            )
            return
        if (ratio := drive.wheel.mean() / speed) < 0:
            flipped = str(not settings.erpm_reversed).lower()
            yield f"the wheel speed has the wrong sign; set f1tenth.erpm_reversed to {flipped}"
        elif not 0.85 < ratio < 1.15:
            yield f"the wheel speed is {ratio:.2f} times the pose's; check speed_to_erpm_gain"
        if not 0.9 < (ratio := _gain(drive.gyro, drive.yaw_rate).real) < 1.1:
            yield (
                f"the gyro reads {ratio:.3g} times the pose's yaw rate; check "
                f"f1tenth.imu.rate_unit, which is {imu.rate_unit}"
            )
        elif abs(late := drive.pose_lateness()) > _LATENCY_TOLERANCE:
            cure = f"set f1tenth.pose.latency to {max(settings.pose.latency + late, 0):.3f}"
            cure = f"add {late:.3f} to lidar.latency" if self._lidar else cure
            yield f"the pose is {late:+.3f} s later than the gyro; {cure}"
        factor = _gain(drive.force, drive.acceleration)
        if not 0.6 < abs(factor) < 1.5:
            yield f"the accelerometer reads {abs(factor):.3g} times the pose's acceleration"
        elif abs(turn := cmath.phase(factor)) > 0.2:
            yaw = mat2euler(euler2mat(0, 0, -turn) @ euler2mat(imu.roll, imu.pitch, imu.yaw))[2]
            yield f"the accelerometer is turned on the car; set f1tenth.imu.yaw to about {yaw:.2f}"
        if abs(ahead := _gain(rear.imag, drive.yaw_rate).real) > 0.08:
            ahead += settings.pose.x
            yield f"the tracked point is off; set f1tenth.pose.x to about {ahead:.2f}"
        for angle, source in ((drive.steering, "the car's"), (drive.servo, "f1tenth.vesc's")):
            expected = np.abs(rear) * np.tan(angle) / self._vehicle.wheelbase
            if not 0.65 < (ratio := _gain(drive.yaw_rate, expected).real) < 1.35:
                yield (
                    f"the car turns {ratio:.2f} times as much as it is steered; check {source} "
                    "steering_angle_to_servo_gain, and vehicle.steering.gain"
                )


class _Drive:
    """Every signal on one grid, averaged alike, at the moments of gentle forward driving."""

    def __init__(self, vehicle: Vehicle, tables: dict[str, Array], t: Array) -> None:
        def column(name: str, index: int, delay: float = 0.0) -> Array:
            return np.asarray(np.interp(t - delay, tables[name][:, 0], tables[name][:, index]))

        tables["pose"][:, 3] = np.unwrap(tables["pose"][:, 3])
        self._yaw = column("pose", 3)
        self._gyro = column("imu", 3)
        heading = np.exp(1j * self._yaw)
        velocity = _smooth(np.gradient(column("pose", 1) + 1j * column("pose", 2), _STEP) / heading)
        yaw_rate = _smooth(np.gradient(self._yaw, _STEP))
        change = np.gradient(velocity, _STEP) + 1j * yaw_rate * velocity
        force = _smooth(column("imu", 1) + 1j * column("imu", 2))

        lag = vehicle.delay + vehicle.steering.lag
        steering = vehicle.steering
        angle = steering.gain * np.clip(column("command", 1, lag), steering.min, steering.max)
        asked_speed = column("command", 2, vehicle.delay + vehicle.drive.lag)
        cornering = asked_speed**2 * np.abs(np.tan(angle)) / vehicle.wheelbase
        gentle = (asked_speed >= _LEAST_SPEED) & (cornering < _GENTLE * vehicle.friction * GRAVITY)
        for name in ("pose", "imu", "wheel"):  # Leave out the gaps in each.
            stamps = tables[name][:, 0]
            gaps = np.diff(stamps)[np.searchsorted(stamps, t).clip(1, len(stamps) - 1) - 1]
            gentle &= gaps < _LONGEST_GAP
        for leap in _leaps(tables["pose"]):
            gentle &= np.abs(t - leap) > _LONGEST_GAP
        self._kept = kept = _smooth(_smooth(gentle.astype(float))) > 0.999

        self.velocity = velocity[kept]
        self.yaw_rate = yaw_rate[kept]
        self.acceleration = _smooth(change)[kept]
        self.force = _smooth(force)[kept]
        self.gyro = _smooth(self._gyro)[kept]
        self.wheel = _smooth(column("wheel", 1))[kept]
        self.asked_speed = _smooth(asked_speed)[kept]
        self.steering = _smooth(angle)[kept]
        self.servo = _smooth(steering.gain * column("servo", 1, lag))[kept]
        self.turned = tuple(
            float((side * self.steering > _LEAST_STEERING).sum()) * _STEP for side in (1, -1)
        )

    def pose_lateness(self) -> float:
        """A late heading trails the gyro's integral by the lateness times the yaw rate."""
        integral = (np.cumsum(self._gyro) - self._gyro / 2) * _STEP
        # Differences over two seconds leave a bias constant, and forget earlier jumps of the pose.
        span = 4 * _WINDOW
        whole = np.convolve(self._kept, np.ones(span + 1), "valid") > span
        if not whole.any():
            return 0.0
        lead = _smooth(integral - self._yaw)
        gyro = _smooth(self._gyro)
        turn, change, gained = ((x[span:] - x[:-span])[whole] for x in (integral, gyro, lead))
        terms = np.column_stack([change, turn, np.ones_like(turn)])
        return float(np.linalg.lstsq(terms, gained, rcond=1e-3)[0][0])
