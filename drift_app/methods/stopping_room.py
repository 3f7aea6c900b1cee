"""How fast a plan may grip along its road, for the widest stop to clear the walls and the fence."""

import math

import numpy as np

from drift_app.config import Config
from drift_app.maps import drawn_map
from drift_control.safety.fence import stop_reaches_fence
from drift_control.safety.geofence import Road
from drift_control.safety.reckoning import Motion, Reckoning
from drift_model.geometry.path import Path
from drift_model.types import Array

_MOST_PLACES = 600
_HALVINGS = 5
_SPARE = 0.85  # Share of the clear speed, since a car strays a little from its road and its plan.
_WALKING = 0.4  # Speed scales. Where even that leaves no room, the user is warned instead.


def speed_limits(config: Config, path: Path) -> Array | None:
    """At even steps along the path, by the supervisor's own forecast; None with nothing to hit."""
    vehicle, settings = config.vehicle, config.supervisor
    walls = None
    if grid := drawn_map(config):
        from drift_control.safety.walls import Walls  # It needs SciPy, which is slow to load.

        walls = Walls(vehicle, grid)
    if not (walls or settings.fence):
        return None
    road, reckoning = Road(path, 0.0), Reckoning(vehicle)

    def is_clear(speed: float) -> bool:
        point = road.point
        place = reckoning.now.position
        reckoning.now = Motion(place, point.heading, speed, speed * point.curvature, speed)
        if walls and len(walls.met_by_skid(reckoning)):
            return False
        return not (settings.fence and stop_reaches_fence(vehicle, settings, reckoning, road))

    count = min(math.ceil(2 * path.length / vehicle.wheelbase), _MOST_PLACES)
    at = path.sample(np.linspace(0.0, path.length, count + 1))
    limits = np.full(count + 1, math.inf)
    for index, (x, y) in enumerate(zip(at.x.tolist(), at.y.tolist(), strict=True)):
        road.follow(x, y)
        reckoning.now.position = complex(x, y)
        slow, fast = _WALKING * vehicle.speed_scale, vehicle.drive.max_wheel_speed
        if is_clear(fast):
            continue
        for _ in range(_HALVINGS):
            middle = math.sqrt(slow * fast)
            slow, fast = (middle, fast) if is_clear(middle) else (slow, middle)
        limits[index] = _SPARE * slow
    return limits
