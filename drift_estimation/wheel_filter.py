"""The driven wheels' speed from its own samples, with no model of the car."""

import math

from drift_estimation.aided_equations import Wheel
from drift_estimation.force_state import NO_SAMPLE
from drift_estimation.running_noise import NoiseRange, RunningNoise
from drift_estimation.settings import EstimatorSettings
from drift_model.types import WheelSample

_DRIFT = 5.0  # m/s/√s


class WheelFilter:
    def __init__(self, settings: EstimatorSettings) -> None:
        self.speed = 0.0
        self.variance = 1e4
        self._taken_at = -math.inf
        self.forget_noise(settings)

    def forget_noise(self, settings: EstimatorSettings) -> None:
        self._noise = RunningNoise(NoiseRange.above(settings.wheel_noise, 0.05, 0.5))

    @property
    def noise(self) -> float:
        return self._noise.deviations[0]

    def add(self, sample: WheelSample, gap: float, gate: float, fastest: float) -> bool:
        """Fuse a sample that is `gap` seconds after the last. False if it is an outlier."""
        self._noise.add(sample.t, sample[1:])
        noise = self.noise**2
        error = sample.speed - self.speed
        variance = self.variance + _DRIFT**2 * gap
        if abs(sample.speed) > fastest or error * error > gate**2 * (variance + noise):
            return False
        gain = variance / (variance + noise)
        self.speed += gain * error
        self.variance = gain * noise
        return True

    def take(self, t: float, stamp: float) -> Wheel:
        """As a measurement at `t`. The newest sample, of this `stamp`, counts only once."""
        variance = self.variance if stamp > self._taken_at else NO_SAMPLE
        self._taken_at = stamp
        return Wheel(self.speed, t - stamp, variance)
