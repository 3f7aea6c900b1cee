"""The line midway between a road's two edges."""

import numpy as np
from scipy.spatial import KDTree

from drift_model.geometry.path import Path
from drift_model.types import Array, Points

_SAMPLES = 40_000
_ROUNDS = 5
_MOST_POINTS = 4000


class _Edge:
    def __init__(self, path: Path) -> None:
        at = path.sample(np.linspace(0, path.length, _SAMPLES))
        self.points: Points = at.x + 1j * at.y
        self._tree = KDTree(np.column_stack([at.x, at.y]))

    def nearest(self, points: Points) -> Points:
        return self.points[self._tree.query(np.column_stack([points.real, points.imag]))[1]]


def between_edges(first: Path, second: Path) -> tuple[Points, Array] | None:
    """Points midway, in the first edge's direction, with the half width at each.

    None unless the two run side by side all the way without meeting.
    """
    one = _Edge(first)
    other = _Edge(second)
    apart = [
        abs(b.nearest(a.points[::20]) - a.points[::20]) for a, b in ((one, other), (other, one))
    ]
    width = float(np.median(apart[0]))
    if not 0.15 * width < np.min(apart) <= np.max(apart) < min(6 * width, first.length / 2):
        return None
    count = int(np.clip(3 * first.length / width, 20, _MOST_POINTS))
    middle = one.points[np.linspace(0, _SAMPLES - 1, count, endpoint=not first.closed).astype(int)]
    for _ in range(_ROUNDS):
        middle = (one.nearest(middle) + other.nearest(middle)) / 2
    # Off the inside of a sharp bend, several points arrive at one place.
    middle = middle[np.append(True, abs(np.diff(middle)) > 0.1 * first.length / count)]
    half = np.minimum(abs(one.nearest(middle) - middle), abs(other.nearest(middle) - middle))
    return middle, half
