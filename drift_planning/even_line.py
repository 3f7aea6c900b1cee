"""A line within the road whose curvature changes as slowly as it can.

A drifting car's speed is set by the curvature, and it has almost no grip left to slow with. So a
bend that tightens is what a drift finds hardest, however wide the bend is.
"""

import math

import casadi as ca
import numpy as np

from drift_model.car.vehicle import Vehicle
from drift_model.geometry.path import Path, PathPoints
from drift_planning.ipopt import QUIET_IPOPT, solve
from drift_planning.manoeuvre.corridor import least_between, measure_room

_SPACING = 1.0  # Wheelbases.
_FEWEST_POINTS = 24
_REACH = 12.0  # Wheelbases. A longer wave in the road is followed rather than evened out.
_INSIDE = 0.6  # Of a bend's radius. The road's normals cross at its centre.


def _room(road: Path, at: PathPoints, vehicle: Vehicle, leeway: float) -> list[np.ndarray]:
    """How far each point may move to the right, and to the left."""
    reach = math.hypot(vehicle.length, vehicle.width) / 2
    around = road.sample(np.arange(-2 * reach, road.length + 2 * reach, reach / 4))
    rooms = []
    for side, edge in ((-1, around.right), (1, around.left)):
        centre = _INSIDE / np.maximum(side * around.curvature, 1e-9)
        room = np.minimum(leeway * np.maximum(edge - reach, 0.0), centre)
        rooms.append(least_between(around.s, room, at.s - reach, at.s + reach))
    return rooms


def _unevenness(x: ca.MX, y: ca.MX) -> ca.MX:
    """The integral of the squared change of curvature along a chain of points."""
    dx, dy = ca.diff(x), ca.diff(y)
    chords = ca.hypot(dx, dy)
    turns = ca.atan2(dx[:-1] * dy[1:] - dy[:-1] * dx[1:], dx[:-1] * dx[1:] + dy[:-1] * dy[1:])
    curvature = 2 * turns / (chords[:-1] + chords[1:])
    return ca.sum1(ca.diff(curvature) ** 2 / chords[1:-1])


def even_line(road: Path, vehicle: Vehicle, leeway: float) -> Path:
    """It uses up to `leeway` of the room that the body leaves, and keeps the road's edges."""
    wheelbase = vehicle.wheelbase
    count = max(math.ceil(road.length / (_SPACING * wheelbase)), _FEWEST_POINTS)
    at = road.sample(np.linspace(0.0, road.length, count, endpoint=not road.closed))
    right, left = _room(road, at, vehicle, leeway)
    if not road.closed:  # The car starts and ends where, and as, the road does.
        right[[0, 1, -2, -1]] = left[[0, 1, -2, -1]] = 0.0

    offset = ca.MX.sym("offset", count)  # In wheelbases, like all lengths in the problem.
    x = (at.x - at.x[0]) / wheelbase - offset * np.sin(at.heading)
    y = (at.y - at.y[0]) / wheelbase + offset * np.cos(at.heading)
    chain = [*range(count), *range(3 * road.closed)]
    cost = _REACH**6 * _unevenness(x[chain], y[chain]) + _SPACING * ca.sumsqr(offset)
    solver = ca.nlpsol("even_line", "ipopt", {"x": offset, "f": cost}, QUIET_IPOPT)
    found = solve(solver, x0=0.0, lbx=-right / wheelbase, ubx=left / wheelbase)
    offsets = wheelbase * found["x"].full().ravel()

    knots = Path.through(*road.to_world(at.s, offsets), 0.0, 0.0, road.closed).knots
    beside = np.linspace(0.0, road.length, len(knots.s))
    return Path(measure_room(knots, road, beside, ()), road.closed)
