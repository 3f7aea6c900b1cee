"""Finds the sensors that still send samples, but wrong ones, and says which to blame."""

import cmath
import collections
import math

from drift_estimation.health.actuators import SteeringCheck, WheelCheck
from drift_estimation.health.agreement import Agreement
from drift_estimation.health.calibration import BLOCK, GyroCalibration
from drift_estimation.health.signal import GAP, Signal
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.path import wrap_angle
from drift_model.types import (
    Command,
    Fault,
    ImuSample,
    PoseSample,
    Sample,
    State,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

_DISTRUST_TIME = 15.0  # Seconds; longer than a stop, during which a wrong sensor may look right.
_STEP_MEMORY = 1.2  # Seconds for which a step explains a disagreement.
_POSE_MEMORY = 0.5  # Seconds of poses from which a filter can start again.
_MOVING = 0.15  # Speed scales.
_JITTERS = 4.5  # For white noise, five deviations of the difference between two samples.
_GYRO_BIAS = 0.1  # rad/s
_LEAST_YAW_ERROR = 0.035  # rad
_GYRO_WALK = 0.05  # Seconds. The gyro's jitter, times this, is the heading that its noise makes.
_GRIPPIEST = 1.5  # Times the vehicle file's friction.
_STAMP_ERROR = 0.01  # s
_STEERING_MOVE = 0.03  # rad; more than the play in a linkage.

_BLAME: dict[type, Fault] = {
    ImuSample: Fault.IMU_FROZEN | Fault.IMU_WRONG,
    VelocitySample: Fault.VELOCITY_WRONG,
    WheelSample: Fault.WHEEL_FROZEN | Fault.WHEEL_WRONG,
    SteeringSample: Fault.STEERING_WRONG,
    PoseSample: Fault.NONE,
}


class SensorHealth:
    """Where the pose and another sensor disagree, the one that stepped is blamed. If neither
    did, the pose is kept, because its errors are not integrated."""

    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._vehicle = vehicle
        self.settings = settings
        never = math.inf
        step = vehicle.wheelbase / 20
        # Acceleration may step honestly, as when the throttle is cut; the yaw rate may not.
        self._imu = Signal((1e-3, 1e-3, 1e-4), (never, never, 0.04 / vehicle.time_scale))
        self._pose = Signal((1e-4, 1e-4, 1e-4), (step, step, 0.03))
        self._velocity = Signal((2e-3, 2e-3), (0.1 * vehicle.speed_scale,) * 2)
        self._wheel = Signal((2e-3,), (never,))
        self._steering = Signal((1e-4,), (never,))
        levers = vehicle.cg_to_front * vehicle.cg_to_rear / vehicle.wheelbase
        moment = 2 * _GRIPPIEST * vehicle.friction * vehicle.mass * GRAVITY * levers
        self._most_yaw_acceleration = moment / vehicle.yaw_inertia
        self._last_imu: ImuSample | None = None
        self._gyro_leapt_at = -math.inf
        self._gyro_rang = False
        self._turning = Agreement(_GYRO_BIAS)
        self._calibration = GyroCalibration()
        self._block_began = -math.inf
        self._travel = Agreement(0.05 * vehicle.speed_scale)
        self._wheel_check = WheelCheck(vehicle)
        self._steering_check = SteeringCheck(vehicle)
        self._angle_at_change = 0.0
        self._state = State(t=-math.inf, valid=False)
        self._moving = False
        self._t = -math.inf
        self._pose_blamed_at = -math.inf
        self._pose_broke_at = -math.inf  # By a step, or by a gap, which may hide one.
        self._pose_period = math.inf
        self._until: dict[Fault, float] = {}
        self.faults = Fault.NONE
        self.poses: collections.deque[PoseSample] = collections.deque()  # With yaw unwrapped.

    @property
    def imu_stepped(self) -> bool:
        return self._t - self._imu.shifted_at < _STEP_MEMORY

    @property
    def pose_stepped(self) -> bool:
        return self._t - self._pose_broke_at < _STEP_MEMORY

    def trusts(self, kind: type) -> bool:
        return not (self.faults and self.faults & _BLAME[kind])

    def follow(self, state: State) -> None:
        """Take each estimate, against which the next samples are judged."""
        self._state = state
        fastest = max(state.speed, abs(state.wheel_speed))
        self._moving = fastest > _MOVING * self._vehicle.speed_scale
        for fault, until in list(self._until.items()):
            if state.t > until:
                del self._until[fault]
                self.faults &= ~fault

    def add_command(self, command: Command) -> None:
        self._steering_check.add_command(command)

    def add(self, sample: Sample) -> None:
        self._t = max(self._t, sample.t)
        if isinstance(sample, ImuSample):
            self._check_imu(sample)
        elif isinstance(sample, PoseSample):
            self._check_pose(sample)
        elif isinstance(sample, WheelSample):
            self._check_wheel(sample)
        elif isinstance(sample, SteeringSample):
            self._check_steering(sample)
        else:
            self._check_velocity(sample)

    def blame_pose(self) -> None:
        """The pose has failed. An IMU that stepped with it has no witness left, so it goes too."""
        self._pose_blamed_at = self._t
        if self.imu_stepped:
            self._blame(Fault.IMU_WRONG)

    def settle(self, other: Fault) -> None:
        """The pose disagrees with the sensors that `other` would blame."""
        if self.pose_stepped or self._t - self._pose_blamed_at < _DISTRUST_TIME:
            self._blame(Fault.POSE_JUMP)
            self.blame_pose()
        else:
            self._blame(other)

    def _blame(self, fault: Fault) -> None:
        self._until[fault] = self._t + _DISTRUST_TIME
        self.faults |= fault

    def _check_imu(self, sample: ImuSample) -> None:
        self._imu.add(sample.t, sample[1:], self._moving)
        if self._imu.frozen:
            self._blame(Fault.IMU_FROZEN)
        last, self._last_imu = self._last_imu or sample, sample
        reach = self._most_yaw_acceleration * (abs(sample.t - last.t) + _STAMP_ERROR)
        if abs(sample.yaw_rate - last.yaw_rate) > reach:
            self._gyro_rang = sample.t - self._gyro_leapt_at < GAP  # As when a spike ends.
            self._gyro_leapt_at = sample.t
        leapt = self._imu.shifted_at == self._gyro_leapt_at > self._t - _STEP_MEMORY
        if leapt and not self._gyro_rang:
            self._blame(Fault.IMU_WRONG)  # No tyres could have done it, and it has lasted.
        if not self._imu.may_be_spike:
            self._turning.add_rate(sample.t, sample.yaw_rate)

    def _check_velocity(self, sample: VelocitySample) -> None:
        self._velocity.add(sample.t, sample[1:], self._moving)
        if self._velocity.frozen:
            self._blame(Fault.VELOCITY_WRONG)
        if not self._velocity.may_be_spike:
            self._travel.add_rate(sample.t, complex(sample.vx, sample.vy))

    def _check_pose(self, pose: PoseSample) -> None:
        poses = self.poses
        last = poses[-1] if poses else pose
        if poses and pose.t <= last.t:
            return
        pose = pose._replace(yaw=last.yaw + wrap_angle(pose.yaw - last.yaw))
        poses.append(pose)
        while pose.t - poses[0].t > _POSE_MEMORY and len(poses) > 3:
            poses.popleft()
        self._pose.add(pose.t, pose[1:], moving=False)
        if self._pose.stepped_at == pose.t or pose.t - last.t > max(GAP, 3 * self._pose_period):
            self._pose_broke_at = pose.t
            self.poses = collections.deque([pose])
            self._turning.forget()
            self._travel.forget()
        self._pose_period = pose.t - last.t or math.inf
        x_jitter, y_jitter, yaw_jitter = self._pose.jitters
        # A smooth localiser's errors do not show as jitter, but its settings state them.
        yaw_jitter = max(yaw_jitter, self.settings.yaw_noise)
        jitter = max(x_jitter, y_jitter, self.settings.position_noise)
        if self._gyro_disagrees(pose, yaw_jitter) and Fault.IMU_FROZEN not in self.faults:
            self.settle(Fault.IMU_WRONG)
        noise = _JITTERS * jitter + self._vehicle.wheelbase / 20
        turn = cmath.exp(0.5j * (pose.yaw + last.yaw))
        if self._travel.disagrees(pose.t, complex(pose.x, pose.y), noise, turn):
            self.settle(Fault.VELOCITY_WRONG)

    def _gyro_disagrees(self, pose: PoseSample, yaw_jitter: float) -> bool:
        noise = _JITTERS * (yaw_jitter + _GYRO_WALK * self._imu.jitters[2]) + _LEAST_YAW_ERROR
        disagrees = self._turning.disagrees(pose.t, pose.yaw, noise)
        if pose.t - self._block_began >= BLOCK:
            if span := self._turning.since(self._block_began):
                disagrees |= self._calibration.has_drifted(span, noise)
            else:
                self._calibration.forget()
            self._block_began = pose.t
        return disagrees

    def _check_wheel(self, sample: WheelSample) -> None:
        locked = sample.speed == 0
        self._wheel.add(sample.t, sample[1:], self._moving and not locked)
        if self._wheel.frozen:
            self._blame(Fault.WHEEL_FROZEN)
        if self._wheel_check.fails(sample, self._state):
            self._blame(Fault.WHEEL_WRONG)

    def _check_steering(self, sample: SteeringSample) -> None:
        signal = self._steering
        check = self._steering_check
        signal.add(sample.t, sample[1:], self._moving)
        failed = check.fails(sample, self._state.delay, _JITTERS * signal.jitters[0])
        if not signal.repeats:
            self._angle_at_change = check.angle
        # Steering that is held, or against its stop, repeats honestly.
        if failed or (signal.frozen and abs(check.angle - self._angle_at_change) > _STEERING_MOVE):
            self._blame(Fault.STEERING_WRONG)
