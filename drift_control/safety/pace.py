"""Whether this computer keeps up with the control rate."""

import collections

_WINDOW = 2.0  # Seconds over which plans are counted.
_ENOUGH = 0.4  # Seconds of them before any verdict.
_SILENCE = 0.5  # Seconds. A longer gap is a stage that was down or had no valid state.


class Pace:
    """Counts the periods whose plan came within a period of its state.

    It is given only times from the wall clock, since simulated time waits for a slow computer.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._arrivals: collections.deque[tuple[float, bool]] = collections.deque()
        self._stamp: float | None = None

    def note(self, t: float, stamp: float) -> None:
        """A plan has arrived at `t`."""
        arrivals = self._arrivals
        if arrivals and not 0 <= t - arrivals[-1][0] <= _SILENCE:
            arrivals.clear()
        # A failed solve repeats the last plan, which is not the computer's fault.
        arrivals.append((t, t - stamp <= self._period or stamp == self._stamp))
        self._stamp = stamp
        while t - arrivals[0][0] > _WINDOW:
            arrivals.popleft()

    def trouble(self, t: float, allowed_share: float) -> str | None:
        arrivals = self._arrivals
        if not arrivals or not 0 <= t - arrivals[-1][0] <= _SILENCE:
            return None
        span = arrivals[-1][0] - arrivals[0][0]
        late = 1 - sum(on_time for _, on_time in arrivals) / (span / self._period + 1)
        if span < _ENOUGH or late <= allowed_share:
            return None
        return (
            f"this computer is too slow for {1 / self._period:g} Hz: {late:.0%} of the plans are "
            "late; close other programs, or lower controller.rate to what drift doctor says"
        )
