"""The fit by multi-step prediction error, and the judgement of what it has really shown."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from drift_estimation.identification.forces import measure_forces, tyre_curve
from drift_estimation.identification.prediction import Predictor
from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.unknowns import Unknown, unknowns_of, values_of, with_values
from drift_model.schema import updated
from drift_model.types import Array
from drift_model.vehicle import GRAVITY, Vehicle

_POINTS = 10  # Compared in each window.
_BLOCK = 4  # Windows in a row whose errors are taken to be related.
_DIVERGED = 1e3
_DIFFERENCE = 1e-4
_MOST_STEPS = 25
_AT_LIMIT = 0.93  # Share of the peak force from which a tyre shows its peak,
_TIME_AT_LIMIT = 1.0  # if it stays there for this many seconds in all.
_LIMIT_KEYS = {
    "rear": ("friction", "tyres.rear.shape", "tyres.front.grip", "tyres.longitudinal.grip"),
    "front": ("tyres.front.grip", "tyres.front.shape"),
}


class Solution(NamedTuple):
    values: dict[str, float]
    deviations: dict[str, float]


class _Problem:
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
        return np.transpose(nudged) / _DIFFERENCE

    def _weigh_channels(self, x: Array) -> None:
        """By the size of their errors, and by how many independent ones a window holds."""
        errors = self._errors(x)
        sizes = np.abs(errors).sum(axis=(0, 1)) / np.maximum(self._known.sum(axis=(0, 1)), 1)
        errors = np.clip(errors, -3 * sizes, 3 * sizes)
        together = (errors[:, 1:] * errors[:, :-1]).sum(axis=(0, 1))
        together /= (errors[:, 1:] ** 2).sum(axis=(0, 1)) + 1e-300
        self._weights = np.sqrt(np.clip((1 - together) / (1.001 + together), 1 / _POINTS, 1))
        self._scales = np.maximum(1.25 * sizes, self._floors)

    def _deviations(self, jacobian: Array, residuals: Array) -> Array:
        """The larger of the usual estimate and one from the scatter between blocks of windows."""
        size, windows = jacobian.shape[1], len(self._measured)
        usual = np.linalg.inv(jacobian.T @ jacobian)
        pulls = (jacobian * residuals[:, None])[:-size].reshape(windows, -1, size).sum(axis=1)
        pulls = np.add.reduceat(pulls, np.arange(0, windows, _BLOCK))
        scattered = usual @ (pulls.T @ pulls + np.eye(size)) @ usual
        return np.asarray(np.sqrt(np.maximum(usual.diagonal(), scattered.diagonal())))

    def solve(self, guess: Mapping[str, float], rounds: int) -> Solution:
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
                max_nfev=_MOST_STEPS,
            )
            x = result.x
        values, spreads = self._values(x), self._deviations(result.jac, result.fun).tolist()
        deviations = {
            unknown.key: spread * unknown.spread * (values[unknown.key] if unknown.relative else 1)
            for unknown, spread in zip(unknowns, spreads, strict=True)
        }
        return Solution(values, deviations)


def _friction_used(predictor: Predictor) -> float:
    """The acceleration, in g, that the car held for a moment. Friction is at least this."""
    sizes = [np.hypot(*track.accelerations[:, :2].T) for track in predictor.tracks]
    means = [sizes[i][start : start + predictor.steps].mean() for i, start in predictor.windows]
    return round(float(np.quantile(means, 0.95)) / GRAVITY, 2)


def _short_of_limit(predictor: Predictor, fitted: Vehicle) -> dict[str, str]:
    """A curve can be fitted to its foot alone, but its peak is then only the formula's guess."""
    reasons = {}
    for axle, forces in measure_forces(predictor, fitted).items():
        peak = fitted.friction * getattr(fitted.tyres, axle).grip
        slips = np.geomspace(1e-3, 10, 300)
        limit = slips[tyre_curve(fitted, axle, slips) > _AT_LIMIT * peak].min(initial=np.inf)
        if STEP * np.sum(forces.slip > limit) < _TIME_AT_LIMIT:
            reason = f"the {axle} tyres spend under {_TIME_AT_LIMIT:g} s at their limit"
            reasons.update(dict.fromkeys(_LIMIT_KEYS[axle], reason))
    return reasons


def _vague(unknown: Unknown, start: float, solution: Solution) -> str:
    """Why a fitted value should give way to the starting one, if it should."""
    value, deviation = solution.values[unknown.key], solution.deviations[unknown.key]
    spread = deviation / value if unknown.relative else deviation
    moved = abs(unknown.coordinate(start, value)) * unknown.spread
    if spread > unknown.tolerance and (moved < 3 * spread or spread > 0.7 * unknown.spread):
        return f"the log leaves it open by ±{deviation:.2g}"
    return ""


def _moved_to_friction(vehicle: Vehicle, factor: float) -> dict[str, float]:
    """The same tyre forces, with `factor` taken from every grip and given to friction."""
    keys = [f"tyres.{name}.grip" for name in ("front", "rear", "longitudinal")]
    values = values_of(vehicle)
    return {"friction": vehicle.friction * factor, **{key: values[key] / factor for key in keys}}


def fit_vehicle(
    predictor: Predictor,
    start: Vehicle,
    near: Vehicle | None = None,
    lacks: Mapping[str, str] | None = None,
) -> Vehicle:
    """The vehicle that predicts these windows best. What they cannot show stays as in `start`.

    `near` is an earlier fit to much the same data, which saves time. `lacks` names further
    keys that cannot be fitted, each with what the log would need to hold.
    """
    used = {window.track for window in predictor.windows}
    unknowns = unknowns_of(start, [predictor.tracks[index] for index in used])
    unknowns = [u._replace(lacks=(lacks or {}).get(u.key, u.lacks)) for u in unknowns]
    reasons = {u.key: f"the log has no {u.lacks}" for u in unknowns if u.lacks}
    free = [unknown for unknown in unknowns if unknown.key not in reasons]
    least_friction, given = _friction_used(predictor), values_of(start)
    start = with_values(start, {"friction": min(max(start.friction, least_friction), 3.0)})
    guess = values_of(near or start)
    guess |= _moved_to_friction(near or start, guess["tyres.rear.grip"] / start.tyres.rear.grip)
    whole = _Problem(predictor, start, free).solve(guess, 1 if near else 3)

    short = _short_of_limit(predictor, with_values(start, whole.values))
    for unknown in free:
        if reason := short.get(unknown.key) or _vague(unknown, given[unknown.key], whole):
            reasons[unknown.key] = reason
    if "friction" in reasons:
        reasons["friction"] += f"; it is at least {least_friction:.2f}"
    shown = [unknown for unknown in free if unknown.key not in reasons]
    final = whole if shown == free else _Problem(predictor, start, shown).solve(whole.values, 1)

    # Fixing an open value does not make the rest surer, and what it moves them by is doubt too.
    values = dict(final.values)
    deviations = {
        k: math.hypot(whole.deviations[k], v - whole.values[k]) for k, v in values.items()
    }
    if {"friction", "tyres.front.grip"} <= values.keys():
        # The fit holds the rear's grip still, but `friction` should be the mean of both axles.
        factor = math.sqrt(values["tyres.front.grip"] / start.tyres.front.grip)
        half = deviations["tyres.front.grip"] / values["tyres.front.grip"] / 2
        values |= _moved_to_friction(with_values(start, values), factor)
        deviations["friction"] = math.hypot(deviations["friction"], half * values["friction"])
        for key in ("tyres.front.grip", "tyres.rear.grip"):
            deviations[key] = half * values[key]
    values = {key: round(float(f"{value:.5g}"), 7) for key, value in values.items()}
    if "cg_to_front" in values:
        values["cg_to_rear"] = round(start.wheelbase - values["cg_to_front"], 9)
    uncertainty = [{"key": k, "deviation": float(f"{v:.2g}")} for k, v in deviations.items()]
    unidentified = [
        {"key": unknown.key, "reason": reasons[unknown.key], "manoeuvre": _advice(unknown)}
        for unknown in unknowns
        if unknown.key in reasons
    ]
    changes = {**values, "uncertainty": uncertainty, "unidentified": unidentified}
    return updated(start, changes, "the fitted vehicle")


def _advice(unknown: Unknown) -> str:
    record = f"record the {unknown.lacks.replace(' or ', ' and ')}, and " if unknown.lacks else ""
    return record + unknown.manoeuvre
