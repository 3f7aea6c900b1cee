"""Settings that were stored in an earlier format, brought to the present one."""

from collections.abc import Mapping
from typing import Any

from drift_app.config import CONFIG_FORMAT

# Format 1 was first written for an NMPC that had just these weights, and kept no reserves.
_FIRST_WEIGHTS = frozenset(
    f"nmpc.weights.{name}"
    for name in (
        *("lateral", "course", "sideslip", "yaw_rate", "grip_speed", "drift_speed", "wheel_slip"),
        *("front_slip", "steering_rate", "torque_rate", "wheel_acceleration", "terminal"),
        *("stability", "front_caution", "rear_caution", "road"),
    )
)
_GUARD = "nmpc.guard."  # Where the governor's settings were, while it served only that controller.
_COMMAND_RATE = "nmpc.weights.command_rate"
_LATER_TERMS = (_COMMAND_RATE, "nmpc.limits.steering_reserve", "nmpc.limits.grip_reserve")


def migrated(values: Mapping[str, Any], earlier: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """One source's dotted keys, with the meaning that they had in the `version` that they state.

    Settings that state none are of the present format. `earlier` are those that they override.
    """
    first = str(values.get("version")) == "1"
    if first or any(key.startswith(_GUARD) for key in values):
        values = {key.replace(_GUARD, "governor."): value for key, value in values.items()}
        if values.get("controller.type", "nmpc") != "nmpc":
            values["governor.enabled"] = False
    if not first:
        return dict(values)
    given = {*(earlier or ()), *values}
    whole_cost = given >= _FIRST_WEIGHTS and _COMMAND_RATE not in given
    absent = {key: 0.0 for key in _LATER_TERMS if whole_cost and key not in given}
    return {**absent, **values, "version": CONFIG_FORMAT}
