"""One step's samples as a measurement vector: each sensor's mean, at its mean stamp."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from drift_estimation.model_equations import Sensors
from drift_model.geometry.path import wrap_angle
from drift_model.types import (
    AntennaPosition,
    AntennaVelocity,
    Array,
    Heading,
    ImuSample,
    PoseSample,
    Stamped,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

_KINDS = Sensors(
    imu=ImuSample,
    wheel=WheelSample,
    steering=SteeringSample,
    velocity=VelocitySample,
    pose=PoseSample,
    antenna_position=AntennaPosition,
    antenna_velocity=AntennaVelocity,
    heading=Heading,
)
_CHANNELS = [(kind, name) for kind in _KINDS for name in kind._fields[1:]]
_ROWS = {kind: [i for i, (of, _) in enumerate(_CHANNELS) if of is kind] for kind in _KINDS}
_ANGLES = {i for i, (_, name) in enumerate(_CHANNELS) if name == "yaw"}
# However many samples are averaged, a body on springs does not move quite as a rigid one.
_IMU_FLOOR = np.diag([0.25, 0.25, 0.005]) ** 2
# The present accelerations explain only the recent past. Before that they may have been other ones.
_FRESH, _UNSEEN = 0.11, 5.0  # s, and m/s² or rad/s².

IMU = _ROWS[ImuSample]
GYRO = IMU[-1]
(WHEEL,) = _ROWS[WheelSample]
(STEERING,) = _ROWS[SteeringSample]


class Readings(NamedTuple):
    ages: list[float]  # For each of the `Sensors`.
    rows: list[int]  # Of the expected readings, for each value.
    values: list[float]
    noise: Array

    def less(self, expected: Array) -> Array:
        pairs = zip(self.rows, self.values, strict=True)
        misses = ((row, value - expected.item(row)) for row, value in pairs)
        return np.array([wrap_angle(miss) if row in _ANGLES else miss for row, miss in misses])


def gather(t: float, samples: Iterable[tuple[Stamped, Array]]) -> Readings:
    """Each sample comes with its covariance."""
    groups: dict[type, list[Stamped]] = {kind: [] for kind in _KINDS}
    covariances = {}
    for sample, covariance in samples:
        groups[type(sample)].append(sample)
        covariances[type(sample)] = covariance
    ages: list[float] = []
    rows: list[int] = []
    values: list[float] = []
    size = sum(len(_ROWS[kind]) for kind in covariances)
    noise = np.zeros((size, size))
    for kind, group in groups.items():
        if not group:
            ages.append(0.0)
            continue
        count = len(group)
        columns = list(zip(*group, strict=True))
        stamp, *mean = (sum(column) / count for column in columns)
        if _ROWS[kind][-1] in _ANGLES:
            yaws = columns[-1]
            mean[-1] = math.atan2(sum(map(math.sin, yaws)), sum(map(math.cos, yaws)))
        part = slice(len(rows), len(rows) + len(mean))
        noise[part, part] = covariances[kind].reshape(len(mean), -1) / count
        if kind is ImuSample:
            noise[part, part] += _IMU_FLOOR
        age = t - stamp
        if age > _FRESH:
            noise[part, part] += np.eye(len(mean)) * (_UNSEEN * age * (age - _FRESH)) ** 2
        ages.append(age)
        rows += _ROWS[kind]
        values += mean
    return Readings(ages, rows, values, noise)
