"""Finding the car from one scan, with no first guess or a rough one."""

import cmath
import math

import numpy as np

from drift_estimation.lidar.matching import Match, Matcher
from drift_estimation.lidar.sweep import Motion, Sweep
from drift_model.geometry.occupancy import FREE
from drift_model.geometry.path import wrap_angle
from drift_model.types import Array

_STEP = 0.15  # m between the places that are tried.
_MOST_PLACES = 150_000  # On a larger map they lie further apart.
_HEADINGS = 120
_RETURNS = 48
_CANDIDATES = 16
_OTHER_PLACE = 0.5  # m
_OTHER_HEADING = 0.3  # rad
_HINT_DISTANCE = 1.5  # m
_HINT_TURN = 0.8  # rad


def same_place(one: Motion, other: Motion) -> bool:
    near = abs(one.position - other.position) < _OTHER_PLACE
    return near and abs(wrap_angle(one.yaw - other.yaw)) < _OTHER_HEADING


class Search:
    """Tries every free place and heading on a coarse grid, and fits the best of them properly."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        grid = matcher.walls.grid
        free = grid.cells == FREE
        sparsest = math.ceil(math.sqrt(np.count_nonzero(free) / _MOST_PLACES))
        stride = max(round(_STEP / grid.resolution), sparsest)
        rows, columns = np.nonzero(free[::stride, ::stride])
        self._step = stride * grid.resolution
        self._places = grid.to_world(stride * (columns + 1j * rows))
        self._clearances = matcher.walls.clearance(self._places)

    @property
    def pause(self) -> float:
        """Seconds between searches, which keeps them to a small share of a core."""
        return 0.2 + len(self._places) / 50_000

    def places(self, sweep: Sweep, motion: Motion, hint: Motion | None = None) -> list[Match]:
        """Distinct poses that fit the scan, the best first. They keep the velocity of `motion`."""
        chosen = np.linspace(0, len(sweep.points) - 1, min(_RETURNS, len(sweep.points))).astype(int)
        returns = sweep.points[np.random.default_rng(0).permutation(chosen)] - sweep.scanner
        ranges = np.abs(returns)
        turn = math.tau / _HEADINGS
        headings: Array = turn * np.arange(_HEADINGS, dtype=float)
        possible = self._clearances < np.median(ranges) + self._step
        if hint:
            possible &= np.abs(self._places - hint.position) < _HINT_DISTANCE + self._step
            headings = hint.yaw + np.arange(-_HINT_TURN, _HINT_TURN, turn)
        places = self._places[possible]
        tolerances = 1.4 * self._step + turn * ranges
        yaws, misses = self._matcher.walls.best_headings(places, headings, returns, tolerances)

        found: list[Match] = []
        for _ in range(_CANDIDATES):
            if not len(misses) or misses.min() >= 1:
                break
            best = int(misses.argmin())
            yaw = float(yaws[best])
            position = complex(places[best]) - sweep.scanner * cmath.exp(1j * yaw)
            guess = motion._replace(position=position, yaw=yaw)
            found.append(self._matcher.match(sweep, guess, 2 * self._step))
            alike = np.abs(places - places[best]) < _OTHER_PLACE + self._step
            misses[alike & (np.cos(yaws - yaw) > math.cos(_OTHER_HEADING))] = 1
        distinct: list[Match] = []
        for match in sorted(found, key=lambda match: -match.score):
            if not any(same_place(match.motion, other.motion) for other in distinct):
                distinct.append(match)
        return distinct
