"""An EKF on the vehicle model and the raw samples. Its equations are in model_equations.py.

What it assumes of the model's errors is in model_errors.py. Three rules go beyond a plain EKF:

- A state that has jumped is believed: the yaw rate, the wheel speed or the friction.
- While the IMU keeps surprising it, its forces are trusted less and its residuals move.
- Friction and the wheels' inertia are corrected only while a tyre slides, and friction rises only
  slowly (Brink's partial update).
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from drift_estimation import motion_model
from drift_estimation.friction_watch import FrictionWatch
from drift_estimation.model_equations import (
    PLACE,
    SIZE,
    Acting,
    Mean,
    Outputs,
    linearisation,
    residual_rates,
)
from drift_estimation.model_errors import PASSING, RESIDUALS, SENSED_OFFSET, ModelErrors
from drift_estimation.model_readings import GYRO, IMU, STEERING, WHEEL, Readings, gather
from drift_estimation.settings import EstimatorSettings
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.compiled import filler
from drift_model.types import Array, Stamped

BY_CHANCE = 3.0  # Deviations.
LONGEST_STEP = 0.1  # s

_SURE_SLIP = 0.6  # m/s of a tread over the road, which no sensor's noise could feign.
_SLIDING = 0.33  # Speed scales of it, beyond which the shape of the tyre's curve counts for little.
_FASTEST_RISE = 0.2  # Share of the friction each second, beyond what it has lately lost.
_TOLERATED_SURPRISE = 1.2  # Squared deviations.
_DISTRUST_TIME = 0.08  # s
_IMPOSSIBLE = 4.0  # g. The filter has diverged, or the car has crashed.
_MOST_DISTRUST = 2.5
_KINEMATIC = slice(0, motion_model.SIZE)


def _above(value: float, limit: float) -> float:
    """From 0, well below the limit, to 1."""
    return value**4 / (value**4 + limit**4)


class ModelFilter:
    """`checked` says that a pose will show the errors of the model's forces."""

    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings, checked: bool = True) -> None:
        self._checked = checked
        self._structure = Structure.of(vehicle)
        self._linearise = linearisation(self._structure)
        self.mean, given, self.antenna, self._car = self._linearise.inputs
        self._give = filler(given)
        flat = Outputs(*self._linearise.outputs)
        self._model = flat._replace(
            transition=flat.transition.reshape(-1, SIZE),
            observation=flat.observation.reshape(-1, SIZE),
        )
        self._vehicle = vehicle
        self.configure(vehicle, settings)
        self.reset()

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        changed = vehicle != self._vehicle
        self._vehicle = vehicle
        self._parameters = Parameters.of(vehicle)
        self._car[:] = self._parameters.flat()
        self.errors = ModelErrors(vehicle, settings, self._checked)
        if changed:
            self.reset()

    def reset(self) -> None:
        self.mean[:] = 0.0
        self.covariance = np.diag(self.errors.prior)
        self._t = -math.inf
        self._distrust = 1.0
        self._locked = 0.0
        self._steered = False  # Whether a sensor has shown the steering's offset.
        self._road = FrictionWatch()

    def start(self, t: float, mean: Array, covariance: Array, wheel_speed: float) -> None:
        """From a state in the motion filter's order. What is known of car and road is kept."""
        self._t = t
        for part in (slice(0, PLACE.friction), PASSING):
            self.mean[part] = self.covariance[part, :] = self.covariance[:, part] = 0.0
            self.covariance[part, part] = np.diag(self.errors.prior[part])
        self.mean[_KINEMATIC] = mean
        self.mean[PLACE.wheel_speed] = wheel_speed
        self.covariance[_KINEMATIC, _KINEMATIC] = covariance

    def rest(self, t: float) -> None:
        """In place of a step. A slide's residuals would hold back a car that now crawls."""
        kept = math.exp(min(self._t - t, 0.0) / self._vehicle.time_scale)
        self._t = t
        self.mean[RESIDUALS] *= kept
        self._locked *= kept

    def step(self, t: float, acting: Acting, samples: Iterable[tuple[Stamped, Array]]) -> bool:
        """Take the step's samples, with their covariances. False if it must start anew."""
        dt = t - self._t
        if not 0 < dt < LONGEST_STEP:
            return dt == 0
        self._t = t
        model = self._model
        readings = gather(t, samples)
        self._give(dt, *acting, *readings.ages)
        self._linearise.run()
        growth, fade = self.errors.over(
            dt, model.changes, acting.known, self._distrust, self.covariance.diagonal()
        )
        if acting.known and STEERING in readings.rows:
            size, drift = SENSED_OFFSET
            growth[PLACE.steering_offset] = drift**2 * dt if self._steered else size**2
            self._steered = True
        covariance = self.covariance + np.diag(growth)
        mean = model.after
        if readings.rows:
            try:
                mean = mean + model.transition @ self._correct(dt, covariance, readings)
            except np.linalg.LinAlgError:
                return False
        transition = fade[:, None] * model.transition
        covariance = transition @ covariance @ transition.T
        felt = math.hypot(mean.item(PLACE.ax), mean.item(PLACE.ay))
        sound = math.isfinite(mean.sum() + covariance.sum()) and covariance.diagonal().min() > -1e-9
        if not (sound and felt < _IMPOSSIBLE * GRAVITY):
            return False
        self.mean[:] = self.errors.bounded(fade * mean)
        self.covariance = (covariance + covariance.T) / 2
        self._locked = model.locked.item()
        return True

    def _correct(self, dt: float, covariance: Array, readings: Readings) -> Array:
        """The correction to the state at the step's start. `covariance` is corrected in place."""
        rows = readings.rows
        miss = readings.less(self._model.expected)
        slopes = self._model.observation[rows]
        spread = slopes @ covariance @ slopes.T + readings.noise
        inverse = np.linalg.inv(spread)
        surprises = dict(zip(rows, (miss**2 / spread.diagonal()).tolist(), strict=True))
        slip = self._model.slip.item()
        slipping = _above(slip, _SURE_SLIP)
        sliding = _above(slip, _SLIDING * self._vehicle.speed_scale)

        of_friction = inverse @ slopes[:, PLACE.friction]
        score = slipping * float(of_friction @ miss)
        information = float(of_friction @ slopes[:, PLACE.friction])
        friction = self.mean.item(PLACE.friction)
        jumps = {PLACE.friction: self._road.jump(dt, score, information, friction)}
        for row, place in ((GYRO, PLACE.yaw_rate), (WHEEL, PLACE.wheel_speed)):
            if (excess := surprises.get(row, 0.0) - BY_CHANCE**2) > 0:
                jumps[place] = excess * spread.diagonal()[rows.index(row)]
        if any(jumps.values()):
            covariance[list(jumps), list(jumps)] += list(jumps.values())
            inverse = np.linalg.inv(slopes @ covariance @ slopes.T + readings.noise)

        if GYRO in surprises:
            # What a change of the road would explain is no fault of the model.
            change = self._road.possible(score / (information + 1e-9), friction)
            left = (miss - change * slopes[:, PLACE.friction]) ** 2 / spread.diagonal()
            surprise = min(float(left[: len(IMU)].mean()), BY_CHANCE**2)
            self._distrust *= math.exp(dt / _DISTRUST_TIME * (surprise - _TOLERATED_SURPRISE))
            self._distrust = min(max(self._distrust, 1.0), _MOST_DISTRUST)

        cross = covariance @ slopes.T
        gain = cross @ inverse
        correction = gain @ miss
        asked = correction.item(PLACE.friction)
        sure = asked < 0 or jumps[PLACE.friction]  # A loss of grip must be met early.
        share = slipping if sure else sliding / self._distrust
        most = self._road.possible(math.inf, friction) + _FASTEST_RISE * dt
        held = np.zeros(SIZE)
        held[PLACE.friction] = 1 - min(share, most / max(asked, most))
        held[PLACE.wheel_inertia] = 1 - sliding
        covariance -= (1 - held[:, None] * held) * (gain @ cross.T)
        return np.asarray((1 - held) * correction)

    @property
    def state(self) -> Mean:
        return Mean(*self.mean.tolist())

    @property
    def friction(self) -> float:
        return self._vehicle.friction * math.exp(self.mean.item(PLACE.friction))

    def motion(self, acting: Acting) -> list[float]:
        """The `AIDED` values of a `State`."""
        now = self.state
        steering = acting.steering + now.steering_offset + now.passing_steering
        return [*now[: PLACE.ax], now.wheel_speed, steering]

    def findings(self) -> dict[str, Any]:
        """The fields of a `State` that say how car and road differ from the vehicle file."""
        now = self.state
        inertia = math.exp(now.wheel_inertia)
        rates = residual_rates(self._structure, self._parameters, now, self._locked)
        return {
            "friction": self.friction,
            "drive_gain": math.exp(now.drive_gain),
            "wheel_inertia": inertia,
            "steering_offset": now.steering_offset,
            "residual": (*rates[:3], rates.wheel_speed * inertia),
            "locking": now.locking,
            "locking_residual": now.locking * self._locked,
        }
