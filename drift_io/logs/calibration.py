"""What a log's raw signals mean, found from the physics that ties them together.

Bags and CSV files both come through here. Each study settles one sensor against those before it:
pose, IMU, velocity, wheels, steering. A vote then says which way the car really turned.
"""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from drift_io.logs.agreement import (
    Signal,
    dead_imu,
    dead_steering,
    dead_travel,
    reference_is_outvoted,
)
from drift_io.logs.conversion import Converter
from drift_io.logs.imu import ImuStudy
from drift_io.logs.motion import TURNING, Driving, Grid
from drift_io.logs.point import find_point, find_pose_point
from drift_io.logs.pose import PoseStudy, blur_for
from drift_io.logs.repeats import find_hold, samples_of
from drift_io.logs.roles import PLACES, VELOCITIES
from drift_io.logs.settings import VelocityMount
from drift_io.logs.signals import proportion, size
from drift_io.logs.steering import SteeringStudy
from drift_io.logs.stretch import Findings, Stretch, Study
from drift_io.logs.units import RATES, SPEEDS, nearest_unit, wheel_readings
from drift_io.logs.velocity import VelocityCalibration, VelocityStudy, find_rate_gain
from drift_io.logs.wheels import STOCK_ERPM_GAIN, find_wheel_gain
from drift_model.errors import InputError
from drift_model.types import Array

_MOST_LIVELY_STRETCHES = 3
_WILD = 1e12


class Calibration(Study):
    """Compares one stretch of signals, and finds the `converter` for all of the log's rows.

    `lively` says whether the car moved and turned enough to show anything.
    """

    _driving: Driving

    def __init__(self, stretch: Stretch) -> None:
        self._study(stretch, outvoted=False)
        if self._reference and reference_is_outvoted(self._reference, self.findings):
            self._study(stretch, outvoted=True)
            self.findings.doubts.append(
                f"the {self._reference} turned the other way from all the other signals, and is "
                "reversed to suit them"
            )

    def _study(self, stretch: Stretch, outvoted: bool) -> None:
        self.findings = found = stretch.findings.copy()
        logged = {
            r: np.where(abs(rows) < _WILD, rows, np.nan) for r, rows in stretch.tables.items()
        }
        tables = {role: samples_of(role, rows) for role, rows in logged.items()}
        super().__init__(dataclasses.replace(stretch, tables=tables, findings=found))
        holds = {role: find_hold(role, rows) for role, rows in logged.items()}
        self.converter = Converter(self._vehicle, holds=holds)
        self._drop(dead_travel(self._tables))
        self._study_pose(outvoted)
        self._drop(dead_imu(self._tables, self._motion.yaw_rate))
        if self._tables.keys() & {"speed", "wheel_speed", "pose", "velocity"} == {"speed"}:
            self.converter.wheel_role = "speed"
            found.doubts.append("with no position or wheel speed, the speed stands in for both")
        wheel = self._measured(self.converter.wheel_role)
        # With nothing to compare it with, the car is taken to drive mostly forwards.
        forwards = np.nansum(wheel * self._motion.velocity.real) or np.nansum(wheel)
        sign = math.copysign(1, self._settings.wheel_gain or forwards or 1)
        imu = self._study_imu(sign * wheel, outvoted and "pose" not in self._tables)
        self._study_velocities(sign * wheel)
        self._blame_mismatch(imu, sign * wheel)
        self._study_wheels(wheel, sign)
        self._study_steering()
        self._study_points()
        driving = self._driving
        self.lively = size(driving.speed) > self._slow and size(driving.yaw_rate) > TURNING
        self.converter.roles = frozenset(self._tables)

    def _drop(self, dead: Iterable[Signal]) -> None:
        for name, role, columns in dead:
            self.findings.doubts.append(f"{name} never changes while the car does, and is left out")
            self._tables[role][:, columns] = np.nan
            if np.isnan(self._tables[role][:, 1:]).all():
                del self._tables[role]

    def _measured(self, signal: str) -> Array:
        role, column = PLACES[signal]
        rows = self._tables.get(role)
        return self._grid.blank() if rows is None else self._grid.measured(*rows.T[[0, column]])

    def _learn(self, **signals: np.ndarray) -> None:
        """Fill in what no better sensor has shown of the driving."""
        new = {k: v for k, v in signals.items() if not size(getattr(self._driving, k))}
        self._driving = dataclasses.replace(self._driving, **new)

    def _study_pose(self, outvoted: bool) -> None:
        tables = self._tables
        given = self._settings.pose
        self._reference = "" if self._settings.imu.rate_reversed is not None else "gyro"
        if "pose" in tables:
            mirrored = bool(given.mirrored) or outvoted
            study = PoseStudy(self._stretch, mirrored)
            self.converter.pose = study.calibration
            self._grid = study.grid
            self._motion = study.motion
            self._reference = "" if study.on_earth or given.mirrored is not None else "position"
            if mirrored or not study.on_earth:
                reason = "outvoted by the other signals" if outvoted else "as logged"
                reason = reason if given.mirrored is None else "given"
                self.findings.conclude("pose.mirrored", mirrored, reason)
        else:
            self._grid = Grid([*tables.values()], blur_for(max(tables.values(), key=len)))
            self._motion = self._grid.motion(None)
        motion = self._motion
        blank = self._grid.blank()
        self._driving = Driving(motion.velocity.real, blank, blank, blank.astype(complex))
        if not motion.by_course:
            self._learn(sideways=motion.velocity.imag)

    def _study_imu(self, wheel: Array, outvoted: bool) -> ImuStudy | None:
        """Half an IMU gives no samples, but still bears witness about the other signals."""
        study = None
        motion = self._motion
        blank = self._grid.blank()
        if (rows := self._tables.get("imu")) is not None:
            logged = np.asarray(np.isfinite(rows).any(axis=0))
            whole = not len(rows) or (logged[1:3].all() and logged[4:].any())
            findings = self.findings if whole else Findings()
            if not whole:
                rows = self._tables.pop("imu").copy()
                rows[:, 1] = rows[:, 1] if logged[1] else 0.0
            if not size(wheel):
                wheel = max(map(self._measured, ("vx", "speed", "true_vx")), key=size)
            stretch = dataclasses.replace(self._stretch, findings=findings)
            study = ImuStudy(stretch, rows, self._grid, motion, wheel, outvoted)
            self.converter.imu = study.calibration
            if whole or not findings.questions:
                self._learn(yaw_rate=study.yaw_rate, force=study.force)
                self.findings.senses |= findings.senses
            if whole and not motion.by_course:
                self._check_heading(study.yaw_rate)
            elif whole and study.is_loose:
                del self._tables["imu"]
                self._driving = Driving(self._driving.speed, blank, blank, blank.astype(complex))
                self.findings.doubts.append(
                    "the IMU does not move as the positions do, as if it were on the steering "
                    "wheel or the driver, and is left out; set log.imu.yaw to use it all the same"
                )
        if not motion.by_course:
            self._learn(yaw_rate=motion.yaw_rate)
        self._learn(force=motion.acceleration)
        return study

    def _check_heading(self, gyro: Array) -> None:
        """A heading that was worked out from the positions hides every slide but from the gyro."""
        motion = self._motion
        fast = abs(motion.velocity) > 0.4 * self._vehicle.speed_scale
        apart = np.where(fast, gyro - motion.yaw_rate, np.nan)
        unseen = size(self._grid.swing(apart))
        seen = size(np.angle(motion.velocity[fast]))
        blameless = self._settings.pose.heading or self.findings.questions
        if unseen > 0.03 + 3 * seen and not blameless:
            self.findings.questions.append(
                "the heading keeps to the direction of travel while the gyro shows the car "
                "sliding; name the nose's with log.columns.yaw, or set log.pose.heading=course"
            )

    def _study_velocities(self, wheel: Array) -> None:
        self._own_velocity: Driving | None = None
        given = self._settings.velocity
        others = self._driving
        if (unit := self._units.get("speed", "")) in SPEEDS and not size(others.speed):
            others = dataclasses.replace(others, speed=self._measured("speed") * SPEEDS[unit])
            if self.converter.wheel_role != "speed":
                self._learn(speed=others.speed)
        readings = wheel_readings(self._vehicle.wheel_radius)
        gain = self._settings.wheel_gain or readings.get(self._units.get("wheel_speed", ""))
        if gain and not size(others.speed):
            others = dataclasses.replace(others, speed=wheel / abs(gain))
        if size(turning := self._measured("true_yaw_rate")):
            reference = others.yaw_rate if size(others.yaw_rate) else self._motion.yaw_rate
            self.converter.rate_gain = find_rate_gain(
                turning, reference, given.rate_gain, self._fastest_turn, self.findings
            )
            self._learn(yaw_rate=turning / self.converter.rate_gain)
            others = dataclasses.replace(others, yaw_rate=self._driving.yaw_rate)
        self._learn(yaw_rate=self._motion.yaw_rate)
        for role, signals in VELOCITIES.items():
            vx, vy = map(self._measured, signals)
            if not size(vx):
                continue
            # The settings are the sensor's, if there is one.
            findings = Findings() if self.converter.velocities else self.findings
            mount = VelocityMount() if self.converter.velocities else given
            logged = np.asarray(vx + 1j * (vy if np.isfinite(vy).any() else 0.0), complex)
            study = VelocityStudy(self._motion, others, mount, findings)
            calibration = study.calibrate(logged, self._units.get(role))
            if study.trouble:
                self._refuse_velocity(role, study.trouble)
                continue
            self.converter.velocities[role] = calibration
            body = calibration.on_grid(logged, self._motion.yaw)
            seen: dict[str, Any] = {"speed": body.real, "sideways": body.imag + 0 * vy}
            self._learn(**seen)
            if findings is self.findings:
                self._own_velocity = dataclasses.replace(self._driving, **seen)

    def _refuse_velocity(self, role: str, trouble: str) -> None:
        keys = "log.velocity.unit and log.velocity.frame"
        if role == "truth":
            self.converter.velocities[role] = VelocityCalibration(math.nan)
            self.findings.doubts.append(
                f"the true velocity {trouble}, and is left out; see log.columns.true_vx, {keys}"
            )
        else:
            self.findings.questions.append(
                f"the velocity {trouble}; set {keys}, or log.columns.vx or log.topics.velocity"
            )

    def _blame_mismatch(self, imu: ImuStudy | None, wheel: Array) -> None:
        """Where other signals are all out by one factor, the fault is the clock's or the pose's."""
        speed = max(wheel, self._measured("speed"), self._measured("true_vx"), key=size)
        gain = abs(proportion(speed, abs(self._motion.velocity))[0])
        readings = wheel_readings(self._vehicle.wheel_radius).values()

        def is_shared(factor: float) -> bool:
            return any(abs(gain / factor / reading - 1) < 0.04 for reading in readings)

        turning = imu.rate_mismatch if imu else 0.0
        if not turning and not self._motion.by_course:
            factor, agreement = proportion(self._measured("true_yaw_rate"), self._motion.yaw_rate)
            turning = abs(factor) * (agreement > 0.9 and not nearest_unit(abs(factor), RATES, 1.15))
        for factor in (turning * scale for scale in RATES.values() if turning):
            if is_shared(factor):
                self.findings.questions[:] = [
                    f"the yaw rate and the speed agree that a second lasts {factor:.2g} by the "
                    "log's time; set log.time_unit, log.rate or log.columns.t"
                ]
        if imu and imu.force_mismatch and not turning and is_shared(imu.force_mismatch):
            self.findings.questions[:] = [
                f"the IMU and the speed agree that the position is out by {imu.force_mismatch:.3g} "
                "times; set log.pose.unit, or scale it to metres"
            ]

    def _study_wheels(self, wheel: Array, sign: float) -> None:
        settings = self._settings
        role = self.converter.wheel_role
        gain = settings.wheel_gain or STOCK_ERPM_GAIN
        if settings.wheel_gain:
            self.findings.conclude("wheel_gain", gain, "given")
        elif role in self._tables:
            gain = find_wheel_gain(self._stretch, role, wheel, sign, self._driving)
        self.converter.wheel_gain = gain
        self._learn(speed=wheel / gain)
        speed = self._driving.speed
        self._learn(yaw_rate=self._driving.force.imag / np.where(abs(speed) > 0.5, speed, np.nan))
        if self._units.get("drive_command") == "erpm":
            self.converter.drive_gain = self._find_drive_gain()

    def _find_drive_gain(self) -> float:
        # Drivers differ on whether they report ERPM with the sign that they are sent.
        sign = math.copysign(1, np.nansum(self._tables["drive_command"][:, 1]))
        given = self._settings.wheel_gain and "wheel_speed" not in self._tables
        if given or self._units.get("wheel_speed") == "erpm":
            return sign * abs(self.converter.wheel_gain)
        self.findings.doubts.append(
            f"the log reports no ERPM, so its commands are read at {STOCK_ERPM_GAIN:g} per m/s"
        )
        return sign * STOCK_ERPM_GAIN

    def _study_steering(self) -> None:
        self._drop(dead_steering(self._tables, self._driving.yaw_rate))
        tables = self._tables
        units, settings = self._units, self._settings
        study = SteeringStudy(self._driving, self._vehicle, self.findings)
        if "steering" in tables:
            angle = self._measured("steering")
            stated = "steering" in units
            self.converter.steering_ratio = study.ratio(angle, settings.steering_ratio, stated)
        if "steering_command" in tables:
            t, command = tables["steering_command"].T
            unit = units.get("steering_command", "")
            self.converter.steering_map = study.command(self._grid.held(t, command), unit, settings)
            if unit == "ackermann":  # The servo clips it further on.
                gain, offset = self.converter.steering_map
                self.converter.lock = study.lock(self._grid, t, (command - offset) / gain)

    def _study_points(self) -> None:
        given = self._settings
        findings = self.findings
        ahead = 0.0
        tracked = self._motion.velocity
        if "pose" in self._tables and self.converter.pose.heading_scale:
            if given.pose.x is not None:
                ahead = findings.conclude("pose.x", given.pose.x, "given")
            elif self._stretch.pose_ahead is not None:
                why = "the particle filter tracks the stock laser"
                ahead = findings.conclude("pose.x", self._stretch.pose_ahead, why)
            else:
                ahead = find_pose_point(self._stretch, self._motion, self._driving)
            point = complex(ahead, given.pose.y)
            self.converter.pose = dataclasses.replace(self.converter.pose, point=point)
        if (own := self._own_velocity) is None or not size(own.sideways):
            return
        if given.velocity.x is not None:
            ahead = findings.conclude("velocity.x", given.velocity.x, "given")
        elif self._motion.by_course:
            ahead = find_point("velocity.x", own, self._vehicle, findings)
        else:
            apart = own.sideways - tracked.imag
            together = size(apart) < size(apart + ahead * own.yaw_rate)
            ahead = findings.conclude("velocity.x", ahead * together, "against the pose")
        role, own_calibration = next(iter(self.converter.velocities.items()))
        self.converter.velocities[role] = dataclasses.replace(own_calibration, ahead=ahead)


Attempt = TypeVar("Attempt", bound=Calibration)


def best_stretch(attempts: Iterable[Attempt], source: object) -> Attempt:
    """The stretch that leaves least open. A log may well begin with minutes of standing."""

    def rank(attempt: Calibration) -> tuple[bool, int, int]:
        return not attempt.lively, len(attempt.findings.questions), len(attempt.findings.doubts)

    best: Attempt | None = None
    lively = 0
    for attempt in attempts:
        best = min(best or attempt, attempt, key=rank)
        lively += attempt.lively
        if not any(rank(best)) or lively >= _MOST_LIVELY_STRETCHES:
            break
    if best is None:
        raise InputError(f"{source}: holds no pose, IMU, wheel speed or steering that can be read")
    if questions := best.findings.questions:
        raise InputError("\n".join(f"{source}: {question}" for question in questions))
    return best
