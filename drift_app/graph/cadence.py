"""When the estimator steps on the wall clock."""

import math

_WIDEST_WAIT = 0.48  # Periods either side of the due time.
_PULL = 0.2  # Share of a step's lateness by which the later ones move.
_SMOOTHING = 0.1


class Cadence:
    """Steps once a period on average, each time on the arrival of the nearest sample.

    A timer alone would leave each sample waiting for up to a period. The due times therefore drift
    into phase with the sensor, whatever its rate. With no sample in time, a step is taken anyway.
    """

    def __init__(self, period: float, now: float) -> None:
        self._period = period
        self._due = now + period
        self._interval = period  # Between samples.
        self._arrived_at = -math.inf

    @property
    def _wait(self) -> float:
        return min(0.6 * self._interval, _WIDEST_WAIT * self._period)

    @property
    def deadline(self) -> float:
        """When to step if no sample comes."""
        return self._due + self._wait

    def arrived(self, now: float) -> bool:
        """Note a sample. True if it is the one to step on."""
        if (interval := now - self._arrived_at) < 2 * self._period:
            self._interval += _SMOOTHING * (interval - self._interval)
        self._arrived_at = now
        return now >= self._due - min(self._interval / 2, self._wait)

    def stepped(self, now: float) -> None:
        lateness = now - self._due
        if lateness > self._period:  # After a stall, do not catch up in a burst.
            self._due = now
        elif now - self._arrived_at < 1.5 * self._period:
            self._due += _PULL * min(lateness, self._wait)
        self._due += self._period
