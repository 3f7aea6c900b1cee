"""What every controller offers."""

import abc
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from drift_model.car.vehicle import Vehicle
from drift_model.types import Array, Command, Plan, PlanColumn, Reference, State

LONGEST_GAP = 5  # Periods without a solution after which the last one is no guide.

Status = dict[str, float | str]


class Controller(abc.ABC):
    """Tracks the reference that it is given. `ControlStage` does all that controllers share.

    Each period: `step`, then `record` with what the bridge sent, then `prepare`.
    """

    allows_for_delay = False  # If so, `step` gets the state as estimated, and not the forecast.
    predicts = False  # If so, the governor judges the poses of its plans, and not just the car's.
    retries = 0  # Solves that failed, and were begun again.

    @abc.abstractmethod
    def step(self, state: State, reference: Reference) -> Plan | None:
        """A plan of true wheel angles, or None if there is none. Both inputs are finite.

        `state` is the car as it will be when a command sent at `state.t` begins to act.
        """

    def record(self, command: Command) -> None:  # noqa: B027
        """Note a command that went to the car."""

    def prepare(self) -> None:  # noqa: B027
        """Do whatever work the next step can have done before its state arrives."""

    def configure(self, vehicle: Vehicle, settings: Any) -> None:  # noqa: B027
        """Take new live settings, to apply from the next step."""

    def reset(self) -> None:  # noqa: B027
        """Forget the last solution."""

    def status(self) -> Status:
        """Figures for the summary and diagnostics."""
        return {}


class ResidualModel(Protocol):
    def evaluate(self, features: Array) -> tuple[Array, Array, Array]:
        """Mean (N, 4), Jacobian (N, 4, 6) and variance (N, 4) of `State.residual`.

        The features (N, 6) are vx, vy, yaw rate, wheel speed, steering and drive.
        """


@runtime_checkable
class _Reporting(Protocol):
    def status(self) -> Status: ...


def status_of(model: ResidualModel | None) -> Status:
    return model.status() if isinstance(model, _Reporting) else {}


def plan_table(
    times: ArrayLike,
    *,
    steering: ArrayLike,
    drive: ArrayLike,
    handbrake: ArrayLike = 0.0,
    place: ArrayLike,
    yaw: ArrayLike,
) -> Array:
    """Rows of `PlanColumn`. Each column is one value or one for each time; `place` is x + iy."""
    table = np.empty((np.size(times), len(PlanColumn)))
    table[:, PlanColumn.TIME] = times
    table[:, PlanColumn.STEERING] = steering
    table[:, PlanColumn.DRIVE] = drive
    table[:, PlanColumn.HANDBRAKE] = handbrake
    table[:, PlanColumn.X] = np.asarray(place).real
    table[:, PlanColumn.Y] = np.asarray(place).imag
    table[:, PlanColumn.YAW] = yaw
    return table
