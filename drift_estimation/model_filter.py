"""Velocity and sideslip with no pose, from the IMU, wheel speed and steering.

An accelerometer alone drifts, and a tyre model alone is wrong in a slide. This EKF runs the model
and lets the accelerometer measure its error, which fades unless the data keep it up. It is only as
good as the vehicle file.
"""

import cmath
import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_estimation.actuators import ActuatorObserver
from drift_estimation.course_estimator import GENTLE, grip_used, unseen_slide, widened
from drift_estimation.settings import EstimatorSettings
from drift_model import kalman
from drift_model.car.dynamics import Actuation, Motion, motion_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.compiled import CompiledFunction
from drift_model.types import (
    Command,
    Fault,
    ImuSample,
    Sample,
    State,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

_LONGEST_STEP = 0.0125  # Seconds.
_ERROR_TIME = 0.3  # Seconds in which the model's error fades.
_ERROR_SIZE = (0.05, 0.05, 0.1)  # g: along, across, and as opposite forces at the two axles.
_FRICTION_SIZE = 0.1
_FRICTION_TIME = 30.0
_WHEEL_DRIFT, _STEERING_DRIFT = 3.0, 0.3  # Per √s.
_SERVO_ERROR = 0.02  # rad
_HUBER = 2.5  # Beyond this many deviations a sample pulls no harder.
_VIBRATION_TIME = 0.5  # Seconds over which the IMU's noise is followed.


class _Mean(NamedTuple):
    vx: Any
    vy: Any
    yaw_rate: Any
    wheel_speed: Any
    steering: Any
    friction: Any  # The logarithm of a multiple of the file's.
    along: Any  # The model's errors, as in `_ERROR_SIZE`.
    across: Any
    turning: Any
    ax_bias: Any
    ay_bias: Any
    gyro_bias: Any


_SIZE = len(_Mean._fields)
_WHEEL = _Mean._fields.index("wheel_speed")
_STEERING = _Mean._fields.index("steering")


def _rates(structure: Structure, nominal: Parameters, now: _Mean) -> Any:
    # The wheels' speed is measured, so whatever drives them acts as a perfect speed loop.
    structure = structure._replace(speed_command=True, load_from_torque=False)
    friction = nominal.friction * ca.exp(now.friction)
    car = nominal._replace(friction=friction, drive_gain=1.0, drive_lag=1.0)
    lever = car.mass * car.wheelbase / (2 * car.yaw_inertia)
    error = Motion(GRAVITY * now.along, GRAVITY * now.across, GRAVITY * lever * now.turning, 0.0)
    actuation = Actuation(now.steering, now.wheel_speed)
    return ca.vertcat(*motion_rates(structure, car, Motion(*now[:4]), actuation, error)[:3])


def _accelerations(structure: Structure, car: Parameters, now: _Mean) -> Any:
    return _rates(structure, car, now)[:2] + now.yaw_rate * ca.vertcat(-now.vy, now.vx)


def _prediction(structure: Structure) -> CompiledFunction:
    belief, mean, covariance = kalman.symbolic_belief(_SIZE)
    car = Parameters.symbols()
    dt = ca.SX.sym("dt")
    densities = ca.SX.sym("densities", _SIZE)
    now = _Mean(*ca.vertsplit(mean))
    fading = [now.friction / _FRICTION_TIME, mean[6:9] / _ERROR_TIME]
    rates = ca.vertcat(_rates(structure, car, now), 0, 0, -ca.vertcat(*fading), 0, 0, 0)
    # A linearly implicit step, since gripping tyres are stiff at low speed.
    slope = ca.jacobian(rates, mean)
    damping = ca.diagcat(ca.inv(ca.SX.eye(3) - dt * slope[:3, :3]), ca.SX.eye(_SIZE - 3))
    transition = ca.SX.eye(_SIZE) + dt * damping @ slope
    spread = transition @ covariance @ transition.T + ca.diag(densities**2 * dt)
    after = kalman.pack(mean + dt * damping @ rates, spread)
    return CompiledFunction("model_predict", [belief, dt, densities, car.vector()], [after])


def _correction(name: str, size: int, expected: Any) -> CompiledFunction:
    belief, mean, covariance = kalman.symbolic_belief(_SIZE)
    car = Parameters.symbols()
    measured = ca.SX.sym("z", size)
    variances = ca.SX.sym("r", size)
    innovation = measured - expected(car, _Mean(*ca.vertsplit(mean)))
    distance = ca.sqrt(kalman.correct(mean, covariance, innovation, variances)[2])
    softened = variances * ca.fmax(distance / _HUBER, 1)
    after = kalman.pack(*kalman.correct(mean, covariance, innovation, softened)[:2])
    inputs = [belief, measured, variances, car.vector()]
    return CompiledFunction(name, inputs, [after, distance, innovation])


class ModelEstimator:
    """Stands in for `StateEstimator` where there is no pose.

    Its pose is dead reckoning from the origin, so `POSE_LOST` is always set and it is never valid
    to drive on. It finds a slide from wheel spin, which it cannot see in a `ground_speed`.
    """

    def __init__(
        self, vehicle: Vehicle, settings: EstimatorSettings, ground_speed: bool = False
    ) -> None:
        self._ground_speed = ground_speed
        structure = Structure.of(vehicle)

        def imu(car: Parameters, now: _Mean) -> Any:
            read = ca.vertcat(_accelerations(structure, car, now), now.yaw_rate)
            return read + ca.vertcat(*now[-3:])

        self._predict = _prediction(structure)
        self._correct = {
            ImuSample: _correction("model_imu", 3, imu),
            VelocitySample: _correction("model_velocity", 2, lambda _, now: ca.vertcat(*now[:2])),
            WheelSample: _correction("model_wheel", 1, lambda _, now: now.wheel_speed),
            SteeringSample: _correction("model_steering", 1, lambda _, now: now.steering),
        }
        self._rolling = _correction("model_rolling", 1, lambda _, now: now.wheel_speed - now.vx)
        self.configure(vehicle, settings)
        self.reset()

    def configure(self, vehicle: Vehicle, settings: EstimatorSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        for function in (self._predict, *self._correct.values()):
            function.inputs[3][:] = Parameters.of(vehicle).flat()
        self._predict.inputs[2][:] = [
            *(settings.velocity_drift, settings.velocity_drift, 0.0, _WHEEL_DRIFT, _STEERING_DRIFT),
            _FRICTION_SIZE * math.sqrt(2 / _FRICTION_TIME),
            *(size * math.sqrt(2 / _ERROR_TIME) for size in _ERROR_SIZE),
            *(0.02 * settings.acceleration_bias,) * 2,
            0.02 * settings.gyro_bias,
        ]

    def reset(self) -> None:
        self._inbox: list[Sample] = []
        self._actuators = ActuatorObserver(self._vehicle)
        self._commanded = False
        self._newest: dict[type, Any] = {}
        self._flagged: dict[Fault, float] = {}
        self._t: float | None = None
        self._place = 0j
        self._yaw = 0.0
        self._place_deviation = self._yaw_deviation = 0.0
        self._begin(0.0)

    def _begin(self, speed: float) -> None:
        s, scale = self._settings, self._vehicle.speed_scale
        deviations = [0.3 * scale, 0.1 * scale, 0.3 / self._vehicle.time_scale, scale, 0.3]
        deviations += [_FRICTION_SIZE, *_ERROR_SIZE, s.acceleration_bias, s.acceleration_bias]
        mean = _Mean(*np.zeros(_SIZE))._replace(vx=speed, wheel_speed=speed)
        self._belief = np.append(mean, np.diag(np.square([*deviations, s.gyro_bias])))
        self._imu_variances = np.square([s.acceleration_noise, s.acceleration_noise, s.gyro_noise])
        self._effort = 1.0  # The share of the grip that was lately used.
        self._has_gripped = False
        self._least_imu_variances = self._imu_variances / 16

    def add(self, sample: Sample | Command) -> None:
        if not all(map(math.isfinite, sample[:4])):
            self._flagged[Fault.NOT_FINITE] = (self._t or 0.0) + 0.1
        elif isinstance(sample, Command):
            self._actuators.add(sample)
            self._commanded = True
        elif type(sample) in self._correct:
            self._inbox.append(sample)

    def _is_fresh(self, kind: type, t: float) -> bool:
        return kind in self._newest and t - self._newest[kind].t <= self._settings.sensor_timeout

    def _advance(self, t: float) -> None:
        start = t if self._t is None else self._t
        self._t = max(t, start)
        count = math.ceil(min(t - start, 1.0) / _LONGEST_STEP - 1e-3)
        for index in range(count):
            dt = min(t - start, 1.0) / count
            self._stand_in(t - (count - 1 - index) * dt, dt)
            self._belief[:] = self._predict(self._belief, dt)[0]
            vx, vy, yaw_rate = self._belief[:3].tolist()
            if not abs(vx) + abs(vy) + abs(yaw_rate) < 1e3:
                self._flagged[Fault.NOT_FINITE] = t + 0.1
                self._begin(0.0)
                continue
            self._place += complex(vx, vy) * cmath.exp(1j * (self._yaw + yaw_rate * dt / 2)) * dt
            self._yaw += yaw_rate * dt

    def _stand_in(self, t: float, dt: float) -> None:
        """Where a sensor is silent, the commands or free rolling say roughly what it would."""
        weight = 0.01 / dt
        belief = self._belief
        self._actuators.advance(t, belief[_WHEEL])
        if not self._is_fresh(SteeringSample, t):
            doubt = _SERVO_ERROR if self._commanded else 3 * self._vehicle.steering.max
            steer = self._correct[SteeringSample]
            belief[:] = steer(belief, self._actuators.steering, weight * doubt**2)[0]
        if not self._is_fresh(WheelSample, t):
            belief[:] = self._rolling(belief, 0.0, weight * (0.2 * belief[0]) ** 2 + 0.01)[0]

    def _fuse(self, sample: Sample) -> None:
        kind, s = type(sample), self._settings
        variances: Any = self._imu_variances
        if kind is not ImuSample:
            noises = {VelocitySample: s.velocity_noise, WheelSample: s.wheel_noise}
            variances = noises.get(kind, s.steering_noise) ** 2
        belief, distance, innovation = self._correct[kind](self._belief, sample[1:], variances)
        # After a sensor's time-out its samples are taken whatever they say, or it would stay out.
        if not distance[0] < (3 * s.gate if self._is_fresh(kind, sample.t) else 1e3):
            self._flagged[Fault.OUTLIER] = sample.t + 0.1
            return
        self._belief[:] = belief
        if kind is ImuSample and kind in self._newest:  # Vibration grows with speed.
            share = min(abs(sample.t - self._newest[kind].t) / _VIBRATION_TIME, 1.0)
            variances += share * (innovation**2 + self._least_imu_variances - variances)
        self._newest[kind] = sample

    def estimate(self, t: float) -> State:
        due = sorted((s for s in self._inbox if s.t <= t + 1e-6), key=lambda sample: sample.t)
        self._inbox = [sample for sample in self._inbox if t + 1e-6 < sample.t < t + 1]
        before = t if self._t is None else self._t
        if WheelSample not in self._newest:
            top = 3 * self._vehicle.drive.max_wheel_speed
            if speeds := [s.speed for s in due if type(s) is WheelSample and abs(s.speed) < top]:
                self._begin(speeds[0])
        for sample in due:
            self._advance(sample.t)
            self._fuse(sample)
        self._advance(t)
        return self._state(t, max(t - before, 0.0))

    def _faults(self, t: float) -> Fault:
        faults = Fault.POSE_LOST
        for fault, until in self._flagged.items():
            faults |= fault if t < until else Fault.NONE
        for kind, fault in ((ImuSample, Fault.IMU_LOST), (WheelSample, Fault.WHEEL_LOST)):
            faults |= Fault.NONE if self._is_fresh(kind, t) else fault
        sensed = SteeringSample in self._newest
        if not (self._is_fresh(SteeringSample, t) if sensed else self._commanded):
            faults |= Fault.STEERING_LOST
        return faults

    def _slide_doubt(self, now: _Mean, t: float, dt: float) -> float:
        """The deviation of sideslip that the filter, which believes its model, cannot know of."""
        if self._is_fresh(VelocitySample, t):
            return 0.0
        felt = self._is_fresh(ImuSample, t)
        used = grip_used(0.0, now.wheel_speed * now.yaw_rate, self._vehicle)
        self._effort = max(used, self._effort * math.exp(-dt / _ERROR_TIME))
        # Begun in a slide, it may settle on another that reads alike.
        self._has_gripped |= self._effort < GENTLE
        if self._ground_speed or not (felt and self._has_gripped):
            return unseen_slide(self._effort)
        sideslip = math.atan2(now.vy, max(now.vx, 0.2 * self._vehicle.speed_scale))
        return sideslip * now.friction  # The tyres' curves are about as wrong as their peak was.

    def _state(self, t: float, dt: float) -> State:
        now = _Mean(*self._belief[:_SIZE].tolist())
        spread = self._belief[_SIZE:].reshape(_SIZE, _SIZE)
        deviations = np.sqrt(np.abs(spread.diagonal())).tolist()
        # Errors of dead reckoning last, so they add as deviations and not as variances.
        self._yaw_deviation += dt * deviations[-1]
        swing = math.hypot(now.vx, now.vy) * min(self._yaw_deviation, 1.0)
        self._place_deviation += dt * math.hypot(*deviations[:2], swing)
        covariance = np.diag([self._place_deviation**2] * 2 + [self._yaw_deviation**2, 0, 0, 0])
        covariance[3:, 3:] = spread[:3, :3]
        return State(
            t=t,
            x=self._place.real,
            y=self._place.imag,
            yaw=self._yaw,
            **{name: getattr(now, name) for name in _Mean._fields[: _STEERING + 1]},
            drive=self._actuators.drive,
            friction=self._vehicle.friction * math.exp(min(now.friction, 3.0)),
            delay=self._actuators.delay,
            covariance=widened(covariance, now.vx, now.vy, self._slide_doubt(now, t, dt)),
            valid=False,
            faults=self._faults(t),
        )
