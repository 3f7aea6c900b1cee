"""The samples as they arrive: which are due, which are possible, and which sensors are missing."""

import collections
import math

import numpy as np

from drift_estimation.health.monitor import SensorHealth
from drift_estimation.running_noise import NoiseRange, RunningNoise
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import (
    NO_IMU,
    Array,
    Command,
    Fault,
    ImuSample,
    PoseSample,
    PositionSample,
    Sample,
    Stamped,
    SteeringSample,
    WheelSample,
)

Input = Sample | PositionSample | Command

OUTLIER_RUN = 3  # This many outliers in a row are a real change.
FLAG_TIME = 0.1  # Seconds for which a bad sample stays flagged.
FUTURE = 0.5  # Seconds. A stamp further ahead of the clock is wrong, not early.

_WHEEL_DRIFT = 5.0  # m/s/√s
_LOST = {
    ImuSample: Fault.IMU_LOST,
    PoseSample: Fault.POSE_LOST,
    WheelSample: Fault.WHEEL_LOST,
    SteeringSample: Fault.STEERING_LOST,
}


class Intake:
    """`believed` collects each measurement that has passed its checks, with its flat covariance."""

    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._inbox: collections.deque[Input] = collections.deque(maxlen=10_000)
        self.vehicle = vehicle
        self.settings = settings
        self.reset()

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        changed = settings != self.settings
        self.vehicle = vehicle
        self.settings = self.health.settings = settings
        if changed:
            self._forget_noise()

    def reset(self) -> None:
        self.t = -math.inf
        self.newest: dict[type, Sample] = {}  # The newest believed sample of each kind.
        self.believed: list[tuple[Stamped, Array]] = []
        self.pose_gap = 0.0  # How old the newest pose may be when none is missing.
        self.speed = 0.0  # As last estimated.
        self.wheel_speed = 0.0
        self.wheel_doubt = self.vehicle.speed_scale  # How far they may have moved on.
        self._seen: dict[type, collections.deque[float]] = {}
        self._outliers: collections.Counter[type] = collections.Counter()
        self._flagged: dict[Fault, float] = {}  # Until when.
        self.forget_health()
        self._forget_noise()

    def forget_health(self) -> None:
        self.health = SensorHealth(self.vehicle, self.settings)

    def _forget_noise(self) -> None:
        wheel = NoiseRange.above(self.settings.wheel_noise, 0.05, 0.5)
        steering = NoiseRange.above(self.settings.steering_noise, 0.002, 0.02)
        self._noise = {WheelSample: RunningNoise(wheel), SteeringSample: RunningNoise(steering)}

    def noise(self, kind: type[WheelSample | SteeringSample]) -> float:
        return self._noise[kind].deviations[0]

    def add(self, sample: Input) -> None:
        self._inbox.append(sample)

    def take_due(self, t: float) -> list[Input]:
        """In the order of their stamps, without repeats."""
        self.t = t
        due = []
        waiting = list(self._inbox)
        self._inbox.clear()
        for sample in waiting:
            values = (*sample[:4], *sample.wheel_torques) if type(sample) is Command else sample
            if not math.isfinite(sum(values)):  # type: ignore[arg-type]
                if type(sample) is not PoseSample:  # A tracker says NaN of a hidden body.
                    self.flag(Fault.NOT_FINITE)
            elif sample.t >= t + FUTURE:
                continue
            elif sample.t > t + 1e-6:
                self._inbox.append(sample)
            elif isinstance(sample, Command) or not self._is_repeat(sample):
                due.append(sample)
        # Poses go last among equal stamps, so that the first one finds the other sensors.
        due.sort(key=lambda sample: (sample.t, type(sample) is PoseSample, type(sample).__name__))
        return due

    def _is_repeat(self, sample: Sample | PositionSample) -> bool:
        seen = self._seen.setdefault(type(sample), collections.deque(maxlen=64))
        if sample.t in seen:
            return True
        seen.append(sample.t)
        return False

    def insists(self, kind: type) -> bool:
        """Whether one more outlier of this kind would be a real change."""
        return self._outliers[kind] >= OUTLIER_RUN - 1

    def conclude(self, sample: Sample, believed: bool, covariance: Array | None = None) -> None:
        """Note the verdict on a sample. With no `covariance` it is only a sign of life."""
        kind = type(sample)
        self._outliers[kind] = 0 if believed else self._outliers[kind] + 1
        if not believed:
            self.flag(Fault.OUTLIER)
            return
        if sample.t >= self.newest.get(kind, sample).t:
            self.newest[kind] = sample
        if covariance is not None:
            self.believed.append((sample, covariance))

    def judge(self, sample: WheelSample | SteeringSample) -> None:
        """No kinematic equation predicts these, so each is compared with the one before."""
        kind = type(sample)
        last = self.newest.get(kind, sample)
        gap = sample.t - last.t
        if gap < 0:
            return
        self._noise[kind].add(sample.t, sample[1:])
        noise = self.noise(kind)
        gate = self.settings.gate
        if isinstance(sample, WheelSample):
            limit = 3 * self.vehicle.drive.max_wheel_speed
            reach = gate * math.sqrt(_WHEEL_DRIFT**2 * gap + 2 * noise**2)
            insistent = self._outliers[kind] > 0  # A wheel can lock within two samples.
        else:
            limit = 2.0
            reach = 2 * (self.vehicle.steering.rate * gap + gate * noise)
            insistent = self.insists(kind)
        possible = abs(sample[1]) < limit and (insistent or abs(sample[1] - last[1]) <= reach)
        self.conclude(sample, possible, np.array([noise**2]))
        if possible and isinstance(sample, WheelSample):
            self.wheel_doubt = math.hypot(noise, (sample.speed - self.wheel_speed) / 3)
            self.wheel_speed = sample.speed

    def flag(self, fault: Fault, duration: float = FLAG_TIME) -> None:
        self._flagged[fault] = self.t + duration

    def faults(self) -> Fault:
        t = self.t
        settings = self.settings
        faults = self.health.faults.value
        for fault, until in self._flagged.items():
            if t < until:
                faults |= fault.value
        for kind, fault in _LOST.items():
            if not self.health.trusts(kind):
                continue
            timeout = settings.sensor_timeout
            if kind is PoseSample:  # Only the IMU can bridge a gap.
                bridged = max(self.pose_gap, timeout) if faults & NO_IMU.value else math.inf
                timeout = min(settings.pose_timeout, bridged)
            newest = self.newest.get(kind)
            # Many cars have no steering sensor, so only one that falls silent is a fault.
            if t - newest.t > timeout if newest else kind is not SteeringSample:
                faults |= fault.value
        return Fault(faults)


def is_possible(sample: ImuSample) -> bool:
    return math.hypot(sample.ax, sample.ay) < 16 * GRAVITY and abs(sample.yaw_rate) < 35
