"""How noisy a recorded signal is, from the signal alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drift_model.statistics import rms
from drift_model.types import Array

_POINTS = 5
_FEWEST = 20
_SPIKE = 4.0  # Times the 90th percentile, which leaves the heavy tails of vibration in.


def in_order(rows: Array) -> Array:
    """The finite rows of a table, by their first column and with no time repeated."""
    rows = rows[(np.abs(rows) < 1e12).all(axis=1)]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def noise_of(t: Array, values: Array) -> float | None:
    """The deviation of each sample, or None if there are too few. `values` may have columns.

    Fourth divided differences cancel any cubic, so motion hardly shows in them even at a low or
    uneven rate. Jitter of the stamps counts as noise, as it does to a filter.
    """
    if len(t) < _FEWEST:
        return None
    times = sliding_window_view(t, _POINTS)
    gaps = times[:, :, None] - times[:, None, :]
    weights = 1 / (gaps / np.median(np.diff(t)) + np.eye(_POINTS)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = sliding_window_view(values.reshape(len(t), -1), _POINTS, axis=0)
    sizes = np.abs(np.einsum("nk,nck->nc", weights, windows - windows[:, :, :1]))
    return rms(sizes[sizes <= _SPIKE * np.quantile(sizes, 0.9)])
