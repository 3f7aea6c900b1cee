"""Online friction, drive gain and residual forces. The equations are in force_equations.py.

A Kalman filter compares the measured accelerations and yaw rate with the model's. Friction, drive
gain and the differentials' locking carry over from one hand of drift to the other, so lasting
errors go to them; the residuals fade unless the data keep them up, and take whatever is left.
"""

import math
from typing import NamedTuple

import numpy as np

from drift_estimation.force_equations import compile_step
from drift_estimation.force_state import (
    PLACE,
    PRIOR,
    SIZE,
    Imu,
    Inputs,
    Mean,
    Memory,
    Point,
    Tuning,
)
from drift_estimation.settings import EstimatorSettings
from drift_model.car.dynamics import BLEND_RANGE
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

_LONGEST_STEP = 0.2  # Seconds.
_IDEAL_IMU = Imu()


class Forces(NamedTuple):
    """These are fields of `State`."""

    friction: float
    drive_gain: float
    residual: tuple[float, ...]
    locking: float = 0.0
    locking_residual: float = 0.0
    wheel_inertia: float = 1.0


class ForceFilter:
    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._step = compile_step(Structure.of(vehicle))
        self._vehicle = vehicle
        self._prior = PRIOR._replace(friction=settings.friction_doubt)
        self.reset()
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        changed = vehicle != self._vehicle
        self._vehicle = vehicle
        inputs = Inputs(*self._step.inputs)
        inputs.tuning[:] = Tuning(
            settings.friction_drift,
            settings.residual_drift,
            vehicle.track_width,
        )
        inputs.car[:] = Parameters.of(vehicle).flat()
        if changed:
            self.reset()

    def reset(self) -> None:
        mean = Mean(
            friction=1.0,
            drive_gain=1.0,
        )
        self._belief: Array = np.append(mean, np.diag(np.square(self._prior)))
        self._memory: Array = np.array(Memory())
        self._points: list[Point] = []
        self._t = 0.0
        self._variances: tuple[float, ...] = (0.0,) * 4
        self.forces = Forces(self._vehicle.friction, 1.0, (0.0,) * 4)

    def pause(self) -> None:
        """Hold the estimate while the inputs cannot be trusted."""
        self._points = []

    def update(
        self,
        t: float,
        now: tuple[float, ...],
        measured: tuple[float, ...],
        motion_variances: tuple[float, ...],
        imu: Imu = _IDEAL_IMU,
    ) -> None:
        """Learn from one step, given a `Point`, what was `Measured` and a `Motion`'s variances."""
        dt = t - self._t
        self._t = t
        point = Point(*now)
        self._points = [*self._points[-2:], point] if 0 < dt < _LONGEST_STEP else [point]
        # A rate is differenced over the step, so it is only as good as the worse of its two ends.
        worse = tuple(map(max, self._variances, motion_variances))
        self._variances = motion_variances
        slowest = BLEND_RANGE[1] * self._vehicle.speed_scale
        if len(self._points) == 3 and point.vx**2 + point.vy**2 >= slowest**2:
            belief, memory, findings, residual = self._step(
                self._belief, self._memory, dt, *self._points, measured, worse, imu
            )
            if np.isfinite(belief.sum() + memory.sum()):
                self._belief[:] = belief
                self._memory[:] = memory
                friction, drive_gain, *others = findings.tolist()
                rates = tuple(residual.tolist())
                self.forces = Forces(friction, drive_gain, rates, *others)
                return
        self._fade_residuals(dt)
        self._follow_gyro(point.yaw_rate, imu.yaw_rate_variance)

    def _fade_residuals(self, dt: float) -> None:
        """Those of a slide would otherwise hold back a car that has slowed to a crawl."""
        kept = math.exp(-max(dt, 0.0) / self._vehicle.time_scale)
        self._belief[PLACE.along : PLACE.wheel + 1] *= kept
        self.forces = self.forces._replace(
            residual=tuple(kept * rate for rate in self.forces.residual),
            locking_residual=kept * self.forces.locking_residual,
        )

    def _follow_gyro(self, yaw_rate: float, variance: float) -> None:
        """While the model is not running, the gyro alone gives the yaw rate."""
        place = PLACE.yaw_rate
        self._belief[place] = yaw_rate
        covariance = self._belief[SIZE:].reshape(SIZE, SIZE)
        covariance[place, :] = covariance[:, place] = 0.0
        covariance[place, place] = variance
