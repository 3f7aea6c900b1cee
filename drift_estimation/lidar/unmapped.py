"""The returns that come from things that are not on the map."""

import collections
import itertools
import math

import numpy as np

from drift_estimation.lidar.sweep import Motion, Sweep
from drift_estimation.lidar.walls import Walls
from drift_model.types import Points

_OFF_WALL = 0.1  # m from a wall, besides a cell and the effect of the heading's error.
_HEADING_ERROR = 0.01  # rad
_SAME_THING = 0.1  # m between neighbouring returns, besides the gap between their beams.
_NARROWEST = 0.012  # rad. Dust and the mixed returns at an edge fill fewer beams.
_NEAREST_FLOOR = 1.0  # m. A scanner 0.1 m up would have to dip by 6° to see the floor nearer.
_BEYOND = 0.25  # m
_MOVED = 0.15  # m from one scan to the next.
_STILL = 0.06  # m
_STILL_TIME = 0.2  # s
_MOST_POINTS = 12  # Of one thing, or one for each _SAME_THING of a long one.


def _near(points: Points, others: Points, distance: float) -> bool:
    """Whether a third of the points have one of the others near them."""
    if not len(others):
        return False
    return bool((np.abs(points[:, None] - others).min(axis=1) < distance).mean() > 1 / 3)


def _may_be_floor(thing: Points, sweep: Sweep) -> bool:
    """A tilted scan meets the floor along a straight line, and no beam gets past that line."""
    chord = complex(thing[-1] - thing[0])
    if abs(chord) < _BEYOND:
        return False
    normal = 1j * chord / abs(chord)
    depth = (complex(thing.mean() - sweep.scanner) * normal.conjugate()).real
    depths = ((sweep.points - sweep.scanner) * normal.conjugate()).real * math.copysign(1, depth)
    beyond = depths > abs(depth) + _BEYOND + 0.05 * np.abs(sweep.points - thing.mean())
    return abs(depth) > _NEAREST_FLOOR and beyond.mean() < 0.01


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
        points = sweep.points[off_wall]
        gaps = _SAME_THING + 2 * sweep.angle_step * ranges[off_wall][1:]
        ends = [0, *(np.flatnonzero(np.abs(np.diff(points)) > gaps) + 1).tolist(), len(points)]
        fewest = math.ceil(_NARROWEST / max(sweep.angle_step, 1e-3))

        earlier = self._earlier
        while len(earlier) > 1 and earlier[1][0] <= motion.t - _STILL_TIME:
            earlier.popleft()
        seen = [np.empty(0, complex)]
        confirmed = seen.copy()
        for start, end in itertools.pairwise(ends):
            if end - start < fewest:
                continue
            thing = points[start:end]
            count = max(_MOST_POINTS, math.ceil(abs(thing[-1] - thing[0]) / _STILL))
            placed = motion.place(thing[:: math.ceil(len(thing) / count)])
            placed = np.append(placed, motion.place(thing[-1:]))
            seen.append(placed)
            if not (earlier and _near(placed, earlier[-1][1], _MOVED)):
                continue
            if not _may_be_floor(thing, sweep) or self._has_stood(placed, motion.t):
                confirmed.append(placed)
        earlier.append((motion.t, np.concatenate(seen)))
        return np.concatenate(confirmed)

    def _has_stood(self, points: Points, t: float) -> bool:
        long_enough = self._earlier[0][0] <= t - _STILL_TIME
        return long_enough and all(_near(points, then, _STILL) for _, then in self._earlier)
