"""Recorded samples as stretches of smooth motion on an even grid."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drift_estimation.identification.smoothing import STEP, observed, smooth
from drift_estimation.noise import in_order
from drift_model.types import Array

_BREAK = 1.0  # Seconds without a pose or velocity that end a track.
_LONGEST_GAP = 0.15
_SPOILT = 0.2  # Seconds either side of a pose that was not believed.
_FEWEST = 10


class Samples(NamedTuple):
    """One drive's tables, each with time first. A sensor that is missing has no rows."""

    pose: Array  # x, y, yaw
    velocity: Array  # vx, vy
    imu: Array  # ax, ay, yaw rate
    yaw_rate: Array  # For a log with neither pose nor IMU.
    wheel_speed: Array
    steering: Array
    steering_command: Array
    drive_command: Array  # Drive, handbrake
    motor_current: Array


@dataclass(frozen=True)
class Track:
    """An unbroken stretch of one run. Signals that were not logged are None."""

    run: str
    t: Array
    motion: Array  # Rows of vx, vy and yaw rate.
    usable: NDArray[np.bool_]
    wheel_speed: Array | None
    steering: Array | None
    motor_current: Array | None
    steering_command: Array | None  # These two keep their own stamps.
    drive_command: Array | None

    @property
    def accelerations(self) -> Array:
        """Rows of ax and ay as an accelerometer would read them, and yaw acceleration."""
        vx, vy, yaw_rate = self.motion.T
        turning = np.column_stack([-yaw_rate * vy, yaw_rate * vx, np.zeros_like(vx)])
        return np.asarray(np.gradient(self.motion, STEP, axis=0) + turning)


def covered(grid: Array, t: Array) -> NDArray[np.bool_]:
    gaps = np.diff(t, prepend=-np.inf, append=np.inf)[t.searchsorted(grid)]
    return np.asarray(gaps <= max(_LONGEST_GAP, min(2.5 * np.median(np.diff(t)), 0.3)))


def _near(grid: Array, t: Array) -> NDArray[np.bool_]:
    t = np.sort(t)
    return np.asarray(t.searchsorted(grid + _SPOILT) > t.searchsorted(grid - _SPOILT))


def _signal(grid: Array, t: Array, values: Any, floor: float, wander: float) -> Any:
    return smooth(grid, [observed(t, values, floor)], 1, wander)[0]


def _liveliness(rows: Array) -> float:
    """A wander that suits a signal's own rates. A light wheel under torque spins up very fast."""
    rates = (rows[5:, 1] - rows[:-5, 1]) / (rows[5:, 0] - rows[:-5, 0])
    return float(np.quantile(np.abs(rates), 0.95))


def _planar(rows: Array) -> Any:
    return rows[:, 1] + 1j * rows[:, 2]


def _motion_from_pose(grid: Array, samples: Samples) -> tuple[Any, Array, NDArray[np.bool_]]:
    pose, imu, velocity = samples.pose, samples.imu, samples.velocity
    angles = [observed(pose[:, 0], np.unwrap(pose[:, 3]), 1e-3)]
    if len(imu):
        angles.append(observed(imu[:, 0], imu[:, 3], 5e-3, 1, np.ones(len(imu))))
    yaw, bad_yaw = smooth(grid, angles, 2, 60.0)
    places = [observed(pose[:, 0], _planar(pose), 1e-3)]
    for rows, floor, order in ((imu, 0.2, 2), (velocity, 0.01, 1)):
        if len(rows):
            turn = np.exp(1j * np.interp(rows[:, 0], grid, yaw))
            source = observed(rows[:, 0], _planar(rows), floor, order, turn if order == 2 else None)
            places.append(source._replace(values=source.values * turn))
    place, bad_place = smooth(grid, places, 2, 10.0)
    usable = covered(grid, pose[:, 0]) & ~_near(grid, np.append(bad_yaw, bad_place))
    return np.gradient(place, STEP) * np.exp(-1j * yaw), np.gradient(yaw, STEP), usable


def _motion_from_velocity(grid: Array, samples: Samples) -> tuple[Any, Array, NDArray[np.bool_]]:
    velocity = samples.velocity
    turning = samples.yaw_rate if len(samples.yaw_rate) else samples.imu[:, [0, 3]]
    if not len(turning):
        return np.zeros(len(grid), complex), np.zeros(len(grid)), np.zeros(len(grid), bool)
    return (
        _signal(grid, velocity[:, 0], _planar(velocity), 5e-3, 10.0),
        _signal(grid, turning[:, 0], turning[:, 1], 5e-3, 40.0),
        covered(grid, velocity[:, 0]) & covered(grid, turning[:, 0]),
    )


def _track(run: str, whole: Samples, start: float, end: float, sharp: bool) -> Track:
    grid = start + STEP * np.arange(int((end - start) / STEP) + 1)
    inside = (rows[(rows[:, 0] >= start) & (rows[:, 0] <= end)] for rows in whole)
    samples = Samples(*(rows if len(rows) >= _FEWEST else rows[:0] for rows in inside))
    find_motion = _motion_from_pose if len(samples.pose) else _motion_from_velocity
    velocity, yaw_rate, usable = find_motion(grid, samples)
    signals: dict[str, Array | None] = {}
    for name, floor, wander in (("wheel_speed", 5e-3, 10.0), ("steering", 2e-4, 30.0)):
        rows, signals[name] = getattr(samples, name), None
        if len(rows):
            wander = max(wander, _liveliness(rows)) if sharp else wander
            signals[name] = _signal(grid, rows[:, 0], rows[:, 1], floor, wander)
            usable &= covered(grid, rows[:, 0])
        elif len(getattr(whole, name)):
            usable[:] = False
    for name in ("steering_command", "drive_command"):
        rows = getattr(whole, name)
        signals[name] = rows if len(rows) else None
        usable &= grid > (rows[0, 0] if len(rows) else -np.inf)
    current = samples.motor_current
    signals["motor_current"] = np.interp(grid, *current.T) if len(current) else None
    motion = np.column_stack([velocity.real, velocity.imag, yaw_rate])
    return Track(run, grid, motion, usable, **signals)


def make_tracks(run: str, samples: Samples, sharp: bool = False) -> list[Track]:
    """Smooth one drive, split wherever the pose, or else the velocity, falls silent.

    `sharp` smooths the wheel speed less where it changes very fast.
    """
    samples = Samples(*map(in_order, samples))
    stamps = (samples.pose if len(samples.pose) else samples.velocity)[:, 0]
    pieces = np.split(stamps, np.flatnonzero(np.diff(stamps) > _BREAK) + 1)
    return [
        _track(run, samples, piece[0], piece[-1], sharp)
        for piece in pieces
        if len(piece) >= _FEWEST and piece[-1] - piece[0] > _BREAK
    ]
