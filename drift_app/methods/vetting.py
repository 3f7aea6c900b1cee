"""What no plan may do, whichever planner made it: tip the car, or touch a wall of the map."""

import copy
import math
from typing import Any

import numpy as np

from drift_app.config import Config
from drift_app.maps import build_map
from drift_model.car.tipping import peak_grip, tipping_limit
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InfeasibleError
from drift_model.geometry.occupancy import WALL, OccupancyMap
from drift_model.geometry.path import Path
from drift_model.types import Column, Progress, Reference
from drift_planning.manoeuvre.problem import sliding_slip
from drift_planning.manoeuvre.request import metres
from drift_planning.planner import AT_REST, Planner

_POSES_AT_ONCE = 2000


def lidar_map(config: Config) -> OccupancyMap | None:
    return build_map(config, config.lidar.map) if config.lidar.map else None


def _refuse_tipping(vehicle: Vehicle, route: Reference) -> None:
    limit, grip = tipping_limit(vehicle), peak_grip(vehicle)
    if grip <= limit:
        return
    s, speed, sideslip = route[Column.S], route[Column.SPEED], route[Column.SIDESLIP]
    tips = f"'{vehicle.name}' lifts its inner wheels at {limit:.2f} g"
    scrub = np.abs(speed * np.sin(sideslip) - vehicle.cg_to_rear * route[Column.YAW_RATE])
    sliding = (scrub > sliding_slip(vehicle) * speed) & (speed > AT_REST * vehicle.speed_scale)
    if sliding.any():
        raise InfeasibleError(
            f"at {metres(s[sliding.argmax()])} it slides, on tyres that pull up to {grip:.2f} g, "
            f"and {tips}; drift it only with less friction, or a lower centre of gravity"
        )
    turning = speed**2 * route[Column.CURVATURE] * np.cos(sideslip)
    sideways = np.abs(turning + speed * np.gradient(speed, s) * np.sin(sideslip)) / GRAVITY
    if sideways.max() > limit:
        raise InfeasibleError(
            f"at {metres(s[sideways.argmax()])} it pulls {sideways.max():.2f} g sideways, and "
            f"{tips}; ask for less speed, as with reference.max_speed"
        )


def _refuse_contact(vehicle: Vehicle, path: Path, route: Reference, grid: OccupancyMap) -> None:
    """The body's outline is sampled more finely than the map, so no post can slip through it."""
    spacing = grid.resolution / 2
    side = np.linspace(-0.5, 0.5, math.ceil(vehicle.length / spacing) + 1)
    unit = np.concatenate([side + 0.5j, side - 0.5j, 1j * side + 0.5, 1j * side - 0.5])
    body = vehicle.body_centre + vehicle.length * unit.real + 1j * vehicle.width * unit.imag
    end = route[Column.S][-1]
    end = min(end, 2 * path.length) if path.closed else end  # Later laps repeat the second.
    stations = np.append(np.arange(0.0, end, spacing), end)
    for s in np.array_split(stations, math.ceil(len(stations) / _POSES_AT_ONCE)):
        at = path.sample(s)
        yaw = at.heading - np.interp(s, route[Column.S], route[Column.SIDESLIP])
        points = (at.x + 1j * at.y)[:, None] + np.exp(1j * yaw)[:, None] * body
        touching = grid.cells[grid.cell_of(points)] == WALL
        if touching.any():
            wall = points[touching][0]
            raise InfeasibleError(
                f"at {metres(s[touching.any(axis=1).argmax()])} the car meets a wall of lidar.map "
                f"near ({wall.real:.2f}, {wall.imag:.2f}); move the path, or erase from the map "
                "what is no longer there"
            )


def vet(vehicle: Vehicle, path: Path, route: Reference, grid: OccupancyMap | None) -> None:
    """Refuse a route, which runs along `path`, that is not safe."""
    _refuse_tipping(vehicle, route)
    if grid:
        _refuse_contact(vehicle, path, route, grid)


class KeptVetted:
    """For a planner whose live settings change its route: a change is vetted before it counts."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self._grid = lidar_map(config)
        self._take(config.vehicle, planner)

    def _take(self, vehicle: Vehicle, planner: Planner) -> None:
        vet(vehicle, planner.path, planner.route, self._grid)
        self._planner = planner
        self.path, self.route = planner.path, planner.route

    def update(self, progress: Progress) -> Reference:
        return self._planner.update(progress)

    def configure(self, vehicle: Vehicle, settings: Any) -> None:
        changed = copy.copy(self._planner)
        changed.configure(vehicle, settings)
        self._take(vehicle, changed)
