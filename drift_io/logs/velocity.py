"""A logged velocity's unit and axes, and the unit and sign of a logged yaw rate."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from drift_io.logs.motion import TURNING, Driving, Motion
from drift_io.logs.settings import VelocityMount
from drift_io.logs.signals import FEWEST, Complex, correlation, is_constant, proportion, rate, size
from drift_io.logs.stretch import Findings
from drift_io.logs.units import RATES, SPEEDS, nearest_unit
from drift_model.types import Array


@dataclass(frozen=True)
class VelocityCalibration:
    """Turns vx and vy as logged into the centre of gravity's, in the body frame."""

    scale: float = 1.0
    mirrored: bool = False
    world: bool = False
    ahead: float = 0.0

    def __call__(self, vx: float, vy: float, yaw: float, yaw_rate: float) -> tuple[float, float]:
        vx, vy = vx * self.scale, vy * (-self.scale if self.mirrored else self.scale)
        if self.world:
            body = complex(vx, vy) * cmath.exp(-1j * yaw if math.isfinite(yaw) else math.nan)
            vx, vy = body.real, body.imag
        return vx, vy - self.ahead * yaw_rate if self.ahead else vy

    def on_grid(self, logged: Complex, yaw: Array) -> Complex:
        """At the point where it was measured."""
        velocity = (logged.conj() if self.mirrored else logged) * self.scale
        return velocity * np.exp(-1j * yaw) if self.world else velocity


@dataclass
class VelocityStudy:
    """Calibrates a velocity on the grid; `trouble` says why none will do."""

    _motion: Motion
    _driving: Driving
    _given: VelocityMount
    _findings: Findings
    trouble: str = ""

    def calibrate(self, logged: Complex, stated: str | None) -> VelocityCalibration:
        findings = self._findings
        earlier = len(findings.conclusions)
        scale = SPEEDS[self._find_unit(logged, stated)]
        headed = size(self._motion.velocity) and not self._motion.by_course
        calibration = (self._axes_by_pose if headed else self._axes_alone)(logged, scale)
        if self.trouble:  # Then nothing is settled, and it has no vote.
            del findings.conclusions[earlier:]
            findings.senses.pop("velocity", None)
        return calibration

    def _find_unit(self, logged: Complex, stated: str | None) -> str:
        driving = self._driving
        speed = abs(self._motion.velocity)
        reading = 0.0
        against = "against the pose" if size(speed) else "against the other signals"
        if not size(speed):
            factor, agreement = proportion(logged.real * driving.yaw_rate, driving.force.imag)
            reading = abs(factor) * (agreement > 0.8 and size(driving.force.imag) > 0.4)
            speed = abs(driving.speed)
        if not reading and size(speed) > 0.2:
            fast = speed > 0.5 * size(speed)
            ratio = abs(logged[fast]) / speed[fast]
            reading = float(np.nanmedian(ratio)) if size(ratio) else 0.0
        measured = nearest_unit(reading, SPEEDS, 1.25)
        if reading and not measured and size(self._motion.velocity):
            self.trouble = f"is {reading:.3g} times the pose's"
        unit = self._findings.unit("velocity.unit", self._given.unit, stated, measured, against)
        return unit or self._findings.conclude("velocity.unit", "m/s", "assumed")

    def _settle(self, found: VelocityCalibration, reason: str) -> VelocityCalibration:
        given = self._given
        conclude = self._findings.conclude
        frame = "world" if found.world else "body"
        conclude("velocity.frame", frame, "given" if given.frame else reason)
        conclude("velocity.mirrored", found.mirrored, reason if given.mirrored is None else "given")
        return found

    def _axes_by_pose(self, logged: Complex, scale: float) -> VelocityCalibration:
        given = self._given
        motion = self._motion
        options = [
            VelocityCalibration(scale, mirrored, world)
            for world in ([given.frame == "world"] if given.frame else [False, True])
            for mirrored in ([False, True] if given.mirrored is None else [given.mirrored])
        ]
        misses = []
        for option in options:
            apart = option.on_grid(logged, motion.yaw) - motion.velocity
            # The two may be measured at different points of the car.
            lever = proportion(apart.imag, motion.yaw_rate)[0].real
            misses.append((size(apart - 1j * lever * motion.yaw_rate), size(apart)))
        least = min(miss for miss, _ in misses)
        close = [i for i, (miss, _) in enumerate(misses) if miss <= 1.3 * least + 1e-3]
        best = min(close, key=lambda i: misses[i][1] * (1.5 if i else 1.0))
        if least > 0.15 * size(motion.velocity) + 0.05:
            self.trouble = self.trouble or "does not follow the pose in any frame"
        elif is_constant(logged.imag) and size(motion.velocity.imag) > 0.03 * size(logged):
            self.trouble = "has no sideways part, though the pose has"
        return self._settle(options[best], "against the pose")

    def _axes_alone(self, logged: Complex, scale: float) -> VelocityCalibration:
        driving = self._driving
        mirrored = self._given.mirrored
        reason = "assumed"
        velocity = logged * scale
        fast = abs(velocity) > max(0.5 * size(velocity), 0.2)
        gentle = velocity[fast & ~(abs(velocity * driving.yaw_rate) > 1.5)]
        askew = len(gentle) > 2 * FEWEST and np.median(abs(gentle.imag) / abs(gentle)) > 0.25
        if self._given.frame == "world" or (
            askew and size(driving.yaw_rate) and not self._given.frame
        ):
            self.trouble = "is not along the car, and the log has no heading to turn it by"
        elif size(velocity) and is_constant(logged.imag) and size(driving.yaw_rate) > TURNING:
            self._findings.doubts.append(
                "the logged vy never changes while the car turns, so it says nothing of sideslip"
            )
        growth = driving.force.imag - velocity.real * driving.yaw_rate
        agreement = correlation(rate(velocity.imag), growth)
        if mirrored is None and abs(agreement) > 0.5:
            mirrored = agreement < 0
            reason = "against the IMU"
            self._findings.senses["velocity"] = -1 if mirrored else 1
        return self._settle(VelocityCalibration(scale, bool(mirrored)), reason)


def find_rate_gain(
    logged: Array, reference: Array, given: float | None, fastest: float, findings: Findings
) -> float:
    """The true yaw rate's reading per rad/s; NaN if it is some other signal."""
    key = "velocity.rate_gain"
    if given is not None:
        return findings.conclude(key, given, "given")
    factor, agreement = proportion(logged, reference)
    if size(reference) < TURNING:
        degrees = size(logged) > fastest
        return findings.conclude(key, 1 / RATES["deg/s"] if degrees else 1.0, "from its size")
    if agreement > 0.5 and (unit := nearest_unit(abs(factor), RATES, 2.0)):
        findings.senses["true yaw rate"] = sign = int(math.copysign(1, factor.real))
        return findings.conclude(key, sign / RATES[unit], "against the other signals")
    findings.doubts.append(
        "the true yaw rate does not follow the car's turning, and is left out; set "
        f"log.columns.true_yaw_rate or log.{key}"
    )
    return math.nan
