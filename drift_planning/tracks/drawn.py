"""A line that someone drew: straight between its points, which are only where it turns.

A spline through such points swings wide of the long steps. This is instead the smoothest curve
that stays as near to the drawn line as its author kept to the road.
"""

import numpy as np

from drift_model.types import Array, Points
from drift_planning.tracks.smoothing import (
    MOST_KNOTS,
    WIDEST_WINDOW,
    Curve,
    PenalisedFit,
    distances_along,
    scatter,
    turns,
)

NEAR = 0.15  # Share of the road's half width by which a curve may always differ from its points.

_NARROWEST_WINDOW = 0.3  # Knot spacings.
_GROWTH = 0.03  # Of the window, from one point of the line to the next.
_MOST_ROUNDS = 40


def corners(points: Points, closed: bool) -> tuple[Array, Array]:
    """The turn at each point, and the shorter of the steps beside it."""
    steps = np.pad(abs(np.diff(points)), 1, "wrap" if closed else "edge")
    shorter = np.minimum(steps[:-1], steps[1:])
    if closed:
        return turns(np.concatenate([points[-2:-1], points, points[1:2]])), shorter
    return np.pad(turns(points), 1), shorter


def _bowed(points: Points, places: Array, closed: bool, most: float) -> Points:
    """The line at some fractional indices. A step within a bend is taken as an arc of it."""
    turn, shorter = corners(points, closed)
    chords = np.diff(points)
    bends = turn * shorter**2 / 8
    bows = np.median([bends[:-1], bends[1:], np.zeros(len(chords))], axis=0) / abs(chords)
    step = np.minimum(places.astype(int), len(chords) - 1)
    share = places - step
    bow = 4 * share * (1 - share) * (bows.clip(-most, most) / abs(chords))[step]
    return np.asarray(points[step] + chords[step] * (share - 1j * bow))


def _gradual(windows: Array, closed: bool) -> Array:
    """No wider than given, and growing slowly: a short soft part would act as a hinge."""
    laps = np.tile(windows, 3 if closed else 1)
    ramp = _GROWTH * np.arange(len(laps))
    rising = np.minimum.accumulate(laps - ramp) + ramp
    falling = np.minimum.accumulate((laps + ramp)[::-1])[::-1] - ramp
    return np.asarray(np.minimum(rising, falling)[len(windows) * closed :][: len(windows)])


def along_drawn(points: Points, closed: bool, half_width: float) -> Curve:
    turn, shorter = corners(points, closed)
    sags = abs(turn) * shorter / 10
    least = max(float(np.median(sags)), 3 * scatter(points), 0.1 * NEAR * half_width)
    # A corner that is drawn with one point needs much of the road to be rounded.
    tolerance = np.minimum(
        np.maximum(sags, least), half_width * np.maximum(NEAR, abs(turn) / np.pi)
    )

    s = distances_along(points)
    spacing = min(float(np.quantile(shorter, 0.1)) / 3, half_width / 3)
    count = int(np.clip(s[-1] / spacing, 24, MOST_KNOTS))
    index = np.arange(len(points))
    places = np.interp(np.linspace(0, s[-1], 2 * count + 1), s, index)
    line = _bowed(points, places, closed, NEAR * half_width)
    tolerance = np.interp(places, index, tolerance)

    along = distances_along(line)
    windows = np.full(len(line), float(WIDEST_WINDOW))
    for _ in range(_MOST_ROUNDS):
        fit = PenalisedFit(line, along, count, closed)
        fit.penalise(np.zeros(count), np.interp(fit.middles, along, windows) ** 6)
        curve = Curve(fit.solve(0.0, 1.0)[0], along)
        excess = abs(line - curve.spline(along)) / tolerance
        if excess.max() <= 1:
            break
        # Let the curve bend more sharply wherever it is too far out.
        windows /= np.where(excess > 1, np.sqrt(excess).clip(1.1, 1.6), 1.0)
        windows = _gradual(np.maximum(windows, _NARROWEST_WINDOW), closed)
        along = curve.feet(line)
    return Curve(curve.spline, np.interp(index, places, curve.along))
