"""The walls of a map: whether a stop from the car's measured motion still ends clear of them."""

import math

import numpy as np
from scipy import ndimage

from drift_control.safety.forecast import Stop, along_route, skid_ground, stop_path
from drift_control.safety.geofence import Road
from drift_control.safety.reckoning import Reckoning
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.occupancy import WALL, OccupancyMap
from drift_model.geometry.path import Path
from drift_model.types import Array, Column, Points, Reference

_PLACES = 120
_WAVERING = 0.8  # Wheelbases.


class Walls:
    """`route` runs along `path`. With neither, the car is taken to keep turning as it does."""

    def __init__(
        self,
        vehicle: Vehicle,
        grid: OccupancyMap,
        path: Path | None = None,
        route: Reference | None = None,
    ) -> None:
        self._vehicle = vehicle
        self._grid = grid
        self._distances = np.full(grid.cells.shape, math.inf)
        if (grid.cells == WALL).any():
            self._distances = ndimage.distance_transform_edt(grid.cells != WALL, grid.resolution)
        self._road = Road(path, 0.0) if path else None
        self._touching = vehicle.width / 2
        if route:
            # A healthy car's forecast wavers, and a cut drive can spin it.
            planned = self._clearances(route[Column.X] + 1j * route[Column.Y]).min()
            spare = max(planned - _WAVERING * vehicle.wheelbase, 1.5 * grid.resolution)
            self._touching = min(self._touching, spare)
        self.warning = self._warning(self._road, route) if self._road and route else None

    def _clearances(self, points: Points) -> Array:
        return np.asarray(self._distances[self._grid.cell_of(points)])

    def met_by_skid(self, reckoning: Reckoning) -> Points:
        """Where the widest stop would touch a wall."""
        centres, radii = skid_ground(self._vehicle, reckoning)
        return np.asarray(centres[self._clearances(centres) < radii])

    def _warning(self, road: Road, route: Reference) -> str | None:
        """Names the wall that the widest stop would meet fastest."""
        vehicle = self._vehicle
        worst = 0.0
        warning = None
        for s, reckoning in along_route(vehicle, route, road, _PLACES):
            met = self.met_by_skid(reckoning)
            gaps = np.abs(met - reckoning.now.position)
            needed = Stop.skid(vehicle, reckoning).distance
            if len(met) and needed - gaps.min() >= worst:
                worst = needed - gaps.min()
                place = met[gaps.argmin()]
                warning = (
                    f"a wall is nearer than the widest stop: {s:.1f} m along the route that stop "
                    f"takes {needed:.1f} m, and meets the wall after {gaps.min():.1f} m, near "
                    f"({place.real:.1f}, {place.imag:.1f}). The car can hit it if the deadman is "
                    "released or the servo fails; drive more slowly, or further from the walls"
                )
        return warning

    def trouble(self, reckoning: Reckoning, setting_off: bool, steers: bool) -> str | None:
        """Whether even the shortest stop meets a wall. Call it at each step.

        A car that `steers` is taken to turn along its route, and any other to turn as it does.
        """
        vehicle = self._vehicle
        now = reckoning.now
        road = self._road
        if road and setting_off:
            road.begin(now.position.real, now.position.imag, now.yaw)
        elif road:
            road.follow(now.position.real, now.position.imag)
        skid = Stop.skid(vehicle, reckoning)
        unsteered = reckoning.delay + vehicle.steering.lag / 2 if road and steers else math.inf
        stop = skid._replace(coasting=unsteered)
        path = stop_path(vehicle, stop, reckoning, road, 1.0, reckoning.curvature)
        met = path[self._clearances(path) < self._touching]
        if not len(met):
            return None
        return f"the car is heading into a wall near ({met[0].real:.2f}, {met[0].imag:.2f})"
