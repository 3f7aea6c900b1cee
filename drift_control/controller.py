"""What every controller offers."""

from typing import Any, Protocol, runtime_checkable

from drift_model.car.vehicle import Vehicle
from drift_model.types import Command, Plan, Reference, State


class Controller(Protocol):
    """Each period: `step`, then `record` with what the bridge sent, then `prepare`."""

    def step(self, state: State, reference: Reference) -> Plan | None:
        """A plan from a valid state. After a failure, the last good plan, or None."""

    def record(self, command: Command) -> None:
        """Note a command that went to the car."""

    def prepare(self) -> None:
        """Do whatever work the next step can have done before its state arrives."""

    def configure(self, vehicle: Vehicle, settings: Any) -> None:
        """Take new live settings, to apply from the next step."""

    def reset(self) -> None:
        """Forget the last solution."""


@runtime_checkable
class Reporting(Protocol):
    """A controller, or a part of one, may also offer figures for the summary and diagnostics."""

    def status(self) -> dict[str, float | str]: ...


def status_of(controller: object) -> dict[str, float | str]:
    return dict(controller.status()) if isinstance(controller, Reporting) else {}
