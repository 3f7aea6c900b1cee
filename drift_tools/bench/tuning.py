"""Tuning, measured beside its targets."""

import tempfile
import time
from pathlib import Path
from typing import Any

import click

from drift_app.loading import load_config
from drift_tools.bench.common import print_header, print_row
from drift_tools.common.sweep import Workers
from drift_tools.tune.report import summarise
from drift_tools.tune.search import run_study
from drift_tools.tune.study import Study

# The RMS lateral errors of Zhou et al., at friction 1 and 0.9. The first two are also our targets.
_PAPER = {
    "almpc_clothoid": ("0.208", "0.122"),
    "almpc_clothoid_apt": ("0.567", ""),
    "almpc_clothoid_dep": ("0.648", "0.794"),
}
_HEADER = (
    *("Scenario", "Friction", "Untuned, m", "Tuned, m", "Random search, m", "Paper, m"),
    *("Mean sideslip, rad", "Best trial", "Seconds"),
)


def _error(check: dict[str, Any] | None) -> str:
    if not check:
        return ""
    if check["succeeded"] < len(check["seeds"]):
        return "failed"
    return f"{check['lateral_rms_m']:.3f}"


def _measure(
    workers: Workers, scenario: str, friction: float, budget: int, paper: str, compare: bool
) -> None:
    changes = {
        "plant.friction_scale": friction,
        "tune.budget": budget,
        "tune.fresh_seeds": 2,
        "tune.compare": compare,
    }
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        study = Study(Path(folder), load_config(scenario, changes), "simulation")
        run_study(study, workers)
    summary = summarise(study)
    checks = summary["fresh_seeds"]
    cells = (
        *(scenario, friction),
        *(_error(checks.get(name)) for name in ("untuned", "tuned", "random search")),
        paper,
        f"{checks.get('tuned', {}).get('sideslip_mean_rad', 0):.2f}",
        f"{summary['bayesian'].get('best_trial')} of {budget}",
        round(time.perf_counter() - started),
    )
    print_row(*cells)


@click.command(help=__doc__)
@click.option("--budget", type=int, default=24, help="Trials in each search; by default 24.")
@click.option("--variants", is_flag=True, help="MPC-APT and MPC-DEP, without random search.")
def main(budget: int, variants: bool) -> None:
    scenarios = list(_PAPER)
    print("RMS lateral error on fresh seeds. MPC-DEP untuned is the MPC-PPT baseline.")
    print_header(*_HEADER)
    with Workers() as workers:
        for scenario in scenarios[1:] if variants else scenarios[:1]:
            for friction, paper in zip((1.0, 0.9), _PAPER[scenario], strict=True):
                _measure(workers, scenario, friction, budget, paper, compare=not variants)


if __name__ == "__main__":
    main()
