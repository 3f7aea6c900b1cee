"""How the motion filter is started and kept in place, and how that is done with a pose."""

import math
from typing import Protocol

from drift_estimation.intake import FLAG_TIME, Intake
from drift_estimation.model_equations import Antenna
from drift_estimation.motion_filter import MotionFilter
from drift_model.car.vehicle import GRAVITY
from drift_model.geometry.path import wrap_angle
from drift_model.types import (
    NO_IMU,
    Array,
    Fault,
    GnssSample,
    ImuSample,
    PoseFix,
    PoseSample,
    Sample,
    VelocitySample,
    WheelSample,
)

Placing = PoseSample | PoseFix | GnssSample

_JUMP_ANGLE = 0.3  # rad
_JUMP_TIME = 0.5
_KEPT_COVARIANCES = 256
_SPOILS_MOTION = Fault.IMU_FROZEN | Fault.IMU_WRONG | Fault.VELOCITY_WRONG


class Positioning(Protocol):
    """The source of the car's place. It tells an `Intake` what it believes, and any faults."""

    antenna: Antenna

    @property
    def motion(self) -> MotionFilter: ...

    def reset(self) -> None: ...

    def restart(self) -> None:
        """Before a new run of the same car."""

    def add(self, sample: Placing) -> None:
        """Queue a sample, or drop one of a kind that this source does not use."""

    def follow(self, sample: Sample) -> None:
        """See each sample that is due. Every kind but a pose has been judged."""

    def update(self, t: float, friction: float) -> None:
        """Bring the motion filter up to date, before an estimate."""

    def faults(self) -> Fault:
        """Those of the intake, and its own."""


class ByPose:
    """Poses from a tracker or a localiser."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self.antenna = Antenna()
        self.motion = MotionFilter(intake.settings, intake.vehicle.wheelbase)
        self.reset()

    def reset(self) -> None:
        self.motion.reset()
        self._left_out = Fault.NONE  # The faults for which the motion filter has started again.
        self._last_pose: PoseSample | None = None
        self._moved_at = -math.inf
        self._stated: dict[float, Array] = {}  # The covariances of recent fixes, by stamp.
        self._started_blind_at = -math.inf

    restart = reset

    def add(self, sample: Placing) -> None:
        if isinstance(sample, PoseFix):
            self._stated[sample.t] = sample.covariance
            if len(self._stated) > _KEPT_COVARIANCES:
                del self._stated[next(iter(self._stated))]
            usable = math.isfinite(sample.covariance.sum())
            sample = sample.pose if usable else sample.pose._replace(x=math.nan)
        if isinstance(sample, PoseSample):
            self._intake.add(sample)

    def follow(self, sample: Sample) -> None:
        if not isinstance(sample, PoseSample):
            return
        intake = self._intake
        frozen = self._last_pose is not None and sample[1:] == self._last_pose[1:]
        self._last_pose = sample
        if frozen and intake.speed > 0.1 * intake.vehicle.speed_scale:
            return  # A tracker that has lost the car may repeat its last answer.
        if self.motion.has_forgotten(sample.t):
            return  # A pose that cannot be used must not count as a sign of life.
        if last := intake.newest.get(PoseSample):
            if sample.t in self._stated and sample.t - last.t > intake.settings.pose_timeout:
                self._relocate(sample)
            gap = min(1.5 * (intake.t - last.t), intake.settings.pose_timeout)
            intake.pose_gap = max(gap, 0.95 * intake.pose_gap)
        intake.health.add(sample)
        self._fuse(sample)

    def _relocate(self, pose: PoseSample) -> None:
        """A localiser that was lost may find the car anywhere, and no sensor is to blame."""
        intake = self._intake
        if abs(intake.wheel_speed) < 0.1 * intake.vehicle.speed_scale:  # It may have been carried.
            intake.forget_health()
        if not self.motion.started:
            return
        reckoned = self.motion.estimate(pose.t)
        distance = math.hypot(pose.x - reckoned.x, pose.y - reckoned.y)
        turn = abs(wrap_angle(pose.yaw - reckoned.yaw)) - math.sqrt(self._stated[pose.t][2, 2])
        if distance > intake.settings.jump_distance / 3 or turn > _JUMP_ANGLE / 3:
            self.motion.reset()

    def _fuse(self, pose: PoseSample) -> None:
        intake = self._intake
        stated = self._stated.get(pose.t)
        # The first pose may have come just before the other sensors' first samples.
        again = pose.t - self._started_blind_at < FLAG_TIME and self._feels_motion()
        if again or not self.motion.started:
            self._start(pose)
            intake.conclude(pose, believed=True)
            return
        # With no IMU to foresee a manoeuvre, only a step makes a pose an outlier.
        gated = intake.health.pose_stepped or not intake.faults() & NO_IMU
        if self.motion.add(pose, gated, stated):
            intake.conclude(pose, True, self.motion.noise_of(PoseSample, stated))
            return
        if insistent := intake.insists(PoseSample):
            self._accept_step(pose, stated)
        intake.conclude(pose, believed=insistent)

    def _accept_step(self, pose: PoseSample, stated: Array | None) -> None:
        intake = self._intake
        distance, turn = self.motion.move_to(pose, stated)
        large = distance > intake.settings.jump_distance or turn > _JUMP_ANGLE
        if large and intake.health.pose_stepped:
            intake.flag(Fault.POSE_JUMP, _JUMP_TIME)
            intake.health.blame_pose()
        elif large or pose.t - self._moved_at < _JUMP_TIME:
            has_velocity = VelocitySample in intake.newest
            intake.health.settle(Fault.IMU_WRONG | (Fault.VELOCITY_WRONG * has_velocity))
        self._moved_at = pose.t

    def _feels_motion(self) -> bool:
        return ImuSample in self._intake.newest and WheelSample in self._intake.newest

    def _start(self, pose: PoseSample) -> None:
        """Wheel speed is ground speed only while the tyres have little to do."""
        intake = self._intake
        imu = intake.newest.get(ImuSample)
        deviation = 10 * intake.vehicle.speed_scale
        self._started_blind_at = -math.inf if self._feels_motion() else pose.t
        if isinstance(imu, ImuSample) and WheelSample in intake.newest:
            effort = math.hypot(imu.ax, imu.ay) / (0.5 * GRAVITY)
            deviation = intake.settings.wheel_noise + abs(intake.wheel_speed) * min(effort**2, 1)
        self.motion.start(pose, intake.wheel_speed, deviation, self._stated.get(pose.t))
        for kind in (ImuSample, VelocitySample):
            sample = intake.newest.get(kind)
            if isinstance(sample, ImuSample | VelocitySample):
                self.motion.add(sample._replace(t=max(sample.t, pose.t)), gated=False)

    def update(self, t: float, friction: float) -> None:
        """A wrong sensor misled the filter until it was found, so start from recent poses."""
        intake = self._intake
        before = self._left_out
        self._left_out = intake.health.faults & _SPOILS_MOTION
        if self._left_out & ~before and intake.health.poses:
            first, *later = intake.health.poses
            self.motion.reset()
            deviation = 10 * intake.vehicle.speed_scale
            self.motion.start(first, intake.speed, deviation, self._stated.get(first.t))
            for pose in later:
                self.motion.add(pose, gated=False, covariance=self._stated.get(pose.t))

    def faults(self) -> Fault:
        return self._intake.faults()
