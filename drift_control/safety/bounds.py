"""The bounds within which the car may drive, and the end of its plan."""

import cmath
import math
from typing import NamedTuple

from drift_control.safety.drive_out import FINISHED
from drift_control.safety.fence import stop_reaches_fence
from drift_control.safety.geofence import Road, inside
from drift_control.safety.reckoning import Reckoning
from drift_control.safety.settings import SupervisorSettings
from drift_model.car.vehicle import Vehicle

PLAN_OVER = f"{FINISHED}the plan is over"
END_OF_PATH = f"{FINISHED}the end of the path is reached"
_MOVING = 0.3  # Speed scales.
_LATE = 0.1  # Seconds of unexpected dead time that are worth naming as a likely cause.


class Extent(NamedTuple):
    """When a plan with no road is over, counted from setting off."""

    time: float = math.inf
    distance: float = math.inf


def has_turned_back(vehicle: Vehicle, reckoning: Reckoning, road: Road) -> bool:
    now = reckoning.now
    along = now.velocity * cmath.exp(1j * (now.yaw - road.point.heading))
    return along.real < -_MOVING * vehicle.speed_scale


def bound_passed(
    vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning, road: Road | None
) -> str | None:
    now = reckoning.now
    speed = abs(now.velocity)
    cap = settings.max_speed or 1.1 * vehicle.drive.max_wheel_speed
    if speed > cap:
        return f"{speed:.2f} m/s is above the speed cap of {cap:.2f} m/s"
    if settings.fence:
        if not inside(settings.fence, now.position.real, now.position.imag):
            return "the car is outside the geofence"
        if stop_reaches_fence(vehicle, settings, reckoning, road):
            return "the geofence is within stopping distance"
    if road:
        if now.velocity.real < 0 and speed > _MOVING * vehicle.speed_scale:
            return "the car has spun"
        margin = vehicle.wheelbase / 2 if settings.road_margin is None else settings.road_margin
        if road.past_edge > margin:
            late = reckoning.delay - vehicle.delay
            why = f", and the steering angle or drive is {late:.2f} s late" * (late > _LATE)
            return f"the car is off the road{why}"
    return None
