"""The numbers of a vehicle file that driving can show, and the driving that shows each."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from drift_estimation.identification.tracks import Track
from drift_model.car.vehicle import Vehicle
from drift_model.schema import flatten

_SLIDE = "hold slides both ways for a few seconds each, with the driven wheels spinning"
_PUSH = "turn in at full lock, fast enough that the front runs wide"
_WEAVE = "weave at several speeds, gently enough that the tyres grip"
_FLICK = "flick the steering from lock to lock at speed, many times"
_STEPS = "step the throttle up and down many times"
_CIRCLE = "drive slow circles both ways, at several steering angles"
_SPEED_LIMITED = "give throttle steps large enough to meet the drive's ramp"


class Unknown(NamedTuple):
    """`spread` is the prior's deviation, and a value known worse than `tolerance` is not shown.

    Both are shares of the value if `relative`, and otherwise in its own unit.
    """

    key: str
    low: float
    high: float
    spread: float
    tolerance: float
    manoeuvre: str
    relative: bool = True
    lacks: str = ""  # What the log would need to hold for this to be fitted at all.

    def value(self, start: float, coordinate: float) -> float:
        step = self.spread * coordinate
        return start * math.exp(step) if self.relative else start + step

    def coordinate(self, start: float, value: float) -> float:
        return (math.log(value / start) if self.relative else value - start) / self.spread


def _lacks(tracks: Sequence[Track], *needs: str) -> str:
    """Name the signals unless some track has them all."""
    if any(all(getattr(track, need) is not None for need in needs) for track in tracks):
        return ""
    missing = [need for need in needs if all(getattr(track, need) is None for track in tracks)]
    return " or ".join(need.replace("_", " ") for need in missing or needs)


def _tyres(vehicle: Vehicle, tracks: Sequence[Track]) -> list[Unknown]:
    # On a single track the front's grip also stands in for the differentials.
    unevenness = 0.3 if vehicle.drive.differential is None else 0.1
    unknowns = [
        Unknown("friction", 0.05, 3, 0.7, 0.1, _SLIDE),
        Unknown("tyres.front.grip", 0.4, 2.5, unevenness, 0.1, _PUSH),
        Unknown("tyres.front.stiffness", 0.5, 100, 1.0, 0.3, _WEAVE),
        Unknown("tyres.rear.stiffness", 0.5, 100, 1.0, 0.3, _WEAVE),
    ]
    if vehicle.tyres.model != "fiala":
        # Below 1 the curve never reaches its peak, so `friction` would mean nothing.
        unknowns.append(Unknown("tyres.front.shape", 1.0, 1.9, 0.25, 0.12, _PUSH))
        unknowns.append(Unknown("tyres.rear.shape", 1.0, 1.9, 0.25, 0.12, _SLIDE))
    if vehicle.tyres.model == "weighted_magic_formula":
        unknowns.append(Unknown("tyres.longitudinal.stiffness", 0.5, 100, 0.3, 0.3, _STEPS))
        unknowns.append(Unknown("tyres.longitudinal.grip", 0.4, 2.5, 0.12, 0.1, _SLIDE))
    # Wheelspin that goes unseen would pose as a slippery road.
    blind = _lacks(tracks, "drive_command") and _lacks(tracks, "wheel_speed")
    return [u if u.manoeuvre == _WEAVE else u._replace(lacks=blind) for u in unknowns]


def _build(vehicle: Vehicle, tracks: Sequence[Track]) -> list[Unknown]:
    """The further numbers of a car whose file names its differentials."""
    if vehicle.drive.differential is None:
        return []
    steered = _lacks(tracks, "steering_command")
    unknowns = [
        Unknown("track_effect", 0, 1.25, 0.5, 0.2, _SLIDE, False),
        Unknown("steering.rate", 0.3, 30, 0.6, 0.2, _FLICK, True, steered),
    ]
    if vehicle.drive.differential == "limited_slip":
        unknowns.append(Unknown("drive.differential_locking", 0, 1, 0.4, 0.2, _SLIDE, False))
    if vehicle.tyres.model == "weighted_magic_formula":
        unknowns += [
            Unknown("tyres.longitudinal.shape", 1.0, 1.9, 0.15, 0.12, _SLIDE),
            Unknown("tyres.longitudinal_weighting.slope", 0.3, 500, 0.3, 0.2, _SLIDE),
            Unknown("tyres.lateral_weighting.slope", 0.3, 500, 0.3, 0.2, _SLIDE),
            Unknown("tyres.asymmetry.shift", -0.1, 0.1, 0.03, 0.02, _SLIDE, False),
        ]
    return unknowns


def unknowns_of(vehicle: Vehicle, tracks: Sequence[Track]) -> list[Unknown]:
    length, drive = vehicle.wheelbase, vehicle.drive
    inertia = vehicle.mass * length**2 / 4
    steered, driven = _lacks(tracks, "steering_command"), _lacks(tracks, "drive_command")
    spun = _lacks(tracks, "drive_command", "wheel_speed")
    least_lag = 0.0 if drive.command == "torque" else 0.005
    # With four wheels, a fit would flatten the car to keep its inner wheel from spinning.
    lowest = 0.0 if drive.differential is None else 0.04 * length
    shifts = "accelerate and brake hard while turning"
    unknowns = [
        *_tyres(vehicle, tracks),
        *_build(vehicle, tracks),
        Unknown("yaw_inertia", 0.15 * inertia, 5 * inertia, 0.6, 0.2, _FLICK),
        Unknown("cg_to_front", 0.2 * length, 0.8 * length, 0.2, 0.06, _CIRCLE),
        Unknown("cg_height", lowest, 0.5 * length, 0.15 * length, 0.04 * length, shifts, False),
        Unknown("steering.gain", 0.3, 3, 0.4, 0.1, _CIRCLE, True, steered),
        Unknown("steering.offset", -0.2, 0.2, 0.08, 0.015, _CIRCLE, False, steered),
        Unknown("steering.lag", 0, 0.8, 0.15, 0.03, _FLICK, False, steered),
        Unknown("delay", 0, 0.3, 0.08, 0.015, _FLICK, False, steered and driven and "commands"),
        Unknown("drive.gain", 0.3, 3, 0.4, 0.1, _STEPS, True, driven),
        Unknown("drive.lag", least_lag, 0.8, 0.15, 0.03, _STEPS, False, driven),
    ]
    if drive.command == "wheel_speed":
        return [*unknowns, Unknown("drive.ramp", 0.5, 1000, 1.0, 0.15, _SPEED_LIMITED, True, spun)]
    spin = "spin the driven wheels up and let them grip again"
    axle = vehicle.axle_inertia
    return [*unknowns, Unknown("axle_inertia", axle / 10, axle * 10, 0.7, 0.25, spin, True, spun)]


def values_of(vehicle: Vehicle) -> dict[str, Any]:
    return flatten(vehicle.model_dump())


def _replaced(section: Any, key: str, value: float) -> Any:
    name, _, rest = key.partition(".")
    inner = _replaced(getattr(section, name), rest, value) if rest else value
    return section.model_copy(update={name: inner})


def with_values(vehicle: Vehicle, values: Mapping[str, float]) -> Vehicle:
    """A copy with some numbers changed and the wheelbase kept. It is not validated."""
    if "cg_to_front" in values:
        values = {**values, "cg_to_rear": vehicle.wheelbase - values["cg_to_front"]}
    for key, value in values.items():
        vehicle = _replaced(vehicle, key, value)
    return vehicle
