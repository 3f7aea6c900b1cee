"""Fits of an IMU's signals to the motion that a log's other sensors show."""

import cmath
import functools
import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from drift_io.logs.motion import BLUR, TURNING, Motion
from drift_io.logs.signals import (
    STEP,
    Complex,
    correlation,
    proportion,
    rate,
    regress,
    size,
    smooth,
    varying,
)
from drift_model.types import Array

_LONGEST_OFFSET = 0.5  # Seconds.
_STRIDE = 5  # Grid points between the offsets that are tried first.
_GENTLE = 2.5  # m/s² of cornering, under which a car hardly slides.
_FAINT = 0.4  # m/s²


def lateness(signal: Array, reference: Array, gain: float) -> tuple[float, float]:
    """How well a signal agrees with a reference, or 0; and by how many seconds it trails it."""
    reach = round(_LONGEST_OFFSET / STEP)
    padded = np.pad(signal, reach, constant_values=np.nan)

    @functools.cache
    def fit(shift: int) -> float:
        return abs(correlation(padded[shift : shift + len(signal)], reference))

    rough = range(0, 2 * reach + 1, _STRIDE)
    best = max(rough, key=fit)
    best = max(range(max(best - _STRIDE + 1, 0), min(best + _STRIDE, 2 * reach + 1)), key=fit)
    lively = size(varying(reference)) > TURNING and fit(best) - min(map(fit, rough)) > 0.005
    if not lively or best in (0, 2 * reach):
        return 0.0, 0.0
    before, peak, after = map(fit, (best - 1, best, best + 1))
    late = best - reach + (after - before) / (2 * (2 * peak - before - after) + 1e-300)
    # Slow signals agree at any shift. Their stamps stand unless one is `gain` times better.
    clear = abs(late) < 1 or 1 - fit(reach) > gain * (1 - peak)
    return peak, late * STEP * clear


def nearest_square(yaw: float) -> float:
    """The nearest whole number of quarter turns, from -π/2 to π."""
    return ((round(yaw / (math.pi / 2)) + 1) % 4 - 1) * math.pi / 2


def _factor(force: Complex, reference: Complex, needed: float) -> tuple[complex, float]:
    """The factor from `force` to `reference`, or 0; and how well what varies in them agrees."""
    both = 0 * reference * force
    # Tilt and bias are constant, so what varies is the better guide.
    for part in (varying, np.asarray):
        factor, agreement = proportion(part(reference + both), part(force + both))
        if agreement > needed and size(part(force + both)) > _FAINT:
            return factor, agreement if part is varying else 0.0
    return 0j, 0.0


def yaw_against_pose(force: Complex, motion: Motion) -> float | None:
    """The IMU's yaw on the car, if its level force follows a pose that has a heading."""
    factor, _ = _factor(force, motion.acceleration, 0.7)
    if not factor:
        return None
    # The tracked point may swing round the IMU, which turns its acceleration in a long slide.
    swing = smooth(1j * rate(motion.yaw_rate) - motion.yaw_rate**2, BLUR)
    terms = [smooth(force, BLUR), swing, np.ones(len(force))]
    (apart, *_), (deviation, *_) = regress(smooth(motion.acceleration, BLUR), terms)
    # On a circle of one radius the two look alike, and the IMU is more likely to be square.
    circling = proportion(varying(terms[0]), varying(swing))[1] > 0.95 or deviation > 0.1
    if not circling and abs(cmath.phase(apart / factor) * apart) > 3 * deviation:
        factor = apart
    yaw = cmath.phase(factor)
    square = nearest_square(yaw)
    doubt = math.radians(15) if circling else math.radians(4) + 2 * deviation
    return square if math.cos(yaw - square) > math.cos(doubt) else yaw


def yaw_against_path(force: Complex, along: Complex, needed: float) -> tuple[float, bool] | None:
    """The IMU's yaw from the acceleration along and across the path, and whether that is sure.

    Sideslip adds to it. That cancels if the car turns both ways, and is small if it turns gently.
    """
    across = np.nan_to_num(along.imag)
    gentle = maximum_filter1d(abs(across), round(1 / STEP)) < _GENTLE
    factor, agreement = _factor(np.where(gentle, force, np.nan), along, needed)
    if agreement > 0.8:
        return cmath.phase(factor), agreement > 0.95
    factor, agreement = _factor(force, along, needed)
    both_ways = abs(np.sum(across * abs(across))) < 0.5 * np.sum(across**2)
    return (cmath.phase(factor), bool(both_ways and agreement > 0.95)) if factor else None


def suits_a_slide(force: Complex, along: Complex) -> bool:
    """Whether the force as logged is that along and across the path, with the nose in the turn."""
    turns = along * force.conj()
    turns = np.where(along.imag < 0, turns.conj(), turns)[np.isfinite(turns)]
    return bool(0.2 < np.angle(turns.sum()) < 1.45 and abs(turns.sum()) > 0.6 * abs(turns).sum())


def is_deaf(force: Complex, motion: Motion) -> bool:
    """Whether an accelerometer misses accelerations that are too slow to be the pose's noise."""
    both = 0 * force * motion.acceleration
    read, expected = (varying(smooth(each + both, 0.3)) for each in (force, motion.acceleration))
    return size(expected) > 1.0 and proportion(read, expected)[1] < 0.5


def is_loose(force: Complex, motion: Motion) -> bool:
    """Whether an IMU fails to read the positions' acceleration in ways that no sideslip explains.

    Sideslip turns the force, but leaves its size, and has little to turn on a straight.
    """
    read, expected = (smooth(np.abs(each), 0.3) for each in (force, motion.acceleration))
    miss = read - proportion(read, expected)[0].real * expected
    bending = maximum_filter1d(np.nan_to_num(abs(smooth(motion.acceleration.imag, 0.3))), 200)
    straight = varying(smooth(force - motion.acceleration, 0.3)[bending < 0.2 * size(expected)])
    usual = [1.5 * np.nanmedian(abs(each)) for each in (miss, straight) if size(each)]
    return bool(max(usual, default=0.0) > 0.3 + 0.06 * size(expected))
