"""Noisy, biased and late measurements of a plant."""

import heapq
import math
from collections.abc import Callable

import numpy as np

from drift_model.schema import Section, setting
from drift_model.types import (
    ImuSample,
    PoseSample,
    Sample,
    SteeringSample,
    VelocitySample,
    WheelSample,
)
from drift_sim.faults import FaultInjector, SensorFault
from drift_sim.plant import Truth


class SensorSettings(Section):
    """Noises are standard deviations. A rate of 0 removes the sensor."""

    pose_rate: float = setting(50.0, "Hz", "Pose samples.", 0, 1000)
    pose_latency: float = setting(0.0, "s", "From a pose's stamp to its arrival.", 0, 2)
    position_noise: float = setting(0.02, "m", "On x and y.", 0, 10)
    yaw_noise: float = setting(0.005236, "rad", "On yaw; 0.3°.", 0, 1)
    velocity_rate: float = setting(0.0, "Hz", "Ground-velocity samples.", 0, 1000)
    velocity_noise: float = setting(0.05, "m/s", "On vx and vy.", 0, 10)
    imu_rate: float = setting(100.0, "Hz", "IMU samples.", 0, 1000)
    acceleration_noise: float = setting(0.1, "m/s²", "On ax and ay.", 0, 10)
    acceleration_bias: float = setting(0.1, "m/s²", "Drawn once a run for each axis.", 0, 10)
    gyro_noise: float = setting(0.005, "rad/s", "On yaw rate.", 0, 1)
    gyro_bias: float = setting(0.01, "rad/s", "Drawn once a run.", 0, 1)
    wheel_rate: float = setting(100.0, "Hz", "Wheel-speed samples.", 0, 1000)
    wheel_noise: float = setting(0.05, "m/s", "On rim speed.", 0, 10)
    steering_rate: float = setting(100.0, "Hz", "Steering-angle samples.", 0, 1000)
    steering_noise: float = setting(0.002, "rad", "On the road-wheel angle.", 0, 1)
    noise_scale: float = setting(1.0, "", "Multiplies every noise and bias above.", 0, 100)
    uniform_noise: float = setting(0.0, "SI", "Adds ± this, uniformly, to every value.", 0, 10)
    faults: tuple[SensorFault, ...] = setting(
        (), "", "Failures to simulate: sensor, kind, start, duration, size."
    )


class _Sensor:
    def __init__(
        self,
        kind: Callable[..., Sample],
        fields: tuple[str, ...],
        rate: float,
        noise: tuple[float, ...],
        bias: tuple[float, ...] = (),
        latency: float = 0.0,
    ) -> None:
        self.kind, self.rate, self.latency = kind, rate, round(latency * 1000)
        self.indices = [Truth._fields.index(field) for field in fields]
        self.noise, self.bias = np.array(noise), np.array(bias or [0.0] * len(fields))
        self.count = 0

    @property
    def next_tick(self) -> int:
        return round(self.count * 1000 / self.rate)


class Sensors:
    """Samples the truth on a millisecond clock. Each sensor has a random stream of its own."""

    def __init__(self, settings: SensorSettings, seed: int) -> None:
        s = self._settings = settings
        pose_noise = (s.position_noise, s.position_noise, s.yaw_noise)
        imu_noise = (s.acceleration_noise, s.acceleration_noise, s.gyro_noise)
        imu_bias = (s.acceleration_bias, s.acceleration_bias, s.gyro_bias)
        sensors = [
            _Sensor(PoseSample, ("x", "y", "yaw"), s.pose_rate, pose_noise, (), s.pose_latency),
            _Sensor(VelocitySample, ("vx", "vy"), s.velocity_rate, (s.velocity_noise,) * 2),
            _Sensor(WheelSample, ("wheel_speed",), s.wheel_rate, (s.wheel_noise,)),
            _Sensor(SteeringSample, ("steering",), s.steering_rate, (s.steering_noise,)),
            _Sensor(ImuSample, ("ax", "ay", "yaw_rate"), s.imu_rate, imu_noise, imu_bias),
        ]
        self._sensors = []
        for index, sensor in enumerate(sensors):
            random = np.random.default_rng([seed, index])
            sensor.bias = s.noise_scale * sensor.bias * random.standard_normal(len(sensor.bias))
            sensor.noise = s.noise_scale * sensor.noise
            if sensor.rate > 0:
                self._sensors.append((sensor, random))
        self._in_flight: list[tuple[int, int, int, Sample]] = []
        self.injector = FaultInjector(s.faults)

    def next_tick(self, otherwise: int) -> int:
        """The millisecond of the next sample, unless `otherwise` comes first."""
        return min([otherwise, *(sensor.next_tick for sensor, _ in self._sensors)])

    def measure(self, tick: int, truth: Truth) -> None:
        """Take the samples that are due at this millisecond."""
        spread = self._settings.uniform_noise
        for order, (sensor, random) in enumerate(self._sensors):
            if sensor.next_tick > tick:
                continue
            sensor.count += 1
            errors = sensor.bias + sensor.noise * random.standard_normal(len(sensor.noise))
            if spread:
                errors += random.uniform(-spread, spread, len(errors))
            values = [truth[i] + e for i, e in zip(sensor.indices, errors.tolist(), strict=True)]
            if sensor.kind is PoseSample and math.isfinite(values[2]):
                values[2] = math.remainder(values[2], math.tau)
            if sample := self.injector.apply(sensor.kind(tick / 1000, *values)):
                heapq.heappush(self._in_flight, (tick + sensor.latency, order, tick, sample))

    def deliver(self, tick: int) -> list[Sample]:
        """The samples that have arrived by this millisecond, in order of arrival."""
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= tick:
            arrived.append(heapq.heappop(self._in_flight)[-1])
        return arrived
