"""One step of the model-aided filter, as a compiled function. docs/theory.md describes it."""

from typing import NamedTuple

import casadi as ca

from drift_estimation.force_state import NO_SAMPLE, ImuMean
from drift_model import kalman
from drift_model.car.differential import locked_yaw_acceleration
from drift_model.car.dynamics import Actuation, Motion, dynamic_rates, pose_rates
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, built_once, symbols


class Mean(NamedTuple):
    """The filter's state: the motion, the model's passing errors, and the pose."""

    vx: Scalar = 0.0
    vy: Scalar = 0.0
    yaw_rate: Scalar = 0.0
    wheel_speed: Scalar = 0.0
    front: Scalar = 0.0  # Side force over the car's mass, as is the next.
    rear: Scalar = 0.0
    along: Scalar = 0.0
    steering: Scalar = 0.0
    wheel: Scalar = 0.0  # m/s²
    x: Scalar = 0.0
    y: Scalar = 0.0
    yaw: Scalar = 0.0


class Kinematics(NamedTuple):
    """The motion filter's values, or their variances."""

    x: Scalar
    y: Scalar
    yaw: Scalar
    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar


class Wheel(NamedTuple):
    speed: Scalar
    age: Scalar
    variance: Scalar  # Huge if the sample has been used before.


class Acting(NamedTuple):
    """On the car during the step."""

    first_steering: Scalar
    last_steering: Scalar
    drive: Scalar
    handbrake: Scalar


class Learned(NamedTuple):
    """By the other two filters. The rates are the residuals, without what `locking` explains."""

    friction: Scalar
    drive_gain: Scalar
    locking: Scalar
    vx_rate: Scalar
    vy_rate: Scalar
    yaw_acceleration: Scalar
    imu_ahead: Scalar
    imu_left: Scalar


SIZE = len(Mean._fields)
PLACE = Mean(*range(SIZE))
_MOTION = slice(PLACE.vx, PLACE.front)
_ERRORS = slice(PLACE.front, PLACE.x)
_FORCES = slice(PLACE.front, PLACE.steering)
_POSE = slice(PLACE.x, SIZE)

_IMPLICITNESS = 0.55  # Leaning late damps stiff tyres.
_USUAL_STEP = 0.02  # s
_FORCE_ERROR = 0.01  # Of the grip.
_FORCE_LIFE = 2.0  # Time scales.
_CHANGE_ERROR = 0.12  # Share by which a change of force in a usual step may be wrong.
_STEERING_ERROR, _STEERING_LIFE, _MOVE_ERROR = 0.004, 0.3, 0.06  # rad, s, and a share.
_WHEEL_ERROR, _WHEEL_LIFE, _SPIN_UP_ERROR = 0.3, 0.7, 0.25  # m/s², s, and a share.
_COMMANDED_WHEEL_DRIFT, _FREE_WHEEL_DRIFT = 0.05, 5.0  # m/s/√s
_ACCELERATION_FLOOR, _GYRO_FLOOR = 0.1, 0.003  # m/s² and rad/s
_ACCELERATION_LAG = 0.004  # Seconds more than the gyro's.
_POSITION_REPEATS, _YAW_REPEATS, _VELOCITY_REPEATS = 0.5, 0.15, 2.0
_BY_CHANCE = 3.0  # Deviations.
_BOUND = 3.0
_TOLERATED_SURPRISE, _MOST_DISTRUST = 1.2, 20.0
_DISTRUST_TIME = 0.5  # s


class _Measurement(NamedTuple):
    slopes: Scalar
    innovation: Scalar
    variance: Scalar


class _Step:
    """Builds the step's expressions in the order in which they run."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._belief, self._vector, self._covariance = kalman.symbolic_belief(SIZE)
        self._distrust = ca.SX.sym("distrust")  # Multiplies the errors of force.
        self._dt = ca.SX.sym("dt")
        self._seen = symbols(Kinematics)
        self._doubt = symbols(Kinematics)
        self._imu = symbols(ImuMean)
        self._wheel = symbols(Wheel)
        self._acting = symbols(Acting)
        self._learned = learned = symbols(Learned)
        self._nominal = Parameters.symbols()
        self._car = self._nominal.adapted(learned.friction, learned.drive_gain)

    def _rates(self, mean: Mean, steering: Scalar) -> Motion:
        car = self._car
        learned = self._learned
        motion = Motion(*mean[_MOTION])
        actuation = Actuation(steering + mean.steering, self._acting.drive, self._acting.handbrake)
        rates = dynamic_rates(self._structure, car, motion, actuation)
        locked = locked_yaw_acceleration(self._structure, car, car.track_width, motion, actuation)
        moment = car.mass * (car.cg_to_front * mean.front - car.cg_to_rear * mean.rear)
        turning = learned.yaw_acceleration + learned.locking * locked + moment / car.yaw_inertia
        return Motion(
            rates.vx + learned.vx_rate + mean.along,
            rates.vy + learned.vy_rate + mean.front + mean.rear,
            rates.yaw_rate + turning,
            # Under torque a wheel's speed changes too quickly for a model to help.
            rates.wheel_speed + mean.wheel if self._structure.speed_command else 0.0,
        )

    def _felt(self, mean: Mean, rates: Motion) -> Scalar:
        """What the accelerometer reads, then the forces in the order of their errors."""
        car = self._car
        ax = rates.vx - mean.yaw_rate * mean.vy
        ay = rates.vy + mean.yaw_rate * mean.vx
        ahead, left = self._learned.imu_ahead, self._learned.imu_left
        couple = rates.yaw_rate * car.yaw_inertia / car.mass
        return ca.vertcat(
            ax - mean.yaw_rate**2 * ahead - rates.yaw_rate * left,
            ay - mean.yaw_rate**2 * left + rates.yaw_rate * ahead,
            (ay * car.cg_to_rear + couple) / car.wheelbase,
            (ay * car.cg_to_front - couple) / car.wheelbase,
            ax,
        )

    def _errors(self) -> tuple[Scalar, Scalar]:
        """The usual size of each passing error, and the share of it that outlasts the step."""
        force = self._distrust * _FORCE_ERROR * self._car.friction * GRAVITY
        life = _FORCE_LIFE * self._car.speed_scale / GRAVITY
        lives = ca.vertcat(life, life, life, _STEERING_LIFE, _WHEEL_LIFE)
        sizes = ca.vertcat(force, force, force, _STEERING_ERROR, _WHEEL_ERROR)
        return sizes, ca.exp(-self._dt / lives)

    def _predict(self) -> None:
        """One linearly implicit step."""
        dt = self._dt
        vector = self._vector
        mean = Mean(*ca.vertsplit(vector))
        steered = self._acting.last_steering - self._acting.first_steering
        rates = self._rates(mean, self._acting.first_steering)
        felt = self._felt(mean, rates)
        rate = ca.vertcat(*rates)
        slopes = ca.jacobian(rate, vector)
        step = dt * ca.inv(ca.SX.eye(rate.numel()) - _IMPLICITNESS * dt * slopes[:, _MOTION])
        self._change = step @ (rate + slopes[:, PLACE.steering] * steered / 2)
        self._change_slopes = step @ slopes

        travel = ca.vertcat(*pose_rates(mean.yaw, Motion(*mean[_MOTION])))
        travel_slopes = ca.jacobian(travel, vector)
        travel_slopes += travel_slopes[:, _MOTION] @ self._change_slopes / 2
        middle = Motion(*ca.vertsplit(vector[_MOTION] + self._change / 2))
        travel = ca.vertcat(*pose_rates(mean.yaw + dt * middle.yaw_rate / 2, middle))
        sizes, kept = self._errors()
        self._prior = ca.vertcat(
            vector[_MOTION] + self._change, kept * vector[_ERRORS], vector[_POSE] + dt * travel
        )
        transition = ca.diag(ca.vertcat(1, 1, 1, 1, kept, 1, 1, 1))
        transition[_MOTION, :] += self._change_slopes
        transition[_POSE, :] += dt * travel_slopes

        after = Mean(*ca.vertsplit(self._prior))
        self._felt_now = self._felt(after, self._rates(after, self._acting.last_steering))
        self._felt_change = self._felt_now - felt
        self._felt_slopes = ca.jacobian(felt[:2], vector)

        # The model errs most while things change.
        growth = ca.SX.zeros(SIZE)
        growth[_ERRORS] = sizes**2 * (1 - kept**2)
        growth[_FORCES] += (_CHANGE_ERROR * self._felt_change[2:]) ** 2 * _USUAL_STEP / dt
        growth[PLACE.steering] += (_MOVE_ERROR * steered) ** 2 * _USUAL_STEP / dt
        drift = _COMMANDED_WHEEL_DRIFT if self._structure.speed_command else _FREE_WHEEL_DRIFT
        spin_up = (dt * drift**2 + (_SPIN_UP_ERROR * self._change[PLACE.wheel_speed]) ** 2) / 2
        growth[PLACE.wheel_speed] = spin_up
        self._spread = transition @ (self._covariance + ca.diag(growth)) @ transition.T
        self._spread[PLACE.wheel_speed, PLACE.wheel_speed] += spin_up

    def _of_state(self, place: int, value: Scalar, variance: Scalar) -> _Measurement:
        return _Measurement(ca.SX.eye(SIZE)[place, :], value - self._prior[place], variance)

    def _of_motion(self, place: int, value: Scalar, variance: Scalar, age: Scalar) -> _Measurement:
        now = self._of_state(place, value, variance)
        late = ca.fmin(age / self._dt, 2)
        return now._replace(
            slopes=now.slopes - late * self._change_slopes[place, :],
            innovation=now.innovation + late * self._change[place],
        )

    def _of_accelerometer(self) -> list[_Measurement]:
        imu = self._imu
        late = ca.fmin((imu.age + _ACCELERATION_LAG) / self._dt, 2)
        slopes = self._felt_slopes - late * self._felt_slopes[:, _MOTION] @ self._change_slopes
        then = self._felt_now - late * self._felt_change
        readings = (imu.ax, imu.ax_variance), (imu.ay, imu.ay_variance)
        return [
            _Measurement(slopes[axis, :], value - then[axis], variance + _ACCELERATION_FLOOR**2)
            for axis, (value, variance) in enumerate(readings)
        ]

    def _of_kinematics(self) -> list[_Measurement]:
        """The motion filter's errors last, so each counts as the white noise that would make it."""
        seen = self._seen
        doubt = self._doubt
        dt = self._dt
        bandwidth = ca.sqrt((doubt.vx + doubt.vy) / (doubt.x + doubt.y))
        position = _POSITION_REPEATS * (doubt.x + doubt.y) / (2 * bandwidth * dt)
        gyro_walk = ca.fmin(self._imu.yaw_rate_variance, 1) * dt**2
        yaw = self._of_state(PLACE.yaw, seen.yaw, doubt.yaw * ca.fmax(doubt.yaw / gyro_walk, 1))
        repeats = _VELOCITY_REPEATS * _USUAL_STEP / dt
        return [
            self._of_state(PLACE.x, seen.x, position),
            self._of_state(PLACE.y, seen.y, position),
            yaw._replace(
                innovation=ca.atan2(ca.sin(yaw.innovation), ca.cos(yaw.innovation)),
                variance=_YAW_REPEATS * yaw.variance,
            ),
            self._of_state(PLACE.vx, seen.vx, repeats * doubt.vx),
            self._of_state(PLACE.vy, seen.vy, repeats * doubt.vy),
        ]

    def _correct(self) -> tuple[Scalar, Scalar, Scalar]:
        """The mean, its covariance, and the IMU's mean squared distance in deviations."""
        imu = self._imu
        wheel = self._wheel
        gyro_variance = imu.yaw_rate_variance + _GYRO_FLOOR**2
        gyro = self._of_motion(PLACE.yaw_rate, imu.yaw_rate, gyro_variance, imu.age)
        rim = self._of_motion(PLACE.wheel_speed, wheel.speed, wheel.variance, wheel.age)
        spread = self._spread
        # What the model did not foresee, and noise cannot explain, is believed.
        for place, each in ((PLACE.yaw_rate, gyro), (PLACE.wheel_speed, rim)):
            usual = each.variance + spread[place, place]
            spread[place, place] += ca.fmax(each.innovation**2 - _BY_CHANCE**2 * usual, 0)
        step = ca.SX.zeros(SIZE)
        of_imu = gyro, *self._of_accelerometer()
        distances = []
        for each in (*of_imu, rim, *self._of_kinematics()):
            innovation = each.innovation - each.slopes @ step
            step, spread, distance = kalman.correct(
                step, spread, innovation, each.variance, None, each.slopes
            )
            spread = ca.tril2symm(ca.tril(spread))
            distances.append(distance)
        return self._prior + step, spread, sum(distances[: len(of_imu)]) / len(of_imu)

    def _next_distrust(self, surprise: Scalar) -> Scalar:
        """A car that the model describes badly is followed by its sensors instead."""
        excess = ca.fmin(surprise, _BY_CHANCE**2) - _TOLERATED_SURPRISE
        growth = ca.exp(self._dt / _DISTRUST_TIME * excess * (self._imu.ax_variance < NO_SAMPLE))
        return ca.fmin(ca.fmax(self._distrust * growth, 1), _MOST_DISTRUST)

    def _bounded(self, vector: Scalar) -> Scalar:
        """However wrong the model is, it cannot lead far from what the sensors alone say."""
        mean = Mean(*ca.vertsplit(vector))._asdict()
        for name in ("x", "y", "vx", "vy"):
            seen, reach = getattr(self._seen, name), _BOUND * ca.sqrt(getattr(self._doubt, name))
            mean[name] = ca.fmin(ca.fmax(mean[name], seen - reach), seen + reach)
        return ca.vertcat(*mean.values())

    def compiled(self) -> CompiledFunction:
        self._predict()
        vector, covariance, surprise = self._correct()
        given = self._seen, self._doubt, self._imu, self._wheel, self._acting, self._learned
        values = ca.vertcat(self._dt, *(value for group in given for value in group))
        inputs = [ca.vertcat(self._belief, self._distrust), values, self._nominal.vector()]
        after = kalman.pack(self._bounded(vector), covariance)
        distrust = self._next_distrust(surprise)
        return CompiledFunction("aided_step", inputs, [ca.vertcat(after, distrust)])


@built_once
def compile_step(structure: Structure) -> CompiledFunction:
    """(belief, values, car) -> belief.

    The belief ends with a factor, from 1 up, on the errors expected of the model's forces.
    The values are dt, two `Kinematics`, an `ImuMean`, a `Wheel`, an `Acting` and a `Learned`.
    """
    return _Step(structure).compiled()
