"""The fit by multi-step prediction error, and the judgement of what it has really shown."""

import math
from collections.abc import Mapping

import numpy as np

from drift_estimation.identification.forces import measure_forces, tyre_curve
from drift_estimation.identification.prediction import Predictor
from drift_estimation.identification.problem import FitProblem, Solution
from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.unknowns import Unknown, unknowns_of, values_of, with_values
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.schema import updated

_AT_LIMIT = 0.93  # Share of the peak force from which a tyre shows its peak,
_TIME_AT_LIMIT = 1.0  # if it stays there for this many seconds in all.
_LIMIT_KEYS = {
    "rear": ("friction", "tyres.rear.shape", "tyres.front.grip", "tyres.longitudinal.grip"),
    "front": ("tyres.front.grip", "tyres.front.shape"),
}


def friction_used(predictor: Predictor) -> float:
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
    least_friction, given = friction_used(predictor), values_of(start)
    start = with_values(start, {"friction": min(max(start.friction, least_friction), 3.0)})
    guess = values_of(near or start)
    guess |= _moved_to_friction(near or start, guess["tyres.rear.grip"] / start.tyres.rear.grip)
    whole = FitProblem(predictor, start, free).solve(guess, 1 if near else 3)

    short = _short_of_limit(predictor, with_values(start, whole.values))
    for unknown in free:
        if reason := short.get(unknown.key) or _vague(unknown, given[unknown.key], whole):
            reasons[unknown.key] = reason
    if "friction" in reasons:
        reasons["friction"] += f"; it is at least {least_friction:.2f}"
    shown = [unknown for unknown in free if unknown.key not in reasons]
    final = whole if shown == free else FitProblem(predictor, start, shown).solve(whole.values, 1)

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
