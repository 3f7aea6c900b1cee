"""An IMU's units, mounting and clock, found by comparing it with the pose or the wheels."""

import cmath
import dataclasses
import math
from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from drift_io.logs.imu_axes import LEVEL_AXES, ImuCalibration, Weights
from drift_io.logs.imu_fits import (
    is_deaf,
    is_loose,
    lateness,
    nearest_square,
    suits_a_slide,
    yaw_against_path,
    yaw_against_pose,
)
from drift_io.logs.motion import TURNING, Grid, Motion
from drift_io.logs.signals import (
    Complex,
    correlation,
    known,
    proportion,
    rate,
    regress,
    size,
    varying,
)
from drift_io.logs.stretch import Stretch, Study
from drift_io.logs.units import FORCES, RATES, nearest_unit
from drift_model.car.vehicle import GRAVITY
from drift_model.geometry.path import wrap_angle
from drift_model.types import Array

_ROUGH = math.radians(25)  # Within which wheels or a course show a direction.
_FASTEST = 70.0  # m/s
_TIGHTEST = 4.0  # 1/m
_TILTED = 0.1  # rad. Less than this could be the road's slope, or a bias.


class ImuStudy(Study):
    """Works out a `calibration`, and the `force` and `yaw_rate` that it gives on the grid.

    `wheel` is in any unit, positive forwards. `outvoted` says that the other signals turn against
    a gyro which has no pose to follow.
    """

    def __init__(
        self,
        stretch: Stretch,
        rows: Array,
        grid: Grid,
        motion: Motion,
        wheel: Array,
        outvoted: bool,
    ) -> None:
        super().__init__(stretch)
        self._rows, self._grid, self._motion = rows, grid, motion
        self._given = given = stretch.settings.imu
        self._ask = not stretch.trusted
        self.rate_mismatch = self.force_mismatch = 0.0  # Readings that suit no unit.
        self._axes = self._read(given.time_offset or 0.0)
        # Whether the pose shows an acceleration whole, since smoothing shrinks a quick circle.
        self._sharp = grid.blur * size(motion.yaw_rate) < 0.35
        self._turning = size(motion.yaw_rate) > TURNING
        self.calibration = self._calibrate(wheel, outvoted)
        self.force = self._force(self.calibration.weights.force)
        self.yaw_rate = self._spin(self.calibration.weights.yaw_rate)
        self.is_loose = self._sharp and given.yaw is None and is_loose(self.force, motion)

    def _calibrate(self, wheel: Array, outvoted: bool) -> ImuCalibration:
        forces = np.nan_to_num(self._rows[:, 1:4])
        means = np.median(forces, axis=0).tolist() if len(forces) else [0.0] * 3
        vertical, sign = self._find_up(means)
        raw = ImuCalibration(vertical, sign).weights
        offset = self._find_offset(self._force(raw.force), self._spin(raw.yaw_rate))
        if self._given.time_offset is None and offset:
            self._axes = self._read(offset)
        gravity = float(np.linalg.norm(means)) if abs(means[vertical]) > 0.5 else 0.0
        force = self._force(raw.force)
        gyro = self._spin(raw.yaw_rate)
        rate_scale = RATES[self._find_rate_unit(gyro, force, gravity)] if size(gyro) else 1.0
        rate_scale *= self._find_rate_sign(gyro, outvoted)
        mirrored = self._is_mirrored(force, gyro * rate_scale, wheel)
        force = force.conj() if mirrored else force
        scale = FORCES[self._find_force_unit(force, gravity)]
        rolling = rate(wheel) + 1j * wheel * gyro * rate_scale
        turn = cmath.exp(1j * self._find_yaw(force * scale, rolling))
        turn = complex(round(turn.real, 15), round(turn.imag, 15))
        level = ImuCalibration(vertical, sign, scale * turn, rate_scale, offset, mirrored)
        return dataclasses.replace(level, tilted=self._find_tilt(level, wheel))

    def _read(self, offset: float) -> list[Array]:
        stamps = self._rows[:, 0] + offset
        return [self._grid.measured(stamps, self._rows[:, column]) for column in range(1, 7)]

    def _force(self, weights: Iterable[complex]) -> Complex:
        parts = zip(weights, self._axes[:3], strict=True)
        return np.asarray(sum(weight * axis for weight, axis in parts if weight), complex)

    def _spin(self, weights: Iterable[float]) -> Array:
        return np.asarray(
            sum(w * axis for w, axis in zip(weights, self._axes[3:], strict=True) if w)
        )

    def _find_up(self, means: list[float]) -> tuple[int, int]:
        up: str
        rates = self._axes[3:]
        if self._given.up:
            up = self._findings.conclude("imu.up", self._given.up, "given")
            return "xyz".index(up[-1]), -1 if up[0] == "-" else 1
        # In a long drift the sideways force can rival gravity, but the car turns about one axis.
        spins = [size(axis) for axis in rates]
        vertical = int(np.argmax(spins))
        heaviest = int(np.argmax(np.abs(means)))
        clear = spins[vertical] > 3 * sorted(spins)[1]
        if not clear or (vertical != 2 and abs(means[vertical]) < abs(means[heaviest]) / 2):
            vertical = heaviest if any(means) else 2
        if not means[2] and not (spins[0] or spins[1]):  # Only the level axes are logged.
            vertical = 2
        by_gravity = np.sign(means[vertical]) if abs(means[vertical]) > 0.5 else 0
        # Upside down, the gyro and the accelerometer are both reversed.
        first, second, hand = LEVEL_AXES[vertical]
        force = self._axes[first] + 1j * hand * self._axes[second]
        by_pose = self._sense(rates[vertical])
        if by_pose != self._handedness(force, self._motion.acceleration):
            by_pose = 0
        sign = int(by_gravity or by_pose or 1)
        up = "-" * (sign < 0) + "xyz"[vertical]
        if by_gravity or by_pose:
            self._findings.conclude("imu.up", up, "from gravity" if by_gravity else "from the pose")
        elif self._ask:
            self._findings.assume("imu.up", up, "the IMU shows no gravity")
        else:
            self._findings.conclude("imu.up", up, "assumed")
        if by_pose < 0 and not by_gravity:
            self._findings.senses["upside down"] = -1
        return vertical, sign

    def _sense(self, gyro: Array) -> int:
        factor, agreement = proportion(gyro, self._motion.yaw_rate)
        needed = 0.5 if self._motion.by_course else 0.7
        return int(np.sign(factor.real)) if self._turning and agreement > needed else 0

    def _handedness(self, force: Complex, reference: Complex) -> int:
        """1 if turning left pushes a quarter turn anticlockwise of speeding up; or -1; or 0."""
        ones = np.ones(len(force))
        (_, left, _), (_, deviation, _) = regress(force, [reference.real, reference.imag, ones])
        if not abs(left) > 4 * deviation or size(varying(force)) < 0.02:
            left, agreement = proportion(force, reference.imag)  # As on a steady circle.
            if agreement < 0.7:
                return 0
        along = (1j * force / left).real
        across = abs(reference.imag)
        # Sideslip turns part of the cornering force forwards, so look where there is little.
        if self._motion.by_course and size(across):
            cornering = abs((force / left).real) * abs(left)
            gentle = (across < np.nanquantile(across, 0.5)) & (cornering < 0.5 * size(force))
            along = np.where(gentle, along, np.nan)
        # 1j / left turns "left" to +i, so a right-handed "forwards" comes to +1.
        agreement = correlation(along, reference.real)
        if abs(agreement) > 0.5 and size(varying(reference.real)) > 0.05 * size(reference.imag):
            return int(np.sign(agreement))
        # Columns that are named for the car's axes are more often reversed than turned round.
        named = not self._ask and abs(left.imag) > abs(left.real)
        return int(np.sign(left.imag)) if named else 0

    def _find_rate_sign(self, gyro: Array, outvoted: bool) -> int:
        key = "imu.rate_reversed"
        sense = self._sense(gyro)
        given = self._given.rate_reversed
        if not size(gyro):
            return 1
        if given is not None:
            if sense == (1 if given else -1):
                self._findings.doubts.append(f"with log.{key} as given, the gyro opposes the pose")
            return -1 if self._findings.conclude(key, given, "given") else 1
        if sense or not size(self._motion.yaw_rate):
            self._findings.senses["gyro"] = sense or (-1 if outvoted else 1)
        reason = "against the pose" if sense else "outvoted" if outvoted else "as logged"
        return -1 if self._findings.conclude(key, sense < 0 or outvoted, reason) else 1

    def _is_mirrored(self, force: Complex, yaw_rate: Array, wheel: Array) -> bool:
        if self._given.mirrored is not None:
            return self._findings.conclude("imu.mirrored", self._given.mirrored, "given")
        rolling = rate(wheel) + 1j * wheel * yaw_rate
        posed = size(self._motion.acceleration) > 0
        reference = self._motion.acceleration if posed else rolling
        hand = self._handedness(force, reference)
        if hand < 0 and self._motion.by_course and suits_a_slide(force, reference):
            hand = 0
        if not hand and not self._ask and not size(rolling) and not posed:
            agreement = correlation(force.imag, yaw_rate)  # Driving forwards, at any speed.
            hand = int(np.sign(agreement)) * (abs(agreement) > 0.7)
        if hand:
            self._findings.senses["accelerometer"] = hand
        reason = "as logged" if not hand else "against the pose" if posed else "against the gyro"
        return self._findings.conclude("imu.mirrored", hand < 0, reason)

    def _find_offset(self, force: Complex, gyro: Array) -> float:
        if self._given.time_offset is not None:
            return self._findings.conclude("imu.time_offset", self._given.time_offset, "given")
        motion = self._motion
        if not size(motion.yaw_rate) or not size(gyro):
            return 0.0
        pairs = [(gyro, motion.yaw_rate)]
        reason = "gyro against the pose"
        if motion.by_course:  # The course lags the nose, but not the force.
            across = motion.acceleration.imag
            reason = "accelerometer against the position"
            factor = proportion(varying(force), varying(across))[0]
            # A slide turns the force, and a tilt adds to its size.
            pairs = [((force * factor.conjugate()).real, across)]
            pairs += [(np.abs(force), np.abs(motion.acceleration))]
        agreement, late = max(lateness(*pair, 3.0 if motion.by_course else 1.1) for pair in pairs)
        if agreement < 0.9:
            why = "the IMU and the pose do not vary together enough to compare clocks"
            return self._findings.assume("imu.time_offset", 0.0, why)
        offset = round(-late, 3) if abs(late) > 0.002 else 0.0
        return self._findings.conclude("imu.time_offset", offset, reason)

    def _find_rate_unit(self, gyro: Array, force: Complex, gravity: float) -> str:
        key = "imu.rate_unit"
        findings = self._findings
        motion = self._motion
        factor, agreement = proportion(gyro, motion.yaw_rate)
        given = self._given.rate_unit
        measured = None
        if self._turning and agreement > 0.7:
            # A tilted gyro reads less, and a drifting car's nose swings more than its course.
            measured = nearest_unit(abs(factor), RATES, 3.0 if motion.by_course else 1.4)
            scale = abs(factor) * RATES[measured or "rad/s"]
            why = f"the gyro reads {scale:.3g} times the pose's yaw rate"
            if not measured and not given:
                self.rate_mismatch = abs(factor)
                return findings.assume(key, "rad/s", why, ask=True)
            if agreement > 0.95 and not motion.by_course and not 0.85 < scale < 1.1:
                findings.doubts.append(f"{why}; check its scale, and log.time_unit")
        elif agreement < 0.4 and not motion.by_course and size(varying(motion.yaw_rate)) > 0.1:
            (findings.doubts if given else findings.questions).append(
                "the gyro does not follow the pose's heading; name the right one, or none, "
                "with log.columns.yaw_rate or log.topics.imu, or set log.imu.time_offset"
            )
        if unit := findings.unit(key, given, self._units.get("rate"), measured, "against the pose"):
            return unit
        if size(gyro) > self._fastest_turn:
            return findings.conclude(key, "deg/s", "too large for rad/s")
        # Cornering force is speed times yaw rate, and yaw rate squared over curvature.
        unit = nearest_unit(gravity / GRAVITY, FORCES, 1.4) or self._units.get("acceleration")
        factor, agreement = proportion(varying(force), varying(gyro))
        if unit and agreement > 0.6 and (speed := abs(factor) * FORCES[unit]):
            if speed / RATES["deg/s"] > _FASTEST:
                return findings.conclude(key, "rad/s", "against the accelerometer")
            if size(gyro) / speed > _TIGHTEST:
                return findings.conclude(key, "deg/s", "against the accelerometer")
        if 0.7 < gravity < 1.4:
            return findings.assume(key, "deg/s", "the gyro has nothing to be compared with")
        return findings.conclude(key, "rad/s", "from its size")

    def _find_force_unit(self, force: Complex, gravity: float) -> str:
        key = "imu.acceleration_unit"
        findings = self._findings
        given = self._given.acceleration_unit
        stated = self._units.get("acceleration")
        fits = (proportion(f(force), f(self._motion.acceleration)) for f in (varying, np.asarray))
        factor, agreement = max(fits, key=lambda fit: fit[1])
        by_gravity = nearest_unit(gravity / GRAVITY, FORCES, 1.4)
        by_pose = nearest_unit(abs(factor), FORCES, 1.4) if agreement > 0.7 else None
        expected = FORCES[given or by_gravity or by_pose or stated or "m/s2"]
        if self._sharp and agreement > 0.9 and not 0.6 < abs(factor) * expected < 1.6:
            self.force_mismatch = abs(factor) * expected
            (findings.doubts if given else findings.questions).append(
                f"the accelerometer reads {self.force_mismatch:.3g} times the pose's acceleration; "
                f"set log.{key} or log.pose.unit"
            )
        against = "from gravity" if by_gravity else "against the pose"
        if unit := findings.unit(key, given, stated, by_gravity or by_pose, against):
            return unit
        if size(force) > 40:
            return findings.assume(key, "mg", "the accelerometer is too large for m/s2", ask=True)
        if size(force) > 1.5 and gravity < 0.5:
            return findings.conclude(key, "m/s2", "too large for g")
        why = "the accelerometer shows neither gravity nor the pose's acceleration"
        return findings.assume(key, "m/s2", why, self._ask)

    def _find_yaw(self, force: Complex, rolling: Complex) -> float:
        if self._given.yaw is not None:
            return self._findings.conclude("imu.yaw", self._given.yaw, "given")
        motion = self._motion
        against = "accelerometer against the pose"
        if not motion.by_course and (yaw := yaw_against_pose(force, motion)) is not None:
            return self._findings.conclude("imu.yaw", yaw, against)
        if not motion.by_course and is_deaf(force, motion):
            self._findings.questions.append(
                "the accelerometer does not follow the pose's acceleration; name the right one, or "
                "none, with log.columns.ay or log.topics.imu, or set log.imu.time_offset"
            )
        for reference, needed, reason in (
            (motion.acceleration, 0.7, against),
            (rolling, 0.5, "accelerometer against wheel speed and gyro"),
        ):
            if not (found := yaw_against_path(force, reference, needed)):
                continue
            yaw, sure = found
            square = nearest_square(yaw)
            sliding = not sure and suits_a_slide(force, reference)
            if abs(wrap_angle(yaw - square)) < _ROUGH and not (sliding and square):
                return self._findings.conclude("imu.yaw", square, reason)
            if not sure:
                why = "without a heading, a turned IMU cannot be told from a sliding car"
                square = square if abs(yaw) > 1.2 and not sliding else 0.0
                return self._findings.assume("imu.yaw", square, why, self._ask)
            self._findings.doubts.append(
                "without a heading the IMU's yaw is rough; set log.imu.yaw if known"
            )
            return self._findings.conclude("imu.yaw", yaw, reason)
        why = "no pose or wheel speed moves enough with the accelerometer to show where it points"
        return self._findings.assume("imu.yaw", 0.0, why, self._ask)

    def _find_tilt(self, level: ImuCalibration, wheel: Array) -> Weights | None:
        """The weights with gravity taken out, for an IMU that is mounted at a slant."""
        given = self._given
        findings = self._findings
        weights = np.array(level.weights.force)
        upward = level.sign * np.eye(3)[level.vertical]
        force = self._force(weights)
        lift = self._force(upward).real * abs(level.force_scale)
        # What remains once the car's own acceleration is taken away, or while it stands.
        rest = force - self._motion.acceleration
        if not size(rest):
            rest = np.where((abs(wheel) <= 0.02 * size(wheel)) & known(force), force, np.nan)
        else:  # In a turn the body rolls, and the tracked point swings round the IMU.
            across = abs(self._motion.acceleration.imag)
            straight = across < min(np.nanquantile(across, 0.3), 2.0)
            rest = np.where(straight & (abs(self._motion.yaw_rate) < 1.0), rest, np.nan)
        lean = complex(np.nanmedian(rest.real), np.nanmedian(rest.imag)) if size(rest) else 0j
        pitch = math.asin(np.clip(-lean.real / GRAVITY, -1, 1))
        roll = math.atan2(lean.imag, np.nanmedian(lift) if size(lift) else GRAVITY)
        if given.roll is not None or given.pitch is not None:
            roll = findings.conclude("imu.roll", given.roll or 0.0, "given")
            pitch = findings.conclude("imu.pitch", given.pitch or 0.0, "given")
        elif math.hypot(roll, pitch) < _TILTED:
            return None
        elif size(lift) < 0.5 * GRAVITY:
            findings.doubts.append(
                f"the accelerometer is off by {abs(lean):.1f} m/s², as if it were tilted; name its "
                "vertical axis with log.columns.az"
            )
            return None
        else:
            roll = findings.conclude("imu.roll", round(roll, 3), "from gravity")
            pitch = findings.conclude("imu.pitch", round(pitch, 3), "from gravity")
        turn = Rotation.from_euler("xyz", [roll, pitch, 0.0]).as_matrix()
        scale = abs(level.force_scale)
        forward, left, up = turn @ np.array([weights.real / scale, weights.imag / scale, upward])
        if not all(size(axis) for axis in self._axes[3:]):  # One gyro sees its share of the turn.
            up = upward / turn[2, 2]
        weights = scale * (forward + 1j * left) * np.isfinite(self._rows[:, 1:4]).any(axis=0)
        return Weights(tuple(weights.tolist()), tuple((level.rate_scale * up).tolist()))
