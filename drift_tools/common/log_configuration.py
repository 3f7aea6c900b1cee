"""The configuration of a command that reads logs, for a car of which little may be known yet."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from drift_app.config import CONFIG_FORMAT, Config
from drift_app.loading import load_config
from drift_io.logs.reader import recorded_configuration
from drift_model.errors import InputError
from drift_model.files import check_version, locate, parse_yaml, read_yaml, write_yaml
from drift_model.schema import Section, describe, flatten, nest, setting, updated, validate
from drift_model.vehicle import VEHICLE_FORMAT, Vehicle, load_vehicle

_LARGEST_MODEL_CAR = 1.0  # m of wheelbase.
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


class Loaded(NamedTuple):
    config: Config
    notes: tuple[str, ...] = ()
    assumed: frozenset[str] = frozenset()  # The vehicle's keys that a short file left out.


def _axles(values: dict[str, Any], wheelbase: float, like: Vehicle) -> dict[str, Any]:
    """Place the centre of gravity by whichever of its distances is given, or else as in `like`."""
    front, rear = (values.get(key) for key in ("cg_to_front", "cg_to_rear"))
    if not isinstance(front, int | float):
        share = like.cg_to_front / like.wheelbase
        front = wheelbase - rear if isinstance(rear, int | float) else wheelbase * share
    return {"cg_to_front": round(front, 6), "cg_to_rear": round(wheelbase - front, 6)}


def _complete(file: Path) -> tuple[Vehicle, str, set[str]] | None:
    """Fill in a file that gives a `wheelbase` from the shipped car nearest in size."""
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
    known = {key: given.pop(key) for key in ("mass", "wheelbase") if key in given}
    measured = validate(_Measured, known, str(file))
    like = load_vehicle("f1tenth" if measured.wheelbase < _LARGEST_MODEL_CAR else "drift_coupe")
    heavier = measured.mass / like.mass
    longer = measured.wheelbase / like.wheelbase
    values = flatten({**like.model_dump(), "name": file.stem, "description": ""})
    # Model cars of one class share their wheels and their electronics.
    shared = ("wheel_radius", "axle_inertia", "drive.") if 0.8 < longer < 1.25 else ()
    for key, (by_mass, by_length) in _SIMILARITY.items():
        if values[key] and not key.startswith(shared):
            values[key] = float(f"{values[key] * heavier**by_mass * longer**by_length:.5g}")
    values |= _axles(given, measured.wheelbase, like) | given | {"mass": measured.mass}
    vehicle = validate(Vehicle, nest(values), str(file))
    note = (
        f"{file.name} leaves numbers out, which are taken from {like.name}; check that the car "
        f"has drive.layout {vehicle.drive.layout}, drive.command {vehicle.drive.command}, "
        f"wheel_radius {vehicle.wheel_radius:g} m, and the limits in the result"
    )
    return vehicle, note, values.keys() - given.keys()


def recorded_settings(text: str | None, log: Path) -> dict[str, Any]:
    """The dotted keys of a bag's own configuration."""
    source = f"{log}: its configuration"
    data = parse_yaml(text or "{}", source)
    if not isinstance(data, dict):
        raise InputError(f"{source}: expected lines of 'key: value'")
    check_version(data, CONFIG_FORMAT, source)
    return flatten(data)


def _recorded_vehicle(settings: dict[str, Any], log: Path) -> Vehicle:
    if "vehicle" not in settings:
        raise InputError(f"{log}: does not say which car drove; give --vehicle")
    return validate(Vehicle, settings["vehicle"], f"{log}: its vehicle")


def load_for_log(
    log: Path,
    vehicle: str | None,
    scenario: str | None = None,
    files: Sequence[str] = (),
    assignments: Sequence[str] = (),
) -> Loaded:
    """As `load_config`, but the vehicle may be a short file, or the one recorded in `log`.

    `vehicle.wheelbase` may be assigned; it moves both axles.
    """
    car = None
    notes = []
    left_out = set[str]()
    receiver = None
    if vehicle and (completed := _complete(locate(vehicle, "vehicles"))):
        car, note, left_out = completed
        notes.append(note)
    elif not vehicle and not scenario:
        recorded = nest(recorded_settings(recorded_configuration(log), log))
        car = _recorded_vehicle(recorded, log)
        receiver = recorded.get("gnss")
    parts = [(text, *map(str.strip, text.partition("="))) for text in assignments]
    others = [text for text, key, _, _ in parts if key != "vehicle.wheelbase"]
    with tempfile.TemporaryDirectory() as folder:
        if car:
            vehicle = f"{folder}/vehicle.yaml"
            write_yaml(Path(vehicle), car.model_dump(mode="json"))
        if receiver:  # Its antenna is a part of the recorded car.
            files = [f"{folder}/receiver.yaml", *files]
            write_yaml(Path(files[0]), {"version": CONFIG_FORMAT, "gnss": receiver})
        config = load_config(scenario, vehicle=vehicle, files=files, assignments=others)
    before, after = (flatten((each or config.vehicle).model_dump()) for each in (car, None))
    for text, key, _, value in parts:
        if key == "vehicle.wheelbase":
            source = f"--set {text}"
            car = config.vehicle
            known = {"mass": car.mass, "wheelbase": parse_yaml(value, source)}
            placed = {k[8:]: getattr(car, k[8:]) for _, k, _, _ in parts if "vehicle.cg_to" in k}
            axles = _axles(placed, validate(_Measured, known, source).wheelbase, car)
            config = config.model_copy(update={"vehicle": updated(car, axles, source)})
    assumed = frozenset(key for key in left_out if before[key] == after[key])
    if locks := sorted(assumed & {"steering.min", "steering.max"}):  # No log is clipped to these.
        guessed = [{"key": key, "reason": "the vehicle file leaves it out"} for key in locks]
        car = updated(config.vehicle, {"unidentified": guessed})
        config = config.model_copy(update={"vehicle": car})
    return Loaded(config, tuple(notes), assumed)
