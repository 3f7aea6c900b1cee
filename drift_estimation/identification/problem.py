"""Least squares on the errors of open-loop predictions."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from drift_estimation.identification.prediction import Predictor
from drift_estimation.identification.unknowns import Unknown, values_of, with_values
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

_POINTS = 10  # Compared in each window.
_BLOCK = 4  # Windows in a row whose errors are taken to be related.
_DIVERGED = 1e3
_DIFFERENCE = 1e-4
_MOST_STEPS = 25
_STEEPEST = 5.0  # Times the upper quartile of the windows' slopes.


class Solution(NamedTuple):
    values: dict[str, float]
    deviations: dict[str, float]
    correlations: Array = np.zeros((0, 0))  # Between the errors of the values, in their order.


class FitProblem:
    """Robust least squares, in coordinates that make the prior a unit normal around `start`."""

    def __init__(self, predictor: Predictor, start: Vehicle, unknowns: Sequence[Unknown]) -> None:
        self._predictor, self._start, self._unknowns = predictor, start, unknowns
        self._origins = [values_of(start)[unknown.key] for unknown in unknowns]
        self._points = np.linspace(0, predictor.steps, _POINTS + 1)[1:].round().astype(int) - 1
        self._measured = predictor.measured(start)[:, self._points]
        self._known = np.isfinite(self._measured)
        speed = start.speed_scale
        self._floors = 1e-3 * np.array([speed, speed, 1 / start.time_scale, speed, 0.3])
        self._scales, self._weights = self._floors, np.ones_like(self._floors)

    def _values(self, x: Array) -> dict[str, float]:
        parts = zip(self._unknowns, self._origins, x.tolist(), strict=True)
        return {unknown.key: unknown.value(origin, z) for unknown, origin, z in parts}

    def _coordinates(self, values: Sequence[float]) -> Array:
        parts = zip(self._unknowns, self._origins, values, strict=True)
        return np.array([unknown.coordinate(origin, value) for unknown, origin, value in parts])

    def _errors(self, x: Array) -> Array:
        predicted = self._predictor.predicted(with_values(self._start, self._values(x)))
        errors = np.nan_to_num(predicted[:, self._points] - self._measured, nan=_DIVERGED)
        return np.where(self._known, np.clip(errors, -_DIVERGED, _DIVERGED), 0.0)

    def _residuals(self, x: Array) -> Array:
        errors = self._errors(x) / self._scales
        softened = errors * np.sqrt(2 / (1 + np.sqrt(1 + errors**2 / 4)))  # Pseudo-Huber.
        return np.append((softened * self._weights).ravel(), x)

    def _jacobian(self, x: Array) -> Array:
        here = self._residuals(x)
        nudged = [self._residuals(x + nudge) - here for nudge in _DIFFERENCE * np.eye(len(x))]
        jacobian = np.transpose(nudged) / _DIFFERENCE
        # A window on the edge of a spin has slopes that hold for no step, and would pin the fit.
        windows = jacobian[: -len(x)].reshape(len(self._measured), -1)
        sizes = np.linalg.norm(windows, axis=1, keepdims=True) + 1e-12
        tamed = windows * np.minimum(_STEEPEST * np.quantile(sizes, 0.75) / sizes, 1) ** 2
        return np.vstack([tamed.reshape(-1, len(x)), jacobian[-len(x) :]])

    def _weigh_channels(self, x: Array) -> None:
        """By the size of their errors, and by how many independent ones a window holds."""
        errors = self._errors(x)
        sizes = np.abs(errors).sum(axis=(0, 1)) / np.maximum(self._known.sum(axis=(0, 1)), 1)
        errors = np.clip(errors, -3 * sizes, 3 * sizes)
        together = (errors[:, 1:] * errors[:, :-1]).sum(axis=(0, 1))
        together /= (errors[:, 1:] ** 2).sum(axis=(0, 1)) + 1e-300
        self._weights = np.sqrt(np.clip((1 - together) / (1.001 + together), 1 / _POINTS, 1))
        self._scales = np.maximum(1.25 * sizes, self._floors)

    def _errors_left(self, jacobian: Array, residuals: Array) -> tuple[Array, Array]:
        """Deviations and correlations. A deviation is the larger of the usual estimate and one
        from the scatter between blocks of windows."""
        size, windows = jacobian.shape[1], len(self._measured)
        usual = np.linalg.inv(jacobian.T @ jacobian)
        pulls = (jacobian * residuals[:, None])[:-size].reshape(windows, -1, size).sum(axis=1)
        pulls = np.add.reduceat(pulls, np.arange(0, windows, _BLOCK))
        scattered = usual @ (pulls.T @ pulls + np.eye(size)) @ usual
        both = usual + scattered
        sizes = np.sqrt(both.diagonal())
        larger = np.maximum(usual.diagonal(), scattered.diagonal())
        return np.sqrt(larger), both / np.outer(sizes, sizes)

    def solve(self, guess: Mapping[str, float], rounds: int, steps: int = _MOST_STEPS) -> Solution:
        """Weigh the channels and then take at most `steps`, as many times as `rounds`."""
        unknowns = self._unknowns
        if not unknowns:
            return Solution({}, {})
        low = self._coordinates([unknown.low for unknown in unknowns])
        high = self._coordinates([unknown.high for unknown in unknowns])
        firsts = {**values_of(self._start), **guess}
        x = self._coordinates([firsts[unknown.key] for unknown in unknowns])
        x = np.clip(x, low + 1e-3, high - 1e-3)
        for left in reversed(range(rounds)):
            self._weigh_channels(x)
            result = least_squares(
                self._residuals,
                x,
                self._jacobian,
                (low, high),
                ftol=2e-2 if left else 3e-4,
                max_nfev=steps,
            )
            x = result.x
        values = self._values(x)
        spreads, correlations = self._errors_left(result.jac, result.fun)
        deviations = {
            unknown.key: spread * unknown.spread * (values[unknown.key] if unknown.relative else 1)
            for unknown, spread in zip(unknowns, spreads.tolist(), strict=True)
        }
        return Solution(values, deviations, correlations)
