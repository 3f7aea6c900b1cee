"""A curve with usable curvature through measured points, which are complex numbers x + iy.

Points that show no noise are interpolated. Noisy ones get the quintic spline that trades distance
from them against change of curvature, so that a circle costs nothing and is not shrunk.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu

from drift_model.path import Path, PathPoints
from drift_model.types import Array

Points = NDArray[np.complex128]

_DEGREE = 5
_FEWEST_TO_SHOW_NOISE = 16
_WIDEST_WINDOW = 50  # Knot spacings; past it the normal equations lose their digits.
_MEDIAN_TO_DEVIATION = 1.4826


def turns(points: Points) -> Array:
    """The change of direction at each inner point."""
    chords = np.diff(points)
    return np.asarray(np.angle(chords[1:] * chords[:-1].conj()))


def extent(points: Points) -> float:
    return math.hypot(np.ptp(points.real), np.ptp(points.imag))


def _circle_curvatures(points: Points) -> Array:
    """Of the circle through each inner point and its neighbours."""
    return np.asarray(2 * np.sin(turns(points)) / np.maximum(abs(points[2:] - points[:-2]), 1e-12))


def _scatter(points: Points) -> float:
    """The deviation of white sideways noise that would explain how rough the curvature is."""
    windows = np.lib.stride_tricks.sliding_window_view
    s = np.append(0.0, np.cumsum(np.maximum(abs(np.diff(points)), 1e-12)))
    step = np.diff(s)
    middle = (s[:-2] + s[1:-1] + s[2:]) / 3
    span = step[:-1] + step[1:]
    second = 2 / np.column_stack([step[:-1] * span, -step[:-1] * step[1:], step[1:] * span])
    # Divided differences of four curvatures, which vanish on circles and clothoids.
    places = windows(middle, 4)
    weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(4)).prod(axis=2)
    gain = np.zeros((len(weights), 6))
    for index in range(4):
        gain[:, index : index + 3] += weights[:, [index]] * second[index : index + len(weights)]
    curvatures = windows(_circle_curvatures(points), 4)
    rough = abs((weights * curvatures).sum(axis=1)) / np.linalg.norm(gain, axis=1)
    # A straight along an axis hides rounding that the corners show.
    bent = abs(curvatures).max(axis=1) * s[-1] > 1e-6
    return _MEDIAN_TO_DEVIATION * float(np.median(rough[bent])) if bent.any() else 0.0


def _noise(points: Points) -> float:
    """The deviation of the white noise that the points' errors amount to; 0 if they are clean.

    Over every second point, white noise looks the same, a wandering error a little larger, and
    the road's own shape many times larger.
    """
    if len(points) < _FEWEST_TO_SHOW_NOISE:
        return 0.0
    if len(points) < 2 * _FEWEST_TO_SHOW_NOISE and np.median(abs(turns(points))) > 0.15:
        return 0.0  # A sketch of the road, whose shape cannot be told from noise.
    noise = _scatter(points)
    stride = 1
    if (
        noise < 1e-11 * extent(points)
        or max(map(_scatter, (points[::2], points[1::2]))) > 4 * noise
    ):
        return 0.0
    while len(points) > 80 * stride:
        wider = _scatter(points[:: 2 * stride])
        if not 1.15 * noise < wider < 2.5 * noise:
            break
        noise = wider
        stride = 2 * stride
    return noise * math.sqrt(stride)


def _arc_lengths(points: Points) -> Array:
    chords = abs(np.diff(points))
    if len(points) > 2:
        curvature = np.pad(_circle_curvatures(points), 1, "edge")
        half_sine = np.clip(chords * (curvature[:-1] + curvature[1:]) / 4, -0.9, 0.9)
        chords = chords / np.sinc(np.arcsin(half_sine) / np.pi)
    return np.append(0.0, np.cumsum(chords))


def _with_straights_filled(points: Points, closed: bool) -> tuple[Points, Array]:
    """Add points along straights given only by their ends, where a spline would bulge.

    Also returns the place of each new point among the old, as a fractional index.
    """
    index = np.arange(len(points), dtype=float)
    if len(points) < 6:
        return points, index
    chords = abs(np.diff(points))
    near = np.pad(chords, 1, "wrap" if closed else "constant")
    if closed:
        turn = abs(turns(np.concatenate([points[-3:-1], points, points[1:3]])))
    else:
        turn = np.pad(abs(turns(points)), 2)
    shortest = np.maximum(near[:-2], near[2:])
    # On a bend, the direction would jump at the ends of a long chord.
    tangent = (turn[1:-2] <= turn[:-3] + 1e-9) & (turn[2:-1] <= turn[3:] + 1e-9)
    added = [index]
    for chord in np.flatnonzero(tangent & (chords > 4 * shortest)):
        count = min(math.ceil(2 * math.sqrt(chords[chord] / shortest[chord])), 40)
        added.append(chord + (1 - np.cos(np.arange(1, count) * np.pi / count)) / 2)
    places = np.sort(np.concatenate(added))
    return np.asarray(np.interp(places, index, points)), places


def _start_derivatives(points: Points, sense: int) -> list[tuple[int, complex]]:
    """Tangent and bend of the clothoid through the first four points."""
    points = points[:4]
    s = _arc_lengths(points)
    curvatures = _circle_curvatures(points) if len(points) > 2 else np.zeros(1)
    rate = 3 * (curvatures[1] - curvatures[0]) / s[3] if len(points) == 4 else 0.0
    curvature = curvatures[0] - rate * s[:3].mean()
    heading = np.angle(points[1] - points[0]) - s[1] * (curvature / 2 + rate * s[1] / 6)
    tangent = complex(np.exp(1j * heading))
    return [(1, sense * tangent), (2, 1j * curvature * tangent)]


def _interpolate(points: Points, closed: bool) -> tuple[BSpline, Array]:
    filled, places = _with_straights_filled(points, closed)
    along = _arc_lengths(filled)
    if closed:  # Laps either side stand in for periodic ends, whose error dies away fast.
        laps, index = np.divmod(np.arange(-40, len(filled) + 40), len(filled) - 1)
        spline = make_interp_spline(along[index] + laps * along[-1], filled[index], _DEGREE)
    else:
        ends = _start_derivatives(filled, 1), _start_derivatives(filled[::-1], -1)
        spline = make_interp_spline(along, filled, _DEGREE, bc_type=ends)
    return spline, along[places % 1 == 0]


def _curvature(spline: BSpline, at: Array) -> Array:
    velocity = spline(at, 1)
    return np.asarray((spline(at, 2) * velocity.conj()).imag / abs(velocity) ** 3)


class _PenalisedFit:
    """Least squares on evenly spaced knots, in units of their spacing."""

    def __init__(self, points: Points, along: Array, count: int, closed: bool) -> None:
        self.spacing = along[-1] / count
        self.knots = np.arange(-_DEGREE, count + _DEGREE + 1) * self.spacing
        self.middles = (np.arange(count) + 0.5) * self.spacing
        self.density = len(points) / count
        self.free = count if closed else count + _DEGREE
        self.rank = count if closed else count + _DEGREE - 3
        rows = np.arange(count + _DEGREE)
        self.fold = sparse.csr_array((np.ones(len(rows)), (rows, rows % self.free)))
        self.points = points[:-1] if closed else points
        at = np.minimum(along[: len(self.points)], self.knots[-_DEGREE - 1])
        self.basis = BSpline.design_matrix(at, self.knots, _DEGREE) @ self.fold
        self.normal = self.basis.T @ self.basis
        centres = (np.arange(self.free) - 2) * self.spacing
        self.guess = np.interp(centres, along, points, period=along[-1] if closed else None)

    def penalise(self, curvature: Array, stiffness: Array) -> None:
        """Penalise z''' - iκz'', whose size on a curve by arc length is the change of curvature."""
        curvature = np.pad(curvature, 1, "edge")
        stiffness = np.pad(stiffness, 1, "edge")
        # Zero on the coefficients of a circle, which turn by this much from one to the next.
        turn = np.exp(1j * curvature * self.spacing)
        shape = (len(turn), len(turn) + 3)
        bands = [-turn, 1 + 2 * turn, -2 - turn, np.ones_like(turn)]
        change = sparse.diags([np.sqrt(stiffness) * band for band in bands], range(4), shape)
        change = change.tocsr()[1:-1] if self.rank == self.free else change.tocsr()
        self.change = change @ self.fold
        self.penalty = self.change.conj().T @ self.change

    def solve(self, log_window: float, noise: float) -> tuple[BSpline, float]:
        """The spline for a smoothing window, and minus twice its log marginal likelihood."""
        weight = self.density * math.exp(6 * log_window)
        factors = splu(sparse.csc_matrix(self.normal + weight * self.penalty, dtype=complex))
        solution = self.guess
        for _ in range(2):  # The second round recovers digits lost to a wide window.
            pull = self.basis.T @ (self.points - self.basis @ solution)
            pull -= weight * (self.change.conj().T @ (self.change @ solution))
            solution = solution + factors.solve(pull)
        misfit = np.sum(abs(self.points - self.basis @ solution) ** 2)
        misfit += weight * np.sum(abs(self.change @ solution) ** 2)
        volume = np.log(abs(factors.U.diagonal())).sum() - self.rank * math.log(weight)
        return BSpline(self.knots, self.fold @ solution, _DEGREE), misfit / noise**2 + volume

    def likeliest(self, noise: float) -> tuple[BSpline, float]:
        best = minimize_scalar(
            lambda log_window: self.solve(log_window, noise)[1],
            bounds=(-2.0, math.log(_WIDEST_WINDOW)),
            method="bounded",
            options={"xatol": 0.1},
        )
        return self.solve(best.x, noise)[0], math.exp(best.x)


def _smooth(points: Points, closed: bool, noise: float) -> tuple[BSpline, Array]:
    along = np.append(0.0, np.cumsum(abs(np.diff(points))))
    step = float(np.quantile(np.diff(along), 0.25))
    # Over less than this length, noise outweighs even a tight corner's curvature.
    blur = (noise * math.sqrt(step) * extent(points) / 20) ** 0.4
    count = int(np.clip(along[-1] / max(step / 2, blur), 24, 3 * len(points)))
    curvature = np.zeros(count)
    stiffness = np.ones(count)
    mode = "wrap" if closed else "nearest"
    for rounds_left in (3, 2, 1, 0):
        fit = _PenalisedFit(points, along, count, closed)
        fit.penalise(curvature, stiffness)
        spline, window = fit.likeliest(noise)
        if not rounds_left:
            break
        curvature = _curvature(spline, fit.middles)
        # Stiffen the straights and steady bends, and let the curve give where corners begin.
        activity = gaussian_filter1d(np.gradient(curvature) ** 2, 2 + 2 * window, mode=mode)
        stiffness = (activity / (activity.mean() + 1e-300) + 0.02) ** -0.7
        # Move each point's parameter to the arc length of its foot on the curve.
        velocity = spline(along, 1)
        slide = ((points - spline(along)) * velocity.conj()).real / abs(velocity)
        pace = abs(spline((along[:-1] + along[1:]) / 2, 1))
        along = np.append(0.0, np.cumsum(np.maximum(pace * np.diff(along) + np.diff(slide), 0)))
    return spline, along


def fit_path(points: Points, left: Array, right: Array, closed: bool, fixed_edges: bool) -> Path:
    """The path along distinct points; a closed path's first is not repeated.

    With `fixed_edges` the widths change by as much as smoothing moves the line.
    """
    origin = points[0]
    points = points - origin
    noise = _noise(points)
    if closed:
        points, left, right = (np.append(values, values[0]) for values in (points, left, right))
    spline, along = _smooth(points, closed, noise) if noise else _interpolate(points, closed)
    if fixed_edges:
        velocity = spline(along, 1)
        offset = ((points - spline(along)) * velocity.conj()).imag / abs(velocity)
        left, right = np.maximum(left + offset, 0), np.maximum(right - offset, 0)

    distinct = along[np.append(True, np.diff(along) > 1e-9 * along[-1])]
    splits = max(math.ceil(4000 / len(distinct)), 2)
    index = np.arange((len(distinct) - 1) * splits + 1) / splits
    fine = np.interp(index, np.arange(len(distinct)), distinct)
    position = spline(fine) + origin
    velocity = spline(fine, 1)
    middle_pace = abs(spline((fine[:-1] + fine[1:]) / 2, 1))
    steps = np.diff(fine) * (abs(velocity[:-1]) + 4 * middle_pace + abs(velocity[1:])) / 6
    knots = PathPoints(
        np.append(0.0, np.cumsum(steps)),
        position.real,
        position.imag,
        np.unwrap(np.angle(velocity)),
        _curvature(spline, fine),
        np.interp(fine, along, left),
        np.interp(fine, along, right),
    )
    return Path(knots, closed)
