"""Every controller on the same plants, paths, sensors and seeds, after equal tuning."""

import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drift_app.config import Config, ControllerSettings
from drift_app.methods.residual import baseline
from drift_app.report.blocks import bar_chart
from drift_app.report.page import Page
from drift_app.stack import Stack
from drift_estimation.residual.store import save_residual
from drift_model.errors import InfeasibleError, InputError
from drift_model.schema import flatten, updated
from drift_model.storage.tables import write_table
from drift_tools.bench.robustness import is_drifting
from drift_tools.common.sweep import Record, Workers, run_scenario, scenario_job
from drift_tools.learn.rounds import learn_from_laps
from drift_tools.tune.search import run_study
from drift_tools.tune.study import Study

CONTROLLERS = typing.get_args(ControllerSettings.model_fields["type"].annotation)
_FRICTIONS = (1.0, 0.9)  # Tuning sees only the first.
_FIGURES = {
    "lateral_rms_m": "RMS lateral error (m)",
    "sideslip_rms_error_rad": "RMS sideslip error (rad)",
    "completed_share": "Share completed, drifting",
    "step_ms_p50": "Median step (ms)",
}


def _tuned(config: Config, budget: int, workers: Workers, folder: Path) -> Config:
    """The same search, cost and number of trials for each, starting from its defaults."""
    if budget == 0:
        return config
    search = {"tune.budget": budget, "tune.compare": False, "tune.fresh_seeds": 1}
    # Sideslip is scored too, so it must count in the search: 0.02 rad as much as 0.02 wheelbases.
    search |= {"tune.sideslip_weight": 1}
    folder.mkdir(parents=True, exist_ok=True)
    searched = updated(config, search)
    chosen = flatten(searched.model_dump(exclude_defaults=True))  # Defaults change with releases.
    study = Study(folder, searched, "simulation", chosen)
    run_study(study, workers)
    best = study.best("bayesian")
    return updated(config, best.values) if best else config


def _learned(config: Config, laps: int, file: Path) -> Config:
    """The GP is part of the published method. Like tuning, it sees only the first friction."""
    if not file.exists():
        *_, last = learn_from_laps(config, laps)
        if not last.model.processes:
            return config
        file.parent.mkdir(parents=True, exist_ok=True)
        save_residual(file, last.model, config.vehicle, baseline(config))
    return updated(config, {"learning.model": str(file.resolve())})


def _row(config: Config, results: Sequence[Record]) -> Record:
    """Errors are over the runs that were completed."""
    completed = [result for result in results if result["completed"]]

    def mean(name: str, runs: Sequence[Record]) -> float:
        values = [run[name] for run in runs if name in run]
        return float(np.mean(values)) if values else np.nan

    return {
        "scenario": config.name,
        "controller": config.controller.type,
        "learned": config.learning.model is not None,
        "lateral_rms_m": mean("lateral_rms_m", completed),
        "sideslip_rms_error_rad": mean("sideslip_rms_error_rad", completed),
        "completed_share": sum(map(is_drifting, results)) / len(results),
        "step_ms_p50": mean("step_ms_p50", results),
    }


def _add_bars(page: Page, rows: Sequence[Record]) -> None:
    scenarios = list(dict.fromkeys(row["scenario"] for row in rows))
    for name, title in _FIGURES.items():
        bars = {row["controller"]: [np.nan] * len(scenarios) for row in rows}
        for row in rows:
            bars[row["controller"]][scenarios.index(row["scenario"])] = row[name]
        page.add_markup(bar_chart(title, scenarios, bars, log=name != "completed_share"))


def compare_methods(
    configs: Sequence[Config],
    budget: int,
    seeds: int,
    workers: Workers,
    folder: Path,
    show: Callable[[float, str], None],
    laps: int = 0,
    controllers: Sequence[str] = (),
) -> dict[str, Any]:
    """Write the report and `methods.csv`, and return the summary."""
    rows = []
    left_out = []
    entries = [(*each, kind) for each in enumerate(configs) for kind in controllers or CONTROLLERS]
    for count, (number, scenario, kind) in enumerate(entries):
        show(count / len(entries), f"{scenario.name}: {kind}")
        config = updated(scenario, {"controller.type": kind})
        try:
            Stack(config)
        except (InputError, InfeasibleError) as error:
            left_out.append({"scenario": config.name, "controller": kind, "reason": str(error)})
            continue
        config = _tuned(config, budget, workers, folder / "tuning" / f"{number}-{kind}")
        if kind == "two_layer" and laps:
            config = _learned(config, laps, folder / "learning" / f"{number}-{laps}-{budget}.npz")
        trials = [
            {
                "run.seed": (config.run.seed + 100 + seed) % 2**32,
                "plant.friction_scale": friction * config.plant.friction_scale,
            }
            for friction in _FRICTIONS
            for seed in range(seeds)
        ]
        jobs = [scenario_job(updated(config, trial)) for trial in trials]
        rows.append(_row(config, workers.map(run_scenario, jobs, folder / "jobs")))
    if not rows:
        raise InputError(f"no controller can drive this: {left_out[0]['reason']}")

    header = list(rows[0])
    table = [list(row.values()) for row in rows]
    write_table(folder / "methods.csv", header, table)
    page = Page("Methods")
    page.add_text(
        f"Each controller had {budget} tuning trials on each scenario, then {seeds} fresh seeds at "
        "the scenario's friction and as many at 0.9 of it. Errors are means over completed runs. "
        f"After its tuning, two_layer learned its GP for {laps} laps."
    )
    page.add_records(rows)
    _add_bars(page, rows)
    if left_out:
        page.add_heading("Where a method does not apply")
        page.add_records(left_out)
    page.write(folder / "report.html")
    return {"budget": budget, "seeds": seeds, "laps": laps, "methods": rows, "left_out": left_out}
