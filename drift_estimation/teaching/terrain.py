"""Telling the terrain from a braking event, after section 3.5 of Acosta and Kanarachos."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from drift_estimation.teaching.anfis import fit_anfis
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.network import Network
from drift_model.types import Array, State

UNKNOWN = "unknown"
FEATURE_SLIPS = 0.02 * np.arange(1, 11)  # Sizes of braking slip.

_FITTED_SLIP = 0.25
_WIDEST_GAP = 0.1  # Of slip between samples; a wheel that snaps to a lock shows no curve.
_FEWEST_SAMPLES = 10
_MOST_SAMPLES = 2000
_SLOWEST = 0.5  # Speed scales.
_STRAIGHT = 0.1  # rad of sideslip.
_PAUSE = 0.1  # Seconds without braking that end an event.
_LEAST_CONFIDENCE = 0.7
_STRANGENESS = 2.0  # Times as far from its class's mean curve as any training event was.
_NOISE_FLOOR = 0.003  # Of friction.
_CLASS_SPACING = 10.0  # In scatters; keeps the first neurons from starting saturated.
_HIDDEN = 4
_STARTS = 4
_DECAY = 1e-4


class BrakingEvent(NamedTuple):
    """The whole car's slip and friction in use, as sizes, up to the deepest slip."""

    slip: Array
    friction: Array

    def features(self) -> Array | None:
        """The friction at `FEATURE_SLIPS`, or None if the event is too weak to show them all."""
        used = self.slip <= _FITTED_SLIP
        if self.slip.max() < FEATURE_SLIPS[-1] or used.sum() < _FEWEST_SAMPLES:
            return None
        seen = np.sort(np.append(self.slip.clip(0, FEATURE_SLIPS[-1]), 0.0))
        if np.diff(seen).max() > _WIDEST_GAP:
            return None
        # No slip gives no force. The first deep sample keeps the curve's end from extrapolating.
        used[np.argmax(self.slip >= FEATURE_SLIPS[-1])] = True
        slip = np.append(0.0, self.slip[used])
        friction = np.append(0.0, self.friction[used])
        return fit_anfis(slip / _FITTED_SLIP, friction)(FEATURE_SLIPS / _FITTED_SLIP)


class BrakingDetector:
    """Logs slip and friction while the car brakes in a nearly straight line."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._slowest = _SLOWEST * vehicle.speed_scale
        self._drag = vehicle.drag / vehicle.mass
        self._samples: list[tuple[float, float]] = []
        self._braked_at = 0.0

    def add(self, state: State) -> BrakingEvent | None:
        """The event that this state brings to an end, if any."""
        if state.valid and state.vx > self._slowest and abs(state.sideslip) < _STRAIGHT:
            slip = 1 - state.wheel_speed / state.vx
            friction = (-state.ax - self._drag * state.vx**2) / GRAVITY
            # The slip stands in for the brake signal in a log that has none.
            if (state.drive < 0 or slip > FEATURE_SLIPS[0]) and friction > 0:
                self._samples.append((slip, friction))
                self._braked_at = state.t
        paused = abs(state.t - self._braked_at) > _PAUSE
        return self.finish() if paused or len(self._samples) >= _MOST_SAMPLES else None

    def finish(self) -> BrakingEvent | None:
        samples = self._samples
        self._samples = []
        if len(samples) < _FEWEST_SAMPLES:
            return None
        slip, friction = np.array(samples).T
        rising = slice(slip.argmax() + 1)  # The release is too quick to measure well.
        return BrakingEvent(slip[rising], friction[rising])


class Verdict(NamedTuple):
    terrain: str
    confidence: float


@dataclass(frozen=True)
class TerrainClassifier:
    """Each array has a row for each of `names`."""

    names: tuple[str, ...]
    peak_frictions: Array
    curves: Array  # The mean features.
    reaches: Array  # The furthest that a training event lay from that mean.
    network: Network

    def classify(self, event: BrakingEvent) -> Verdict:
        """`UNKNOWN` for a weak event, a doubtful one, or a curve unlike any terrain's."""
        if (features := event.features()) is None:
            return Verdict(UNKNOWN, 0.0)
        chances = softmax(self.network(features))
        best = int(chances.argmax())
        if np.linalg.norm(features - self.curves[best]) > _STRANGENESS * self.reaches[best]:
            return Verdict(UNKNOWN, 0.0)
        confidence = float(chances[best])
        return Verdict(self.names[best] if confidence >= _LEAST_CONFIDENCE else UNKNOWN, confidence)


def _fit_softmax(features: Array, classes: Array) -> Network:
    # Scale by the scatter within a terrain, so that a curve's shape counts as much as its height.
    scatter = features - classes @ np.linalg.lstsq(classes, features, rcond=None)[0]
    sizes, axes = np.linalg.eigh(np.cov(scatter.T) + _NOISE_FLOOR**2 * np.eye(features.shape[1]))
    centre = features.mean(axis=0)
    whitening = axes / np.sqrt(sizes) / _CLASS_SPACING
    inputs = (features - centre) @ whitening
    ends = np.cumsum([inputs.shape[1] * _HIDDEN, _HIDDEN, _HIDDEN * classes.shape[1]])

    def unpacked(weights: Array) -> Network:
        first, bias, second, last = np.split(weights, ends)
        return Network(first.reshape(-1, _HIDDEN), bias, second.reshape(_HIDDEN, -1), last)

    def cross_entropy(weights: Array) -> tuple[float, Array]:
        network = unpacked(weights)
        active = np.tanh(inputs @ network.hidden_weights + network.hidden_bias)
        logs = log_softmax(network(inputs), axis=1)
        outer = (np.exp(logs) - classes) / len(inputs)
        inner = outer @ network.output_weights.T * (1 - active**2)
        parts = (inputs.T @ inner, inner.sum(axis=0), active.T @ outer, outer.sum(axis=0))
        cost = -np.sum(classes * logs) / len(inputs) + _DECAY / 2 * weights @ weights
        return float(cost), np.concatenate(parts, axis=None) + _DECAY * weights

    starts = np.random.default_rng(0).normal(0.0, 0.3, (_STARTS, ends[-1] + classes.shape[1]))
    fits = (minimize(cross_entropy, start, jac=True, method="L-BFGS-B") for start in starts)
    best = unpacked(min(fits, key=lambda fit: fit.fun).x)
    weights = whitening @ best.hidden_weights
    return best._replace(hidden_weights=weights, hidden_bias=best.hidden_bias - centre @ weights)


def train_classifier(
    names: Sequence[str], peak_frictions: Sequence[float], features: Sequence[Array]
) -> TerrainClassifier:
    """`features` holds a table for each terrain, with a row for each braking event."""
    classes = np.repeat(np.eye(len(names)), [len(table) for table in features], axis=0)
    curves = np.array([table.mean(axis=0) for table in features])
    reaches = [np.linalg.norm(table - table.mean(axis=0), axis=1).max() for table in features]
    network = _fit_softmax(np.vstack(features), classes)
    return TerrainClassifier(
        tuple(names), np.array(peak_frictions), curves, np.array(reaches), network
    )


class TerrainRecogniser:
    """`add` is cheap enough for every control step; `conclude` does the fitting."""

    def __init__(self, vehicle: Vehicle, classifier: TerrainClassifier) -> None:
        self._detector = BrakingDetector(vehicle)
        self._classifier = classifier
        self._event: BrakingEvent | None = None

    def add(self, state: State) -> None:
        self._event = self._detector.add(state.sensed()) or self._event

    def conclude(self) -> Verdict | None:
        event = self._event
        self._event = None
        return self._classifier.classify(event) if event else None
