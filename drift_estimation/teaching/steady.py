"""Finding the steady drifts in a demonstration."""

import math
from typing import NamedTuple

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.lesson import Demonstration
from drift_model.types import Array

LEAST_SIDESLIP = 0.12  # rad

_BLOCK = 6.0  # Time scales over which a driver's corrections average out.
_FEWEST_BLOCKS = 3
_MOST_BLOCKS = 30
_FEWEST_SAMPLES = 10  # In a block.
_SLOWEST = 0.3  # Speed scales.
_WOBBLE = 0.1  # rad; the sideslip's standard deviation within a block.
_WANDER = 0.05  # rad by which a block's sideslip may differ from the stretch's.
_SPEED_WANDER = 0.06  # Likewise, as a share.
_TURN_WANDER = 0.2  # Likewise, as a share.
_SPEEDING_UP = 0.04  # Of the lateral acceleration.


class Stretch(NamedTuple):
    """A steady drift, mirrored if need be so that it turns left. `sideslip` is a size."""

    drive: Demonstration
    speed: float
    radius: float
    sideslip: float


def shortest_stretch(vehicle: Vehicle) -> float:
    """The seconds for which a drift must be steady."""
    return _FEWEST_BLOCKS * _BLOCK * vehicle.time_scale


def _block_means(drive: Demonstration, vehicle: Vehicle, size: int) -> Array:
    """Time, speed, sideslip and course rate of each block; NaN where the car is not drifting."""

    def blocks(values: Array) -> Array:
        return values[: len(values) // size * size].reshape(-1, size)

    t = blocks(drive.t)
    speed = blocks(np.hypot(drive.vx, drive.vy)).mean(axis=1)
    sideslip = blocks(np.arctan2(drive.vy, drive.vx))
    level = sideslip.mean(axis=1)
    turn = blocks(drive.yaw_rate).mean(axis=1)
    turn += (sideslip[:, -1] - sideslip[:, 0]) / (t[:, -1] - t[:, 0])
    drifting = (np.abs(level) > LEAST_SIDESLIP) & (np.abs(level) < 1.3) & (level * turn < 0)
    drifting &= (sideslip.std(axis=1) < _WOBBLE) & (speed > _SLOWEST * vehicle.speed_scale)
    drifting &= np.isfinite(blocks(np.column_stack(drive).sum(axis=1))).all(axis=1)
    means = np.column_stack([t.mean(axis=1), speed, level, turn])
    return np.where(drifting[:, None], means, np.nan)


def _is_steady(means: Array) -> bool:
    _, speed, _, turn = typical = means.mean(axis=0)
    allowed = (math.inf, _SPEED_WANDER * speed, _WANDER, _TURN_WANDER * abs(turn))
    duration, gained = means[-1, :2] - means[0, :2]
    level = abs(gained) <= _SPEEDING_UP * speed * abs(turn) * duration
    return bool(level and (np.abs(means - typical) <= allowed).all())


def _stretch(drive: Demonstration, rows: slice, means: Array) -> Stretch:
    _, speed, sideslip, turn = means.mean(axis=0).tolist()
    part = Demonstration(*(values[rows] for values in drive))
    return Stretch(part if turn > 0 else part.mirrored(), speed, speed / abs(turn), abs(sideslip))


def steady_stretches(drive: Demonstration, vehicle: Vehicle) -> list[Stretch]:
    """The parts of a drive in which sideslip, speed and radius all stay level, in order."""
    if len(drive.t) < _FEWEST_BLOCKS * _FEWEST_SAMPLES:
        return []
    size = round(_BLOCK * vehicle.time_scale / float(np.median(np.diff(drive.t))))
    size = max(size, _FEWEST_SAMPLES)
    means = _block_means(drive, vehicle, size)
    stretches = []
    end = len(means)
    while end >= _FEWEST_BLOCKS:  # From the end, since a drive settles as it goes.
        starts = range(max(end - _MOST_BLOCKS, 0), end - _FEWEST_BLOCKS + 1)
        start = next((start for start in starts if _is_steady(means[start:end])), None)
        if start is None:
            end -= 1
        else:
            stretches.append(_stretch(drive, slice(start * size, end * size), means[start:end]))
            end = start
    return stretches[::-1]
