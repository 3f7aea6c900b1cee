"""The scale and sign of logged steering, found against the curvature that the car drove."""

import math
from typing import NamedTuple

import numpy as np

from drift_io.logs.motion import Driving, Grid
from drift_io.logs.settings import LogSettings
from drift_io.logs.signals import (
    FEWEST,
    STEP,
    known,
    proportion,
    rate,
    regress,
    size,
    swings_both_ways,
    varying,
)
from drift_io.logs.stretch import Findings
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

_STOCK_SERVO = (-1.2135, 0.5304)  # The stock f1tenth_stack vesc.yaml.
_STOCK_STICK = 0.345  # rad. Its joystick asks for 0.34, which its servo does not reach.
_DEGREES = 180 / math.pi
_WIDEST = 1.3  # rad at the road wheels.
_UNDERSTEER = 2.2  # The gain that it can feign. A locked differential or a slide lowers it.
_CLOSE = 0.3  # The share of a reading that a convincing fit leaves unexplained.


class _Fit(NamedTuple):
    gain: float  # The reading per radian.
    offset: float
    miss: float  # The share of the reading that is left unexplained.
    exact: bool  # Whether understeer was told apart from the gain.


class SteeringStudy:
    def __init__(self, driving: Driving, vehicle: Vehicle, findings: Findings) -> None:
        self._driving = driving
        self._vehicle = vehicle
        self._findings = findings
        self._left_out = {entry.key for entry in vehicle.unidentified}
        lock = max(vehicle.steering.max, -vehicle.steering.min)
        self._lock = 0.0 if "steering.max" in self._left_out else lock
        self._moving = driving.speed > 0.2 * vehicle.speed_scale
        speed = np.where(self._moving, driving.speed, np.nan)
        self._lateral = speed * driving.yaw_rate
        angle = np.arctan(vehicle.wheelbase * driving.yaw_rate / speed)
        self._angle = np.where(driving.gripping(vehicle, 0.6), angle, np.nan)

    def _fit(self, signal: Array, worst: float = _CLOSE, least: float = 0.01) -> _Fit | None:
        """Gain and offset from the curvature driven on gripping tyres, less understeer."""
        angle, lateral = self._angle, self._lateral
        best = None
        for lag in range(0, round(0.3 / STEP), 2):
            earlier = np.pad(signal, (lag, 0), constant_values=np.nan)[: len(signal)]
            keep = known(earlier, angle)
            if keep.sum() < 2 * FEWEST or angle[keep].std() < least or earlier[keep].std() < 1e-3:
                continue
            terms = np.column_stack([angle, np.ones_like(angle), lateral])[keep]
            # At one steady speed, understeer cannot be told from gain.
            exact = abs(np.corrcoef(angle[keep], lateral[keep])[0, 1]) < 0.95
            terms = terms if exact else terms[:, :2]
            fit = np.linalg.lstsq(terms, earlier[keep], rcond=None)[0]
            miss = float(np.std(terms @ fit - earlier[keep]) / np.std(earlier[keep]))
            if miss < (best.miss if best else worst):
                best = _Fit(round(float(fit[0]), 3), round(float(fit[1]), 4), miss, bool(exact))
        return best

    def _ratio(self, signal: Array, rough: _Fit) -> tuple[float, float]:
        """A finer gain and its deviation, by steering = L·curvature + K·ay + c·yaw acceleration."""
        terms = [self._angle, np.ones_like(signal), self._lateral, rate(self._driving.yaw_rate)]
        (gain, *_), (deviation, *_) = regress(signal, terms)
        if deviation < 0.1 * abs(gain) and 0.4 < gain / rough.gain < 1.5:
            return float(gain), float(deviation)
        return rough.gain, abs(rough.gain) * (0.1 if rough.exact else 0.3)

    def _check_sensor(self, gain: float, deviation: float, offset: float) -> None:
        """Errors too small to be a unit, which no vehicle file corrects in a measured angle."""
        if abs(gain - 1) > 0.15 + 3 * deviation:
            self._findings.doubts.append(
                f"the steering reads {gain:.2f} times what the curvature driven needs; check the "
                "vehicle's wheelbase, or set log.steering_ratio"
            )
        if abs(offset) > max(0.03, 0.5 * size(varying(self._angle))):
            self._findings.doubts.append(
                f"the steering reads {offset:.3f} rad while the car goes straight; subtract that "
                "in the log, or name it as a command with log.columns.steering_command"
            )

    def _unchecked(self, signal: Array, key: str, voter: str, reach: float, stick: bool) -> float:
        """The scale that the names and the vehicle give, where the driving shows none."""
        findings = self._findings
        role = voter.replace(" ", "_")
        column = f"log.columns.{role}"
        why = f"the log has too little cornering on gripping tyres to check the {voter}"
        if size(signal) and swings_both_ways(self._angle, max(0.01, 10 * size(varying(signal)))):
            findings.questions.append(
                f"the {voter} hardly moves while the car weaves; name the right one, or none, "
                f"with {column} or log.topics.{role}"
            )
        elif stick and self._lock:
            why += ", which is taken for a stick whose 1 is the vehicle's full lock"
            return findings.assume(key, round(1 / self._lock, 4), why)
        elif stick or reach > _WIDEST:
            findings.questions.append(
                f"the {voter} reaches {reach:.3g}, which is too large for radians at the road "
                f"wheels; set log.{key} to its reading per radian ({_DEGREES:.1f} for degrees), "
                f"or {column} to none"
            )
        elif reach:
            why += ", which goes beyond the vehicle's lock" * (0 < self._lock < reach / 1.15)
            return findings.assume(key, 1.0, why)
        return findings.conclude(key, 1.0, "assumed")

    def _scale(self, signal: Array, key: str, voter: str, in_radians: bool) -> float:
        """The reading per radian of an angle, which may be a stick's or a steering wheel's."""
        findings = self._findings
        reach = float(np.quantile(np.nan_to_num(abs(signal)), 0.998))
        # A stick stops at 1, where few cars' wheels could point.
        beyond = not in_radians and 1.15 * (self._lock or 0.8) < reach < 1.02
        stick = beyond and reach > 0.95
        if (fit := self._fit(signal, worst=0.6, least=0.002)) is None or not fit.gain:
            return self._unchecked(signal, key, voter, reach, stick)
        gain, deviation = self._ratio(signal, fit)
        most = 1.3 if stick else _UNDERSTEER * (1 + 2 * deviation / abs(gain))
        sides = [(side * self._angle > 0.002).sum() for side in (1, -1)]
        convincing = fit.miss < _CLOSE and (min(sides) > FEWEST or sum(sides) > 10 * FEWEST)
        if not (convincing or 0 < gain < most or reach > _WIDEST):
            return self._unchecked(signal, key, voter, reach, stick)
        sign = findings.senses[voter] = int(math.copysign(1, gain))
        against = "against the curvature driven" + ", positive to the right" * (sign < 0)
        gain = abs(gain)
        if beyond and gain > 1.3 and 0.75 < gain * self._lock < 1.35:
            why = f"a stick whose 1 is the vehicle's full lock, {against}"
            return findings.conclude(key, sign * round(1 / self._lock, 4), why)
        units = (1.0, "radians", 0.0), (_DEGREES, "degrees", 0.5)
        for scale, unit, least in units[: 2 - in_radians]:
            if least < gain / scale < most and reach / scale < _WIDEST:
                if key == "steering_ratio":  # A command's finer errors belong in the vehicle file.
                    self._check_sensor(gain / scale, deviation / scale, fit.offset / scale)
                return findings.conclude(key, sign * scale, f"road wheels in {unit}, {against}")
        ratio = f" ({gain / _DEGREES:.3g} if it is in degrees)" * (gain > _DEGREES)
        findings.doubts.append(
            f"the {voter} reads {gain:.4g} ± {deviation:.2g} times the road wheels' angle"
            f"{ratio}, as a steering wheel or a stick would; the front tyres' stiffness depends "
            f"on that, so check the vehicle's wheelbase, and set log.{key} if it is known"
        )
        return findings.conclude(key, sign * float(f"{gain:.4g}"), against)

    def ratio(self, angle: Array, given: float | None, in_radians: bool) -> float:
        """The measured steering per road-wheel angle."""
        if given is None:
            return self._scale(angle, "steering_ratio", "steering", in_radians)
        if (fit := self._fit(angle)) and not 0.5 < fit.gain / given < 2.5:
            self._findings.doubts.append(
                f"log.steering_ratio is {given:g}, but the curvature driven suggests {fit.gain:.3g}"
            )
        return self._findings.conclude("steering_ratio", given, "given")

    def _servo(self, command: Array, settings: LogSettings) -> tuple[float, float, str]:
        if fit := self._fit(command):
            angles = (command[self._moving] - fit.offset) / fit.gain
            one_way = min(np.nanmax(angles), -np.nanmin(angles)) < 0.03
            if one_way and settings.steering_offset is None:
                self._findings.doubts.append(
                    "the car steers only one way, so the servo's calibration is rough; set "
                    "log.steering_gain and log.steering_offset if they are known"
                )
            return fit.gain, fit.offset, "against the curvature driven"
        if None in (settings.steering_gain, settings.steering_offset):
            self._findings.doubts.append(
                "the log has too little gentle cornering to calibrate the servo; set "
                "log.steering_gain and log.steering_offset from the car's vesc.yaml"
            )
        gain, offset = _STOCK_SERVO
        turning = self._driving.yaw_rate * np.sign(self._driving.speed)
        factor, agreement = proportion(command - offset, turning)
        gain = -gain if agreement > 0.7 and factor.real > 0 else gain
        return gain, offset, "assumed, as on a stock car"

    def command(self, command: Array, unit: str, settings: LogSettings) -> tuple[float, float]:
        """The logged command per radian, and when straight."""
        conclude = self._findings.conclude
        gain, offset, reason = 1.0, 0.0, "an angle"
        if unit == "servo":
            gain, offset, reason = self._servo(command, settings)
        if settings.steering_gain is not None:
            gain = conclude("steering_gain", settings.steering_gain, "given")
        elif unit == "servo":
            conclude("steering_gain", gain, reason)
        else:
            gain = self._scale(command, "steering_gain", "steering command", unit == "rad")
        if settings.steering_offset is not None:
            return gain, conclude("steering_offset", settings.steering_offset, "given")
        return gain, conclude("steering_offset", offset, reason)

    def lock(self, grid: Grid, t: Array, asked: Array) -> tuple[float, float]:
        """Where the servo clips Ackermann commands: at the vehicle's limits, or nowhere.

        Limits that the vehicle file left out give way to the log, unless the car is seen to stop
        turning tighter at them.
        """
        steering = self._vehicle.steering
        limits = steering.min, steering.max
        if not np.mean(abs(asked - np.clip(asked, *limits)) > 0.01) > 0.01:
            return limits
        wide = (
            -math.inf if "steering.min" in self._left_out else steering.min,
            math.inf if "steering.max" in self._left_out else steering.max,
        )
        clipped, free = (
            fit.miss if (fit := self._fit(grid.held(t, np.clip(asked, *lock)), 0.6)) else 0.6
            for lock in (limits, wide)
        )
        stock = np.nanmax(abs(asked)) < _STOCK_STICK and self._vehicle.wheelbase < 0.5
        if wide != limits and (free < 0.8 * clipped if stock else clipped > 0.5 * free):
            self._findings.doubts.append(
                "the servo is taken to follow every steering command; if it stops short, give the "
                "vehicle's steering.min and steering.max"
            )
            return wide
        self._findings.doubts.append(
            "steering commands are clipped to the vehicle's steering.min and steering.max; "
            "widen those if the servo goes further"
        )
        return limits
