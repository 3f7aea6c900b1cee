"""Driving with grip, well inside the tyres' limit."""

import numpy as np

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array, Column

# Shares of the friction that grip driving may use.
CORNERING = 0.6
SPEEDING_UP = 0.3
BRAKING = 0.2
_PULL_AWAY, _LEAST_PULL_AWAY = 0.3, 0.06  # Speed scales.


def pull_away(vehicle: Vehicle) -> float:
    """The speed asked of a standing car. A reference of no speed would hold it for ever."""
    # A large step of speed makes a large step of torque, which a slippery road cannot take.
    gentler = min(vehicle.friction, 1.0) ** 2 if vehicle.drive.command == "torque" else 1.0
    return max(_PULL_AWAY * gentler, _LEAST_PULL_AWAY) * vehicle.speed_scale


def cornering_speed(curvature: Array, friction: float) -> Array:
    return np.asarray(np.sqrt(CORNERING * friction * GRAVITY / np.maximum(np.abs(curvature), 1e-9)))


def braking_in_time(speed: Array, stations: Array, friction: float) -> Array:
    """The speeds, lowered wherever the car could not otherwise slow for those ahead."""
    spent = 2 * BRAKING * friction * GRAVITY * stations
    squares = np.minimum.accumulate((speed**2 + spent)[::-1])[::-1] - spent
    return np.asarray(np.sqrt(np.maximum(squares, 0.0)))


def gripping_sideslip(vehicle: Vehicle, curvature: Array, speed: Array) -> Array:
    """A gripping car points outwards when slow, and inwards as its rear tyres load up."""
    return curvature * (vehicle.cg_to_rear - speed**2 / (GRAVITY * vehicle.tyres.rear.stiffness))


def gripping_steering(vehicle: Vehicle, curvature: Array) -> Array:
    return np.asarray(np.arctan(vehicle.wheelbase * curvature))


def torque_along(vehicle: Vehicle, speed: Array, stations: Array) -> Array:
    """The torque command that makes the speed change as it does along the stations."""
    push = vehicle.mass * speed * np.gradient(speed, stations)
    return np.asarray(push * vehicle.wheel_radius / vehicle.drive.gain)


def smooth_step(value: Array) -> Array:
    value = np.minimum(np.maximum(value, 0.0), 1.0)
    return value * value * (3 - 2 * value)


def no_faster_than(vehicle: Vehicle, table: Array, speed: Array) -> Array:
    """Reference rows that are slowed wherever they are faster than `speed`."""
    paced = [Column.SPEED, Column.WHEEL_SPEED]
    if vehicle.drive.command == "wheel_speed":
        paced.append(Column.DRIVE)
    rows = table.copy()
    rows[:, paced] *= np.minimum(speed / np.maximum(table[:, Column.SPEED], 1e-3), 1.0)[:, None]
    return rows


def fade_drift(vehicle: Vehicle, table: Array, share: Array, friction: float) -> Array:
    """Reference rows that keep a share of the drift, and are gripping for the rest."""
    s = table[:, Column.S]
    curvature = table[:, Column.CURVATURE]
    asked = table[:, Column.SPEED]
    speed = np.minimum(asked, cornering_speed(curvature, friction))
    speed = braking_in_time(speed, s, friction)
    by_speed = vehicle.drive.command == "wheel_speed"
    gripping = table.copy()
    gripping[:, Column.SPEED] = gripping[:, Column.WHEEL_SPEED] = speed
    gripping[:, Column.SIDESLIP] = gripping_sideslip(vehicle, curvature, speed)
    gripping[:, Column.STEERING] = gripping_steering(vehicle, curvature)
    gripping[:, Column.DRIVE] = (
        speed / vehicle.drive.gain if by_speed else torque_along(vehicle, speed, s)
    )
    gripping[:, Column.HANDBRAKE] = 0.0
    rows: Array = gripping + share[:, None] * (table - gripping)
    turning = curvature - np.gradient(rows[:, Column.SIDESLIP], s)
    rows[:, Column.YAW_RATE] = rows[:, Column.SPEED] * turning
    return rows
