"""What gripping tyres say of the heading: the rear axle goes where the car points."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from drift_estimation.gnss.measurements import AxleSlip, Standstill, Stated
from drift_estimation.motion_filter import MotionEstimate
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import ImuSample, WheelSample

_GENTLE = 0.35  # Share of the grip below which a car does not slide.
_SLIDE_TIME = 1.0  # Seconds for which hard cornering is remembered.
_PERIOD = 0.05  # s
_WHEEL_SLIP = 0.05  # Share of the speed, with as much of a speed scale.
_LEAST_SLIP = 0.01  # rad, for a cambered road, wind and the axle's alignment.
_LEAST_SIDEWAYS = 0.005  # Speed scales.
_STANDING = 0.03  # Speed scales.
_STANDING_TIME = 0.5  # s
_STANDING_RATE = 0.003  # rad/s
_SLOWEST = 0.15  # Speed scales, for a first heading.
_STRAIGHT = 0.15  # rad of turn in a wheelbase.
_SPEED_ERROR = 0.1  # Share by which the wheels may differ from a short chord.


def first_heading(
    velocity: complex, imu: Sequence[ImuSample], wheels: Sequence[WheelSample], vehicle: Vehicle
) -> float | None:
    """A rough yaw from the mean velocity over a stretch, if the car rolled gently all along it."""
    if not imu or not wheels:
        return None
    speed = abs(velocity)
    wheel_speed = float(np.mean([sample.speed for sample in wheels]))
    _, ax, ay, yaw_rate = np.mean(imu, axis=0).tolist()
    turning = float(np.mean([abs(sample.yaw_rate) for sample in imu]))
    effort = max(math.hypot(ax / 2, ay), speed * turning) / (GRAVITY * vehicle.friction)
    rolling = abs(abs(wheel_speed) - speed) < _SPEED_ERROR * speed
    straight = turning * vehicle.wheelbase < _STRAIGHT * speed
    if not (speed > _SLOWEST * vehicle.speed_scale and rolling and straight and effort < _GENTLE):
        return None
    return cmath.phase(velocity * wheel_speed) - yaw_rate * (imu[-1].t - imu[0].t) / 2


class Rolling:
    """Says when the car surely does not slide, and how little its rear axle then slips."""

    def __init__(self) -> None:
        self._t = -math.inf
        self._effort = 0.0
        self._moved_at = -math.inf

    def measure(
        self, t: float, now: MotionEstimate, wheel_speed: float, friction: float, vehicle: Vehicle
    ) -> Stated | None:
        if t - self._t < _PERIOD:
            return None
        speed = math.hypot(now.vx, now.vy)
        scale = vehicle.speed_scale
        # Between two opposite slides the acceleration passes through zero, but the yaw rate not.
        effort = max(math.hypot(now.ax / 2, now.ay), speed * abs(now.yaw_rate))
        effort /= GRAVITY * friction
        if abs(abs(wheel_speed) - speed) > _WHEEL_SLIP * (speed + scale):
            effort = max(effort, 2 * _GENTLE)
        self._effort = max(effort, self._effort * math.exp((self._t - t) / _SLIDE_TIME))
        if max(speed, abs(wheel_speed)) > _STANDING * scale or self._t == -math.inf:
            self._moved_at = t
        self._t = t
        if t - self._moved_at > _STANDING_TIME:
            return Stated(Standstill(t), np.array([_STANDING_RATE**2]))
        if self._effort > _GENTLE:
            return None
        slip = now.ay / (GRAVITY * vehicle.tyres.rear.stiffness)
        deviation = _LEAST_SIDEWAYS * scale + speed * (_LEAST_SLIP + abs(slip))
        return Stated(AxleSlip(t, -slip * speed), np.array([deviation**2]))
