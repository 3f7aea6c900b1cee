"""A car's easiest drift, and a short closed-loop run that shows whether it can be held."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import CONFIG_FORMAT, Config
from drift_app.judges.path import holds_drift
from drift_app.loading import load_config
from drift_app.report.words import angle, length, number
from drift_app.trial import Result, Trial
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InfeasibleError
from drift_model.schema import flatten, nest
from drift_planning.steady.easy_drifts import by_ease, reserve_lacking, steady_drifts
from drift_planning.steady.equilibria import Equilibrium
from drift_tools.common.fence import proposed_fence
from drift_tools.common.short_vehicle import is_model_car, usual_world

_TRIES = 2
_SETTLING = 7.0  # Radians of the circle, at the drift's speed, in which to reach and enter it.
_HALF_WIDTH = 3.0  # Wheelbases.
_LARGEST_ERROR = 0.1  # rad RMS


class Donut(NamedTuple):
    """A drift that was held in simulation."""

    drift: Equilibrium
    scenario: dict[str, Any]  # As a file would give it.
    floor: float  # m. The side of a square that holds the circle and any stop from it.
    figures: dict[str, float]


def in_words(drift: Equilibrium) -> str:
    hand = "left" if drift.curvature > 0 else "right"
    return (
        f"{angle(abs(drift.sideslip))} of sideslip at {number(round(drift.speed, 1))} m/s, on a "
        f"{hand}-hand circle of {length(1 / abs(drift.curvature))} radius"
    )


def donut_scenario(vehicle: Vehicle, drift: Equilibrium) -> tuple[dict[str, Any], Config]:
    """From rest on the two-track plant, with the sensors usual at this size."""
    settling = math.ceil(_SETTLING / abs(drift.yaw_rate))
    base = "f1tenth_donut" if is_model_car(vehicle.wheelbase) else "donut"
    settings = {
        "description": f"{vehicle.name} holds {in_words(drift)}",
        "world": usual_world(vehicle),
        "path.curvature": round(drift.curvature, 6),
        "path.half_width": round(_HALF_WIDTH * vehicle.wheelbase, 2),
        "path.laps": 3,
        "reference.sideslip": round(abs(drift.sideslip), 6),
        "run.settling_time": settling,
        "run.duration": 2 * settling,
        "plant.type": "two_track",
        **flatten(vehicle.model_dump(mode="json"), "vehicle."),
    }
    scenario = {"version": CONFIG_FORMAT, "extends": base, **nest(settings)}
    return scenario, load_config(base, settings)


class _LostError(Exception):
    """Ends a run that can no longer pass."""


def _held_run(config: Config, drift: Equilibrium) -> Result | str:
    """The run, or how it failed."""

    def watch(trial: Trial, *_: object) -> None:
        truth = trial.simulator.truth
        held = holds_drift(math.atan2(truth.vy, truth.vx), drift.sideslip)
        if trial.t > config.run.settling_time and not held:
            raise _LostError

    with contextlib.suppress(_LostError):
        result = simulate(config, watch)
        if not result.completed:
            return f"failed: {result.outcome}"
        at_first_try = not result.status.get("drifts_given_up")  # A second may depend on luck.
        if at_first_try and result.figures["sideslip_rms_error_rad"] < _LARGEST_ERROR:
            return result
    return "lost the drift"


def easiest_donut(vehicle: Vehicle, drifts: list[Equilibrium] | None = None) -> Donut:
    """Raises `InfeasibleError` with the reason. `drifts` may come from a car of other limits."""
    ranked = by_ease(vehicle, steady_drifts(vehicle) if drifts is None else drifts)
    if not ranked:
        raise InfeasibleError("Its tyres give no steady drift, whatever its limits.")
    within = [drift for drift in ranked if not reserve_lacking(vehicle, drift)]
    if not within:
        nearest = ranked[0]
        raise InfeasibleError(
            f"It comes nearest at {in_words(nearest)}, where {reserve_lacking(vehicle, nearest)}."
        )
    # Of each angle the easiest circle, since its neighbours would fail alike.
    angles = {round(abs(drift.sideslip), 3): drift for drift in reversed(within)}
    failures = []
    for drift in sorted(angles.values(), key=within.index)[:_TRIES]:
        scenario, config = donut_scenario(vehicle, drift)
        try:
            result = _held_run(config, drift)
        except InfeasibleError as error:
            raise InfeasibleError(f"At {in_words(drift)}, {error}.") from None
        if isinstance(result, Result):
            floor = float(np.ptp(proposed_fence(config, result.route), axis=0).max())
            return Donut(drift, scenario, floor, result.figures)
        failures.append(f"The model has a drift of {in_words(drift)}, but a run {result}.")
    raise InfeasibleError(failures[0])
