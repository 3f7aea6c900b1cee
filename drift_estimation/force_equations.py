"""One step of the force filter, as a compiled function.

Whatever this filter learns acts on the commands, so it is part of the feedback loop. It therefore
learns slowly, except after a surprise that is too large to be noise.
"""

import math
from typing import NamedTuple

import casadi as ca

from drift_estimation.force_state import (
    PLACE,
    PRIOR,
    SIZE,
    Imu,
    Inputs,
    Mean,
    Measured,
    Memory,
    Point,
    Tuning,
)
from drift_model import kalman
from drift_model.car.differential import locked_yaw_acceleration
from drift_model.car.dynamics import Actuation, Motion, dynamic_rates
from drift_model.car.parameters import Parameters, Scalar, Structure
from drift_model.car.vehicle import GRAVITY
from drift_model.compiled import CompiledFunction, built_once, symbols

_RANGE = (0.3, 1.7)  # Of friction and drive gain.
_MOST_LOCKING = 1.2
_INERTIA_RANGE = (0.7, 3.0)
_SPINNING = (0.03, 0.1)  # Slip.
_SATURATION = (0.2, 0.5)  # Share of the force that scales with friction.
_SLIDING_SPEED = (0.55, 1.1)  # Speed scales.
_SLIP_DOUBT = 0.01  # rad, of the heading and of the steering.
_SURE_SLIP = (2.0, 4.0)  # Deviations.
_DISTURBANCE = 1.0  # m/s² of unexplained force at the wheels, at which the gain stops learning.
_SURELY_USED = 0.9
_GAIN_DRIFT = 0.005
# Times the others' drift, for a fine gyro and for one whose noise would shake the steering.
_TURNING_DRIFT = (2.2, 0.45)
_LOCKING_DRIFT = 0.02
_LOCKING_ERROR = 0.3  # Share by which the moment of a locked axle may be wrong in one sample.
# m/s² at an axle by which each modelled rate may miss, from one step to the next.
_MODEL_NOISE = Motion(vx=0.1, vy=0.1, yaw_rate=0.45, wheel_speed=0.4)
_TIMING_ERROR = 0.05  # Seconds by which tyres, springs and the IMU's filter may trail the model.
# Seconds in which each residual fades.
_LIVES = Mean(*[math.inf] * SIZE)._replace(along=3.0, across=3.0, turning=20.0, wheel=3.0)
_MISS_REPEATS = 3.0  # Samples for which an error of the model lasts,
_CALIBRATION_REPEATS = 12.0  # and one of the accelerometer's calibration.
_LEAST_SURPRISE = 0.06  # Share of the friction.
_LEAST_LOSS = 0.02  # Likewise.
_FINE_GYRO = 0.003  # rad/s
_HUBER = 4.0  # Beyond this many deviations a sample pulls no harder.
_BY_CHANCE = 3.0  # Deviations.
_SURER = 20.0  # Further deviations, for each share of the friction in one deviation.
_SURPRISE_TIME = 0.06  # Seconds for which a change of the road must show.
_SCATTER_TIME = 1.5  # Seconds over which the model's usual miss is averaged.
_ROAD_TIME = 5.0  # Seconds over which the road's usual friction is averaged.


class _Rates(NamedTuple):
    """Rates of the `Motion`, as columns."""

    total: Scalar
    sensed: Scalar  # With the accelerometer's readings in place of the first two.
    residual: Scalar
    locking: Scalar  # The part of the residual yaw acceleration that locking explains.


def _ramp(value: Scalar, low: float, high: float) -> Scalar:
    return ca.fmin(ca.fmax((value - low) / (high - low), 0), 1)


def _clip(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    return ca.fmin(ca.fmax(value, low), high)


class _Step:
    """Builds the step's expressions in the order in which they run."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._belief, self._vector, self._covariance = kalman.symbolic_belief(SIZE)
        self._mean = Mean(*ca.vertsplit(self._vector))
        self._memory = symbols(Memory)
        self._dt = ca.SX.sym("dt")
        self._earlier = symbols(Point)
        self._before = symbols(Point)
        self._now = symbols(Point)
        self._measured = symbols(Measured)
        self._variances = symbols(Motion)
        self._imu = symbols(Imu)
        self._tuning = symbols(Tuning)
        self._car = car = Parameters.symbols()
        # What a force of one m/s² at an axle does to each of the four rates.
        wheel = car.mass * car.wheel_radius**2 / car.axle_inertia
        turning = car.mass * car.wheelbase / (2 * car.yaw_inertia)
        self._scales = ca.vertcat(1, 1, turning, 10.0 if structure.speed_command else wheel)
        self._evaluate_model()

    def _evaluate_model(self) -> None:
        mean = self._mean
        point = self._earlier
        car = self._car.adapted(self._car.friction * mean.friction, mean.drive_gain)
        motion = Motion(point.vx, point.vy, mean.yaw_rate, point.wheel_speed)
        actuation = Actuation(point.steering, point.drive, self._measured.handbrake)
        track = self._tuning.track
        locked = mean.locking * locked_yaw_acceleration(
            self._structure, car, track, motion, actuation
        )
        residual = self._scales * ca.vertcat(mean.along, mean.across, mean.turning, mean.wheel)
        residual += ca.vertcat(0, 0, locked, 0)
        total = ca.vertcat(*dynamic_rates(self._structure, car, motion, actuation)) + residual
        if not self._structure.speed_command:
            total[3] /= ca.exp(mean.wheel_inertia)
        rates = Motion(*ca.vertsplit(total))
        sensed = total + mean.yaw_rate * ca.vertcat(-point.vy, point.vx, 0, 0)
        sensed += rates.yaw_rate * ca.vertcat(-self._imu.left, self._imu.ahead, 0, 0)
        # Slopes are taken at an earlier point. Sharing noise with the innovation would bias them.
        self._slopes = ca.jacobian(sensed, self._vector)
        self._point_slopes = ca.jacobian(sensed, ca.vertcat(*point))
        self._damping = ca.fmax(-ca.jacobian(rates.yaw_rate, mean.yaw_rate), 0)

        def at(other: Point) -> _Rates:
            driven = ca.vertcat(*other._replace(drive=self._measured.mean_drive))
            values = [total, sensed, residual, locked]
            return _Rates(*ca.substitute(values, [ca.vertcat(*point)], [driven]))

        self._start = at(self._before)
        self._end = at(self._now)
        self._stepped = Motion(*ca.vertsplit((self._start.total + self._end.total) / 2))

    def _model_variances(self) -> Scalar:
        """How far the four modelled rates may miss.

        While the tyres grip, a small error of speed is a large error of force. While the forces
        change, so is a small error of timing.
        """
        known = self._variances
        point = ca.vertcat(*Point(known.vx, known.vy, 0, known.wheel_speed, 0, 0))
        variances = self._point_slopes**2 @ point
        change = (ca.vertcat(*self._now) - ca.vertcat(*self._earlier)) / (2 * self._dt)
        variances += (_TIMING_ERROR * self._point_slopes @ change) ** 2 * ca.DM([1, 1, 0, 0])
        variances[2] += (_LOCKING_ERROR * self._slopes[2, PLACE.locking]) ** 2
        return variances + (ca.vertcat(*_MODEL_NOISE) * self._scales) ** 2

    def _turn(self, variance: Scalar) -> tuple[Scalar, Scalar]:
        """Step the yaw rate, whose own damping is stiff at low speed. Returns change and spread."""
        step = self._dt / (1 + self._damping * self._dt / 1.5)
        transition = ca.SX.eye(SIZE)
        transition[PLACE.yaw_rate, :] += step * self._slopes[2, :]
        covariance = transition @ self._covariance @ transition.T
        covariance[PLACE.yaw_rate, PLACE.yaw_rate] += step**2 * variance
        return step * self._stepped.yaw_rate, covariance

    def _noisier_than(self, deviation: float) -> Scalar:
        """From 0, for a gyro with much less noise than this, to 1."""
        variance = self._imu.yaw_rate_variance
        return variance / (variance + deviation**2)

    def _friction_shows(self) -> Scalar:
        """Only near the limit, and at speed. Otherwise model errors and noise would pose as it.

        Less force than the slipperiest road gives is a late actuator's doing.
        """
        grip = self._car.friction * GRAVITY
        effort = ca.hypot(self._measured.ax, self._measured.ay) / (_RANGE[0] * grip)
        saturation = ca.norm_2(self._slopes[:2, PLACE.friction]) / grip
        speed = ca.hypot(self._now.vx, self._now.vy) / self._car.speed_scale
        sliding = _ramp(saturation, *_SATURATION) * _ramp(speed, *_SLIDING_SPEED)
        return sliding * _ramp(effort, 0.5, 1) * _ramp(self._slip_over_doubt(), *_SURE_SLIP)

    def _slip_over_doubt(self) -> Scalar:
        """Of the axle that slides more. An error of velocity alone can saturate a stiff tyre."""
        now = self._earlier
        car = self._car
        speed = ca.hypot(now.vx, now.vy)
        doubt = ca.sqrt(self._variances.vx + self._variances.vy) + _SLIP_DOUBT * speed
        rear = ca.hypot(now.wheel_speed - now.vx, now.vy - car.cg_to_rear * now.yaw_rate)
        front = (now.vy + car.cg_to_front * now.yaw_rate) * ca.cos(now.steering)
        front -= now.vx * ca.sin(now.steering)
        return ca.fmax(rear, ca.fabs(front) - _SLIP_DOUBT * speed) / doubt

    def _brisk(self) -> Scalar:
        """From 0, where a slow wheel's noise is slip enough to hide the torque, to 1."""
        return _ramp(self._now.vx / self._car.speed_scale, *_SLIDING_SPEED)

    def _gain_shows(self, wheel_variance: Scalar) -> Scalar:
        """Only with the wheels undisturbed and the torque steady, where lag does not count."""
        doubt = (self._mean.wheel / _DISTURBANCE) ** 4 + wheel_variance / _DISTURBANCE**2
        if not self._structure.speed_command:
            torque = self._car.mass * self._car.wheel_radius * _DISTURBANCE / 2
            doubt += ((self._now.drive - self._earlier.drive) / torque) ** 2
            return self._brisk() / (1 + doubt)
        return 1 / (1 + doubt)

    def _inertia_shows(self) -> Scalar:
        """Only in spinning wheels. A gripping tyre's errors would pose as more inertia."""
        point = self._earlier
        spin = (point.wheel_speed - point.vx) / ca.hypot(point.vx, self._car.speed_scale)
        return _ramp(spin, *_SPINNING)

    def _locking_shows(self, miss: Scalar) -> Scalar:
        """Only while the accelerations are as modelled. A slippery road resists the turn too."""
        usual = 2 * self._imu.acceleration_variance + (0.05 * self._car.friction * GRAVITY) ** 2
        return 1 / (1 + (ca.sumsqr(miss) / usual) ** 2)

    def _watch_road(self, miss: Scalar, variances: Scalar) -> tuple[Scalar, Memory]:
        """A change of the road shows as a miss along the force that lasts for a few samples.

        Returns the variance to add to the friction. A sudden gain of grip is believed only on
        leaving a slippery patch, and as far as was lost, since a car that expects too much grip
        runs wide.
        """
        memory = self._memory
        slope = self._slopes[:2, PLACE.friction]
        size = ca.sumsqr(slope) + 1e-6
        quick = ca.fmin(self._dt / _SURPRISE_TIME, 1)
        asked = self._friction_shows() * ca.dot(slope, miss) / size
        lacking = memory.lacking + quick * (asked - memory.lacking)
        from_noise = ca.dot(slope**2, variances) / size**2 * quick / (2 - quick)
        # A false alarm is as large as the noise that raised it, so a noisy IMU must be surer.
        deviations = _BY_CHANCE + _SURER * ca.sqrt(from_noise)
        by_chance = ca.fmax(deviations**2 * from_noise, _BY_CHANCE**2 * memory.lacking_variance)
        excess = ca.fmax(lacking**2 - _LEAST_SURPRISE**2 - by_chance, 0)
        lost = ca.fmax(memory.usual_friction - self._mean.friction - _LEAST_LOSS, 0)
        believed = ca.if_else(lacking < 0, excess, ca.fmin(excess, lost**2))

        def averaged(old: Scalar, new: Scalar, time: float) -> Scalar:
            return old + self._dt / time * (new - old)

        # A change of the road is no part of the usual scatter.
        scatter = ca.fmin(lacking**2, _LEAST_SURPRISE**2 + memory.lacking_variance)
        missed = ca.if_else(excess > 0, memory.miss_variance, ca.sumsqr(miss) / 2)

        return believed, memory._replace(
            lacking=lacking,
            lacking_variance=averaged(memory.lacking_variance, scatter, _SCATTER_TIME),
            miss_variance=averaged(memory.miss_variance, missed, _SCATTER_TIME),
            usual_friction=averaged(memory.usual_friction, self._mean.friction, _ROAD_TIME),
        )

    def _correct(
        self, predicted: Scalar, covariance: Scalar, innovation: Scalar, variances: Scalar
    ) -> tuple[Mean, Scalar]:
        """The innovation holds ax, ay, the yaw rate and the wheels' acceleration."""
        observation = ca.SX(self._slopes)
        observation[2, :] = ca.SX.eye(SIZE)[PLACE.yaw_rate, :]
        usual = variances + ca.diag(observation @ covariance @ observation.T)
        # A yaw rate that the model did not foresee is believed.
        unforeseen = ca.fmax(innovation[2] ** 2 - _BY_CHANCE**2 * usual[2], 0)
        covariance[PLACE.yaw_rate, PLACE.yaw_rate] += unforeseen
        # A sudden torque at the wheels, as from a handbrake, is no news about the road or the mass.
        if not self._structure.speed_command:
            sudden = ca.fmax(innovation[3] ** 2 - _HUBER**2 * usual[3], 0)
            covariance[PLACE.wheel, PLACE.wheel] += self._brisk() * sudden / self._scales[3] ** 2
        _, _, distance = kalman.correct(
            predicted, covariance, innovation, variances, None, observation
        )
        doubt = ca.fmax(distance / _HUBER**2, 1)
        variances = variances * ca.vertcat(doubt, doubt, 1, doubt)
        freedom = ca.SX.ones(SIZE)
        freedom[PLACE.friction] = self._friction_shows()
        freedom[PLACE.wheel_inertia] = self._inertia_shows()
        freedom[PLACE.locking] = self._locking_shows(innovation[:2])
        freedom[PLACE.drive_gain] = self._gain_shows(covariance[PLACE.wheel, PLACE.wheel])
        after, covariance, _ = kalman.correct(
            predicted, covariance, innovation, variances, freedom, observation
        )
        return self._bounded(Mean(*ca.vertsplit(after))), covariance

    def _bounded(self, mean: Mean) -> Mean:
        """The road has at least the friction that the car is using."""
        car = self._car
        best_grip = ca.fmax(ca.fmax(car.front.grip, car.rear.grip), car.longitudinal.grip)
        used = ca.hypot(self._measured.ax, self._measured.ay)
        used -= _BY_CHANCE * ca.sqrt(self._imu.acceleration_variance)
        used *= _SURELY_USED / (car.friction * best_grip * GRAVITY)
        return mean._replace(
            friction=_clip(mean.friction + _clip(used - mean.friction, 0, self._dt), *_RANGE),
            drive_gain=_clip(mean.drive_gain, *_RANGE),
            locking=_clip(mean.locking, 0, _MOST_LOCKING),
            wheel_inertia=_clip(mean.wheel_inertia, *map(math.log, _INERTIA_RANGE)),
        )

    def _aged(self, mean: Mean, covariance: Scalar) -> Scalar:
        """The belief a step later. Friction and gain grow no more doubtful than at the start."""
        fade = ca.exp(-self._dt / ca.vertcat(*_LIVES))
        residual = self._tuning.residual_drift
        fine, noisy = _TURNING_DRIFT
        drifts = Mean(
            friction=self._tuning.friction_drift,
            drive_gain=_GAIN_DRIFT,
            along=residual,
            across=residual,
            turning=residual * (fine + self._noisier_than(_FINE_GYRO) * (noisy - fine)),
            wheel=residual,
            locking=_LOCKING_DRIFT,
        )
        growth = self._dt * ca.vertcat(*drifts) ** 2
        for place in (PLACE.friction, PLACE.drive_gain, PLACE.locking):
            growth[place] *= ca.fmax(1 - covariance[place, place] / PRIOR[place] ** 2, 0)
        spread = ca.diag(fade) @ covariance @ ca.diag(fade) + ca.diag(growth)
        return kalman.pack(fade * ca.vertcat(*mean), spread)

    def compiled(self) -> CompiledFunction:
        now = self._now
        imu = self._imu
        variances = self._model_variances()
        turned, covariance = self._turn(variances[2])
        predicted = self._mean._replace(yaw_rate=self._mean.yaw_rate + turned)

        late = ca.fmin(imu.age / self._dt, 1)
        sensed = self._end.sensed + late * (self._start.sensed - self._end.sensed)
        miss = ca.vertcat(self._measured.ax, self._measured.ay) - sensed[:2]
        present_yaw_rate = now.yaw_rate + late * turned
        wheel_rate = (now.wheel_speed - self._before.wheel_speed) / self._dt
        innovation = ca.vertcat(
            miss, present_yaw_rate - predicted.yaw_rate, wheel_rate - self._stepped.wheel_speed
        )
        variances[:2] += imu.acceleration_variance
        variances[2] = imu.yaw_rate_variance
        variances[3] += 2 * self._variances.wheel_speed / self._dt**2
        # A wrong inertia would otherwise pose as friction whenever the wheels change speed.
        variances[3] += ca.fmax(wheel_rate * self._stepped.wheel_speed, 0)

        change, memory = self._watch_road(miss, variances[:2])
        covariance[PLACE.friction, PLACE.friction] += change
        # Errors that last over many samples do not average out, so they count several times.
        variances[:2] += _MISS_REPEATS * ca.fmax(self._memory.miss_variance - variances[:2], 0)
        variances[:2] += _CALIBRATION_REPEATS * imu.calibration_variance
        after, covariance = self._correct(ca.vertcat(*predicted), covariance, innovation, variances)

        residual, locking = ca.substitute(
            [self._end.residual, self._end.locking], [self._vector], [ca.vertcat(*after)]
        )
        friction = self._car.friction * after.friction
        findings = friction, after.drive_gain, after.locking, locking, ca.exp(after.wheel_inertia)
        outputs = [self._aged(after, covariance), ca.vertcat(*memory), ca.vertcat(*findings)]
        return CompiledFunction("force_step", list(self._inputs()), [*outputs, residual])

    def _inputs(self) -> Inputs:
        return Inputs(
            belief=self._belief,
            memory=ca.vertcat(*self._memory),
            dt=self._dt,
            earlier=ca.vertcat(*self._earlier),
            before=ca.vertcat(*self._before),
            now=ca.vertcat(*self._now),
            measured=ca.vertcat(*self._measured),
            variances=ca.vertcat(*self._variances),
            imu=ca.vertcat(*self._imu),
            tuning=ca.vertcat(*self._tuning),
            car=self._car.vector(),
        )


@built_once
def compile_step(structure: Structure) -> CompiledFunction:
    """`Inputs` -> belief, memory, findings and residual rates.

    The findings are friction, drive gain, locking, the yaw acceleration that locking explains, and
    the wheels' inertia.
    """
    return _Step(structure).compiled()
