"""Following a moving car along a reference table, cheaply enough for every control step."""

import math
from typing import NamedTuple

import numpy as np

from drift_model.types import Array, Column, Reference


class Frenet(NamedTuple):
    """A point in path coordinates, with the path's heading and curvature there."""

    s: float
    lateral: float
    heading: float
    curvature: float


def _on_circle(row: list[float], x: float, y: float) -> Frenet:
    """Project onto the circle that touches the path at one row."""
    s, row_x, row_y, heading, curvature = row
    cos, sin = math.cos(heading), math.sin(heading)
    along = (x - row_x) * cos + (y - row_y) * sin
    across = (y - row_y) * cos - (x - row_x) * sin
    inward = 1 - curvature * across
    turn = math.atan2(curvature * along, max(inward, 0.1))
    advance = turn / curvature if abs(curvature) > 1e-9 else along
    # Equal to (1 - hypot)/curvature, but exact on a straight.
    lateral = (across * (1 + inward) - curvature * along**2) / (
        1 + math.hypot(curvature * along, inward)
    )
    return Frenet(s + advance, lateral, heading + turn, curvature)


def project(table: Array, x: float, y: float, near: float) -> Frenet:
    """Project a point, searching from the arc length `near`, so laps and crossings stay apart."""
    stations = table[:, Column.S]
    last, previous = len(stations) - 1, -1
    for _ in range(20):
        index = min(int(stations.searchsorted(near)), last)
        if index and near - stations[index - 1] < stations[index] - near:
            index -= 1
        if index == previous:
            break
        point = _on_circle(table[index, : Column.CURVATURE + 1].tolist(), x, y)
        near, previous = point.s, index
    return point


def sample_rows(table: Array, at: Array, by: Column = Column.S) -> Array:
    """Interpolate whole rows; past either end, repeat the end row."""
    position = np.interp(at, table[:, by], np.arange(len(table), dtype=float))
    before = position.astype(np.intp)
    rows = table.take(before, axis=0)
    rise = table.take(before + 1, axis=0, mode="clip") - rows
    return np.asarray(rows + (position - before)[:, None] * rise)


class Follower:
    """Projects each new position from where the last one was."""

    def __init__(self) -> None:
        self._s = math.inf

    def project(self, reference: Reference, x: float, y: float) -> Frenet:
        table = reference.table
        if not table[0, Column.S] <= self._s <= table[-1, Column.S]:
            self._s = reference.s
        point = project(table, x, y, self._s)
        self._s = point.s
        return point
