"""What the plants with four separate wheels have in common."""

import math
from typing import NamedTuple

from drift_model.types import Command


class Wheels(NamedTuple):
    """Four values each: front left, front right, rear left, rear right."""

    speed: tuple[float, ...]  # At the rim, m/s.
    torque: tuple[float, ...]  # From motor, differential and brakes together, N·m.
    force_x: tuple[float, ...]  # From the road, in the wheel's own frame, N.
    force_y: tuple[float, ...]
    load: tuple[float, ...]


def wheel_torques(command: Command, four_motor: bool) -> tuple[float, ...]:
    """The torque asked of each wheel: its own on a four-motor car, else a quarter of the drive."""
    values = (command.steering, command.drive, command.handbrake, *command.wheel_torques)
    if len(command.wheel_torques) not in (0, 4) or not all(map(math.isfinite, values)):
        raise ValueError(f"a plant needs finite values and four wheel torques or none: {command}")
    if four_motor and command.wheel_torques:
        return command.wheel_torques
    return (command.drive / 4,) * 4
