"""Tidying a list of waypoints: jitter, repeated laps, and whether it closes."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from drift_model.types import Points
from drift_planning.tracks.smoothing import distances_along, extent, turns

Indices = NDArray[np.intp]

_ZIGZAG = 0.7  # Radians between successive turns that no road has at close spacing.
_MOST_RETURNS_TRIED = 20
_STARTS_TRIED = 40


def group_means(values: np.ndarray, starts: Indices) -> np.ndarray:
    """The mean of each run, except that the path keeps its own first and last values."""
    means = np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))
    means[[0, -1]] = values[[0, -1]]
    return means


def _group(points: Points, radius: float) -> Indices:
    starts = [0]
    anchor = complex(points[0])
    for index, point in enumerate(points.tolist()):
        if abs(point - anchor) > radius:
            starts.append(index)
            anchor = point
    return np.array(starts)


def jitter_groups(points: Points, widest: float) -> Indices:
    """Where each run of points starts that must be merged for the rest to move steadily on."""
    radius = 1e-7 * extent(points)
    while True:
        starts = _group(points, radius)
        merged = group_means(points, starts)
        turn = turns(merged)
        chords = abs(np.diff(merged))
        sharp = (abs(turn) > np.pi / 2) | (abs(np.diff(turn, prepend=turn[:1])) > _ZIGZAG)
        short = np.minimum(chords[:-1], chords[1:])[sharp]
        short = short[short < widest]
        if not len(short) or radius >= widest:
            return starts
        radius = min(max(1.5 * radius, 1.01 * float(np.median(short))), widest)


def is_round(points: Points) -> bool:
    """Whether the points lie near one circle."""
    points = points - points.mean()
    terms = np.column_stack([points.real, points.imag, np.ones(len(points))])
    x, y, _ = np.linalg.lstsq(terms, abs(points) ** 2 / 2, rcond=None)[0]
    radii = abs(points - complex(x, y))
    return bool(np.ptp(radii) < 0.2 * radii.mean())


def _retraces(lap: Points, rest: Points, tolerance: float) -> bool:
    lap = np.append(lap, lap[0])
    s = distances_along(lap)
    count = int(min(2 * s[-1] / tolerance, 20 * len(lap))) + 2
    dense = np.interp(np.linspace(0, s[-1], count), s, lap)
    tree = KDTree(np.column_stack([dense.real, dense.imag]))
    rest = rest[:: len(rest) // 2000 + 1]
    distance, _ = tree.query(np.column_stack([rest.real, rest.imag]))
    return bool(np.mean(distance < 2 * tolerance) >= 0.9)


def first_lap(points: Points, tolerance: float, again: float = np.inf) -> Points | None:
    """The first lap of points that pass their start again and then retrace it, else None.

    A driver never returns on quite the same line, so the lap's end is eased onto its start.
    Only `again` laps' worth of the later points need retrace it.
    """
    chords = np.diff(points)
    s = distances_along(points)
    ahead = points[min(max(int(s.searchsorted(tolerance)), 1), len(s) - 1)] - points[0]
    start = (points[0] - points[:-1]) * chords.conj() / abs(chords)  # As each chord sees it.
    if not ahead:
        return None
    past = ((points - points[0]) * ahead.conjugate()).real > 0
    passes = ~past[:-1] & past[1:] & (abs(start.imag) < tolerance) & (s[:-1] > 6 * tolerance)
    passes &= (abs(start) < abs(chords) + tolerance) & (abs(np.angle(chords / ahead)) < 0.8)
    for last in np.flatnonzero(passes)[:_MOST_RETURNS_TRIED]:
        lap = points[: last + 1]
        rest = points[last + 1 : max(s.searchsorted((1 + again) * s[last]), last + 2)]
        if last < 3 or not _retraces(lap, rest, tolerance):
            continue
        miss = start[last].imag
        sag = abs(chords[last] * np.angle(chords[last] / chords[last - 1])) / 4
        if abs(miss) > sag:
            share = np.clip(1 - (s[last] - s[: last + 1]) / min(s[last] / 2, 30 * tolerance), 0, 1)
            ease = share**3 * (10 - 15 * share + 6 * share**2)
            lap = lap + ease * miss * 1j * chords[last] / abs(chords[last])
        return lap[:-1] if start[last].real < abs(chords[last]) / 2 else lap
    return None


def without_repeated_start(points: Points, tolerance: float) -> Points:
    """Drop last points that stand on the first, or that noise scatters around it."""
    chords = abs(np.diff(points))
    away = abs(points - points[0])
    if len(points) < 4:
        return points
    if away[-1] < 0.3 * min(chords[0], chords[-1]):
        return points[:-1]
    outside = np.flatnonzero(away > tolerance)
    if away[-1] > tolerance / 2 or not len(outside):
        return points
    runs_on = abs(turns(points[[outside[-1], 0, outside[0]]])[0]) < 0.6
    return points[: outside[-1] + 1] if runs_on else points


def closes(points: Points) -> bool:
    """Whether the step from the last point to the first is like the steps between the others."""
    if len(points) < 4:
        return False
    seam = turns(np.concatenate([points[-2:], points[:2]]))
    near = abs(points[0] - points[-1]) <= 1.5 * abs(np.diff(points)).max()
    return bool(near and abs(seam).max() <= min(1.5 * abs(turns(points)).max() + 0.05, 2.0))


def length(points: Points) -> float:
    return float(abs(np.diff(points)).sum())


def nearly_closes(points: Points) -> bool:
    """Whether a recording stops just short of its start, as one that is cut to a lap does."""
    if len(points) < 4 or not 0 < abs(points[0] - points[-1]) < 0.01 * length(points):
        return False
    return bool(abs(turns(np.concatenate([points[-2:], points[:2]]))).max() < 0.3)


def usual_lap(points: Points, tolerance: float) -> tuple[int, Points] | None:
    """The first lap of the usual length in a recording, and where it starts.

    A lap that starts off the usual line closes only after several rounds, or never.
    """
    s = distances_along(points)
    starts = np.unique(s.searchsorted(np.linspace(0, s[-1], _STARTS_TRIED, endpoint=False)))
    found = [
        (int(first), lap)
        for first in starts[starts < len(points) - 8]
        if (lap := first_lap(points[first:], tolerance, again=0.1)) is not None
    ]
    usual = np.quantile([length(lap) for _, lap in found] or [0.0], 0.25, method="lower")
    return next((each for each in found if 0.9 < length(each[1]) / usual < 1.1), None)
