"""A curve with usable curvature through measured points, which are complex numbers x + iy.

Points that show no noise are interpolated. Noisy ones get the quintic spline that trades distance
from them against change of curvature, so that a circle costs nothing and is not shrunk.
A closed line repeats its first point.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu

from drift_model.types import Array, Points

DEGREE = 5
_FEWEST_TO_SHOW_NOISE = 16
WIDEST_WINDOW = 50  # Knot spacings; past it the normal equations lose their digits.
MOST_KNOTS = 50_000
_MEDIAN_TO_DEVIATION = 1.4826


def turns(points: Points) -> Array:
    """The change of direction at each inner point."""
    chords = np.diff(points)
    return np.asarray(np.angle(chords[1:] * chords[:-1].conj()))


def distances_along(points: Points) -> Array:
    """The length of the polyline up to each point."""
    return np.append(0.0, np.cumsum(abs(np.diff(points))))


class Curve(NamedTuple):
    """A spline, and its parameter at each of the points that it was fitted to."""

    spline: BSpline
    along: Array

    def curvature(self, at: Array) -> Array:
        velocity = self.spline(at, 1)
        return np.asarray((self.spline(at, 2) * velocity.conj()).imag / abs(velocity) ** 3)

    def offsets(self, points: Points) -> Points:
        """How far each point lies ahead of its place on the curve, + i times how far left."""
        velocity = self.spline(self.along, 1)
        return np.asarray((points - self.spline(self.along)) * velocity.conj() / abs(velocity))

    def feet(self, points: Points) -> Array:
        """The arc length of each point's foot on the curve, from that of the first."""
        pace = abs(self.spline((self.along[:-1] + self.along[1:]) / 2, 1))
        steps = pace * np.diff(self.along) + np.diff(self.offsets(points).real)
        return np.append(0.0, np.cumsum(np.maximum(steps, 0)))

    def finely(self) -> Array:
        """Parameters that split each step, closely enough to describe the curve."""
        marks = self.along[np.append(True, np.diff(self.along) > 1e-9 * self.along[-1])]
        pieces = np.diff(self.spline.t.searchsorted(marks))
        splits = np.maximum(pieces, max(math.ceil(4000 / len(marks)), 2))
        index = np.append(0, np.cumsum(splits))
        return np.asarray(np.interp(np.arange(index[-1] + 1), index, marks))


def extent(points: Points) -> float:
    return math.hypot(np.ptp(points.real), np.ptp(points.imag))


def _circle_curvatures(points: Points) -> Array:
    """Of the circle through each inner point and its neighbours."""
    return np.asarray(2 * np.sin(turns(points)) / np.maximum(abs(points[2:] - points[:-2]), 1e-12))


def scatter(points: Points) -> float:
    """The deviation of white sideways noise that would explain how rough the curvature is."""
    if len(points) < 6:
        return 0.0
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


def noise_of(points: Points) -> float:
    """The deviation of the white noise that the points' errors amount to; 0 if they are clean.

    Over every second point, white noise looks the same, a wandering error a little larger, and
    the road's own shape many times larger.
    """
    if len(points) < _FEWEST_TO_SHOW_NOISE:
        return 0.0
    if len(points) < 2 * _FEWEST_TO_SHOW_NOISE and np.median(abs(turns(points))) > 0.15:
        return 0.0  # A sketch of the road, whose shape cannot be told from noise.
    noise = scatter(points)
    stride = 1
    if noise < 1e-11 * extent(points) or max(map(scatter, (points[::2], points[1::2]))) > 4 * noise:
        return 0.0
    while len(points) > 80 * stride:
        wider = scatter(points[:: 2 * stride])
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


def loop_through(points: Points, along: Array) -> BSpline:
    """Laps either side stand in for periodic ends, whose error dies away fast."""
    laps, index = np.divmod(np.arange(-40, len(points) + 40), len(points) - 1)
    return make_interp_spline(along[index] + laps * np.ptp(along), points[index], DEGREE)


def interpolated(points: Points, closed: bool) -> Curve:
    along = _arc_lengths(points)
    if closed:
        return Curve(loop_through(points, along), along)
    ends = _start_derivatives(points, 1), _start_derivatives(points[::-1], -1)
    return Curve(make_interp_spline(along, points, DEGREE, bc_type=ends), along)


class PenalisedFit:
    """Least squares on evenly spaced knots, in units of their spacing."""

    def __init__(self, points: Points, along: Array, count: int, closed: bool) -> None:
        self.spacing = along[-1] / count
        self.knots = np.arange(-DEGREE, count + DEGREE + 1) * self.spacing
        self.middles = (np.arange(count) + 0.5) * self.spacing
        self.density = len(points) / count
        self.free = count if closed else count + DEGREE
        self.rank = count if closed else count + DEGREE - 3
        rows = np.arange(count + DEGREE)
        self.fold = sparse.csr_array((np.ones(len(rows)), (rows, rows % self.free)))
        self.points = points[:-1] if closed else points
        at = np.minimum(along[: len(self.points)], self.knots[-DEGREE - 1])
        self.basis = BSpline.design_matrix(at, self.knots, DEGREE) @ self.fold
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
        return BSpline(self.knots, self.fold @ solution, DEGREE), misfit / noise**2 + volume

    def likeliest(self, noise: float) -> tuple[BSpline, float]:
        best = minimize_scalar(
            lambda log_window: self.solve(log_window, noise)[1],
            bounds=(-2.0, math.log(WIDEST_WINDOW)),
            method="bounded",
            options={"xatol": 0.1},
        )
        return self.solve(best.x, noise)[0], math.exp(best.x)


def smoothed(points: Points, closed: bool, noise: float) -> Curve:
    along = distances_along(points)
    step = float(np.quantile(np.diff(along), 0.25))
    # Over less than this length, noise outweighs even a tight corner's curvature.
    blur = (noise * math.sqrt(step) * extent(points) / 20) ** 0.4
    count = int(np.clip(along[-1] / max(step / 2, blur), 24, min(3 * len(points), MOST_KNOTS)))
    curvature = np.zeros(count)
    stiffness = np.ones(count)
    mode = "wrap" if closed else "nearest"
    for rounds_left in (3, 2, 1, 0):
        fit = PenalisedFit(points, along, count, closed)
        fit.penalise(curvature, stiffness)
        spline, window = fit.likeliest(noise)
        curve = Curve(spline, along)
        if not rounds_left:
            break
        curvature = curve.curvature(fit.middles)
        # Stiffen the straights and steady bends, and let the curve give where corners begin.
        activity = gaussian_filter1d(np.gradient(curvature) ** 2, 2 + 2 * window, mode=mode)
        stiffness = (activity / (activity.mean() + 1e-300) + 0.02) ** -0.7
        along = curve.feet(points)
    return curve
