"""A short, hard stop in a straight line, from which the terrain can be told."""

import numpy as np

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array, State

_DEEPEST = 0.3  # Slip.
_RAMP = 2.8  # Time scales to ask for it.
_ENOUGH = 0.27  # The measured slip that ends the test.
_PATIENCE = 1.5  # Ramps after which it ends anyway.
_RELEASE = 1.0  # Time scales for the wheels to spin up again.
_SLOWEST = 0.6  # Speed scales.
_FRONT_BIAS = 0.95  # A tyre grips less per unit load when loaded, and no axle should lock first.
_RESPONSE = 0.1  # Time scales in which a wheel's slip error is taken out.


class BrakeTest:
    """Ramps the slip with no tyre model: each wheel gets the torque that the measured
    deceleration implies at its load, and a little more or less for the slip.
    """

    def __init__(self, vehicle: Vehicle, ramp: float = _RAMP) -> None:
        self._vehicle = vehicle
        self._ramp = ramp * vehicle.time_scale
        self._began: float | None = None
        self._released: float | None = None

    def torques(self, state: State) -> Array | None:
        """The four torques, or None once the test is over."""
        car = self._vehicle
        self._began = state.t if self._began is None else self._began
        share = (state.t - self._began) / self._ramp
        done = state.wheel_speed < (1 - _ENOUGH) * state.vx or share > _PATIENCE
        if self._released is None and (done or state.vx < _SLOWEST * car.speed_scale):
            self._released = state.t
        if self._released is not None:
            return np.zeros(4) if state.t - self._released < _RELEASE * car.time_scale else None
        # Slowly at first: on asphalt the whole rise of the curve lies within 0.1 of slip.
        too_fast = state.wheel_speed - state.vx * (1 - _DEEPEST * share**1.5)
        slowing = max(-state.ax - car.drag * state.vx**2 / car.mass, 0.0)
        front = (car.cg_to_rear + car.cg_height * slowing / GRAVITY) / car.wheelbase
        front *= _FRONT_BIAS
        holding = car.mass * slowing * car.wheel_radius * np.repeat([front, 1 - front], 2) / 2
        spin_down = slowing + too_fast / (_RESPONSE * car.time_scale)
        torques = holding + car.axle_inertia / 2 / car.wheel_radius * spin_down
        return -np.clip(torques, 0.0, car.drive.brake_torque / 4)
