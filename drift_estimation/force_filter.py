"""Online friction, drive gain and residual forces.

A Kalman filter compares the measured accelerations of the body and the wheels with the model's.
Friction and drive gain carry over from one hand of drift to the other, so lasting errors go to
them; the residuals fade unless the data keep them up, and take whatever the other two cannot.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_estimation import kalman
from drift_estimation.settings import EstimatorSettings
from drift_model.compiled import CompiledFunction
from drift_model.dynamics import BLEND_RANGE, Actuation, Motion, dynamic_rates
from drift_model.parameters import Parameters, Structure
from drift_model.types import Array
from drift_model.vehicle import GRAVITY, Vehicle

_SIZE = 6  # Friction and drive gain as multiples of the vehicle file's, then four residuals.
_PRIOR = (0.12, 0.08)  # Their deviations at the start, and the most they grow back to.
_RANGE = (0.3, 1.7)
_SATURATION = (0.2, 0.5)  # Share of the force that scales with friction.
_SLIDING_SPEED = (0.55, 1.1)  # Speed scales.
_DISTURBANCE = 1.0  # m/s² of unexplained force at the wheels, at which the gain stops learning.
_SURELY_USED = 0.9
_GAIN_DRIFT = 0.005
_RESIDUAL_TIME = 3.0  # Seconds.
_MODEL_NOISE = 0.1  # m/s² by which the model may miss from one step to the next.
_HUBER = 4.0  # Beyond this many deviations a sample pulls no harder.


class Forces(NamedTuple):
    friction: float
    drive_gain: float
    residual: tuple[float, ...]


def _ramp(value: Any, low: float, high: float) -> Any:
    return ca.fmin(ca.fmax((value - low) / (high - low), 0), 1)


def _friction_shows(observation: Any, point: Any, measured: Any, car: Parameters) -> Any:
    """Only near the limit, and at speed. Otherwise model errors and noise would pose as it.

    Less force than the slipperiest road gives is a late actuator's doing.
    """
    effort = ca.norm_2(measured[:2]) / (_RANGE[0] * car.friction * GRAVITY)
    saturation = ca.norm_2(observation[:2, 0]) / (car.friction * GRAVITY)
    speed = ca.norm_2(point[:2]) / car.speed_scale
    return _ramp(saturation, *_SATURATION) * _ramp(speed, *_SLIDING_SPEED) * _ramp(effort, 0.5, 1)


def _gain_shows(
    mean: Any, covariance: Any, change: Any, structure: Structure, car: Parameters
) -> Any:
    """Only with the wheels undisturbed and the torque steady, where errors of lag do not count."""
    doubt = (mean[-1] / _DISTURBANCE) ** 4 + covariance[-1, -1] / _DISTURBANCE**2
    if not structure.speed_command:
        doubt += (change / (car.mass * car.wheel_radius * _DISTURBANCE / 2)) ** 2
    return 1 / (1 + doubt)


def _step(structure: Structure) -> CompiledFunction:
    belief, mean, covariance = kalman.symbolic_belief(_SIZE)
    nominal, dt = Parameters.symbols(), ca.SX.sym("dt")
    # Three steps' Motion, steering and drive.
    earlier, before, now = (ca.SX.sym(name, 6) for name in ("earlier", "before", "now"))
    measured = ca.SX.sym("measured", 4)  # ax, ay, and the interval's mean drive and handbrake.
    motion_variances, tuning = ca.SX.sym("motion_variances", 4), ca.SX.sym("tuning", 3)
    acceleration_noise, friction_drift, residual_drift = ca.vertsplit(tuning)
    car = nominal.adapted(nominal.friction * mean[0], mean[1])
    # What a force of one m/s² at an axle does to each of the four rates.
    wheel = nominal.mass * nominal.wheel_radius**2 / nominal.axle_inertia
    wheel = 10.0 if structure.speed_command else wheel
    scales = ca.vertcat(1, 1, car.mass * car.wheelbase / (2 * car.yaw_inertia), wheel)

    def rates(point: Any, drive: Any) -> Any:
        actuation = Actuation(point[4], drive, measured[3])
        motion = Motion(*ca.vertsplit(point[:4]))
        return ca.vertcat(*dynamic_rates(structure, car, motion, actuation)) + scales * mean[2:]

    # The IMU gives the body's accelerations; yaw and wheel speed are differenced over the step.
    turning = now[2] * ca.vertcat(-now[1], now[0])
    expected = ca.vertcat(
        rates(now, now[5])[:2] + turning,
        (rates(before, measured[2]) + rates(now, measured[2]))[2:] / 2,
    )
    innovation = ca.vertcat(measured[:2], (now[2:4] - before[2:4]) / dt) - expected
    # While the tyres grip, small errors of speed are large errors of force: trust it less.
    sensitivity = ca.jacobian(innovation, ca.vertcat(before[:4], now[:4]))
    # Slopes are taken at an earlier point. Sharing noise with the innovation, they would bias it.
    observation, sensitivity = ca.substitute(
        [ca.jacobian(expected, mean), sensitivity],
        [before, now, measured[2]],
        [earlier, earlier, earlier[5]],
    )
    variances = sensitivity**2 @ ca.repmat(motion_variances, 2) + (_MODEL_NOISE * scales) ** 2
    variances[:2] += acceleration_noise**2
    # A sudden torque at the wheels, as from a handbrake, is no news about the road or the mass.
    if not structure.speed_command:
        usual = variances[3] + observation[3, :] @ covariance @ observation[3, :].T
        covariance[-1, -1] += ca.fmax(innovation[3] ** 2 - _HUBER**2 * usual, 0) / wheel**2
    distance = kalman.correct(mean, covariance, innovation, variances, None, observation)[2]
    variances *= ca.fmax(ca.sqrt(distance) / _HUBER, 1) ** 2
    freedom = ca.vertcat(
        _friction_shows(observation, now, measured, nominal),
        _gain_shows(mean, covariance, now[5] - earlier[5], structure, nominal),
        ca.DM.ones(_SIZE - 2),
    )
    after, spread, _ = kalman.correct(mean, covariance, innovation, variances, freedom, observation)

    fade = ca.vertcat(1, 1, ca.repmat(ca.exp(-dt / _RESIDUAL_TIME), 4))
    room = ca.fmax(1 - ca.diag(spread)[:2] / ca.DM(_PRIOR) ** 2, 0)
    growth = ca.vertcat(friction_drift, _GAIN_DRIFT) ** 2 * room
    growth = dt * ca.vertcat(growth, ca.repmat(residual_drift**2, 4))
    # The road has at least the friction that the car is using.
    best_grip = ca.fmax(ca.fmax(nominal.front.grip, nominal.rear.grip), nominal.longitudinal.grip)
    used = ca.norm_2(measured[:2]) - 3 * acceleration_noise
    used *= _SURELY_USED / (nominal.friction * best_grip * GRAVITY)
    after[0] += ca.fmin(ca.fmax(used - after[0], 0), dt)
    after[:2] = ca.fmin(ca.fmax(after[:2], _RANGE[0]), _RANGE[1])
    result = ca.vertcat(nominal.friction * after[0], after[1], scales * after[2:])
    spread = ca.diag(fade) @ spread @ ca.diag(fade) + ca.diag(growth)
    inputs = [belief, dt, earlier, before, now, measured, motion_variances]
    inputs += [tuning, nominal.vector()]
    return CompiledFunction("force_step", inputs, [kalman.pack(fade * after, spread), result])


class ForceFilter:
    def __init__(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._step = _step(Structure.of(vehicle))
        self._vehicle = vehicle
        self.reset()
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        changed, self._vehicle = vehicle != self._vehicle, vehicle
        tuning = settings.acceleration_noise, settings.friction_drift, settings.residual_drift
        self._step.inputs[-2][:] = tuning
        self._step.inputs[-1][:] = Parameters.of(vehicle).flat()
        if changed:
            self.reset()

    def reset(self) -> None:
        deviations = np.array([*_PRIOR, 0.1, 0.1, 0.1, 0.1])
        self._belief: Array = np.append([1.0, 1.0, 0, 0, 0, 0], np.diag(deviations**2))
        self._points: list[tuple[float, ...]] = []
        self._t = 0.0
        self._variances: tuple[float, ...] = (0.0,) * 4
        self.forces = Forces(self._vehicle.friction, 1.0, (0.0,) * 4)

    def pause(self) -> None:
        """Hold the estimate while the inputs cannot be trusted."""
        self._points = []

    def update(
        self,
        t: float,
        now: tuple[float, ...],
        measured: tuple[float, ...],
        motion_variances: tuple[float, ...],
    ) -> None:
        """Learn from one step. `now` is a `Motion` followed by steering and drive."""
        dt, self._t = t - self._t, t
        self._points = [*self._points[-2:], now] if 0 < dt < 0.2 else [now]
        # A rate is differenced over the step, so it is only as good as the worse of its two ends.
        earlier, self._variances = self._variances, motion_variances
        motion_variances = tuple(map(max, earlier, motion_variances))
        slowest = BLEND_RANGE[1] * self._vehicle.speed_scale
        if len(self._points) < 3 or now[0] ** 2 + now[1] ** 2 < slowest**2:
            return
        belief, result = self._step(self._belief, dt, *self._points, measured, motion_variances)
        if np.isfinite(belief.sum()):
            self._belief[:] = belief
            friction, drive_gain, *residual = result.tolist()
            self.forces = Forces(friction, drive_gain, tuple(residual))
