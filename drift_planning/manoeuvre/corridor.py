"""The room on each side of a curve, up to the road's edges, the obstacles and the map's walls."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drift_model.errors import InfeasibleError
from drift_model.geometry.occupancy import WALL, OccupancyMap
from drift_model.geometry.path import Path, PathPoints
from drift_model.types import Array
from drift_planning.manoeuvre.request import Request, metres, runs
from drift_planning.manoeuvre.settings import Obstacle

_EDGE_STEPS = 6


class _Pass(NamedTuple):
    """Something that a curve passes: the rows, and the offsets that it blocks in each."""

    rows: slice
    low: Array
    high: Array
    pass_on: str | None  # The side of it that the car must take.


def _obstacle_passes(points: PathPoints, obstacles: Sequence[Obstacle]) -> Iterator[_Pass]:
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
            yield _Pass(rows, low[rows], high[rows], obstacle.pass_on)


def _wall_passes(points: PathPoints, grid: OccupancyMap) -> Iterator[_Pass]:
    """Each piece of wall on the road. One beside the curve stays on its side of the car."""
    from scipy import ndimage  # Slow to import.

    step = grid.resolution / 2
    most = min(max(points.left.max(), points.right.max()), grid.resolution * sum(grid.cells.shape))
    offsets = step * np.arange(-math.ceil(most / step), math.ceil(most / step) + 1)
    position = points.x + 1j * points.y
    normal = 1j * np.exp(1j * points.heading)
    spacing = np.gradient(points.s)
    blocked = np.zeros((len(position), len(offsets)), bool)
    # Each row also answers for the ground halfway to its neighbours.
    for share in np.linspace(-0.5, 0.5, math.ceil(spacing.max() / step) + 1):
        middle = position - 1j * normal * share * spacing
        for column, offset in enumerate(offsets):
            blocked[:, column] |= grid.cells[grid.cell_of(middle + offset * normal)] == WALL
    blocked &= (offsets < points.left[:, None]) & (offsets > -points.right[:, None])
    pieces, _ = ndimage.label(blocked, np.ones((3, 3)))
    for number, (rows, columns) in enumerate(ndimage.find_objects(pieces), 1):
        piece = pieces[rows, columns] == number
        low = np.where(piece, offsets[columns], np.inf).min(axis=1) - step / 2
        high = np.where(piece, offsets[columns], -np.inf).max(axis=1) + step / 2
        side = "right" if low.min() > 0 else "left" if high.max() < 0 else None
        yield _Pass(rows, low, high, side)


def _passes(
    points: PathPoints, obstacles: Sequence[Obstacle], walls: OccupancyMap | None
) -> list[_Pass]:
    """Walls that leave no choice come before the others, as they decide where there is room."""
    pieces = sorted(_wall_passes(points, walls), key=lambda each: not each.pass_on) if walls else []
    return [*_obstacle_passes(points, obstacles), *pieces]


def road_corridor(request: Request, stations: Array) -> PathPoints:
    """The road, with one edge brought in past each obstacle and wall."""
    points = request.road.sample(stations)
    left, right = points.left.copy(), points.right.copy()
    for rows, low, high, pass_on in _passes(points, request.settings.obstacles, request.walls):
        roomier = "left" if min(left[rows] - high) >= min(right[rows] + low) else "right"
        if (pass_on or roomier) == "left":
            right[rows] = np.minimum(right[rows], -high)
        else:
            left[rows] = np.minimum(left[rows], low)
    needed = request.vehicle.width + 2 * request.margin
    for first, last in runs((left + right < needed) & (stations <= request.distance)):
        gap = max(float((left + right)[first : last + 1].min()), 0.0)
        place = f"({points.x[first]:.2f}, {points.y[first]:.2f})"
        mapped = f", near {place} on lidar.map" if request.walls else ""
        raise InfeasibleError(
            f"at {metres(stations[first])} the way is {gap:.2f} m wide{mapped}; the car needs "
            f"{needed:.2f} m, with {request.margin:.2f} m of manoeuvre.margin each side"
        )
    return points._replace(left=left, right=right)


def measure_room(
    curve: PathPoints,
    road: Path,
    stations: Array,
    obstacles: Sequence[Obstacle],
    walls: OccupancyMap | None = None,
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
    for rows, low, high, _ in _passes(curve._replace(left=left, right=right), obstacles, walls):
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
