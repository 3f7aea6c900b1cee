"""Scoring a trial, with the cost of Zhou et al., "Adaptive learning-based model predictive control
strategy for drift vehicles"."""

import math

import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.judges.task import COMPLETED
from drift_app.trial import Trial
from drift_model.errors import InfeasibleError, InputError
from drift_model.geometry.frenet import sample_rows
from drift_model.schema import updated
from drift_model.types import Array, Column, Reference
from drift_tools.common.sweep import Record

_SAMPLE_TIME = 0.1  # Seconds over which the paper takes the lateral error's increment.
_FULL_DRIFT = 0.8  # The share of its largest sideslip from which a reference is fully drifting.


def paper_cost(t: Array, lateral: Array, others: Array, barrier: float) -> float:
    """`others` is each sample's further error, weighted into metres."""
    size = np.abs(lateral)
    beyond = math.log1p(10 * np.maximum(size - barrier, 0.0).mean())
    steps = np.diff(np.interp(np.arange(t[0], t[-1] + _SAMPLE_TIME, _SAMPLE_TIME), t, lateral))
    return math.log((size + others).mean() + beyond + np.abs(steps).mean() + 1e-9)


def _lost_drift(config: Config, truth: dict[str, Array], wanted: Array) -> int | None:
    """The first sample at which the car should be drifting and is not."""
    share = config.tune.min_sideslip
    size = np.abs(wanted)
    due = (truth["t"] >= config.run.settling_time) & (size > _FULL_DRIFT * size.max() + 1e-9)
    lost = due & (truth["sideslip"] * np.sign(wanted) < share * size)
    return int(lost.argmax()) if share and lost.any() else None


def score(
    config: Config,
    outcome: str,
    progress: float,
    figures: dict[str, float],
    truth: dict[str, Array],
    route: Reference,
) -> Record:
    """The `cost`, which is None for a failure, with the `outcome`, `progress` and `figures`."""
    settings = config.tune
    cost = math.nan
    on_path = "lateral_error" in truth
    figures = {name: float(value) for name, value in figures.items() if math.isfinite(value)}
    if on_path and outcome == COMPLETED:
        rows = sample_rows(route.table, truth["s"])
        course = np.angle(np.exp(1j * (truth["yaw"] + truth["sideslip"] - rows[:, Column.HEADING])))
        others = settings.course_weight * np.abs(course)
        others += settings.sideslip_weight * np.abs(truth["sideslip_error"])
        length = config.vehicle.wheelbase
        cost = paper_cost(
            truth["t"], truth["lateral_error"], length * others, length * settings.barrier
        )
        if (lost := _lost_drift(config, truth, rows[:, Column.SIDESLIP])) is not None:
            outcome = f"was not drifting at {truth['t'][lost]:.2f} s"
            progress = lost / len(rows)
    if outcome == COMPLETED and (settings.figure or not on_path):
        if settings.figure not in figures:
            raise InputError(f"tune.figure: name the figure to minimise: {', '.join(figures)}")
        cost = math.log(abs(figures[settings.figure]) + 1e-9)
    succeeded = outcome == COMPLETED and math.isfinite(cost)
    return {
        "cost": cost if succeeded else None,
        "outcome": outcome,
        "progress": progress,
        "figures": figures,
    }


def failure(outcome: str) -> Record:
    return {"cost": None, "outcome": outcome, "progress": 0.0, "figures": {}}


def run_trial(job: Record) -> Record:
    """Simulate the job's `config` with its `values` and `seed`."""
    progress = 0.0

    def observe(trial: Trial, *_: object) -> None:
        nonlocal progress
        progress = float(trial.task.progress)

    try:
        config = updated(
            Config.model_validate(job["config"]), {**job["values"], "run.seed": job["seed"]}
        )
    except InputError as error:  # Values that are each allowed may not be allowed together.
        return failure(f"refused: {error}")
    try:
        result = simulate(config, observe)
    except InfeasibleError as error:
        return failure(f"infeasible: {error}")
    return score(config, result.outcome, progress, result.figures, result.truth, result.route)
