"""Whether the car, or the route planned for it, stays inside the fence."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from drift_control.safety import recovery
from drift_control.safety.geofence import Road, inside
from drift_control.safety.limits import clip
from drift_control.safety.reckoning import Reckoning
from drift_control.safety.settings import Corners, SupervisorSettings
from drift_control.safety.stopping import CORNERING
from drift_model.path import Path
from drift_model.types import Array, Points
from drift_model.vehicle import GRAVITY, Vehicle

_STEPS = 8
_STRAIGHTENING = 1.0  # Time scales for which a recovery does not brake.
_SURE_BRAKING = 0.9  # Share of the braking asked for that the car is counted on to give.
_WIDE_CORNERING = 0.55  # Share of the grip with which a poor recovery still turns.
_SPREAD = 0.06  # Of the distance travelled, for what the two paths do not bracket.
_ROUTE_SPACING = 0.25  # Wheelbases.
_MOST_ROUTE_POINTS = 20_000


class Stop(NamedTuple):
    slowing: float  # m/s²
    coasting: float  # Seconds before it begins.
    distance: float

    @classmethod
    def foreseen(
        cls, vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning
    ) -> "Stop":
        speed = abs(reckoning.now.velocity)
        asked = recovery.deceleration(vehicle, reckoning.friction, settings.braking)
        slowing = _SURE_BRAKING * asked
        coasting = reckoning.delay + settings.plan_timeout + _STRAIGHTENING * vehicle.time_scale
        coasting += vehicle.steering.lag + vehicle.drive.lag
        return cls(slowing, coasting, speed * (coasting + speed / (2 * slowing)))


def clearances(fence: Corners, points: Points) -> Array:
    """Each point's distance from the fence."""
    corners = np.array([complex(*corner) for corner in fence])
    edges = np.roll(corners, -1) - corners
    offsets = points[:, None] - corners
    along = (offsets * edges.conjugate()).real / np.maximum(np.abs(edges) ** 2, 1e-12)
    return np.asarray(np.abs(offsets - along.clip(0, 1) * edges).min(axis=1))


def _body_radius(vehicle: Vehicle) -> float:
    return math.hypot(vehicle.length / 2 + abs(vehicle.body_centre), vehicle.width / 2)


def route_warning(vehicle: Vehicle, fence: Corners, path: Path) -> str | None:
    """Where a car that follows the path would first touch the fence, if anywhere."""
    if not fence:
        return None
    count = min(math.ceil(path.length / (_ROUTE_SPACING * vehicle.wheelbase)), _MOST_ROUTE_POINTS)
    stations = np.linspace(0.0, path.length, count + 1)
    at = path.sample(stations)
    points = at.x + 1j * at.y
    reach = max(_body_radius(vehicle), stations[1] / 2)
    touching = clearances(fence, points) < reach
    touching[0] |= not inside(fence, points[0].real, points[0].imag)
    if not touching.any():
        return None
    first = int(touching.argmax())
    return (
        f"the route crosses supervisor.fence near ({at.x[first]:.2f}, {at.y[first]:.2f}), "
        f"{stations[first]:.1f} m along it; the car will stop short of there"
    )


def stop_reaches_fence(
    vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning, road: Road | None
) -> bool:
    """Whether a recovery that began now could bring the body to the fence."""
    stop = Stop.foreseen(vehicle, settings, reckoning)
    nearest = clearances(settings.fence, np.array([reckoning.now.position]))[0]
    if nearest > _body_radius(vehicle) + (1 + _SPREAD) * stop.distance:
        return False
    centres, radii = stopping_ground(vehicle, stop, reckoning, road)
    return bool((clearances(settings.fence, centres) < radii).any())


def stopping_ground(
    vehicle: Vehicle, stop: Stop, reckoning: Reckoning, road: Road | None
) -> tuple[Points, Array]:
    """The centres and radii of discs that cover the ground over which the body may stop.

    The recovery follows the road, but a car that straightens at the limit of its grip runs wide.
    So the discs lie between two paths, the tightest and the widest.
    """
    now = reckoning.now
    speed = abs(reckoning.now.velocity)
    slowing, coasting, distance = stop
    step = distance / _STEPS
    coasted_steps = speed * coasting / step if step else _STEPS

    def path(cornering: float, turning: float) -> Points:
        """`turning` is the curvature that the car keeps while it coasts, where it is tighter."""
        position = now.position
        course = now.yaw + cmath.phase(now.velocity)
        points = [position]
        near = road.point.s if road else 0.0
        for index in range(_STEPS):
            travelled = (index + 0.5) * step
            local = min(speed, math.sqrt(2 * slowing * (distance - travelled))) + 1e-3
            curvature = 0.0
            if road:
                point = road.nearest(position, near)
                near = point.s + step
                curvature = recovery.pursuit(vehicle, local, course, point)
            most = cornering * reckoning.friction * GRAVITY / local**2
            curvature = clip(curvature, -most, most)
            if abs(turning) > abs(curvature) or turning * curvature < 0:
                curvature += (turning - curvature) * clip(coasted_steps - index, 0, 1)
            position += cmath.rect(step, course + curvature * step / 2)
            course += curvature * step
            points.append(position)
        return np.array(points)

    most = reckoning.friction * GRAVITY / max(speed, 1e-3) ** 2
    turning = clip(now.yaw_rate / max(speed, 1e-3), -most, most)
    tight = path(CORNERING, turning)
    wide = path(_WIDE_CORNERING, 0.0)
    # Four discs a step and five across keep the chain close to the ground that it covers.
    along = np.arange(4 * _STEPS + 1) / 4
    across = np.linspace(0, 1, 5)[:, None]
    tight, wide = (np.interp(along, np.arange(_STEPS + 1), each) for each in (tight, wide))
    radii = np.hypot(
        _body_radius(vehicle) + _SPREAD * step * along, np.hypot(step, np.abs(tight - wide)) / 8
    )
    centres = tight + across * (wide - tight)
    return centres.ravel(), np.tile(radii, len(across))
