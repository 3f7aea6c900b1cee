"""An IMU's units, mounting and clock, found by comparing it with the pose or the wheels."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from drift_io.logs.messages import Row
from drift_io.logs.settings import ImuMount
from drift_io.logs.signals import (
    STEP,
    Complex,
    Findings,
    Grid,
    Motion,
    proportion,
    rate,
    size,
    varying,
)
from drift_model.types import Array, ImuSample
from drift_model.vehicle import GRAVITY

_UNITS = {"m/s2": 1.0, "g": GRAVITY, "rad/s": 1.0, "deg/s": math.pi / 180}
# For each vertical axis: the level ones, and whether the second lies to the left of the first.
_LEVEL_AXES = ((1, 2, 1), (0, 2, -1), (0, 1, 1))
_TURNING = 0.05  # rad/s
_LONGEST_OFFSET = 0.5


@dataclass(frozen=True)
class ImuCalibration:
    """Turns rows of t, three accelerations and three rates into the body frame."""

    vertical: int = 2
    sign: int = 1
    force_scale: complex = 1
    rate_scale: float = 1.0
    time_offset: float = 0.0

    def __call__(self, row: Row) -> ImuSample:
        first, second, hand = _LEVEL_AXES[self.vertical]
        force = complex(row[1 + first], hand * self.sign * row[1 + second]) * self.force_scale
        yaw_rate = self.sign * row[4 + self.vertical] * self.rate_scale
        return ImuSample(row[0] + self.time_offset, force.real, force.imag, yaw_rate)


class ImuStudy:
    """Works out a `calibration`, and the `force` and `yaw_rate` that it gives on the grid.

    `wheel` is in any unit, positive forwards. With `trusted`, as for columns named by their
    meaning, what cannot be told is taken to be SI in the body frame instead of being asked for.
    """

    def __init__(
        self,
        rows: Array,
        grid: Grid,
        motion: Motion,
        wheel: Array,
        given: ImuMount,
        findings: Findings,
        trusted: bool,
    ) -> None:
        self._given, self._findings, self._motion, self._ask = given, findings, motion, not trusted
        stamps = rows[:, 0] + (given.time_offset or 0)
        axes = [grid.measured(stamps, rows[:, column]) for column in range(1, 7)]
        means = np.median(np.nan_to_num(rows[:, 1:4]), axis=0).tolist() if len(rows) else [0.0] * 3
        self._turning = size(motion.yaw_rate) > _TURNING
        vertical, sign = self._find_up(means, axes[3:])
        offset = self._find_offset(sign * axes[3 + vertical])
        if given.time_offset is None and offset:
            axes = [grid.measured(stamps + offset, rows[:, column]) for column in range(1, 7)]
        gravity = abs(means[vertical])
        first, second, hand = _LEVEL_AXES[vertical]
        force = axes[first] + 1j * hand * sign * axes[second]
        rate_scale = _UNITS[self._find_rate_unit(sign * axes[3 + vertical], gravity)]
        self.yaw_rate = sign * axes[3 + vertical] * rate_scale
        force_scale = _UNITS[self._find_force_unit(force, gravity)]
        self.force: Complex = np.asarray(force * force_scale, complex)
        turn = cmath.exp(1j * self._find_yaw(wheel))
        turn = complex(round(turn.real, 15), round(turn.imag, 15))
        self.force = self.force * turn
        self.calibration = ImuCalibration(vertical, sign, force_scale * turn, rate_scale, offset)

    def _find_up(self, means: list[float], rates: list[Array]) -> tuple[int, int]:
        up: str
        if self._given.up:
            up = self._findings.conclude("imu.up", self._given.up, "given")
            return "xyz".index(up[-1]), -1 if up[0] == "-" else 1
        # In a long drift the sideways force can rival gravity, but the car turns about one axis.
        spins = [size(axis) for axis in rates]
        vertical, heaviest = int(np.argmax(spins)), int(np.argmax(np.abs(means)))
        clear = spins[vertical] > 3 * sorted(spins)[1]
        if not clear or (vertical != 2 and abs(means[vertical]) < abs(means[heaviest]) / 2):
            vertical = heaviest if any(means) else 2
        factor, agreement = proportion(rates[vertical], self._motion.yaw_rate)
        by_gyro = np.sign(factor.real) if self._turning and agreement > 0.7 else 0
        by_gravity = np.sign(means[vertical]) if abs(means[vertical]) > 0.7 else 0
        sign = int(by_gravity or by_gyro or 1)
        up = "-" * (sign < 0) + "xyz"[vertical]
        if by_gyro * by_gravity < 0:
            why = "gravity and the gyro disagree about which way up the IMU is"
            self._findings.assume("imu.up", up, why, ask=True)
        elif by_gravity or by_gyro:
            self._findings.conclude("imu.up", up, "from gravity" if by_gravity else "from the pose")
        elif self._ask:
            self._findings.assume("imu.up", up, "the IMU shows no gravity")
        return vertical, sign

    def _find_offset(self, gyro: Array) -> float:
        if self._given.time_offset is not None:
            return self._findings.conclude("imu.time_offset", self._given.time_offset, "given")
        reference = self._motion.yaw_rate
        if not size(reference):
            return 0.0
        reach = round(_LONGEST_OFFSET / STEP)
        padded = np.pad(gyro, reach, constant_values=np.nan)
        fits = []
        for shift in range(2 * reach + 1):
            moved = padded[shift : shift + len(gyro)]
            both = 0 * moved * reference
            fits.append(proportion(varying(moved + both), varying(reference + both))[1])
        best = int(np.argmax(fits))
        lively = size(varying(reference)) > _TURNING and fits[best] - min(fits) > 0.005
        if not lively or fits[best] < 0.9 or best in (0, 2 * reach):
            why = "the gyro and the pose's yaw rate do not vary together enough to compare clocks"
            return self._findings.assume("imu.time_offset", 0.0, why)
        before, peak, after = fits[best - 1 : best + 2]
        late = best - reach + (after - before) / (2 * (2 * peak - before - after) + 1e-300)
        offset = round(-late * STEP, 3) if abs(late * STEP) > 0.002 else 0.0
        return self._findings.conclude("imu.time_offset", offset, "gyro against the pose")

    def _find_rate_unit(self, gyro: Array, gravity: float) -> str:
        key, conclude = "imu.rate_unit", self._findings.conclude
        if self._given.rate_unit:
            return conclude(key, self._given.rate_unit, "given")
        factor, agreement = proportion(gyro, self._motion.yaw_rate)
        if self._turning and agreement > 0.7:
            for unit in ("rad/s", "deg/s"):
                if 0.7 < abs(factor) * _UNITS[unit] < 1.4:
                    return conclude(key, unit, "gyro against the pose")
            why = f"the gyro reads {abs(factor):.3g} times the pose's yaw rate"
            return self._findings.assume(key, "rad/s", why, ask=True)
        if size(gyro) > 7:
            return conclude(key, "deg/s", "too large for rad/s")
        if 0.7 < gravity < 1.4:
            return self._findings.assume(key, "deg/s", "the gyro has nothing to be compared with")
        return conclude(key, "rad/s", "from its size")

    def _find_force_unit(self, force: Complex, gravity: float) -> str:
        key, conclude = "imu.acceleration_unit", self._findings.conclude
        if self._given.acceleration_unit:
            return conclude(key, self._given.acceleration_unit, "given")
        factor, agreement = proportion(force, self._motion.acceleration)
        for ratio, reason in (
            (gravity / GRAVITY, "from gravity"),
            (abs(factor) * (agreement > 0.7), "against the pose"),
        ):
            for unit in ("m/s2", "g"):
                if 0.7 < ratio * _UNITS[unit] < 1.4:
                    return conclude(key, unit, reason)
        if size(force) > 1.5 and gravity < 0.5:
            return conclude(key, "m/s2", "too large for g")
        why = "the accelerometer shows neither gravity nor the pose's acceleration"
        return self._findings.assume(key, "m/s2", why, self._ask)

    def _find_yaw(self, wheel: Array) -> float:
        if self._given.yaw is not None:
            return self._findings.conclude("imu.yaw", self._given.yaw, "given")
        rolling = rate(wheel) + 1j * wheel * self.yaw_rate
        # Wheels show neither sideslip nor spin, so they give the direction only roughly.
        for reference, snap, needed, reason in (
            (self._motion.acceleration, 4.0, 0.7, "accelerometer against the pose"),
            (rolling, 25.0, 0.5, "accelerometer against wheel speed and gyro"),
        ):
            both = 0 * reference * self.force
            # Tilt and bias are constant, so what varies is the better guide.
            for part in (varying, np.asarray):
                factor, agreement = proportion(part(reference + both), part(self.force + both))
                if agreement > needed and size(part(self.force + both)) > 0.4:
                    yaw = cmath.phase(factor)
                    square = round(yaw / (math.pi / 2)) * math.pi / 2
                    if abs(yaw - square) < math.radians(snap):
                        yaw = math.pi if square == -math.pi else square
                    elif reference is rolling and (part is not varying or agreement < 0.95):
                        why = "without a pose, a turned IMU cannot be told from a sliding car"
                        return self._findings.assume("imu.yaw", square, why, self._ask)
                    elif reference is rolling:
                        self._findings.doubts.append(
                            "without a pose the IMU's yaw is rough; set log.imu.yaw if it is known"
                        )
                    return self._findings.conclude("imu.yaw", yaw, reason)
        why = "no pose or wheel speed moves enough with the accelerometer to show where it points"
        return self._findings.assume("imu.yaw", 0.0, why, self._ask)
