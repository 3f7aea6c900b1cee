"""Roll and pitch on springs, for the plants that move in a plane."""

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_sim.plant import Tilt
from drift_sim.settings import PlantSettings

SPRING_DAMPING = 0.4
_FREQUENCY = 4.8  # rad per time scale: 1.5 Hz at full size, and 4.3 Hz at 1:10.


def spring_frequency(vehicle: Vehicle) -> float:
    """The body's natural frequency in roll and in pitch, rad/s."""
    return _FREQUENCY / vehicle.time_scale


def tilt_at(acceleration: complex, settings: PlantSettings) -> Tilt:
    """The tilt that a steady ax + i·ay gives: out of the turn, and nose up under power."""
    in_g = acceleration / GRAVITY
    return Tilt(settings.roll_gradient * in_g.imag, -settings.pitch_gradient * in_g.real)


class SprungBody:
    """A body that leans with the acceleration and does not act back on the car."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings) -> None:
        self._settings = settings
        self._frequency = spring_frequency(vehicle)
        self._lean = 0j  # The ax + i·ay that would hold the springs where they are.
        self._rate = 0j

    def advance(self, acceleration: complex, step: float) -> None:
        carried = self._lean + 2 * SPRING_DAMPING * self._rate / self._frequency
        self._rate += step * self._frequency**2 * (acceleration - carried)
        self._lean += step * self._rate

    def tilt(self) -> Tilt:
        return tilt_at(self._lean, self._settings)
