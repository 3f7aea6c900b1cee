"""Smooth plane curves by arc length, with road widths and Frenet projection."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drift_model.errors import InputError
from drift_model.types import Array

_TURN = 2 * math.pi
_SEAM = 1e-9


class PathPoints(NamedTuple):
    """A path sampled at some arc lengths; the fields are the first columns of a reference."""

    s: Array
    x: Array
    y: Array
    heading: Array
    curvature: Array
    left: Array
    right: Array


def wrap_angle(angle: float) -> float:
    """The same direction within ±π."""
    return math.remainder(angle, _TURN)


class Path:
    """A curve through densely spaced knots, each with its heading, curvature and widths.

    Between knots the position is a cubic Hermite curve. Arc length and heading keep growing over
    the laps of a closed path, whose last knot repeats its first. An open path continues past its
    ends at constant curvature, so a horizon can always look ahead.
    """

    def __init__(self, knots: PathPoints, closed: bool = False) -> None:
        self.knots = knots
        self.closed = closed
        self.length = float(knots.s[-1])
        self._position = knots.x + 1j * knots.y
        self._tangent = np.exp(1j * knots.heading)

    @classmethod
    def from_curvature(
        cls, s: Array, curvature: Array, half_width: float, closed: bool = False
    ) -> "Path":
        """Integrate piecewise-linear curvature, from the origin along +x."""
        step = np.diff(s)
        heading = np.append(0.0, np.cumsum(step * (curvature[:-1] + curvature[1:]) / 2))
        middle = heading[:-1] + step * (3 * curvature[:-1] + curvature[1:]) / 8
        tangent = np.exp(1j * heading)
        chords = step * (tangent[:-1] + 4 * np.exp(1j * middle) + tangent[1:]) / 6
        position = np.append(0.0, np.cumsum(chords))
        width = np.full_like(s, half_width)
        knots = PathPoints(s, position.real, position.imag, heading, curvature, width, width)
        return cls(knots, closed)

    @classmethod
    def clothoid(cls, start: float, end: float, length: float, half_width: float) -> "Path":
        """Curvature changing linearly from `start` to `end`; positive turns left."""
        count = max(200, math.ceil(length * max(abs(start), abs(end)) / 0.02))
        s = np.linspace(0.0, length, count + 1)
        return cls.from_curvature(s, np.linspace(start, end, count + 1), half_width)

    @classmethod
    def circle(cls, curvature: float, half_width: float) -> "Path":
        s = np.linspace(0.0, _TURN / abs(curvature), 361)
        return cls.from_curvature(s, np.full_like(s, curvature), half_width, closed=True)

    @classmethod
    def through(
        cls, x: Array, y: Array, left: ArrayLike, right: ArrayLike, closed: bool = False
    ) -> "Path":
        """A cubic spline through distinct, clean points. A closed path's first is not repeated."""
        from scipy.interpolate import CubicSpline  # Slow to import, and most runs never need it.

        rows = np.column_stack(np.broadcast_arrays(x, y, left, right)).astype(float)
        if closed:
            rows = np.vstack([rows, rows[0]])
        chords = np.hypot(*np.diff(rows[:, :2], axis=0).T)
        if len(chords) < (3 if closed else 1) or not np.all(chords > 0):
            raise InputError("a path needs two or more points, and no point twice in a row")
        along = np.append(0.0, np.cumsum(chords))
        spline = CubicSpline(along, rows[:, :2], bc_type="periodic" if closed else "not-a-knot")
        splits = max(4, math.ceil(400 / len(chords)))
        index = np.arange(len(chords) * splits + 1) / splits
        fine = np.interp(index, np.arange(len(along)), along)
        velocity = spline(fine, 1)
        bend = spline(fine, 2)
        pace = np.hypot(*velocity.T)
        middle_pace = np.hypot(*spline((fine[:-1] + fine[1:]) / 2, 1).T)
        steps = np.diff(fine) * (pace[:-1] + 4 * middle_pace + pace[1:]) / 6
        position = spline(fine)
        knots = PathPoints(
            np.append(0.0, np.cumsum(steps)),
            position[:, 0],
            position[:, 1],
            np.unwrap(np.arctan2(velocity[:, 1], velocity[:, 0])),
            (velocity[:, 0] * bend[:, 1] - velocity[:, 1] * bend[:, 0]) / pace**3,
            np.interp(fine, along, rows[:, 2]),
            np.interp(fine, along, rows[:, 3]),
        )
        return cls(knots, closed)

    def sample(self, s: ArrayLike) -> PathPoints:
        """The path at any arc lengths, also past its ends."""
        s = np.asarray(s, dtype=float)
        knots = self.knots
        if self.closed:
            laps, inside = np.divmod(s, self.length)
            beyond = np.zeros_like(s)
        else:
            laps = np.zeros_like(s)
            inside = np.minimum(np.maximum(s, 0.0), self.length)
            beyond = s - inside
        before = np.minimum(knots.s.searchsorted(inside, "right"), len(knots.s) - 1) - 1
        after = before + 1
        step = knots.s[after] - knots.s[before]
        u = (inside - knots.s[before]) / step

        def linear(values: Array) -> Array:
            return np.asarray(values[before] + u * (values[after] - values[before]))

        def hermite(values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
            rise = (values[after] - values[before]) * u * (3 - 2 * u)
            bend = step * (1 - u) * (slopes[before] * (1 - u) - slopes[after] * u)
            return np.asarray(values[before] + u * (rise + bend))

        curvature = linear(knots.curvature)
        heading = hermite(knots.heading, knots.curvature)
        heading += laps * (knots.heading[-1] - knots.heading[0])
        position = hermite(self._position, self._tangent)
        turn = curvature * beyond
        position += beyond * np.sinc(turn / _TURN) * np.exp(1j * (heading + turn / 2))
        left, right = linear(knots.left), linear(knots.right)
        return PathPoints(s, position.real, position.imag, heading + turn, curvature, left, right)

    def to_world(self, s: ArrayLike, lateral: ArrayLike) -> tuple[Array, Array]:
        """Positions from arc length and an offset to the left."""
        at = self.sample(s)
        return at.x - np.sin(at.heading) * lateral, at.y + np.cos(at.heading) * lateral

    def project(self, x: ArrayLike, y: ArrayLike, near: ArrayLike) -> tuple[Array, Array]:
        """Arc length and lateral offset of points, each searched from the arc length `near`.

        The search is local, so it keeps to its own lap and its own branch of a crossing.
        """
        s, x, y = (np.asarray(values, dtype=float) for values in (near, x, y))
        for _ in range(50):
            at = self.sample(s)
            offset = (x - at.x + 1j * (y - at.y)) * np.exp(-1j * at.heading)
            # The step to the nearest point of the osculating circle.
            bend = np.where(np.abs(at.curvature) < _SEAM, _SEAM, at.curvature)
            turn = np.arctan2(bend * offset.real, np.maximum(1 - bend * offset.imag, 0.2))
            step = np.minimum(np.maximum(turn, -0.5), 0.5) / bend
            s = s + step
            if np.abs(step).max() < 1e-5:
                break
        return s, offset.imag

    def locate(self, x: float, y: float, course: float) -> float:
        """The arc length of a car that could be anywhere: nearby, and heading its way."""
        knots = self.knots
        distance = np.abs(self._position - complex(x, y))
        cost = distance + (knots.left + knots.right) * (1 - np.cos(knots.heading - course))
        # Where the path passes the same place again, take the first pass.
        tolerance = np.diff(knots.s).max() + 0.1 * float(np.min(knots.left + knots.right))
        first = int(np.argmax(cost <= cost.min() + tolerance))
        return float(self.project(x, y, knots.s[first])[0])
