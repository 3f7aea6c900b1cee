"""An EKF for pose, velocity, yaw rate and IMU bias.

It uses kinematics alone, with no tyre model and no wheel speed, so sliding cannot mislead it.
Acceleration and yaw rate are states that the IMU measures, so IMU samples are gated, reordered
and missed like any others.
"""

import bisect
import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drift_estimation import kalman
from drift_estimation.settings import EstimatorSettings
from drift_model.compiled import CompiledFunction
from drift_model.path import wrap_angle
from drift_model.types import Array, ImuSample, PoseSample, VelocitySample

MotionSample = PoseSample | ImuSample | VelocitySample

_BIAS_TIME = 600.0  # Seconds in which a bias may wander by its own likely size.
_NOISE_ADAPTATION, _NOISE_TOLERANCE, _MOST_INFLATION = 0.02, 1.2, 8.0
_YAW_DRIFT = 1e-3  # rad/√s that the gyro misses.


class _Mean(NamedTuple):
    x: Any
    y: Any
    yaw: Any
    east: Any  # Velocity in the world's frame, where integrating it is exact.
    north: Any
    yaw_rate: Any
    ax: Any
    ay: Any
    ax_bias: Any
    ay_bias: Any
    gyro_bias: Any


_SIZE = len(_Mean._fields)


class MotionEstimate(NamedTuple):
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    ax: float
    ay: float
    covariance: Array


def _rotate(angle: Any, x: Any, y: Any) -> tuple[Any, Any]:
    return x * ca.cos(angle) - y * ca.sin(angle), x * ca.sin(angle) + y * ca.cos(angle)


def _prediction() -> CompiledFunction:
    belief, mean, covariance = kalman.symbolic_belief(_SIZE)
    now, dt = _Mean(*ca.vertsplit(mean)), ca.SX.sym("dt")
    noise, densities = ca.SX.sym("noise", 9), ca.SX.sym("densities", 9)
    ax_step, ay_step, rate_step, east_step, north_step, yaw_step = ca.vertsplit(noise[:6])
    turn = (now.yaw_rate + rate_step / 2) * dt
    east, north = _rotate(now.yaw + turn / 2, now.ax + ax_step / 2, now.ay + ay_step / 2)
    east, north = east * dt + east_step, north * dt + north_step
    change = ca.vertcat(
        (now.east + east / 2) * dt,
        (now.north + north / 2) * dt,
        turn + yaw_step,
        east,
        north,
        rate_step,
        ax_step,
        ay_step,
        noise[6:],
    )
    after = kalman.predict(mean, covariance, mean + change, noise, densities**2 * dt)
    return CompiledFunction("motion_predict", [belief, dt, densities], [after])


def _correction(kind: type[MotionSample]) -> CompiledFunction:
    belief, mean, covariance = kalman.symbolic_belief(_SIZE)
    now, size = _Mean(*ca.vertsplit(mean)), len(kind._fields) - 1
    measured, deviations = ca.SX.sym("measured", size), ca.SX.sym("deviations", size)
    if kind is PoseSample:
        innovation = measured - mean[:3]
        innovation[2] -= 2 * math.pi * ca.floor(innovation[2] / (2 * math.pi) + 0.5)
    elif kind is ImuSample:
        innovation = measured - ca.vertcat(now.ax, now.ay, now.yaw_rate) - mean[-3:]
    else:
        innovation = measured - ca.vertcat(*_rotate(-now.yaw, now.east, now.north))
    mean, covariance, distance = kalman.correct(mean, covariance, innovation, deviations**2)
    outputs = [kalman.pack(mean, covariance), distance]
    return CompiledFunction("motion_correct", [belief, measured, deviations], outputs)


def _read_out() -> CompiledFunction:
    belief, mean, covariance = kalman.symbolic_belief(_SIZE)
    now = _Mean(*ca.vertsplit(mean))
    body = ca.vertcat(mean[:3], *_rotate(-now.yaw, now.east, now.north), now.yaw_rate)
    jacobian = ca.jacobian(body, mean)
    outputs = [ca.vertcat(body, now.ax, now.ay), jacobian @ covariance @ jacobian.T]
    return CompiledFunction("motion_read", [belief], outputs)


class MotionFilter:
    """Fuses samples in stamp order, going back in time for those that come late."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self._predict, self._read = _prediction(), _read_out()
        self._correct = {
            kind: _correction(kind) for kind in (PoseSample, ImuSample, VelocitySample)
        }
        self.configure(settings)
        self.reset()

    def configure(self, settings: EstimatorSettings) -> None:
        self._settings = s = settings
        biases = np.array([s.acceleration_bias, s.acceleration_bias, s.gyro_bias])
        self._predict.inputs[2][:] = [
            *(s.jerk_noise, s.jerk_noise, s.yaw_acceleration_noise),
            *(s.velocity_drift, s.velocity_drift, _YAW_DRIFT),
            *biases / math.sqrt(_BIAS_TIME),
        ]
        self._noise: dict[type, Array] = {
            PoseSample: np.array([s.position_noise, s.position_noise, s.yaw_noise]),
            ImuSample: np.array([s.acceleration_noise, s.acceleration_noise, s.gyro_noise]),
            VelocitySample: np.full(2, s.velocity_noise),
        }

    def reset(self) -> None:
        # Each fused sample, with its stamp and the belief after it.
        self._times: list[float] = []
        self._samples: list[MotionSample] = []
        self._beliefs: list[Array] = []
        self._inflation: dict[type, float] = dict.fromkeys(self._correct, 1.0)

    @property
    def started(self) -> bool:
        return bool(self._times)

    def has_forgotten(self, t: float) -> bool:
        """Whether a sample with this stamp is too old to place."""
        return self.started and t < self._times[0]

    def start(self, pose: PoseSample, speed: float, speed_deviation: float) -> None:
        """Begin at a pose, rolling straight ahead at about `speed`."""
        s = self._settings
        east, north = speed * math.cos(pose.yaw), speed * math.sin(pose.yaw)
        mean = [pose.x, pose.y, pose.yaw, east, north, 0, 0, 0, 0, 0, 0]
        deviations = [s.position_noise, s.position_noise, s.yaw_noise]
        deviations += [speed_deviation, speed_deviation, 5.0, 15.0, 15.0]
        deviations += [s.acceleration_bias, s.acceleration_bias, s.gyro_bias]
        self._times, self._samples = [pose.t], [pose]
        self._beliefs = [np.append(mean, np.diag(np.square(deviations)))]

    def _advanced(self, belief: Array, duration: float) -> Array:
        return self._predict(belief, duration)[0] if duration > 0 else belief

    def _fuse(self, index: int, sample: MotionSample) -> tuple[Array, float]:
        prior = self._advanced(self._beliefs[index - 1], sample.t - self._times[index - 1])
        kind = type(sample)
        noise = self._noise[kind] * self._inflation[kind]
        belief, distance = self._correct[kind](prior, sample[1:], noise)
        return belief.copy(), float(distance[0])

    def _insert(self, index: int, sample: MotionSample, belief: Array) -> None:
        self._times.insert(index, sample.t)
        self._samples.insert(index, sample)
        self._beliefs.insert(index, belief)
        for later in range(index + 1, len(self._times)):
            self._beliefs[later] = self._fuse(later, self._samples[later])[0]
        oldest = self._times[-1] - self._settings.max_lateness
        if (stale := bisect.bisect_left(self._times, oldest) - 1) > 0:
            del self._times[:stale], self._samples[:stale], self._beliefs[:stale]

    def add(self, sample: MotionSample, gated: bool = True) -> bool:
        """Fuse a sample. False if it is an outlier; one too old to place is ignored."""
        index = bisect.bisect_right(self._times, sample.t)
        if index == 0:
            return True
        belief, distance = self._fuse(index, sample)
        if not math.isfinite(distance):
            return False
        self._adapt_noise(sample, distance)
        if gated and distance > self._settings.gate**2:
            return False
        self._insert(index, sample, belief)
        return True

    def _adapt_noise(self, sample: MotionSample, distance: float) -> None:
        """A sensor noisier than its setting would otherwise be chased, and then gated out."""
        surprise = min(distance / (len(sample) - 1), 5.0) - _NOISE_TOLERANCE
        inflation = self._inflation[type(sample)] * (1 + _NOISE_ADAPTATION * surprise)
        self._inflation[type(sample)] = min(max(inflation, 1.0), _MOST_INFLATION)

    def move_to(self, pose: PoseSample) -> tuple[float, float]:
        """Accept a lasting step in the pose, keeping the body's velocity. Returns its size."""
        index = max(bisect.bisect_right(self._times, pose.t), 1)
        belief = self._advanced(self._beliefs[index - 1], pose.t - self._times[index - 1]).copy()
        now = _Mean(*belief[:_SIZE])
        distance, turn = math.hypot(pose.x - now.x, pose.y - now.y), wrap_angle(pose.yaw - now.yaw)
        belief[:5] = pose.x, pose.y, now.yaw + turn, *_rotate(turn, now.east, now.north)
        # The step may also mean that the velocity was wrong.
        doubt = [self._settings.position_noise] * 2 + [self._settings.yaw_noise]
        doubt += [0.1 + 0.01 * math.hypot(now.east, now.north)] * 2 + [0] * (_SIZE - 5)
        belief[_SIZE:] += np.diag(np.square(doubt)).ravel()
        del self._times[:index], self._samples[:index], self._beliefs[:index]
        self._insert(0, pose, belief)
        return distance, abs(turn)

    def estimate(self, t: float) -> MotionEstimate:
        values, covariance = self._read(self._advanced(self._beliefs[-1], t - self._times[-1]))
        x, y, yaw, vx, vy, yaw_rate, ax, ay = values.tolist()
        return MotionEstimate(x, y, yaw, vx, vy, yaw_rate, ax, ay, covariance.reshape(6, 6).copy())
