"""Turning a scenario, override files and `--set` values into one checked configuration."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from drift_app.config import CONFIG_FORMAT, Config
from drift_app.migration import migrated
from drift_model.car.vehicle import VEHICLE_FORMAT, Vehicle
from drift_model.errors import InputError
from drift_model.schema import flatten, nest, settings_of, validate
from drift_model.storage.files import (
    MAX_YAML_BYTES,
    check_version,
    locate,
    parse_yaml,
    read_json,
    read_yaml,
    write_whole,
)
from drift_model.storage.resources import shipped
from drift_sim.settings import simulates

_SETTINGS = settings_of(Config)
_FOR_NODES = "node_settings.json"
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_VEHICLE_ONLY = {"wheelbase", *Vehicle.model_fields} - Config.model_fields.keys()
_SCENARIO_ONLY = {"extends", "world", *Config.model_fields} - Vehicle.model_fields.keys()


def _is_text(key: str) -> bool:
    return key == "vehicle" or (key in _SETTINGS and _SETTINGS[key].annotation in (str, str | None))


def without_ros_wrapping(data: dict[str, Any]) -> dict[str, Any]:
    """Flatten a file, which may be a ROS parameter file or the output of `ros2 param dump`."""
    flat = {}
    for key, value in flatten(data).items():
        if "ros__parameters." in key:
            key = key.partition("ros__parameters.")[2]
            if key.startswith(_ROS_OWN):
                continue
            # ROS has no null and no nested lists, so the nodes keep those as YAML text.
            if value == "" and not (key in _SETTINGS and _SETTINGS[key].annotation is str):
                value = None
            elif isinstance(value, str) and not _is_text(key):
                value = parse_yaml(value, key)
        flat[key] = value
    return flat


class _Layers:
    """Dotted keys, each with the source that set it last."""

    def __init__(self, kind: str = "scenarios") -> None:
        self._kind = kind  # Of the shipped files that `extends` may name.
        self.world: Path | None = None
        self.values: dict[str, Any] = {}
        self.origins: dict[str, str] = {}

    def add_file(self, file: Path, ancestors: tuple[Path, ...] = ()) -> None:
        if file.resolve() in ancestors:
            raise InputError(f"{file}: extends: the file extends itself")
        for_nodes = file.name == _FOR_NODES
        data = read_json(file, MAX_YAML_BYTES, "settings") if for_nodes else read_yaml(file)
        check_version(data, CONFIG_FORMAT, file)
        if len(data.keys() & _VEHICLE_ONLY) > 1 and not data.keys() & _SCENARIO_ONLY:
            raise InputError(
                f"{file}: is a vehicle file, not a scenario or a file of settings; use it with "
                f"--set vehicle={file}, or put its lines under 'vehicle:'"
            )
        if (parent := data.pop("extends", None)) is not None:
            found = self._locate(parent, self._kind, file.parent, f"{file}: extends")
            self.add_file(found, (*ancestors, file.resolve()))
        if ancestors:
            data.pop("world", None)  # Not inherited, so a new world changes no file that extends.
        self.add(without_ros_wrapping(data), str(file), file.parent)

    def add(self, values: Mapping[str, Any], source: str, folder: Path) -> None:
        values = migrated(values, self.values)
        if isinstance(vehicle := values.get("vehicle"), Vehicle):
            self._set_vehicle(vehicle.model_dump(mode="json"), source)
        elif "vehicle" in values:
            self._add_vehicle(self._locate(vehicle, "vehicles", folder, source))
        if "world" in values:
            name = values["world"]
            where = f"{source}: world"
            self.world = None if name is None else self._locate(name, "worlds", folder, where)
        for key, value in values.items():
            if key in ("vehicle", "world"):
                continue
            if key in _SETTINGS and _SETTINGS[key].file and isinstance(value, str):
                named = key.endswith("vehicle") and value in shipped("vehicles")
                value = value if named else os.path.abspath(folder / os.path.expanduser(value))
            self._set(key, value, source)

    def fill_from_world(self) -> None:
        """Take from the world what nothing else has set, as far as the plant can simulate it."""
        if self.world is None:
            return
        world = world_settings(self.world)
        plant_type = str((world | self.values).get("plant.type", _SETTINGS["plant.type"].default))
        for key, value in world.items():
            section, _, name = key.partition(".")
            # An unknown key is kept, to be refused with the others.
            usable = section == "sensors" or simulates(plant_type, name) or key not in _SETTINGS
            if usable and not self.values.keys() & {key, section}:
                self._set(key, value, str(self.world))

    def _set(self, key: str, value: Any, source: str) -> None:
        if value is None and any(known.startswith(f"{key}.") for known in _SETTINGS):
            return  # A heading whose lines are all commented out.
        if _is_text(key) and isinstance(value, int | float) and not isinstance(value, bool):
            value = str(value)
        self.values.pop(key, None)
        self.origins.pop(key, None)
        self.values[key], self.origins[key] = value, source

    def _add_vehicle(self, file: Path) -> None:
        data = read_yaml(file)
        if data.keys() & _SCENARIO_ONLY and not data.keys() & _VEHICLE_ONLY:
            raise InputError(f"{file}: is a scenario or a file for --with, not a vehicle file")
        check_version(data, VEHICLE_FORMAT, file)
        if "wheelbase" in data:
            raise InputError(
                f"{file}: wheelbase: is only for the short file that `drift identify` and "
                "`drift equilibria` start from; use a file that they write, or a whole file, with "
                "cg_to_front and cg_to_rear"
            )
        self._set_vehicle({"name": file.stem, **data}, str(file))

    def _set_vehicle(self, data: Mapping[str, Any], source: str) -> None:
        for key in [key for key in self.values if key.startswith("vehicle.")]:
            del self.values[key], self.origins[key]
        self.origins["vehicle"] = source
        for key, value in flatten(data, "vehicle.").items():
            self._set(key, value, source)

    @staticmethod
    def _locate(name: Any, kind: str, folder: Path, source: str) -> Path:
        if not isinstance(name, str | Path):
            raise InputError(f"{source}: expected one of the {kind} by name or path, not {name!r}")
        try:
            return locate(name, kind, folder)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None


def world_settings(name: str | Path) -> dict[str, Any]:
    """The `plant.*` and `sensors.*` settings of a shipped world, or of a file."""
    world = _Layers("worlds")
    world.add_file(locate(name, "worlds"))
    settings = {k: v for k, v in world.values.items() if k not in ("version", "description")}
    if world.world:
        raise InputError(f"{name}: world: a world has only plant and sensors; use extends")
    for key in settings:
        if not key.startswith(("plant.", "sensors.")):
            raise InputError(f"{world.origins[key]}: {key}: a world has only plant and sensors")
    return settings


def _parse_assignment(assignment: str) -> dict[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise InputError(f"--set {assignment}: expected KEY=VALUE")
    if not text and key in _SETTINGS and _SETTINGS[key].file:  # As an unset shell variable leaves.
        raise InputError(f"--set {assignment}: expected a file, or null for none")
    if _is_text(key) and text not in ("null", ""):
        return {key: text}
    return flatten({key: parse_yaml(text, f"--set {key}")})


def load_config(
    scenario: str | Path | None,
    overrides: Mapping[str, Any] | None = None,
    *,
    vehicle: str | Path | Vehicle | None = None,
    files: Iterable[str | Path] = (),
    assignments: Iterable[str] = (),
) -> Config:
    """Load a shipped scenario or a YAML file, then apply changes to it.

    In order: `vehicle`, `files`, `overrides` (dotted keys), `assignments` ("KEY=VALUE").
    With no scenario, one of these must name a vehicle.
    """
    layers = _Layers()
    source = "settings"
    if scenario is not None:
        file = locate(scenario, "scenarios")
        layers.add_file(file)
        source = str(file)
        if layers.origins.get("name") != source:
            layers.values["name"] = file.stem
    if vehicle is not None:
        layers.add({"vehicle": vehicle}, "vehicle", Path())
    for extra in files:
        layers.add_file(Path(os.path.expanduser(extra)))
    layers.add(flatten(overrides or {}), "settings", Path())
    for assignment in assignments:
        layers.add(_parse_assignment(assignment), f"--set {assignment}", Path())
    layers.fill_from_world()
    return validate(Config, nest(layers.values), source, layers.origins)


def write_for_nodes(folder: Path, config: Config, *, only_given: bool = False) -> Path:
    """A scenario in JSON, which a node reads without having to detect an encoding."""
    write_whole(folder / _FOR_NODES, config.model_dump_json(exclude_unset=only_given))
    return folder / _FOR_NODES
