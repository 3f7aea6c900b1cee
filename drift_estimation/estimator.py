"""The state estimator: checks each sample, runs the filters, and says how far to trust them."""

import collections
import math

from drift_estimation.actuator_sensing import ActuatorSensing
from drift_estimation.actuators import ActuatorObserver
from drift_estimation.aided_filter import AidedFilter
from drift_estimation.force_filter import ForceFilter
from drift_estimation.health.monitor import SensorHealth
from drift_estimation.motion_filter import MotionEstimate, MotionFilter
from drift_estimation.running_noise import NoiseRange, RunningNoise
from drift_estimation.settings import EstimatorSettings
from drift_estimation.wheel_filter import WheelFilter
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.path import wrap_angle
from drift_model.types import (
    NO_IMU,
    NO_WHEEL_SPEED,
    Array,
    Command,
    Fault,
    GnssSample,
    ImuSample,
    PoseFix,
    PoseSample,
    Sample,
    State,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

_OUTLIER_RUN = 3  # This many outliers in a row are a real change.
_JUMP_ANGLE = 0.3  # rad
_FLAG_TIME = 0.1  # Seconds for which a bad sample stays flagged.
_JUMP_TIME = 0.5
_FUTURE = 0.5  # Seconds. A stamp further ahead of the clock is wrong, not early.
_RESTART = 0.5  # Seconds that the clock must go back for a fresh start.
_KEPT_COVARIANCES = 256
_NOT_FATAL = Fault.OUTLIER
_SPOILS_MOTION = Fault.IMU_FROZEN | Fault.IMU_WRONG | Fault.VELOCITY_WRONG


class StateEstimator:
    """Takes samples and commands in any order through `add`, and gives the state at a time."""

    def __init__(
        self, vehicle: Vehicle, settings: EstimatorSettings, motion: MotionFilter | None = None
    ) -> None:
        self._motion = motion or MotionFilter(settings, vehicle.wheelbase)
        self._forces = ForceFilter(vehicle, settings)
        self._aided = AidedFilter(vehicle, settings)
        self._health = SensorHealth(vehicle, settings)
        self._settings = settings
        self.configure(vehicle, settings)
        self._inbox: collections.deque[Sample | Command] = collections.deque(maxlen=10_000)
        self.reset()

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        changed = settings != self._settings
        self._vehicle = vehicle
        self._settings = settings
        if changed:
            self._forget_noise()
        self._health.settings = settings
        self._motion.configure(settings)
        self._forces.configure(vehicle, settings)
        self._aided.configure(vehicle, settings)

    def reset(self) -> None:
        self._motion.reset()
        self._forget_run()

    def restart(self) -> None:
        """Before a new run of the same car."""
        self.reset()

    def _forget_run(self) -> None:
        self._forces.reset()
        self._aided.reset()
        self._actuators = ActuatorObserver(self._vehicle)
        self._health = SensorHealth(self._vehicle, self._settings)
        self._left_out = Fault.NONE  # The faults for which the motion filter has started again.
        self._t = -math.inf
        self._newest: dict[type, Sample] = {}  # The newest believed sample of each kind.
        self._seen: dict[type, collections.deque[float]] = {}
        self._outliers: collections.Counter[type] = collections.Counter()
        self._flagged: dict[Fault, float] = {}  # Until when.
        self._last_pose: PoseSample | None = None
        self._pose_gap = 0.0  # How old the newest pose may be when none is missing.
        self._moved_at = -math.inf
        self._speed = 0.0
        self._wheel = WheelFilter(self._settings)
        self._stated: dict[float, Array] = {}  # The covariances of recent fixes, by stamp.
        self._started_blind_at = -math.inf
        self._sensing = ActuatorSensing(self._vehicle, self._actuators, self._wheel)
        self._forget_noise()

    def _forget_noise(self) -> None:
        settings = self._settings
        self._wheel.forget_noise(settings)
        self._steering_noise = RunningNoise(NoiseRange.above(settings.steering_noise, 0.002, 0.02))

    @property
    def noise(self) -> dict[str, float]:
        """Each sensor's noise as learned so far, under the name of the setting that bounds it."""
        return {
            **self._motion.noise,
            "wheel_noise": self._wheel.noise,
            "steering_noise": self._steering_noise.deviations[0],
        }

    def add(self, sample: Sample | PoseFix | GnssSample | Command) -> None:
        if isinstance(sample, GnssSample):
            return  # With no origin, a fix has no place.
        if isinstance(sample, PoseFix):
            self._stated[sample.t] = sample.covariance
            if len(self._stated) > _KEPT_COVARIANCES:
                del self._stated[next(iter(self._stated))]
            usable = math.isfinite(sample.covariance.sum())
            sample = sample.pose if usable else sample.pose._replace(x=math.nan)
        self._inbox.append(sample)

    def prepare(self, t: float) -> None:
        """Take in the samples up to `t`. Called between estimates, it shortens the next one."""
        if t < self._t - _RESTART:
            self.reset()
        self._t = t
        self._sensing.learn_delay()
        for sample in self._take_due(t):
            if isinstance(sample, Command):
                self._actuators.add(sample)
                self._health.add_command(sample)
            elif not self._is_repeat(sample):
                self._fuse(sample)

    def estimate(self, t: float) -> State:
        self.prepare(t)
        self._update_motion(t)
        self._follow_actuators(t)
        state = self._state(t)
        self._health.follow(state)
        return state

    def _take_due(self, t: float) -> list[Sample | Command]:
        due = []
        waiting = list(self._inbox)
        self._inbox.clear()
        for sample in waiting:
            values = (*sample[:4], *sample.wheel_torques) if type(sample) is Command else sample
            if not math.isfinite(sum(values)):  # type: ignore[arg-type]
                if type(sample) is not PoseSample:  # A tracker says NaN of a hidden body.
                    self._flagged[Fault.NOT_FINITE] = t + _FLAG_TIME
            elif sample.t <= t + 1e-6:
                due.append(sample)
            elif sample.t < t + _FUTURE:
                self._inbox.append(sample)
        # Poses go last among equal stamps, so that the first one finds the other sensors.
        due.sort(key=lambda sample: (sample.t, type(sample) is PoseSample, type(sample).__name__))
        return due

    def _is_repeat(self, sample: Sample) -> bool:
        seen = self._seen.setdefault(type(sample), collections.deque(maxlen=64))
        if sample.t in seen:
            return True
        seen.append(sample.t)
        return False

    def _fuse(self, sample: Sample) -> None:
        kind = type(sample)
        insistent = self._outliers[kind] >= _OUTLIER_RUN - 1
        if isinstance(sample, PoseSample):
            frozen = self._last_pose is not None and sample[1:] == self._last_pose[1:]
            self._last_pose = sample
            if frozen and self._speed > 0.1 * self._vehicle.speed_scale:
                return  # A tracker that has lost the car may repeat its last answer.
            if self._motion.has_forgotten(sample.t):
                return  # A pose that cannot be used must not count as a sign of life.
            self._note_relocation(sample)
            self._note_pose_gap()
        self._health.add(sample)
        if not self._health.trusts(kind):
            return
        if isinstance(sample, PoseSample):
            believed = self._fuse_pose(sample, insistent)
        elif isinstance(sample, WheelSample):
            believed = self._fuse_wheel(sample, insistent)
        elif isinstance(sample, SteeringSample):
            believed = self._steering_is_possible(sample, insistent)
        elif isinstance(sample, ImuSample) and not _imu_is_possible(sample):
            believed = False
        else:
            believed = not self._motion.started or self._motion.add(sample, gated=not insistent)
        self._outliers[kind] = 0 if believed else self._outliers[kind] + 1
        if not believed:
            self._flagged[Fault.OUTLIER] = self._t + _FLAG_TIME
        elif sample.t >= self._newest.get(kind, sample).t:
            self._newest[kind] = sample

    def _note_relocation(self, pose: PoseSample) -> None:
        """A localiser that was lost may find the car anywhere, and no sensor is to blame."""
        last = self._newest.get(PoseSample, pose)
        if pose.t not in self._stated or pose.t - last.t <= self._settings.pose_timeout:
            return
        if abs(self._wheel.speed) < 0.1 * self._vehicle.speed_scale:  # It may have been carried.
            self._health = SensorHealth(self._vehicle, self._settings)
        if not self._motion.started:
            return
        reckoned = self._motion.estimate(pose.t)
        distance = math.hypot(pose.x - reckoned.x, pose.y - reckoned.y)
        turn = abs(wrap_angle(pose.yaw - reckoned.yaw)) - math.sqrt(self._stated[pose.t][2, 2])
        if distance > self._settings.jump_distance / 3 or turn > _JUMP_ANGLE / 3:
            self._motion.reset()

    def _note_pose_gap(self) -> None:
        if last := self._newest.get(PoseSample):
            gap = min(1.5 * (self._t - last.t), self._settings.pose_timeout)
            self._pose_gap = max(gap, 0.95 * self._pose_gap)

    def _fuse_pose(self, pose: PoseSample, insistent: bool) -> bool:
        # The first pose may have come just before the other sensors' first samples.
        again = pose.t - self._started_blind_at < _FLAG_TIME and self._feels_motion()
        if again or not self._motion.started:
            self._start(pose)
            return True
        stated = self._stated.get(pose.t)
        # With no IMU to foresee a manoeuvre, only a step makes a pose an outlier.
        gated = self._health.pose_stepped or not self._faults(self._t) & NO_IMU
        if self._motion.add(pose, gated, stated):
            return True
        if not insistent:
            return False
        distance, turn = self._motion.move_to(pose, stated)
        large = distance > self._settings.jump_distance or turn > _JUMP_ANGLE
        if large and self._health.pose_stepped:
            self._flagged[Fault.POSE_JUMP] = self._t + _JUMP_TIME
            self._health.blame_pose()
        elif large or pose.t - self._moved_at < _JUMP_TIME:
            has_velocity = VelocitySample in self._newest
            self._health.settle(Fault.IMU_WRONG | (Fault.VELOCITY_WRONG * has_velocity))
        self._moved_at = pose.t
        return True

    def _update_motion(self, t: float) -> None:
        self._leave_out_wrong_sensors()

    def _leave_out_wrong_sensors(self) -> None:
        """They misled the filter before they were found, so it starts again from recent poses."""
        before = self._left_out
        self._left_out = self._health.faults & _SPOILS_MOTION
        if self._left_out & ~before and self._health.poses:
            first, *later = self._health.poses
            self._motion.reset()
            deviation = 10 * self._vehicle.speed_scale
            self._motion.start(first, self._speed, deviation, self._stated.get(first.t))
            for pose in later:
                self._motion.add(pose, gated=False, covariance=self._stated.get(pose.t))

    def _feels_motion(self) -> bool:
        return ImuSample in self._newest and WheelSample in self._newest

    def _start(self, pose: PoseSample) -> None:
        """Wheel speed is ground speed only while the tyres have little to do."""
        imu = self._newest.get(ImuSample)
        deviation = 10 * self._vehicle.speed_scale
        self._started_blind_at = -math.inf if self._feels_motion() else pose.t
        if isinstance(imu, ImuSample) and WheelSample in self._newest:
            effort = math.hypot(imu.ax, imu.ay) / (0.5 * GRAVITY)
            deviation = self._settings.wheel_noise + abs(self._wheel.speed) * min(effort**2, 1)
        self._motion.start(pose, self._wheel.speed, deviation, self._stated.get(pose.t))
        for kind in (ImuSample, VelocitySample):
            sample = self._newest.get(kind)
            if isinstance(sample, ImuSample | VelocitySample):
                self._motion.add(sample._replace(t=max(sample.t, pose.t)), gated=False)

    def _fuse_wheel(self, sample: WheelSample, insistent: bool) -> bool:
        newest = self._newest.get(WheelSample, sample)
        if sample.t < newest.t:
            return True
        # A wheel can lock within two samples, so doubt only the first.
        gate = math.inf if insistent or self._outliers[WheelSample] else self._settings.gate
        fastest = 3 * self._vehicle.drive.max_wheel_speed
        return self._wheel.add(sample, sample.t - newest.t, gate, fastest)

    def _steering_is_possible(self, sample: SteeringSample, insistent: bool) -> bool:
        newest = self._newest.get(SteeringSample, sample)
        assert isinstance(newest, SteeringSample)
        reach = 2 * self._vehicle.steering.rate * abs(sample.t - newest.t)
        self._steering_noise.add(sample.t, sample[1:])
        reach += 2 * self._settings.gate * self._steering_noise.deviations[0]
        return abs(sample.angle) < 2 and (insistent or abs(sample.angle - newest.angle) <= reach)

    def _follow_actuators(self, t: float) -> None:
        estimate_delay = self._settings.estimate_delay
        self._actuators.advance(t, self._wheel.speed)
        if isinstance(steered := self._newest.get(SteeringSample), SteeringSample):
            self._sensing.see_steering(steered, self._steering_noise.deviations[0], estimate_delay)
        if estimate_delay and (wheel := self._newest.get(WheelSample)):
            self._sensing.see_wheel(wheel.t)

    def _use_model(self, t: float, motion: MotionEstimate, variances: list[float]) -> None:
        """Each of the two filters takes what the other has last found."""
        actuators = self._actuators
        imu = self._motion.imu(t)
        if self._settings.estimate_delay:
            self._sensing.see_push(t, motion.ax, motion.ay, math.sqrt(imu.acceleration_variance))
        sensed = imu, self._motion.take_imu_mean(t)
        acting = actuators.steering, actuators.mean_drive, actuators.handbrake
        wheel = self._wheel.take(t, self._newest[WheelSample].t)
        self._aided.update(t, motion[:6], variances, sensed, wheel, acting, self._forces.forces)
        along, across, *_ = self._aided.correction
        aided = motion.vx + along, motion.vy + across, motion.yaw_rate, wheel.speed
        self._forces.update(
            t,
            (*aided, actuators.steering, actuators.drive),
            (motion.ax, motion.ay, actuators.mean_drive, actuators.handbrake),
            (*variances[3:], self._wheel.variance),
            imu,
        )

    def _faults(self, t: float) -> Fault:
        settings = self._settings
        faults = self._health.faults.value
        for fault, until in self._flagged.items():
            if t < until:
                faults |= fault.value
        for kind, fault, timeout in (
            (ImuSample, Fault.IMU_LOST, settings.sensor_timeout),
            (PoseSample, Fault.POSE_LOST, settings.pose_timeout),
            (WheelSample, Fault.WHEEL_LOST, settings.sensor_timeout),
            (SteeringSample, Fault.STEERING_LOST, settings.sensor_timeout),
        ):
            if not self._health.trusts(kind):
                continue
            if kind is PoseSample and faults & NO_IMU.value:
                # Only the IMU can bridge a gap.
                timeout = min(timeout, max(self._pose_gap, settings.sensor_timeout))
            newest = self._newest.get(kind)
            # Many cars have no steering sensor, so only one that falls silent is a fault.
            if t - newest.t > timeout if newest else kind is not SteeringSample:
                faults |= fault.value
        return Fault(faults)

    def _state(self, t: float) -> State:
        faults = self._faults(t)
        actuators = self._actuators
        if Fault.POSE_LOST in faults and self._health.imu_stepped and self._motion.started:
            self._health.blame_pose()
            faults |= self._health.faults
        if not self._motion.started:
            forces = self._forces.forces
            faults = faults | Fault.STARTING
            return State(t=t, friction=forces.friction, valid=False, faults=faults)
        motion = self._motion.estimate(t)
        self._speed = math.hypot(motion.vx, motion.vy)
        variances = motion.covariance.diagonal().tolist()
        if max(variances[3:5]) > (0.3 + 0.05 * self._speed) ** 2 and not faults:
            faults |= Fault.STARTING
        if faults & NO_WHEEL_SPEED:
            drive = self._vehicle.drive
            commanded = drive.command == "wheel_speed" and WheelSample in self._newest
            self._wheel.speed = drive.gain * actuators.drive if commanded else motion.vx
        valid = faults in (Fault.NONE, _NOT_FATAL)
        if valid:
            self._use_model(t, motion, variances)
        else:
            self._forces.pause()
            self._aided.pause()
        correction = self._aided.correction
        return State(
            t=t,
            **motion._asdict(),
            wheel_speed=self._wheel.speed,
            steering=actuators.steering,
            steering_offset=actuators.steering_offset,
            drive=actuators.drive,
            **self._forces.forces._asdict(),
            correction=correction[:3],
            wheel_correction=correction[3],
            delay=actuators.delay,
            valid=valid,
            faults=faults,
        )


def _imu_is_possible(sample: ImuSample) -> bool:
    return math.hypot(sample.ax, sample.ay) < 16 * GRAVITY and abs(sample.yaw_rate) < 35
