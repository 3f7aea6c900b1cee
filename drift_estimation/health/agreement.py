"""Whether a rate sensor adds up to the change that the pose shows."""

import bisect
from typing import NamedTuple

_WINDOWS = (0.05, 0.15, 0.4, 1.0)  # Seconds. A short one is quick, and a long one is sensitive.
_SCALE_ERROR = 0.15  # More than calibration and mounting explain.
_CLOCK_ERROR = 0.05  # Seconds by which two sensors' stamps may be out of step.
_LONGEST_GAP = 0.12  # Seconds across which a rate is taken to be constant.
_IN_A_ROW = 3
_KEPT = 2 * _WINDOWS[-1]


class Span(NamedTuple):
    """What changed between two poses."""

    duration: float
    seen: complex  # By the pose.
    summed: complex  # By the rate sensor.
    rate_change: complex


def _trim(times: list[float], *others: list[complex]) -> None:
    if times[-1] - times[0] > 2 * _KEPT:
        stale = bisect.bisect_left(times, times[-1] - _KEPT)
        del times[:stale]
        for values in others:
            del values[:stale]


class Agreement:
    """Compares a gyro with the heading, or a velocity with the position, as a complex number.

    It works on raw samples, so no filter can learn its way round a fault. `bias` is the largest
    honest offset of the rate.
    """

    def __init__(self, bias: float) -> None:
        self._bias = bias
        self._rate_times: list[float] = []
        self._rates: list[complex] = []
        self._integrals: list[complex] = []
        # At each pose: the change so far by the pose and by the rate, and the mean rate up to it.
        self._times: list[float] = []
        self._seen: list[complex] = []
        self._summed: list[complex] = []
        self._means: list[complex] = []
        self._misses = 0

    def add_rate(self, t: float, rate: complex) -> None:
        times = self._rate_times
        if times and t <= times[-1]:
            return
        if times and t - times[-1] < _LONGEST_GAP:
            integral = self._integrals[-1] + (self._rates[-1] + rate) / 2 * (t - times[-1])
        else:
            integral = 0.0
            del times[:], self._rates[:], self._integrals[:]
        times.append(t)
        self._rates.append(rate)
        self._integrals.append(integral)
        _trim(times, self._rates, self._integrals)

    def forget(self) -> None:
        """Compare nothing across this moment."""
        del self._times[:], self._seen[:], self._summed[:], self._means[:]
        self._misses = 0

    def disagrees(self, t: float, seen: complex, noise: float, turn: complex = 1.0) -> bool:
        """Take the pose's value at `t`. `turn` rotates the rate into its frame, and `noise` is
        how far two such values may honestly differ."""
        end = self._integral_at(t)
        start = self._integral_at(self._times[-1]) if self._times else None
        if end is None or start is None:
            self.forget()
            self._note(t, seen, 0.0, self._rates[-1] if self._rates else 0.0)
            return False
        change = (end - start) * turn
        self._note(t, seen, self._summed[-1] + change, change / (t - self._times[-1]))
        spans = (self.since(t - window) for window in _WINDOWS)
        missed = any(self._is_too_far(span, noise) for span in spans if span)
        self._misses = self._misses + 1 if missed else 0
        return self._misses >= _IN_A_ROW

    def _note(self, t: float, seen: complex, summed: complex, mean: complex) -> None:
        self._times.append(t)
        self._seen.append(seen)
        self._summed.append(summed)
        self._means.append(mean)
        _trim(self._times, self._seen, self._summed, self._means)

    def _integral_at(self, t: float) -> complex | None:
        index = bisect.bisect_right(self._rate_times, t) - 1
        if index < 0 or t - self._rate_times[index] > _LONGEST_GAP:
            return None
        return self._integrals[index] + self._rates[index] * (t - self._rate_times[index])

    def since(self, t: float) -> Span | None:
        """From the last pose at or before `t` to the newest, if all between could be compared."""
        first = bisect.bisect_right(self._times, t) - 1
        if first < 1:
            return None
        return Span(
            self._times[-1] - self._times[first],
            self._seen[-1] - self._seen[first],
            self._summed[-1] - self._summed[first],
            self._means[-1] - self._means[first],
        )

    def _is_too_far(self, span: Span, noise: float) -> bool:
        allowed = noise + self._bias * span.duration + _CLOCK_ERROR * abs(span.rate_change)
        allowed += _SCALE_ERROR * min(abs(span.seen), abs(span.summed))
        return abs(span.seen - span.summed) > allowed
