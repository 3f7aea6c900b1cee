"""The car, from its logs: its build, its numbers, and how well they describe it."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from drift_estimation.identification.belief import Belief
from drift_estimation.identification.builds import (
    Candidate,
    choose_build,
    fitted_unknowns,
    rival_of,
)
from drift_estimation.identification.fit import friction_used
from drift_estimation.identification.prediction import USUAL_WHEEL, Predictor, Window, find_windows
from drift_estimation.identification.problem import FitProblem
from drift_estimation.identification.smoothing import STEP
from drift_estimation.identification.tracks import Track
from drift_estimation.identification.unknowns import unknowns_of
from drift_model.car.dynamics import BLEND_RANGE
from drift_model.car.sideslip import DRIFTING
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.statistics import rms

_SPINNING = 1.1  # rad. No plan goes there, and the model need not follow.
_FEWEST_WINDOWS = 6
_SCREENED_WINDOWS = 50
_MOST_WINDOWS = 400
_FINAL_STEPS = 10
_LEAST_LOCK = 0.2  # rad. A log that steers less has not shown the lock.


class Misfit(NamedTuple):
    """RMS errors at the end of predictions that the fit has not seen, in the liveliest half."""

    sideslip: float  # rad
    yaw_rate_share: float  # Of the RMS yaw rate.
    drive_share: float = 0.0  # Of the RMS wheel speed, or under torque of the tyres' grip.


class FoundCar(NamedTuple):
    belief: Belief
    candidates: list[Candidate]  # The best first.
    fitted: Predictor
    held: Predictor
    misfit: Misfit
    left_slides: float  # Seconds.
    right_slides: float
    final_misfit: Misfit | None = None  # On the same windows, once they are fitted too.
    rival: Vehicle | None = None  # With another differential, it fits the log nearly as well.

    @property
    def vehicle(self) -> Vehicle:
        return self.belief.vehicle


def _shown_limits(start: Vehicle, tracks: Sequence[Track]) -> dict[str, float]:
    """The furthest that the logs go. A plan must not count on more than the car has shown."""
    limits: dict[str, float] = {"drive.handbrake_torque": 0.0}
    steered = [t.steering_command[:, 1] for t in tracks if t.steering_command is not None]
    steered = steered or [t.steering for t in tracks if t.steering is not None]
    right, left = np.quantile(np.concatenate(steered or [np.zeros(1)]), (0.003, 0.997)).tolist()
    for key, lock in (("steering.min", right), ("steering.max", left)):
        if _LEAST_LOCK < (lock if key == "steering.max" else -lock) < 1.5:
            limits[key] = lock
    driven = [t.drive_command[:, 1] for t in tracks if t.drive_command is not None]
    most = float(np.quantile(np.concatenate(driven or [np.zeros(1)]), 0.999))
    by_speed = start.drive.command == "wheel_speed"
    if most > 0.2 * start.drive_scale:
        limits["drive.max_wheel_speed" if by_speed else "drive.max_torque"] = most
    return {key: float(f"{value:.3g}") for key, value in limits.items()}


def _open_minded(start: Vehicle, tracks: Sequence[Track], assumed: Collection[str]) -> Vehicle:
    """What the user left out starts in the middle of what cars have, not at one car's value."""
    middles: dict[str, Any] = {
        "tyres.front.stiffness": 16.0,
        "tyres.rear.stiffness": 18.0,
        "tyres.front.shape": 1.3,
        "tyres.rear.shape": 1.3,
        "cg_to_front": start.wheelbase / 2,
        "cg_to_rear": start.wheelbase / 2,
        "cg_height": 0.16 * start.wheelbase,
        "steering.lag": 0.08,
        **_shown_limits(start, tracks),
    }
    if not {"cg_to_front", "cg_to_rear"} <= set(assumed):
        del middles["cg_to_front"], middles["cg_to_rear"]
    changes = {key: value for key, value in middles.items() if key in assumed}
    if start.drive.differential is None:
        changes["drive.differential_locking"] = 0.4
    return updated(start, {**changes, "uncertainty": (), "unidentified": ()})


def _sideslip(motion: Any) -> Any:
    return np.arctan2(motion[..., 1], motion[..., 0])


def _spread_out(windows: Sequence[Window], count: int) -> list[Window]:
    picks = np.linspace(0, len(windows) - 1, min(count, len(windows))).round().astype(int)
    return [windows[index] for index in picks]


def _misfit(held: Predictor, vehicle: Vehicle) -> Misfit:
    lengths = held.lengths(vehicle)
    last = np.arange(len(lengths)), lengths - 1
    measured, predicted = held.measured(vehicle)[last], held.predicted(vehicle)[last]
    windows = zip(held.windows, lengths, strict=True)
    ends = [held.tracks[index].motion[start + steps] for (index, start), steps in windows]
    measured[:, :3] = ends
    rear_slip = np.abs(measured[:, 1] - vehicle.cg_to_rear * measured[:, 2]) / measured[:, 0]
    lively = rear_slip >= np.median(rear_slip)

    driven = np.isfinite(measured[:, 3]).all()

    def size(errors: Any) -> float:
        errors = np.nan_to_num(np.abs(errors[lively]), nan=10.0)
        return rms(np.minimum(errors, np.quantile(errors, 0.9)))

    whole_drive = rms(measured[lively, 3])
    if vehicle.drive.command == "torque":  # The error is then an impulse.
        whole_drive = vehicle.friction * GRAVITY * held.steps * STEP / USUAL_WHEEL
    return Misfit(
        size(_sideslip(predicted) - _sideslip(measured)),
        size(predicted[:, 2] - measured[:, 2]) / max(rms(measured[lively, 2]), 1e-6),
        size(predicted[:, 3] - measured[:, 3]) / whole_drive if driven else 0.0,
    )


def _slides(fitted: Predictor, vehicle: Vehicle) -> tuple[float, float]:
    spans = [fitted.tracks[i].motion[start : start + fitted.steps] for i, start in fitted.windows]
    motion = np.concatenate(spans)
    sideslip = _sideslip(motion)
    fast = np.hypot(motion[:, 0], motion[:, 1]) > 2 * BLEND_RANGE[1] * vehicle.speed_scale
    left = fast & (sideslip < -DRIFTING) & (motion[:, 2] > 0)
    right = fast & (sideslip > DRIFTING) & (motion[:, 2] < 0)
    return STEP * int(left.sum()), STEP * int(right.sum())


def _fitted_to_all(candidate: Candidate, every: Predictor) -> Belief:
    prior = candidate.prior
    unknowns = fitted_unknowns(prior, every, ())
    solution = FitProblem(every, prior, unknowns).solve(candidate.solution.values, 1, _FINAL_STEPS)
    lacking = [
        {"key": each.key, "reason": f"the log has no {each.lacks}", "manoeuvre": each.manoeuvre}
        for each in unknowns_of(prior, every.tracks)
        if each.lacks
    ]
    return Belief.of(updated(prior, {"unidentified": lacking}), unknowns, solution)


def find_car(
    start: Vehicle,
    tracks: Sequence[Track],
    assumed: Collection[str],
    horizon: float,
    source: str,
    show: Callable[[str], None],
) -> FoundCar:
    start = _open_minded(start, tracks, assumed)
    steps = round(horizon / STEP)
    windows = [
        window
        for window in find_windows(tracks, start, steps)
        if np.abs(_sideslip(tracks[window.track].motion[window.start :][:steps])).max() < _SPINNING
    ]
    if len(windows) < _FEWEST_WINDOWS:
        raise InputError(
            f"{source}: has {len(windows) * horizon:g} s in which every sensor reports and the car "
            f"goes forwards faster than {BLEND_RANGE[1] * start.speed_scale:.2f} m/s; it takes "
            f"{_FEWEST_WINDOWS * horizon:g} s at the least, and a minute to do well"
        )
    windows = _spread_out(windows, _MOST_WINDOWS)
    screened = _spread_out(windows, min(_SCREENED_WINDOWS, len(windows) // 2))
    every = Predictor(tracks, windows, steps)
    held = Predictor(tracks, sorted({*windows} - {*screened}), steps)
    if "friction" in assumed or start.friction < friction_used(every):
        start = updated(start, {"friction": min(max(1.1 * friction_used(every), 0.1), 3.0)})

    candidates = choose_build(start, Predictor(tracks, screened, steps), held, show)
    best = candidates[0]
    show("all the driving")
    belief = _fitted_to_all(best, every)
    rival = rival_of(candidates)
    return FoundCar(
        belief,
        candidates,
        every,
        held,
        _misfit(held, best.vehicle),
        *_slides(every, belief.vehicle),
        final_misfit=_misfit(held, belief.vehicle),
        rival=rival and _fitted_to_all(rival, every).vehicle,
    )
