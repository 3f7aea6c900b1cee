"""Every controller on the same plants, paths, sensors and seeds, after equal tuning.

Each controller's main settings get the same Bayesian search, and `two_layer` then learns its GP.
Each then runs fresh seeds at the scenario's friction and at 0.9 of it. Errors are means over the
completed runs. `two_layer` does not estimate friction, and its GP knows only the road that it
learned on. So short a search can also do a controller harm.
"""

import itertools
import typing
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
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
from drift_tools.bench.runner import Case, Runner, benchmark, scenarios_option, scheduler_option
from drift_tools.bench.tables import Figure, Finding, count, mean
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record, Workers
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
    completed = [result for result in results if result.get("completed")]

    def average(name: str, runs: Sequence[Record]) -> float:
        values = [run[name] for run in runs if name in run]
        return float(np.mean(values)) if values else np.nan

    return {
        "scenario": config.name,
        "controller": config.controller.type,
        "learned": config.learning.model is not None,
        "lateral_rms_m": average("lateral_rms_m", completed),
        "sideslip_rms_error_rad": average("sideslip_rms_error_rad", completed),
        "completed_share": sum(map(is_drifting, results)) / len(results),
        "step_ms_p50": average("step_ms_p50", results),
    }


def _add_bars(page: Page, rows: Sequence[Record]) -> None:
    scenarios = list(dict.fromkeys(row["scenario"] for row in rows))
    for name, title in _FIGURES.items():
        bars = {row["controller"]: [np.nan] * len(scenarios) for row in rows}
        for row in rows:
            bars[row["controller"]][scenarios.index(row["scenario"])] = row[name]
        page.add_markup(bar_chart(title, scenarios, bars, log=name != "completed_share"))


def _if_completed(run: Record) -> float | None:
    return run["lateral_rms_m"] if run["completed"] else None


@benchmark(scenarios=("clothoid", "figure8"), budget=0, seeds=1, laps=1)
@scenarios_option("clothoid", "figure8", "two_layer_clothoid", "gravel_clothoid")
@click.option("--budget", type=click.IntRange(0, 1000), default=10, help="Tuning trials; 0: none.")
@click.option("--seeds", type=click.IntRange(1, 1000), default=2, help="For each friction.")
@click.option("--laps", type=click.IntRange(0, 100), default=3, help="Of learning, for two_layer.")
@click.option("--controller", "controllers", multiple=True, default=CONTROLLERS, help="Repeats.")
@scheduler_option
@set_option
@with_option
def main(
    runner: Runner,
    scenarios: Sequence[str],
    controllers: Sequence[str],
    budget: int,
    seeds: int,
    laps: int,
) -> Iterator[Finding]:
    if budget == 1:
        raise click.UsageError("--budget must be 0, or 2 or more")
    folder = runner.folder
    configs = runner.configs(scenarios)
    rows = []
    left_out = []
    for (number, scenario), kind in itertools.product(enumerate(configs), controllers):
        config = updated(scenario, {"controller.type": kind})
        labels = {"scenario": config.name, "controller": kind}
        try:
            Stack(config)
        except (InputError, InfeasibleError) as error:
            left_out.append({**labels, "reason": str(error)})
            continue
        click.echo(f"{config.name}: {kind}", err=True)
        config = _tuned(config, budget, runner.workers, folder / "tuning" / f"{number}-{kind}")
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
        runs = runner.run(Case(labels, {"config": updated(config, trial)}) for trial in trials)
        rows.append(_row(config, runs))
    if not rows:
        raise InputError(f"no controller can drive this: {left_out[0]['reason']}")
    yield Finding(
        f"RMS lateral error in metres of the runs completed, at two frictions (tuning trials: "
        f"{budget}; laps for the GP: {laps}). `taught` needs four motors.",
        runner.runs,
        by=["controller"],
        columns=[
            Figure("Drifted", is_drifting, count),
            *(Figure(c.name, _if_completed, mean, where={"scenario": c.name}) for c in configs),
        ],
        page=["controller"],
    )
    write_table(folder / "methods.csv", list(rows[0]), (row.values() for row in rows))
    runner.report.add_records(rows)
    _add_bars(runner.report, rows)
    if left_out:
        runner.report.add_heading("Where a method does not apply")
        runner.report.add_records(left_out)
    runner.figures |= {"budget": budget, "seeds": seeds, "laps": laps}
    runner.figures |= {"methods": rows, "left_out": left_out}
