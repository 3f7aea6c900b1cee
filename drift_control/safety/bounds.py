"""Where the car may drive, and where its plan ends."""

import cmath
import math
from typing import TYPE_CHECKING, NamedTuple

from drift_control.safety.drive_out import FINISHED
from drift_control.safety.fence import room_warning, route_warning, stop_reaches_fence
from drift_control.safety.geofence import Road, inside
from drift_control.safety.lookout import Lookout, Threat
from drift_control.safety.reckoning import Reckoning
from drift_control.safety.settings import SupervisorSettings
from drift_model.car.vehicle import Vehicle
from drift_model.types import Reference

if TYPE_CHECKING:
    from drift_control.safety.walls import Walls

PLAN_OVER = f"{FINISHED}the plan is over"
END_OF_PATH = f"{FINISHED}the end of the path is reached"
TIME_IS_UP = f"{FINISHED}the time limit is reached"
_MOVING = 0.3  # Speed scales.
_LATE = 0.1  # Seconds of unexpected dead time that are worth naming as a likely cause.


class Extent(NamedTuple):
    """When a plan with no road is over, counted from setting off."""

    time: float = math.inf
    distance: float = math.inf


class Site(NamedTuple):
    """All that is known of the place. `route` serves only to warn of a fence that is too near."""

    road: Road | None = None
    extent: Extent = Extent()
    lookout: Lookout | None = None
    walls: "Walls | None" = None
    route: Reference | None = None

    @property
    def past_finish(self) -> float:
        return self.road.past_finish if self.road else -math.inf

    @property
    def has_road_left(self) -> bool:
        return self.road is not None and (self.road.path.closed or self.past_finish < 0)

    def warning(self, vehicle: Vehicle, settings: SupervisorSettings, in_haste: bool) -> str | None:
        """Of too little room. `in_haste` leaves out the check that takes some periods."""
        road = self.road
        warning = route_warning(vehicle, settings.fence, road.path) if road else None
        if road and self.route and not (warning or in_haste):
            warning = room_warning(vehicle, settings, road.path, self.route)
        return warning or (self.walls.warning if self.walls else None)

    def bound_passed(
        self, vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning
    ) -> str | None:
        now = reckoning.now
        road = self.road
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

    def has_turned_back(self, vehicle: Vehicle, reckoning: Reckoning) -> bool:
        if not self.road:
            return False
        now = reckoning.now
        along = now.velocity * cmath.exp(1j * (now.yaw - self.road.point.heading))
        return along.real < -_MOVING * vehicle.speed_scale

    def threat(
        self, settings: SupervisorSettings, reckoning: Reckoning, mode: str, steers: bool
    ) -> Threat | None:
        """A wall or an obstacle that is near enough to stop for. Call it at each step."""
        threat = self.lookout.threat(settings, reckoning, mode) if self.lookout else None
        if self.walls and reckoning.located:
            wall = self.walls.trouble(reckoning, mode == "armed", steers)
            return Threat(wall, urgent=True) if wall else threat
        return threat
