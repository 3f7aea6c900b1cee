"""The commands already sent, which the car is still about to obey."""

import bisect

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.types import Array, Command

_MEMORY = 1.0  # Seconds; longer than any dead time.


class CommandHistory:
    """Recent commands, each held until the next. Before the first, the car was sent zeros."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._steering = vehicle.steering
        self._times: list[float] = []
        self._values: list[tuple[float, float, float]] = []
        self._before = (vehicle.steering.offset, 0.0, 0.0)

    def assume_drive(self, drive: float) -> None:
        """Say what the drive was doing before the first command, for a car already moving."""
        self._before = (self._before[0], drive, 0.0)

    def __len__(self) -> int:
        return len(self._times)

    def add(self, command: Command) -> None:
        times = self._times
        values = self._values
        t = command.t
        if times and t <= times[-1]:  # It replaces what followed it, as after a clock jump.
            keep = bisect.bisect_left(times, t)
            del times[keep:], values[keep:]
        times.append(t)
        values.append((self._steering.angle(command.steering), command.drive, command.handbrake))
        while len(times) > 1 and times[1] < t - _MEMORY:
            del times[0]
            self._before = values.pop(0)

    def mean(self, start: float, end: float) -> tuple[float, float, float]:
        """Steering angle, drive and handbrake asked for, averaged over an interval."""
        times = self._times
        values = self._values
        index = bisect.bisect_right(times, start)
        held = values[index - 1] if index else self._before
        steering, drive, handbrake = held
        while index < len(times) and times[index] < end:
            share = (end - times[index]) / (end - start)
            new = values[index]
            steering += share * (new[0] - held[0])
            drive += share * (new[1] - held[1])
            handbrake += share * (new[2] - held[2])
            held = new
            index = index + 1
        return steering, drive, handbrake

    def slices(self, start: float, end: float, count: int) -> list[float]:
        """The `mean` of each of `count` equal parts of an interval, in one flat list."""
        times = self._times
        step = (end - start) / count
        if times and times[-1] <= start + 1e-9:
            return list(self._values[-1]) * count
        flat: list[float] = []
        for index in range(count):
            flat += self.mean(start + index * step, start + (index + 1) * step)
        return flat

    def means(self, starts: Array, duration: float, channel: int) -> Array:
        """One of the values of `mean`, for many intervals of the same length."""
        first = max(bisect.bisect_right(self._times, float(starts.min())) - 1, 0)
        values = [self._before[channel], *(value[channel] for value in self._values[first:])]
        if len(values) == 1:
            return np.full(len(starts), values[0])
        changes = np.array(values[1:]) - values[:-1]
        shares = (starts[:, None] + duration - np.array(self._times[first:])) / duration
        return np.asarray(values[0] + np.minimum(np.maximum(shares, 0), 1) @ changes)
