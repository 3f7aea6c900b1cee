"""Bayesian tuning against random search, beside the figures of Zhou et al.

They needed over 150 runs. MPC-DEP before any tuning is their MPC-PPT, for which they give 0.826 m,
and 0.970 m at 0.9 of the friction.
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

from drift_app.config import Config
from drift_tools.bench.runner import Runner, benchmark
from drift_tools.bench.tables import Figure, Finding
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record, Workers
from drift_tools.tune.report import summarise
from drift_tools.tune.search import run_study
from drift_tools.tune.study import Study

# Their RMS lateral errors at friction 1 and 0.9, which are our aims.
_PAPER = {
    "almpc_clothoid": (0.208, 0.122),
    "almpc_clothoid_apt": (0.567, None),
    "almpc_clothoid_dep": (0.648, 0.794),
}


def _tune(config: Config) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        study = Study(Path(folder), config, "simulation")
        run_study(study, Workers(count=1))
    checks = summarise(study)["fresh_seeds"]
    errors = {
        name: check["lateral_rms_m"] if check["succeeded"] == len(check["seeds"]) else math.nan
        for name, check in checks.items()
    }
    sideslip = checks.get("tuned", {}).get("sideslip_mean_rad")
    return {"random search": None, **errors, "sideslip": sideslip}


@benchmark(budget=12)
@click.option("--budget", type=click.IntRange(2, 1000), default=24, help="Trials in each search.")
@click.option("--variants", is_flag=True, help="MPC-APT and MPC-DEP, without random search.")
@set_option
@with_option
def main(runner: Runner, budget: int, variants: bool) -> Iterator[Finding]:
    search = {"tune.budget": budget, "tune.fresh_seeds": 2}
    search["tune.compare"] = not (variants or runner.quick)
    cases = []
    for scenario in list(_PAPER)[1:] if variants else list(_PAPER)[:1]:
        for friction, paper in zip((1.0, 0.9), _PAPER[scenario], strict=True):
            labels = {"scenario": scenario, "friction": friction, "paper": paper}
            cases += runner.cases(labels, scenario, {**search, "plant.friction_scale": friction})
    yield Finding(
        f"RMS lateral error of `almpc` on two fresh seeds, after {budget} trials. The aims are the "
        "figures of Zhou et al., after over 150.",
        runner.run(cases, _tune),
        by=["scenario", "friction"],
        columns=[
            Figure("Untuned, m", "untuned"),
            Figure("Tuned, m", "tuned", most="paper"),
            Figure("Random search, m", "random search", on_page=False),
            Figure("Mean sideslip, rad", "sideslip", form=".2f", on_page=False),
        ],
        page=["friction"],
    )
