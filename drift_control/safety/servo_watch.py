"""Whether the front wheels follow their command, judged from the car's motion alone.

An extended Kalman filter runs the car's equations for each account of the servo: that it works, or
is stuck, reversed, dead or slipped. Each also tracks the errors of a fair vehicle file, so that an
account gains only by what those errors cannot explain. The evidence for a failure is the logarithm
of its Shiryaev-Roberts statistic: the likelihood ratio, summed over the moments at which it may
have begun. The likelihood has heavy tails, so it asks which account fits better, not how well.
"""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from drift_model import kalman
from drift_model.car.dynamics import Actuation, Motion, dynamic_rates
from drift_model.car.parameters import Curve, Parameters, Scalar, Structure
from drift_model.car.servo import Servo
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.compiled import CompiledFunction, built_once, evaluated, flat, symbols, vector
from drift_model.types import Array, State


class _Account(NamedTuple):
    """The servo's target is a weighted sum of the command, its own angle and the wheels' course."""

    follows: Scalar = 0.0
    holds: Scalar = 0.0
    trails: Scalar = 0.0
    slip: Scalar = 0.0  # rad


# With the evidence that ends a run: about twice what healthy cars have shown.
_ENOUGH = {
    _Account(follows=1): math.inf,
    _Account(holds=1): 28.0,
    _Account(follows=-1): 36.0,
    _Account(trails=1): 36.0,
    _Account(follows=1, slip=0.2): 33.0,
    _Account(follows=1, slip=-0.2): 33.0,
}
_ACCOUNTS = tuple(_ENOUGH)


class _Mean(NamedTuple):
    """A filter's state. From `vy_error` on, it is what the sensors and the file get wrong."""

    ax: Scalar = 0.0
    ay: Scalar = 0.0
    yaw_rate: Scalar = 0.0
    vy: Scalar = 0.0
    angle: Scalar = 0.0
    vy_error: Scalar = 0.0
    grip: Scalar = 0.0  # This and the next three are the logarithms of factors.
    front_grip: Scalar = 0.0
    stiffness: Scalar = 0.0
    shape: Scalar = 0.0
    offset: Scalar = 0.0
    gain: Scalar = 0.0
    lead: Scalar = 0.0  # s
    imu_ahead: Scalar = 0.0
    ax_bias: Scalar = 0.0
    ay_bias: Scalar = 0.0
    yaw_bias: Scalar = 0.0  # Of the yaw acceleration.


class _Period(NamedTuple):
    """The means over one step, and the servo's model."""

    dt: Scalar
    vx: Scalar
    wheel_speed: Scalar
    drive: Scalar
    target: Scalar
    rate: Scalar
    lag: Scalar
    lock: Scalar
    swing: Scalar  # The sideslip's rate, in rad a time scale.
    vy_variance: Scalar  # As the estimator states it.


_SIZE = len(_Mean._fields)
_MEASURED = 4  # The first states.
_ANGLE, _ERRORS = map(_Mean._fields.index, ("angle", "vy_error"))
_TIMING_NOISE = 0.02  # s
_WHEEL_NOISE = 0.08  # Speed scales.
_GENTLE_SWING = 0.1  # rad a time scale.
_QUICKER = 1.2  # Times the file's rate, so that a gain over one is not held back by it.
_TAILS = 0.25  # Degrees of freedom of the likelihood's t-distribution.
_CAUTION = 32.0  # Times a sensor's own variance, since the model's errors are far from white.
_SOONEST = 0.2  # Seconds before a servo is called stuck. One that is only late catches up.
_NOISE_TIME, _FORGETTING = 1.0, 1.0  # s
_SLOWEST = 0.4  # Speed scales. Below it, slip angles mean little.


def _turning(car: Parameters) -> Scalar:
    """The yaw acceleration for each m/s² at one axle."""
    return car.mass * car.cg_to_front * car.cg_to_rear / (car.wheelbase * car.yaw_inertia)


def _spreads(car: Parameters) -> _Mean:
    """For the motion, the deviation of what disturbs it: in m/s², or over one second. For each
    error, its deviation and the seconds for which it lasts."""
    grip = car.friction * GRAVITY
    turning = grip * _turning(car)
    return _Mean(
        ax=0.06 * grip,
        ay=0.06 * grip,
        yaw_rate=0.02 * turning,
        vy=0.06 * grip,
        angle=0.003,
        vy_error=(0.02 * car.speed_scale, 0.4),
        grip=(0.125, 8),
        front_grip=(0.08, 0.7),
        stiffness=(0.2, 300),
        shape=(0.1, 5),
        offset=(0.015, 300),
        gain=(0.08, 300),
        lead=(0.04, 100),
        imu_ahead=(0.25 * car.wheelbase, 3000),
        ax_bias=(0.04 * grip, 2.4),
        ay_bias=(0.025 * grip, 0.4),
        yaw_bias=(0.05 * turning, 2.4),
    )


def _moved(
    structure: Structure,
    car: Parameters,
    account: _Account,
    period: _Period,
    now: _Mean,
    noise: Scalar,
) -> _Mean:
    """The motion a step later. `noise` is that of the servo's timing and of the wheel speed."""

    def tyre(curve: Curve, grip: Scalar) -> Curve:
        stiffness = curve.stiffness * ca.exp(now.stiffness + grip)
        shape = curve.shape * ca.exp(now.shape)
        return Curve(stiffness, curve.grip * ca.exp(grip), shape, curve.curvature)

    course = ca.atan2(now.vy + car.cg_to_front * now.yaw_rate, period.vx)
    target = account.follows * ((1 + now.gain) * period.target + now.offset)
    target += account.trails * ca.fmin(ca.fmax(course, -period.lock), period.lock)
    servo = Servo(period.rate, period.lag)
    angle = servo.after(now.angle, target + account.holds * now.angle, period.dt)
    acting = now.angle + (angle - now.angle) * (0.5 + (now.lead + noise[0]) / period.dt)
    car = car._replace(
        friction=car.friction * ca.exp(now.grip),
        front=tyre(car.front, now.front_grip),
        rear=tyre(car.rear, 0.0),
    )
    motion = Motion(period.vx, now.vy, now.yaw_rate, period.wheel_speed + noise[1])
    rates = dynamic_rates(structure, car, motion, Actuation(acting, period.drive))
    yaw_acceleration = rates.yaw_rate + now.yaw_bias
    sideways = rates.vy + now.ay_bias
    # A slow car's tyres settle within a step, and a longer one would overshoot.
    stiffest = ca.fmax(car.front.stiffness, car.rear.stiffness)
    step = ca.fmin(period.dt, period.vx / (stiffest * GRAVITY * _turning(car) * car.wheelbase))
    return now._replace(
        ax=rates.vx - now.yaw_rate * now.vy + now.ax_bias,
        ay=sideways + now.yaw_rate * period.vx + now.imu_ahead * yaw_acceleration,
        yaw_rate=now.yaw_rate + step * yaw_acceleration,
        vy=now.vy + step * sideways,
        angle=angle,
    )


@built_once
def _filters(structure: Structure) -> CompiledFunction:
    """One step of every filter. `fresh` is the chance that its failure, if any, begins now."""
    car, account, period = symbols(Parameters), symbols(_Account), symbols(_Period)
    own, mean, covariance = kalman.symbolic_belief(_SIZE)
    healthy, healthy_mean, healthy_covariance = kalman.symbolic_belief(_SIZE)
    fresh = ca.SX.sym("fresh")
    jump = ca.vertcat(*_Mean(offset=account.slip))
    gap = healthy_mean + jump - mean
    begun = healthy_covariance + jump @ jump.T / 9 + (1 - fresh) * gap @ gap.T
    mixed = kalman.pack(mean + fresh * gap, covariance + fresh * (begun - covariance))

    noise = ca.SX.sym("noise", _SIZE + 2)
    now = _Mean(*ca.vertsplit(mean))
    spreads = _spreads(car)
    deviations, lives = zip(*spreads[_ERRORS:], strict=True)
    kept = ca.vertcat(*[1] * _ERRORS, *(ca.exp(-period.dt / life) for life in lives))
    moved = ca.vertcat(*_moved(structure, car, account, period, now, noise[_SIZE:]))
    shares = ca.vertcat(1, 1, period.dt, period.dt, period.dt, 1 - kept[_ERRORS:] ** 2)
    variances = shares * ca.vertcat(*spreads[:_ERRORS], *deviations) ** 2
    # While the sideslip swings, the body rolls and the forces' errors change quickly.
    unrest = (period.swing / _GENTLE_SWING) ** 2
    forces = _Mean(grip=1, front_grip=1, ax_bias=1, ay_bias=1, yaw_bias=1)
    variances *= 1 + unrest * ca.vertcat(*forces)
    variances[_ERRORS] += shares[_ERRORS] * period.vy_variance
    variances = ca.vertcat(variances, _TIMING_NOISE**2, (_WHEEL_NOISE * car.speed_scale) ** 2)
    belief = kalman.predict(mean, covariance, kept * moved + noise[:_SIZE], noise, variances)
    belief = ca.substitute(belief, own, mixed)

    measured, scatter = ca.SX.sym("measured", _MEASURED), ca.SX.sym("scatter", _MEASURED)
    seen = ca.jacobian(ca.vertcat(now.ax, now.ay, now.yaw_rate, now.vy + now.vy_error), mean)
    mean, covariance = belief[:_SIZE], ca.reshape(belief[_SIZE:], _SIZE, _SIZE)
    spread = ca.det(seen @ covariance @ seen.T + ca.diag(scatter))
    mean, covariance, distance = kalman.correct(
        mean, covariance, measured - seen @ mean, scatter, observation=seen
    )
    fit = -((_TAILS + _MEASURED) * ca.log1p(distance / _TAILS) + ca.log(spread)) / 2
    count = len(_ENOUGH)
    beliefs, chances = ca.MX.sym("beliefs", own.numel(), count), ca.MX.sym("chances", 1, count)
    shared = [
        (each, ca.MX.sym("shared", vector([each]).numel()))
        for each in (period, measured, scatter, car)
    ]
    accounts = ca.MX(ca.DM(_ACCOUNTS).T)
    each = [(own, beliefs), (fresh, chances), (account, accounts), (healthy, beliefs[:, 0])]
    outputs = evaluated("account", [kalman.pack(mean, covariance), fit], each + shared)
    inputs = [beliefs, chances, *(value for _, value in shared)]
    return CompiledFunction("servo_watch", inputs, outputs)


class ServoWatch:
    """`suspicion` is the strongest evidence of a failure, as a share of what is enough, and
    `angle` is where that failure has put the wheels. `reversed` says if that is its kind."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._servo = Servo.steering(vehicle)
        self._lock = max(map(abs, vehicle.steering.angle_range))
        self._filters = _filters(Structure.of(vehicle))
        car = Parameters.of(vehicle)
        self._filters.inputs[-1][:] = flat(car)
        self._beliefs = self._filters.inputs[0].reshape(len(_ENOUGH), -1)
        motion = _Mean(yaw_rate=0.1 / vehicle.time_scale, vy=0.1 * vehicle.speed_scale, angle=0.02)
        self._doubts = [*motion[:_ERRORS], *(size for size, _ in _spreads(car)[_ERRORS:])]
        grip = vehicle.friction * GRAVITY
        quietest = 0.01 * grip, 0.01 * grip, 0.002 / vehicle.time_scale, 0.003 * vehicle.speed_scale
        self._least_scatter = np.square(quietest)
        self._enough = np.array(list(_ENOUGH.values()))
        self._stuck = np.array([bool(account.holds) for account in _ACCOUNTS])
        self._fastest = np.where(self._stuck, self._enough / _SOONEST, np.inf)
        self._evidence: Array | None = None  # None until the car is fast enough.
        self._last_seen = 0.0  # The angle when it last was.
        self._samples: list[Array] = []
        self._noise = np.zeros(_MEASURED)
        self.suspicion = self.angle = 0.0
        self.reversed = False

    def follow(self, state: State, last: State) -> None:
        dt = state.t - last.t
        measured = np.array([state.ax, state.ay, state.yaw_rate, state.vy])
        self._samples = samples = [*self._samples[-2:], measured]
        if len(samples) == 3:
            roughness = (samples[0] - 2 * samples[1] + measured) ** 2 / 6
            self._noise += (roughness - self._noise) * dt / _NOISE_TIME
        if state.vx < _SLOWEST * self._vehicle.speed_scale:
            self._evidence = None
            return
        evidence = self._begin(last) if self._evidence is None else self._evidence
        evidence = np.logaddexp(evidence - np.maximum(evidence, 0) * dt / _FORGETTING, math.log(dt))
        servo = self._servo
        turning = (state.ay * state.vx - state.ax * state.vy) / state.speed**2
        period = _Period(
            dt=dt,
            vx=(last.vx + state.vx) / 2,
            wheel_speed=(last.wheel_speed + state.wheel_speed) / 2,
            drive=(last.drive + state.drive) / 2,
            target=last.steering + (state.steering - last.steering) / servo.settled(dt),
            rate=_QUICKER * servo.rate,
            lag=servo.lag,
            lock=self._lock,
            swing=(turning - state.yaw_rate) * self._vehicle.time_scale,
            vy_variance=state.covariance[4, 4],
        )
        scatter = _CAUTION * self._noise + self._least_scatter
        fresh = dt * np.exp(-evidence)
        beliefs, fits = self._filters(self._beliefs.ravel(), fresh, period, measured, scatter)
        self._beliefs[:] = beliefs.reshape(self._beliefs.shape)
        evidence += np.minimum(fits - fits[0], self._fastest * dt)
        if not math.isfinite(evidence.sum()):
            self._evidence = None
            return
        self._evidence = evidence
        self._last_seen = state.steering
        self.suspicion = float((evidence / self._enough).max())
        likeliest = int(evidence.argmax())
        self.angle = float(self._beliefs[likeliest, _ANGLE])
        self.reversed = _ACCOUNTS[likeliest].follows < 0

    def _begin(self, state: State) -> Array:
        """The servo may have stuck while the car was too slow to show it."""
        mean = _Mean(yaw_rate=state.yaw_rate, vy=state.vy, angle=state.steering)
        self._beliefs[:] = np.append(mean, np.diag(np.square(self._doubts)))
        self._beliefs[self._stuck, _ANGLE] = self._last_seen
        return np.where(self._stuck, 0.0, -math.inf)
