"""What every planner offers, and the stage that tells it where the car is."""

import math
from typing import Any, Protocol

import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import Path, wrap_angle
from drift_model.types import Array, Column, Progress, Reference, State

REFERENCE_PERIOD = 0.1
# A reference covers this many of the car's time scales ahead: well past any horizon.
_LOOK_AHEAD = 9.0
REFERENCE_LIFE = _LOOK_AHEAD / 2  # The time scales for which it may be used.
AT_REST = 0.1  # Speed scales.


class Planner(Protocol):
    """Serves the reference ahead of the car.

    `path` is the curve that the reference runs along, and `route` is all of the reference, every
    lap in order, at the vehicle file's friction.
    """

    path: Path
    route: Reference

    def update(self, progress: Progress) -> Reference: ...

    def configure(self, vehicle: Vehicle, settings: Any) -> None:
        """Take new live settings whole, or raise and keep the old ones."""


def is_due(t: float, last: float | None) -> bool:
    """Whether a new reference is due. Every node can tell this from the stamps alone."""
    if last is None:
        return True
    return math.floor(t / REFERENCE_PERIOD + 1e-4) != math.floor(last / REFERENCE_PERIOD + 1e-4)


def look_ahead(vehicle: Vehicle, speed: float) -> float:
    """How many metres of reference a car at this speed should be sent."""
    return _LOOK_AHEAD * vehicle.time_scale * (speed + vehicle.speed_scale)


def window(vehicle: Vehicle, s: float, speed: float, rows: int) -> Array:
    """The arc lengths of a reference for a car at `s`, from just behind it."""
    return s + np.linspace(-0.03, 1.0, rows) * look_ahead(vehicle, speed)


def fill_time(table: Array) -> None:
    """Work out the TIME column from arc length and speed."""
    speed = np.maximum(table[:, Column.SPEED], 1e-3)
    steps = 2 * np.diff(table[:, Column.S]) / (speed[:-1] + speed[1:])
    table[:, Column.TIME] = np.append(0.0, np.cumsum(steps))


class PathReference:
    """Tracks the car's progress along a path, over laps and through crossings."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._last: Progress | None = None

    def reset(self) -> None:
        self._last = None

    def is_due(self, t: float) -> bool:
        return is_due(t, self._last.t if self._last else None)

    def update(self, state: State) -> Progress | None:
        """The car's progress, once every `REFERENCE_PERIOD`; None in between."""
        last = self._last
        if not self.is_due(state.t):
            return None
        # A first estimate may have a standing car roll backwards, onto another branch of the path.
        moving = state.speed > 0.5 and state.vx > 0
        course = state.yaw + (state.sideslip if moving else 0.0)
        if last and 0 < state.t - last.t < 10 * REFERENCE_PERIOD:
            near = last.s + last.speed * math.cos(last.course_error) * (state.t - last.t)
        else:
            near = self.path.locate(state.x, state.y, course)
        s, lateral = self.path.project(state.x, state.y, near)
        at = self.path.sample(s)
        if abs(lateral) > 2 * (at.left + at.right):  # Carried elsewhere, or relocalised.
            near = self.path.locate(state.x, state.y, course)
            s, lateral = self.path.project(state.x, state.y, near)
            at = self.path.sample(s)
        error = wrap_angle(course - float(at.heading))
        self._last = Progress(state.t, float(s), float(lateral), error, state.speed, state.friction)
        return self._last
