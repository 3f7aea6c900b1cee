"""Whether the car, or the route planned for it, stays inside the fence."""

import math

import numpy as np

from drift_control.safety.forecast import along_route, body_radius, furthest_reach, stopping_ground
from drift_control.safety.geofence import Road, inside
from drift_control.safety.reckoning import Reckoning
from drift_control.safety.settings import Corners, SupervisorSettings
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import Path
from drift_model.types import Array, Points, Reference

_ROUTE_SPACING = 0.25  # Wheelbases.
_PLACES = 80
_MOST_ROUTE_POINTS = 20_000


def clearances(fence: Corners, points: Points) -> Array:
    """Each point's distance from the fence."""
    corners = np.array([complex(*corner) for corner in fence])
    edges = np.roll(corners, -1) - corners
    offsets = points[:, None] - corners
    along = (offsets * edges.conjugate()).real / np.maximum(np.abs(edges) ** 2, 1e-12)
    return np.asarray(np.abs(offsets - along.clip(0, 1) * edges).min(axis=1))


def route_warning(vehicle: Vehicle, fence: Corners, path: Path) -> str | None:
    """Where a car that follows the path would first touch the fence, if anywhere."""
    if not fence:
        return None
    count = min(math.ceil(path.length / (_ROUTE_SPACING * vehicle.wheelbase)), _MOST_ROUTE_POINTS)
    stations = np.linspace(0.0, path.length, count + 1)
    at = path.sample(stations)
    points = at.x + 1j * at.y
    reach = max(body_radius(vehicle), stations[1] / 2)
    touching = clearances(fence, points) < reach
    touching[0] |= not inside(fence, points[0].real, points[0].imag)
    if not touching.any():
        return None
    first = int(touching.argmax())
    return (
        f"the route crosses supervisor.fence near ({at.x[first]:.2f}, {at.y[first]:.2f}), "
        f"{stations[first]:.1f} m along it; the car will stop short of there"
    )


def room_warning(
    vehicle: Vehicle, settings: SupervisorSettings, path: Path, route: Reference
) -> str | None:
    """Where a car that keeps to its route would first be too near the fence to stop."""
    if not settings.fence:
        return None
    road = Road(path, 0.0)
    for s, reckoning in along_route(vehicle, route, road, _PLACES):
        if stop_reaches_fence(vehicle, settings, reckoning, road):
            return (
                f"supervisor.fence is nearer than the widest stop {s:.1f} m along the route; "
                "the run will end there"
            )
    return None


def stop_reaches_fence(
    vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning, road: Road | None
) -> bool:
    """Whether a stop that began now could bring the body to the fence."""
    nearest = clearances(settings.fence, np.array([reckoning.now.position]))[0]
    if nearest > furthest_reach(vehicle, settings, reckoning):
        return False
    centres, radii = stopping_ground(vehicle, settings, reckoning, road)
    return bool((clearances(settings.fence, centres) < radii).any())
