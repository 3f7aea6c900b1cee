"""Which of a car's sensors correct the model of its actuators, and show their dead time."""

import functools
from collections.abc import Callable

from drift_estimation.actuators import ActuatorObserver
from drift_estimation.wheel_filter import WheelFilter
from drift_model.car.vehicle import Vehicle
from drift_model.types import SteeringSample


class ActuatorSensing:
    """The search for the dead time is slow and never urgent, so it waits for `learn_delay`."""

    def __init__(self, vehicle: Vehicle, observer: ActuatorObserver, wheel: WheelFilter) -> None:
        self._observer = observer
        self._wheel = wheel
        self._by_torque = vehicle.drive.command == "torque"
        self._steered: SteeringSample | None = None  # The last that corrected the servo's model.
        self._comparison: Callable[[], None] | None = None

    def see_steering(self, sample: SteeringSample, noise: float, estimate_delay: bool) -> None:
        """The newest sample, which counts only once."""
        if sample is self._steered:
            return
        self._steered = sample
        self._observer.correct_steering(sample, noise)
        if estimate_delay:
            self._comparison = functools.partial(
                self._observer.learn_delay, sample.t, sample.angle, self._wheel.speed, noise
            )

    def see_wheel(self, t: float) -> None:
        """With no steering sensor, a commanded wheel speed shows the dead time."""
        if self._steered is None and not self._by_torque:
            self._comparison = functools.partial(
                self._observer.learn_delay, t, None, self._wheel.speed, self._wheel.noise
            )

    def see_push(self, t: float, ax: float, ay: float, noise: float) -> None:
        """With no steering sensor and no speed loop, only the car's push shows the dead time."""
        if self._steered is None and self._by_torque:
            self._comparison = functools.partial(
                self._observer.learn_delay_from_push, t, ax, ay, self._wheel.speed, noise
            )

    def learn_delay(self) -> None:
        if self._comparison:
            self._comparison()
            self._comparison = None
