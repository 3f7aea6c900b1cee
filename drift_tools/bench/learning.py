"""Residual learning, measured beside its targets.

The parts are two_layer, speed, nmpc and kinds.
"""

import time
from typing import Any

import click
import numpy as np

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.loading import load_config
from drift_tools.bench.common import print_header, print_row, run_parts
from drift_tools.common.sweep import Record, Workers, run_scenario, scenario_job
from drift_tools.learn.rounds import drive, first_model, learn_from_laps

_FRESH_SEEDS = (101, 102)
_WRONG_TYRE = {
    "controller.type": "nmpc",
    "plant.vehicle": "coupe_1830",
    "vehicle.tyres.front.shape": 1.3,
    "vehicle.tyres.rear.shape": 1.3,
}


def _learn(job: Record) -> Record:
    """Learn, then drive fresh seeds with and without what was learned."""
    config = Config.model_validate(job["config"])
    started = time.process_time()
    rounds = list(learn_from_laps(config, job["laps"]))
    record: Record = {"laps": [done.summary() for done in rounds]}
    for name, model in (("without", first_model(config)), ("with", rounds[-1].model)):
        results = [drive(config, model, seed)[0] for seed in job["seeds"]]
        record[name] = [{"completed": result.completed, **result.figures} for result in results]
    return {**record, "cpu_s": time.process_time() - started}


def _job(scenario: str, changes: dict[str, Any], laps: int, seeds: tuple[int, ...] = ()) -> Record:
    return {"config": scenario_job(load_config(scenario, changes)), "laps": laps, "seeds": seeds}


def _error(run: Record) -> str:
    errors = f"{run['lateral_mean_m']:.3f} ({run['lateral_max_m']:.2f})"
    return errors if run["completed"] else run["outcome"]


def _coverage(laps: list[Record], name: str) -> str:
    shares = [np.mean(list(lap.get(name, {"": 0}).values())) for lap in laps[1:]]
    return f"{shares[-1]:.0%}; {np.mean(shares):.0%}"


def _learning_table(workers: Workers, cases: list[tuple[float, str, str]]) -> None:
    jobs = [
        _job("two_layer_clothoid", {"plant.friction_scale": friction, "learning.gp": gp}, 5)
        for friction, gp, _ in cases
    ]
    print_header(
        "Friction",
        "GP",
        "Unlearned, m",
        "Lap 5, m",
        "In the GP's own 95%: lap 5; laps 1 to 5",
        "In the calibrated 95%",
        "Paper",
    )
    for (friction, gp, paper), record in zip(cases, workers.map(_learn, jobs), strict=True):
        laps = record["laps"]
        coverage = (_coverage(laps, name) for name in ("uncalibrated_coverage", "coverage"))
        print_row(friction, gp, _error(laps[0]), _error(laps[-1]), *coverage, paper)


def two_layer(workers: Workers) -> None:
    flat = {"vehicle.tyres.front.shape": 1.05, "vehicle.tyres.rear.shape": 1.05}
    cases: dict[str, dict[str, Any]] = {
        "as shipped; target: at most 0.44": {},
        "the paper's radius weight": {"two_layer.upper.radius_weight": 20},
        "the papers' force model": {"two_layer.model": "force"},
        "the force model, on tyres that keep their grip": {"two_layer.model": "force", **flat},
    }
    jobs = [scenario_job(load_config("two_layer_clothoid", case)) for case in cases.values()]
    print_header(
        "Unlearned, nominal friction; paper: 0.44 (1.56)", "Mean (largest) lateral error, m"
    )
    for name, run in zip(cases, workers.map(run_scenario, jobs), strict=True):
        print_row(name, _error(run))
    _learning_table(workers, [(0.98, "local_vfe", "1.35 to 0.38"), (0.95, "local_vfe", "")])
    print("\nAsked: lap 5 at most 0.19 m and half of unlearned; at least 90% in the interval.")


def kinds(workers: Workers) -> None:
    papers = {"vfe": "1.35 to 0.44", "fitc": "1.35 to 1.13", "exact": "1.35 to 0.47"}
    _learning_table(workers, [(0.98, gp, paper) for gp, paper in papers.items()])


def nmpc(workers: Workers) -> None:
    cases = {
        "tyre of the wrong shape": _job("two_layer_clothoid", _WRONG_TYRE, 2, _FRESH_SEEDS),
        "figure8": _job("figure8", {}, 2, _FRESH_SEEDS),
    }
    print_header(
        "NMPC", "GP", "Finished", "Lateral mean, m", "Largest, m", "Sideslip RMS error, rad"
    )
    for name, record in zip(cases, workers.map(_learn, list(cases.values())), strict=True):
        for gp in ("without", "with"):
            runs = record[gp]
            keys = "lateral_mean_m", "lateral_max_m", "sideslip_rms_error_rad"
            means = (f"{np.mean([run[key] for run in runs]):.4f}" for key in keys)
            print_row(name, gp, f"{sum(run['completed'] for run in runs)} of {len(runs)}", *means)


def speed(_: Workers) -> None:
    """The controller's own CPU time, which other processes cannot lengthen."""
    config = load_config("two_layer_clothoid")
    times = list[float]()
    *_rest, learned = learn_from_laps(config, 1)

    def observe(trial: Any, stack: Any, *_: Any) -> None:
        if trial.t == 0:
            stack.controller.model.residual_model = learned.model
            step = stack.controller.step

            def timed(*arguments: Any) -> Any:
                started = time.thread_time()
                plan = step(*arguments)
                times.append(1000 * (time.thread_time() - started))
                return plan

            stack.controller.step = timed

    simulate(config, observe)
    print_header(
        "two_layer step with the GP", "Median", "99th percentile", "Longest", "Target", "Paper"
    )
    print_row("ms of CPU", *(f"{ms:.2f}" for ms in np.percentile(times, (50, 99, 100))), 5, 30)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[PART]...")
def main(names: tuple[str, ...]) -> None:
    run_parts(two_layer, speed, nmpc, kinds, names=names)


if __name__ == "__main__":
    main()
