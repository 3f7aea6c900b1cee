"""An actuator as a first-order lag whose rate is limited: the steering servo, and the drive."""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from drift_model.car.parameters import Scalar
from drift_model.car.vehicle import Vehicle

_NO_LAG = 1e-9  # s


class Servo(NamedTuple):
    """d(position)/dt = (target - position) / `lag`, kept within ±`rate`.

    Every number may be a float or a CasADi expression, and positions and targets may be arrays.
    """

    rate: Scalar
    lag: Scalar

    @classmethod
    def steering(cls, vehicle: Vehicle) -> "Servo":
        """Its position is the road-wheel angle."""
        return cls(vehicle.steering.rate, vehicle.steering.lag)

    @classmethod
    def drive(cls, vehicle: Vehicle) -> "Servo":
        """Its position is `State.drive`. A speed loop's lag follows it, in the wheel equation."""
        return cls(vehicle.drive.command_rate, vehicle.drive.command_lag)

    def settled(self, dt: Scalar) -> Scalar:
        """The share of a small step that it has followed after `dt`."""
        if isinstance(dt + self.lag, float):
            return 1 - math.exp(-dt / max(self.lag, _NO_LAG))
        return 1 - ca.exp(-dt / ca.fmax(self.lag, _NO_LAG))

    def after(self, position: Scalar, target: Scalar, dt: Scalar) -> Scalar:
        """Its position when a target has been held for `dt`, which is 0 or more."""
        move = (target - position) * self.settled(dt)
        most = self.rate * dt
        if isinstance(move, float):
            return position + min(max(move, -most), most)
        if isinstance(move, np.ndarray):
            return position + np.minimum(np.maximum(move, -most), most)
        return position + ca.fmin(ca.fmax(move, -most), most)

    def lead(self, period: Scalar) -> Scalar:
        """A target of position + lead·rate, held for a period, moves it at that rate."""
        return period / self.settled(period)
