"""Which driving is fitted, which judges the fit, and the verdict."""

import collections
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from drift_app.config import Config
from drift_estimation.identification.builds import prediction_error
from drift_estimation.identification.fit import fit_vehicle
from drift_estimation.identification.forces import torque_per_ampere
from drift_estimation.identification.prediction import Predictor, Window, find_windows
from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.tracks import Track
from drift_estimation.identification.unknowns import unknowns_of, values_of
from drift_io.logs.log import Log
from drift_io.logs.point import BY_AXLE
from drift_model.car.dynamics import BLEND_RANGE
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.progress import Show, unseen
from drift_model.schema import updated
from drift_model.statistics import rms
from drift_tools.identify.gather import gather_tracks

ERRORS = {"vx": "m_s", "vy": "m_s", "yaw_rate": "rad_s"}  # With their units, in channel order.

_FEWEST_WINDOWS = 4
_FEWEST_TO_SPLIT = 12
_MOST_WINDOWS = 1200
_HELD_SHARE = 0.25
_CLEARLY_BETTER = 0.85  # Times the assumed drive layout's error.
_BLOCK = 6  # Windows in a row that are held out together.


class Validation(NamedTuple):
    """Windows that `vehicle` was not fitted to."""

    predictor: Predictor
    vehicle: Vehicle
    description: str


class Identified(NamedTuple):
    start: Vehicle
    vehicle: Vehicle
    fitted: Predictor
    validation: Validation | None
    figures: dict[str, float]
    warnings: list[str]


def final_errors(predictor: Predictor, vehicle: Vehicle) -> dict[str, float]:
    """RMS error at the end of the windows."""
    errors = predictor.predicted(vehicle) - predictor.measured(vehicle)
    errors = errors[np.arange(len(errors)), predictor.lengths(vehicle) - 1, : len(ERRORS)]
    return {
        name: rms(column[np.isfinite(column)])
        for name, column in zip(ERRORS, errors.T, strict=True)
        if np.isfinite(column).any()
    }


def _runs_to_hold(tracks: Sequence[Track], windows: Sequence[Window]) -> list[str]:
    """Whole runs, shortest first, if they come to between a tenth and a half of the driving."""
    sizes = collections.Counter(tracks[window.track].run for window in windows)
    held, share = [], 0.0
    for name, size in sizes.most_common()[:0:-1]:
        if share < _HELD_SHARE and share + size / len(windows) <= 0.5:
            held.append(name)
            share += size / len(windows)
    return sorted(held) if share > 0.1 else []


def _hold_out(
    tracks: Sequence[Track], windows: list[Window], named: Sequence[str]
) -> tuple[list[Window], str]:
    if runs := list(named) or _runs_to_hold(tracks, windows):
        held = [window for window in windows if tracks[window.track].run in runs]
        return held, f"run{'s' * (len(runs) > 1)} {', '.join(runs)}"
    if len(windows) < _FEWEST_TO_SPLIT:
        return [], ""
    block = min(_BLOCK, len(windows) // 4)
    return [w for i, w in enumerate(windows) if i // block % 4 == 2], "every fourth stretch"


def _steering_used(tracks: Sequence[Track]) -> tuple[float, float]:
    commands = [t.steering_command[:, 1] for t in tracks if t.steering_command is not None]
    right, left = np.quantile(np.concatenate(commands or [np.zeros(1)]), (0.005, 0.995)).tolist()
    return round(right, 3), round(left, 3)


def _cautions(result: Identified) -> list[str]:
    vehicle, values, cautions = result.vehicle, values_of(result.vehicle), []
    fitted = {entry.key for entry in vehicle.uncertainty}
    for unknown in unknowns_of(result.start, result.fitted.tracks):
        value = values[unknown.key]
        ends = [unknown.high] + [unknown.low] * unknown.relative
        natural = unknown.key.endswith("shape") or unknown.key not in fitted
        if not natural and any(abs(value / end - 1) < 0.01 for end in ends):
            cautions.append(
                f"{unknown.key} ran to the end of its range, {value:g}; check the mass, the "
                "wheelbase, drive.layout and the log's calibration"
            )
    right, left = _steering_used(result.fitted.tracks)
    if right < 1.05 * vehicle.steering.min or left > 1.05 * vehicle.steering.max:
        cautions.append(
            f"the log steers from {right:.3f} to {left:.3f} rad, past steering.min or "
            "steering.max; limits are never fitted, so widen them if the car allows it"
        )
    worse = [
        name
        for name, unit in ERRORS.items()
        if result.figures.get(f"held_out_{name}_error_{unit}", 0.0)
        > 1.1 * result.figures.get(f"starting_{name}_error_{unit}", np.inf)
    ]
    if worse:
        cautions.append(f"the starting file predicts {' and '.join(worse)} better on held-out data")
    if not result.validation:
        cautions.append("there is too little driving to hold any out, so the fit is unchecked")
    return cautions


def _figures(start: Vehicle, fitted: Predictor, validation: Validation | None) -> dict[str, float]:
    figures = {"fitted_s": len(fitted.windows) * fitted.steps * STEP}
    if validation:
        held = validation.predictor
        figures["held_out_s"] = len(held.windows) * held.steps * STEP
        before = final_errors(held, start)
        for name, error in final_errors(held, validation.vehicle).items():
            figures[f"held_out_{name}_error_{ERRORS[name]}"] = error
            figures[f"starting_{name}_error_{ERRORS[name]}"] = before.get(name, np.nan)
    return figures


def identify(
    config: Config,
    logs: Sequence[Log],
    assumed: Collection[str] = (),
    show: Show = unseen,
) -> Identified:
    """Of the vehicle's `assumed` keys, the steering limits become the furthest the logs go, and
    the drive layout the one that predicts best."""
    start, settings, source = config.vehicle, config.identify, logs[0].path
    tracks, steps = gather_tracks(logs, start), round(settings.horizon / STEP)
    used = zip(("steering.min", "steering.max"), (-1, 1), _steering_used(tracks), strict=True)
    limits = {key: lock for key, side, lock in used if key in assumed and 0.2 < side * lock < 1.5}
    start = updated(start, limits, str(source))
    windows = find_windows(tracks, start, steps)
    names = list(dict.fromkeys(tracks[window.track].run for window in windows))
    if unknown := [name for name in settings.leave_out if name not in names]:
        raise InputError(
            f"{source}: identify.leave_out: there is no run {unknown[0]!r} with usable driving; "
            f"there is {', '.join(map(repr, names[:20])) or 'none'}"
        )
    held, description = _hold_out(tracks, windows, settings.leave_out)
    kept = sorted({*windows} - {*held})
    if len(kept) < _FEWEST_WINDOWS:
        slowest = BLEND_RANGE[1] * start.speed_scale
        raise InputError(
            f"{source}: leaves {len(kept) * settings.horizon:g} s to fit in which every sensor "
            f"reports and the car goes forwards faster than {slowest:.2f} m/s; it takes "
            f"{_FEWEST_WINDOWS * settings.horizon:g} s at the least, and a minute to do well"
        )

    def predictor(chosen: list[Window]) -> Predictor:
        return Predictor(tracks, chosen[:: -(-len(chosen) // _MOST_WINDOWS)], steps)

    show(0.2, "fitting")
    fitted = predictor(kept)
    # A pose that was moved by the vehicle's own cg_to_rear would only give that back.
    moved = any(found.reason.endswith(BY_AXLE) for log in logs for found in log.conclusions)
    lacks = {"cg_to_front": "pose at a known distance from the centre of gravity"} if moved else {}
    vehicle = fit_vehicle(fitted, start, lacks=lacks)
    if "drive.layout" in assumed:
        show(0.4, "fitting the other drive layout")
        layout = "four_wheel" if start.drive.layout == "rear" else "rear"
        other_start = updated(start, {"drive.layout": layout})
        other = fit_vehicle(fitted, other_start, lacks=lacks)
        judge = predictor(held or kept)
        if prediction_error(judge, other) < _CLEARLY_BETTER * prediction_error(judge, vehicle):
            start, vehicle = other_start, other
    validation = Validation(predictor(held), vehicle, description) if held else None
    if held and not settings.leave_out:
        show(0.6, "fitting again, with the held-out driving too")
        fitted = predictor(windows)
        vehicle = fit_vehicle(fitted, start, near=vehicle, lacks=lacks)
    figures = _figures(start, fitted, validation)
    if motor := torque_per_ampere(fitted, vehicle):
        figures.update(torque_per_amp=motor[0], torque_per_amp_deviation=motor[1])
    result = Identified(start, vehicle, fitted, validation, figures, [])
    result.warnings.extend(_cautions(result))
    return result
