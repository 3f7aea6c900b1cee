"""Least-squares smoothing on an even grid. It looks both ways in time, so it adds no lag."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from drift_estimation.noise import noise_of
from drift_model.types import Array

STEP = 0.01  # Seconds between grid points.

_OUTLIER = 6.0  # Deviations.
_ROUNDS = 4


class Observed(NamedTuple):
    """Samples of a signal's value (`order` 0) or of a derivative. Complex values are planar."""

    t: Array
    values: Any
    noise: float
    order: int = 0
    bias: Any = None  # What one unit of the sensor's constant bias adds to each sample.


def observed(t: Array, values: Any, floor: float, order: int = 0, bias: Any = None) -> Observed:
    """Samples with their own noise, but no less than `floor`."""
    parts = np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values
    return Observed(t, values, max(noise_of(t, parts) or 0.0, floor), order, bias)


def _derivative(size: int, order: int) -> Any:
    taps = [(-1) ** (order - k) * math.comb(order, k) / STEP**order for k in range(order + 1)]
    return sparse.diags(taps, range(order + 1), (size - order, size), format="csr")


def _rows(grid: Array, samples: Observed) -> Any:
    count = len(grid) - samples.order
    place = np.clip((samples.t - grid[0]) / STEP - samples.order / 2, 0, count - 1 - 1e-9)
    left, rows = place.astype(int), np.arange(len(place))
    shares = np.append(1 - place + left, place - left)
    between = sparse.csr_matrix(
        (shares, (np.tile(rows, 2), np.append(left, left + 1))), (len(rows), count)
    )
    bias = np.zeros(len(rows)) if samples.bias is None else samples.bias
    return sparse.hstack([between @ _derivative(len(grid), samples.order), bias[:, None]])


def smooth(
    grid: Array, sources: Sequence[Observed], order: int, wander: float
) -> tuple[Any, Array]:
    """The signal on the grid, and the stamps at which the first source had to be disbelieved.

    Between samples, the signal's derivative of this `order` is a random walk of `wander` per √s.
    """
    design = sparse.vstack([_rows(grid, source) / source.noise for source in sources]).tocsr()
    level = np.median(sources[0].values.real) if sources[0].order == 0 else 0.0
    wanted = np.concatenate([(s.values - level * (s.order == 0)) / s.noise for s in sources])
    roughness = _derivative(len(grid), order + 1) * (math.sqrt(STEP) / wander)
    prior = sparse.block_diag([roughness.T @ roughness, [[1.0]]])
    weights = np.ones(len(wanted))
    for _ in range(_ROUNDS):
        weighted = design.conj().T @ sparse.diags(weights)
        normal = (weighted @ design + prior).tocsc().astype(wanted.dtype)
        # The matrix is banded but for its last row and column, so any reordering only fills it.
        solution = splu(normal, "NATURAL", diag_pivot_thresh=0.0).solve(weighted @ wanted)
        misses = np.abs(design @ solution - wanted) / _OUTLIER
        if misses.max() < 1:
            break
        weights = 1 / np.maximum(misses, 1) ** 2
    return solution[:-1] + level, sources[0].t[misses[: len(sources[0].t)] > 1]
