"""Odometry for other programs: the rear axle's motion, sideways velocity included, added up."""

import cmath
import math
from typing import NamedTuple

from drift_model.car.vehicle import Vehicle
from drift_model.schema import Section, setting
from drift_model.types import NO_POSE, Fault, ImuSample, Sample, State, WheelSample

_LONGEST_STEP = 0.5  # s


class OdometrySettings(Section):
    transforms: bool | None = setting(
        None,
        "",
        "Publish odom → base_link, and with `lidar.map` also map → odom and base_link → laser. "
        "By default only with `lidar.map`.",
    )


class Travel(NamedTuple):
    """The rear axle's pose since the start, which never jumps, and its velocity in the body."""

    t: float
    position: complex = 0j
    yaw: float = 0.0
    velocity: complex = 0j
    yaw_rate: float = 0.0


class Odometer:
    """A localiser gives no pose without odometry, and the estimator no velocity without a pose.
    So until there is a pose, the wheel speed and the gyro stand in."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._to_rear = vehicle.cg_to_rear
        self._wheel_speed = 0.0
        self._gyro = 0.0
        self._travel = Travel(-math.inf)

    def add(self, sample: Sample) -> None:
        if isinstance(sample, WheelSample) and math.isfinite(sample.speed):
            self._wheel_speed = sample.speed
        elif isinstance(sample, ImuSample) and math.isfinite(sample.yaw_rate):
            self._gyro = sample.yaw_rate

    def follow(self, state: State) -> Travel:
        velocity = complex(state.vx, state.vy - self._to_rear * state.yaw_rate)
        yaw_rate = state.yaw_rate
        if state.faults & (NO_POSE | Fault.STARTING) or not cmath.isfinite(velocity):
            velocity = complex(self._wheel_speed)
            yaw_rate = self._gyro
        last = self._travel
        dt = state.t - last.t if 0 < state.t - last.t < _LONGEST_STEP else 0.0
        turn = (last.yaw_rate + yaw_rate) / 2 * dt
        step = (last.velocity + velocity) / 2 * cmath.rect(dt, last.yaw + turn / 2)
        self._travel = Travel(state.t, last.position + step, last.yaw + turn, velocity, yaw_rate)
        return self._travel

    def origin(self, state: State) -> tuple[complex, float]:
        """The pose in the map's frame of the odometry's own, given the state last followed."""
        yaw = state.yaw - self._travel.yaw
        axle = complex(state.x, state.y) - cmath.rect(self._to_rear, state.yaw)
        return axle - self._travel.position * cmath.exp(1j * yaw), yaw
