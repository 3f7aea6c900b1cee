"""The two ways in which a reference is eased: a share of its drift, and a limit on its speed."""

import math
from typing import NamedTuple

import numpy as np

from drift_model.car import grip
from drift_model.car.parameters import Scalar
from drift_model.car.vehicle import Vehicle
from drift_model.types import Column, Reference


class Fade(NamedTuple):
    """The share of the drift to keep: `first` up to the arc length `start`, `last` from `end`."""

    first: float
    last: float
    start: float = math.inf
    length: float = 1.0

    @property
    def end(self) -> float:
        return self.start + self.length

    def at(self, s: Scalar) -> Scalar:
        done = grip.smooth_step((s - self.start) / self.length)
        return self.first + done * (self.last - self.first)


WHOLE = Fade(1.0, 1.0)
NONE = Fade(0.0, 0.0)


class Pace(NamedTuple):
    """The highest speed: `speed` up to the arc length `start`, then a steady acceleration."""

    start: float
    speed: float
    acceleration: float
    slowest: float = 0.0

    def at(self, s: Scalar) -> Scalar:
        gained = 2 * self.acceleration * np.maximum(s - self.start, 0.0)
        return np.sqrt(np.maximum(self.speed**2 + gained, self.slowest**2))


def eased(
    vehicle: Vehicle, planned: Reference, share: Scalar, pace: Pace | None, friction: float
) -> Reference:
    """Along the same path: a share of the drift at each row, and gripping for the rest."""
    table = planned.table
    if pace:
        table = grip.no_faster_than(vehicle, table, pace.at(planned[Column.S]))
    return Reference(planned.t, planned.s, grip.fade_drift(vehicle, table, share, friction))
