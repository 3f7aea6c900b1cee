"""What an IMU on a real car senses, before its own noise and bias."""

import cmath
import math

import numpy as np

from drift_model.car.vehicle import GRAVITY
from drift_sim.plant import Tilt, Truth
from drift_sim.sensing.settings import SensorSettings

_RESONANCE_WIDTH = 0.3  # Half-width of the vibration's spectral peak, as a share of its frequency.


def _lagged(output: complex, before: complex, now: complex, step: float, lag: float) -> complex:
    """Step a first-order filter whose input moves in a straight line from `before` to `now`."""
    if not lag:
        return now
    trail = (now - before) * lag / step
    return now - trail + (output - before + trail) * math.exp(-step / lag)


class Imu:
    """Follows the truth at every step, and is read at the IMU's own rate.

    An acceleration in the plane is the complex number ax + i·ay.
    """

    def __init__(
        self, settings: SensorSettings, wheelbase: float, random: np.random.Generator
    ) -> None:
        self._settings = settings
        self._random = random
        self._lever = wheelbase * complex(settings.imu_ahead, settings.imu_left)
        self._gains = (1 + settings.imu_scale_error * random.standard_normal(3)).tolist()
        self._to_axes = cmath.rect(1, settings.imu_misalignment * random.standard_normal())
        self._resonances = random.standard_normal(4).view(complex).tolist()
        self._t: float | None = None
        self._yaw_rate = 0.0
        self._speed = 0.0
        self._sensed = (0j, 0.0)  # Acceleration and yaw rate, before the filter.
        self._filtered = (0j, 0.0)

    def follow(self, t: float, truth: Truth, tilt: Tilt) -> None:
        step = 0.0 if self._t is None else t - self._t
        yaw_acceleration = (truth.yaw_rate - self._yaw_rate) / step if step else 0.0
        level = complex(truth.ax, truth.ay)
        level += self._lever * complex(-truth.yaw_rate * truth.yaw_rate, yaw_acceleration)
        cos_roll = math.cos(tilt.roll)
        sin_roll = math.sin(tilt.roll)
        cos_pitch = math.cos(tilt.pitch)
        sin_pitch = math.sin(tilt.pitch)
        forward = level.real * cos_pitch - GRAVITY * sin_pitch
        upward = level.real * sin_pitch + GRAVITY * cos_pitch
        acceleration = complex(forward, level.imag * cos_roll + upward * sin_roll) * self._to_axes
        rate = truth.yaw_rate * cos_roll * cos_pitch
        if step:
            settings = self._settings
            before = self._sensed
            last = self._filtered
            self._filtered = (
                _lagged(last[0], before[0], acceleration, step, settings.acceleration_lag),
                _lagged(last[1], before[1], rate, step, settings.gyro_lag).real,
            )
        else:
            self._filtered = acceleration, rate
        self._sensed = acceleration, rate
        self._t = t
        self._yaw_rate = truth.yaw_rate
        self._speed = math.hypot(truth.vx, truth.vy)

    def read(self) -> list[float]:
        """The next sample's ax, ay and yaw rate."""
        acceleration, rate = self._filtered
        values = (acceleration.real, acceleration.imag, rate)
        return [g * v + s for g, v, s in zip(self._gains, values, self._shake(), strict=True)]

    def _shake(self) -> tuple[float, float, float]:
        """Each accelerometer rings at the chassis's resonance. The gyro's vibration is white."""
        settings = self._settings
        if not (settings.acceleration_vibration or settings.gyro_vibration):
            return 0.0, 0.0, 0.0
        turn = math.tau * settings.vibration_frequency / settings.imu_rate
        kept = cmath.exp(turn * complex(-_RESONANCE_WIDTH, 1))
        fresh = math.sqrt(1 - abs(kept) ** 2)
        *kicks, white = self._random.standard_normal(6).view(complex).tolist()
        x, y = (kept * z + fresh * kick for z, kick in zip(self._resonances, kicks, strict=True))
        self._resonances = [x, y]
        size = settings.noise_scale * self._speed
        shaking = size * settings.acceleration_vibration
        return shaking * x.real, shaking * y.real, size * settings.gyro_vibration * white.real
