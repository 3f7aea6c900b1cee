"""Judging whether the car stays on its wheels, which most plants would not show."""

import math

from drift_model.car.tipping import tipping_limit
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_sim.plant import Truth

_ROLL_LAG = 0.2  # Time scales. A shorter jolt has no time to roll the body.


class TippingJudge:
    """`vehicle` is the simulated car, and not the controller's idea of it."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._limit = tipping_limit(vehicle)
        self._lag = _ROLL_LAG * vehicle.time_scale
        self._t = 0.0
        self._sideways = 0.0

    def judge(self, t: float, truth: Truth) -> str | None:
        """Called every period. None to go on."""
        if not math.isfinite(truth.ay):  # The task says that the simulation diverged.
            return None
        settled = -math.expm1((self._t - t) / self._lag)
        self._sideways += settled * (truth.ay / GRAVITY - self._sideways)
        self._t = t
        if abs(self._sideways) > self._limit:
            return f"lifted its inner wheels at {t:.2f} s, passing {self._limit:.2f} g sideways"
        return None
