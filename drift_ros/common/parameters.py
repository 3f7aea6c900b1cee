"""A node's ROS parameters, from the configuration's schema."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import yaml
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from drift_app.config import Config
from drift_app.graph.nodes import SECTIONS
from drift_app.loading import without_ros_wrapping
from drift_app.migration import migrated
from drift_model.errors import InfeasibleError, InputError
from drift_model.schema import Setting, flatten, settings_of, updated

_SETTINGS = settings_of(Config)
_LARGEST_INTEGER = 2**63 - 1


def settings_from(parameters: Iterable[Parameter]) -> dict[str, Any]:
    """The dotted keys that some parameters set, without those that are ROS's own."""
    given = {parameter.name: parameter.value for parameter in parameters}
    for name, value in given.items():
        if not isinstance(value, str | float | int | None):
            given[name] = list(value)
    return without_ros_wrapping({"ros__parameters": given})


def _as_parameter(value: Any) -> bool | int | float | str:
    """ROS has no null and no nested lists, so those become text."""
    if isinstance(value, bool | int | float | str):
        return value
    if value is None:
        return ""
    return yaml.safe_dump(value, default_flow_style=True, width=sys.maxsize).strip()


def _descriptor(setting: Setting, value: Any, live: bool) -> ParameterDescriptor:
    unit = f" [{setting.unit}]" if setting.unit else ""
    descriptor = ParameterDescriptor(
        description=setting.description + unit,
        read_only=not live,
        dynamic_typing=live and setting.annotation not in (bool, int, float, str),
    )
    if setting.low is not None or setting.high is not None:
        low = -sys.float_info.max if setting.low is None else setting.low
        high = sys.float_info.max if setting.high is None else setting.high
        if isinstance(value, int):
            low, high = (int(min(max(e, -_LARGEST_INTEGER), _LARGEST_INTEGER)) for e in (low, high))
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            limits = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [limits]
    return descriptor


class Tuning:
    """Declares some sections as parameters, and changes the live settings among them whole.

    `apply` takes a checked configuration; it refuses one by raising InputError or InfeasibleError.
    """

    def __init__(
        self,
        node: Node,
        config: Config,
        sections: Collection[str],
        live_sections: Collection[str],
        apply: Callable[[Config], None],
    ) -> None:
        self.config = config
        self._node = node
        self._apply = apply
        values = flatten(config.model_dump(mode="json"))
        self._values = {
            key: value
            for key, value in values.items()
            if key in _SETTINGS and key.partition(".")[0] in ("version", *sections)
        }
        self._live = {
            key
            for key in self._values
            if _SETTINGS[key].live and key.partition(".")[0] in live_sections
        }
        declarations = [
            (key, _as_parameter(value), _descriptor(_SETTINGS[key], value, key in self._live))
            for key, value in self._values.items()
        ]
        node.declare_parameters("", declarations, ignore_override=True)

    def offered(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Those of some settings that are live on this node."""
        return {key: value for key, value in settings.items() if key in self._live}

    def request(self, parameters: list[Parameter]) -> tuple[SetParametersResult, dict[str, Any]]:
        """The answer to a parameter service, and the settings that changed."""
        try:
            for parameter in parameters:
                self._check_name(parameter)
            changes = self.change(migrated(settings_from(parameters)))
        except (InputError, InfeasibleError) as error:
            return SetParametersResult(successful=False, reason=str(error)), {}
        return SetParametersResult(successful=True), changes

    def _check_name(self, parameter: Parameter) -> None:
        name = parameter.name
        node = self._node
        if name in self._values:
            return
        if node.has_parameter(name):
            if node.get_parameter(name).value != parameter.value:
                raise InputError(f"{name}: cannot change while the node runs")
        elif name in _SETTINGS:
            section = name.partition(".")[0]
            owners = [other for other, held in SECTIONS.items() if section in held]
            elsewhere = owners and node.get_name() not in owners
            why = f"belongs to {owners[0]}" if elsewhere else "is not in use"
            raise InputError(f"{name}: {why}, so it cannot be set on {node.get_name()}")

    def change(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Take all of these or none. Returns the ones that differ from before."""
        # Restating a structural setting is no change, so that a whole dump can be loaded.
        wanted = {
            key: value
            for key, value in settings.items()
            if key not in self._values
            or _as_parameter(value) != _as_parameter(self._values[key])
            or isinstance(value, bool) != isinstance(self._values[key], bool)
        }
        if fixed := [key for key in wanted if key in self._values and key not in self._live]:
            raise InputError(
                f"{fixed[0]}: is structural and cannot change while the node runs; "
                "change it in the configuration and start again"
            )
        if not wanted:
            return {}
        config = updated(self.config, wanted, self._node.get_name())
        values = flatten(config.model_dump(mode="json"))
        if unknown := [key for key in wanted if key not in self._live]:
            raise InputError(f"{unknown[0]}: is not a parameter of {self._node.get_name()}")
        self._apply(config)
        self.config = config
        changes = {key: values[key] for key in wanted}
        self._values.update(changes)
        parameters = [Parameter(key, value=_as_parameter(value)) for key, value in changes.items()]
        Node.set_parameters_atomically(self._node, parameters)
        return changes
