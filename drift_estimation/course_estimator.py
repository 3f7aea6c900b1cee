"""Pose and sideslip from positions with no heading, as a GPS logger gives them.

While the tyres have little to do, the car points where it goes. That holds the heading, and the
IMU carries it through the corners. Without an IMU, sideslip is known only to be small while the
car is driven gently.
"""

import cmath
import dataclasses
import math

import numpy as np

from drift_estimation.motion_filter import MotionFilter
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.path import wrap_angle
from drift_model.types import (
    Array,
    Command,
    Fault,
    ImuSample,
    PoseSample,
    PositionSample,
    Sample,
    State,
    SteeringSample,
    WheelSample,
)

GENTLE = 0.4  # The share of the grip under which a car points where it goes.

_LEAST_SIDESLIP = 0.03  # rad, for the IMU's mounting and the antenna's place.
_SLIDE = 0.6  # rad, which a car at the limit of its grip may reach.
_SLIDING = 0.2  # rad, which it does not reach before that.
_SLIDE_TIME = 1.0  # Seconds for which a sideslip lasts.
_BASELINE = 20.0  # Deviations of the position that give a first course.
_LONGEST_START = 3.0  # Seconds.
_BRISK = 0.1  # Seconds between fixes that show a car's quickest moves.
_OUTLIER_RUN = 3
_UNKNOWN = 1e3


def grip_used(ax: float, ay: float, vehicle: Vehicle) -> float:
    return math.hypot(0.5 * ax, ay) / (GRAVITY * vehicle.friction)


def unseen_slide(effort: float) -> float:
    """The deviation of a sideslip that no sensor shows, at some share of the grip."""
    return _LEAST_SIDESLIP + _SLIDE * min(effort, 1.0) ** 3


def widened(covariance: Array, vx: float, vy: float, slide: float) -> Array:
    """Of the pose and the velocities, if the nose may be turned by `slide` from where it seems."""
    across = [0.0, 0.0, slide, slide * vy, -slide * vx, 0.0]
    return np.asarray(covariance + np.outer(across, across))


class CourseEstimator:
    """Stands in for `StateEstimator` in replay. It is never valid to drive on."""

    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._motion = MotionFilter(settings)
        self.configure(vehicle, settings)
        self._inbox: list[Sample | PositionSample] = []
        self._anchor: PositionSample | None = None  # From which the first course is measured.
        self._latest: PositionSample | None = None
        self._fix_time = self._imu_time = self._flag_time = self._forward_time = -math.inf
        self._wheel_speed = self._steering = self._effort_time = 0.0
        self._effort = 1.0  # The share of the grip that was lately used.
        self._outliers = 0
        self._heading_found = False

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings

    def add(self, sample: Sample | PositionSample | Command) -> None:
        if not isinstance(sample, Command) and all(map(math.isfinite, sample)):
            self._inbox.append(sample)

    def _has_imu(self, t: float) -> bool:
        return t - self._imu_time <= self._settings.sensor_timeout

    def _likely_sideslip(self, speed: float, yaw_rate: float, unwatched: float = 0.0) -> float:
        """A slide may have begun in the seconds for which the car has been `unwatched`."""
        rolling = self._vehicle.cg_to_rear * abs(yaw_rate) / max(speed, 1e-3)
        return min(rolling, 0.3) + unseen_slide(self._effort + unwatched / _SLIDE_TIME)

    def _trust_heading(self, deviation: float, agility: float = 1.0) -> None:
        """`agility` below 1 keeps slow fixes from being joined by wild turns."""
        changes = {
            "yaw_noise": deviation,
            "jerk_noise": agility * self._settings.jerk_noise,
            "yaw_acceleration_noise": agility * self._settings.yaw_acceleration_noise,
        }
        self._motion.configure(self._settings.model_copy(update=changes))

    def _start(self, fix: PositionSample) -> None:
        if self._anchor is None or fix.t - self._anchor.t > _LONGEST_START:
            self._anchor = fix
        chord = complex(fix.x - self._anchor.x, fix.y - self._anchor.y)
        duration = fix.t - self._anchor.t
        if duration > 0.1 and abs(chord) > max(_BASELINE * self._settings.position_noise, 0.1):
            speed = abs(chord) / duration
            self._trust_heading(_SLIDE)
            self._motion.start(PoseSample(*fix, cmath.phase(chord)), speed, 0.3 * speed + 0.5)
            if fix.t - self._fix_time > 5 * _BRISK and not self._has_imu(fix.t):
                # No turn would show between such slow fixes.
                self._motion.add(ImuSample(fix.t, 0.0, 0.0, 0.0), gated=False)
            self._effort = 1.0
            self._heading_found = False
            self._forward_time = self._effort_time = fix.t

    def _fuse(self, fix: PositionSample) -> None:
        now = self._motion.estimate(fix.t)
        elapsed = max(fix.t - self._fix_time, 1e-3)
        speed = math.hypot(now.vx, now.vy)
        sideslip = math.atan2(now.vy, now.vx)
        self._heading_found |= elapsed < 5 * _BRISK  # Slow fixes fit a slide in several ways.
        deviation = 0.02
        if self._has_imu(fix.t):
            # One slide spans many fixes, which must not count as so many witnesses.
            repeats = max(_SLIDE_TIME / elapsed, 1.0)
            deviation = self._likely_sideslip(speed, now.yaw_rate) * math.sqrt(repeats)
        if speed < 0.2 * self._vehicle.speed_scale or now.vx > 0:
            self._forward_time = fix.t
        if speed < 0.2 * self._vehicle.speed_scale or (now.vx < 0 and self._has_imu(fix.t)):
            deviation = _UNKNOWN
            sideslip = 0.0
        self._trust_heading(deviation, 1.0 if self._has_imu(fix.t) else min(_BRISK / elapsed, 1.0))
        pose = PoseSample(*fix, wrap_angle(now.yaw + sideslip))
        believed = self._motion.add(pose, gated=self._outliers < _OUTLIER_RUN)
        self._outliers = 0 if believed else self._outliers + 1
        self._flag_time = self._flag_time if believed else fix.t
        if fix.t - self._forward_time > _LONGEST_START:  # It may have started while reversing.
            self._motion.reset()

    def estimate(self, t: float) -> State:
        due = sorted((s for s in self._inbox if s.t <= t + 1e-6), key=lambda sample: sample.t)
        self._inbox = [sample for sample in self._inbox if t + 1e-6 < sample.t < t + 1]
        for sample in due:
            if isinstance(sample, PositionSample):
                (self._fuse if self._motion.started else self._start)(sample)
                self._fix_time = sample.t
                self._latest = sample
            elif isinstance(sample, ImuSample):
                if sample.t - self._imu_time > _SLIDE_TIME:  # The heading only followed the course.
                    self._motion.reset()
                    self._anchor = self._latest
                if not self._motion.started or self._motion.add(sample, self._has_imu(sample.t)):
                    self._imu_time = sample.t
            elif isinstance(sample, WheelSample):
                self._wheel_speed = sample.speed
            elif isinstance(sample, SteeringSample):
                self._steering = sample.angle
        return self._state(t)

    def _state(self, t: float) -> State:
        faults = Fault.NONE if self._has_imu(t) else Fault.IMU_LOST
        faults |= Fault.POSE_LOST if t - self._fix_time > self._settings.pose_timeout else faults
        faults |= Fault.OUTLIER if t - self._flag_time < 0.1 else faults
        x, y = self._latest[1:] if self._latest else (0.0, 0.0)
        state = State(
            t=t,
            x=x,
            y=y,
            wheel_speed=self._wheel_speed,
            steering=self._steering,
            friction=self._vehicle.friction,
            valid=False,
            faults=faults,
        )
        if not self._motion.started:
            return dataclasses.replace(state, faults=faults | Fault.STARTING)
        motion = self._motion.estimate(t)
        speed = math.hypot(motion.vx, motion.vy)
        # A car that is seen to slide has less grip than its file says.
        sliding = abs(math.atan2(motion.vy, motion.vx)) / _SLIDING
        used = max(grip_used(motion.ax, motion.ay, self._vehicle), sliding)
        self._effort = max(used, self._effort * math.exp((self._effort_time - t) / _SLIDE_TIME))
        self._effort_time = t
        self._heading_found |= self._effort < GENTLE
        doubt = self._likely_sideslip(speed, motion.yaw_rate, max(t - self._fix_time - _BRISK, 0.0))
        if self._has_imu(t) and motion.vx < -0.2 * self._vehicle.speed_scale:
            doubt = math.pi
        elif self._has_imu(t) and self._heading_found:
            doubt = _LEAST_SIDESLIP
        motion.covariance[:] = widened(motion.covariance, motion.vx, motion.vy, doubt)
        return dataclasses.replace(state, **motion._asdict())
