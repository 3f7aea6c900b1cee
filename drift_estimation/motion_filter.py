"""An EKF for pose, velocity, yaw rate and the IMU's errors. Its equations are in motion_model.py.

It uses kinematics alone, with no tyre model and no wheel speed, so sliding cannot mislead it.
Acceleration and yaw rate are states that the IMU measures, so IMU samples are gated, reordered
and missed like any others.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from drift_estimation import motion_model
from drift_estimation.motion_model import PLACE, SIZE, Mean, MotionSample, rotate
from drift_estimation.running_noise import NoiseRange, RunningNoise
from drift_estimation.settings import EstimatorSettings
from drift_model.compiled import CompiledFunction
from drift_model.types import Array, ImuSample, PoseSample, Stamped, VelocitySample

_BIAS_TIME = 600.0  # Seconds in which an error of the IMU may wander by its own likely size.
_YAW_DRIFT = 1e-3  # rad/√s that the gyro misses.
_TILT_DRIFT = 0.03  # m/s²/√s of gravity that leaks in as the road's slope changes.
_INFLATION_RATE = 0.02
_TOLERATED_SURPRISE = 1.2
_MOST_INFLATION = 8.0
_FULL_SIZE = 2.6  # m of wheelbase.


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


class Entry(NamedTuple):
    """A fused sample, the covariance that it was given, and the belief after it."""

    sample: Stamped
    noise: Array
    belief: Array


def usual_imu(wheelbase: float) -> Mean:
    """Before any data. An IMU filters its samples, and a larger car leans more on its springs."""
    size = min(wheelbase, _FULL_SIZE)
    return Mean(ax_scale=0.01 * size, ay_scale=0.03 * size, latency=0.003)


def imu_errors(settings: EstimatorSettings, wheelbase: float) -> Mean:
    """The likely size of each lasting error of the IMU."""
    lever = min(wheelbase / 4, 0.3)
    usual = usual_imu(wheelbase)
    return Mean(
        ax_bias=settings.acceleration_bias,
        ay_bias=settings.acceleration_bias,
        gyro_bias=settings.gyro_bias,
        ax_scale=0.015 + usual.ax_scale,
        ay_scale=0.015 + usual.ay_scale,
        gyro_scale=0.015,
        misalignment=0.025,
        ahead=lever,
        left=lever / 3,
        latency=0.006,
    )


def sensor_drifts(settings: EstimatorSettings, wheelbase: float) -> Mean:
    """Per √s: how the IMU's errors wander, and what it misses of the motion."""
    errors = imu_errors(settings, wheelbase)
    return Mean(*np.divide(errors, math.sqrt(_BIAS_TIME)))._replace(
        yaw=_YAW_DRIFT,
        east=settings.velocity_drift,
        north=settings.velocity_drift,
        ax_bias=_TILT_DRIFT,
        ay_bias=_TILT_DRIFT,
        ahead=0.0,
        left=0.0,
    )


def noise_ranges(settings: EstimatorSettings) -> dict[type, tuple[NoiseRange, ...]]:
    position = NoiseRange.above(settings.position_noise, first=0.02, most=0.16)
    yaw = NoiseRange.above(settings.yaw_noise, first=0.01, most=0.08)
    acceleration = NoiseRange.above(settings.acceleration_noise, first=0.3, most=6.0)
    gyro = NoiseRange.above(settings.gyro_noise, first=0.02, most=0.4)
    velocity = NoiseRange.above(settings.velocity_noise, first=0.05, most=0.4)
    return {
        PoseSample: (position, position, yaw),
        ImuSample: (acceleration, acceleration, gyro),
        VelocitySample: (velocity, velocity),
    }


class MotionFilter:
    """Fuses samples in stamp order, going back in time for those that come late."""

    def __init__(self, settings: EstimatorSettings, wheelbase: float = 1.0) -> None:
        self._wheelbase = wheelbase
        self._predict = motion_model.prediction()
        self._read = motion_model.read_out()
        self._centre = motion_model.centring()
        self.breaks = 0  # How often the estimate has been started or moved.
        self._correct: dict[type, CompiledFunction] = {
            kind: motion_model.correction(kind) for kind in (PoseSample, ImuSample, VelocitySample)
        }
        self._settings = settings
        self.reset()
        self.configure(settings)

    def configure(self, settings: EstimatorSettings) -> None:
        before = noise_ranges(self._settings)
        self._settings = settings
        for kind, ranges in noise_ranges(settings).items():
            if ranges != before[kind]:
                self._noise[kind] = RunningNoise(*ranges)
        _, _, drifts = self._predict.inputs
        drifts[:] = sensor_drifts(settings, self._wheelbase)._replace(
            yaw_rate=settings.yaw_acceleration_noise,
            ax=settings.jerk_noise,
            ay=settings.jerk_noise,
        )

    def reset(self) -> None:
        self._times: list[float] = []
        self._entries: list[Entry] = []
        ranges = noise_ranges(self._settings)
        self._noise = {kind: RunningNoise(*channels) for kind, channels in ranges.items()}
        self._inflation = dict.fromkeys(ranges, 1.0)

    @property
    def noise(self) -> dict[str, float]:
        """The deviations in use, by the names of their settings."""
        pose, imu, velocity = (
            np.multiply(self._noise[kind].deviations, self._inflation[kind]).tolist()
            for kind in (PoseSample, ImuSample, VelocitySample)
        )
        return {
            "position_noise": math.hypot(*pose[:2]) / math.sqrt(2),
            "yaw_noise": pose[2],
            "velocity_noise": math.hypot(*velocity) / math.sqrt(2),
            "acceleration_noise": math.hypot(*imu[:2]) / math.sqrt(2),
            "gyro_noise": imu[2],
        }

    @property
    def acceleration_noise(self) -> float:
        return self._noise[ImuSample].deviations[0]

    @property
    def started(self) -> bool:
        return bool(self._times)

    def has_forgotten(self, t: float) -> bool:
        """Whether a sample with this stamp is too old to place."""
        return self.started and t < self._times[0]

    def start(
        self,
        pose: PoseSample,
        speed: float,
        speed_deviation: float,
        covariance: Array | None = None,
    ) -> None:
        """Begin at a pose, rolling straight ahead at about `speed`."""
        east, north = rotate(pose.yaw, speed, 0.0)
        usual = usual_imu(self._wheelbase)
        x = pose.x - usual.latency * east
        y = pose.y - usual.latency * north
        mean = usual._replace(x=x, y=y, yaw=pose.yaw, east=east, north=north)
        deviations = imu_errors(self._settings, self._wheelbase)._replace(
            east=speed_deviation, north=speed_deviation, yaw_rate=5.0, ax=15.0, ay=15.0
        )
        # The pose is the centre of gravity's, so the IMU's is as doubtful as its place and latency.
        root = np.diag(deviations)
        root[:2, PLACE.ahead] = rotate(pose.yaw, deviations.ahead, 0.0)
        root[:2, PLACE.left] = rotate(pose.yaw, 0.0, deviations.left)
        root[:2, PLACE.latency] = -east * deviations.latency, -north * deviations.latency
        spread = root @ root.T
        noise = self.noise_of(PoseSample, covariance)
        spread[:3, :3] += noise.reshape(3, 3)
        self.breaks += 1
        self._times = [pose.t]
        self._entries = [Entry(pose, noise, np.append(mean, spread))]

    def noise_of(self, kind: type, stated: Array | None = None) -> Array:
        """A flat covariance: the one that the sample states, or else the one learned."""
        covariance = self._noise[kind].covariance if stated is None else stated.ravel()
        return covariance * self._inflation[kind] ** 2

    def _prior(self, index: int, t: float) -> Array:
        """The belief at `t`, from the entries before `index`."""
        belief = self._entries[index - 1].belief
        duration = t - self._times[index - 1]
        return self._predict(belief, duration)[0] if duration > 0 else belief

    def _fuse(self, index: int, sample: Stamped, noise: Array) -> list[Array]:
        """The correction's outputs, in buffers that the next call overwrites."""
        return self._correct[type(sample)](self._prior(index, sample.t), sample[1:], noise)

    def _insert(self, index: int, entry: Entry) -> None:
        self._times.insert(index, entry.sample.t)
        self._entries.insert(index, entry)
        for later in range(index + 1, len(self._times)):
            sample, noise, belief = self._entries[later]
            belief[:] = self._fuse(later, sample, noise)[0]
        oldest = self._times[-1] - self._settings.max_lateness
        if (stale := bisect.bisect_left(self._times, oldest) - 1) > 0:
            del self._times[:stale], self._entries[:stale]

    def add(
        self, sample: MotionSample, gated: bool = True, covariance: Array | None = None
    ) -> bool:
        """Fuse a sample. False if it is an outlier; one too old to place is ignored.

        A `covariance` takes the place of the learned noise.
        """
        index = bisect.bisect_right(self._times, sample.t)
        if index == 0:
            return True
        kind = type(sample)
        noise = self.noise_of(kind, covariance)
        belief, distances, innovation, of_noise = self._fuse(index, sample, noise)
        distance = distances.item()
        if not math.isfinite(distance):
            return False
        if kind is ImuSample:
            if distance < self._settings.gate**4:  # Not even a bad guess of noise is that far out.
                self._noise[kind].add(sample.t, sample[1:])
        else:
            self._inflate(kind, distance / len(innovation))
            if covariance is None:
                # The IMU predicts the other sensors, which takes the car's motion out of these.
                self._noise[kind].add(sample.t, of_noise.tolist())
        if gated and distance > self._settings.gate**2:
            return False
        self._insert(index, Entry(sample, noise, belief.copy()))
        return True

    def _continue_from(self, index: int, entry: Entry) -> None:
        """Forget the entries before `index`, and put this one in their place."""
        self.breaks += 1
        del self._times[:index], self._entries[:index]
        self._insert(0, entry)

    def _inflate(self, kind: type, surprise: float) -> None:
        """A smooth localiser's errors do not show as scatter, but only against the IMU."""
        growth = 1 + _INFLATION_RATE * (min(surprise, 5.0) - _TOLERATED_SURPRISE)
        self._inflation[kind] = min(max(self._inflation[kind] * growth, 1.0), _MOST_INFLATION)

    def move_to(self, pose: PoseSample, covariance: Array | None = None) -> tuple[float, float]:
        """Accept a lasting step in the pose, keeping the body's velocity. Returns its size."""
        index = max(bisect.bisect_right(self._times, pose.t), 1)
        belief = self._prior(index, pose.t).copy()
        noise = self.noise_of(PoseSample, covariance)

        def miss() -> Array:
            return self._correct[PoseSample](belief, pose[1:], noise)[2]

        east, north, turn = miss().tolist()
        velocity = [PLACE.east, PLACE.north]
        belief[PLACE.yaw] += turn
        belief[velocity] = rotate(turn, *belief[velocity])
        belief[[PLACE.x, PLACE.y]] += miss()[:2]
        spread = belief[SIZE:].reshape(SIZE, SIZE)
        spread[:3, :3] += noise.reshape(3, 3)
        # The step may also mean that the velocity was wrong.
        spread[velocity, velocity] += (0.1 + 0.01 * math.hypot(*belief[velocity])) ** 2
        self._continue_from(index, Entry(pose, noise, belief))
        return math.hypot(east, north), abs(turn)

    def at_centre(self, t: float) -> tuple[Array, Array]:
        """The whole state and its covariance, with the values of `estimate` first."""
        belief = self._prior(len(self._times), t)
        mean, slopes = self._centre(belief)
        slopes = slopes.reshape(SIZE, SIZE)
        return mean.copy(), slopes @ belief[SIZE:].reshape(SIZE, SIZE) @ slopes.T

    def estimate(self, t: float) -> MotionEstimate:
        values, covariance = self._read(self._prior(len(self._times), t))
        x, y, yaw, vx, vy, yaw_rate, ax, ay = values.tolist()
        return MotionEstimate(x, y, yaw, vx, vy, yaw_rate, ax, ay, covariance.reshape(6, 6).copy())
