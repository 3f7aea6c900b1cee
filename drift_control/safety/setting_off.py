"""Whether an armed car stands as it must to set off: at rest, and facing along the road."""

import math

from drift_control.safety.geofence import Road
from drift_control.safety.reckoning import Motion
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import wrap_angle

_STILL = 0.1  # Speed scales, and radians in a time scale; clear of the sensors' noise.
_LONGEST_WAIT = 2.0  # Seconds for a hand to let go.
_WAIT_PER_SECOND = 5.0  # Of motion. A moment's noise then costs little time.
_MOST_ASKEW = math.radians(60)


class Stillness:
    """A car that has been carried or pushed must then stand for a while."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._speed = _STILL * vehicle.speed_scale
        self._yaw_rate = _STILL / vehicle.time_scale
        self._wait = 0.0

    def follow(self, motion: Motion, dt: float) -> None:
        if abs(motion.velocity) > self._speed or abs(motion.yaw_rate) > self._yaw_rate:
            self._wait = min(self._wait + _WAIT_PER_SECOND * max(dt, 1e-3), _LONGEST_WAIT)
        else:
            self._wait -= min(dt, self._wait)

    @property
    def trouble(self) -> str | None:
        return "the car is not at rest: put it down and let go" if self._wait else None


def facing_trouble(road: Road, motion: Motion) -> str | None:
    """It also finds the car on the road, wherever it stands."""
    road.begin(motion.position.real, motion.position.imag, motion.yaw)
    askew = abs(wrap_angle(motion.yaw - road.point.heading))
    if askew <= _MOST_ASKEW:
        return None
    return (
        f"the car faces the wrong way, {math.degrees(askew):.0f}° from the path's direction: "
        "turn it round; if it stands right, its heading is wrong: drive a few metres by hand"
    )
