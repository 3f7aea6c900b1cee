"""The configuration of a command that reads logs, for a car of which little may be known yet."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from drift_app.config import CONFIG_FORMAT, Config
from drift_io.logs.reader import recorded_configuration
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.schema import flatten, nest, updated, validate
from drift_model.storage.files import check_version, locate, parse_yaml, write_yaml
from drift_tools.common.short_vehicle import Completed, complete, configure


class Loaded(NamedTuple):
    config: Config
    notes: tuple[str, ...] = ()
    assumed: frozenset[str] = frozenset()  # The vehicle's keys that a short file left out.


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
    """As `load_config`, but the vehicle may be a short file, or the one recorded in `log`."""
    car = None
    notes = []
    receiver = None
    if vehicle and (car := complete(file := locate(vehicle, "vehicles"), for_log=True)):
        drive = car.vehicle.drive
        notes.append(
            f"{file.name} leaves numbers out, which are taken from {car.like}; check that the car "
            f"has drive.layout {drive.layout}, drive.command {drive.command}, "
            f"wheel_radius {car.vehicle.wheel_radius:g} m, and the limits in the result"
        )
    elif not vehicle and not scenario:
        recorded = nest(recorded_settings(recorded_configuration(log), log))
        car = Completed(_recorded_vehicle(recorded, log))
        receiver = recorded.get("gnss")
    with tempfile.TemporaryDirectory() as folder:
        if receiver:  # Its antenna is a part of the recorded car.
            files = [f"{folder}/receiver.yaml", *files]
            write_yaml(Path(files[0]), {"version": CONFIG_FORMAT, "gnss": receiver})
        config, assumed = configure(car or vehicle, scenario, files, assignments)
    if locks := sorted(assumed & {"steering.min", "steering.max"}):  # No log is clipped to these.
        guessed = [{"key": key, "reason": "the vehicle file leaves it out"} for key in locks]
        marked = updated(config.vehicle, {"unidentified": guessed})
        config = config.model_copy(update={"vehicle": marked})
    return Loaded(config, tuple(notes), assumed)


def recorded_car(text: str | None, log: Path) -> Config | None:
    """The `vehicle` and `f1tenth` sections of a bag's configuration, if it has one."""
    recorded = nest(recorded_settings(text, log))
    if "vehicle" not in recorded:
        return None
    kept = {name: recorded[name] for name in ("vehicle", "f1tenth") if name in recorded}
    return validate(Config, kept, f"{log}: its configuration")
