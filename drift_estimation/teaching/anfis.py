"""ANFIS with one input: Jang, "Adaptive-network-based fuzzy inference system"."""

from typing import NamedTuple

import numpy as np

from drift_model.types import Array

_RIDGE = 1e-4  # Keeps a rule with few samples from running wild.


class Anfis(NamedTuple):
    """Straight lines, blended by generalised bells 1/(1 + |(x - centre)/width|^(2·slope))."""

    bells: Array  # Rows of widths, slopes and centres.
    lines: Array  # Rows of slopes and offsets.

    def __call__(self, x: Array) -> Array:
        shares = _shares(_memberships(self.bells, x))
        return np.asarray((shares * (np.outer(x, self.lines[0]) + self.lines[1])).sum(axis=1))


def _memberships(bells: Array, x: Array) -> Array:
    width, slope, centre = bells
    return 1 / (1 + np.abs((x[:, None] - centre) / width) ** (2 * slope))


def _shares(memberships: Array) -> Array:
    return np.asarray(memberships / memberships.sum(axis=1, keepdims=True))


def _with_best_lines(bells: Array, x: Array, y: Array) -> Anfis:
    shares = _shares(_memberships(bells, x))
    terms = np.hstack([shares * x[:, None], shares])
    lines = np.linalg.solve(terms.T @ terms + _RIDGE * np.eye(terms.shape[1]), terms.T @ y)
    return Anfis(bells, np.asarray(lines, float).reshape(2, -1))


def bell_gradient(model: Anfis, x: Array, y: Array) -> Array:
    """The gradient of half the summed squared error with respect to the bells."""
    width, slope, centre = model.bells
    fitted = model(x)[:, None]
    memberships = _memberships(model.bells, x)
    rules = np.outer(x, model.lines[0]) + model.lines[1]
    pull = 2 * (fitted - y[:, None]) * (rules - fitted) * _shares(memberships) * (1 - memberships)
    offset = np.where(x[:, None] == centre, 1e-12, x[:, None] - centre)
    parts = (pull * slope / width, -pull * np.log(np.abs(offset / width)), pull * slope / offset)
    return np.sum(parts, axis=1)


def fit_anfis(x: Array, y: Array, rules: int = 4, epochs: int = 20) -> Anfis:
    """Hybrid learning: least squares for the lines, and gradient descent for the bells.

    `x` should span about 0 to 1.
    """
    spacing = np.ptp(x) / (rules - 1)
    bells = np.array([[spacing / 2] * rules, [2.0] * rules, np.linspace(x.min(), x.max(), rules)])
    best = _with_best_lines(bells, x, y)
    step = spacing / 10
    least = np.sum((best(x) - y) ** 2)
    for _ in range(epochs):
        gradient = bell_gradient(best, x, y)
        bells = best.bells - step * gradient / max(float(np.linalg.norm(gradient)), 1e-30)
        bells[0] = np.maximum(bells[0], spacing / 20)
        trial = _with_best_lines(bells, x, y)
        if (error := np.sum((trial(x) - y) ** 2)) < least:
            best = trial
            least = error
            step = 1.1 * step
        else:
            step /= 2
    return best
