"""An ordinary stop, in which the controller itself leaves the drift and slows along the road.

The controller sees the road ahead and the recovery law does not, so it needs far less room.
"""

import numpy as np

from drift_control.safety import recovery
from drift_control.safety.geofence import Road
from drift_control.safety.reckoning import Reckoning
from drift_model.car import grip
from drift_model.car.vehicle import Vehicle

FINISHED = "finished: "  # Begins the reason for each stop in which nothing is wrong.
_HAND_OVER_SPEED = 0.5  # Speed scales, below which the recovery law can stop any car.
_REGAINED = 0.03  # Speed scales.


def is_out(
    vehicle: Vehicle, reckoning: Reckoning, road: Road, distance: float, slowest: float
) -> bool:
    """Whether the car grips, and is slow enough for each bend within `distance`.

    One that grips but gains speed again, from its `slowest`, is ploughing on under power.
    """
    now = reckoning.now
    speed = abs(now.velocity)
    if speed < _HAND_OVER_SPEED * vehicle.speed_scale:
        return True
    if not recovery.grips(vehicle, now):
        return False
    if speed > slowest + _REGAINED * vehicle.speed_scale:
        return True
    bends = road.path.sample(road.s + np.linspace(0.0, distance, 8)).curvature
    return bool(speed < grip.cornering_speed(bends, reckoning.friction).min())
