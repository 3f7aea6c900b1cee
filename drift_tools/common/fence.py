"""A fence around all the floor that a plan needs, stopping from any point of it included."""

import math

import numpy as np
from scipy.spatial import ConvexHull

from drift_app.config import Config
from drift_app.scene import build_path, route_length
from drift_control.safety.forecast import along_route, stopping_ground
from drift_control.safety.geofence import Road
from drift_model.types import Reference

_PLACES = 200
_FASTER = 1.1  # Times the planned speed.
_SLIPPERIER = 0.9  # Times the fitted friction.
_SPARE = 3.0  # Wheelbases.
_SIDES = 24


def proposed_fence(config: Config, route: Reference) -> list[list[float]]:
    """The corners of a convex polygon. The supervisor's own forecast says where a stop may end."""
    vehicle = config.vehicle
    path = build_path(config)
    road = Road(path, route_length(config, path))
    outwards = np.exp(1j * np.linspace(0, math.tau, _SIDES, endpoint=False))
    reach = np.full(_SIDES, -np.inf)
    for _, reckoning in along_route(vehicle, route, road, _PLACES, _FASTER):
        reckoning.friction = _SLIPPERIER * vehicle.friction
        centres, radii = stopping_ground(vehicle, config.supervisor, reckoning, road)
        furthest = (centres[:, None] * outwards.conj()).real + radii[:, None]
        reach = np.maximum(reach, furthest.max(axis=0))
    reach += _SPARE * vehicle.wheelbase
    # Each corner is where one side meets the next.
    turn = math.tau / _SIDES
    corners = outwards * (
        reach + 1j * (np.roll(reach, -1) - reach * math.cos(turn)) / math.sin(turn)
    )
    points = np.column_stack([corners.real, corners.imag]).round(2)
    return list(points[ConvexHull(points).vertices].tolist())
