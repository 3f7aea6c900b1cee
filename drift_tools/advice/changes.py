"""What an owner can change on a car to make it drift."""

import math
from typing import Any, NamedTuple

from drift_model.car.vehicle import Vehicle
from drift_tools.common.short_vehicle import is_model_car

_MODEL_CAR_LOCK = 0.42  # rad, at which a 1:10 car's steering linkage binds.
_LOCKS = (_MODEL_CAR_LOCK, 0.52, 0.62, 0.8, 1.0)
_LEAST_GAIN_IN_LOCK, _MOST_GAIN_IN_LOCK = 0.03, 0.3
_MORE_DRIVE = 1.4
_DRIFT_FRICTION = 0.3
_DRIFT_STIFFNESS = {"front": 8.0, "rear": 9.0}  # 1/rad, at most.
_DIFFERENTIALS = {
    "limited_slip": "stiffen {} to a limited slip",
    "locked": "lock {}",
    "open": "open {}",
}


class Change(NamedTuple):
    advice: str
    values: dict[str, Any]  # Of the vehicle file, by dotted key.

    def __and__(self, other: "Change") -> "Change":
        return Change(f"{self.advice}, and {other.advice}", self.values | other.values)


def more_lock(car: Vehicle) -> list[Change]:
    steering = car.steering
    has = min(-steering.min, steering.max)
    return [
        Change(
            f"allow {lock:g} rad of lock",
            {"steering.min": min(steering.min, -lock), "steering.max": max(steering.max, lock)},
        )
        for lock in _LOCKS
        if has + _LEAST_GAIN_IN_LOCK < lock <= max(has + _MOST_GAIN_IN_LOCK, _LOCKS[0])
    ]


def more_drive(car: Vehicle) -> Change:
    drive = car.drive
    if drive.command == "wheel_speed":
        top = math.ceil(_MORE_DRIVE * drive.max_wheel_speed)
        return Change(f"allow {top} m/s of wheel speed", {"drive.max_wheel_speed": top})
    most = float(f"{_MORE_DRIVE * drive.max_torque:.2g}")
    return Change(f"allow {most:g} N·m of torque", {"drive.max_torque": most})


def settings(car: Vehicle) -> list[Change]:
    """Wider limits, which need no new part: each alone, and then both."""
    locks = more_lock(car)
    if is_model_car(car.wheelbase):
        locks = [lock for lock in locks if -lock.values["steering.min"] <= _MODEL_CAR_LOCK]
    drive = more_drive(car)
    return [*locks, drive, *(lock & drive for lock in locks[-1:])]


def drift_tyres(car: Vehicle) -> list[Change]:
    values = {"friction": _DRIFT_FRICTION}
    for axle, most in _DRIFT_STIFFNESS.items():
        values[f"tyres.{axle}.stiffness"] = min(getattr(car.tyres, axle).stiffness, most)
    worthwhile = car.friction > 1.3 * _DRIFT_FRICTION or car.tyres.rear.stiffness > 20
    advice = f"fit hard drift tyres, with a friction near {_DRIFT_FRICTION:g}"
    return [Change(advice, values)] if worthwhile else []


def rear_drive(car: Vehicle) -> list[Change]:
    values = {"drive.layout": "rear", "drive.centre_differential": "locked"}
    has_shaft = car.drive.layout == "four_wheel"
    return [Change("take out the front drive shaft", values)] if has_shaft else []


def other_differentials(car: Vehicle) -> list[Change]:
    drive = car.drive
    which = "the rear differential" if drive.layout == "rear" else "both differentials"
    return [
        Change(words.format(which), {"drive.differential": kind})
        for kind, words in _DIFFERENTIALS.items()
        if kind != drive.differential and drive.layout != "four_motor"
    ]


def quicker_servo(car: Vehicle) -> list[Change]:
    values = {"steering.lag": 0.05, "steering.rate": max(car.steering.rate, 6.0)}
    slow = car.steering.lag > 0.08
    return [Change("fit a steering servo that lags by 0.05 s or less", values)] if slow else []
