"""A map's walls, prepared for matching scans against them."""

import cmath
import ctypes
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from drift_model.errors import InputError
from drift_model.geometry.occupancy import FREE, WALL, OccupancyMap
from drift_model.storage.cache import library_beside
from drift_model.types import Array, Points

MAX_FACES = 500_000

_FINEST = 0.025  # m. Smaller cells are merged, as they show only the scanner's noise.
_GRAIN = 0.05  # m that a mapped wall is ragged by, or its cells' size if that is more.
_SMOOTHING = 1.6  # Grains; the deviation over which a wall's steps are evened out.


class _Walls(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("rows", "columns")),
        ("grain", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in ("clearance", "nearest", "faces", "normals")),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    library = library_beside(__file__)
    address = ctypes.c_void_p
    count = ctypes.c_int
    library.weigh.argtypes = (address, address, address, address, count, address, address)
    library.overrun.argtypes = (address, address, address, count, address)
    library.search.argtypes = (address, *(address, count) * 3, address, address)
    return library


class Misfit(NamedTuple):
    """The weighted sums of a point-to-plane fit, in x, y and the turn times the sweep's size."""

    information: Array
    gradient: Array
    weight: float
    squares: float  # Of the returns' distances from their walls' planes.
    distances: Array  # Of each return from its wall, which may end short of it.


def _faces(grid: OccupancyMap, smoothing: float) -> tuple[Points, Points, Points]:
    """The open cells beside a wall, and for each a point on the wall's surface and its normal."""
    wall = grid.cells == WALL
    fringe = round(grid.fringe / grid.resolution)
    open_ = ndimage.binary_dilation(grid.cells == FREE, iterations=fringe, mask=~wall)
    rows, columns = np.nonzero(open_ & ndimage.binary_dilation(wall))
    if not 0 < len(rows) <= MAX_FACES:
        found = f"over the limit of {MAX_FACES} cells of" if len(rows) else "no"
        raise InputError(f"lidar.map: has {found} wall beside free space")
    padded = np.pad(wall, 1)
    steps = np.array([1, -1, 1j, -1j])
    touching = np.array([padded[rows + 1 + int(s.imag), columns + 1 + int(s.real)] for s in steps])
    cells = columns + 1j * rows
    normals = -steps @ touching
    points = cells - normals / (2 * touching.sum(axis=0))

    pairs = KDTree(np.column_stack([columns, rows])).query_pairs(
        2.5 * smoothing, output_type="ndarray"
    )
    own = np.arange(len(cells))
    first = np.concatenate([own, pairs[:, 0], pairs[:, 1]])
    second = np.concatenate([own, pairs[:, 1], pairs[:, 0]])
    nearness = np.exp(-0.5 * (np.abs(cells[first] - cells[second]) / smoothing) ** 2)

    def mean(values: Points, weights: Array) -> Points:
        sums = [np.bincount(first, weights * part[second]) for part in (values.real, values.imag)]
        return np.asarray((sums[0] + 1j * sums[1]) / np.bincount(first, weights))

    # A face is averaged with those that look its way, so corners and thin walls stay sharp.
    smooth = normals
    for _ in range(2):
        alike = (smooth[first] * normals[second].conj()).real > 0.3 * np.abs(smooth[first])
        weights = nearness * (alike | (first == second))
        smooth = mean(normals, weights)
    return cells, mean(points, weights), smooth / np.maximum(np.abs(smooth), 1e-9)


def _whole(places: Points) -> NDArray[np.int32]:
    """Column and row in turn."""
    return np.rint(places.ravel().view(float)).astype(np.int32)


class Walls:
    """Takes and gives metres in the map's frame."""

    def __init__(self, grid: OccupancyMap) -> None:
        given = grid.resolution
        self.grid = grid = grid.coarsened(_FINEST)
        grain = max(_GRAIN / grid.resolution, 1.0)
        cells, faces, self._normals = _faces(grid, _SMOOTHING * grain)
        # A merged cell is a wall if any of it is, so the surface lies within it.
        self._faces = faces - self._normals * (1 - given / grid.resolution) / 2
        face_at = np.full(grid.cells.shape, -1, np.int32)
        face_at[cells.imag.astype(int), cells.real.astype(int)] = np.arange(len(cells))
        nearest = ndimage.distance_transform_edt(
            face_at < 0, return_distances=False, return_indices=True
        )
        self._nearest = face_at[tuple(nearest)]
        self._clearance = ndimage.distance_transform_edt(grid.cells != WALL).astype(np.float32)
        tables = self._clearance, self._nearest, self._faces, self._normals
        self._view = _Walls(*grid.cells.shape, grain, *(table.ctypes.data for table in tables))
        self._address = ctypes.addressof(self._view)
        self._turn = cmath.exp(1j * grid.yaw)

    def clearance(self, points: Points) -> Array:
        """The distance from each point to the middle of the nearest wall cell."""
        return self._clearance[self.grid.cell_of(points)].astype(float) * self.grid.resolution

    def weigher(
        self, scanner: complex, points: Points, independence: Array, size: float
    ) -> Callable[[complex, float, float], Misfit]:
        """For a sweep in the body frame: a call that takes a position, a yaw and the distance at
        which a return counts for a quarter. Each call overwrites the last one's arrays."""
        grid = self.grid
        placing = np.array([0, 0, 0, 0, 0, 0, 0, 0, grid.resolution, 0, size], float)
        turns = placing[:8].view(complex)
        sums = np.empty(14)
        distances = np.empty(len(points))
        given = placing, np.ascontiguousarray(points, complex), np.ascontiguousarray(independence)
        inputs = [array.ctypes.data_as(ctypes.c_void_p) for array in given]
        arguments = self._address, *inputs, len(points), sums.ctypes.data, distances.ctypes.data
        information = sums[:9].reshape(3, 3)
        gradient = sums[9:12]

        def weigh(position: complex, yaw: float, scale: float) -> Misfit:
            to_grid = cmath.rect(1 / grid.resolution, yaw - grid.yaw)
            centre = grid.to_grid(position)  # type: ignore[arg-type]
            turns[:] = centre + scanner * to_grid, centre, to_grid, self._turn
            placing[9] = scale
            _library().weigh(*arguments)
            return Misfit(information, gradient, sums.item(12), sums.item(13), distances)

        return weigh

    def overrun(self, scanner: complex, returns: Points) -> Array:
        """How far each beam runs on after it has entered a wall."""
        places = self.grid.to_grid(np.append(scanner, returns))
        lengths = np.empty(len(returns))
        _library().overrun(
            *(self._address, places.ctypes.data, places[1:].ctypes.data, len(returns)),
            lengths.ctypes.data,
        )
        return lengths * self.grid.resolution

    def best_headings(
        self, places: Points, headings: Array, returns: Points, tolerances: Array
    ) -> tuple[Array, Array]:
        """For a scanner at each place, the heading that fits best, and the share that misses."""
        resolution = self.grid.resolution
        cells = _whole(self.grid.to_grid(places))
        turned = _whole(np.outer(np.exp(1j * (headings - self.grid.yaw)), returns / resolution))
        sharpness = (resolution / tolerances).astype(np.float32)
        costs = np.empty(len(places), np.float32)
        best = np.empty(len(places), np.int32)
        _library().search(
            *(self._address, cells.ctypes.data, len(places), turned.ctypes.data, len(headings)),
            *(sharpness.ctypes.data, len(returns), costs.ctypes.data, best.ctypes.data),
        )
        return headings[best], costs.astype(float) / len(returns)
