"""Noisy, biased and late measurements of a plant.

A sample gets noise and a bias, is rounded to the sensor's resolution, and is stamped with jitter.
It arrives a latency after it was taken or stamped, whichever is later.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drift_model.types import (
    ImuSample,
    PoseSample,
    Sample,
    SteeringSample,
    VelocitySample,
    WheelSample,
)
from drift_sim.plant import LEVEL, Tilt, Truth
from drift_sim.sensing.faults import FaultInjector
from drift_sim.sensing.imu import Imu
from drift_sim.sensing.settings import SensorSettings

_CLOCK_ERROR = 1e-3  # Deviation of an unsynchronised sensor's rate, as a share.
_CLOSEST_STAMPS = 1e-5  # s
_CLOCK_STREAM = 1
_IMU_STREAM = 2


class _Channel(NamedTuple):
    """One value of a sample."""

    field: str  # Of `Truth`.
    noise: float
    bias: float = 0.0
    step: float = 0.0


class _Specification(NamedTuple):
    kind: Callable[..., Sample]
    rate: float
    latency: float
    jitter: float
    channels: tuple[_Channel, ...]


def _specifications(s: SensorSettings) -> list[_Specification]:
    position = [_Channel(axis, s.position_noise) for axis in ("x", "y")]
    pose = (*position, _Channel("yaw", s.yaw_noise))
    velocity = tuple(_Channel(axis, s.velocity_noise) for axis in ("vx", "vy"))
    wheel = (_Channel("wheel_speed", s.wheel_noise, step=s.wheel_step),)
    steering = (_Channel("steering", s.steering_noise, step=s.steering_step),)
    imu = (
        _Channel("ax", s.acceleration_noise, s.acceleration_bias, s.acceleration_step),
        _Channel("ay", s.acceleration_noise, s.acceleration_bias, s.acceleration_step),
        _Channel("yaw_rate", s.gyro_noise, s.gyro_bias, s.gyro_step),
    )
    return [
        _Specification(PoseSample, s.pose_rate, s.pose_latency, s.pose_jitter, pose),
        _Specification(
            VelocitySample, s.velocity_rate, s.velocity_latency, s.pose_jitter, velocity
        ),
        _Specification(WheelSample, s.wheel_rate, s.wheel_latency, s.wheel_jitter, wheel),
        _Specification(
            SteeringSample, s.steering_rate, s.steering_latency, s.wheel_jitter, steering
        ),
        _Specification(ImuSample, s.imu_rate, s.imu_latency, s.imu_jitter, imu),
    ]


class _Sensor:
    """One sensor's clock and errors. Its timing has a random stream apart from its noise."""

    def __init__(self, spec: _Specification, settings: SensorSettings, seed: list[int]) -> None:
        self.kind = spec.kind
        self.indices = [Truth._fields.index(channel.field) for channel in spec.channels]
        self._spec = spec
        self._spread = settings.uniform_noise
        self._random = np.random.default_rng(seed)
        self._timing = np.random.default_rng([*seed, _CLOCK_STREAM])
        self._noise = settings.noise_scale * np.array([channel.noise for channel in spec.channels])
        self._bias = settings.noise_scale * np.array([channel.bias for channel in spec.channels])
        self._bias *= self._random.standard_normal(len(self._bias))
        self._rate = spec.rate
        self._count = 0.0
        if settings.unsynchronised:
            self._rate = min(spec.rate * self._timing.normal(1, _CLOCK_ERROR), 1000)
            self._count = self._timing.uniform()
        self._stamp = -_CLOSEST_STAMPS
        self.next_tick = round(self._count * 1000 / self._rate)

    def take(self, tick: int, true_values: list[float]) -> tuple[int, Sample]:
        """The sample taken at this millisecond, and the millisecond at which it arrives."""
        self._count += 1
        self.next_tick = round(self._count * 1000 / self._rate)
        errors = self._bias + self._noise * self._random.standard_normal(len(self._noise))
        if self._spread:
            errors += self._random.uniform(-self._spread, self._spread, len(errors))
        values = [value + error for value, error in zip(true_values, errors.tolist(), strict=True)]
        for index, channel in enumerate(self._spec.channels):
            if channel.step:
                values[index] = round(values[index] / channel.step, 0) * channel.step
        if self.kind is PoseSample and math.isfinite(values[2]):
            values[2] = math.remainder(values[2], math.tau)
        stamp = tick / 1000
        sent = tick
        if self._spec.jitter:
            stamp += math.sqrt(3) * self._spec.jitter * (2 * self._timing.random() - 1)
            stamp = self._stamp = round(max(stamp, self._stamp + _CLOSEST_STAMPS), 6)
            sent = max(tick, math.ceil(1000 * stamp))
        return sent + round(self._spec.latency * 1000), self.kind(stamp, *values)


class Sensors:
    """Samples the truth on a millisecond clock. Each sensor has a random stream of its own.

    `wheelbase` is the unit in which the settings place the IMU.
    """

    def __init__(self, settings: SensorSettings, seed: int, wheelbase: float = 1.0) -> None:
        self._sensors = [
            _Sensor(spec, settings, [seed, index])
            for index, spec in enumerate(_specifications(settings))
            if spec.rate > 0
        ]
        self._imu = Imu(settings, wheelbase, np.random.default_rng([seed, 0, _IMU_STREAM]))
        self._in_flight: list[tuple[int, int, int, Sample]] = []
        self.injector = FaultInjector(settings.faults)

    def next_tick(self, otherwise: int) -> int:
        """The millisecond of the next sample, unless `otherwise` comes first."""
        return min([otherwise, *(sensor.next_tick for sensor in self._sensors)])

    def measure(self, tick: int, truth: Truth, tilt: Tilt = LEVEL) -> None:
        """Take the samples that are due at this millisecond."""
        self._imu.follow(tick / 1000, truth, tilt)
        for order, sensor in enumerate(self._sensors):
            if sensor.next_tick > tick:
                continue
            is_imu = sensor.kind is ImuSample
            values = self._imu.read() if is_imu else [truth[index] for index in sensor.indices]
            arrival, taken = sensor.take(tick, values)
            if sample := self.injector.apply(taken):
                heapq.heappush(self._in_flight, (arrival, order, tick, sample))

    def deliver(self, tick: int) -> list[Sample]:
        """The samples that have arrived by this millisecond, in order of arrival."""
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= tick:
            arrived.append(heapq.heappop(self._in_flight)[-1])
        return arrived
