"""Each sensor's noise, learned from its samples while the car runs.

Noise is taken from the differences between neighbouring samples. An offset, a wrong scale or a
drift hardly shows in those, so a sensor that fails in such a way is not mistaken for a noisy one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MEMORY = 0.25  # Seconds. Vibration changes with speed.
_LEAST_MEMORY = 25  # Samples.
_FIRST_SHARE = 0.4  # Of the first sample. The n-th takes about 3/n, which soon forgets the guess.
_LARGEST_SURPRISE = 16.0  # Times the variance. A spike or a step counts for no more.
_BLOCK_TIME = 0.019  # Seconds.


class NoiseRange(NamedTuple):
    """Standard deviations of one channel."""

    least: float
    first: float
    most: float  # A sensor that is noisier than this has failed.

    @classmethod
    def above(cls, setting: float, first: float, most: float) -> "NoiseRange":
        return cls(setting, max(first, setting), max(most, 8 * setting))


class _Scatter:
    """The running variance of each channel, from its second differences."""

    def __init__(self, ranges: Sequence[NoiseRange]) -> None:
        self.variances = [each.first**2 for each in ranges]
        self._bounds = [(each.least**2 / 4, each.most**2) for each in ranges]
        self._recent: list[tuple[float, Sequence[float]]] = []
        self._count = 0

    def add(self, t: float, values: Sequence[float], scale: float = 1.0) -> None:
        recent = self._recent = [*self._recent[-2:], (t, values)]
        if len(recent) < 3:
            return
        (start, firsts), (middle, middles), _ = recent
        if not start < middle < t:
            return
        # How far the middle sample lies from the line through its neighbours.
        late = (middle - start) / (t - start)
        scale /= 1 + late**2 + (1 - late) ** 2
        share = 1 / (1 / _FIRST_SHARE + self._count / 3)
        share = max(share, min((t - middle) / _MEMORY, 1 / _LEAST_MEMORY))
        self._count += 1
        for index, (low, high) in enumerate(self._bounds):
            off = middles[index] - firsts[index] - late * (values[index] - firsts[index])
            variance = self.variances[index]
            variance += share * (min(scale * off * off, _LARGEST_SURPRISE * variance) - variance)
            self.variances[index] = min(max(variance, low), high)


class RunningNoise:
    """`deviations` holds the noise to assume for each channel of a sensor's next sample, and
    `covariance` the same as a flat matrix.

    A fast sensor's own filter makes neighbouring samples alike, so that averaging them removes less
    noise than their differences suggest. Means over about 20 ms are therefore compared as well.
    """

    def __init__(self, *ranges: NoiseRange) -> None:
        self._ranges = ranges
        self._samples = _Scatter(ranges)
        self._blocks = _Scatter(ranges)
        self._block: list[tuple[float, ...]] = []
        self._block_began = -math.inf
        self.deviations = [each.first for each in ranges]
        self.covariance = np.diag(np.square(self.deviations)).ravel()

    def add(self, t: float, values: Sequence[float]) -> None:
        self._samples.add(t, values)
        self._block.append((t, *values))
        if 0 <= t - self._block_began < _BLOCK_TIME and len(self._block) < 100:
            return
        count = len(self._block)
        middle, *means = (sum(column) / count for column in zip(*self._block, strict=True))
        self._blocks.add(middle, means, count)
        self._block = []
        self._block_began = t
        self.deviations = [
            max(math.sqrt(max(variances)), each.least)
            for each, *variances in zip(
                self._ranges, self._samples.variances, self._blocks.variances, strict=True
            )
        ]
        self.covariance[:: len(means) + 1] = [each * each for each in self.deviations]
