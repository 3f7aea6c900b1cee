"""Watches for a drift that asks for more steering than this car turns out to have."""

import math

from drift_model.types import State
from drift_model.vehicle import Vehicle

_AT_LOCK = 0.85  # Of the steering range. A lagging servo seldom gets all the way.
_OVERSHOOT = 0.15  # rad past the sideslip asked.
_LEAST_DEPTH = 0.75
_HELD = 0.75  # Of the sideslip asked.
_MOSTLY = 0.6
# In time scales.
_EASING_TIME = 2.0  # For the whole of the sideslip, as is the next.
_DEEPENING_TIME = 250.0
_PUSHING_MEMORY = 25.0


class LockWatch:
    """At full countersteer a car cannot be kept from turning further, so its drift is eased.

    At full lock into the turn it cannot reach its drift, and only pumps the throttle in trying.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._right, self._left = vehicle.steering.angle_range
        self._time_scale = vehicle.time_scale
        self.depth = 1.0  # The share of the planned drift to ask for.
        self._pushing = 0.0

    @property
    def pushes_wide(self) -> bool:
        return self._pushing > _MOSTLY

    def start_again(self) -> None:
        self._pushing = 0.0

    def watch(self, state: State, elapsed: float, planned_sideslip: float) -> None:
        """`planned_sideslip` is 0 where no drift is asked for."""
        step = elapsed / self._time_scale
        side = math.copysign(1, planned_sideslip)
        asked = self.depth * abs(planned_sideslip)
        sideslip = side * state.sideslip
        steering = state.steering - state.steering_offset
        at_lock = not _AT_LOCK * self._right < steering < _AT_LOCK * self._left
        countersteering = side * steering > 0
        if asked and at_lock and countersteering and sideslip > asked + _OVERSHOOT:
            self.depth = max(self.depth - step / _EASING_TIME, _LEAST_DEPTH)
        else:
            self.depth = min(self.depth + step / _DEEPENING_TIME, 1.0)
        pushing = at_lock and not countersteering and asked > 0 and sideslip < _HELD * asked
        self._pushing += min(step / _PUSHING_MEMORY, 1.0) * (pushing - self._pushing)
