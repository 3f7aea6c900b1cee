"""Which samples to keep: no outliers, and then the most informative."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from drift_estimation.residual.model import Samples
from drift_model.types import Array

_NEIGHBOURS = 9
_OUTLIER = 6.0  # Robust deviations from the neighbours' median.
_NOISE = 0.05  # Of a sample, as a share of the prior variance.
_AGEING = 0.6  # What a sample's information is worth one update later, since roads change.


def without_outliers(samples: Samples, inverse_lengths: Array) -> Samples:
    """Drop samples that disagree with those nearest them."""
    if samples.size <= _NEIGHBOURS:
        return samples
    points = samples.features * inverse_lengths
    _, nearest = KDTree(points).query(points, _NEIGHBOURS)
    misses = np.abs(samples.residuals - np.median(samples.residuals[nearest], axis=1))
    deviation = 1.4826 * np.median(misses, axis=0) + 1e-12
    return samples.take((misses <= _OUTLIER * deviation).all(axis=1))


def most_informative(samples: Samples, inverse_lengths: Array, count: int) -> NDArray[np.intp]:
    """Choose greedily by information gain, which grows with the variance left at a sample."""
    points = samples.features * inverse_lengths
    variance = np.ones(len(points))
    worth = _AGEING**samples.age
    factors = np.zeros((min(count, len(points)), len(points)))
    chosen = list[int]()
    for row in factors:
        gain = worth * np.log1p(variance / _NOISE)
        gain[chosen] = -1.0
        best = int(gain.argmax())
        chosen.append(best)
        prior = np.exp(-((points - points[best]) ** 2).sum(axis=1) / 2)
        covariance = prior - factors[:, best] @ factors
        row[:] = covariance / np.sqrt(variance[best] + _NOISE)
        variance = np.maximum(variance - row**2, 0.0)
    return np.array(chosen, np.intp)
