"""What a recording shows of the sensors themselves: their rates, noise, delay and mounting.

The pose is the reference. Its second derivative is regressed on the IMU in the world's frame, with
every term smoothed alike, so that the smoothing biases nothing.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.optimize import nnls
from scipy.signal import welch

from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.tracks import Samples, covered
from drift_estimation.noise import in_order, noise_of
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

_BLUR = 0.08  # s
_VIBRATION_BLUR = 0.03  # s. What this smoothing takes out of the IMU counts as vibration.
_FEWEST = 300  # Steps of the grid.
_LEAST_TURNING = 0.1  # RMS yaw rate, per time scale, from which a mounting shows.
_LEAST_POSE_YAW = 0.02  # rad. A smaller angle cannot be told from the tyres' own slip.


class Mounting(NamedTuple):
    """An acceleration in the plane is ax + i·ay. The true one is `gain` times the IMU's, plus
    `lean` times its conjugate and `bias`, less what the `lever` adds."""

    gain: complex = 1
    lean: complex = 0
    bias: complex = 0
    lever: complex = 0  # m, ahead of the pose's point and to its left.
    acceleration_lag: float = 0.0  # s, behind the pose.
    gyro_gain: float = 1.0
    gyro_lag: float = 0.0
    pose_yaw: float = 0.0  # rad by which the pose's frame points left of the nose.

    @property
    def imu_yaw(self) -> float:
        """Radians by which the IMU's x axis points left of the nose."""
        return cmath.phase(self.gain) + self.pose_yaw


class Shaking(NamedTuple):
    noise: float  # At rest.
    per_speed: float
    frequency: float


def _blurred(values: Any, order: int = 0) -> Any:
    for _ in range(order):
        values = np.gradient(values, STEP)
    return gaussian_filter1d(values, _BLUR / STEP, mode="nearest")


def _on_grid(grid: Array, t: Array, values: Any) -> Any:
    """The mean over each step, which does not alias a fast sensor's vibration."""
    area = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(t)))
    return (np.interp(grid + STEP / 2, t, area) - np.interp(grid - STEP / 2, t, area)) / STEP


def _regress(terms: list[Any], wanted: Any, rows: Any) -> Array:
    """Real coefficients, by least squares that discounts the worst misses."""
    design = np.column_stack(terms)[rows]
    design = np.vstack([design.real, design.imag])
    wanted = np.append(wanted[rows].real, wanted[rows].imag)
    weights = np.ones(len(wanted))
    for _ in range(3):
        fit = np.linalg.lstsq(design * weights[:, None], wanted * weights, rcond=None)[0]
        misses = np.abs(design @ fit - wanted)
        weights = 1 / np.maximum(misses / (2 * np.quantile(misses, 0.8) + 1e-12), 1)
    return np.asarray(fit)


def _pose_yaw(velocity: Any, yaw_rate: Array, sound: Any, vehicle: Vehicle) -> float:
    """The sideslip that is left when a gripping car neither turns nor leans on its tyres."""
    speed = np.maximum(np.abs(velocity), 1e-3)
    sideways = speed * yaw_rate
    sideslip = np.angle(velocity)
    rows = sound & (speed > 0.4 * vehicle.speed_scale) & (np.abs(sideslip) < 0.3)
    if rows.sum() < _FEWEST:
        return 0.0
    rows &= np.abs(sideways) < np.quantile(np.abs(sideways[rows]), 0.4)
    if min(np.mean(yaw_rate[rows] > 0), np.mean(yaw_rate[rows] < 0)) < 0.15:
        return 0.0
    offset = -float(_regress([np.ones(len(speed)), yaw_rate / speed, sideways], sideslip, rows)[0])
    return offset if abs(offset) > _LEAST_POSE_YAW else 0.0


def find_mounting(samples: Samples, vehicle: Vehicle) -> Mounting | None:
    """None if the drive lacks a pose, an IMU or turning."""
    pose, imu = in_order(samples.pose), in_order(samples.imu)
    if min(len(pose), len(imu)) < _FEWEST / 10:
        return None
    grid = np.arange(max(pose[0, 0], imu[0, 0]), min(pose[-1, 0], imu[-1, 0]), STEP)
    if len(grid) < _FEWEST:
        return None
    sound = covered(grid, pose[:, 0]) & covered(grid, imu[:, 0])
    sound = minimum_filter1d(sound, round(8 * _BLUR / STEP), mode="constant")
    yaw = np.interp(grid, pose[:, 0], np.unwrap(pose[:, 3]))
    yaw_rate = _blurred(yaw, 1)
    if sound.sum() < _FEWEST or yaw_rate[sound].std() < _LEAST_TURNING / vehicle.time_scale:
        return None
    place = np.interp(grid, pose[:, 0], pose[:, 1] + 1j * pose[:, 2])
    heading = np.exp(1j * yaw)
    gyro = _on_grid(grid, imu[:, 0], imu[:, 3])
    sensed = _on_grid(grid, imu[:, 0], imu[:, 1] + 1j * imu[:, 2])

    terms = [_blurred(gyro), _blurred(gyro, 1), np.ones(len(grid))]
    gyro_gain, gyro_lag, _ = _regress(terms, yaw_rate, sound).tolist()
    planar = [_blurred(heading * part) for part in (sensed, sensed.conj(), 1)]
    planar.append(-_blurred(heading, 2))
    terms = [term * axis for term in planar for axis in (1, 1j)]
    terms.append(_blurred(heading * np.gradient(sensed, STEP)))
    fit = _regress(terms, _blurred(place, 2), sound)
    gain, lean, bias, lever = fit[:-1].view(complex).tolist()
    velocity = _blurred(np.gradient(place, STEP) / heading)
    pose_yaw = _pose_yaw(velocity, yaw_rate, sound, vehicle)
    return Mounting(gain, lean, bias, lever, float(fit[-1]), gyro_gain, gyro_lag, pose_yaw)


def corrected(samples: Samples, mounting: Mounting) -> Samples:
    """As an ideal IMU at the pose's point would have read, and a pose that points forwards."""
    imu, pose = in_order(samples.imu), samples.pose.copy()
    pose[:, 3] -= mounting.pose_yaw
    if len(imu) < _FEWEST / 10:
        return samples._replace(pose=pose)
    t = imu[:, 0]
    period = float(np.median(np.diff(t)))
    gyro = mounting.gyro_gain * imu[:, 3]
    turning = gaussian_filter1d(gyro, 0.02 / period)
    sensed = imu[:, 1] + 1j * imu[:, 2]
    true = mounting.gain * sensed + mounting.lean * sensed.conj() + mounting.bias
    true = np.interp(t + mounting.acceleration_lag - mounting.gyro_lag, t, true)
    true -= mounting.lever * (1j * np.gradient(turning, period) - turning**2)
    true *= cmath.rect(1, mounting.pose_yaw)
    imu = np.column_stack([t - mounting.gyro_lag, true.real, true.imag, gyro])
    return samples._replace(pose=pose, imu=imu)


def rate_of(rows: Array) -> float:
    """Samples a second, leaving out gaps; 0 for a sensor that is missing."""
    steps = np.diff(in_order(rows)[:, 0])
    if len(steps) < 10:
        return 0.0
    return float(1 / steps[steps < 3 * np.quantile(steps, 0.75)].mean())


def noise_in(rows: Array, columns: slice, angle: bool = False) -> float | None:
    rows = in_order(rows)
    values = np.unwrap(rows[:, columns], axis=0) if angle else rows[:, columns]
    return noise_of(rows[:, 0], values)


def shaking_in(imu: Array, columns: slice, speeds: Array) -> Shaking | None:
    """Part the IMU's roughness into a noise that is always there, and one that grows with speed.

    `speeds` has rows of time and ground speed.
    """
    imu = in_order(imu)
    if min(len(imu), len(speeds)) < _FEWEST / 3:
        return None
    rate = rate_of(imu)
    width = _VIBRATION_BLUR * rate
    rough = imu[:, columns] - gaussian_filter1d(imu[:, columns], width, axis=0)
    rough -= gaussian_filter1d(rough, width, axis=0)  # Twice, so that little motion is left.
    speed = np.interp(imu[:, 0], *speeds.T)
    terms = np.column_stack([np.ones(len(speed)), speed**2])
    weights = 1 / (speed**2 + 0.1 * np.mean(speed**2) + 1e-6)
    squares = np.mean(rough**2, axis=1)
    always, growing = nnls(terms * weights[:, None], squares * weights)[0].tolist()
    frequencies, power = welch(rough, rate, nperseg=32, axis=0)
    peak = float(frequencies[power.sum(axis=1).argmax()])
    return Shaking(math.sqrt(always), math.sqrt(growing), peak)
