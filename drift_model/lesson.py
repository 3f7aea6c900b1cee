"""What a driver showed on one terrain, and the networks that remember it.

After Acosta and Kanarachos, "Teaching a vehicle to autonomously drift". Wheels are in the order
front left, front right, rear left, rear right, and their speeds are rim speeds.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drift_model.car.vehicle import Vehicle
from drift_model.network import Network
from drift_model.types import Array

WHEELS = ("fl", "fr", "rl", "rr")
OTHER_SIDE = [1, 0, 3, 2]

_SPEED_CHANGE = 0.3  # Of the most lateral acceleration shown.


class Demonstration(NamedTuple):
    """One drive, evenly sampled. The last four fields have a column for each wheel."""

    t: Array
    vx: Array
    vy: Array
    yaw_rate: Array
    steering: Array
    wheel_speed: Array
    torque: Array
    force_x: Array  # In the wheel's own frame.
    force_y: Array

    def mirrored(self) -> "Demonstration":
        """The same drive, turning the other way."""
        body = (self.t, self.vx, -self.vy, -self.yaw_rate, -self.steering)
        wheels = (self.wheel_speed, self.torque, self.force_x, -self.force_y)
        return Demonstration(*body, *(values[:, OTHER_SIDE] for values in wheels))


def hub_velocities(
    vehicle: Vehicle, vx: Any, vy: Any, yaw_rate: Any, cos_steering: Any, sin_steering: Any
) -> list[tuple[Any, Any]]:
    """Each hub's velocity along and across its wheel, for numbers, arrays or symbols."""
    velocities = []
    for wheel, (ahead, left) in enumerate(wheel_places(vehicle)):
        forward = vx - left * yaw_rate
        sideways = vy + ahead * yaw_rate
        cos, sin = (cos_steering, sin_steering) if wheel < 2 else (1.0, 0.0)
        velocities.append((forward * cos + sideways * sin, sideways * cos - forward * sin))
    return velocities


def wheel_places(vehicle: Vehicle) -> list[tuple[float, float]]:
    """How far each wheel is ahead of the centre of gravity, and to its left."""
    return [
        (ahead, side * vehicle.track_width / 2)
        for ahead in (vehicle.cg_to_front, -vehicle.cg_to_rear)
        for side in (1, -1)
    ]


class Drift(NamedTuple):
    """A steady drift. With λ the slip ratio and α the slip angle, `stiffness` has a column for
    each wheel and the rows ∂Fx/∂λ, ∂Fy/∂α, ∂Fx/∂α and ∂Fy/∂λ.
    """

    speed: Array
    wheel_speed: Array
    steering: Array
    torque: Array
    stiffness: Array


def network_inputs(radius: ArrayLike, sideslip: ArrayLike) -> Array:
    """Sizes of radius and sideslip. Speeds follow powers of the radius, hence its logarithm."""
    return np.stack(np.broadcast_arrays(np.log(radius), sideslip), axis=-1)


@dataclass(frozen=True)
class Lesson:
    """Networks for left-hand drifts on one terrain, and the ranges that were demonstrated."""

    radius_range: tuple[float, float]
    sideslip_range: tuple[float, float]
    cornering: Network  # Speed²/radius, which hardly changes with the radius.
    wheel_speeds: Network  # Logarithm of each over the speed.
    inputs: Network  # Steering and four torques.
    stiffness: Network  # The rows of `Drift.stiffness`, end to end.

    def _clamped(self, curvature: ArrayLike, sideslip: ArrayLike) -> Array:
        tightest, widest = self.radius_range
        least, most = self.sideslip_range
        radius = 1 / np.minimum(np.maximum(np.abs(curvature), 1 / widest), 1 / tightest)
        return network_inputs(radius, np.minimum(np.maximum(np.abs(sideslip), least), most))

    def covers(self, curvature: ArrayLike, sideslip: ArrayLike) -> NDArray[np.bool_]:
        """Whether a request lies within what was demonstrated; any other is clamped."""
        tightest, widest = self.radius_range
        least, most = self.sideslip_range
        size = np.abs(curvature)
        slip = np.abs(sideslip)
        return (size * widest >= 1) & (size * tightest <= 1) & (slip >= least) & (slip <= most)

    def _speed(self, request: Array) -> Array:
        return np.sqrt(np.maximum(self.cornering(request)[..., 0], 1e-3) * np.exp(request[..., 0]))

    def speed(self, curvature: ArrayLike, sideslip: ArrayLike) -> Array:
        return self._speed(self._clamped(curvature, sideslip))

    def cornering_curve(self, curvature: float) -> tuple[Array, Array]:
        """Sideslips from 0 to the largest shown, and the lateral acceleration that each gives."""
        sideslips = np.linspace(*self.sideslip_range, 12)
        cornering = np.maximum(self.cornering(self._clamped(curvature, sideslips))[:, 0], 1e-3)
        return np.append(0.0, sideslips), np.append(0.0, np.maximum.accumulate(cornering))

    def speed_profile(self, s: Array, curvature: Array, sideslip: Array) -> Array:
        """The drift's speed along a path, or less where the car must slow for what lies ahead."""
        wide = np.abs(curvature) * self.radius_range[1] < 1  # Its sideslip is fading out.
        speed = self.speed(curvature, np.where(wide, np.abs(sideslip).max(), sideslip))
        shed = 2 * self.speed_change * s
        return np.sqrt(np.minimum.accumulate((speed**2 + shed)[::-1])[::-1] - shed)

    @functools.cached_property
    def grip(self) -> float:
        """The most lateral acceleration shown, in m/s²."""
        return float(self.cornering_curve(0.0)[1][-1])

    @property
    def speed_change(self) -> float:
        """How hard to speed up or slow down, in m/s²."""
        return _SPEED_CHANGE * self.grip

    def drift(self, curvature: ArrayLike, sideslip: ArrayLike) -> Drift:
        """The drift for each request. Its hand is the sideslip's: negative is left."""
        request = self._clamped(curvature, sideslip)
        speed = self._speed(request)
        inputs = self.inputs(request)
        wheel_speed = speed[..., None] * np.exp(self.wheel_speeds(request))
        wheels = np.concatenate([wheel_speed, inputs[..., 1:], self.stiffness(request)], axis=-1)
        wheels = wheels.reshape(*request.shape[:-1], 6, 4)
        hand = np.where(np.asarray(sideslip) > 0, -1.0, 1.0)
        wheels = np.where(hand[..., None, None] < 0, wheels[..., OTHER_SIDE], wheels)
        wheels[..., 4:, :] *= hand[..., None, None]
        steering = hand * inputs[..., 0]
        return Drift(speed, wheels[..., 0, :], steering, wheels[..., 1, :], wheels[..., 2:, :])
