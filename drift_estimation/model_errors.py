"""What the model filter assumes of the vehicle file's errors and of the model's.

Each error starts from zero with some deviation, wanders by its drift, and fades over its life.
Whatever the filter learns acts on the commands, so a faster drift costs stability margin.
"""

import math

import numpy as np

from drift_estimation.model_equations import PLACE, SIZE, Mean
from drift_estimation.motion_filter import sensor_drifts
from drift_estimation.settings import EstimatorSettings
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.types import Array

RESIDUALS = slice(PLACE.along, PLACE.passing_along)
PASSING = slice(PLACE.passing_along, SIZE)
FORCES = slice(PLACE.passing_along, PLACE.passing_steering)

_RESIDUAL, _RESIDUAL_LIFE, _TURNING_LIFE = 0.1, 3.0, 20.0  # m/s² and s
_TURNING_DRIFT = 0.4  # Of the other residuals', at a friction of 1. More would shake the steering.
# As a share of the grip and in time scales: while a pose shows these errors, and while none does.
_PASSING_FORCE = {True: (0.018, 0.15), False: (0.1, 0.5)}
_WHEEL_DRIFT = {"wheel_speed": 0.2, "torque": 1.2}  # m/s/√s
# The model errs most while things change, since tyres, springs and servos trail it. These are the
# drifts for each unit of rate, in seconds to the half, of a force and of the steering.
_FORCE_LAG, _STEERING_LAG = 0.07, 0.05
_SPIN_UP_ERROR = 0.5  # Share of a step's change of wheel speed.
SENSED_OFFSET = 0.05, 0.02  # rad and rad/√s, where a sensor shows it apart from the forces.
FREE_STEERING, _FREE_WHEEL = 0.3, 3.0  # Per √s, while someone else drives.
_MULTIPLE = math.log(0.3), math.log(1.7)
_RANGES = {
    PLACE.friction: _MULTIPLE,
    PLACE.drive_gain: _MULTIPLE,
    PLACE.wheel_inertia: (math.log(0.7), math.log(3.0)),
    PLACE.locking: (0.0, 1.2),
    PLACE.steering_offset: (-0.15, 0.15),
}


def _lasting(size: float, drift: float = 0.0) -> tuple[float, float, float]:
    return size, drift, math.inf


def _passing(size: float, life: float) -> tuple[float, float, float]:
    return size, size * math.sqrt(2 / life), life


def _table(vehicle: Vehicle, settings: EstimatorSettings, checked: bool) -> Mean:
    """Each state's first deviation, its drift per √s, and its life."""
    share, life = _PASSING_FORCE[checked]
    force = _passing(share * vehicle.friction * GRAVITY, life * vehicle.time_scale)
    # With no pose, a lasting error of force cannot be told from a sideslip.
    drift = settings.residual_drift if checked else 0.0
    residual = _RESIDUAL, drift, _RESIDUAL_LIFE
    kinematic = Mean(*(_lasting(0.0, each) for each in sensor_drifts(settings, vehicle.wheelbase)))
    return kinematic._replace(
        wheel_speed=_lasting(settings.wheel_noise, _WHEEL_DRIFT[vehicle.drive.command]),
        friction=_lasting(settings.friction_doubt, settings.friction_drift),
        drive_gain=_lasting(0.09, 0.012),
        wheel_inertia=_lasting(0.3),
        locking=_lasting(0.3, 0.02),
        steering_offset=_lasting(0.007, 0.003),
        along=residual,
        across=residual,
        turning=(_RESIDUAL, _TURNING_DRIFT * vehicle.friction * drift, _TURNING_LIFE),
        wheel=(_RESIDUAL, drift / 2, _RESIDUAL_LIFE),
        passing_along=force,
        passing_front=force,
        passing_rear=force,
        passing_steering=_passing(0.008, 0.3),
    )


class ModelErrors:
    """`prior` holds the first variances. Lower `free_steering` where little shows the steering."""

    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings, checked: bool) -> None:
        sizes, drifts, lives = np.transpose(_table(vehicle, settings, checked))
        self.prior = sizes**2
        self.grip = vehicle.friction * GRAVITY
        self.free_steering = FREE_STEERING
        self._densities = drifts**2
        self._decay = 1 / lives
        self._lags = np.square([_FORCE_LAG] * 3 + [_STEERING_LAG])
        # What has not shown for a long time is no more doubtful than it was at first.
        self._ceiling = np.full(SIZE, math.inf)
        self._ceiling[list(_RANGES)] = self.prior[list(_RANGES)]
        everything = -math.inf, math.inf
        self._lowest, self._highest = np.transpose([_RANGES.get(i, everything) for i in PLACE])

    def over(
        self, dt: float, changes: Array, known: bool, distrust: float, variances: Array
    ) -> tuple[Array, Array]:
        """The variance that a step adds to each state, and the share of each that outlasts it."""
        growth = self._densities * dt * (variances < self._ceiling)
        fade = np.exp(-dt * self._decay)
        growth[PASSING] += self._lags * changes[1:] ** 2 / dt
        # A correction changes the forces too, so with no limit their doubt would feed itself.
        growth[FORCES] = np.minimum(growth[FORCES] * distrust**2, (self.grip / 2) ** 2)
        growth[RESIDUALS] *= distrust**4  # A model that keeps missing has a lasting error.
        growth[PLACE.wheel_speed] += (_SPIN_UP_ERROR * changes[0]) ** 2
        if not known:
            growth[PLACE.wheel_speed] += _FREE_WHEEL**2 * dt
            growth[PLACE.passing_steering] += self.free_steering**2 * dt
            fade[PLACE.passing_steering] = 1.0
        return growth, fade

    def bounded(self, mean: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(mean, self._lowest), self._highest))
