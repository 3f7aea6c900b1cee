"""Measures of signals that are sampled every `STEP`, with NaN for what is not known."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from drift_model.statistics import rms
from drift_model.types import Array

STEP = 0.01
FEWEST = 50  # Grid points from which anything is concluded.

_BLOCKS = 8

Complex = NDArray[np.complex128]


def interval(t: Array) -> float:
    """The usual time between samples."""
    steps = np.diff(t)
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 0.0


def is_constant(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool((values == values[:1]).all())


def smooth(values: np.ndarray, blur: float) -> np.ndarray:
    return np.asarray(gaussian_filter1d(values, blur / STEP, mode="constant", cval=np.nan))


def calm(values: np.ndarray) -> np.ndarray:
    """Smoothed enough to be judged sample by sample, with its gaps left no wider."""
    seen = np.isfinite(values)
    total, weight = (
        gaussian_filter1d(x, 0.2 / STEP) for x in (np.where(seen, values, 0), 1.0 * seen)
    )
    return np.where(seen, total / np.maximum(weight, 1e-9), np.nan)


def rate(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.gradient(values, STEP))


def turn_rate(vectors: Complex) -> Array:
    return np.asarray((rate(vectors) * vectors.conj()).imag / (abs(vectors) ** 2 + 1e-300))


def known(*signals: np.ndarray) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(signals).all(axis=0))


def size(values: np.ndarray) -> float:
    """Root mean square of what is known; 0 if too little is."""
    values = values[np.isfinite(values)]
    return rms(values) if len(values) >= FEWEST else 0.0


def proportion(signal: np.ndarray, reference: np.ndarray) -> tuple[complex, float]:
    """The factor from `reference` to `signal`, and their agreement from 0 to 1."""
    keep = known(signal, reference)
    factor = 0j
    agreement = 0.0
    for _ in range(2):  # The second round leaves out spikes.
        a, b = signal[keep], reference[keep]
        if not size(a) or not size(b):
            break
        factor = complex(np.vdot(b, a) / np.vdot(b, b))
        agreement = abs(factor) * size(b) / size(a)
        miss = abs(signal - factor * reference)
        keep &= miss <= 5 * np.quantile(miss[keep], 0.75)
    return factor, agreement


def varying(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return values - finite.mean() if len(finite) else values


def swings_both_ways(values: Array, least: float) -> bool:
    """Whether a signal stays beyond ± `least` on each side for longer than noise would."""
    slow = smooth(values, 0.2)
    return bool(min((slow > least).sum(), (slow < -least).sum()) > FEWEST / 2)


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """From -1 to 1, of what varies in two signals; 0 where they show too little."""
    both = np.where(known(one, other), 0.0, np.nan)
    factor, agreement = proportion(varying(one + both), varying(other + both))
    return float(np.sign(factor.real)) * agreement


def regress(signal: np.ndarray, terms: Sequence[np.ndarray]) -> tuple[np.ndarray, Array]:
    """Least squares over what is known, with deviations from leaving out each block in turn."""
    keep = known(signal, *terms)
    signal = signal[keep]
    matrix = np.column_stack(terms)[keep]
    if len(signal) < 2 * FEWEST:
        return np.zeros(len(terms)), np.full(len(terms), np.inf)
    block = np.arange(len(signal)) * _BLOCKS // len(signal)
    fits = [
        np.linalg.lstsq(matrix[block != out], signal[block != out], rcond=None)[0]
        for out in range(_BLOCKS + 1)
    ]
    return fits[-1], np.std(fits[:-1], axis=0) * np.sqrt(_BLOCKS - 1)
