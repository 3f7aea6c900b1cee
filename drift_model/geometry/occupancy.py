"""An occupancy grid and its place in the world. Points are complex numbers, x + iy."""

import cmath
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drift_model.types import Array, Points

FREE = 0
WALL = 100
UNKNOWN = -1

_FRINGE = 0.1  # m


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`cells[row, column]` is FREE, WALL or UNKNOWN, and rows run along the grid's y axis.

    `origin` is the outer corner of the first cell, and `yaw` the direction of the grid's x axis.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: complex = 0j
    yaw: float = 0.0

    @property
    def fringe(self) -> float:
        """How much grey a mapping tool may leave between free space and its wall, in metres."""
        return max(_FRINGE, 2 * self.resolution)

    def coarsened(self, resolution: float) -> "OccupancyMap":
        """With cells merged up to this size. No wall is lost, however thin."""
        factor = int(resolution / self.resolution + 1e-6)
        if factor < 2:
            return self
        spare = [(factor, factor + -size % factor) for size in self.cells.shape]
        cells = np.pad(self.cells, spare, constant_values=UNKNOWN)
        blocks = cells.reshape(len(cells) // factor, factor, -1, factor)
        wall, free = ((blocks == kind).sum(axis=1).sum(axis=2) for kind in (WALL, FREE))
        merged = np.select([wall > 0, 2 * free >= factor**2], [WALL, FREE], UNKNOWN)
        size = factor * self.resolution
        origin = self.origin - (1 + 1j) * cmath.rect(size, self.yaw)
        return OccupancyMap(merged.astype(np.int8), size, origin, self.yaw)

    def to_grid(self, points: Points) -> Points:
        """Column + i·row, which are whole numbers at the centres of cells."""
        return (points - self.origin) / cmath.rect(self.resolution, self.yaw) - (0.5 + 0.5j)

    def to_world(self, places: Points) -> Points:
        return self.origin + (places + (0.5 + 0.5j)) * cmath.rect(self.resolution, self.yaw)

    def cell_of(self, points: Points) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The row and column of each point; past the map's edge, of the nearest cell."""
        places = self.to_grid(points)
        rows, columns = self.cells.shape
        return (
            np.minimum(np.maximum(places.imag + 0.5, 0), rows - 1).astype(np.intp),
            np.minimum(np.maximum(places.real + 0.5, 0), columns - 1).astype(np.intp),
        )

    def seen_from(self, position: complex, yaw: float) -> "OccupancyMap":
        """The same map in a frame that has this pose in the present one."""
        origin = (self.origin - position) * cmath.exp(-1j * yaw)
        return replace(self, origin=origin, yaw=self.yaw - yaw)

    def wall_outlines(self) -> list[Points]:
        # Just over one, so that cells which meet only at their corners still make a closed wall.
        return self.outlines(1.02 * (self.cells == WALL))

    def outlines(self, solid: Array) -> list[Points]:
        """The lines along which a value for each cell is one half. A loop repeats its start."""
        from contourpy import contour_generator

        lines = contour_generator(z=solid, line_type="Separate").lines(0.5)
        return [self.to_world(np.asarray(line) @ (1, 1j)) for line in lines]
