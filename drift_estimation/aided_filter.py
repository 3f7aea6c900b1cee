"""The motion once more, with the vehicle model's help against noise and lag.

The motion filter knows no tyres, so it must follow noisy sensors closely or else late. A drift is
unstable, and cannot afford either. This filter predicts with the model, and gives the controller a
correction. Nothing that judges the sensors or stops the car depends on it.
"""

import math
from collections.abc import Sequence

import numpy as np

from drift_estimation.aided_equations import SIZE, Kinematics, Mean, Wheel, compile_step
from drift_estimation.force_filter import Forces
from drift_estimation.force_state import Imu, ImuMean
from drift_estimation.settings import EstimatorSettings
from drift_model.car.dynamics import BLEND_RANGE
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import filler

_LONGEST_STEP = 0.1  # s
_USUAL_RESIDUAL_DRIFT = 0.11  # A larger setting says that the model is poor.
_FINE_COURSE = 0.005  # rad
_FIRST_ERRORS = Mean(wheel_speed=0.1, front=0.1, rear=0.1, along=0.1, steering=0.004, wheel=0.3)
_NO_CORRECTION = (0.0, 0.0, 0.0, 0.0)


class AidedFilter:
    """`correction` is what to add to vx, vy, the yaw rate and the wheel speed."""

    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._step = compile_step(Structure.of(vehicle))
        self._belief, values, self._car = self._step.inputs
        self._fill = filler(values)
        self._steering = 0.0
        self.configure(vehicle, settings)
        self.reset()

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._least_distrust = max(settings.residual_drift / _USUAL_RESIDUAL_DRIFT, 1.0)
        self._car[:] = Parameters.of(vehicle).flat()
        self._slowest = BLEND_RANGE[1] * vehicle.speed_scale

    def reset(self) -> None:
        self._belief[-1] = 1.0
        self.pause()

    def pause(self) -> None:
        """The next step starts from the motion filter's values."""
        self._t = -math.inf
        self.correction = _NO_CORRECTION

    def update(
        self,
        t: float,
        seen: Sequence[float],
        variances: Sequence[float],
        imu: tuple[Imu, ImuMean],
        wheel: Wheel,
        actuators: tuple[float, float, float],
        forces: Forces,
    ) -> None:
        """`seen` and `variances` are `Kinematics`. `actuators`: steering, drive, handbrake."""
        dt = t - self._t
        if dt == 0:
            return
        self._t = t
        *_, vx, vy, _ = seen
        steered, self._steering = self._steering, actuators[0]
        if 0 < dt < _LONGEST_STEP and math.hypot(vx, vy) > self._slowest:
            mounting, mean = imu
            along, across, turning, _ = forces.residual
            self._fill(
                *(dt, *seen, *variances, *mean, *wheel, steered, *actuators),
                *(forces.friction, forces.drive_gain, forces.locking),
                *(along, across, turning - forces.locking_residual, mounting.ahead, mounting.left),
            )
            self._belief[-1] = max(self._belief.item(-1), self._least_distrust)
            self._step.run()
            (belief,) = self._step.outputs
            if math.isfinite(belief.sum()):
                self._belief[:] = belief
                self._correct(Kinematics(*seen), Kinematics(*variances).vy, wheel.speed)
                return
        self._start(Kinematics(*seen), Kinematics(*variances), wheel.speed)

    def _correct(self, seen: Kinematics, variance: float, wheel_speed: float) -> None:
        """A velocity that is well known for its size would only take on the model's errors."""
        vx, vy, yaw_rate, rim = self._belief[:4].tolist()
        share = variance / (variance + _FINE_COURSE**2 * (seen.vx**2 + seen.vy**2))
        self.correction = (
            share * (vx - seen.vx),
            share * (vy - seen.vy),
            yaw_rate - seen.yaw_rate,
            rim - wheel_speed,
        )

    def _start(self, seen: Kinematics, variances: Kinematics, wheel_speed: float) -> None:
        spread = Mean(*np.square(_FIRST_ERRORS))._replace(**variances._asdict())
        self._belief[:SIZE] = Mean(wheel_speed=wheel_speed, **seen._asdict())
        self._belief[SIZE:-1] = np.diag(spread).ravel()
        self.correction = _NO_CORRECTION
