"""The user's vesc.yaml, and commands in the VESC's own units."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from drift_model.errors import InputError
from drift_model.storage.files import read_yaml
from drift_model.types import Command

_PARAMETERS = "ros__parameters"
# A node's own parameters win over the shared ones. Other nodes' copies do not act on commands.
_NODES = ("ackermann_to_vesc", "vesc_driver")


class Vesc(NamedTuple):
    """The fields are named as in vesc.yaml, and the defaults are the stock file's."""

    speed_to_erpm_gain: float = 4614.0
    speed_to_erpm_offset: float = 0.0
    steering_angle_to_servo_gain: float = -1.2135
    steering_angle_to_servo_offset: float = 0.5304
    speed_min: float = -23250.0
    speed_max: float = 23250.0
    servo_min: float = 0.15
    servo_max: float = 0.85
    current_min: float = 0.0
    current_max: float = 100.0
    brake_max: float = 200000.0

    def wheel_speed(self, erpm: float) -> float:
        """The offset belongs to a turning motor: without this a car at rest would seem to move."""
        if abs(erpm) <= abs(self.speed_to_erpm_offset):
            return 0.0
        return (erpm - self.speed_to_erpm_offset) / self.speed_to_erpm_gain

    def steering(self, servo: float) -> float:
        return (servo - self.steering_angle_to_servo_offset) / self.steering_angle_to_servo_gain

    def servo(self, steering: float) -> float:
        servo = self.steering_angle_to_servo_gain * steering + self.steering_angle_to_servo_offset
        return min(max(servo, self.servo_min), self.servo_max)

    @property
    def top_speed(self) -> float:
        return max(self.wheel_speed(self.speed_min), self.wheel_speed(self.speed_max))

    @property
    def most_current(self) -> float:
        """Forwards, which is negative on a motor wired the other way."""
        return self.current_max if self.speed_to_erpm_gain > 0 else -self.current_min


class MotorCommand(NamedTuple):
    """The VESC obeys whichever came last, so only one of `current` and `brake` is to be sent."""

    servo: float
    current: float
    brake: float


def motor_command(vesc: Vesc, torque_per_amp: float, command: Command) -> MotorCommand:
    amps = command.drive / torque_per_amp
    current = math.copysign(min(max(amps, 0.0), vesc.most_current), vesc.speed_to_erpm_gain)
    return MotorCommand(vesc.servo(command.steering), current, min(max(-amps, 0.0), vesc.brake_max))


def _entries(data: Mapping[Any, Any], owner: str = "") -> Iterator[tuple[str, str, Any]]:
    """Each value, with the node that it is for. ROS 1 files have no `ros__parameters` level."""
    for key, value in data.items():
        name = str(key).strip()
        if isinstance(value, Mapping):
            yield from _entries(value, owner if name == _PARAMETERS else name.split("/")[-1])
        else:
            yield owner, name, value


def read_vesc(file: Path) -> Vesc:
    found: dict[str, dict[bool, Any]] = {}
    for owner, name, value in _entries(read_yaml(file)):
        own = owner.startswith(_NODES)
        if name in Vesc._fields and (own or owner in ("", "*", "**")):
            if type(value) not in (int, float) or not abs(value) < 1e12:
                raise InputError(f"{file}: {name}: should be a number like 0.5, not {value!r:.60}")
            if found.setdefault(name, {}).setdefault(own, value) != value:
                raise InputError(f"{file}: {name}: is given twice, with different values")
    # The driver takes a limit that is left out as 0.
    values = {"current_min": 0.0, "current_max": 0.0, "brake_max": 0.0, "speed_min": 0.0}
    values.update({name: float(given[max(given)]) for name, given in found.items()})
    if missing := [name for name in Vesc._fields if name not in values]:
        raise InputError(f"{file}: lacks {', '.join(missing)}; is it the car's vesc.yaml?")
    for limit in ("speed", "servo", "current"):  # The driver puts these in order too.
        low = f"{limit}_min"
        high = f"{limit}_max"
        values[low], values[high] = sorted((values[low], values[high]))
    values["servo_min"], values["servo_max"] = (
        max(values["servo_min"], 0),
        min(values["servo_max"], 1),
    )
    vesc = Vesc(**values)
    for name in ("speed_to_erpm_gain", "steering_angle_to_servo_gain"):
        if values[name] == 0:
            raise InputError(f"{file}: {name}: cannot be 0")
    if not vesc.servo_min < vesc.steering_angle_to_servo_offset < vesc.servo_max:
        raise InputError(
            f"{file}: steering_angle_to_servo_offset: is not between servo_min and servo_max, "
            "so the car could not steer both ways"
        )
    if vesc.top_speed <= 0.1:
        raise InputError(f"{file}: speed_min and speed_max let the car go nowhere forwards")
    return vesc


def installed_vesc_file() -> Path:
    """The file with which the sourced workspace's f1tenth_stack starts the car."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (file := Path(prefix, "share", "f1tenth_stack", "config", "vesc.yaml")).is_file():
            return file
    raise InputError(
        "found no vesc.yaml: source the workspace that holds f1tenth_stack, or give vesc:=FILE"
    )
