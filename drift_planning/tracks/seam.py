"""Joining a recorded lap's end to its start, in position, heading and curvature."""

import numpy as np
from scipy.interpolate import make_interp_spline

from drift_model.types import Array, Points
from drift_planning.tracks.smoothing import DEGREE, Curve, loop_through

_SHARE = 1 / 6  # Of the lap, on each side of the seam, that may be replaced,
_LONGEST = 15.0  # or this many half widths.
_LONGEST_STEP = 1 / 6  # Of that length. Among sparser points a kink may be a corner.
_KINK = 0.01  # Radians, or half widths sideways.
_ROUGHER = 1.5  # Than the rest of the lap, which a bridge may be.
_TRIES = 16
_SAMPLES = 200


def _span(curve: Curve, half_width: float) -> float:
    return float(min(_SHARE * curve.along[-1], _LONGEST * half_width))


def _roughness(curve: Curve, at: Array) -> Array:
    """The size of the curvature's rate of change, from each parameter to the next."""
    return np.asarray(abs(np.diff(curve.curvature(at)) / np.diff(at)))


def is_roughest_at_seam(loop: Curve, half_width: float) -> bool:
    at = loop.finely()
    span = _span(loop, half_width)
    roughest = at[_roughness(loop, at).argmax()]
    steps = np.diff(loop.along)[(loop.along[:-1] < span) | (loop.along[1:] > at[-1] - span)]
    return bool(min(roughest, at[-1] - roughest) < span / 2 and steps.max() < _LONGEST_STEP * span)


def joined(lap: Curve, half_width: float) -> Curve | None:
    """An open lap, closed by the shortest bridge that is as smooth as the rest of it.

    None if its ends already run into each other, or if no bridge keeps to the road.
    """
    spline = lap.spline
    end = lap.along[-1]
    gap = complex(spline(0.0) - spline(end))
    leaving, arriving = complex(spline(end, 1)), complex(spline(0.0, 1))
    turn = np.angle(arriving / leaving)
    kink = turn - abs(gap) * lap.curvature(np.array([0.0, end])).mean()
    aside = (gap * leaving.conjugate() / abs(leaving) * np.exp(-0.5j * turn)).imag
    if max(abs(kink), abs(aside) / half_width) < _KINK:
        return None

    total = end + abs(gap)
    span = _span(lap, half_width)
    fine = lap.finely()
    roughness = _roughness(lap, fine)
    from_seam = np.minimum(fine[1:], end - fine[:-1])
    usual = _ROUGHER * roughness[from_seam > span].max()
    bridges = []
    for half in np.geomspace(span / 100, span, _TRIES):
        ends = end - half, half
        slopes = [[(order, spline(at, order)) for order in (1, 2)] for at in ends]
        at = np.linspace(end - half, total + half, _SAMPLES)
        bridge = Curve(make_interp_spline(at[[0, -1]], spline(ends), DEGREE, bc_type=slopes), at)
        recorded = Curve(bridge.spline, at[(at <= end) | (at >= total)])
        if abs(recorded.offsets(spline(recorded.along % total))).max() < half_width / 2:
            beside = roughness[(from_seam > half) & (from_seam <= span)].max(initial=usual)
            bridges.append((max(beside, _roughness(bridge, at).max()), half, bridge))
    if not bridges:
        return None
    _, half, bridge = min(bridges, key=lambda each: each[:2])

    at = np.union1d(fine[(fine > half) & (fine < end - half)], bridge.along[::4] % total)
    at = at[np.append(True, np.diff(at) > 1e-2 * np.median(np.diff(at)))]
    at = np.append(at, at[0] + total)
    past = np.where(at <= half, at + total, at)
    points: Points = np.where(past >= end - half, bridge.spline(past), spline(at))
    return Curve(loop_through(points, at), np.append(lap.along, total))
