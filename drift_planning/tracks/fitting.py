"""From tidy points to a path that is known to follow them. A closed line repeats its first."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from drift_model.errors import InputError
from drift_model.geometry.path import Path, PathPoints
from drift_model.types import Array, Points
from drift_planning.tracks import seam
from drift_planning.tracks.drawn import NEAR, along_drawn, corners
from drift_planning.tracks.smoothing import Curve, interpolated, noise_of, smoothed

_SHARES = np.linspace(0, 1, 7)  # Where each step is checked.
_LIKE = 1.5  # The most by which steps differ that count as equally long.
_FEWEST_SAMPLES = 6  # Fewer steps make a polygon, even if its corners lie on a circle.
_DEVIATIONS = 5.0


class StrayPoint(InputError):
    def __init__(self, index: int, distance: float) -> None:
        super().__init__(
            f"the nearest smooth line passes {distance:.2g} m from here, which is off the road; "
            "correct or remove this point, or draw the corner with more points"
        )
        self.index = index


def _is_regular(points: Points) -> bool:
    """Whether the points were taken at steps of time or distance, and not placed by hand."""
    growth = abs(np.diff(np.log(abs(np.diff(points)))))
    return len(points) > _FEWEST_SAMPLES and np.mean(growth < np.log(_LIKE)) > 0.9


def _across_steps(curve: Curve) -> Array:
    return np.asarray(curve.along[:-1, None] + np.diff(curve.along)[:, None] * _SHARES)


def departures(curve: Curve, points: Points) -> Array:
    """The furthest that the curve goes from each straight step between points."""
    chords = np.diff(points)[:, None]
    away = curve.spline(_across_steps(curve)) - points[:-1, None]
    shares = ((away * chords.conj()).real / np.maximum(abs(chords) ** 2, 1e-24)).clip(0, 1)
    return np.asarray(abs(away - shares * chords).max(axis=1))


class _Source(NamedTuple):
    points: Points
    closed: bool
    half_width: float
    noise: float
    recorded: bool  # At a steady rate, so that a long step may be a gap in a corner.

    def is_left_by(self, curve: Curve) -> bool:
        """Whether the curve swings out between two points by more than their bend explains."""
        near = NEAR * self.half_width
        feet = curve.spline(curve.along)
        turn, shorter = corners(feet, self.closed)
        mode = "wrap" if self.closed else "nearest"
        explained = maximum_filter1d(3 * abs(turn) * shorter / 8, 6, mode=mode)[1:]
        allowed = explained.clip(near if self.noise else near / 10, near)
        if _is_regular(self.points):  # Coarse samples of a curve, and not a drawing of it.
            even = abs(np.diff(feet)) < _LIKE * np.minimum(shorter[:-1], shorter[1:])
            allowed[even] = explained.clip(allowed, 3 * self.half_width)[even]
        if self.recorded:  # The road leaves a gap's ends at an angle, and a straight's in line.
            beside = np.pad(abs(turn), 1, "edge")
            kinks = np.maximum(abs(turn[:-1]) - beside[:-3], abs(turn[1:]) - beside[3:])
            allowed += np.maximum(kinks, 0) * abs(np.diff(feet))
        if len(feet) > _FEWEST_SAMPLES:  # A gap in a steady bend is bridged by that bend.
            bends = curve.curvature(_across_steps(curve))
            allowed[np.ptp(bends, axis=1) < abs(bends.mean(axis=1))] = np.inf
        return bool((departures(curve, feet) > allowed).any())

    def is_cut_by(self, curve: Curve) -> bool:
        """One fix that jumps is rightly passed by; a run of points to one side is a cut corner."""
        misses = abs(median_filter(curve.offsets(self.points).imag, 5))
        return not misses.max() < NEAR * self.half_width + _DEVIATIONS * self.noise

    def fitted(self) -> Curve:
        """A spline through the points if that follows them, and otherwise the line as drawn."""
        points, closed, half_width, noise, _ = self
        curve = smoothed(points, closed, noise) if noise else interpolated(points, closed)
        misses = np.zeros(len(points))
        if self.is_cut_by(curve) or self.is_left_by(curve):
            curve = along_drawn(points, closed, half_width)
            misses[:-1] = departures(curve, points)
        misses = np.maximum(misses, abs(curve.offsets(points)))
        if not misses.max() < half_width + _DEVIATIONS * noise:
            raise StrayPoint(int(misses.argmax()), misses.max())
        return curve


def fit_curve(points: Points, closed: bool, half_width: float, driven: bool) -> Curve:
    # Among a few points that were placed by hand, what looks like noise is the road.
    regular = _is_regular(points)
    measured = regular or np.median(abs(np.diff(points))) < half_width
    noise = noise_of(points[:-1] if closed else points) if measured else 0.0
    source = _Source(points, closed, half_width, noise, driven and regular)
    curve = source.fitted()
    if closed and seam.is_roughest_at_seam(curve, half_width):
        loop = seam.joined(source._replace(points=points[:-1], closed=False).fitted(), half_width)
        if loop and not source.is_left_by(loop):
            return loop
    return curve


def path_along(curve: Curve, points: Points, left: Array, right: Array, closed: bool) -> Path:
    """The curve is measured from the first point. The road's edges stay where they were."""
    spline = curve.spline
    offset = curve.offsets(points - points[0]).imag
    left, right = np.maximum(left + offset, 0), np.maximum(right - offset, 0)
    fine = curve.finely()
    position = spline(fine) + points[0]
    velocity = spline(fine, 1)
    middle_pace = abs(spline((fine[:-1] + fine[1:]) / 2, 1))
    steps = np.diff(fine) * (abs(velocity[:-1]) + 4 * middle_pace + abs(velocity[1:])) / 6
    knots = PathPoints(
        np.append(0.0, np.cumsum(steps)),
        position.real,
        position.imag,
        np.unwrap(np.angle(velocity)),
        curve.curvature(fine),
        np.interp(fine, curve.along, left),
        np.interp(fine, curve.along, right),
    )
    return Path(knots, closed)
