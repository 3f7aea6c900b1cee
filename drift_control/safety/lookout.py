"""What the lidar says of the car's place, and whether something stands in its way."""

import cmath
import math

import numpy as np

from drift_control.safety.fence import Stop, stopping_ground
from drift_control.safety.geofence import Road
from drift_control.safety.reckoning import Motion, Reckoning
from drift_control.safety.settings import SupervisorSettings
from drift_model.path import Path
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import Column, Points, Reference
from drift_model.vehicle import Vehicle

_MARGIN = 0.3  # Wheelbases round the body, for the errors of tracking and of the map.
_RESERVE = 1.2  # Times the stopping distance, at which the stop begins.
_REJOINING = 4.0  # Wheelbases over which a car that is off its route returns to it.
_SPACING = 0.25  # Wheelbases between the poses that make up the sweep.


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

    def obstacle(
        self, settings: SupervisorSettings, reckoning: Reckoning, under_way: bool
    ) -> str | None:
        """Names a thing in the body's sweep that is near enough to stop for. Call it each step."""
        now = reckoning.now
        vehicle = self._vehicle
        if self._road and under_way:
            self._road.follow(now.position.real, now.position.imag)
        elif self._road:
            self._road.begin(now.position.real, now.position.imag, now.yaw)
        if not len(self._obstacles):
            return None
        stop = Stop.foreseen(vehicle, settings, reckoning)
        reach = _RESERVE * stop.distance + vehicle.length
        near = self._obstacles[np.abs(self._obstacles - now.position) < reach + vehicle.length]
        if not len(near):
            return None
        if self._road and self._route:
            in_the_way = self._in_sweep(near, now, self._road, self._route, reach)
        else:
            ahead = stop._replace(distance=reach)
            centres, radii = stopping_ground(vehicle, ahead, reckoning, None)
            in_the_way = near[(np.abs(near[:, None] - centres) < radii).any(axis=1)]
        if not len(in_the_way):
            return None
        first = in_the_way[np.abs(in_the_way - now.position).argmin()]
        return f"an obstacle is in the way at ({first.real:.2f}, {first.imag:.2f})"

    def _in_sweep(
        self, points: Points, now: Motion, road: Road, route: Reference, reach: float
    ) -> Points:
        vehicle = self._vehicle
        ends_at_rest = route[Column.SPEED][-1] < 0.5
        if ends_at_rest:
            reach = min(reach, max(route[Column.S][-1] - road.s, 0.0))
        ahead = np.linspace(0.0, reach, math.ceil(reach / (_SPACING * vehicle.wheelbase)) + 1)
        at = road.path.sample(road.s + ahead)
        yaws = at.heading - np.interp(at.s, route[Column.S], route[Column.SIDESLIP])
        positions = at.x + 1j * at.y
        fading = np.exp(-ahead / (_REJOINING * vehicle.wheelbase))
        positions += (now.position - positions[0]) * fading
        yaws += cmath.phase(cmath.exp(1j * (now.yaw - yaws[0]))) * fading
        local = (points[:, None] - positions) * np.exp(-1j * yaws) - vehicle.body_centre
        along = np.maximum(np.abs(local.real) - vehicle.length / 2, 0.0)
        across = np.maximum(np.abs(local.imag) - vehicle.width / 2, 0.0)
        return points[(np.hypot(along, across) < _MARGIN * vehicle.wheelbase).any(axis=1)]
