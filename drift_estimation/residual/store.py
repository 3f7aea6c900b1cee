"""The residual model's file: a NumPy archive of numbers, with a JSON header.

`header` holds the version, the vehicle's name and physics, and the baseline model. Process i has
the fields of `Process` as `points_i` and so on. The fields of `Samples` serve the next update.
"""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from drift_estimation.residual.model import FEATURES, OUTPUTS, Process, Regions, ResidualGp, Samples
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.schema import flatten
from drift_model.storage.files import check_version, write_whole
from drift_model.types import Array

RESIDUAL_FORMAT = 1
_MAX_BYTES = 50_000_000
# Names and limits can change without changing how the car moves.
_IMMATERIAL = (
    *("version", "name", "description", "length", "width", "delay"),
    *("steering.min", "steering.max", "steering.rate"),
    *("drive.max_torque", "drive.brake_torque", "drive.torque_rate", "drive.max_power"),
    *("drive.max_wheel_speed", "drive.min_wheel_speed", "drive.ramp"),
)
_BASELINES = {
    "slip": "the slip model of two_layer and almpc",
    "force": "the force model of two_layer and almpc",
    "nmpc": "the model of nmpc",
}


def _physics(vehicle: Vehicle) -> dict[str, Any]:
    values = flatten(vehicle.model_dump(mode="json"))
    return {key: value for key, value in values.items() if key not in _IMMATERIAL}


def save_residual(file: Path, model: ResidualGp, vehicle: Vehicle, baseline: str) -> None:
    """Write the model whole. `baseline` names the nominal model that it corrects."""
    header = {"version": RESIDUAL_FORMAT, "baseline": baseline, "vehicle": vehicle.name}
    text = json.dumps({**header, "physics": _physics(vehicle)})
    arrays: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8)}
    for index, process in enumerate(model.processes):
        arrays.update({f"{name}_{index}": part for name, part in process._asdict().items()})
    if model.samples is not None:
        arrays.update(model.samples._asdict())
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    write_whole(file, stream.getvalue())


def _read(file: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
                raise InputError(f"{file}: is larger than the limit of {_MAX_BYTES / 1e6:g} MB")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
            }
        return dict(json.loads(arrays.pop("header").tobytes())), arrays
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror or error}") from None
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        *(KeyError, TypeError, ValueError, MemoryError),
    ):
        raise InputError(f"{file}: is damaged, or is not a model from `drift learn`") from None


def _check_owner(file: Path, header: dict[str, Any], vehicle: Vehicle, baseline: str) -> None:
    stored = header.get("physics")
    if not isinstance(stored, dict):
        raise InputError(f"{file}: header: does not say which vehicle it is for")
    for key, value in _physics(vehicle).items():
        if stored.get(key, value) != value:
            raise InputError(
                f"{file}: was learned for another vehicle, {header.get('vehicle')!r:.60}, whose "
                f"{key} is {stored[key]!r:.60}, not {value!r}; learn again for this one"
            )
    if header.get("baseline") != baseline:
        other = _BASELINES.get(str(header.get("baseline")), "another model")
        raise InputError(
            f"{file}: corrects {other}, not {_BASELINES[baseline]}; learn again for that"
        )


def load_residual(file: Path, vehicle: Vehicle, baseline: str) -> ResidualGp:
    """Read a model, refusing one that is damaged or is for another vehicle or baseline."""
    header, arrays = _read(file)
    check_version(header, RESIDUAL_FORMAT, file)
    _check_owner(file, header, vehicle, baseline)

    def array(name: str, *shape: int | None) -> Array:
        found = arrays.get(name)
        if found is None or found.dtype != np.float64 or found.ndim != len(shape):
            raise InputError(f"{file}: {name}: is missing, or is not {len(shape)}-D numbers")
        if any(size not in (None, has) for size, has in zip(shape, found.shape, strict=True)):
            raise InputError(f"{file}: {name}: has the wrong shape, {found.shape}")
        if not (np.abs(found) < 1e12).all():
            raise InputError(f"{file}: {name}: holds a number that is huge or not finite")
        return found

    outputs = OUTPUTS if baseline == "nmpc" else OUTPUTS - 1
    processes = []
    for index in range(1 + ("points_1" in arrays)):
        size = array(f"points_{index}", outputs, None, FEATURES).shape[1]
        shapes = (size, FEATURES), (FEATURES,), (size,), (size, size), (), ()
        parts = zip(Process._fields, shapes, strict=True)
        processes.append(Process(*(array(f"{n}_{index}", outputs, *shape) for n, shape in parts)))
        if (processes[-1].noise <= 0).any():
            raise InputError(f"{file}: noise_{index}: must be above 0")
    features = array("features", None, FEATURES)
    count = len(features)
    samples = Samples(features, array("residuals", count, outputs), array("age", count))
    return ResidualGp(Regions.of(vehicle), tuple(processes), samples)
