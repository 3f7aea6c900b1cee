"""The returns that come from things that are not on the map."""

import collections
import itertools
import math

import numpy as np
from scipy.spatial import ConvexHull

from drift_estimation.lidar.sweep import Motion, Sweep
from drift_estimation.lidar.walls import Walls
from drift_model.types import Array, Points

_OFF_WALL = 0.1  # m from a wall, besides a cell and the effect of the heading's error.
_HEADING_ERROR = 0.01  # rad
_SAME_THING = 0.1  # m between neighbouring returns, besides the gap between their beams.
_NARROWEST = 0.012  # rad. Dust and the mixed returns at an edge fill fewer beams.
_NEAREST_FLOOR = 1.0  # m. A scanner 0.1 m up would have to dip by 6° to see the floor nearer.
_INSIDE = 0.1  # m, and as much again for each _BENDING of range.
_BENDING = 2.5  # m. The car's motion during a scan bends the floor's line.
_MOVED = 0.15  # m from one scan to the next.
_STILL = 0.06  # m
_STILL_TIME = 0.2  # s
_POINTS = 12  # Kept of one thing, or more of a long one.


def _near(points: Points, others: Points, distance: float) -> bool:
    """Whether a third of the points have one of the others near them."""
    if not len(others):
        return False
    return bool((np.abs(points[:, None] - others).min(axis=1) < distance).mean() > 1 / 3)


def _things(points: Points, sweep: Sweep) -> list[Points]:
    """Runs of neighbouring returns that are wide enough to be something."""

    def breaks(points: Points) -> np.ndarray:
        gaps = _SAME_THING + 2 * sweep.angle_step * np.abs(points[1:] - sweep.scanner)
        return np.concatenate([[True], np.abs(np.diff(points)) > gaps, [True]])

    fewest = math.ceil(_NARROWEST / max(sweep.angle_step, 1e-3))
    if fewest > 1 and len(points):
        apart = breaks(points)
        points = points[~(apart[:-1] & apart[1:])]  # A lone return must not cut a thing in two.
    runs = itertools.pairwise(np.flatnonzero(breaks(points)).tolist())
    return [points[start:end] for start, end in runs if len(points[start:end]) >= fewest]


def _outline(sweep: Sweep) -> Array:
    """The sides of the scan's convex hull, as rows of an outward normal and an offset."""
    points = np.append(sweep.thinned().points, sweep.scanner)
    return np.asarray(ConvexHull(points.view(float).reshape(-1, 2), qhull_options="QJ").equations)


def _may_be_floor(thing: Points, scanner: complex, outline: Array) -> bool:
    """A tilted scan meets the floor along a straight line that no beam gets past, so the floor's
    returns lie on the scan's convex hull. A thing with anything seen behind it lies inside."""
    ranges = np.abs(thing - scanner)
    depths = -(outline @ [thing.real, thing.imag, np.ones(len(thing))]).max(axis=0)
    inside = depths > _INSIDE * (1 + ranges / _BENDING)
    return bool(ranges.min() > _NEAREST_FLOOR and inside.mean() < 1 / 3)


class Unmapped:
    """Reports a thing once two scans in a row show it. What could be the floor must also stay
    where it is for a while, as the floor's line does not."""

    def __init__(self, walls: Walls) -> None:
        self._walls = walls
        self._earlier: collections.deque[tuple[float, Points]] = collections.deque()

    def find(self, sweep: Sweep, motion: Motion) -> Points:
        ranges = np.abs(sweep.points - sweep.scanner)
        allowed = _OFF_WALL + self._walls.grid.resolution + _HEADING_ERROR * ranges
        off_wall = self._walls.clearance(motion.place(sweep.points)) > allowed
        things = _things(sweep.points[off_wall], sweep)
        outline = None
        earlier = self._earlier
        while len(earlier) > 1 and earlier[1][0] <= motion.t - _STILL_TIME:
            earlier.popleft()
        seen = [np.empty(0, complex)]
        confirmed = seen.copy()
        for whole in things:
            count = max(_POINTS, math.ceil(abs(whole[-1] - whole[0]) / _STILL))
            thing = np.append(whole[:: math.ceil(len(whole) / count)], whole[-1])
            placed = motion.place(thing)
            seen.append(placed)
            if not (earlier and _near(placed, earlier[-1][1], _MOVED)):
                continue
            outline = _outline(sweep) if outline is None else outline
            doubtful = _may_be_floor(thing, sweep.scanner, outline)
            if not doubtful or self._has_stood(placed, motion.t):
                confirmed.append(placed)
        earlier.append((motion.t, np.concatenate(seen)))
        return np.concatenate(confirmed)

    def _has_stood(self, points: Points, t: float) -> bool:
        long_enough = self._earlier[0][0] <= t - _STILL_TIME
        return long_enough and all(_near(points, then, _STILL) for _, then in self._earlier)
