"""Watches for a drift that asks for more steering than this car turns out to have."""

import math

import numpy as np

from drift_model.car.sideslip import DRIFTING
from drift_model.car.vehicle import Vehicle
from drift_model.types import Column, Reference, State

_AT_LOCK = 0.85  # Of the steering range. A lagging servo seldom gets all the way.
_OVERSHOOT = 0.15  # rad past the sideslip asked.
_FIRST_DEPTH = 0.5
_LEAST_DEPTH = 0.75
_EASY = 0.7  # Of the lock. A first drift that takes more countersteer is begun shallower.
_BEGUN = 0.8  # Of the sideslip asked, for a drift that is too shallow to count as sliding.
_ON_COURSE = 0.05  # rad
_HELD = 0.75  # Of the sideslip asked.
_MOSTLY = 0.6
_MUCH_EASED = 0.9
# In time scales.
_EASING_TIME = 2.0  # For the whole of the sideslip, as is the next.
_BEGINNING_TIME = 15.0
_FIRST_DEEPENING_TIME = 60.0
_DEEPENING_TIME = 250.0  # Once the car has overshot.
_PUSHING_MEMORY = 25.0


class LockWatch:
    """At full countersteer a car cannot be kept from turning further, so its drift is eased.

    A drift that needs nearly all of the lock is also begun eased, and deepens while it is held.
    At full lock into the turn it cannot reach its drift, and only pumps the throttle in trying.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._right, self._left = vehicle.steering.angle_range
        self._time_scale = vehicle.time_scale
        self._rolling = vehicle.speed_scale / 2
        self.depth = 1.0  # The share of the planned drift to ask for.
        self._has_overshot = False
        self._has_drifted = False
        self._pushing = 0.0

    def foresee(self, planned: Reference, state: State) -> None:
        """Set the depth at which the first drift begins."""
        if self._has_drifted:
            return
        sideslip = planned[Column.SIDESLIP]
        deepest = np.maximum.accumulate(np.abs(sideslip))
        drift = deepest > DRIFTING
        begun = min(DRIFTING, _BEGUN * self.depth * deepest[-1]) if drift.any() else DRIFTING
        self._has_drifted = bool(abs(state.sideslip) > begun and state.vx > self._rolling)
        if drift.any() and not self._has_drifted:
            lock = np.where(sideslip[drift] < 0, self._right, self._left)
            used = float(np.median(planned[Column.STEERING][drift] / lock))
            self.depth = float(np.interp(used, (_EASY, _AT_LOCK), (1.0, _FIRST_DEPTH)))

    @property
    def pushes_wide(self) -> bool:
        return self._pushing > _MOSTLY

    @property
    def holds_back(self) -> bool:
        return self._has_overshot and self.depth < _MUCH_EASED

    def start_again(self) -> None:
        self._pushing = 0.0

    def watch(self, state: State, elapsed: float, asked: float) -> None:
        """`asked` is the sideslip after any easing, and 0 where no drift is asked for."""
        step = elapsed / self._time_scale
        side = math.copysign(1, asked)
        asked = abs(asked)
        sideslip = side * state.sideslip
        steering = state.steering - state.steering_offset
        at_lock = not _AT_LOCK * self._right < steering < _AT_LOCK * self._left
        countersteering = side * steering > 0
        if asked and at_lock and countersteering and sideslip > asked + _OVERSHOOT:
            self.depth = min(self.depth, max(self.depth - step / _EASING_TIME, _LEAST_DEPTH))
            self._has_overshot = True
        elif self.depth < _LEAST_DEPTH:
            self.depth += step / _BEGINNING_TIME * (asked > 0)
        elif self._has_overshot:
            self.depth = min(self.depth + step / _DEEPENING_TIME, 1.0)
        elif asked and abs(sideslip - asked) < _ON_COURSE:
            self.depth = min(self.depth + step / _FIRST_DEEPENING_TIME, 1.0)
        pushing = at_lock and not countersteering and asked > 0 and sideslip < _HELD * asked
        self._pushing += min(step / _PUSHING_MEMORY, 1.0) * (pushing - self._pushing)
