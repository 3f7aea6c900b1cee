"""Curvature laws: which circle to drift on now, so as to follow the path.

The arc MPC is the upper layer of Hu et al., "Sparse Gaussian process-based strategies for two-layer
model predictive control in autonomous vehicle drifting". The look-ahead law and its circle-fitting
baseline are from Zhou et al., "Adaptive learning-based model predictive control strategy for drift
vehicles". Curvature is signed and stands in for their radius, so straights and either hand work.
"""

import cmath
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from drift_model.geometry.frenet import Frenet, sample_rows
from drift_model.types import Array, Column, Points, Reference

_ITERATIONS = 2  # Of Gauss-Newton; the path's own arcs are a close first guess.
_NEARLY_LINEAR = 0.05  # The miss, as a share of the horizon, that one iteration can correct.
_REACH = 0.6  # The most that a law may change the path's curvature, as a share of it.


class Travel(NamedTuple):
    """The car as a moving point."""

    x: float
    y: float
    course: float
    speed: float
    on_path: Frenet


def arcs(start: complex, course: float, curvature: Array, length: Array) -> tuple[Points, Points]:
    """The end of each of a chain of circular arcs, and the direction of travel there."""
    turn = curvature * length
    heading = course + np.cumsum(turn)
    chords = length * np.sinc(turn / math.tau) * np.exp(1j * (heading - turn / 2))
    return start + np.cumsum(chords), np.exp(1j * heading)


def look_ahead_error(car: Travel, distance: float) -> float:
    """The lateral error a distance ahead, positive to the left."""
    return car.on_path.lateral + distance * math.sin(car.course - car.on_path.heading)


def _path_ahead(
    car: Travel, reference: Reference, stages: int, step: float
) -> tuple[Points, Array, Array]:
    """Where the car should be after each stage, with each stage's curvature and length."""
    room = max(reference[Column.S][-1] - car.on_path.s, 1e-3)
    length = min(car.speed * step, room / stages)
    rows = sample_rows(reference.table, car.on_path.s + length * np.arange(stages + 1))
    curvature = (rows[:-1, Column.CURVATURE] + rows[1:, Column.CURVATURE]) / 2
    # Rebuilt from arcs, since interpolating the table's points would cut each corner.
    heading = car.on_path.heading
    start = complex(car.x, car.y) - 1j * car.on_path.lateral * cmath.exp(1j * heading)
    lengths = np.full(stages, length)
    return arcs(start, heading, curvature, lengths)[0], curvature, lengths


def _bending(start: complex, ends: Points, length: Array) -> Points:
    """How the end of each arc (rows) moves with the curvature of each arc (columns)."""
    middles = (np.append(start, ends[:-1]) + ends) / 2
    return np.asarray(np.tril(1j * length * (ends[:, None] - middles)))


@dataclass(frozen=True)
class RadiusRange:
    """The circles that a law may ask for. `gentle` is the radius of a turn that is barely one."""

    gentle: float
    smallest: float | None = None
    largest: float | None = None

    def around(self, curvature: Array) -> tuple[Array, Array]:
        """Lowest and highest curvature, for that of the path. The path's own is always allowed."""
        size = np.abs(curvature)
        reach = _REACH * np.maximum(size, 1 / self.gentle)
        low = size - reach
        high = size + reach
        if self.largest:
            low = np.where(size > 1 / self.largest, np.maximum(low, 1 / self.largest), low)
        if self.smallest:
            high = np.where(size < 1 / self.smallest, np.minimum(high, 1 / self.smallest), high)
        return np.where(curvature < 0, -high, low), np.where(curvature < 0, -low, high)

    def limit(self, wanted: float, path: float) -> float:
        low, high = self.around(np.array(path))
        return min(max(wanted, float(low)), float(high))


@dataclass(frozen=True)
class ArcMpc:
    """Chooses the radius and length of each arc in a chain, to stay near the path smoothly."""

    radii: RadiusRange
    stages: int
    step: float
    position_weight: float
    radius_weight: float
    length_weight: float

    @functools.cached_property
    def _smoothing(self) -> Array:
        changes = np.diff(np.eye(self.stages), axis=0)
        weights = np.diag([self.radius_weight, self.length_weight])
        return np.asarray(np.kron(weights, changes.T @ changes), float)

    def plan(self, car: Travel, reference: Reference) -> tuple[Array, Array]:
        """For every arc, its curvature beyond the path's, and its length."""
        stages = self.stages
        start = complex(car.x, car.y)
        wanted, curvature, length = _path_ahead(car, reference, stages, self.step)
        low, high = self.radii.around(curvature)
        # The unknowns are departures from the path's arcs, in metres of radius and of length.
        per_metre = max(abs(curvature[0]), 1 / self.radii.gentle) ** 2
        lowest = np.append((low - curvature) / per_metre, -length / 2)
        highest = np.append((high - curvature) / per_metre, length)

        unknown = np.zeros(2 * stages)
        bend = curvature
        reach = length
        for _ in range(_ITERATIONS):
            ends, directions = arcs(start, car.course, bend, reach)
            stretching = np.tril(directions + 1j * bend * (ends[:, None] - ends))
            slopes = np.hstack([per_metre * _bending(start, ends, reach), stretching])
            miss = wanted - ends + slopes @ unknown
            rows = np.vstack([slopes.real, slopes.imag])
            hessian = self.position_weight * rows.T @ rows + self._smoothing
            pull = self.position_weight * rows.T @ np.append(miss.real, miss.imag)
            unknown = _minimise_within(hessian, pull, lowest, highest)
            bend = curvature + per_metre * unknown[:stages]
            reach = length + unknown[stages:]
            if abs(wanted[-1] - ends[-1]) < _NEARLY_LINEAR * reach.sum():
                break
        return bend - curvature, reach

    def __call__(self, car: Travel, reference: Reference) -> float:
        """How much more curvature than the path's to drive."""
        return float(self.plan(car, reference)[0][0])


def _minimise_within(hessian: Array, pull: Array, lowest: Array, highest: Array) -> Array:
    best = np.linalg.solve(hessian, pull)
    if ((lowest <= best) & (best <= highest)).all():
        return np.asarray(best, float)
    root = np.linalg.cholesky(hessian).T
    # Stopping early leaves an answer within the bounds, in a time that suits a control step.
    return np.asarray(lsq_linear(root, root @ best, (lowest, highest), "bvls", max_iter=5).x)


@dataclass(frozen=True)
class CircleFit:
    """The one circle, tangent to the car's course, that lies nearest the path ahead."""

    radii: RadiusRange
    stages: int
    step: float

    def __call__(self, car: Travel, reference: Reference) -> float:
        wanted, path, length = _path_ahead(car, reference, self.stages, self.step)
        start = complex(car.x, car.y)
        curvature = float(path.mean())
        for _ in range(_ITERATIONS):
            ends, directions = arcs(start, car.course, np.full(self.stages, curvature), length)
            slopes = (_bending(start, ends, length).sum(axis=1) / directions).imag
            curvature += slopes @ ((wanted - ends) / directions).imag / (slopes @ slopes)
        return self.radii.limit(curvature, car.on_path.curvature) - car.on_path.curvature


@dataclass(frozen=True)
class LookAheadLaw:
    """Radius = `radius_weight` · the path's + `error_weight` · the look-ahead error inwards."""

    radii: RadiusRange
    distance: float
    radius_weight: float
    error_weight: float

    def __call__(self, car: Travel, reference: Reference) -> float:
        path = car.on_path.curvature
        # On a straight the law would have no effect, so there it acts as in the gentlest turn.
        turn = math.copysign(max(abs(path), 1 / self.radii.gentle), path)
        inwards = math.copysign(1, turn) * look_ahead_error(car, self.distance)
        scale = 1 + (self.radius_weight - 1) * path / turn + self.error_weight * inwards * abs(turn)
        return self.radii.limit(path + turn / max(scale, 0.1) - turn, path) - path
