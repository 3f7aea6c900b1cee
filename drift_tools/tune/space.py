"""The settings being tuned, as a unit cube."""

import difflib
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from drift_app.config import Config
from drift_app.tool_settings import MAX_PARAMETERS, Parameter
from drift_model.errors import InputError
from drift_model.schema import flatten, settings_of, updated, validate
from drift_model.types import Array

Values = dict[str, float]

_SETTINGS = settings_of(Config)
# Besides the controller's own. The rest describe the test, which tuning must not make easier.
_SECTIONS = ("estimator", "reference", "manoeuvre")
_DEFAULT_WEIGHTS = 5
_WEIGHT_RATIO = 10.0


def _types(key: str) -> tuple[Any, ...]:
    annotation = _SETTINGS[key].annotation
    return (annotation, *typing.get_args(annotation)) if key in _SETTINGS else ()


def parse_parameter(text: str) -> Parameter:
    """Read KEY=LOW:HIGH or KEY=LOW:HIGH:log."""
    key, _, span = (part.strip() for part in text.partition("="))
    parts = [part.strip() for part in span.split(":")]
    if len(parts) < 2 or parts[2:] not in ([], ["log"]):
        raise InputError(f"--parameter {text}: expected KEY=LOW:HIGH or KEY=LOW:HIGH:log")
    data = {"key": key, "low": parts[0], "high": parts[1], "log": len(parts) == 3}
    return validate(Parameter, data, f"--parameter {text}")


def _default_parameters(config: Config, current: Mapping[str, Any]) -> list[Parameter]:
    kind = config.controller.type
    if kind == "almpc":  # The three of Zhou et al., over their ranges.
        spans = {} if config.almpc.steering is None else {"steering": (-0.7, 0.4)}
        if config.almpc.law == "look_ahead":
            spans.update(radius_weight=(0.0, 2.0), error_weight=(-5.0, 5.0))
        if spans:
            return [Parameter(key=f"almpc.{n}", low=a, high=b) for n, (a, b) in spans.items()]
    weights = [
        Parameter(
            key=key,
            low=max(value / _WEIGHT_RATIO, _SETTINGS[key].low or 0.0),
            high=min(value * _WEIGHT_RATIO, _SETTINGS[key].high or np.inf),
            log=True,
        )
        for key, value in current.items()
        if key.startswith(f"{kind}.") and "weight" in key and isinstance(value, float) and value > 0
    ]
    if not weights:
        raise InputError(f"{kind} has no weights to tune; name settings with --parameter")
    return weights[:_DEFAULT_WEIGHTS]


def _check(config: Config, parameter: Parameter) -> None:
    key = parameter.key
    sections = (config.controller.type, *_SECTIONS)
    if key not in _SETTINGS:
        near = difflib.get_close_matches(key, _SETTINGS, n=1)
        hint = f"; did you mean '{near[0]}'?" if near else ""
        raise InputError(f"tune.parameters: {key}: unknown key{hint}")
    if key.partition(".")[0] not in sections:
        raise InputError(f"tune.parameters: {key}: only {', '.join(sections)} can be tuned here")
    if not {int, float} & set(_types(key)):
        raise InputError(f"tune.parameters: {key}: is not a number")
    for end in (parameter.low, parameter.high):
        updated(config, {key: end}, "tune.parameters")


class Space:
    def __init__(self, config: Config) -> None:
        current = flatten(config.model_dump())
        self.parameters = list(config.tune.parameters) or _default_parameters(config, current)
        self.keys = [parameter.key for parameter in self.parameters]
        if len(self.keys) > MAX_PARAMETERS:
            raise InputError(f"tune.parameters: the limit is {MAX_PARAMETERS} settings")
        for parameter in self.parameters:
            _check(config, parameter)
            if self.keys.count(parameter.key) > 1:
                raise InputError(f"tune.parameters: {parameter.key}: is given twice")
        self._log = np.array([parameter.log for parameter in self.parameters])
        self._low = self._stretched([parameter.low for parameter in self.parameters])
        self._high = self._stretched([parameter.high for parameter in self.parameters])
        own = {key: current[key] for key in self.keys if current.get(key) is not None}
        self.start: Values | None = own if self.holds(own) else None

    def holds(self, values: Mapping[str, float]) -> bool:
        return set(values) == set(self.keys) and all(
            each.low <= values[each.key] <= each.high for each in self.parameters
        )

    def _stretched(self, values: list[float]) -> Array:
        return np.log(values, out=np.array(values, float), where=self._log)

    def point(self, values: Mapping[str, float]) -> Array:
        stretched = self._stretched([values[key] for key in self.keys])
        return (stretched - self._low) / (self._high - self._low)

    def values(self, point: Array) -> Values:
        numbers = self._low + point * (self._high - self._low)
        np.exp(numbers, out=numbers, where=self._log)
        values: Values = {}
        for parameter, number in zip(self.parameters, numbers.tolist(), strict=True):
            number = min(max(float(f"{number:.6g}"), parameter.low), parameter.high)
            values[parameter.key] = round(number) if int in _types(parameter.key) else number
        return values
