"""Training small networks by Levenberg-Marquardt, with weight decay."""

import numpy as np
from scipy.optimize import leastsq

from drift_model.network import Network
from drift_model.types import Array

_ITERATIONS = 30


def _unpacked(weights: Array, inputs: int, hidden: int) -> Network:
    first = weights[: (inputs + 1) * hidden].reshape(inputs + 1, hidden)
    second = weights[first.size :].reshape(hidden + 1, -1)
    return Network(first[:-1], first[-1], second[:-1], second[-1])


def _fit_scaled(
    inputs: Array, outputs: Array, hidden: int, decay: float, random: np.random.Generator
) -> Network:
    count, width = inputs.shape
    size = outputs.shape[1]
    total = (width + 1) * hidden + (hidden + 1) * size
    ones = np.ones((count, 1))
    padded = np.hstack([inputs, ones])
    penalty = decay * np.eye(total)

    def errors(weights: Array) -> Array:
        return np.append(_unpacked(weights, width, hidden)(inputs) - outputs, decay * weights)

    def jacobian(weights: Array) -> Array:
        network = _unpacked(weights, width, hidden)
        active = np.tanh(inputs @ network.hidden_weights + network.hidden_bias)
        slopes = (1 - active**2)[:, None, :] * network.output_weights.T
        first = padded[:, None, :, None] * slopes[:, :, None, :]
        second = np.hstack([active, ones])[:, None, :, None] * np.eye(size)[:, None, :]
        rows = np.hstack([part.reshape(count * size, -1) for part in (first, second)])
        return np.vstack([rows, penalty])

    start = random.normal(0.0, 0.5, total)
    weights = leastsq(errors, start, Dfun=jacobian, maxfev=_ITERATIONS, ftol=1e-3, full_output=True)
    return _unpacked(weights[0], width, hidden)


def most_representative(answers: Array) -> int:
    """Which of an ensemble's answers, stacked on the first axis, lies nearest to their mean."""
    squares = (answers - answers.mean(axis=0)) ** 2
    return int(squares.reshape(len(answers), -1).sum(axis=1).argmin())


def _spread(values: Array) -> Array:
    spread = values.std(axis=0)
    return np.where(spread > 1e-9, spread, 1.0)


def fit_network(
    inputs: Array,
    outputs: Array,
    *,
    hidden: int,
    decay: float,
    random: np.random.Generator,
    ensemble: int = 1,
) -> Network:
    """Fit rows of outputs to rows of inputs, from `ensemble` starts, and keep the most typical.

    `decay` weighs the weights against errors, with every column scaled to unit spread.
    """
    centre = inputs.mean(axis=0)
    spread = _spread(inputs)
    level = outputs.mean(axis=0)
    size = _spread(outputs)
    inputs = (inputs - centre) / spread
    outputs = (outputs - level) / size
    members = [_fit_scaled(inputs, outputs, hidden, decay, random) for _ in range(ensemble)]
    # Members differ most between the data, so they are also compared there.
    probes = np.vstack([inputs, (inputs + random.permutation(inputs)) / 2])
    best = members[most_representative(np.array([member(probes) for member in members]))]
    return Network(
        best.hidden_weights / spread[:, None],
        best.hidden_bias - (centre / spread) @ best.hidden_weights,
        best.output_weights * size,
        best.output_bias * size + level,
    )
