"""Notices a slow drift between the gyro and the pose's heading.

A gyro's bias, its scale and its clock's offset are unknown but steady. Once they are learned, a
much smaller disagreement shows than any fixed allowance for them could reveal.
"""

import collections
from typing import NamedTuple

import numpy as np

from drift_estimation.health.agreement import Span
from drift_model.types import Array

BLOCK = 0.25  # s
_BLOCKS = 10
_PRIOR = np.array([0.03, 0.04, 0.03])  # Deviations of the bias (rad/s), scale and offset (s).
_WANDER = np.array([0.002, 0.003, 0.001])  # The same, per √s.
_DEVIATIONS = 3.0
_TIMING = 0.02  # Seconds by which a heading may be mistimed, beyond the steady offset.


class _Block(NamedTuple):
    causes: Array  # Time passed, turn by the gyro, and change of yaw rate.
    miss: float  # The pose's turn less the gyro's.
    mean: Array  # What had been learned before this block.
    covariance: Array


class GyroCalibration:
    def __init__(self) -> None:
        self._mean = np.zeros(3)
        self._covariance = np.diag(_PRIOR**2)
        self._blocks: collections.deque[_Block] = collections.deque(maxlen=_BLOCKS)
        self._was_off = False

    def forget(self) -> None:
        """Compare nothing across this moment."""
        self._blocks.clear()

    def has_drifted(self, span: Span, noise: float) -> bool:
        """Take the next block. `noise` is how far two headings may honestly differ."""
        causes = np.array([span.duration, span.summed.real, span.rate_change.real])
        miss = (span.seen - span.summed).real
        self._blocks.append(_Block(causes, miss, self._mean, self._covariance))

        spread = self._covariance @ causes
        scatter = (noise / 8) ** 2 + (_TIMING / 4 * causes[2]) ** 2
        gain = spread / (causes @ spread + scatter)
        self._mean = self._mean + gain * (miss - causes @ self._mean)
        wander = np.diag(_WANDER**2 * span.duration)
        self._covariance = self._covariance - np.outer(gain, spread) + wander

        was_off = self._was_off
        self._was_off = self._is_off(noise)
        return was_off and self._was_off

    def _is_off(self, noise: float) -> bool:
        """Whether what was known at some earlier block fails to explain the time since."""
        causes = np.zeros(3)
        miss = 0.0
        for block in reversed(self._blocks):
            causes += block.causes
            miss += block.miss
            doubt = _DEVIATIONS * np.sqrt(causes @ block.covariance @ causes)
            if abs(miss - causes @ block.mean) > np.hypot(noise + _TIMING * abs(causes[2]), doubt):
                return True
        return False
