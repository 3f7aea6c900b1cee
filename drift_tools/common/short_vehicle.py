"""A vehicle file that leaves numbers out, filled in from the shipped car nearest in size."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from drift_app.config import Config
from drift_app.loading import load_config
from drift_model.car.vehicle import VEHICLE_FORMAT, Vehicle, load_vehicle
from drift_model.errors import InputError
from drift_model.schema import Section, describe, flatten, nest, setting, updated, validate
from drift_model.storage.files import check_version, parse_yaml, read_yaml

_LARGEST_MODEL_CAR = 1.0  # m of wheelbase.
_HEAVIEST_MODEL_CAR = 100.0  # kg
# Each number's powers of mass and of length. Cars move alike if time scales as √length.
_SIMILARITY = {
    **dict.fromkeys(("cg_to_front", "cg_to_rear", "cg_height", "wheel_radius"), (0, 1.0)),
    **dict.fromkeys(("length", "width", "track_width"), (0, 1.0)),
    **dict.fromkeys(("yaw_inertia", "axle_inertia"), (1, 2.0)),
    **dict.fromkeys(("drive.max_torque", "drive.brake_torque", "drive.handbrake_torque"), (1, 1.0)),
    **dict.fromkeys(("drive.torque_rate", "drive.max_power"), (1, 0.5)),
    "drive.max_wheel_speed": (0, 0.5),
    "mass": (1, 0.0),
}
_REQUIRED = {entry.key for entry in describe(Vehicle) if entry.required}


class _Measured(Section):
    mass: float = setting(..., "kg", "Mass, ready to drive.", 0.05, 5e4)
    wheelbase: float = setting(..., "m", "Between the axles.", 0.05, 10)


class Completed(NamedTuple):
    vehicle: Vehicle
    like: str = ""  # The shipped car that the missing numbers are from.
    left_out: frozenset[str] = frozenset()


def is_model_car(wheelbase: float) -> bool:
    return wheelbase < _LARGEST_MODEL_CAR


def usual_world(vehicle: Vehicle) -> str:
    """The shipped world with the sensors of a car of this size."""
    return "vesc_imu" if is_model_car(vehicle.wheelbase) else "full_size"


def _axles(values: dict[str, Any], wheelbase: float, like: Vehicle) -> dict[str, Any]:
    """Place the centre of gravity by whichever of its distances is given, or else as in `like`."""
    front, rear = (values.get(key) for key in ("cg_to_front", "cg_to_rear"))
    if not isinstance(front, int | float):
        share = like.cg_to_front / like.wheelbase
        front = wheelbase - rear if isinstance(rear, int | float) else wheelbase * share
    return {"cg_to_front": round(front, 6), "cg_to_rear": round(wheelbase - front, 6)}


def _nearest_car(given: dict[str, Any]) -> Vehicle:
    wheelbase, mass = given.get("wheelbase"), given.get("mass")
    if isinstance(wheelbase, int | float):
        small = is_model_car(wheelbase)
    else:
        small = not isinstance(mass, int | float) or mass < _HEAVIEST_MODEL_CAR
    return load_vehicle("f1tenth" if small else "drift_coupe")


def complete(file: Path, for_log: bool) -> Completed | None:
    """None if the file is whole.

    `for_log` needs mass and wheelbase, which no log can show, and leaves the differentials to it.
    """
    data = read_yaml(file)
    check_version(data, VEHICLE_FORMAT, file)
    given = flatten(data)
    if "wheelbase" not in given and given.keys() >= _REQUIRED:
        return None
    distances = [given.get(key) for key in ("cg_to_front", "cg_to_rear")]
    if all(isinstance(distance, int | float) for distance in distances):
        total = sum(distances)  # type: ignore[arg-type]
        stated = given.setdefault("wheelbase", total)
        if isinstance(stated, int | float) and not math.isclose(stated, total, rel_tol=0.01):
            raise InputError(f"{file}: wheelbase: is not cg_to_front plus cg_to_rear, {total:g}")
    like = _nearest_car(given)
    known = {key: given.pop(key) for key in _Measured.model_fields if key in given}
    usual = {} if for_log else {"mass": like.mass, "wheelbase": like.wheelbase}
    measured = validate(_Measured, usual | known, str(file))
    heavier = measured.mass / like.mass
    longer = measured.wheelbase / like.wheelbase
    values = flatten({**like.model_dump(), "name": file.stem, "description": ""})
    # Model cars of one class share their wheels and their electronics.
    shared = ("wheel_radius", "axle_inertia", "drive.") if 0.8 < longer < 1.25 else ()
    for key, (by_mass, by_length) in _SIMILARITY.items():
        if values[key] and not key.startswith(shared):
            values[key] = float(f"{values[key] * heavier**by_mass * longer**by_length:.5g}")
    if for_log or given.get("drive.layout") == "four_motor":
        values["drive.differential"] = None
    values |= _axles(given, measured.wheelbase, like) | given | {"mass": measured.mass}
    left_out = frozenset(values.keys() - given.keys() - known.keys())
    return Completed(validate(Vehicle, nest(values), str(file)), like.name, left_out)


def configure(
    car: Completed | str | None,
    scenario: str | None,
    files: Sequence[str],
    assignments: Sequence[str],
) -> tuple[Config, frozenset[str]]:
    """As `load_config`, and also the vehicle's keys that are still only assumed.

    `vehicle.wheelbase` may be assigned; it moves both axles.
    """
    parts = [(text, *map(str.strip, text.partition("="))) for text in assignments]
    others = [text for text, key, _, _ in parts if key != "vehicle.wheelbase"]
    vehicle = car.vehicle if isinstance(car, Completed) else car
    config = load_config(scenario, vehicle=vehicle, files=files, assignments=others)
    assumed = frozenset[str]()
    if isinstance(car, Completed):
        before, after = (flatten(each.vehicle.model_dump()) for each in (car, config))
        assumed = frozenset(key for key in car.left_out if before[key] == after[key])
    for text, key, _, value in parts:
        if key == "vehicle.wheelbase":
            source = f"--set {text}"
            given = config.vehicle
            known = {"mass": given.mass, "wheelbase": parse_yaml(value, source)}
            placed = {k[8:]: getattr(given, k[8:]) for _, k, _, _ in parts if "vehicle.cg_to" in k}
            axles = _axles(placed, validate(_Measured, known, source).wheelbase, given)
            config = config.model_copy(update={"vehicle": updated(given, axles, source)})
    return config, assumed
