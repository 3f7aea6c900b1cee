"""A study on a real car: ask for settings, drive with them, and tell what happened."""

import hashlib
from pathlib import Path

import numpy as np

from drift_app.assembly import build_planner, build_task
from drift_app.config import Config
from drift_app.drives import open_drive
from drift_io.logs.log import Log
from drift_model.errors import InfeasibleError, InputError
from drift_model.schema import flatten, updated
from drift_model.storage.files import parse_yaml
from drift_sim.plant import Truth
from drift_tools.common.recorded import estimates, require_sensors
from drift_tools.common.sweep import Record
from drift_tools.tune.cost import failure, score
from drift_tools.tune.proposals import propose
from drift_tools.tune.report import write_values
from drift_tools.tune.space import Values
from drift_tools.tune.study import Study

_MOVING = 0.02  # The share of the speed scale at which a drive has begun.
_NEARLY_THERE = 0.98  # A recording may end a moment before the run does.


def ask(study: Study) -> Path | None:
    """The file of settings to drive with next; None once the budget is spent."""
    trials = study.of("bayesian")
    config = study.config
    if not study.pending():
        if len(trials) >= config.tune.budget:
            return None
        if study.space.start is None:
            raise InputError(
                "tune.parameters: --ask begins from the scenario's own values, as known to be "
                "safe, so each must be set and lie within its range"
            )
        if trials and not study.best("bayesian"):
            raise InfeasibleError(
                f"the starting settings failed ({trials[0].outcome}), so none is known to be "
                "safe; begin a new study from settings that work"
            )
        (values,) = propose(study.space, trials, 1, config.run.seed, config.tune.safe_step)
        study.add("bayesian", [(values, 0)])
    file = study.folder / f"trial-{len(study.trials):03}.yaml"
    write_values(file, config, study.trials[-1].values)
    return file


def _check_settings(log: Log, values: Values) -> None:
    recorded = parse_yaml(log.configuration or "", f"{log.path}: configuration")
    used = flatten(recorded) if isinstance(recorded, dict) else {}
    for key, value in values.items():
        if used.get(key, value) != value:
            raise InputError(
                f"{log.path}: was driven with {key} = {used[key]!r:.60}, but this trial has {value}"
            )


def score_log(config: Config, log: Log) -> Record:
    """Judge a drive as a simulated one is judged, with the estimate in place of the truth."""
    require_sensors(log, "scoring", "pose", "imu", "wheel_speed")
    if len(log.runs()) > 1:
        raise InputError(f"{log.path}: holds {len(log.runs())} drives; a trial is one")
    planner = build_planner(config)
    task = build_task(config, planner)
    start = None
    outcome = None
    rows: list[tuple[float, ...]] = []
    for state, _ in estimates(config, log):
        if start is None and state.valid and state.speed > _MOVING * config.vehicle.speed_scale:
            start = state.t
        if start is not None:
            truth = Truth(*(getattr(state, name) for name in Truth._fields))
            rows.append((state.t - start, *truth))
            if outcome := task.judge(state.t - start, truth):
                break
    if len(rows) < 2:
        raise InputError(f"{log.path}: the car is never seen moving on this scenario's road")
    if outcome is None:
        done = task.progress >= _NEARLY_THERE
        outcome = "completed" if done else f"stopped short: the log ends after {rows[-1][0]:.1f} s"
    table = np.array(rows)
    columns = dict(zip(("t", *Truth._fields), table.T, strict=True))
    record = score(config, outcome, task.progress, task.score(columns), columns, planner.route)
    return {**record, "log": hashlib.sha256(table.tobytes()).hexdigest()}


def tell(study: Study, path: Path | None) -> None:
    """Score the pending trial from its log. With no log, it failed."""
    if not study.pending():
        raise InputError(f"{study.folder}: no trial is waiting for a result; use --ask first")
    index = study.pending()[0]
    result = failure("failed, as told")
    values = study.trials[index].values
    if path is not None:
        config = updated(study.config, values)
        log = open_drive(path, config)
        _check_settings(log, values)
        result = score_log(config, log)
        if any(trial.log == result["log"] for trial in study.trials):
            raise InputError(f"{path}: was already scored for an earlier trial")
    study.finish({index: result})
