"""Fitting one scan to the map: point-to-plane least squares with a robust loss.

The first guess only starts the search. It adds no information, so the pose and its covariance are
the scan's own, and the estimator that made the guess does not hear itself back.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from drift_estimation.lidar.sweep import Motion, Sweep
from drift_estimation.lidar.walls import Walls
from drift_model.types import Array

FEWEST_RETURNS = 10

_NOISE = 0.015  # m that a return and a good map differ by, besides the size of the map's cells.
_PATCH = 0.4  # m of wall over which the map's error is much the same.
_ROUGHNESS = 0.012  # Variance of a face's direction, rad², that is only the steps of the grid.
_MOUNTING = 0.005  # rad by which a carefully fitted scanner may still be turned.
_UNSEEN = 10.0  # m or rad; the deviation in a direction that the scan does not show.
_SHARP = 0.1  # m
_SETTLED = 5e-4  # m
_MOST_STEPS = 12


class Match(NamedTuple):
    motion: Motion
    covariance: Array  # Of x, y and yaw.
    fit: float  # The share of the returns that lie on walls.
    through: float  # The share whose beams pass through a wall, which no person could cause.
    closeness: float  # As `fit`, but a return counts for less the further it is from its wall.

    @property
    def score(self) -> float:
        return self.fit - self.through

    @property
    def is_sharp(self) -> bool:
        """Whether the scan fixes the position in every direction."""
        return bool(self.covariance[0, 0] + self.covariance[1, 1] < _SHARP**2)


class Matcher:
    def __init__(self, walls: Walls) -> None:
        self.walls = walls
        resolution = walls.grid.resolution
        self._noise = math.hypot(_NOISE, resolution / math.sqrt(12))
        self._on_wall = 3 * self._noise + resolution / 2

    def match(self, sweep: Sweep, guess: Motion, reach: float) -> Match:
        """`reach` is how far the guess may have put the returns from their walls."""
        points = sweep.points
        gaps = np.abs(points[1:] - points[:-1])
        padded = np.concatenate([gaps[:1], gaps, gaps[-1:]])
        spacing = np.minimum(padded[1:], padded[:-1])
        independence = np.minimum(spacing / _PATCH, 1.0)
        # Makes a turn comparable to a shift.
        size = math.sqrt(np.vdot(points, points).real / len(points))
        position = guess.position
        yaw = guess.yaw
        tightest = 2.5 * self._noise
        scale = max(reach, tightest)
        weigh = self.walls.weigher(sweep.scanner, points, independence, size)
        for _ in range(_MOST_STEPS):
            misfit = weigh(position, yaw, scale)
            strengths, directions, _ = lapack.dsyev(misfit.information)
            # A bare corridor's stepped walls would seem to fix the place along it.
            seen = np.maximum(strengths - _ROUGHNESS * misfit.weight, 0.0)
            gains = (seen > 0) / np.maximum(strengths, 1e-9)
            step = -directions @ (gains * (directions.T @ misfit.gradient))
            position += complex(step[0], step[1])
            yaw += step[2] / size
            if scale == tightest and np.abs(step).max() < _SETTLED:
                break
            scale = max(0.6 * scale, tightest)

        scatter = 2 * misfit.squares / max(misfit.weight, 1e-9)
        variance = max(scatter, self._noise**2)
        axes = directions / np.array([[1.0], [1.0], [size]])
        covariance = (axes / (seen / variance + _UNSEEN**-2)) @ axes.T
        covariance[2, 2] += _MOUNTING**2
        motion = guess._replace(position=position, yaw=float(yaw))
        scanner = position + sweep.scanner * cmath.exp(1j * yaw)
        on_wall = misfit.distances < self._on_wall
        overrun = self.walls.overrun(scanner, motion.place(points[~on_wall]))
        through = np.count_nonzero(overrun > 4 * self._on_wall) / len(points)
        closeness = float(np.mean(1 / (1 + (misfit.distances / tightest) ** 2)))
        fit = np.count_nonzero(on_wall) / len(points)
        return Match(motion, covariance, fit, through, closeness)
