"""An ordinary stop, in which the controller itself leaves the drift and slows along the road.

The controller sees the road ahead and the recovery law does not, so it needs far less room.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from drift_control.safety import recovery
from drift_control.safety.geofence import Road
from drift_control.safety.reckoning import Reckoning
from drift_model.car import grip
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array, Column, Reference, State

FINISHED = "finished: "  # Begins the reason for each stop in which nothing is wrong.
_HAND_OVER_SPEED = 0.5  # Speed scales, below which the recovery law can stop any car.
_SLOWEST = 0.3  # Speed scales. A controller that works along the path cannot be asked to stand.
_EXIT_TIME = 1.5  # Time scales.
_BRAKING = 0.3  # Share of the grip. Asked for more, a car at full lock may not slow at all.


def is_out(vehicle: Vehicle, reckoning: Reckoning, road: Road, distance: float) -> bool:
    """Whether the car grips, and is slow enough for each bend within `distance`."""
    now = reckoning.now
    speed = abs(now.velocity)
    if speed < _HAND_OVER_SPEED * vehicle.speed_scale:
        return True
    if not recovery.grips(vehicle, now):
        return False
    bends = road.path.sample(road.s + np.linspace(0.0, distance, 8)).curvature
    return bool(speed < grip.cornering_speed(bends, reckoning.friction).min())


class _Beginning(NamedTuple):
    s: float
    speed: float


class DriveOut:
    """Stands between the planner and the controller. Tell it the bridge's status each period."""

    def __init__(self, vehicle: Vehicle, enabled: bool) -> None:
        self._enabled = enabled
        self._vehicle = vehicle
        self._stopping = False
        self._beginning: _Beginning | None = None
        self._made: tuple[Reference, Reference] | None = None  # As planned, and as followed.

    def hear(self, mode: str, reason: str) -> None:
        self._stopping = self._enabled and mode == "recovering" and reason.startswith(FINISHED)
        if not self._stopping:
            self._beginning = self._made = None

    def allowed(self, reference: Reference, state: State) -> Reference:
        """The reference to follow in place of the planner's."""
        if not self._stopping:
            return reference
        if self._beginning is None:
            s = reference.s + state.speed * (state.t - reference.t)
            self._beginning = _Beginning(s, state.speed)
        if self._made is None or self._made[0] is not reference:
            table = self._slowed(reference.table, self._beginning, state.friction)
            self._made = reference, dataclasses.replace(reference, table=table)
        return self._made[1]

    def _slowed(self, planned: Array, beginning: _Beginning, friction: float) -> Array:
        vehicle = self._vehicle
        past = np.maximum(planned[:, Column.S] - beginning.s, 0.0)
        slowing = recovery.deceleration(vehicle, friction, _BRAKING)
        squares = beginning.speed**2 - 2 * slowing * past
        speed = np.sqrt(np.maximum(squares, (_SLOWEST * vehicle.speed_scale) ** 2))
        length = _EXIT_TIME * vehicle.time_scale * max(beginning.speed, vehicle.speed_scale)
        table = grip.no_faster_than(vehicle, planned, speed)
        return grip.fade_drift(vehicle, table, 1 - grip.smooth_step(past / length), friction)
