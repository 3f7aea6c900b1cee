"""Telling a new measurement from one that a logger or a driver only repeats."""

import math
from typing import NamedTuple

import numpy as np

from drift_io.logs.messages import Row
from drift_io.logs.signals import interval
from drift_model.types import Array

SLOWEST = 2.5  # Seconds between the samples of any sensor.

_SLOWEST_STEERING = 0.3  # Longer steps are the driver's.
_LOST_TIME = 0.25  # Seconds for which a tracker is taken to repeat a car that it has lost.
# The columns of each sensor that are measured together. A command stands until the next anyway.
_PARTS = {
    "pose": (slice(1, 3), slice(3, 4)),
    "imu": (slice(1, 4), slice(4, 7)),
    "truth": (slice(1, 4), slice(4, 6)),
    **dict.fromkeys(("velocity", "wheel_speed", "speed", "steering"), (slice(1, None),)),
}


class Hold(NamedTuple):
    """The slowest part of a sensor, and the time between its samples if rows repeat them."""

    columns: slice = slice(1, None)
    period: float = 0.0


def find_hold(role: str, rows: Array) -> Hold:
    """A held value changes at a steady beat, which one that is only rounded does not."""
    holds = [Hold()]
    for columns in _PARTS.get(role, ()):
        part = rows[:, columns]
        changes = np.flatnonzero(np.diff(np.nan_to_num(part), axis=0).any(axis=1))
        if len(changes) > 5 and np.isfinite(part).any(axis=1).mean() > 0.9:
            short, usual, long = np.quantile(np.diff(changes), [0.25, 0.5, 0.75])
            period = float(usual * interval(rows[:, 0]))
            slowest = _SLOWEST_STEERING if role == "steering" else SLOWEST
            holds += [Hold(columns, period)] * bool(1 < long <= 2 * short and period < slowest)
    return max(holds, key=lambda hold: hold.period)


class Fresh:
    """Says of each of a role's rows in turn whether it is a sample."""

    def __init__(self, role: str, hold: Hold) -> None:
        self._hold = hold
        # A value that outlasts its period was measured again, unless it is a lost tracker's.
        self._patience = max(_LOST_TIME, 2.5 * hold.period) if role == "pose" else 1.5 * hold.period
        self._beats = role != "pose"
        self._last: Row = ()
        self._since = -math.inf

    def __call__(self, row: Row) -> bool:
        values = tuple(value for value in row[self._hold.columns] if value == value)
        repeated = values == self._last
        if repeated and 0 < row[0] - self._since < self._patience:
            return False
        if self._beats or (not repeated and (self._last or self._hold.period)):
            self._since = row[0]
        self._last = values
        return True


def samples_of(role: str, rows: Array) -> Array:
    is_fresh = Fresh(role, find_hold(role, rows))
    return rows[np.fromiter(map(is_fresh, rows.tolist()), bool)]
