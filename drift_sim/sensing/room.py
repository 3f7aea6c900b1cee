"""The room that a simulated lidar sees: a map's walls, disturbed, with people and boxes.

Its walls are smooth lines, not cells, so it shares no discretisation with the localiser.
"""

import cmath
import ctypes
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from drift_model.car.vehicle import Vehicle
from drift_model.geometry.occupancy import FREE, OccupancyMap
from drift_model.storage.cache import library_beside
from drift_model.types import Array, Points
from drift_sim.plant import Truth
from drift_sim.sensing.lidar_settings import Box, SimulatedLidar

_BUCKET = 6  # Cells.
_WAVES = 12
_BARRIER = 0.5  # m; the deviation of the bump that a moved barrier makes.
_LEG = 0.06 * np.exp(1j * np.linspace(0, math.tau, 7))
_STANCE = 0.12  # m from a person's middle to each leg.
_PACING = 0.3  # m to either side.
_PERSON = 0.2  # m; the radius that one needs.
_ELBOW_ROOM = 0.3  # m that people and moved barriers leave between themselves and the car.
_TRIES = 200
_SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j]) / 2


class _Buckets(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_double) for name in ("x", "y", "size")),
        *((name, ctypes.c_int) for name in ("columns", "rows")),
        *((name, ctypes.c_void_p) for name in ("starts", "segments")),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    library = library_beside(__file__)
    address = ctypes.c_void_p
    library.cast.argtypes = (address, address, ctypes.c_int, *(address,) * 3, ctypes.c_int)
    return library


class _Person(NamedTuple):
    middle: complex
    direction: complex
    pace: float  # rad/s

    def legs(self, t: float) -> list[Points]:
        place = self.middle + _PACING * math.sin(self.pace * t) * self.direction
        return [place + side * _STANCE * 1j * self.direction + _LEG for side in (-1, 1)]


def _segments(lines: list[Points]) -> Points:
    """A row of two ends for each."""
    rows = [np.column_stack([line[:-1], line[1:]]) for line in lines]
    return np.concatenate([np.empty((0, 2), complex), *rows])


def _outline(box: Box) -> Points:
    return complex(box.x, box.y) + cmath.rect(box.size, box.yaw) * _SQUARE


def _walls(grid: OccupancyMap) -> Points:
    lines = grid.wall_outlines()
    for line in lines:
        if len(line) > 12 and line[0] == line[-1]:
            line[:-1] = ndimage.gaussian_filter1d(line[:-1], 1.0, mode="wrap")
            line[-1] = line[0]
    return _segments(lines)


def _distance(points: Points, others: Points) -> float:
    return float(np.abs(points[:, None] - others).min(initial=math.inf))


class Room:
    """People and moved barriers keep clear of `route`. `boxes` may be added to at any time."""

    def __init__(
        self,
        grid: OccupancyMap,
        settings: SimulatedLidar,
        vehicle: Vehicle,
        route: Points,
        random: np.random.Generator,
    ) -> None:
        self._vehicle = vehicle
        self._random = random
        self._route = route[:: math.ceil(len(route) / 4000)]
        self._keep_off = math.hypot(vehicle.length, vehicle.width) / 2 + _ELBOW_ROOM
        self.walls = self._warped(_walls(grid), settings.warp)
        for _ in range(settings.moved_barriers):
            self._move_a_barrier()
        self._people = [each for _ in range(settings.people) if (each := self._place_person(grid))]
        self.boxes = list(settings.boxes)
        self._sort_into_buckets(_BUCKET * grid.resolution)
        self._near_walls = self.walls
        self._near_to = complex(math.inf)

    def _warped(self, walls: Points, size: float) -> Points:
        """Mapping bends a room a little, over one to six metres."""
        random = self._random
        waves = math.tau / random.uniform(1, 6, _WAVES) * np.exp(7j * random.random(_WAVES))
        shifts = size * math.sqrt(2 / _WAVES) * np.exp(7j * random.random(_WAVES))
        phases = (walls[..., None] * waves).real + random.uniform(0, math.tau, _WAVES)
        return np.asarray(walls + np.sin(phases) @ shifts)

    def _move_a_barrier(self) -> None:
        random = self._random
        for _ in range(_TRIES):
            start, end = self.walls[random.integers(len(self.walls))]
            shift = random.choice((-1j, 1j)) * random.uniform(0.1, 0.3)
            shift *= cmath.exp(1j * cmath.phase(end - start))
            share = np.exp(-0.5 * (np.abs(self.walls - start) / _BARRIER) ** 2)
            moved = self.walls + shift * share
            if _distance(moved[share > 0.1], self._route) > self._keep_off:
                self.walls = moved
                return

    def _place_person(self, grid: OccupancyMap) -> _Person | None:
        random = self._random
        for _ in range(_TRIES):
            middle = complex(random.choice(self._route) + complex(*random.uniform(-3, 3, 2)))
            direction = cmath.exp(1j * random.uniform(0, math.tau))
            beat = middle + _PACING * direction * np.linspace(-1, 1, 5)
            if (
                (grid.cells[grid.cell_of(beat)] == FREE).all()
                and _distance(beat, self._route) > self._keep_off + _PERSON
                and _distance(beat, self.walls[:, 0]) > _PERSON
            ):
                return _Person(middle, direction, random.uniform(1, 3))
        return None

    def _sort_into_buckets(self, size: float) -> None:
        """A segment is far shorter than a bucket, so the corners of its box name all it meets."""
        walls = self.walls
        extent = np.append(walls, self._route)
        x = extent.real.min() - 4 * size
        y = extent.imag.min() - 4 * size
        column_count = int((extent.real.max() - x) / size) + 5
        row_count = int((extent.imag.max() - y) / size) + 5
        columns = ((walls.real - x) / size).astype(np.int64)
        rows = ((walls.imag - y) / size).astype(np.int64)
        corners = (rows[:, :, None] * column_count + columns[:, None, :]).reshape(-1, 4)
        entries = np.unique(corners * len(walls) + np.arange(len(walls))[:, None])
        buckets, members = np.divmod(entries, len(walls))
        self._starts = buckets.searchsorted(np.arange(row_count * column_count + 1))
        self._sorted = walls[members]
        self._grid = (x, y, size, column_count, row_count)

    def _loose(self, t: float) -> Points:
        boxes = [_outline(box) for box in self.boxes if t >= box.start]
        return _segments([*boxes, *(leg for person in self._people for leg in person.legs(t))])

    def cast(self, t: float, origins: Points, rays: Points, reach: Array) -> Array:
        """The distance along each ray to the first thing that it meets, or else its `reach`."""
        buckets = _Buckets(*self._grid, self._starts.ctypes.data, self._sorted.ctypes.data)
        loose = self._loose(t)
        ranges = reach.copy()
        _library().cast(
            *(ctypes.addressof(buckets), loose.ctypes.data, len(loose)),
            *(origins.ctypes.data, rays.ctypes.data, ranges.ctypes.data, len(ranges)),
        )
        return ranges

    def touched(self, t: float, truth: Truth) -> str | None:
        """What the car's body is in contact with, if anything."""
        vehicle = self._vehicle
        position = complex(truth.x, truth.y)
        if abs(position - self._near_to) > vehicle.length:
            self._near_to = position
            self._near_walls = self.walls[np.abs(self.walls[:, 0] - position) < 2 * vehicle.length]
        near = 2 * vehicle.length
        boxes = [
            _outline(box)
            for box in self.boxes
            if t >= box.start and abs(complex(box.x, box.y) - position) < near + box.size
        ]
        people = [each for each in self._people if abs(each.middle - position) < near]
        legs = [leg for person in people for leg in person.legs(t)]
        for name, lines in (("a box", boxes), ("a person", legs)):
            if lines and self._cross_body(_segments(lines), truth):
                return name
        return "a wall" if self._cross_body(self._near_walls, truth) else None

    def _cross_body(self, segments: Points, truth: Truth) -> bool:
        """A segment misses a rectangle only if a side, or the segment's own line, parts them."""
        if not len(segments):
            return False
        vehicle = self._vehicle
        ends = (segments - complex(truth.x, truth.y)) * cmath.exp(-1j * truth.yaw)
        ends -= vehicle.body_centre
        middle = (ends[:, 0] + ends[:, 1]) / 2
        half = (ends[:, 1] - ends[:, 0]) / 2
        along = np.abs(half.real)
        across = np.abs(half.imag)
        meets = np.abs(middle.real) <= vehicle.length / 2 + along
        meets &= np.abs(middle.imag) <= vehicle.width / 2 + across
        offset = np.abs((middle * half.conj()).imag)
        return bool((meets & (2 * offset <= vehicle.length * across + vehicle.width * along)).any())
