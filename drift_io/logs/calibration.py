"""From a log's raw signals, each in its role, to samples in SI units and the body frame."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from drift_io.logs.imu import ImuCalibration, ImuStudy
from drift_io.logs.log import Entry, MotorCurrent, Truth
from drift_io.logs.messages import Row
from drift_io.logs.settings import LogSettings
from drift_io.logs.signals import FEWEST, STEP, Findings, Grid, known, proportion, size
from drift_model.errors import InputError
from drift_model.path import wrap_angle
from drift_model.types import (
    Array,
    Command,
    PoseSample,
    SteeringSample,
    VelocitySample,
    WheelSample,
)
from drift_model.vehicle import GRAVITY, Vehicle

# The stock f1tenth_stack vesc.yaml.
_STOCK_ERPM_GAIN = 4614.0
_STOCK_SERVO = (-1.2135, 0.5304)

_LONGEST_POSE_HOLD = 0.25
_MOST_LIVELY_STRETCHES = 3

Found = TypeVar("Found")


class Calibration:
    """Compares one stretch of signals, and then converts any of the log's rows.

    `tables` holds rows of time and values for each role. `units` says what is known of a role's
    unit: for the wheel "m/s", "rad/s", "rpm", "km/h" or "erpm"; for the steering command "servo"
    or "ackermann"; for the drive command "m/s" or "erpm", if it is not the vehicle's own.
    """

    def __init__(
        self,
        tables: Mapping[str, Array],
        units: Mapping[str, str],
        settings: LogSettings,
        vehicle: Vehicle,
        findings: Findings,
        *,
        pose_ahead: float = 0.0,
        trusted: bool = False,
    ) -> None:
        self.findings, self._vehicle, self._roles = findings, vehicle, set(tables)
        self._mount = complex(pose_ahead, settings.pose.y), settings.pose.yaw
        grid = Grid([*tables.values()])
        poses = None
        if "pose" in tables:
            rows = _without_held_poses(("pose", row) for row in map(tuple, tables["pose"].tolist()))
            poses = np.array([self._pose(row) for _, row in rows]).reshape(-1, 4)
        motion = grid.motion(poses)
        velocity, self._yaw_rate = motion.velocity, motion.yaw_rate
        if "velocity" in tables and not size(velocity):
            t, vx, vy = tables["velocity"].T
            velocity = np.asarray(grid.measured(t, vx) + 1j * grid.measured(t, vy), complex)
        self._velocity, self._force = velocity, motion.acceleration
        self._slow = 0.2 * vehicle.speed_scale
        self._check_heading()
        if "steering" in tables and size(tables["steering"][:, 1]) > 1:
            findings.questions.append(
                "the steering angle is too large for radians at the road wheels; end a CSV "
                "column's name with [deg], or set log.columns.steering or log.topics.steering "
                "to none"
            )

        wheel = np.full_like(grid.t, np.nan)
        if "wheel_speed" in tables:
            wheel = grid.measured(*tables["wheel_speed"].T)
        # With nothing to compare it with, the car is taken to drive mostly forwards.
        forwards = np.nansum(wheel * velocity.real) or np.nansum(wheel)
        sign = math.copysign(1, settings.wheel_gain or forwards or 1)
        self._imu = ImuCalibration()
        if "imu" in tables:
            imu = ImuStudy(
                tables["imu"], grid, motion, sign * wheel, settings.imu, findings, trusted
            )
            self._imu = imu.calibration
            if size(imu.yaw_rate):
                self._force, self._yaw_rate = imu.force, imu.yaw_rate

        self._wheel_gain = settings.wheel_gain or _STOCK_ERPM_GAIN
        if settings.wheel_gain:
            findings.conclude("wheel_gain", settings.wheel_gain, "given")
        elif "wheel_speed" in tables:
            self._wheel_gain = self._find_wheel_gain(sign * wheel, sign, units.get("wheel_speed"))
        self._speed = velocity.real if size(velocity) else wheel / self._wheel_gain
        self.lively = size(self._speed) > self._slow and size(self._yaw_rate) > 0.05

        self._drive_gain = 1.0
        if units.get("drive_command") == "erpm":
            self._drive_gain = self._find_drive_gain(tables, units, settings)
        self._steering = 1.0, 0.0
        if "steering_command" in tables:
            command = grid.held(*tables["steering_command"].T)
            servo = units.get("steering_command") == "servo"
            self._steering = self._find_steering(command, servo, settings)
        self._lock = -math.inf, math.inf
        if units.get("steering_command") == "ackermann":  # The servo clips it further on.
            self._lock = vehicle.steering.min, vehicle.steering.max
            asked = (tables["steering_command"][:, 1] - self._steering[1]) / self._steering[0]
            if np.mean(abs(asked - np.clip(asked, *self._lock)) > 0.01) > 0.01:
                findings.doubts.append(
                    "steering commands are clipped to the vehicle's steering.min and steering.max; "
                    "widen those if the servo goes further"
                )

    def _check_heading(self) -> None:
        moving = self._velocity[abs(self._velocity) > self._slow]
        if len(moving) > 2 * FEWEST and abs(moving.sum()) < 0.3 * abs(moving).sum():
            self.findings.doubts.append(
                "the pose's heading does not follow its motion; it should be anticlockwise from "
                "+x, and in radians unless a CSV column's name ends with [deg]"
            )
            return
        straight = (abs(self._velocity) > self._slow) & (abs(self._force) < 1.5)
        if straight.sum() > 2 * FEWEST:
            course = cmath.phase(self._velocity[straight].sum())
            if abs(course) > 0.2:
                self.findings.doubts.append(
                    f"driving gently, the car moves {course:.2f} rad left of the pose's heading; "
                    f"if that frame is turned on the car, set log.pose.yaw to "
                    f"{wrap_angle(self._mount[1] - course):.2f}"
                )

    def _measure_wheel_gain(self, wheel: Array) -> tuple[float, str]:
        """The signal per m/s where the tyres slip least, or 0; and what it was compared with."""
        vx, effort = self._velocity.real, abs(self._force)
        rolling = (
            known(wheel, vx) & (abs(vx) > self._slow) & (abs(self._velocity.imag) < abs(vx) / 8)
        )
        if rolling.sum() >= FEWEST:
            if size(effort[rolling]):
                rolling &= effort <= np.nanmedian(effort[rolling])
            return float(np.median(wheel[rolling] / vx[rolling])), "the ground speed"
        factor, agreement = proportion(wheel * self._yaw_rate, self._force.imag)
        if agreement > 0.7 and size(self._force.imag) > 0.4:
            return factor.real, "the IMU"
        return 0.0, ""

    def _find_wheel_gain(self, wheel: Array, sign: float, unit: str | None) -> float:
        key, findings, radius = "wheel_gain", self.findings, self._vehicle.wheel_radius
        exact = {"m/s": 1.0, "rad/s": 1 / radius, "km/h": 3.6, "rpm": 30 / math.pi / radius}
        if unit in exact:
            return findings.conclude(key, sign * exact[unit], f"the signal is in {unit}")
        gain, source = self._measure_wheel_gain(wheel)
        if gain <= 0:
            why = "nothing in the log shows the scale of the wheel speed"
            if unit == "erpm":
                return findings.assume(key, sign * _STOCK_ERPM_GAIN, why)
            return findings.assume(
                key, sign, why, size(wheel) > self._vehicle.drive.max_wheel_speed
            )
        # A close match first. Then a loose one, since wheels spin; km/h is too near a full-size
        # wheel's rad/s for that.
        for names, low, high in ((exact, 0.96, 1.04), (("m/s", "rad/s", "rpm"), 0.7, 1.8)):
            for name in names if unit is None else ():
                if low < gain / exact[name] < high and (name != "km/h" or source != "the IMU"):
                    return findings.conclude(key, sign * exact[name], f"{name}, against {source}")
        if source == "the IMU":
            findings.doubts.append(
                "without a pose on gripping tyres, wheel spin inflates the scale of the wheel "
                "speed; set log.wheel_gain if it is known"
            )
        return findings.conclude(key, sign * float(f"{gain:.4g}"), f"against {source}")

    def _find_drive_gain(
        self, tables: Mapping[str, Array], units: Mapping[str, str], settings: LogSettings
    ) -> float:
        # Drivers differ on whether they report ERPM with the sign that they are sent.
        sign = math.copysign(1, np.nansum(tables["drive_command"][:, 1]))
        if units.get("wheel_speed") == "erpm" or (
            settings.wheel_gain and "wheel_speed" not in tables
        ):
            return sign * abs(self._wheel_gain)
        self.findings.doubts.append(
            f"the log reports no ERPM, so its commands are read at {_STOCK_ERPM_GAIN:g} per m/s"
        )
        return sign * _STOCK_ERPM_GAIN

    def _fit_steering(self, command: Array) -> tuple[float, float] | None:
        """Gain and offset from the curvature driven on gripping tyres, less understeer."""
        speed = np.where(self._speed > self._slow, self._speed, np.nan)
        angle = np.arctan(self._vehicle.wheelbase * self._yaw_rate / speed)
        lateral = speed * self._yaw_rate
        gripping = (abs(lateral) < 0.6 * GRAVITY * self._vehicle.friction) & ~(
            abs(self._velocity.imag) > 0.25 * speed
        )
        best: tuple[float, tuple[float, float] | None] = 0.3, None
        for lag in range(0, round(0.3 / STEP), 2):
            earlier = np.pad(command, (lag, 0), constant_values=np.nan)[: len(command)]
            keep = gripping & known(earlier, angle)
            if (
                keep.sum() < 2 * FEWEST
                or np.std(angle[keep]) < 0.01
                or np.std(earlier[keep]) < 1e-3
            ):
                continue
            terms = np.column_stack([angle, np.ones_like(angle), lateral])[keep]
            # At one steady speed, understeer cannot be told from gain.
            if abs(np.corrcoef(angle[keep], lateral[keep])[0, 1]) > 0.95:
                terms = terms[:, :2]
            fit = np.linalg.lstsq(terms, earlier[keep], rcond=None)[0]
            miss = float(np.std(terms @ fit - earlier[keep]) / np.std(earlier[keep]))
            if miss < best[0]:
                best = miss, (round(float(fit[0]), 3), round(float(fit[1]), 4))
        return best[1]

    def _find_steering(
        self, command: Array, servo: bool, settings: LogSettings
    ) -> tuple[float, float]:
        fit = self._fit_steering(command)
        if not servo:  # Already an angle; its finer errors belong in the vehicle file.
            reverse = fit is not None and fit[0] < 0
            values, reason = (-1.0 if reverse else 1.0, 0.0), "an angle"
            reason += ", positive to the right" if reverse else ""
        elif fit:
            values, reason = fit, "against the curvature driven"
            angles = (command[self._speed > self._slow] - fit[1]) / fit[0]
            if (
                settings.steering_offset is None
                and min(np.nanmax(angles), -np.nanmin(angles)) < 0.03
            ):
                self.findings.doubts.append(
                    "the car steers only one way, so the servo's calibration is rough; set "
                    "log.steering_gain and log.steering_offset if they are known"
                )
        else:
            gain, offset = _STOCK_SERVO
            factor, agreement = proportion(command - offset, self._yaw_rate * np.sign(self._speed))
            values, reason = (-gain if agreement > 0.7 and factor.real > 0 else gain, offset), ""
        if not reason and None in (settings.steering_gain, settings.steering_offset):
            self.findings.doubts.append(
                "the log has too little gentle cornering to calibrate the servo; set "
                "log.steering_gain and log.steering_offset from the car's vesc.yaml"
            )

        def settle(key: str, value: float) -> float:
            if (given := getattr(settings, key)) is not None:
                return float(self.findings.conclude(key, given, "given"))
            return self.findings.conclude(key, value, reason or "assumed, as on a stock car")

        return settle("steering_gain", values[0]), settle("steering_offset", values[1])

    def _pose(self, row: Row) -> PoseSample:
        t, x, y, yaw = row
        point, turn = self._mount
        if (point or turn) and math.isfinite(yaw):
            yaw = wrap_angle(yaw - turn)
            lever = point * cmath.exp(1j * yaw)
            x, y = x - lever.real, y - lever.imag
        return PoseSample(t, x, y, yaw)

    def convert(self, rows: Iterable[tuple[str, Row]]) -> Iterator[Entry]:
        """Each role's rows as the stack's own values."""
        waiting: Command | None = None  # A drive command, until its steering has had its turn.
        steering = drive = 0.0
        follow_steering = "steering_command" not in self._roles
        follow_wheel = (
            "drive_command" not in self._roles and self._vehicle.drive.command == "wheel_speed"
        )
        for role, row in _without_held_poses(rows):
            t, value = row[:2]
            if waiting and (role, t) != ("steering_command", waiting.t):
                yield waiting
            waiting = None
            if role == "imu":
                yield self._imu(row)
            elif role == "pose":
                yield self._pose(row)
            elif role == "velocity":
                yield VelocitySample(*row)
            elif role == "truth":
                yield Truth(*row)
            elif not math.isfinite(value):
                continue
            elif role == "wheel_speed":
                drive = value / self._wheel_gain if follow_wheel else drive
                yield WheelSample(t, value / self._wheel_gain)
            elif role == "steering":
                steering = self._vehicle.steering.command(value) if follow_steering else steering
                yield SteeringSample(t, value)
            elif role == "motor_current":
                yield MotorCurrent(t, value)
            elif role == "drive_command":
                drive = value / self._drive_gain
                waiting = Command(t, steering, drive)
            else:
                steering = (value - self._steering[1]) / self._steering[0]
                steering = min(max(steering, self._lock[0]), self._lock[1])
                yield Command(t, steering, drive)
        if waiting:
            yield waiting


def _without_held_poses(rows: Iterable[tuple[str, Row]]) -> Iterator[tuple[str, Row]]:
    """Drop a moving car's pose where it is only repeated under a fresh stamp."""
    last: Row = ()
    changed = -math.inf
    for role, row in rows:
        if role == "pose":
            if row[1:] != last:
                changed, last = row[0] if last else changed, row[1:]
            elif 0 < row[0] - changed < _LONGEST_POSE_HOLD:
                continue
        yield role, row


def best_stretch(
    attempts: Iterable[tuple[Calibration, Found]], source: object
) -> tuple[Calibration, Found]:
    """The stretch that leaves least open. A log may well begin with minutes of standing."""

    def rank(attempt: tuple[Calibration, Found]) -> tuple[int, bool, int]:
        findings = attempt[0].findings
        return len(findings.questions), not attempt[0].lively, len(findings.doubts)

    best, lively = None, 0
    for attempt in attempts:
        if best is None or rank(attempt) < rank(best):
            best = attempt
        lively += attempt[0].lively
        if not any(rank(best)) or lively >= _MOST_LIVELY_STRETCHES:
            break
    if best is None:
        raise InputError(f"{source}: holds no pose, IMU, wheel speed or steering that can be read")
    if questions := best[0].findings.questions:
        raise InputError("\n".join(f"{source}: {question}" for question in questions))
    return best
