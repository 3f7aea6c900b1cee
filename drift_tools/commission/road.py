"""A road on the floor that the car's own body has swept: the driver's laps, or else a circle."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from drift_estimation.noise import in_order
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.occupancy import WALL, OccupancyMap
from drift_model.geometry.path import Path
from drift_model.types import Array, Points
from drift_planning.tracks import laps
from drift_planning.tracks.smoothing import distances_along, extent

_MOST_CELLS = 1200  # Along a side.
# In wheelbases.
_CELL = 0.1
_SPACING = 0.5
_LAP_TOLERANCE = 2.0
_SMOOTHING = 1.5
_WIDEST = 3.0
_LEAST_HALF_WIDTH = 1.3  # Of a circle.
_RADII = (4.5, 3.5, 6.0, 2.8)  # In order of preference.
# Car lengths. A narrower gap between two passes counts as free. A track's lanes may lie close
# together, with a thin wall between them.
_GAP_ON_A_TRACK = 0.5
_GAPS_ON_A_FLOOR = (1.5, 4.0, 12.0)  # Tried in turn, until a circle fits.
_ON_THE_LAP = 0.6  # The share of all the driving that must follow a lap,
_FEWEST_LAPS = 1.8  # and for how many laps.
_SAME_WAY = 0.6  # rad
_SMALLEST_TRACK = 15.0  # Wheelbases, from corner to corner.


class Loop(NamedTuple):
    """A closed centre line, and the room on either side of it."""

    points: Points
    left: Array
    right: Array
    description: str

    @property
    def path(self) -> Path:
        return Path.through(self.points.real, self.points.imag, self.left, self.right, closed=True)


class _Floor:
    """The distance from any place to the nearest one that is not known to be free."""

    def __init__(
        self, poses: Array, vehicle: Vehicle, gap: float, grid: OccupancyMap | None = None
    ) -> None:
        places = poses[:, 1] + 1j * poses[:, 2]
        border = 2 * vehicle.length + gap
        self._cell = max(_CELL * vehicle.wheelbase, (extent(places) + 2 * border) / _MOST_CELLS)
        self._corner = complex(places.real.min() - border, places.imag.min() - border)
        along, across = (
            np.linspace(-size / 2, size / 2, math.ceil(1.5 * size / self._cell) + 1)
            for size in (vehicle.length, vehicle.width)
        )
        body = (vehicle.body_centre + along[:, None] + 1j * across).ravel()
        cells = self._cells(places[:, None] + np.exp(1j * poses[:, 3:4]) * body).reshape(2, -1)
        unswept = np.ones(cells.max(axis=1) + math.ceil(border / self._cell), bool)
        unswept[cells[0], cells[1]] = False
        reach = gap / 2 / self._cell
        near = ndimage.distance_transform_edt(unswept) <= reach
        self._room = self._cell * np.maximum(ndimage.distance_transform_edt(near) - reach - 1, 0)
        if grid:
            self._keep_off(grid)

    def _keep_off(self, grid: OccupancyMap) -> None:
        """A gap between two passes may be where a pillar stands."""
        rows, columns = np.nonzero(grid.cells == WALL)
        walls = grid.to_world(columns + 1j * rows)
        places = self._corner + self._cell * np.argwhere(self._room > 0) @ (1, 1j)
        tree = KDTree(np.column_stack([walls.real, walls.imag]))
        distances, _ = tree.query(np.column_stack([places.real, places.imag]))
        free = self._room > 0
        self._room[free] = np.clip(distances - grid.resolution, 0, self._room[free])

    def _cells(self, points: Points) -> np.ndarray:
        offsets = (points - self._corner) / self._cell
        return np.rint([offsets.real, offsets.imag]).astype(int)

    def room_at(self, points: Points) -> Array:
        rows, columns = self._cells(points)
        return np.asarray(
            self._room[
                rows.clip(0, self._room.shape[0] - 1), columns.clip(0, self._room.shape[1] - 1)
            ]
        )

    def width(self, points: Points, directions: Points, most: float) -> Array:
        """How far the free floor goes from each point."""
        steps = np.arange(0, most, self._cell / 2)
        free = self.room_at(points[:, None] + directions[:, None] * steps) > 0
        return np.asarray(np.logical_and.accumulate(free, axis=1).sum(axis=1) * self._cell / 2)

    def places(self, spacing: float) -> Points:
        size = self._cell * np.array(self._room.shape)
        x, y = (np.arange(0, side, max(spacing, side / 150)) for side in size)
        return np.asarray(self._corner + (x[:, None] + 1j * y).ravel())


def _evenly(points: Points, spacing: float, closed: bool) -> Points:
    points = np.append(points, points[0]) if closed else points
    s = distances_along(points)
    even = np.linspace(0, s[-1], max(round(s[-1] / spacing), 8), endpoint=False)
    return np.asarray(np.interp(even, s, points))


def _normals(loop: Points) -> Points:
    chords = np.roll(loop, -1) - np.roll(loop, 1)
    return np.asarray(1j * chords / np.abs(chords))


def _usual_lap(poses: Array, size: float) -> Points | None:
    places = poses[:, 1] + 1j * poses[:, 2]
    places = _evenly(ndimage.gaussian_filter1d(places, 2, mode="nearest"), _SPACING * size, False)
    found = laps.usual_lap(places, _LAP_TOLERANCE * size)
    if found is None:
        return None
    lap = found[1]
    tree = KDTree(np.column_stack([lap.real, lap.imag]))
    distances, nearest = tree.query(np.column_stack([places.real, places.imag]))
    turned = np.abs(np.angle(_normals(places) / _normals(lap)[nearest]))
    near = (distances < _LAP_TOLERANCE * size) & (turned < _SAME_WAY)
    lapped = near.mean() >= _ON_THE_LAP and near.sum() >= _FEWEST_LAPS * len(lap)
    # Circles driven at full lock pass for laps too, but are no track.
    return lap if lapped and extent(lap) > _SMALLEST_TRACK * size else None


def _all_poses(drives: Sequence[Array]) -> Array:
    return np.concatenate([in_order(poses) for poses in drives])


def driven_loop(drives: Sequence[Array], vehicle: Vehicle) -> Loop | None:
    """The middle of the floor that the laps have swept. `drives` have rows of t, x, y and yaw."""
    size = vehicle.wheelbase
    found = (_usual_lap(in_order(poses), size) for poses in drives)
    line = next((lap for lap in found if lap is not None), None)
    if line is None:
        return None
    floor = _Floor(_all_poses(drives), vehicle, _GAP_ON_A_TRACK * vehicle.length)

    def sides(line: Points) -> list[Array]:
        return [floor.width(line, side * _normals(line), _WIDEST * size) for side in (1, -1)]

    for _ in range(3):
        left, right = sides(line)
        line = line + _normals(line) * (left - right) / 2
        line = ndimage.gaussian_filter1d(line, _SMOOTHING / _SPACING, mode="wrap")
        line = _evenly(line, _SPACING * size, True)
    left, right = (ndimage.minimum_filter1d(side, 3, mode="wrap") for side in sides(line))
    # The car starts where it has the most room.
    start = int(ndimage.minimum_filter1d(np.minimum(left, right), 12, mode="wrap").argmax())
    line = np.roll(line, -start)
    left, right = (np.maximum(np.roll(side, -start), _CELL * size) for side in (left, right))
    return Loop(line, left, right, "the laps that were driven, with the room that they swept")


def fitting_circles(
    drives: Sequence[Array], vehicle: Vehicle, grid: OccupancyMap | None = None
) -> list[Loop]:
    """Circles of either hand on the swept floor, each placed where it has the most room."""
    poses = _all_poses(drives)
    found = (_circles(poses, vehicle, gap * vehicle.length, grid) for gap in _GAPS_ON_A_FLOOR)
    return next(filter(None, found), [])


def _circles(poses: Array, vehicle: Vehicle, gap: float, grid: OccupancyMap | None) -> list[Loop]:
    size = vehicle.wheelbase
    floor = _Floor(poses, vehicle, gap, grid)
    where = f"among the paths driven; check that gaps of up to {gap:.1f} m between them are clear"
    centres = floor.places(_SPACING * size)
    ring = np.exp(1j * np.linspace(0, math.tau, 72, endpoint=False))
    circles = []
    for radius in (share * size for share in _RADII):
        rooms = floor.room_at(centres[:, None] + radius * ring).min(axis=1)
        room = min(float(rooms.max()), _WIDEST * size, 0.7 * radius)
        if room < _LEAST_HALF_WIDTH * size:
            continue
        widths = np.full(len(ring), room)
        for hand, turned in (("left", ring), ("right", ring.conj())):
            text = f"a {hand}-hand circle of radius {radius:.2f} m, {where}"
            circles.append(Loop(centres[rooms.argmax()] + radius * turned, widths, widths, text))
    return circles


def any_circles(vehicle: Vehicle) -> list[Loop]:
    """Circles from the origin, to judge the car by where no room is known."""
    ring = np.exp(1j * np.linspace(0, math.tau, 72, endpoint=False))
    widths = np.full(len(ring), 2 * vehicle.wheelbase)
    circles = []
    for radius in (share * vehicle.wheelbase for share in _RADII[:3]):
        left = 1j * radius * (1 - ring)
        for hand, points in (("left", left), ("right", left.conj())):
            text = f"a {hand}-hand circle of radius {radius:.2f} m, on floor not known to be free"
            circles.append(Loop(points, widths, widths, text))
    return circles
