"""The motion filter, with the measurements of a receiver in place of a pose."""

import bisect
import collections
import math
import typing
from typing import NamedTuple

import numpy as np

from drift_estimation.gnss.measurements import Geometry, Measurement, Stated, correction
from drift_estimation.motion_filter import Entry, MotionFilter
from drift_estimation.motion_model import PLACE, SIZE
from drift_estimation.settings import EstimatorSettings
from drift_model.types import Array, PoseSample

_KINDS = typing.get_args(Measurement)
_BIAS_VARIANCE = SIZE + PLACE.gyro_bias * (SIZE + 1)  # Its place in a belief.
_WATCHED_TIME = 1.0  # s


class Verdict(NamedTuple):
    believed: bool
    miss: float  # How far the measurement was from its prediction, in its own unit.


class _BiasChange(NamedTuple):
    """What one measurement did to the estimate of the gyro's bias."""

    t: float
    step: float
    variance: float  # Of that step, if the gyro is healthy.


class AntennaFilter(MotionFilter):
    def __init__(self, settings: EstimatorSettings, wheelbase: float) -> None:
        super().__init__(settings, wheelbase)
        self._correct.update({kind: correction(kind) for kind in _KINDS})

    def reset(self) -> None:
        super().reset()
        self._bias_changes: collections.deque[_BiasChange] = collections.deque()

    @property
    def gyro_surprise(self) -> float:
        """How far the last second has moved the gyro's bias, in deviations.

        A gyro that drifts makes no outliers, but each fix pushes its bias the same way.
        """
        moved = sum(change.step for change in self._bias_changes)
        variance = sum(change.variance for change in self._bias_changes)
        return abs(moved) / math.sqrt(variance) if variance > 0 else 0.0

    def place_antenna(self, geometry: Geometry) -> None:
        for kind in _KINDS:
            *_, buffer = self._correct[kind].inputs
            buffer[:] = geometry

    def weigh(self, stated: Stated, gated: bool = True) -> Verdict:
        """Fuse a measurement, unless it is an outlier or too old to place."""
        index = bisect.bisect_right(self._times, stated.value.t)
        if index == 0:
            return Verdict(False, 0.0)
        belief, distance, innovation = self._fuse(index, *stated)
        gate = self._settings.gate if gated else np.inf
        verdict = Verdict(distance.item() < gate**2, float(np.linalg.norm(innovation)))
        if verdict.believed:
            before = self._entries[-1].belief.copy()
            self._insert(index, Entry(*stated, belief.copy()))
            self._note_bias_change(self._entries[-1].belief - before)
        return verdict

    def _note_bias_change(self, change: Array) -> None:
        changes = self._bias_changes
        t = self._times[-1]
        variance = max(-change.item(_BIAS_VARIANCE), 0.0)
        changes.append(_BiasChange(t, change.item(PLACE.gyro_bias), variance))
        while changes[0].t < t - _WATCHED_TIME:
            changes.popleft()

    def shift_to(self, position: Stated) -> None:
        """Accept a lasting step in the position, which says nothing of the heading."""
        index = max(bisect.bisect_right(self._times, position.value.t), 1)
        belief = self._prior(index, position.value.t).copy()
        _, _, miss = self._fuse(index, *position)
        belief[[PLACE.x, PLACE.y]] += miss
        belief[SIZE:].reshape(SIZE, SIZE)[:2, :2] += position.noise.reshape(2, 2)
        self._continue_from(index, Entry(*position, belief))

    def pose_at(self, t: float) -> PoseSample:
        """The centre of gravity's pose at a recent time."""
        index = max(bisect.bisect_right(self._times, t), 1)
        values, _ = self._read(self._prior(index, t))
        return PoseSample(t, *values[:3].tolist())
