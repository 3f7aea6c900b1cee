"""A map as a track: the line midway between a loop's inner and outer walls."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import spsolve

from drift_model.errors import InputError
from drift_model.geometry.occupancy import WALL, OccupancyMap
from drift_model.geometry.path import Path
from drift_model.types import Array, Points
from drift_planning.tracks.map_loops import Loop, choose_loop, place
from drift_planning.tracks.smoothing import distances_along, turns

_SMOOTHING = 0.8  # Usual half widths.
_EASING_STEPS = 12
_SPACING = 0.15  # Usual half widths between the points of the line.
_FINEST = 1 / 12  # Gaps; smaller cells would only take longer.


def _evenly(loop: Points, spacing: float) -> Points:
    loop = loop[np.abs(loop - np.roll(loop, 1)) > 1e-6]
    closed = np.append(loop, loop[0])
    along = distances_along(closed)
    count = max(math.ceil(along[-1] / spacing), 16)
    spline = CubicSpline(along, closed, bc_type="periodic")
    return np.asarray(spline(np.arange(count) * along[-1] / count))


def _curvature(loop: Points) -> Array:
    ring = np.concatenate([loop[-1:], loop, loop[:1]])
    return np.asarray(2 * turns(ring) / np.abs(ring[2:] - ring[:-2]))


def _eased(loop: Points, left: Array, right: Array, length: float) -> Points:
    """A Gauss-Newton step sideways. It trades the change of curvature over `length` against the
    distance from the middle, which counts for more where the track is narrow or a wall is near."""
    count = len(loop)
    step = abs(loop[1] - loop[0])
    slope = (sparse.eye(count, k=1) + sparse.eye(count, k=1 - count) - sparse.eye(count)) / step
    curvature = _curvature(loop)
    bending = slope @ (sparse.diags(curvature**2) - slope.T @ slope)
    nearest = np.minimum(left, right)
    weights = (np.median(nearest) / nearest) ** 2 / length**6
    shift = spsolve(
        (bending.T @ bending + sparse.diags(weights)).tocsc(),
        weights * (left - right) / 2 - bending.T @ (slope @ curvature),
    )
    tangents = np.roll(loop, -1) - np.roll(loop, 1)
    shift *= min(0.7, 0.25 / max(np.abs(shift / nearest).max(), 1e-9))
    return np.asarray(loop + 1j * shift * tangents / np.abs(tangents))


def _unfolded(width: Array, curvature: Array) -> Array:
    """An edge may not lie past the centre of its bend."""
    tightest = ndimage.maximum_filter1d(curvature, 5, mode="wrap")
    return np.minimum(width, 0.9 / np.maximum(tightest, 1e-9))


def _centre_line(chosen: Loop, clockwise: bool, start: complex) -> Path:
    grid, loop, to_inner, to_outer, _, _ = chosen

    def at(values: Array, points: Points) -> Array:
        places = grid.to_grid(points)
        return np.asarray(ndimage.map_coordinates(values, [places.imag, places.real], order=1))

    half_width = float(np.median(at(to_inner, loop)))
    spacing = _SPACING * half_width
    loop = _evenly(loop, spacing)
    if ((loop.conj() * np.roll(loop, -1)).imag.sum() < 0) != clockwise:
        loop = loop[::-1]
    to_left, to_right = (to_outer, to_inner) if clockwise else (to_inner, to_outer)
    loop = ndimage.gaussian_filter1d(loop, 1.0, mode="wrap")
    for _ in range(_EASING_STEPS):
        loop = _evenly(loop, spacing)
        loop = _eased(loop, at(to_left, loop), at(to_right, loop), _SMOOTHING * half_width)
    loop = np.roll(loop, -int(np.abs(loop - start).argmin()))
    left = _unfolded(at(to_left, loop), _curvature(loop))
    right = _unfolded(at(to_right, loop), -_curvature(loop))
    return Path.through(loop.real, loop.imag, left, right, closed=True)


def track_on(
    grid: OccupancyMap, gap: float, clockwise: bool, start: complex | None
) -> tuple[Path, str]:
    """The loop, from its point nearest to `start` or else to the origin, and which loop it is.

    An opening narrower than `gap` counts as closed. Each width reaches to the nearest thing on
    that side, in any direction.
    """
    grid = grid.coarsened(_FINEST * gap)
    chosen, others = choose_loop(grid, gap, start)
    path = _centre_line(chosen, clockwise, start or 0j)
    line = path.knots.x + 1j * path.knots.y
    for point in line[grid.cells[grid.cell_of(line)] == WALL][:1]:
        raise InputError(
            f"no smooth line clears the wall near {place(point)}; widen the way there, or close "
            "it, on a copy of the image"
        )
    widths = (chosen.to_inner + chosen.to_outer)[chosen.grid.cell_of(line)]
    note = (
        f"the track is the {path.length:.1f} m loop round the island that is {chosen.island}; "
        f"it narrows to {widths.min():.1f} m at {place(line[widths.argmin()])}"
    )
    if others:
        starts = " or ".join(place(other.roomiest) for other in others[:3])
        note += f". For another loop, set path.start to {starts}"
    return path, note
