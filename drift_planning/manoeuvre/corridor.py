"""The room on each side of a curve, up to the road's edges and the obstacles."""

from collections.abc import Iterator, Sequence

import numpy as np

from drift_model.errors import InfeasibleError
from drift_model.path import Path, PathPoints
from drift_model.types import Array
from drift_planning.manoeuvre.request import Request, metres, runs
from drift_planning.manoeuvre.settings import Obstacle

_EDGE_STEPS = 6


def _passes(
    points: PathPoints, obstacles: Sequence[Obstacle]
) -> Iterator[tuple[Obstacle, slice, Array, Array]]:
    """Each time the curve passes an obstacle: the rows, and the offsets that it blocks there."""
    position = points.x + 1j * points.y
    back = np.exp(-1j * points.heading)
    spacing = np.gradient(points.s)
    for obstacle in obstacles:
        offset = (complex(obstacle.x, obstacle.y) - position) * back
        # Stretched by a row each way, so that no thin post falls between two rows.
        along = np.maximum(np.abs(offset.real) - np.abs(np.gradient(offset.real)), 0.0)
        along[np.abs(offset.real) > obstacle.radius + 3 * spacing] = np.inf
        half = np.sqrt(np.maximum(obstacle.radius**2 - along**2, 0.0))
        low, high = offset.imag - half, offset.imag + half
        blocked = (along <= obstacle.radius) & (low < points.left) & (high > -points.right)
        for first, last in runs(blocked):
            rows = slice(first, last + 1)
            yield obstacle, rows, low[rows], high[rows]


def road_corridor(request: Request, stations: Array) -> PathPoints:
    """The road, with one edge brought in past each obstacle."""
    points = request.road.sample(stations)
    left, right = points.left.copy(), points.right.copy()
    for obstacle, rows, low, high in _passes(points, request.settings.obstacles):
        roomier = "left" if min(left[rows] - high) >= min(right[rows] + low) else "right"
        if (obstacle.pass_on or roomier) == "left":
            right[rows] = np.minimum(right[rows], -high)
        else:
            left[rows] = np.minimum(left[rows], low)
    needed = request.vehicle.width + 2 * request.margin
    for first, last in runs((left + right < needed) & (stations <= request.distance)):
        gap = max(float((left + right)[first : last + 1].min()), 0.0)
        raise InfeasibleError(
            f"at {metres(stations[first])} the way is {gap:.2f} m wide; the car needs "
            f"{needed:.2f} m, with {request.margin:.2f} m of manoeuvre.margin each side"
        )
    return points._replace(left=left, right=right)


def measure_room(
    curve: PathPoints, road: Path, stations: Array, obstacles: Sequence[Obstacle]
) -> PathPoints:
    """Give a curve, whose points lie beside the road's `stations`, its own left and right."""
    room = []
    for side in (1, -1):
        distance = np.zeros_like(stations)
        s = stations
        # Each step is the gap still left, so the distance never passes the edge.
        for _ in range(_EDGE_STEPS):
            x = curve.x - side * distance * np.sin(curve.heading)
            y = curve.y + side * distance * np.cos(curve.heading)
            s, lateral = road.project(x, y, s)
            at = road.sample(s)
            distance = distance + (at.left if side > 0 else at.right) - side * lateral
        room.append(distance)
    left, right = room
    for _, rows, low, high in _passes(
        curve._replace(left=left.copy(), right=right.copy()), obstacles
    ):
        if np.mean(low + high) > 0:
            left[rows] = np.minimum(left[rows], low)
        else:
            right[rows] = np.minimum(right[rows], -high)
    return curve._replace(left=left, right=right)


def least_between(s: Array, values: Array, starts: Array, ends: Array) -> Array:
    """The least of `values` over each stretch of `s`, with the rows on either side of it."""
    first = np.clip(s.searchsorted(starts, "right") - 1, 0, len(s) - 1)
    last = np.clip(s.searchsorted(ends), first, len(s) - 1)
    pairs = np.column_stack([first, last + 1]).ravel()
    return np.asarray(np.minimum.reduceat(np.append(values, np.inf), pairs)[::2])
