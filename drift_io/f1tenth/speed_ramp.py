"""Whether the VESC ramps its speed, as shown by a stop made by hand.

When the deadman is released, the stock mux sends a speed of zero that the stack cannot override.
Only the firmware's ramp then keeps the wheels from locking in mid-drift.
"""

from collections.abc import Iterator

import numpy as np

from drift_model.types import Array

_RAMPED, _ABRUPT = 1.05, 1.5  # The two slopes to tell apart, as shares of the ramp.
_LEAST_SPEED = 0.7  # m/s
_MOST_ASKED = 1.5  # m/s
_STEADY_TIME = 0.3  # Seconds before a stop.
_RELEASE_TIME = 0.15  # Seconds in which a stick springs back, or a button is reported.
_LONGEST_STOP = 3.0  # s
_LAST_SHARE = 0.25  # Of the speed. A slower motor is measured poorly, and is braked with no ramp.
_FEWEST_SAMPLES = 6
_SURE = 4.0  # Squared deviations.
_SLOPES = np.geomspace(0.05, 20, 200)  # As shares of the ramp.
_DELAYS = np.arange(-0.1, 0.3, 0.004)  # s


class SpeedRamp:
    """`ramp` is the fastest allowed, in ERPM/s, and `lag` is the speed loop's."""

    def __init__(self, ramp: float, lag: float, erpm_gain: float) -> None:
        self._erpm_ramp = ramp
        self._ramp = ramp / abs(erpm_gain)
        # From a lower speed, the lag alone would look like a ramp.
        self._least_speed = min(max(_LEAST_SPEED, 3 * self._ramp * lag), _MOST_ASKED)
        self._judged: set[float] = set()
        self._finding: str | None = (
            f"drive by hand at {self._least_speed + 0.5:.1f} m/s or more and let go of the manual "
            "button, to show how the motor stops"
        )

    def verdict(self, command: Array, wheel: Array) -> str | None:
        """From rows of time and speed. The last stop that was clear decides."""
        for t in self._releases(command):
            if t not in self._judged and self._judge(wheel[:, 0] - t, wheel[:, 1]):
                self._judged.add(t)
        return self._finding

    def _releases(self, command: Array) -> Iterator[float]:
        t, speed = command.T
        stopping = np.abs(speed) < 0.1 * self._least_speed
        for release in t[1:][stopping[1:] & ~stopping[:-1]]:
            before = release - _RELEASE_TIME - np.linspace(0, _STEADY_TIME, 5)
            if np.interp(before, t, speed, left=0.0).min() >= self._least_speed:
                yield float(release)

    def _judge(self, t: Array, speed: Array) -> bool:
        """Fit a steady speed and then a straight fall. False if the wheels show no whole stop."""
        steady = speed[(t < 0) & (t > -_STEADY_TIME)]
        if len(steady) < _FEWEST_SAMPLES or (first := np.median(steady)) < 0.8 * self._least_speed:
            return False
        slow = t[(t > 0) & (t < _LONGEST_STOP) & (speed < _LAST_SHARE * first)]
        if not len(slow):
            return False
        kept = (t > -_STEADY_TIME) & (t <= slow[0])
        falling = np.maximum(t[kept] - _DELAYS[:, None], 0.0)
        fitted = np.maximum(first - self._ramp * _SLOPES[:, None, None] * falling, 0.0)
        costs = ((speed[kept] - fitted) ** 2).sum(axis=2).min(axis=1)
        sure = _SURE * costs.min() / (kept.sum() - 3)
        ramped, abrupt = costs[_SLOPES <= _RAMPED].min(), costs[_SLOPES >= _ABRUPT].min()
        if abrupt > ramped + sure:
            self._finding = None
        elif ramped > abrupt + sure:
            self._finding = (
                f"the wheels stop at {self._ramp * _SLOPES[costs.argmin()]:.0f} m/s², so releasing "
                "the deadman could spin the car; VESC firmware 5.02 and earlier has no speed ramp "
                "by default: in VESC Tool, set 'Ramp eRPMs per second' under PID Controllers to "
                f"{self._erpm_ramp:.0f}, updating the firmware if it lacks that, and stop again"
            )
        return True
