"""Where the car may go: the road, its end, and a fence around the whole site."""

import math

import numpy as np

from drift_control.safety.settings import Corners
from drift_model.geometry.frenet import Frenet, Lookup
from drift_model.geometry.path import Path
from drift_model.types import Column


def inside(fence: Corners, x: float, y: float) -> bool:
    """Whether a point is within a polygon, by the even-odd rule."""
    within = False
    for (x0, y0), (x1, y1) in zip(fence, fence[1:] + fence[:1], strict=True):
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            within = not within
    return within


def crosses(fence: Corners, start: complex, end: complex) -> bool:
    """Whether the straight line between two points crosses the fence."""

    def left(a: complex, b: complex, point: complex) -> bool:
        return ((b - a).conjugate() * (point - a)).imag > 0

    corners = [complex(*corner) for corner in fence]
    return any(
        left(a, b, start) != left(a, b, end) and left(start, end, a) != left(start, end, b)
        for a, b in zip(corners, corners[1:] + corners[:1], strict=True)
    )


class Road:
    """The bridge's own copy of the road, so that it needs no planner to know where the car is.

    A run ends at the end of an open path, or `distance` after its start on a closed one.
    """

    def __init__(self, path: Path, distance: float) -> None:
        self.path = path
        self._distance = distance
        self._table = np.column_stack(path.knots)
        self._lookup = Lookup(self._table)
        self._stations = np.array(path.knots.s)
        self._s = self._finish = 0.0
        self.point = Frenet(0.0, 0.0, 0.0, 0.0)

    def begin(self, x: float, y: float, course: float) -> None:
        """Find a car that could be anywhere."""
        path = self.path
        self._s = path.locate(x, y, course)
        self._finish = self._distance
        if path.closed:
            self._s = math.remainder(self._s, path.length)
            self._finish += max(self._s, 0.0)
        self.follow(x, y)

    def follow(self, x: float, y: float) -> None:
        """Move `point` to a position near the last one."""
        near = self._s % self.path.length if self.path.closed else self._s
        self.point = self._lookup.project(x, y, near)
        self._s += self.point.s - near

    def nearest(self, position: complex, near: float) -> Frenet:
        """The road beside any position, searched for from the arc length `near`."""
        near = near % self.path.length if self.path.closed else near
        return self._lookup.project(position.real, position.imag, near)

    @property
    def s(self) -> float:
        """The arc length of `point`, which keeps growing over the laps."""
        return self._s

    @property
    def past_edge(self) -> float:
        """How far `point` is off the road; negative on it."""
        row = min(int(self._stations.searchsorted(self.point.s)), len(self._stations) - 1)
        side = Column.LEFT if self.point.lateral > 0 else Column.RIGHT
        return abs(self.point.lateral) - float(self._table[row, side])

    @property
    def past_finish(self) -> float:
        return self._s - self._finish
