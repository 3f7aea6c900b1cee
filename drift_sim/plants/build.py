"""Building the plant that `plant.type` names."""

import functools
import logging
import math
import numbers
import pkgutil

from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError, SetupError
from drift_sim.plant import Plant, Start, Truth
from drift_sim.plant_types import BUILT_IN, find_entry_point
from drift_sim.settings import PlantSettings

_LOG = logging.getLogger(__name__)
_APPLIED_OUTSIDE = ("type", "vehicle", "delay", "mishaps")  # The simulator applies these.


def build_plant(vehicle: Vehicle, settings: PlantSettings, start: Start, seed: int) -> Plant:
    if settings.type in BUILT_IN:
        return pkgutil.resolve_name(BUILT_IN[settings.type])(vehicle, settings, start, seed)
    entry = find_entry_point(settings.type)
    label = f"plant.type: {entry.name} ({entry.value})"
    try:
        plant_class = entry.load()
    except Exception as error:
        raise SetupError(f"{label} cannot be loaded: {type(error).__name__}: {error}") from error
    try:
        plant: Plant = plant_class(vehicle, settings, start, seed)
    except TypeError as error:
        raise SetupError(
            f"{label} cannot be built as Plant(vehicle, settings, start, seed): {error}"
        ) from error
    _check_interface(plant, label)
    _check_settings(plant, settings)
    return plant


def _check_interface(plant: Plant, label: str) -> None:
    for method in ("advance", "truth"):
        if not callable(getattr(plant, method, None)):
            raise SetupError(f"{label} has no method {method}()")
    truth = plant.truth()
    # Sensors and results take the values by position, so another order would go unnoticed.
    if getattr(truth, "_fields", None) != Truth._fields:
        raise SetupError(
            f"{label}: truth() should give a named tuple of {', '.join(Truth._fields)}, "
            f"in that order, not {truth!r:.200}"
        )
    for name, value in zip(Truth._fields, truth, strict=True):
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise SetupError(f"{label}: truth().{name} should be a number, not {value!r:.60}")


def _check_settings(plant: Plant, settings: PlantSettings) -> None:
    """A setting that is ignored in silence would pass for a test of robustness."""
    changed = [
        name
        for name, field in PlantSettings.model_fields.items()
        if name not in _APPLIED_OUTSIDE and getattr(settings, name) != field.default
    ]
    supported = getattr(plant, "supported_settings", None)
    for name in changed:
        if supported is None:
            _warn_once(settings.type, name)
        elif name not in supported:
            raise InputError(
                f"plant.{name}: is not among the supported_settings of the {settings.type} plant; "
                "remove it, or use plant.type: two_track"
            )


@functools.cache
def _warn_once(plant_type: str, setting: str) -> None:
    _LOG.warning(
        "warning: plant.%s may have no effect: the %s plant lists no supported_settings",
        setting,
        plant_type,
    )
