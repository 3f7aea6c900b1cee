"""The networks file: every lesson and the terrain classifier, as plain arrays in JSON."""

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drift_estimation.teaching.terrain import FEATURE_SLIPS, TerrainClassifier
from drift_model.errors import InputError
from drift_model.lesson import Lesson
from drift_model.network import Network
from drift_model.storage.files import check_version, read_json, write_whole
from drift_model.types import Array

NETWORKS_FORMAT = 1
MAX_BYTES = 5_000_000

_LARGEST = 1e9
_OUTPUTS = {"cornering": 1, "wheel_speeds": 4, "inputs": 5, "stiffness": 16}


class Networks(NamedTuple):
    lessons: dict[str, Lesson]
    classifier: TerrainClassifier | None = None


def _plain(value: Any) -> Any:
    if isinstance(value, Network):
        return {name: array.tolist() for name, array in value._asdict().items()}
    if dataclasses.is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    return value.tolist() if isinstance(value, np.ndarray) else value


def write_networks(file: Path, networks: Networks) -> None:
    lessons = {name: _plain(lesson) for name, lesson in networks.lessons.items()}
    data = {"version": NETWORKS_FORMAT, "lessons": lessons}
    write_whole(file, json.dumps({**data, "classifier": _plain(networks.classifier)}) + "\n")


class _Part:
    """A place in the file, which names itself in errors."""

    def __init__(self, value: Any, place: str, joint: str = ".") -> None:
        self.value = value
        self._place = place
        self._joint = joint

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self._place}: {cause}; make the file again with `drift teach`")

    def names(self) -> list[str]:
        if not isinstance(self.value, dict):
            raise self.refuse("should be a group of named values")
        return list(self.value)

    def __getitem__(self, name: str) -> "_Part":
        if name not in self.names():
            raise self.refuse(f"has no '{name}'")
        return _Part(self.value[name], f"{self._place}{self._joint}{name}")

    def array(self, *shape: int) -> Array:
        """A size of -1 is free."""
        try:
            array = np.array(self.value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise self.refuse("should be an array of numbers") from None
        sizes = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(wanted not in (-1, size) for wanted, size in sizes):
            raise self.refuse(f"has the shape {array.shape}, not {shape}")
        if not (np.abs(array) < _LARGEST).all():
            raise self.refuse(f"should hold only numbers within ±{_LARGEST:g}")
        return array

    def span(self) -> tuple[float, float]:
        low, high = self.array(2).tolist()
        if not 0 < low < high:
            raise self.refuse("should be two positive numbers, the smaller first")
        return low, high

    def network(self, inputs: int, outputs: int) -> Network:
        weights = self["hidden_weights"].array(inputs, -1)
        hidden = weights.shape[1]
        return Network(
            weights,
            self["hidden_bias"].array(hidden),
            self["output_weights"].array(hidden, outputs),
            self["output_bias"].array(outputs),
        )


def _lesson(part: _Part) -> Lesson:
    networks = {name: part[name].network(2, outputs) for name, outputs in _OUTPUTS.items()}
    return Lesson(part["radius_range"].span(), part["sideslip_range"].span(), **networks)


def _classifier(part: _Part) -> TerrainClassifier:
    names = part["names"].value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise part["names"].refuse("should be a list of names")
    count = len(names)
    features = len(FEATURE_SLIPS)
    return TerrainClassifier(
        tuple(names),
        part["peak_frictions"].array(count),
        part["curves"].array(count, features),
        part["reaches"].array(count),
        part["network"].network(features, count),
    )


def read_networks(file: Path) -> Networks:
    data = read_json(file, MAX_BYTES, "a networks file from `drift teach`")
    whole = _Part(data, str(file), ": ")
    has_classifier = "classifier" in whole.names() and data["classifier"] is not None
    check_version(data, NETWORKS_FORMAT, file)
    return Networks(
        {name: _lesson(whole["lessons"][name]) for name in whole["lessons"].names()},
        _classifier(whole["classifier"]) if has_classifier else None,
    )
