"""A map as a track: the line midway between a loop's inner and outer walls."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import spsolve

from drift_model.errors import InputError
from drift_model.occupancy import FREE, UNKNOWN, WALL, OccupancyMap
from drift_model.path import Path
from drift_model.types import Array, Points
from drift_planning.smoothing import turns

Mask = NDArray[np.bool_]
Labels = NDArray[np.int32]

_TOUCHING = np.ones((3, 3), bool)
_SMOOTHING = 0.8  # Usual half widths.
_EASING_STEPS = 12
_SPACING = 0.15  # Usual half widths between the points of the line.
_MOST_REGIONS = 12
_LEAST_WALL = 0.4  # Share of a track's outer edge. The rest may have been out of the map's sight.


def _without_specks(grid: OccupancyMap, gap: float) -> Mask:
    """Free space, with the small unseen patches in it that mapping leaves between beams."""
    patches, _ = ndimage.label(grid.cells != FREE, _TOUCHING)
    sizes = np.bincount(patches.ravel())
    unseen = np.bincount(patches[grid.cells == UNKNOWN], minlength=len(sizes))
    speck = (unseen == sizes) & (sizes * grid.resolution**2 < gap**2)
    return np.asarray((grid.cells == FREE) | speck[patches])


def _ring(grid: OccupancyMap, gap: float, start: complex | None) -> tuple[Mask, OccupancyMap]:
    """The largest free region that is walled in and goes round something, cut out of the map."""
    free = _without_specks(grid, gap)
    reach = gap / 2 / grid.resolution
    regions, _ = ndimage.label(ndimage.distance_transform_edt(free) > reach)
    boxes = ndimage.find_objects(regions)
    sizes = np.bincount(regions.ravel())[1:]
    chosen = (np.argsort(-sizes)[:_MOST_REGIONS] + 1).tolist()
    if start is not None and (own := int(regions[grid.cell_of(np.array([start]))][0])):
        chosen.insert(0, own)
    margin = math.ceil(reach) + 3
    for label in chosen:
        box = tuple(slice(max(s.start - margin, 0), s.stop + margin) for s in boxes[label - 1])
        core = regions[box] == label
        filled = ndimage.binary_fill_holes(core)
        if np.array_equal(filled, core):
            continue
        edge = filled & ~ndimage.binary_erosion(filled)
        walled = ndimage.distance_transform_edt(grid.cells[box] != WALL)[edge] < margin
        if walled.mean() > _LEAST_WALL:
            corner = grid.to_world(np.array([complex(box[1].start - 0.5, box[0].start - 0.5)]))
            part = OccupancyMap(grid.cells[box], grid.resolution, complex(corner[0]), grid.yaw)
            return core, part
    raise InputError(
        "has no loop: no walled free space goes round an island. Close any gap in the barriers "
        f"that is wider than {gap:.2f} m, or draw an island on the image"
    )


def _inner_side(things: Labels, count: int) -> Mask:
    """The largest island, and each post or cone whose narrowest gaps lead to it."""
    outer = int(things[0, 0])
    spans = [math.hypot(*(s.stop - s.start for s in box)) for box in ndimage.find_objects(things)]
    spans[outer - 1] = 0.0
    inner = int(np.argmax(spans)) + 1
    distance, index = ndimage.distance_transform_edt(things == 0, return_indices=True)
    owner = things[tuple(index)]
    gaps: list[tuple[float, int, int]] = []
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        border = owner[here] != owner[there]
        gaps += zip(*(v[border].tolist() for v in (distance[here], owner[here], owner[there])))  # noqa: B905
    side = np.arange(count + 1)
    for _, one, other in sorted(gaps):
        if side[one] != side[other] and {side[one], side[other]} != {side[inner], side[outer]}:
            side[side == side[one]] = side[other]
    return np.asarray((side == side[inner])[things])


def _evenly(loop: Points, spacing: float) -> Points:
    loop = loop[np.abs(loop - np.roll(loop, 1)) > 1e-6]
    closed = np.append(loop, loop[0])
    along = np.append(0.0, np.cumsum(np.abs(np.diff(closed))))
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


def track_on(grid: OccupancyMap, gap: float, clockwise: bool, start: complex | None) -> Path:
    """The loop, from its point nearest to `start`, or else to the map's origin.

    An opening narrower than `gap` counts as closed. Each width reaches to the nearest thing on
    that side, in any direction.
    """
    core, grid = _ring(grid, gap, start)
    things, count = ndimage.label(~core, _TOUCHING)
    inner = _inner_side(things, count)
    # The core stops half a gap short of the walls.
    to_inner, to_outer = (
        (ndimage.distance_transform_edt(~side) - 1) * grid.resolution + gap / 2
        for side in (inner, ~core & ~inner)
    )

    def at(values: Array, points: Points) -> Array:
        places = grid.to_grid(points)
        return np.asarray(ndimage.map_coordinates(values, [places.imag, places.real], order=1))

    loop = max(grid.outlines(to_inner / (to_inner + to_outer)), key=len)[:-1]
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
    loop = np.roll(loop, -int(np.abs(loop - (start or 0j)).argmin()))
    left = _unfolded(at(to_left, loop), _curvature(loop))
    right = _unfolded(at(to_right, loop), -_curvature(loop))
    return Path.through(loop.real, loop.imag, left, right, closed=True)
