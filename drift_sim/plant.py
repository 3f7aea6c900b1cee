"""What every simulated car offers the simulator."""

from typing import NamedTuple, Protocol, runtime_checkable

from drift_model.types import Command


class Start(NamedTuple):
    """The car starts here, rolling straight ahead without slip."""

    x: float
    y: float
    yaw: float
    speed: float


class Truth(NamedTuple):
    """The plant's own state at its centre of gravity. Yaw is not wrapped."""

    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    ax: float  # As an ideal, level accelerometer reads it.
    ay: float
    wheel_speed: float  # Mean rim speed of the driven wheels.
    steering: float  # Road-wheel angle.


class Tilt(NamedTuple):
    """The body's lean on its springs, in rad. Positive is right side down, and nose down."""

    roll: float
    pitch: float


LEVEL = Tilt(0.0, 0.0)


class Plant(Protocol):
    """A car with its actuators' gains, limits and lags. Dead time is the simulator's job.

    A plant is built as `SomePlant(vehicle, settings, start, seed)`, from the true `Vehicle` and
    the `PlantSettings`.
    """

    def advance(self, command: Command, duration: float) -> None:
        """Hold a command for a whole number of milliseconds."""

    def truth(self) -> Truth: ...


@runtime_checkable
class Tilting(Protocol):
    """A plant may also say how its body leans. The IMU then feels a part of gravity."""

    def tilt(self) -> Tilt: ...


@runtime_checkable
class Movable(Protocol):
    """A plant may also let itself be handled, so that it can be pinned, pushed or lifted."""

    def push(self, vx: float, vy: float, yaw_rate: float) -> None:
        """Add these to the body's velocities."""

    def lift(self, lifted: bool) -> None:
        """Take the tyres off the road, or put them back."""
