"""Failures of the servo and the motor, and things that are done to the car."""

import math
from collections.abc import Iterable
from typing import Literal

from pydantic import model_validator

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InputError
from drift_model.schema import setting
from drift_model.types import Command
from drift_sim.plant import Movable, Plant, Truth
from drift_sim.sensing.faults import Episode

KINDS = {
    "servo": ("stuck", "reversed", "slipped", "dead"),
    "motor": ("dead", "stuck"),
    "body": ("pinned", "pushed", "lifted"),
}
_SIZES = {"slipped": 0.2, "pushed": 1.0, "lifted": 0.0}
_COASTING_SLIP = 0.02  # By which the drag of a dead motor holds its wheels back.
_FIRMEST = 3 * GRAVITY  # The most acceleration that a hand or a barrier gives.
_PUSH_TIME = 0.1  # s


class Mishap(Episode):
    part: Literal["servo", "motor", "body"] = setting(..., "", "What it happens to.")
    kind: Literal["stuck", "reversed", "slipped", "dead", "pinned", "pushed", "lifted"] = setting(
        ..., "", "What happens; docs/safety.md describes each kind."
    )
    size: float | None = setting(None, "SI", "A slip, a push or a carrying speed.", -100, 100)

    @model_validator(mode="after")
    def _check_fits_part(self) -> "Mishap":
        if self.kind not in KINDS[self.part]:
            raise ValueError(f"the {self.part} can be {', '.join(KINDS[self.part])}")
        return self

    @property
    def amount(self) -> float:
        return _SIZES[self.kind] if self.size is None else self.size

    def acts_at(self, t: float) -> bool:
        over = self.kind == "pushed" and t - self.start > _PUSH_TIME - 1e-9
        return super().acts_at(t) and not over


class Mishaps:
    """Stands between the commands and a plant. `add` may be called at any time."""

    def __init__(self, plant: Plant, vehicle: Vehicle, mishaps: Iterable[Mishap]) -> None:
        self._plant = plant
        self._vehicle = vehicle
        self._mishaps: list[Mishap] = []
        self._stuck_at: dict[int, float] = {}
        self.add(mishaps)

    def add(self, mishaps: Iterable[Mishap]) -> None:
        for mishap in mishaps:
            if mishap.part == "body" and not isinstance(self._plant, Movable):
                raise InputError(
                    f"plant.mishaps: this plant cannot be {mishap.kind}; use plant.type: two_track"
                )
            self._mishaps.append(mishap)

    def advance(self, t: float, command: Command, duration: float, truth: Truth) -> Truth:
        """Move the plant on from `truth`, and return where it then is."""
        handled = None
        for index, mishap in enumerate(self._mishaps):
            if not mishap.acts_at(t):
                continue
            if mishap.part == "servo":
                command = command._replace(steering=self._steering(index, command, truth))
            elif mishap.part == "motor":
                command = self._driving(index, command, truth)
            else:
                handled = mishap
        if handled:
            return self._handle(handled, command, duration)
        self._plant.advance(command, duration)
        return self._plant.truth()

    def _steering(self, index: int, command: Command, truth: Truth) -> float:
        mishap = self._mishaps[index]
        steering = self._vehicle.steering
        match mishap.kind:
            case "stuck":
                return self._stuck_at.setdefault(index, steering.command(truth.steering))
            case "reversed":
                return -command.steering
            case "slipped":
                return command.steering + mishap.amount / steering.gain
            case _:  # With no torque on them, the wheels trail like castors.
                sideways = truth.vy + self._vehicle.cg_to_front * truth.yaw_rate
                return steering.command(math.atan2(sideways, max(truth.vx, 0.1)))

    def _driving(self, index: int, command: Command, truth: Truth) -> Command:
        drive = self._vehicle.drive
        if self._mishaps[index].kind == "stuck":
            held = self._stuck_at.setdefault(index, command.drive)
            return command._replace(drive=held, wheel_torques=()) if command.drive > 0 else command
        if drive.command == "wheel_speed":
            return command._replace(drive=(1 - _COASTING_SLIP) * truth.vx / drive.gain)
        return command._replace(drive=min(command.drive, 0.0), wheel_torques=())

    def _handle(self, mishap: Mishap, command: Command, duration: float) -> Truth:
        plant = self._plant
        assert isinstance(plant, Movable)
        vehicle = self._vehicle
        step = 0.001
        plant.lift(mishap.kind == "lifted")
        for _ in range(round(duration / step)):
            plant.advance(command, step)
            truth = plant.truth()
            if mishap.kind == "pushed":
                change = 1j * mishap.amount * step / _PUSH_TIME
                turn = 0.0
            else:
                wanted = mishap.amount if mishap.kind == "lifted" else 0.0
                change = _within(wanted - complex(truth.vx, truth.vy), _FIRMEST * step)
                turn = _within(-truth.yaw_rate, 2 * _FIRMEST / vehicle.wheelbase * step).real
            plant.push(change.real, change.imag, turn)
        plant.lift(False)
        felt = complex(truth.ax, truth.ay) + change / step
        return plant.truth()._replace(ax=felt.real, ay=felt.imag)


def _within(value: complex, most: float) -> complex:
    return value * most / max(abs(value), most)
