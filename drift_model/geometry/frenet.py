"""Following a moving car along a reference table, cheaply enough for every control step."""

import ctypes
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drift_model.storage.cache import library_beside
from drift_model.types import Array, Column, Reference


class Frenet(NamedTuple):
    """A point in path coordinates, with the path's heading and curvature there."""

    s: float
    lateral: float
    heading: float
    curvature: float


class _Table(ctypes.Structure):
    _fields_ = (("values", ctypes.c_void_p), ("rows", ctypes.c_long), ("columns", ctypes.c_long))


@functools.cache
def _library() -> ctypes.CDLL:
    return library_beside(__file__)


def _address(array: Array) -> ctypes.c_void_p:
    return array.ctypes.data_as(ctypes.c_void_p)


def _rows(array: Array) -> tuple[ctypes.c_void_p, ctypes.c_long, ctypes.c_long]:
    """An array's address, the stride between its rows, and their count."""
    stride = array.strides[0] // array.itemsize
    return _address(array), ctypes.c_long(stride), ctypes.c_long(len(array))


class Lookup:
    """Compiled searches of one table after another, with nothing allocated for each."""

    def __init__(self, table: Array, count: int = 1) -> None:
        self._view = _Table()
        self._position = np.zeros(2)
        self.points = np.full((count, len(Frenet._fields)), math.inf)  # The last projections.
        self.point = self.points[0]
        self._project = self.projector(self._position[None])
        self.use(table)

    def use(self, table: Array) -> None:
        if table.ndim != 2 or table.size == 0:
            raise ValueError(f"expected a table of rows, not an array of shape {table.shape}")
        self.table = np.ascontiguousarray(table, dtype=float)
        self._view.values = self.table.ctypes.data
        self._view.rows, self._view.columns = self.table.shape

    def require_path(self) -> None:
        """A projection reads these columns unchecked."""
        if self._view.columns <= Column.CURVATURE:
            raise ValueError("the table has no path to project onto")

    def project(self, x: float, y: float, near: float) -> Frenet:
        """Search from the arc length `near`, so that laps and crossings stay apart."""
        self.require_path()
        self._position[0] = x
        self._position[1] = y
        self.point[0] = near
        self._project()
        return Frenet._make(self.point.tolist())

    def projector(self, positions: Array) -> Callable[[], None]:
        """A call that moves `points` to whatever x and y each row of `positions` begins with."""
        arguments = *_rows(positions[: len(self.points)]), _address(self.points)
        return functools.partial(_library().project, ctypes.byref(self._view), *arguments)

    def sampler(self, at: Array, out: Array, by: int = Column.S) -> Callable[[], None]:
        """A call that fills `out` with the rows at whatever `at` then holds."""
        view = self._view
        count = len(at)
        function = _library().sample_rows
        arguments = ctypes.byref(view), ctypes.c_long(by), *_rows(at), _address(out)

        def sample() -> None:
            if view.columns * count != out.size or by >= view.columns:
                raise ValueError(f"a table of {view.columns} columns does not fit")
            function(*arguments)

        return sample


def project(table: Array, x: float, y: float, near: float) -> Frenet:
    return Lookup(table).project(x, y, near)


def sample_rows(table: Array, at: Array, by: Column = Column.S) -> Array:
    """Interpolate whole rows; past either end, repeat the end row."""
    rows = np.empty((len(at), table.shape[1]))
    Lookup(table).sampler(np.ascontiguousarray(at, dtype=float), rows, by)()
    return rows


class Follower:
    """Projects each new position from where the last one was."""

    def __init__(self, count: int = 1) -> None:
        self.lookup = Lookup(np.zeros((1, len(Column))), count)
        self._reference: Reference | None = None

    def reset(self) -> None:
        self._reference = None
        self.lookup.point[0] = math.inf

    def aim(self, reference: Reference) -> float:
        """Make the lookup ready to search a reference. Returns the arc length to search from."""
        if reference is not self._reference:
            table = reference.table
            self.lookup.use(table)
            self.lookup.require_path()
            self._reference = reference
            self._span = (table.item(0), table.item(-1, 0))
        near = self.lookup.point.item(0)
        if not self._span[0] <= near <= self._span[1]:
            near = self.lookup.point[0] = reference.s
        return near

    def project(self, reference: Reference, x: float, y: float) -> Frenet:
        return self.lookup.project(x, y, self.aim(reference))
