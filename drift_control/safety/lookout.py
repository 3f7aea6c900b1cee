"""What the lidar says of the car's place, and whether something stands in its way."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from drift_control.safety.forecast import Stop, recovery_ground
from drift_control.safety.geofence import Road
from drift_control.safety.reckoning import Motion, Reckoning
from drift_control.safety.settings import SupervisorSettings
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import Path
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import Array, Column, Points, Reference

_MARGIN = 0.3  # Wheelbases round the body, for the errors of tracking and of the map.
_RESERVE = 1.2  # Times the stopping distance, at which the stop begins.
_REJOINING = 4.0  # Wheelbases over which a car that is off its route returns to it.
_SPACING = 0.25  # Wheelbases between the poses that make up the sweep.
_WAIT_OVER = 0.6  # Share of the wait before braking that a recovery has behind it.


class Threat(NamedTuple):
    reason: str
    urgent: bool  # Too near for a recovery, which brakes gently.


def _poses(path: Path, route: Reference, s: Array) -> tuple[Points, Array]:
    at = path.sample(s)
    return at.x + 1j * at.y, at.heading - np.interp(s, route[Column.S], route[Column.SIDESLIP])


class Lookout:
    """`route` runs along `path`. With neither, the ground of a stop stands in for the sweep."""

    def __init__(
        self, vehicle: Vehicle, path: Path | None = None, route: Reference | None = None
    ) -> None:
        self._vehicle = vehicle
        self._road = Road(path, 0.0) if path else None
        self._route = route
        self._obstacles: Points = np.empty(0, complex)
        self.whereabouts = Whereabouts.SEARCHING

    def receive(self, sighting: Sighting) -> None:
        self.whereabouts = sighting.whereabouts
        # A scan that did not fit the map says nothing of what has gone.
        if sighting.fix or sighting.whereabouts is not Whereabouts.FOUND:
            self._obstacles = sighting.obstacles

    def threat(
        self, settings: SupervisorSettings, reckoning: Reckoning, mode: str
    ) -> Threat | None:
        """A thing in the body's sweep that is near enough to stop for. Call it at each step."""
        now = reckoning.now
        vehicle = self._vehicle
        if self._road and mode == "armed":
            self._road.begin(now.position.real, now.position.imag, now.yaw)
        elif self._road:
            self._road.follow(now.position.real, now.position.imag)
        if not len(self._obstacles):
            return None
        stop = Stop.foreseen(vehicle, settings, reckoning)
        reach = _RESERVE * stop.distance + vehicle.length
        near = self._obstacles[np.abs(self._obstacles - now.position) < reach + vehicle.length]
        if not len(near):
            return None
        if self._road and self._route:
            gaps = self._gaps_along_route(near, now, self._road, self._route, reach)
        else:
            centres, radii = recovery_ground(
                vehicle, stop._replace(distance=reach), reckoning, None
            )
            on_ground = (np.abs(near[:, None] - centres) < radii).any(axis=1)
            gaps = np.where(on_ground, np.abs(near - now.position) - vehicle.length, math.inf)
        if gaps.min() == math.inf:
            return None
        needed = stop.distance
        if mode == "recovering":
            needed -= abs(now.velocity) * stop.coasting * _WAIT_OVER
        first = near[gaps.argmin()]
        reason = f"an obstacle is in the way at ({first.real:.2f}, {first.imag:.2f})"
        return Threat(reason, urgent=bool(gaps.min() < needed))

    def _gaps_along_route(
        self, points: Points, now: Motion, road: Road, route: Reference, reach: float
    ) -> Array:
        """How far the car can go before it meets each point; infinite for those that it passes."""
        vehicle = self._vehicle
        ends_at_rest = route[Column.SPEED][-1] < 0.5
        if ends_at_rest:
            reach = min(reach, max(route[Column.S][-1] - road.s, 0.0))
        ahead = np.linspace(0.0, reach, math.ceil(reach / (_SPACING * vehicle.wheelbase)) + 1)
        positions, yaws = _poses(road.path, route, road.s + ahead)
        fading = np.exp(-ahead / (_REJOINING * vehicle.wheelbase))
        positions += (now.position - positions[0]) * fading
        yaws += cmath.phase(cmath.exp(1j * (now.yaw - yaws[0]))) * fading
        local = (points[:, None] - positions) * np.exp(-1j * yaws) - vehicle.body_centre
        along = np.maximum(np.abs(local.real) - vehicle.length / 2, 0.0)
        across = np.maximum(np.abs(local.imag) - vehicle.width / 2, 0.0)
        met = np.hypot(along, across) < _MARGIN * vehicle.wheelbase
        return np.asarray(np.where(met, ahead, math.inf).min(axis=1))
