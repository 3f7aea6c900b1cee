"""What one sensor's own history says of it: whether it has frozen, and when it last stepped."""

import math
from collections.abc import Sequence

_WARM_UP = 8  # Samples over which the first jitter is a plain mean.
_MEDIAN_STEP = 1.1
_STEP_JITTERS = 10.0  # For white noise, 6.7 deviations.
_UNLIKELY = 1e-8  # An honest run of repeats is more probable than this.
_SHORTEST_FREEZE = 0.055  # s
_FEWEST_REPEATS = 3
_HOLD_WEIGHT = 0.2
_LASTING = 0.015  # Seconds; a bump's ringing is back at the old level by then.
GAP = 0.25  # Seconds across which nothing is extrapolated.


class _Channel:
    """One value. `jitter` is its median distance from the line through its last two samples."""

    def __init__(self, finest: float, least_step: float) -> None:
        self._finest = finest
        self._least_step = least_step
        self._count = 0
        self._slope = 0.0
        self._resolution = math.inf
        self.jitter = finest

    @property
    def repeat_chance(self) -> float:
        """A value repeats by chance no more often than its jitter falls within a few counts."""
        return min(3 * max(self._resolution, self._finest) / self.jitter, 1.0)

    @property
    def step(self) -> float:
        """The least miss that is a step."""
        return _STEP_JITTERS * self.jitter + self._least_step

    def add(self, change: float, dt: float) -> bool:
        """Returns whether the value stepped."""
        miss = abs(change - self._slope * dt)
        self._slope = change / dt
        self._count += 1
        if 0 < abs(change) < self._resolution:
            self._resolution = abs(change)
        if self._count <= _WARM_UP:
            if self._count > 1:
                self.jitter += (miss - self.jitter) / self._count
            return False
        stepped = miss > self.step
        if miss > self.jitter:
            self.jitter *= _MEDIAN_STEP
        elif self.jitter > self._finest:
            self.jitter /= _MEDIAN_STEP
        return stepped

    def skip(self) -> None:
        self._count = 0


class Signal:
    """For each value, `finest` is the least change that means anything, and `least_steps` the
    least that counts as a step.

    Honest sensors repeat themselves at rest, when they are coarse, and when a driver publishes
    faster than it measures. So a run of repeats is a freeze only while the car moves, if the
    sensor's jitter makes it improbable, and if it is much longer than any run before it.
    """

    def __init__(self, finest: Sequence[float], least_steps: Sequence[float]) -> None:
        self._channels = [_Channel(*each) for each in zip(finest, least_steps, strict=True)]
        self._values: Sequence[float] = ()
        self._t = self._changed_at = self._moving_since = -math.inf
        self._longest_run = 0.0
        self._usual_hold = 1.0  # Samples for each new value.
        self.repeats = 0
        self.stepped_at = -math.inf
        self.shifted_at = -math.inf  # The last step that lasted, which a bump's does not.
        self._before_step: tuple[float, Sequence[float]] | None = None
        self.may_be_spike = False  # The newest sample stepped, and the one before did not.

    @property
    def jitters(self) -> list[float]:
        return [channel.jitter for channel in self._channels]

    @property
    def frozen(self) -> bool:
        if self.repeats < _FEWEST_REPEATS:
            return False
        chance = math.prod(channel.repeat_chance for channel in self._channels)
        long = self._run() > max(_SHORTEST_FREEZE, 2 * self._longest_run)
        return long and chance ** (self.repeats / self._usual_hold) < _UNLIKELY

    def _run(self) -> float:
        return self._t - max(self._changed_at, self._moving_since)

    def _follow_step(self, t: float, values: Sequence[float]) -> None:
        if not self._before_step:
            return
        began, before = self._before_step
        moves = zip(self._channels, values, before, strict=True)
        away = any(abs(new - old) > 0.7 * channel.step for channel, new, old in moves)
        if away and t - began >= _LASTING:
            self.shifted_at = began
        if not away or t - began >= _LASTING:
            self._before_step = None

    def add(self, t: float, values: Sequence[float], moving: bool) -> None:
        if t <= self._t:
            return
        self.may_be_spike = False
        if not moving:
            self._moving_since = t
        self._follow_step(t, values)
        if values == self._values:
            self._t = t
            self.repeats += moving
            return
        if not self.frozen:
            self._longest_run = max(self._longest_run, self._run() if self.repeats else 0.0)
            self._usual_hold += _HOLD_WEIGHT * (self.repeats + 1 - self._usual_hold)
        dt = t - self._changed_at
        for channel, new, old in zip(self._channels, values, self._values, strict=False):
            if dt > GAP:
                channel.skip()
            elif channel.add(new - old, dt):
                self.may_be_spike |= self.stepped_at < self._changed_at
                self.stepped_at = t
                self._before_step = self._before_step or (t, self._values)
        self._values = values
        self._t = self._changed_at = t
        self.repeats = 0
