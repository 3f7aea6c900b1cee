"""The steering and thrust that the linear MPC may use at each stage."""

import math

import numpy as np

from drift_control.linear_mpc import Limits
from drift_control.two_layer.model import STEERING, STEERING_INPUT, THRUST, THRUST_INPUT, DriftModel
from drift_control.two_layer.settings import HoldingSettings
from drift_model.types import Array

_FRONT_REACH = 0.7  # Front slip allowed beyond the target's, as a share of the tyre's peak slip.
# The slip ratio stays within these multiples of its target, plus what gripping tyres can have.
_SLIP_SHARES = (0.45, 3.0)
_GRIPPING_SLIP = (-0.015, 0.03)
_FORCE_RANGE = (-0.3, 1.2)


class InputLimits:
    """The car's limits, narrowed to where a linear model holds: it knows no tyre's peak."""

    def __init__(
        self, model: DriftModel, settings: HoldingSettings, step: float, period: float
    ) -> None:
        self._model = model
        self._step = step
        vehicle = model.vehicle
        drive = model.vehicle.drive
        low, high = drive.command_range
        per_newton = vehicle.wheel_radius / drive.gain
        if drive.command == "torque":
            low = low if settings.min_force is None else max(low, settings.min_force * per_newton)
            high = min(high, (settings.max_force or math.inf) * per_newton)
        self.drive_range = low, high
        thrust_rate = math.inf
        if model.kind == "force":
            thrust_rate = min(drive.command_rate, (settings.force_rate or math.inf) * per_newton)
            thrust_rate /= model.drive_per_thrust
        # A slow servo reaches its full rate only when the command leads it by its lag.
        stride = vehicle.steering.rate * max(step, vehicle.steering.lag)
        # The first move starts from the real steering, but from the last period's thrust.
        self._increments = (stride, thrust_rate * step), (stride, thrust_rate * period)

    def along(self, points: Array, targets: Array, steering: float) -> Limits:
        """Limits for the stages between these nodes, starting from this steering."""
        model = self._model
        thrust = targets[1:, THRUST]
        low = np.empty((len(thrust), 2))
        high = np.empty((len(thrust), 2))
        if model.kind == "slip":
            least, most = (np.outer(thrust, _SLIP_SHARES) + _GRIPPING_SLIP).T
        else:
            forces = np.array(self.drive_range) / model.drive_per_thrust
            least, most = forces.clip(*_FORCE_RANGE)
        low[:, THRUST_INPUT] = least
        high[:, THRUST_INPUT] = most

        right, left = model.vehicle.steering.angle_range
        reach = np.abs(points[1:, STEERING] - model.front_course(points[1:]))
        reach += _FRONT_REACH * model.peak_slip
        middle = model.front_course((points[:-1] + points[1:]) / 2)
        # The limits give way to a steering that heads for their middle, so that one is feasible.
        stride = 0.9 * model.vehicle.steering.rate * self._step
        heading = []
        for wanted in middle.tolist():
            steering = min(max(wanted, steering - stride), steering + stride)
            heading.append(steering)
        low[:, STEERING_INPUT] = np.minimum(middle - reach, heading).clip(right, left)
        high[:, STEERING_INPUT] = np.maximum(middle + reach, heading).clip(right, left)
        return Limits(low, high, *self._increments)
