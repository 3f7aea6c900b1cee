"""The loops on a map: free space that goes round something, and which of them is the track."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.spatial import ConvexHull

from drift_model.errors import InputError
from drift_model.geometry.occupancy import FREE, UNKNOWN, WALL, OccupancyMap
from drift_model.types import Array, Points

Mask = NDArray[np.bool_]
Labels = NDArray[np.int32]

_TOUCHING = np.ones((3, 3), bool)
_MOST_REGIONS = 12
_MOST_ISLANDS = 60
_LEAST_WALL = 0.4  # Share of a track's outer edge. The rest may have been out of the map's sight.
_LEAST_FLOOR = 1 / 3  # Share of a room that a loop round mere furniture must take in.
# In gaps, which are about a car long.
_POST = 3.0
_FURNITURE = 8.0
_WIDE_ENOUGH = 3.0


class Loop(NamedTuple):
    """The line midway between an island and what surrounds it, on a part of the map."""

    grid: OccupancyMap
    line: Points
    to_inner: Array  # From each cell, in metres.
    to_outer: Array
    island: str  # Its size and place.
    flaw: str  # Why nobody would take it for a track, or else empty.

    @property
    def roomiest(self) -> complex:
        return complex(self.line[self.to_outer[self.grid.cell_of(self.line)].argmax()])


def place(point: complex) -> str:
    return f"[{round(point.real, 1) + 0.0}, {round(point.imag, 1) + 0.0}]"


def _outermost(mask: Mask) -> Points:
    """The corners of the convex hull of some cells, as column + i·row."""
    rows = np.flatnonzero(mask.any(axis=1))
    ends = mask.argmax(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1)
    cells = np.concatenate([columns[rows] + 1j * rows for columns in ends])
    corners = (cells[:, None] + np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2).ravel()
    return np.asarray(corners[ConvexHull(np.column_stack([corners.real, corners.imag])).vertices])


def _floor(grid: OccupancyMap, gap: float) -> Mask:
    """Free space among the walls, with the small unseen patches that mapping leaves in it."""
    patches, _ = ndimage.label(grid.cells != FREE, _TOUCHING)
    sizes = np.bincount(patches.ravel())
    unseen = np.bincount(patches[grid.cells == UNKNOWN], minlength=len(sizes))
    speck = (unseen == sizes) & (sizes * grid.resolution**2 < gap**2)
    # On a white page, an open door would otherwise make an island of the outer wall.
    among_walls = Image.new("1", grid.cells.shape[::-1])
    corners = _outermost(grid.cells == WALL)
    ImageDraw.Draw(among_walls).polygon([(each.real, each.imag) for each in corners], fill=1)
    return np.asarray(((grid.cells == FREE) | speck[patches]) & np.asarray(among_walls))


def _passages(things: Labels) -> list[tuple[float, int, int]]:
    """Half the width of the way between each two neighbouring things, the narrowest first."""
    distance, index = ndimage.distance_transform_edt(things == 0, return_indices=True)
    owner = things[tuple(index)]
    found = []
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        border = owner[here] != owner[there]
        found.append([distance[here][border], owner[here][border], owner[there][border]])
    narrowest: dict[frozenset[int], tuple[float, int, int]] = {}
    for width, one, other in sorted(np.concatenate(found, axis=1).T.tolist()):
        narrowest.setdefault(frozenset((one, other)), (width, int(one), int(other)))
    return list(narrowest.values())


def _inner_side(core: Mask, gap: float) -> tuple[Mask, float]:
    """The things that the largest loop with room for a car goes round, and the largest one's size.

    Each post or cone takes the side to which its narrowest gaps lead. Lengths are in cells.
    """
    things, count = ndimage.label(~core, _TOUCHING)
    outer = int(things[0, 0])
    boxes = ndimage.find_objects(things)
    starts = np.array([[0, 0], *([part.start for part in box] for box in boxes)])
    stops = np.array([[0, 0], *([part.stop for part in box] for box in boxes)])
    sizes = np.hypot(*np.maximum(stops - starts - gap, 1).T)  # Each has grown by half a gap.
    sizes[[0, outer]] = 0.0
    passages = _passages(things)

    def around(island: int) -> tuple[float, Mask]:
        side = np.arange(count + 1)
        narrowest = _WIDE_ENOUGH * gap
        for half, one, other in passages:
            if {side[one], side[other]} == {side[island], side[outer]}:
                narrowest = min(narrowest, 2 * half + gap)
            elif side[one] != side[other]:
                side[side == side[one]] = side[other]
        inner = side == side[island]
        return narrowest * math.dist(stops[inner].max(axis=0), starts[inner].min(axis=0)), inner

    islands = np.argsort(-sizes)[: min(count - 1, _MOST_ISLANDS)]
    _, inner = max(map(around, islands.tolist()), key=lambda each: each[0])
    return inner[things], float(sizes[inner].max())


def _loop_in(core: Mask, grid: OccupancyMap, gap: float) -> Loop | None:
    """`core` is one stretch of floor, which stops half a gap short of the walls."""
    if ndimage.label(~core, _TOUCHING)[1] < 2:
        return None
    inner, largest = _inner_side(core, gap / grid.resolution)
    outer = ~core & ~inner
    to_inner = (ndimage.distance_transform_edt(~inner) - 1) * grid.resolution + gap / 2
    steps, nearest = ndimage.distance_transform_edt(~outer, return_indices=True)
    to_outer = (steps - 1) * grid.resolution + gap / 2
    line = max(grid.outlines(to_inner / (to_inner + to_outer)), key=len)[:-1]

    on_line = grid.cell_of(line)
    edge = tuple(index[on_line] for index in nearest)
    to_wall = ndimage.distance_transform_edt(grid.cells != WALL)[edge] * grid.resolution
    walled = np.mean(to_wall < gap / 2 + grid.fringe + grid.resolution)
    corners = grid.to_world(_outermost(inner))
    size = float(abs(corners[:, None] - corners).max()) - gap
    widths = (to_inner + to_outer)[on_line] - gap
    taken_in = abs(np.diff(line)) @ widths[1:] / (np.count_nonzero(core) * grid.resolution**2)
    is_aside = taken_in < _LEAST_FLOOR or widths.min() < gap
    flaw = ""
    if size < _POST * gap or (largest * grid.resolution < _FURNITURE * gap and is_aside):
        flaw = "which looks like a post or furniture"
    elif walled < _LEAST_WALL:
        flaw = f"and only {walled:.0%} of its outer edge is wall"
    middle = complex(np.ptp(corners.real), np.ptp(corners.imag)) / 2
    middle += complex(corners.real.min(), corners.imag.min())
    island = f"{max(size, grid.resolution):.1f} m across, at {place(middle)}"
    return Loop(grid, line, to_inner, to_outer, island, flaw)


def choose_loop(grid: OccupancyMap, gap: float, start: complex | None) -> tuple[Loop, list[Loop]]:
    """The loop that holds `start`, or else the track at the origin, or else the largest track.

    Also returns the map's other tracks.
    """
    reach = gap / 2 / grid.resolution
    regions, _ = ndimage.label(ndimage.distance_transform_edt(_floor(grid, gap)) > reach)
    boxes = ndimage.find_objects(regions)
    largest = np.argsort(-np.bincount(regions.ravel())[1:])[:_MOST_REGIONS] + 1
    own = int(regions[grid.cell_of(np.array([start or 0j]))][0])
    margin = math.ceil(reach + grid.fringe / grid.resolution) + 2
    loops = {}
    for label in filter(None, dict.fromkeys([own, *largest.tolist()])):
        box = tuple(slice(max(s.start - margin, 0), s.stop + margin) for s in boxes[label - 1])
        corner = grid.to_world(np.array([complex(box[1].start - 0.5, box[0].start - 0.5)]))
        part = OccupancyMap(grid.cells[box], grid.resolution, complex(corner[0]), grid.yaw)
        if loop := _loop_in(regions[box] == label, part, gap):
            loops[label] = loop
    tracks = [
        loop
        for label, loop in loops.items()
        if not loop.flaw or (start is not None and label == own)
    ]
    if tracks:
        return tracks[0], tracks[1:]
    advice = (
        f"If there is a track, erase whatever narrows it to under {gap:.2f} m, and draw its "
        "barriers whole and in black, on a copy of the image"
    )
    for loop in loops.values():
        raise InputError(
            f"has no loop that looks like a track. One goes round something {loop.island}, "
            f"{loop.flaw}; to drive it, set path.start to {place(loop.roomiest)}. {advice}"
        )
    raise InputError(
        f"has no loop: no free space among its walls goes round an island. {advice}. In an open "
        "room, draw an island, or set path.file to null and choose a path.type"
    )
