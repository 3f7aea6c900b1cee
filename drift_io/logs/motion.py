"""A log's rows on one time grid, smoothed alike, and the motion that they show."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter

from drift_io.logs.signals import (
    STEP,
    Complex,
    calm,
    interval,
    is_constant,
    rate,
    size,
    smooth,
    varying,
)
from drift_model.car.sideslip import DRIFTING
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array

TURNING = 0.05  # rad/s
BLUR = 0.08  # Seconds, unless the position is slow or noisy.

_SETTLING = 1.0  # Seconds round a slide in which the tyres are not taken to grip.
_MOST_POINTS = 100_000
_LONGEST_GAP = 0.35
_HARDEST_ACCELERATION = 40.0


class Grid:
    """Even times over the stretch. Whatever a sensor did not see is NaN."""

    def __init__(self, tables: list[Array], blur: float = BLUR) -> None:
        self.blur = blur
        times = max(tables, key=len)[:, 0]
        times = times[abs(times - np.median(times)) < STEP * _MOST_POINTS / 2]
        start, end = (times.min(), times.max()) if len(times) else (0.0, 0.0)
        self.t = start + STEP * np.arange(int((end - start) / STEP) + 2)

    def blank(self) -> Array:
        return np.full(len(self.t), np.nan)

    def smooth(self, values: np.ndarray) -> np.ndarray:
        return smooth(values, self.blur)

    def swing(self, rates: Array) -> Array:
        """The angle that a rate sweeps to and fro, less the slow part that a bias would give."""
        angle = np.cumsum(np.nan_to_num(varying(rates))) * STEP
        return np.asarray(angle - gaussian_filter1d(angle, 1 / STEP, mode="nearest") + 0 * rates)

    def _sorted(self, t: Array, values: np.ndarray) -> tuple[Array, np.ndarray]:
        keep = np.isfinite(t) & (abs(values) < 1e12)
        t, first = np.unique(t[keep], return_index=True)
        return t, values[keep][first]

    def _bridge(self, t: Array, values: np.ndarray) -> np.ndarray:
        if len(t) < 2:
            return np.full(len(self.t), np.nan, values.dtype)
        gaps = np.diff(t, prepend=-np.inf, append=np.inf)[t.searchsorted(self.t)]
        longest = max(_LONGEST_GAP, 3 * self.blur, 1.5 * interval(t))
        return np.where(gaps > longest, np.nan, np.interp(self.t, t, values))

    def measured(self, t: Array, values: Array) -> Array:
        t, values = self._sorted(t, values)
        if len(t) > 5:
            typical = median_filter(values, 5, mode="mirror")
            spike = abs(values - typical) > 10 * np.quantile(abs(typical), 0.99)
            values = np.where(spike, typical, values)
        if len(t) > 2 * len(self.t):  # Average a fast sensor, or its vibration would alias.
            values = gaussian_filter1d(values, len(t) / len(self.t) / 2)
        return self.smooth(self._bridge(t, values))

    def held(self, t: Array, values: Array) -> Array:
        """A command, which stands until the next."""
        t, values = self._sorted(t, values)
        return self.smooth(np.append(np.nan, values)[t.searchsorted(self.t, "right")])

    def angle(self, t: Array, radians: Array) -> Array:
        t, radians = self._sorted(t, radians)
        return self.smooth(self._bridge(t, np.unwrap(radians)))

    def travel(self, poses: Array) -> Complex:
        """The velocity, in the world's frame, shown by rows of t, x and y."""
        poses = poses[np.isfinite(poses[:, :3]).all(axis=1)]
        place = self._bridge(*self._sorted(poses[:, 0], poses[:, 1] + 1j * poses[:, 2]))
        return rate(self.smooth(place.real) + 1j * self.smooth(place.imag))

    def motion(self, poses: Array | None, slow: float = 0.0) -> "Motion":
        """The motion shown by rows of t, x, y and yaw.

        Without a yaw, the car is taken to point where it goes while it is faster than `slow`.
        """
        poses = np.empty((0, 4)) if poses is None else poses
        velocity = self.travel(poses)
        acceleration = rate(velocity)
        by_course = poses.shape[1] < 4 or not np.isfinite(poses[:, 3]).any()
        if by_course:
            moving = abs(velocity) > slow
            yaw = self.blank()
            yaw[moving] = np.unwrap(np.angle(velocity[moving]))
        else:
            yaw = self.angle(poses[:, 0], poses[:, 3])
        # A jump of the pose spoils as much as the smoothing spreads it over.
        jumped = (abs(acceleration) > _HARDEST_ACCELERATION) | (abs(rate(rate(yaw))) > 60)
        spoilt = 0 * self.smooth(np.where(jumped, np.nan, 0.0))
        to_body = np.exp(-1j * yaw) + spoilt
        return Motion(
            velocity * to_body, acceleration * to_body, rate(yaw) + spoilt, yaw, by_course
        )


@dataclass(frozen=True)
class Motion:
    """In the body frame, as complex numbers: forwards + i·leftwards."""

    velocity: Complex
    acceleration: Complex
    yaw_rate: Array
    yaw: Array = field(default_factory=lambda: np.empty(0))
    by_course: bool = False  # Whether the direction of travel stands in for the heading.


@dataclass(frozen=True)
class Driving:
    """The best that a log's sensors together show of the car. What none shows is NaN."""

    speed: Array  # Forwards.
    sideways: Array
    yaw_rate: Array
    force: Complex  # As an accelerometer reads it.

    def gripping(self, vehicle: Vehicle, share: float) -> NDArray[np.bool_]:
        """Where the car rolls with no slide near, and uses less than some `share` of its grip.

        The grip is the vehicle's, or less if the car is seen to slide under a smaller force.
        """
        rolling = rate(self.speed) + 1j * self.speed * self.yaw_rate
        force = calm(rolling if is_constant(self.force.real) else self.force)
        if size(self.sideways):  # The logged point may be the rear axle, or the centre.
            rear = self.sideways - vehicle.cg_to_rear * self.yaw_rate
            slip = np.fmin(abs(calm(self.sideways)), abs(calm(rear)))
            sliding = slip > DRIFTING * np.maximum(abs(self.speed), 0.2 * vehicle.speed_scale)
        else:  # Sideslip turns the force away from where a rolling car would feel it.
            turn = np.angle(force * calm(rolling).conj())
            sliding = abs(force) * (abs(turn) - DRIFTING) > 0.5
        grip = GRAVITY * vehicle.friction
        if size(force[sliding]):
            grip = min(grip, float(np.nanquantile(abs(force[sliding]), 0.8)))
        near_slide = maximum_filter1d(sliding, round(_SETTLING / STEP))
        moving = abs(self.speed) > 0.2 * vehicle.speed_scale
        return np.asarray(moving & ~near_slide & ~(abs(force) > share * grip))
