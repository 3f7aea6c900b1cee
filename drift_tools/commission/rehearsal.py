"""Driving a scenario on many cars that fit the log, on the two-track plant."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.trial import Result
from drift_model.car.sideslip import DRIFTING
from drift_model.car.vehicle import Vehicle
from drift_model.schema import updated
from drift_model.storage.files import write_yaml
from drift_tools.common.sweep import Record, Workers, scenario_job

SIDESLIP_LIMIT = 0.05  # rad RMS
# What no log of a minute shows, and the model lacks. The first two multiply the world's.
_LOOSENESS = {"plant.steering_play": (0.0, 2.5), "plant.relaxation_length": (0.0, 2.0)}
_UNMODELLED = {
    "plant.load_sensitivity": (0.0, 0.08),
    "plant.front_roll_share": (0.5, 0.7),
    "plant.friction_scale": (0.95, 1.05),
}
_TRACE_POINTS = 300


def lateral_limit(vehicle: Vehicle) -> float:
    """The mean lateral error of a good drift: 3 cm at 1:10, and 15 cm at full size."""
    return float(np.interp(vehicle.wheelbase, (0.35, 2.4), (0.03, 0.15)))


def figures_of(result: Result) -> Record:
    """A run's figures, with the share of its distance at which the car was drifting."""
    truth = result.truth
    steps = np.hypot(np.diff(truth["x"]), np.diff(truth["y"]))
    drifting = np.abs(truth["sideslip"][1:]) > DRIFTING
    return {
        "completed": result.completed,
        "outcome": result.outcome,
        "lap_drifted_share": float(steps[drifting].sum() / max(steps.sum(), 1e-9)),
        "drifts_given_up": result.status.get("drifts_given_up", 0),
        **{key: value for key, value in result.figures.items() if "step_ms" not in key},
    }


def drive_once(job: Record) -> Record:
    """`job` has the `scenario`, and the `car` that drives it."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "car.yaml")
        write_yaml(file, job["car"])
        config = updated(Config.model_validate(job["scenario"]), {"plant.vehicle": str(file)})
        result = simulate(config)
    every = len(result.truth["t"]) // _TRACE_POINTS + 1
    trace = {name: values[::every].round(4).tolist() for name, values in result.truth.items()}
    return {**figures_of(result), "trace": trace}


def job_for(config: Config, car: Vehicle, number: int, changes: Mapping[str, Any]) -> Record:
    """Car 0 is the fitted one, in the world as it is. The others are loose in ways of their own."""
    random = np.random.default_rng([config.run.seed, number])
    loose = {key: random.uniform(*bounds) for key, bounds in _UNMODELLED.items()}
    for key, bounds in _LOOSENESS.items():
        loose[key] = getattr(config.plant, key.removeprefix("plant.")) * random.uniform(*bounds)
    seed = {"run.seed": (config.run.seed + number) % 2**32}
    scenario = updated(config, {**(loose if number else {}), **seed, **changes})
    return {"scenario": scenario_job(scenario), "car": car.model_dump(mode="json")}


def rehearse(
    jobs: Sequence[Record],
    workers: Workers,
    decided: Callable[[list[Record]], bool],
    show: Callable[[str], None],
    done: Sequence[Record] = (),
) -> list[Record]:
    """The runs of the jobs in order, until those so far have `decided` the matter.

    The first jobs may be `done` already.
    """
    runs = list(done)
    if runs and decided(runs):
        return runs
    for first in range(len(runs), len(jobs), workers.count):
        show(f"car {first + 1} of {len(jobs)}")
        for run in workers.map(drive_once, jobs[first : first + workers.count]):
            runs.append(run)
            if decided(runs):
                return runs
    return runs
